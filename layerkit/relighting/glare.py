"""Adds glare around bright sources. Light is moved from a source into its halo, so the total stays the same.

The spread is the photopic function of Spencer, Shirley, Zimmerman and Greenberg, "Physically-Based Glare
Effects for Digital Images" (1995), without its central peak, which is the light that stays in its pixel.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from layerkit.filters.gaussian import halve
from layerkit.filters.guided import enlarged
from layerkit.filters.planes import Plane, over_rows
from layerkit.relighting.moving import add_dimmed, with_moved
from layerkit.support.kernels import for_bands, kernel, maximum
from layerkit.tree import Image, LayerTree, Pixels

FIELD_OF_VIEW = 60.0
"""The assumed field of view across the picture's longer side, in degrees."""

_THRESHOLD_STOPS = 3.0
"""Only light that is more than this many stops above the picture's geometric mean causes glare."""
_CORE_DEGREES = 0.4
"""The angle over which the centre of the spread is softened. It is fixed, so that the halo looks the same at
any resolution."""
_LEAST_SIDE = 400
"""The halo is computed at a reduced size whose longer side has at least this many pixels. The softened centre
then still spans more than two pixels."""
_LEAST_PROXY_SIDE = 100
_MARGIN = 2
"""Padding around the picture, in reduced pixels, so that halving and doubling never reach a border."""


def add_glare(tree: LayerTree, *, glare: float) -> LayerTree:
    """Move the fraction `glare` of the brightest light into a halo, which becomes the leaf `I_glare`."""
    beauty, least_side = tree.beauty, _LEAST_SIDE if tree.subsampling == 1 else _LEAST_PROXY_SIDE
    moved_and_halo = cache(lambda: glare_of(beauty, glare, tree, least_side))
    if not moved_and_halo()[0].any() and not beauty.any():
        return tree

    def with_halo(band: LayerTree, pixels: Pixels) -> LayerTree:
        moved, halo = moved_and_halo()
        return with_moved(band, moved[pixels], "glare", np.ascontiguousarray(halo[pixels]))

    def glared_beauty() -> Image:
        """Turn the halo into the beauty. The halo is computed again if it is needed, to save memory."""
        moved, halo = moved_and_halo()
        moved_and_halo.cache_clear()
        over_rows(moved.shape, add_dimmed, halo, beauty, moved)
        return halo

    return tree.relit(with_halo, glared_beauty)


def glare_of(beauty: Image, amount: float, tree: LayerTree, least_side: int) -> tuple[Plane, Image]:
    """Return the fraction of each pixel's light that is moved, and the halo that this light forms."""
    luminance = np.empty(tree.shape, np.float32)
    over_rows(
        tree.shape, _luminance, beauty, np.array(tree.metadata.luminance_weights, np.float32), luminance
    )
    visible = luminance[tree.visible]
    if not (count := np.count_nonzero(lit := visible > 0)):
        return np.zeros_like(luminance), np.zeros_like(beauty)
    mean = np.log(np.where(lit, visible, np.float32(1))).sum(dtype=float) / count
    threshold = np.float32(math.exp(mean) * 2**_THRESHOLD_STOPS)
    moved = np.divide(threshold, np.maximum(luminance, threshold, out=luminance), out=luminance)
    np.subtract(1, moved, out=moved)
    moved *= np.float32(amount)
    if not tree.metadata.latlong:
        return moved, scatter(beauty, moved, least_side)
    width = tree.shape[1]
    wrapped_columns = np.arange(-(width // 2), width + width // 2)
    light, share = (image.take(wrapped_columns, 1, mode="wrap") for image in (beauty, moved))
    scale = max(share.shape) / max(tree.shape)
    halo = scatter(light, share, round(scale * least_side), scale * FIELD_OF_VIEW, turn=width)
    return moved, halo[:, width // 2 : width // 2 + width].copy()


def spread(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the paper's f1 and f2, with their weights for daylight vision."""
    near = 1 / (degrees + 0.02)
    return (0.478 * 20.91 * near + 0.138 * 72.37) * near * near


def scatter(
    light: Image,
    share: Plane | float = 1.0,
    least_side: int = _LEAST_SIDE,
    degrees: float = FIELD_OF_VIEW,
    turn: int = 0,
) -> Image:
    """Spread the fraction `share` of each pixel's light over the picture. No light is lost at the borders.

    For a panorama that has been widened with its own columns, `turn` is the pixels after which it repeats.
    """
    height, width = light.shape[:2]
    levels = max((max(height, width) // least_side).bit_length() - 1, 0)
    step, margin = 2**levels, _MARGIN * 2**levels * (levels > 0)
    padded = tuple(-(-side // step) * step + 2 * margin for side in (height, width))
    inside = np.s_[margin : margin + height, margin : margin + width]
    convolve, reach = _convolution((height, width), padded, margin, levels, degrees, turn)
    halo = np.empty(light.shape, np.float32)

    def channels(start: int, stop: int) -> None:
        plane = np.zeros(padded, np.float32)
        for c in range(start, stop):
            np.multiply(light[..., c], share, out=plane[inside])
            np.maximum(plane, 0, out=plane)
            small = np.maximum(convolve(_halved(plane, levels) / reach), 0).astype(np.float32)
            halo[..., c] = enlarged(small, padded)[inside]

    for_bands(3, channels)
    return halo


def _halved(plane: Plane, levels: int) -> Plane:
    return _halved(halve(plane), levels - 1) if levels else plane


@lru_cache(2)
def _convolution(
    shape: tuple[int, int], padded: tuple[int, int], margin: int, levels: int, degrees: float, turn: int
) -> tuple[Callable[[Any], Any], Any]:
    """Return a function that convolves a reduced plane with the spread, and a plane to normalise by.

    That plane holds the fraction of each pixel's spread light that stays inside the picture.
    """
    down, across = (side >> levels for side in padded)
    size = _fast_length(2 * down), _fast_length(2 * across)
    y, x = (np.arange(n // 2 + 1) * (2**levels * degrees / max(shape)) for n in size)
    quarter = spread(np.sqrt(y[:, None] ** 2 + x**2 + _CORE_DEGREES**2))
    if turn:  # Light spreads half a turn each way, so a pixel gets each source once, wherever the seam is.
        quarter *= (turn / 2 / 2**levels + 0.5 - np.arange(len(x))).clip(0, 1)
    mirrored = [np.minimum(np.arange(n), n - np.arange(n)) for n in size]
    response = np.fft.fft(np.fft.rfft(quarter[:, mirrored[1]]).real[mirrored[0]], axis=0).real.copy()
    # Each halving and each doubling blurs with the taps 1 3 3 1. Dividing by their response undoes that.
    for level in range(1, levels + 1):
        rows, columns = (
            np.cos(np.pi * f / 2**level) ** 6 for f in (np.fft.fftfreq(size[0]), np.fft.rfftfreq(size[1]))
        )
        response /= rows[:, None] * columns

    def convolve(plane: Any) -> Any:
        # The array is transposed because the FFT is faster along rows than along columns.
        rows = np.fft.rfft(plane.astype(float), size[1]).T
        spectrum = np.fft.fft(np.ascontiguousarray(rows), size[0])
        spectrum *= response.T
        return np.fft.irfft(np.ascontiguousarray(np.fft.ifft(spectrum)[:, :down].T), size[1])[:, :across]

    frame = np.zeros(padded, np.float32)
    frame[margin : margin + shape[0], margin : margin + shape[1]] = 1
    inside = convolve(_halved(frame, levels))
    return convolve, inside[:, across // 2, None] if turn else inside


def _fast_length(least: int) -> int:
    """Return a length of at least `least` that has only small prime factors, for which the FFT is fast."""
    return min(odd << max(0, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15, 25, 27, 45))


@kernel
def _luminance(image: Image, weights: Image, out: Plane, start: int, stop: int) -> None:
    zero = np.float32(0)
    for y in range(start, stop):
        for x in range(out.shape[1]):
            red, green, blue = (
                maximum(image[y, x, 0], zero),
                maximum(image[y, x, 1], zero),
                maximum(image[y, x, 2], zero),
            )
            out[y, x] = maximum(weights[0] * red + weights[1] * green + weights[2] * blue, zero)
