"""Finds the cuts in a shot by comparing a coarse signature of each frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from layerkit.tone.brightness import grid
from layerkit.tone.meter import Numbers
from layerkit.tone.samples import Samples
from layerkit.tree import LayerTree

CUT_STOPS = 0.6
"""At a cut, most of the picture changes by more than this many stops."""
WHOLE_RANGE_STOPS = 6.5
"""This is about the whole range of a display. A larger jump counts as a cut, even if the view is the same."""
SAME_VIEW = 0.8
"""Two frames show the same view if the correlation of their local contrast is above this value."""

# A signature is a grid of regions, with this many rows and columns.
_ROWS, _COLUMNS = 8, 12
# This is the level that a black region is given, in stops.
_BLACK_STOPS = -200.0
# A region more than this many stops below the median region is too dark to show any structure.
_DEEPEST_STOPS = 8
# Local contrast below this many stops counts as no structure, so that flat frames do not correlate.
_FEATURELESS_STOPS = 0.01


class Measurement(NamedTuple):
    """What is measured in one frame: the meter's numbers, and the signatures that are used to find cuts."""

    numbers: Numbers
    signature: list[float]
    """The brightness of each region, in stops."""
    reflectance: Sequence[float] = ()
    """The level of the summed reflectance (K) in each region, in stops.

    It does not change with the lighting.
    """


def signature(cells: Samples) -> list[float]:
    """Return the median luminance of each region of a frame, in stops."""
    beauty = np.sum([leaf.radiance @ cells.weights for leaf in cells.leaves], 0).reshape(cells.shape)
    return _by_region(beauty, np.median, 2**_BLACK_STOPS)


def reflectance_signature(tree: LayerTree) -> list[float]:
    """Return the mean reflectance of each region of a frame, in stops."""
    total = np.sum([grid(leaf.reflectance[tree.visible]).mean(2) for leaf in tree.leaves], 0)
    return _by_region(total.clip(0, 1), np.mean, 2**-_DEEPEST_STOPS)


def stops_apart(a: Measurement, b: Measurement) -> float:
    """Return the median difference in brightness between two frames, over the regions that have light."""
    first, second = np.array(a.signature), np.array(b.signature)
    lit = np.maximum(first, second) > _BLACK_STOPS
    return float(np.median(np.abs(first - second)[lit])) if lit.any() else 0.0


def is_lit(frame: Measurement) -> bool:
    return max(frame.signature) > _BLACK_STOPS


def is_jump(frames: Sequence[Measurement], i: int, least: float = CUT_STOPS) -> bool:
    """Return whether the light jumps between frame `i` and the frame before it.

    At a jump, most of the picture changes by more than `least` stops and stays changed. The change must also
    be more than twice the change between two frames on the calmer side.
    """

    def distance(a: int, b: int) -> float:
        return stops_apart(frames[a], frames[b])

    before, after = range(max(i - 2, 0), i), range(i, min(i + 2, len(frames)))
    change = min(distance(a, b) for a in before for b in after)
    motion = min((distance(*side) for side in (before, after) if len(side) == 2), default=0.0)
    return change > max(least, 2 * motion)


def is_cut(frames: Sequence[Measurement], i: int) -> bool:
    """Return whether frame `i` jumps to another view. Switching a lamp causes a jump, but not a cut."""
    if not is_same_view(frames[i - 1], frames[i]):
        return is_jump(frames, i)
    return all(is_jump([*frames[:i], *frames[j:]], i, WHOLE_RANGE_STOPS) for j in range(i, len(frames)))


def is_same_view(a: Measurement, b: Measurement) -> bool:
    """Return whether two frames show the same view, judged by their brightness or by their reflectance."""
    pairs = (a.signature, b.signature), (a.reflectance, b.reflectance)
    return any(
        _correlation(_local_contrast(first), _local_contrast(second)) > SAME_VIEW
        for first, second in pairs
        if first
    )


def _by_region(plane: Any, average: Any, least: float) -> list[float]:
    """Return the `average` of each region of an image in stops.

    `least` is the lower limit in linear units.
    """
    plane = np.repeat(np.repeat(plane, -(-_ROWS // plane.shape[0]), 0), -(-_COLUMNS // plane.shape[1]), 1)
    regions = [
        region for band in np.array_split(plane, _ROWS) for region in np.array_split(band, _COLUMNS, 1)
    ]
    return np.log2(np.maximum([float(average(region)) for region in regions], least)).round(3).tolist()


def _local_contrast(regions: Sequence[float]) -> Any:
    """Return each region's difference from its four neighbours, in stops. Smooth light hardly affects it."""
    stops = np.reshape(regions, (_ROWS, _COLUMNS))
    stops = np.maximum(stops, np.median(stops[stops >= min(stops.max(), _BLACK_STOPS + 1)]) - _DEEPEST_STOPS)
    neighbour_sum = stops[2:, 1:-1] + stops[:-2, 1:-1] + stops[1:-1, 2:] + stops[1:-1, :-2]
    return (stops[1:-1, 1:-1] - neighbour_sum / 4).ravel()


def _correlation(a: Any, b: Any) -> float:
    return float(
        a @ b / np.sqrt((a @ a + a.size * _FEATURELESS_STOPS**2) * (b @ b + b.size * _FEATURELESS_STOPS**2))
    )


def is_sound(frame: Measurement) -> bool:
    """Return whether a measurement's signatures have the lengths that this module produces."""
    return len(frame.signature) == _ROWS * _COLUMNS and len(frame.reflectance) in (0, _ROWS * _COLUMNS)
