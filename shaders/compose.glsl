// Adds one leaf, K times its compressed I, to the sum. The twin of the kernels in layerkit/compositor.py,
// whose Transfer names these uniforms. LINEAR only scales the light. COVERAGE writes the image to alpha.
// SHARED takes the gain from the shared light.

#include "layer.glsl"
#include "sig.glsl"

uniform float log_adaptation, g, inverse_k, log_centre, log_black, exponent;
uniform vec3 gain;

vec3 compressed(vec3 i) {
    float luminance = dot(weights, i);
    float log_l = log2(max(max(luminance, max(i.r, max(i.g, i.b)) / 64.0), 1e-37));
    vec3 colour = exponent * (log2(max(i, 1e-37)) - log_l);
    vec3 shown = sig(vec3(g * (max(log_l, log_black) - log_adaptation)), inverse_k,
                     log_centre + min(log_l - log_black, 0.0) + colour);
    if (exponent != 0.0) shown = mix(vec3(0.0), shown, greaterThan(i, vec3(1e-37)));
    return luminance > 1e-37 ? shown : vec3(0.0);
}

#ifdef SHARED
uniform sampler2D planes_image;
uniform ivec2 planes_corner;
uniform float log_white, clarity;

vec3 levelled(vec3 i) {
    vec2 planes = texelFetch(planes_image, ivec2(gl_FragCoord.xy) * stride - planes_corner, 0).rg;
    float held = clamp(planes.r, log_black, log_white);
    float t = exp2(clamp(g * (held - log_adaptation), -60.0, 60.0));
    float bend = (t + inverse_k) / (t * inverse_k + 1.0);
    if (exponent != 1.0) {
        float luminance = dot(weights, i);
        float grey = luminance > 1e-37 ? max(luminance, max(i.r, max(i.g, i.b)) / 64.0) : 0.0;
        i = grey * exp2(min(exponent * log2(max(i / max(grey, 1e-37), 1e-37)), 126.0));
    }
    return i * min(bend * exp2(min(log_centre - held + clarity * planes.g, 126.0)), 1e32);
}
#endif

void main() {
#if defined(COVERAGE)
    added = vec4(0.0, 0.0, 0.0, light().r);
#elif defined(SHARED)
    added = vec4(reflectance() * gain * levelled(light()), 0.0);
#elif defined(LINEAR)
    added = vec4(reflectance() * light() * gain, 0.0);
#else
    added = vec4(reflectance() * min(gain * min(compressed(light()), 1e36), exp2(64.0)), 0.0);
#endif
}
