"""The local Laplacian filter, as a split into a base and levels of detail.

Paris, Hasinoff and Kautz, "Local Laplacian Filters" (2011), computed at sampled intensities as in Aubry and
others, "Fast Local Laplacian Filters" (2014). Each coefficient of the detail's pyramid comes from the image
held within a threshold of the local mean. A strong edge thus gives the detail a small step of the same shape,
and the base the rest: neither is blurred or sharpened, so neither rings.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from layerkit.filters.gaussian import double, double_row, halve
from layerkit.filters.planes import Plane, Progress, as_plane, over_rows, silent
from layerkit.support.kernels import held, kernel, scratch

MAX_SAMPLES = 64


def local_laplacian(
    values: ArrayLike, threshold: float, sizes: Sequence[float], progress: Progress = silent
) -> list[Plane]:
    """Ever smoother versions of a plane, one for each of the rising `sizes`, in pixels.

    Each has lost the variations that are weaker than `threshold` and smaller than its size.
    """
    plane = as_plane(values)
    bands = _detail_pyramid(plane, threshold, progress)
    return [plane - _collapse(bands, size) for size in sizes] if bands else [plane.copy() for _ in sizes]


def _detail_pyramid(plane: Plane, threshold: float, progress: Progress) -> list[Plane]:
    # Samples lie on multiples of the threshold, so they stay put from frame to frame of a sequence.
    first, last = math.floor(plane.min() / threshold), math.ceil(plane.max() / threshold)
    if last - first > MAX_SAMPLES:  # What lies further out than this is all edge.
        first = max(first, round(float(np.median(plane)) / threshold) - MAX_SAMPLES // 2)
        last = min(last, first + MAX_SAMPLES)
        plane = plane.clip(first * threshold, last * threshold)
    means = [plane]
    while means[-1].size > 1:
        means.append(halve(means[-1]))
    bands = [np.zeros_like(mean) for mean in means[:-1]]
    for sample in range(first, last + 1):
        centre, fine = np.float32(sample * threshold), plane
        for mean, band in zip(means, bands, strict=False):
            coarse = halve(fine, (sample - 1) * threshold, (sample + 1) * threshold)
            rows = scratch(coarse.shape[1] + 2), scratch(band.shape[1])
            over_rows(band.shape, _add_sample, mean, fine, coarse, centre, np.float32(threshold), band, *rows)
            fine = coarse
        progress(sample - first + 1, last - first + 1)
    return bands


def _collapse(bands: list[Plane], size: float) -> Plane:
    """Return the sum of the bands up to `size`. The last counts in part, so that size acts smoothly."""
    total = None
    for level, band in reversed(list(enumerate(bands))):
        share = min(math.log2(size) - level + 1, 1)
        if total is not None:
            total = double(total, band.shape)
            total += band
        elif share > 0 or level == 0:
            total = band * np.float32(max(share, 0))
    assert total is not None
    total -= total.mean(dtype=np.float64)  # Halving an odd size favours the border, which leaves an offset.
    return total


@kernel
def _add_sample(
    mean: Plane,
    fine: Plane,
    coarse: Plane,
    centre: np.float32,
    threshold: np.float32,
    band: Plane,
    line: Plane,
    smooth: Plane,
    start: int,
    stop: int,
) -> None:
    """Add one sample's Laplacian coefficients where the local mean is near that sample."""
    low, high = centre - threshold, centre + threshold
    for y in range(start, stop):
        double_row(coarse, y, line, smooth)
        means, values, out = mean[y], fine[y], band[y]
        for x in range(out.size):
            nearness = max(np.float32(1) - abs(means[x] - centre) / threshold, np.float32(0))
            out[x] += nearness * (held(values[x], low, high) - smooth[x])
