// Finishes the sum by rolling off its highlights. It must match layerkit/tone/roll_off.py, which explains the
// method and these uniforms.
// COVERAGE is defined if the sum is premultiplied, and EDGE_BLEND if edges are anti-aliased again.
// With UNDO, a pixel outside every region blends with its neighbours as they would be without any region.
// WRAP is defined if the sum holds whole rows, so that a panorama can blend across its left and right edges.

uniform sampler2D sum;
uniform sampler2D coverage_image;
uniform sampler2D undo_image;
uniform usampler2D blend_image;
uniform ivec2 corner;  // The position of the three images above within the sum.
uniform int stride;
uniform float exposure, amount, white, knee, reach, desaturation, fade, soften, fade_from, white_out_stops;
uniform float veil, vividness, hue_bend, hue_bend_to;
uniform mat3 to_display, from_display;

out vec4 colour;

float bent_green(vec3 light, float bend) {
    float low = min(light.r, light.b), high = max(light.r, light.b);
    float along = min(max(light.g - low, 0.0) / max(high - low, 1e-30), 1.0);
    float purity = (high - low) / max(high, 1e-30);
    return light.g + bend * purity * along * (1.0 - along) * max(high - light.g, 0.0);
}

vec3 rolled_off(ivec2 place, vec3 undo) {
    float cover = 1.0;
#ifdef COVERAGE
    cover = texelFetch(coverage_image, place * stride - corner, 0).r;
#endif
    vec3 plain = clamp(to_display * (texelFetch(sum, place, 0).rgb * undo * exposure / cover), 0.0, 1e30);
    float grey = min(plain.r, min(plain.g, plain.b));
    vec3 light = plain - veil * (grey / (grey + 2.0 * veil + 1e-30));
    float top = max(max(light.r, light.g), max(light.b, 1e-30)), level = top / white;
    float t = min(max(level - knee, 0.0) / (1.0 - knee), reach);
    float shown = min(level, knee) + (1.0 - knee) * t * (1.0 + t / (reach * reach)) / (1.0 + t);
    float kept = sqrt(shown / level) * smoothstep(0.0, 1.0, 1.0 - log2(level) / white_out_stops);
    kept = pow(max(kept * (1.0 - fade * smoothstep(fade_from, 1.0, level)), 1e-30), desaturation);
    light.g = bent_green(light, hue_bend * smoothstep(fade_from, hue_bend_to, level));
    vec3 lack = 1.0 - sqrt(light / top);
    lack += vividness * lack * lack * (1.0 - lack);
    vec3 root = 1.0 - kept * (lack - soften * lack * lack * lack);
    return from_display * (root * root * amount * shown * white + (1.0 - amount) * plain) * cover;
}

void main() {
    ivec2 place = ivec2(gl_FragCoord.xy);
    vec3 centre = rolled_off(place, vec3(1.0));
    colour = vec4(centre, texelFetch(sum, place, 0).a);
#ifdef EDGE_BLEND
    ivec4 mixture = ivec4(texelFetch(blend_image, place - corner, 0));
    for (int side = 0; side < 2 && mixture.z + mixture.w > 0; ++side) {
        ivec2 neighbour = place + ivec2(mixture[side] % SIDE, mixture[side] / SIDE) - SIDE / 2;
#ifdef WRAP
        neighbour.x = (neighbour.x + textureSize(sum, 0).x) % textureSize(sum, 0).x;
#endif
        neighbour = clamp(neighbour, ivec2(0), textureSize(sum, 0) - 1);
        vec3 undo = vec3(1.0);
#ifdef UNDO
        if (texelFetch(undo_image, place - corner, 0).rgb == undo)
            undo = texelFetch(undo_image, neighbour - corner, 0).rgb;
#endif
        vec3 other = rolled_off(neighbour, undo);
        colour.rgb += amount * float(mixture[2 + side]) / float(WHOLE) * (other - centre);
    }
#endif
}
