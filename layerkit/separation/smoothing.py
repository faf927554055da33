"""Smoothing noisy light along the edges of a clean beauty."""

from typing import Any

import numpy as np

from layerkit.filters.planes import over_rows
from layerkit.support.kernels import exp2, flat, inline, kernel, log2, maximum, minimum, scratch
from layerkit.tree import Image

_SMOOTHING_PIXELS = 9.0
_EDGE_STOPS = 1.0
_FIREFLY = 12.0  # No sample counts for more than this many times the beauty.
_F = np.float32


class Smoother:
    """An edge-aware weighted mean, guided by the clean beauty over the total reflectance.

    It is the recursive domain transform of Gastal and Oliveira (2011), run twice.
    """

    def __init__(self, beauty: Image, reflectance: Any) -> None:
        self._beauty = beauty = np.ascontiguousarray(beauty, np.float32)
        self._across, self._down = np.empty((2, *beauty.shape[:2]), np.float32)
        self._work = np.empty((*beauty.shape[:2], 4), np.float32)
        over_rows(
            beauty.shape,
            _links,
            self._across,
            self._down,
            beauty,
            np.ascontiguousarray(reflectance, np.float32),
            scratch(2, beauty[0].size),
        )

    def __call__(self, image: Image, weight: Any) -> Image:
        work, out = self._work, np.empty(self._beauty.shape, np.float32)
        work[..., 3] = weight
        for c in range(3):
            np.multiply(image[..., c], work[..., 3], out=work[..., c])
        self._sweep()
        total = np.maximum(work[..., 3], 1e-20)
        for c in range(3):
            np.divide(work[..., c], total, out=out[..., c])
        return out

    def smooth_light(self, k: Image, light: Image) -> None:
        """Smooth a leaf's light in place, weighted by its K."""
        over_rows(k.shape, _weigh, self._work, k, light, self._beauty)
        self._sweep()
        over_rows(k.shape, _unweigh, self._work, k, light, self._beauty)

    def _sweep(self) -> None:
        for _ in range(2):
            over_rows(self._down.shape, _sweep_rows, self._work, self._across)
            over_rows(self._down.shape[::-1], _sweep_columns, self._work, self._down)


@inline
def _link(step: Any) -> Any:
    return exp2(_F(-2) * (_F(1 / _SMOOTHING_PIXELS) + step / _F(_EDGE_STOPS) * (_F(1) + step)))


@inline
def _distance(a: Image, i: int, b: Image, j: int) -> Any:
    return (abs(a[i] - b[j]) + abs(a[i + 1] - b[j + 1]) + abs(a[i + 2] - b[j + 2])) / _F(3)


@kernel
def _links(across: Image, down: Image, beauty: Image, k: Image, guides: Image, start: int, stop: int) -> None:
    """Find how much of its left and of its upper neighbour each pixel takes."""
    for y in range(max(start - 1, 0), stop):
        guide, above, light, albedo = (
            guides[y & 1],
            guides[1 - (y & 1)],
            flat(beauty[y]),
            flat(k[y]),
        )
        for i in range(guide.size):
            guide[i] = log2(maximum(light[i], _F(1e-30)) / (maximum(albedo[i], _F(0)) + _F(0.02)))
        if y >= start:
            for x in range(across.shape[1] - 1):
                across[y, x + 1] = _link(_distance(guide, 3 * x + 3, guide, 3 * x))
            for x in range(across.shape[1]):
                down[y, x] = _link(_distance(guide, 3 * x, above, 3 * x))


@inline
def _grey(image: Image, y: int, x: int) -> Any:
    return (image[y, x, 0] + image[y, x, 1] + image[y, x, 2]) / _F(3)


@kernel
def _weigh(work: Image, k: Image, light: Image, beauty: Image, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(k.shape[1]):
            work[y, x, 3] = weight = maximum(_grey(k, y, x), _F(0))
            top = maximum(_grey(beauty, y, x) * _F(_FIREFLY) / maximum(weight, _F(1e-6)), _F(0))
            for c in range(3):
                work[y, x, c] = minimum(maximum(light[y, x, c], _F(0)), top) * weight


@kernel
def _unweigh(work: Image, k: Image, light: Image, beauty: Image, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(k.shape[1]):
            there, total = _F(_grey(k, y, x) > 0), maximum(work[y, x, 3], _F(1e-20))
            for c in range(3):
                light[y, x, c] = there * maximum(work[y, x, c] / total, beauty[y, x, c] * _F(1e-3))


@inline
def _pull(work: Image, y: int, x: int, toward: Any, link: Any) -> Any:
    """Move a pixel toward four values. One that has faded to nothing becomes 0: subnormals are slow."""
    a, b, c, weight = _pixel(work, y, x)
    weight += link * (toward[3] - weight)
    kept = _F(weight > _F(1e-28))
    new = (
        kept * (a + link * (toward[0] - a)),
        kept * (b + link * (toward[1] - b)),
        kept * (c + link * (toward[2] - c)),
        kept * weight,
    )
    work[y, x, 0], work[y, x, 1], work[y, x, 2], work[y, x, 3] = new
    return new


@inline
def _pixel(work: Image, y: int, x: int) -> Any:
    return work[y, x, 0], work[y, x, 1], work[y, x, 2], work[y, x, 3]


@kernel
def _sweep_rows(work: Image, link: Image, start: int, stop: int) -> None:
    for y in range(start, stop):
        last = _pixel(work, y, 0)
        for x in range(1, work.shape[1]):
            last = _pull(work, y, x, last, link[y, x])
        for x in range(work.shape[1] - 1, 0, -1):
            last = _pull(work, y, x - 1, last, link[y, x])


@kernel
def _sweep_columns(work: Image, link: Image, start: int, stop: int) -> None:
    height = work.shape[0]
    for turn in range(2 * height - 2):  # Down, and then up.
        y, other = (turn + 1, turn) if turn < height - 1 else (2 * height - 3 - turn, 2 * height - 2 - turn)
        own, toward, links = (
            flat(work[y, start:stop]),
            flat(work[other, start:stop]),
            link[max(y, other), start:stop],
        )
        for x in range(links.size):
            for c in range(4):
                own[4 * x + c] += links[x] * (toward[4 * x + c] - own[4 * x + c])
