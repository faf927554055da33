"""Statistics smoothed over time: outliers dropped, the rest averaged, and never across a cut."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from layerkit.metering.survey import Survey

Numbers = dict[str, list[float]]
"""What was measured on a frame, on scales such as stops, where frames can be averaged."""

RADIUS = 5
"""Frames on each side that are averaged, by default."""

_CUT_STOPS = 0.6
_BLACK = -200.0


class Measurement(NamedTuple):
    numbers: Numbers
    signature: list[float]
    """The picture at a glance, in stops, for finding cuts."""


def signature(cells: Survey) -> list[float]:
    """The median brightness of each of 12 by 8 regions."""
    beauty = np.sum([leaf.radiance @ cells.weights for leaf in cells.leaves], 0).reshape(cells.shape)
    beauty = np.repeat(np.repeat(beauty, -(-8 // cells.shape[0]), 0), -(-12 // cells.shape[1]), 1)
    regions = [part for band in np.array_split(beauty, 8) for part in np.array_split(band, 12, 1)]
    return np.log2(np.maximum([np.median(region) for region in regions], 2**_BLACK)).round(3).tolist()


def neighbours(frame: int, frames: Sequence[int], radius: int = RADIUS) -> Sequence[int]:
    """Of a shot's `frames`, in order, those on which `frame`'s smoothed numbers depend."""
    place, reach = int(np.searchsorted(frames, frame)), radius + 2 if radius else 0
    return frames[max(0, place - reach) : place + reach + 1]


def smoothed(frame: int, measured: Mapping[int, Measurement], radius: int = RADIUS) -> Numbers:
    """The numbers for `frame`. `measured` holds it and those of its `neighbours` that could be read."""
    order = sorted(measured)
    here = order.index(frame)
    signatures = [np.array(measured[number].signature) for number in order]
    cuts = [i for i in range(1, len(order)) if _is_cut(signatures, i)]
    start = max((cut for cut in cuts if cut <= here), default=0)
    stop = min((cut for cut in cuts if cut > here), default=len(order))
    numbers = {}
    for name, own in measured[frame].numbers.items():
        places = [i for i in range(start, stop) if len(measured[order[i]].numbers.get(name, ())) == len(own)]
        if not own:  # A leaf on the shared light has only its name here.
            numbers[name] = own
            continue
        values = np.array([measured[order[i]].numbers[name] for i in places])
        weights = np.cos(np.pi / 2 * np.minimum(np.abs(np.array(places) - here) / (radius + 1), 1)) ** 2
        numbers[name] = np.average(_without_outliers(values), 0, weights).tolist() if radius else own
    return numbers


def _without_outliers(values: np.ndarray) -> np.ndarray:
    """The median of each frame and its two neighbours; at an end, of the three frames there."""
    if len(values) < 3:
        return values
    medians = np.median([values[:-2], values[1:-1], values[2:]], 0)
    return np.concatenate([medians[:1], medians, medians[-1:]])


def _is_cut(signatures: Sequence[np.ndarray], i: int) -> bool:
    """Most of the picture changes before frame `i`, and stays changed, faster than it does on either side."""

    def distance(a: int, b: int) -> float:
        lit = np.maximum(signatures[a], signatures[b]) > _BLACK
        return float(np.median(np.abs(signatures[a] - signatures[b])[lit])) if lit.any() else 0.0

    before, after = range(max(i - 2, 0), i), range(i, min(i + 2, len(signatures)))
    change = min(distance(a, b) for a in before for b in after)
    motion = min((distance(*side) for side in (before, after) if len(side) == 2), default=0.0)
    return change > max(_CUT_STOPS, 2 * motion)
