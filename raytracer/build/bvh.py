"""Building the bounding volume hierarchy: wide nodes, split by the binned surface area heuristic."""

from typing import Any

import numpy as np

from layerkit.support.jit.intrinsics import Vector, dot, lane, load, maximum, minimum, store, vector
from raytracer.support.jit import entry, inline, shared
from raytracer.support.records import BRANCHES, NODE, Array, padded
from raytracer.support.vectors import FAR, grey, largest

_BINS = 16
_HEURISTIC_LEVELS = 20
"""Deeper nodes are split by count, which bounds the depth however the shapes lie."""
MAX_LEVELS = _HEURISTIC_LEVELS + 12

_BOX = np.dtype([("low", "f4", (4,)), ("high", "f4", (4,)), ("shape", "i8")])
_BIN = np.dtype([("low", "f4", (4,)), ("high", "f4", (4,)), ("count", "i8"), ("cost_above", "f8")])
_RUN = np.dtype([("low", "f4", (4,)), ("high", "f4", (4,)), ("start", "i8"), ("stop", "i8"), ("level", "i8")])
"""A run of boxes, and the bounds of them all."""


def build(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the nodes over boxes with these corners, root first, and the boxes' order in them."""
    count = len(low)
    boxes = np.zeros(count + 1, _BOX)  # The last is room for a swap.
    boxes["low"][:count], boxes["high"][:count], boxes["shape"] = (
        padded(low),
        padded(high),
        np.arange(count + 1),
    )
    nodes, runs = np.zeros(max(count, 1), NODE), np.zeros(max(count, 1), _RUN)
    runs["stop"][0] = count
    used = _build(boxes, nodes, runs, np.zeros(BRANCHES, _RUN), np.zeros(_BINS, _BIN)) if count else 1
    nodes = nodes[:used].copy()
    unused = nodes["children"] == 0
    bounds = nodes["bounds"].transpose(0, 2, 1)
    bounds[unused] = (FAR, FAR, FAR, -FAR, -FAR, -FAR)
    return nodes, boxes["shape"][:count]


@inline
def _half_area(low: Vector, high: Vector) -> float:
    size = maximum(high - low, 0.0)
    return dot(size, vector(lane(size, 1), lane(size, 2), lane(size, 0)))


@shared
def _set_run(run: Any, boxes: Array, start: int, stop: int) -> None:
    low, high = grey(FAR), grey(-FAR)
    for index in range(start, stop):
        low, high = minimum(low, load(boxes[index].low)), maximum(high, load(boxes[index].high))
    store(run.low, low)
    store(run.high, high)
    run.start, run.stop = start, stop


@inline
def _centre(box: Any) -> Vector:
    return load(box.low) + load(box.high)


@inline
def _fill_bins(boxes: Array, run: Any, bins: Array, origin: Vector, ruler: Vector) -> None:
    for slot in bins:
        store(slot.low, grey(FAR))
        store(slot.high, grey(-FAR))
        slot.count = 0
    for index in range(run.start, run.stop):
        box = boxes[index]
        slot = bins[int(dot(_centre(box) - origin, ruler))]
        store(slot.low, minimum(load(slot.low), load(box.low)))
        store(slot.high, maximum(load(slot.high), load(box.high)))
        slot.count += 1


@inline
def _cheapest_cut(bins: Array) -> tuple[float, int]:
    """Return the least cost of parting the bins, and the first bin of the upper part."""
    low, high, count = grey(FAR), grey(-FAR), 0
    for index in range(_BINS - 1, 0, -1):
        slot = bins[index]
        low, high, count = minimum(low, load(slot.low)), maximum(high, load(slot.high)), count + slot.count
        slot.cost_above = _half_area(low, high) * count
    low, high, count = grey(FAR), grey(-FAR), 0
    least, cut = FAR, 1
    for index in range(1, _BINS):
        slot = bins[index - 1]
        low, high, count = minimum(low, load(slot.low)), maximum(high, load(slot.high)), count + slot.count
        cost = _half_area(low, high) * count + bins[index].cost_above
        if cost < least:
            least, cut = cost, index
    return least, cut


@inline
def _partition(boxes: Array, run: Any, bins: Array) -> int:
    """Sort a run into two, and return where the second begins."""
    low, high = grey(FAR), grey(-FAR)
    for index in range(run.start, run.stop):
        low, high = minimum(low, _centre(boxes[index])), maximum(high, _centre(boxes[index]))
    least, cut, ruler = FAR, 0, grey(0.0)
    for axis in range(3):
        extent = lane(high - low, axis)
        if extent > 1e-20 and extent > 0.25 * largest(high - low):
            trial = vector(axis == 0, axis == 1, axis == 2) * (0.999 * _BINS / extent)
            _fill_bins(boxes, run, bins, low, trial)
            cost, trial_cut = _cheapest_cut(bins)
            if cost < least:
                least, cut, ruler = cost, trial_cut, trial
    middle = run.start
    for index in range(run.start, run.stop):
        if dot(_centre(boxes[index]) - low, ruler) < cut:
            boxes[-1] = boxes[index]
            boxes[index] = boxes[middle]
            boxes[middle] = boxes[-1]
            middle += 1
    return middle


@inline
def _divide(boxes: Array, parts: Array, bins: Array, by_count: bool) -> int:
    """Split the first of `parts`, and then the largest, until a node is full. Returns their number."""
    for count in range(1, BRANCHES):
        chosen, most = -1, -1.0
        for index in range(count):
            part = parts[index]
            size = part.stop - part.start if by_count else _half_area(load(part.low), load(part.high))
            if part.stop - part.start > 1 and size > most:
                chosen, most = index, size
        if chosen < 0:
            return count
        part = parts[chosen]
        middle = part.start if by_count else _partition(boxes, part, bins)
        if middle == part.start or middle == part.stop:
            middle = (part.start + part.stop) // 2
        _set_run(parts[count], boxes, middle, part.stop)
        _set_run(part, boxes, part.start, middle)
    return BRANCHES


@entry
def _build(boxes: Array, nodes: Array, runs: Array, parts: Array, bins: Array) -> int:
    """Fill the nodes breadth first; node n covers `runs[n]`. Returns how many were used."""
    done, used = 0, 1
    while done < used:
        node, run = nodes[done], runs[done]
        _set_run(parts[0], boxes, run.start, run.stop)
        by_count = run.level >= _HEURISTIC_LEVELS or run.stop - run.start <= BRANCHES
        for branch in range(_divide(boxes, parts, bins, by_count)):
            part = parts[branch]
            for axis in range(3):
                node.bounds[axis, branch], node.bounds[axis + 3, branch] = part.low[axis], part.high[axis]
            if part.stop - part.start == 1:
                node.children[branch] = ~part.start
            else:
                node.children[branch] = used
                runs[used].start, runs[used].stop, runs[used].level = part.start, part.stop, run.level + 1
                used += 1
        done += 1
    return used
