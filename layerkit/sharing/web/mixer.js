// Draws a mix of the light groups with WebGL 2.
"use strict";

// The time allowed for one frame. A slower machine draws at a lower resolution until the user stops dragging.
const FRAME_MILLISECONDS = 40;

class Mixer {
  /** Resolves to a mixer, or to null if this browser cannot draw one. */
  static async create(canvas, data) {
    try {
      const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false, preserveDrawingBuffer: true });
      if (!gl) return null;
      const mixer = new Mixer(canvas, gl, data);
      await mixer.load();
      return gl.getError() === gl.NO_ERROR ? mixer : null;
    } catch (error) {
      console.warn(error);
      return null;
    }
  }

  constructor(canvas, gl, data) {
    Object.assign(this, { canvas, gl, data, units: new Map(), cue: null, draftScale: 1, timed: 0 });
    const defines = `#define LIGHTS ${data.lights.length}\n${data.cues.some((cue) => cue.regions) ? "#define REGIONS\n" : ""}`;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, data.vertex], [gl.FRAGMENT_SHADER, data.fragment]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source.replace("\n", `\n${defines}`));
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    this.types = new Map();
    for (let index = 0; index < gl.getProgramParameter(this.program, gl.ACTIVE_UNIFORMS); index++) {
      const { name, type } = gl.getActiveUniform(this.program, index);
      this.types.set(name.replace("[0]", ""), type);
    }
  }

  async load() {
    const { gl, data } = this;
    const rg = [gl.RG8, gl.RG], rgb = [gl.RGB8, gl.RGB];
    for (const [name, key, [storage, format]] of [["levels", "level", rg], ["colours", "colour", rgb], ["residuals", "residual", rgb]]) {
      for (const [layer, light] of data.lights.entries()) {
        const image = await decodedImage(light[key]);
        this.bind(name, gl.TEXTURE_2D_ARRAY);
        if (!layer) gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, storage, image.width, image.height, data.lights.length);
        gl.texSubImage3D(gl.TEXTURE_2D_ARRAY, 0, 0, 0, layer, image.width, image.height, 1, format, gl.UNSIGNED_BYTE, image);
      }
    }
    for (const name of ["shares", "albedo", "textureMap", "detail", "edges"]) this.upload(name, await decodedImage(data[name]));
    this.upload("viewTable", data.viewTable ? await decodedImage(data.viewTable) : new ImageData(1, 1));
    this.set({ rendered: data.lights.map((light) => (light.isFill ? 0 : light.floor)) });
    this.regions = await Promise.all(data.cues.map((cue) => cue.regions && decodedImage(cue.regions)));
    this.lifted = await Promise.all(data.cues.map((cue) => decodedImage(cue.lifted)));
    this.set({ ...data.uniforms, stepsAStop: data.stepsAStop, mostStops: data.mostStops, toDisplay: data.toDisplay });
  }

  /** Frees its memory on the GPU, so that another view's mixer can use the canvas. */
  dispose() {
    for (const { texture } of this.units.values()) this.gl.deleteTexture(texture);
    this.gl.deleteProgram(this.program);
  }

  bind(name, target) {
    const { gl, units } = this;
    if (!units.has(name)) units.set(name, { unit: units.size, texture: gl.createTexture() });
    const { unit, texture } = units.get(name);
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(target, texture);
    gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    for (const side of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(target, side, gl.CLAMP_TO_EDGE);
    gl.uniform1i(gl.getUniformLocation(this.program, name), unit);
  }

  upload(name, image) {
    const { gl } = this;
    this.bind(name, gl.TEXTURE_2D);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE, image);
  }

  set(uniforms) {
    const { gl } = this;
    const sizes = { [gl.FLOAT]: 1, [gl.FLOAT_VEC2]: 2, [gl.FLOAT_VEC3]: 3, [gl.FLOAT_VEC4]: 4 };
    for (const [name, value] of Object.entries(uniforms)) {
      const place = gl.getUniformLocation(this.program, name), type = this.types.get(name);
      if (type === gl.FLOAT_MAT3) gl.uniformMatrix3fv(place, false, value);
      else if (place) gl[`uniform${sizes[type]}fv`](place, [value].flat(2));
    }
  }

  /** Uploads the cue that the mix starts from, with its picture and the factors of its lights. */
  useCue(index, picture, factors) {
    const { gl } = this, cue = this.data.cues[index];
    if (this.cue === index) return;
    this.cue = index;
    this.upload("picture", picture);
    this.upload("lifted", this.lifted[index]);
    this.upload("regions", this.regions[index] || new ImageData(Uint8ClampedArray.of(128, 128, 128, 255), 1));
    this.bind("curves", gl.TEXTURE_2D);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA16F, cue.curves.length / 4, 1, 0, gl.RGBA, gl.FLOAT, new Float32Array(cue.curves));
    this.set({ ...cue.uniforms, cued: this.floored(factors) });
  }

  /** Multiplies each light's factor by its floor, which is the unit of its stored levels. */
  floored(factors) {
    return factors.map((factor, index) => factor.map((channel) => channel * this.data.lights[index].floor));
  }

  /** Draws a mix, and returns whether it has full resolution. The first drafts are timed to choose their size. */
  draw(factors, isDraft) {
    const { gl, canvas } = this, scale = isDraft ? this.draftScale : 1;
    const [width, height] = this.data.size.map((side) => Math.max(Math.round(side * scale), 1));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    this.set({ mixed: this.floored(factors) });
    const start = performance.now();
    gl.drawArrays(gl.TRIANGLES, 0, 3);
    if (isDraft && this.timed++ < 4) {
      gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
      const fitting = scale * Math.sqrt(FRAME_MILLISECONDS / (performance.now() - start));
      this.draftScale = Math.min(Math.max(fitting, 0.15), 1);
    }
    return scale === 1;
  }

  /** Compiles the shader and chooses the size of drafts in advance, so that the first drag is smooth. */
  warmUp(factors) {
    this.draftScale = 0.2;
    while (this.timed < 4) this.draw(factors, true);
  }
}

async function decodedImage(url) {
  const image = new Image();
  image.src = url;
  await image.decode();
  return image;
}
