"""Taking out of a plane of stops what a filter should not see: lone spikes, and holes."""

from typing import Any

import numpy as np

from layerkit.filters.gaussian import double, halve
from layerkit.filters.planes import Plane, over_rows
from layerkit.support.kernels import kernel, maximum, minimum, scratch

SPIKE_STOPS = np.float32(3)
"""A pixel this far above all eight of its neighbours is a firefly or a star, and no part of any surface."""


def without_spikes(stops: Plane) -> Plane:
    """Return a copy in which each spike has the mean of its four nearest neighbours."""
    mended = stops.copy()
    over_rows(stops.shape, _level_spikes, stops, mended)
    return mended


def spikes(stops: Plane, height: float, wrap: bool) -> Any:
    """Mark the pixels that are `height` above all their neighbours. With `wrap`, the side borders join."""
    found = np.empty(stops.shape, np.bool_)
    over_rows(
        stops.shape, _find_spikes, stops, np.float32(height), wrap, found, scratch(2, stops.shape[1] + 2)
    )
    return found


def filled(plane: Plane, known: Any) -> Plane:
    """Return the plane, continued smoothly from the pixels that are `known` into the others."""
    if known.all() or not known.any():
        return plane
    weight = halve(known.astype(np.float32))
    coarse = filled(np.divide(halve(plane * known), np.maximum(weight, 1e-9), dtype=np.float32), weight > 0)
    return np.where(known, plane, double(coarse, plane.shape))


@kernel
def _level_spikes(stops: Plane, out: Plane, start: int, stop: int) -> None:
    for y in range(max(start, 1), min(stop, len(stops) - 1)):
        above, row, below, mended = stops[y - 1], stops[y], stops[y + 1], out[y]
        for x in range(row.size - 2):
            sides = max(row[x], row[x + 2], above[x + 1], below[x + 1])
            highest = max(sides, above[x], above[x + 2], below[x], below[x + 2])
            mean = (row[x] + row[x + 2] + above[x + 1] + below[x + 1]) * np.float32(0.25)
            mended[x + 1] = mean if row[x + 1] > highest + SPIKE_STOPS else row[x + 1]


@kernel
def _find_spikes(
    stops: Plane, height: Any, wrap: bool, found: Any, rows: Plane, start: int, stop: int
) -> None:
    last, width, none = len(stops) - 1, stops.shape[1], np.float32(-1e30)
    outer, whole = rows[0], rows[1]
    for y in range(start, stop):
        row, out = stops[y], found[y]
        above = stops[y - 1 if y else minimum(1, last)]
        below = stops[y + 1 if y < last else maximum(last - 1, 0)]
        for x in range(width):
            outer[x] = maximum(above[x], below[x])
            whole[x + 1] = maximum(outer[x], row[x])
        whole[0], whole[width + 1] = (whole[width], whole[1]) if wrap else (none, none)
        for x in range(width):
            out[x] = row[x] > maximum(maximum(whole[x], whole[x + 2]), outer[x]) + height
