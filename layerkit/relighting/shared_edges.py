"""Finds where a mix can take the beauty's detail, although its lights have changed.

The smaller networks soften the outlines of objects, which the renderer's denoiser has kept sharp. An outline
shows under every light, and the edge of a light shows only under that one. So where the mix has the same
edges as the render, it lacks the same detail. The measure of that is the slope of the guided filter, which
is the local regression of one image on another.

The beauty also has errors that its noise has left. A mix that has the same noise has those errors already.
A mix that keeps only clean lights does not, so it must not take them from the beauty.

All of this is done at half the size, for speed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.planes import Plane, over_rows
from layerkit.support.kernels import kernel
from layerkit.support.ramps import smoothstep
from layerkit.tree import Image

_EDGE_SIGMA, _NOISE_SIGMA = 0.6, 1.4
"""The blurs within which edges and noise are measured, in pixels of the half size."""
_FAINTEST_EDGE = 0.08
"""Light whose local standard deviation is below this many stops counts as even."""
_SLOPES = (0.1, 0.8)
"""Over this range of slopes an edge counts more and more as the same edge. Below it is that of a light which
has been dimmed, and whose smear in the beauty would show."""
_F = np.float32


def noise_of(noisy: Image, clean: Image) -> Plane:
    """Return the amount of light that the denoiser has moved near each pixel, at half the size."""
    moved = np.empty(noisy.shape[:2], _F)
    over_rows(moved.shape, _difference, moved, noisy, clean)
    return gaussian(halve(moved), _NOISE_SIGMA)


def shared_edges(level: Plane, change: Plane, noises: Sequence[Plane], factors: Sequence[Any]) -> Plane:
    """Return the fraction of the beauty's detail that a mix can take, from 0 to 1.

    `level` is the render's light in stops, and the mix adds `change` to it. `noises` and `factors` are those
    of each submix.
    """

    def mean(plane: Plane) -> Plane:
        return gaussian(halve(plane), _EDGE_SIGMA)

    mean_level = mean(level)
    variance = np.maximum(mean(level * level) - mean_level * mean_level, 0)
    covariance = variance + mean(level * change) - mean_level * mean(change)
    sameness = smoothstep(covariance / (variance + _F(_FAINTEST_EDGE**2)), *_SLOPES)
    return double(sameness * _noise_correlation(noises, factors), level.shape)


def _noise_correlation(noises: Sequence[Plane], factors: Sequence[Any]) -> Plane:
    """Return the correlation between the render's noise and the mix's. Each submix's noise is independent."""
    gains = np.mean(factors, 1, dtype=float)
    gains /= max(gains.max(), 1e-300)
    rendered, common, mixed = np.zeros((3, *noises[0].shape))
    for noise, gain in zip(noises, gains, strict=True):
        variance = np.square(noise, dtype=float)
        rendered += variance
        common += gain * variance
        mixed += gain**2 * variance
    return (common / np.sqrt(rendered * mixed + 1e-300)).astype(_F)


@kernel
def _difference(out: Plane, first: Image, second: Image, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(out.shape[1]):
            out[y, x] = 0
            for c in range(3):
                out[y, x] += abs(first[y, x, c] - second[y, x, c])
