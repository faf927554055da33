// The client's mix: a cue, and what they have done to each light. It becomes factors, or the text of a look.
"use strict";

const times = (a, b) => a.map((value, index) => value * b[index]);

class Mix {
  constructor(data, index) {
    this.data = data;
    this.index = index;
    this.cue = data.cues[index];
    this.lights = this.cue.lights.map((light) => ({ level: light.on ? 2 ** light.stops : 0, filter: [1, 1, 1] }));
  }

  get isChanged() {
    return JSON.stringify(this.lights) !== JSON.stringify(new Mix(this.data, this.index).lights);
  }

  /** What each light's red, green and blue are multiplied by. */
  get factors() {
    return this.lights.map(({ level, filter }, index) =>
      times(times(this.cue.lights[index].unit, filter), this.cue.masterFactor).map((channel) => channel * level));
  }

  /** A light's colour in the render's colour space; as in the cue, unless it is `filtered`. */
  colour(index, filtered = true) {
    const { native, unit } = this.cue.lights[index];
    return times(times(native, unit), filtered ? this.lights[index].filter : [1, 1, 1]);
  }

  /** Gives a light a colour, and keeps its luminance. Null takes it back to the cue's. */
  recolour(index, wanted) {
    const own = this.colour(index, false);
    const luminance = (colour) => times(colour, this.data.weights).reduce((sum, part) => sum + part);
    const gain = wanted && luminance(own) / Math.max(luminance(wanted), 1e-6);
    this.lights[index].filter = own.map((channel, c) => (wanted && channel > 0 ? Math.max(wanted[c], 0) * gain / channel : 1));
  }

  /** The look's file, in TOML. */
  get text() {
    const table = (name, { stops, colour, temperature, on }) => [
      `[lights.${JSON.stringify(name).replaceAll("\x7f", "\\u007f")}]`,
      `stops = ${stops.toFixed(4)}`,
      `colour = [${colour.map((channel) => Math.min(channel, 1e6).toFixed(5)).join(", ")}]`,
      ...(temperature ? [`temperature = ${temperature}`] : []),
      `on = ${on}\n`,
    ].join("\n");
    const tables = this.data.lights.flatMap(({ name }, index) => {
      const { level, filter } = this.lights[index], own = this.cue.lights[index];
      const stops = level ? Math.max(Math.log2(level), this.data.darkestStops) : own.stops;
      return name === null ? [] : table(name, { ...own, stops, colour: times(own.colour, filter), on: level > 0 });
    });
    return [this.cue.look, table("*", this.cue.master), ...tables].join("\n");
  }
}
