// sig() of Tumblin, Hodgins and Guenter (1999), Eq. 9, in the form of layerkit/sigmoid.py.

// 2^stops * (t + 1/k) / (1 + t/k), where t = 2^u. With 1/k = 0 it is the plain power law.
vec3 sig(vec3 u, float inverse_k, vec3 stops) {
    vec3 t = exp2(clamp(u, -60.0, 60.0));
    vec3 bend = inverse_k > 0.0 ? (t + inverse_k) / (t * inverse_k + 1.0) : vec3(1.0);
    return bend * exp2(min(inverse_k > 0.0 ? stops : stops + u, 96.0));
}
