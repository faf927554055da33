"""Smoothing noisy light along the edges of a clean beauty."""

from typing import Any

import numpy as np

from layerkit.support.kernels import exp2, for_bands, kernel, log2
from layerkit.tree import Image

_SMOOTHING_PIXELS = 9.0


_EDGE_STOPS = 1.0


class Smoother:
    """An edge-aware weighted mean, guided by the clean beauty over the total reflectance.

    It is the recursive domain transform of Gastal and Oliveira (2011), run twice.
    """

    def __init__(self, beauty: Image, reflectance: Any) -> None:
        self._across, self._down = np.empty((2, *beauty.shape[:2]), np.float32)
        _links(self._across, self._down, beauty, reflectance)

    def __call__(self, image: Image, weight: Any) -> Image:
        work = np.empty((*image.shape[:2], 4), np.float32)
        work[..., 3] = weight
        np.multiply(image, work[..., 3:], out=work[..., :3])
        for _ in range(2):
            for_bands(work.shape[0], lambda a, b: _sweep_rows(work, self._across, a, b))
            for_bands(work.shape[1], lambda a, b: _sweep_columns(work, self._down, a, b))
        return np.divide(work[..., :3], np.maximum(work[..., 3:], 1e-20), dtype=np.float32)


@kernel
def _links(across: Image, down: Image, beauty: Image, k: Image) -> None:
    """How much of its left and of its upper neighbour each pixel takes."""
    height, width = across.shape
    above = np.zeros((width, 3), np.float32)
    for y in range(height):
        for x in range(width):
            step_x = step_y = 0.0
            for c in range(3):
                guide = log2(max(beauty[y, x, c], 1e-30) / (max(k[y, x, c], 0) + 0.02))
                step_x += abs(guide - above[x - 1, c]) / 3
                step_y += abs(guide - above[x, c]) / 3
                above[x, c] = guide
            across[y, x] = exp2(-2 * (1 / _SMOOTHING_PIXELS + step_x / _EDGE_STOPS * (1 + step_x)))
            down[y, x] = exp2(-2 * (1 / _SMOOTHING_PIXELS + step_y / _EDGE_STOPS * (1 + step_y)))


@kernel
def _sweep_rows(work: Image, link: Image, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(1, work.shape[1]):
            for c in range(4):
                work[y, x, c] += link[y, x] * (work[y, x - 1, c] - work[y, x, c])
        for x in range(work.shape[1] - 1, 0, -1):
            for c in range(4):
                work[y, x - 1, c] += link[y, x] * (work[y, x, c] - work[y, x - 1, c])


@kernel
def _sweep_columns(work: Image, link: Image, start: int, stop: int) -> None:
    for y in range(1, work.shape[0]):
        for x in range(start, stop):
            for c in range(4):
                work[y, x, c] += link[y, x] * (work[y - 1, x, c] - work[y, x, c])
    for y in range(work.shape[0] - 1, 0, -1):
        for x in range(start, stop):
            for c in range(4):
                work[y - 1, x, c] += link[y, x] * (work[y, x, c] - work[y - 1, x, c])
