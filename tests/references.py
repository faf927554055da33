"""The compositor in plain NumPy."""

import numpy as np


def sig(luminance, adaptation, low, high, contrast, gamma):
    """Eq. 9-12 as the paper solves them: a search for g, with k from Eq. 11."""
    x, low, high = luminance / adaptation, low / adaptation, high / adaptation
    if gamma * np.log(high / low) <= np.log(contrast):
        return (x / high) ** gamma

    def k_of(g):
        a, b = high**g - contrast * low**g, (high * low) ** g + 1
        return (
            b * (contrast - 1) + np.sqrt((b * (contrast - 1)) ** 2 + 4 * a * (contrast * high**g - low**g))
        ) / (2 * a)

    below, above = float(np.log(contrast) / np.log(high / low)), 12.0
    for _ in range(60):
        g = (below + above) / 2
        below, above = (g, above) if g * (k_of(g) - 1) / (k_of(g) + 1) < gamma else (below, g)
    k, t = float(k_of(g)), x**g
    return (high**g + k) / (high**g + 1 / k) * (t + 1 / k) / (t + k)


def compose(tree, settings, weights, exposure=0.0):
    """`settings` holds each leaf's complete `LeafLook`. It keeps the precision of `weights`."""
    total = 0
    for name, k, light in tree.leaves:
        own = settings[name]
        luminance = np.maximum(light @ weights, 1e-30)[..., None]
        held = np.maximum(luminance, own.min) if own.keep_black else luminance
        shown = sig(held, own.adaptation, own.min, own.max, own.contrast, own.gamma) * (luminance / held)
        colour = (light / luminance) ** (own.gamma * own.chroma * own.saturation)
        scale = np.array(own.tint, weights.dtype) * (own.level * own.gain * 2**exposure * (not own.mute))
        total = total + k * (colour * shown * scale)
    return total
