"""The gain image of a curve on the shared base layer. Nothing outside this package sees that layer."""

from functools import cached_property

import numpy as np

from layerkit.filters.planes import Plane, over_rows
from layerkit.legacy.shared_base import shared_base
from layerkit.support.kernels import kernel
from layerkit.tone.brightness import stops_of
from layerkit.tone.leaf_curve import LeafCurve, curve_gain
from layerkit.tone.local_exposure import GainFit
from layerkit.tone.plate import Plate
from layerkit.tree import Image


class SharedGain:
    def __init__(self, plate: Plate, curve: LeafCurve) -> None:
        self._planes, self._curve = plate.derived(shared_base), curve.for_kernel

    def rows(self, start: int, stop: int) -> Plane:
        gain = np.empty((stop - start, self._planes.shape[1]), np.float32)
        _gain(gain.reshape(-1), self._planes[start:stop].reshape(-1), self._curve)
        return gain

    @cached_property
    def fit(self) -> GainFit:
        """The gain's own stops as the guide, under one cell that leaves them as they are."""
        gain = np.empty(self._planes.shape[:2], np.float32)
        over_rows(gain.shape, lambda start, stop: np.copyto(gain[start:stop], self.rows(start, stop)))
        return GainFit(stops_of(gain), np.array([[[1, 0]]], np.float32), 0.0, (0.0, 0.0))


@kernel
def _gain(gain: Plane, planes: Image, curve: LeafCurve) -> None:
    for pixel in range(gain.size):
        gain[pixel] = curve_gain(
            planes[2 * pixel], planes[2 * pixel + 1], np.float32(0), np.float32(0), curve
        )
