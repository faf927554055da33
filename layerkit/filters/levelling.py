"""Levelling, which takes the halos out of the detail that a filter has found.

A filter that averages across an edge leaves false detail on both sides of it. A levelling of a plane changes
only where the plane changes, in the same direction and by no more. So an even area stays even, and a step
stays whole, whatever its height. Only peaks and dips are left as detail.

The idea is from Meyer, "Levelings, Image Simplification Filters for Segmentation" (2004). We compute it as
two reconstructions, by the raster scans of Vincent, "Morphological Grayscale Reconstruction in Image
Analysis" (1993). We stop after a few scans, because a halo ends within the filter's size of its edge.
"""

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.support.kernels import inline, kernel, maximum, minimum

ROUNDS = 2
"""A round is one scan from the top left, and one back from the bottom right."""

_NOTHING = np.float32(-1e30)  # No level is carried through a pixel that has this value.


def levelled(detail: Plane, plane: Plane, weight: Plane) -> Plane:
    """Return as much of a plane's `detail` as belongs to its peaks and dips.

    The base of a peak is raised to that of any pixel that can be reached from it without going lower. The
    same is done for dips, upside down. A pixel without `weight` has no detail, and no path crosses it.
    """
    limits, bases = np.full((2, 2, plane.shape[0] + 2, plane.shape[1] + 2), _NOTHING)
    kept = np.empty_like(plane)
    _level(detail, plane, weight, limits, bases, kept)
    return kept


@kernel
def _level(detail: Plane, plane: Plane, weight: Plane, limits: Plane, bases: Plane, kept: Plane) -> None:
    """`limits` and `bases` each hold a plane with a border, and then that plane upside down."""
    (height, width), zero = plane.shape, np.float32(0)
    for y in range(height):
        for side in range(2):
            limit, base, sign = limits[side, y + 1], bases[side, y + 1], np.float32(1 - 2 * side)
            for x in range(width):
                limit[x + 1] = sign * plane[y, x] if weight[y, x] > 0 else _NOTHING
                base[x + 1] = limit[x + 1] - maximum(sign * detail[y, x], zero)
    for _ in range(ROUNDS):
        for y in range(height):
            _raise_row(bases, limits, y + 1, 1)
        for y in range(height):
            _raise_row(bases, limits, height - y, -1)
    for y in range(height):
        tops, peaks, bottoms, dips = limits[0, y + 1], bases[0, y + 1], limits[1, y + 1], bases[1, y + 1]
        for x in range(width):
            kept[y, x] = (tops[x + 1] - peaks[x + 1]) - (bottoms[x + 1] - dips[x + 1])


@inline
def _raise_row(bases: Plane, limits: Plane, y: int, direction: int) -> None:
    """Raise each pixel of a row to its highest neighbour that has been scanned, but not over its limit."""
    width = bases.shape[2] - 2
    for side in range(2):
        row, before = bases[side, y], bases[side, y - direction]
        for x in range(width):
            row[x + 1] = maximum(maximum(before[x], before[x + 1]), maximum(before[x + 2], row[x + 1]))
    tops, peaks, bottoms, dips = limits[0, y], bases[0, y], limits[1, y], bases[1, y]
    peak = dip = _NOTHING
    for i in range(width):  # Each step waits for the last one, so the two sides share this loop.
        at = np.uint32(i + 1 if direction > 0 else width - i)
        peak, dip = minimum(maximum(peak, peaks[at]), tops[at]), minimum(maximum(dip, dips[at]), bottoms[at])
        peaks[at], dips[at] = peak, dip
