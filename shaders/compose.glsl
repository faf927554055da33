// Adds one leaf, K times its compressed I, to the sum. The twin of the kernels in layerkit/compositor.py,
// whose Transfer names these uniforms. LINEAR only scales the light. COVERAGE writes the image to alpha.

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

void main() {
#if defined(COVERAGE)
    added = vec4(0.0, 0.0, 0.0, light().r);
#elif defined(LINEAR)
    added = vec4(reflectance() * light() * gain, 0.0);
#else
    added = vec4(reflectance() * gain * compressed(light()), 0.0);
#endif
}
