// sig() of Tumblin, Hodgins and Guenter (1999), Eq. 9, in the form of layerkit/sigmoid.py.

// (t + 1/k) / (1 + t/k), where t = 2^u.
vec3 bend(vec3 u, float inverse_k) {
    vec3 t = exp2(clamp(u, -60.0, 60.0));
    return (t + inverse_k) / (t * inverse_k + 1.0);
}

// That times 2^stops. With 1/k = 0 it is the plain power law, over the whole range of u.
vec3 sig(vec3 u, float inverse_k, vec3 stops) {
    return inverse_k > 0.0 ? bend(u, inverse_k) * exp2(min(stops, 126.0)) : exp2(min(stops + u, 96.0));
}
