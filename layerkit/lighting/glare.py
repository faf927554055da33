"""Glare around bright sources: light is moved, never added.

The spread is the photopic function of Spencer, Shirley, Zimmerman and Greenberg, "Physically-Based Glare
Effects for Digital Images" (1995), without its central peak, which is the light that stays in its pixel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from layerkit.tree import Image, LayerTree, Pair

FIELD_OF_VIEW = 60.0
"""Degrees across the picture's longer side."""

_THRESHOLD_STOPS = 3.0


def add_glare(tree: LayerTree, amount: float) -> LayerTree:
    """Move `amount` of the light that is far above the picture's mean into a halo: the leaf `I_glare`."""
    beauty = np.maximum(tree.collapse(), 0)
    luminance = np.maximum(beauty @ np.array(tree.metadata.luminance_weights, np.float32), 0)
    seen = luminance[tree.visible]
    if not seen.any():
        return tree
    threshold = np.float32(2 ** (np.log2(seen[seen > 0]).mean(dtype=float) + _THRESHOLD_STOPS))
    moved = (np.float32(amount) * np.maximum(1 - threshold / np.maximum(luminance, threshold), 0))[..., None]
    dimmed = tree.with_illumination({leaf.name: leaf.illumination * (1 - moved) for leaf in tree.leaves})
    halo = Pair(1.0, scatter(beauty * moved))
    name = "glare" if "glare" not in tree.pairs else "more_glare"
    return LayerTree(dimmed.pairs | {name: halo}, tree.metadata, tree.alpha)


def spread(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """The paper's f1 and f2, with their weights for daylight vision."""
    return 0.478 * 20.91 / (degrees + 0.02) ** 3 + 0.138 * 72.37 / (degrees + 0.02) ** 2


def scatter(light: Image) -> Image:
    """Each pixel's light spread over the picture, all of it: none is lost at the borders."""
    height, width = light.shape[:2]
    size = tuple(_fast_length(2 * side) for side in (height, width))
    y, x = (np.minimum(np.arange(n), n - np.arange(n)) for n in size)
    longer = max(height, width)
    # Softened over a fixed angle, so that the halo is the same at any resolution.
    degrees = np.hypot(np.hypot(y[:, None], x) * FIELD_OF_VIEW / longer, 0.4)
    response = np.fft.rfft2(spread(degrees)).real

    def convolve(plane: NDArray[np.floating]) -> NDArray[np.float64]:
        return np.fft.irfft2(np.fft.rfft2(plane.astype(float), size) * response, size)[:height, :width]

    reach = convolve(np.ones((height, width)))
    return np.stack([np.maximum(convolve(light[..., c] / reach), 0) for c in range(3)], -1).astype(np.float32)


def _fast_length(least: int) -> int:
    return min(odd << max(0, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15, 25, 27, 45))
