"""The curve sig() and the sum of the leaves, from Tumblin, Hodgins and Guenter (1999)."""

import numpy as np


def k_of(g, low, high, contrast):
    """Return k from Eq. 11. `low` and `high` are multiples of the adaptation."""
    a, b = high**g - contrast * low**g, ((high * low) ** g + 1) * (contrast - 1)
    return (b + np.sqrt(b**2 + 4 * a * (contrast * high**g - low**g))) / (2 * a)


def exponent_of(adaptation, low, high, contrast, gamma):
    """Search for the g of Eq. 9-12, as the paper does."""
    if gamma * np.log(high / low) <= np.log(contrast):
        return gamma
    below, above = float(np.log(contrast) / np.log(high / low)), 12.0
    for _ in range(60):
        g = (below + above) / 2
        k = k_of(g, low / adaptation, high / adaptation, contrast)
        below, above = (g, above) if g * (k - 1) / (k + 1) < gamma else (below, g)
    return g


def sig(luminance, adaptation, low, high, contrast, gamma):
    """Return Eq. 9, scaled to be 1 at `high`."""
    g = exponent_of(adaptation, low, high, contrast, gamma)
    x, low, high = luminance / adaptation, low / adaptation, high / adaptation
    if gamma * np.log(high / low) <= np.log(contrast):
        return (x / high) ** gamma
    k, t = float(k_of(g, low, high, contrast)), x**g
    return (high**g + k) / (high**g + 1 / k) * (t + 1 / k) / (t + k)


def compose(tree, settings, weights, exposure=0.0, planes=None):
    """Return the sum of leaves that are not on base layers. `settings` has each leaf's complete `LeafLook`.

    `planes` holds the shared light and its texture, in stops. The result has the precision of `weights`.
    """
    total = 0
    for name, k, light in tree.leaves:
        leaf = settings[name]
        luminance = np.maximum(light @ weights, 1e-30)[..., None]
        level = 2 ** planes[..., :1].astype(weights.dtype) if leaf.shared else luminance
        held = level.clip(leaf.min if leaf.keep_black else 0, leaf.max if leaf.shared else np.inf)
        shown = sig(held, leaf.adaptation, leaf.min, leaf.max, leaf.contrast, leaf.gamma) * (luminance / held)
        if leaf.shared:
            shown = shown * 2 ** ((leaf.clarity or 0) * planes[..., 1:])
        colour = (light / luminance) ** (leaf.gamma * leaf.chroma * leaf.saturation)
        scale = np.array(leaf.tint, weights.dtype) * (leaf.level * leaf.gain * 2**exposure * (not leaf.mute))
        total = total + k * (colour * shown * scale)
    return total
