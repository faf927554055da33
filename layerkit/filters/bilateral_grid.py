"""A weighted bilateral filter on a coarse grid.

Chen, Paris and Durand, "Real-time Edge-Aware Image Processing with the Bilateral Grid" (2007). A pixel counts
only toward those of a similar value nearby, so a firefly or a lamp moves nothing around it.
"""

import math
from typing import Any

import numpy as np

from layerkit.filters.planes import Plane, over_rows
from layerkit.support.kernels import flat, inline, kernel, maximum, minimum, scratch

_MOST_LEVELS = 256
_F = np.float32


def local_mean(values: Plane, weight: Plane, size: float, tolerance: float, margin: int = 0) -> Plane:
    """Return the mean of the values within about `size` pixels and `tolerance`. Those of no weight stay as
    they are.

    The planes of a panorama have a `margin` on each side, of columns that repeat those of the other side.
    """
    if not margin:
        return _filtered(values, weight, size, tolerance, False)
    values, weight = (np.ascontiguousarray(plane[:, margin:-margin]) for plane in (values, weight))
    return np.pad(_filtered(values, weight, size, tolerance, True), ((0, 0), (margin, margin)), "wrap")


def _filtered(values: Plane, weight: Plane, size: float, tolerance: float, wrap: bool) -> Plane:
    out = values.copy()
    _span(values.reshape(-1), weight.reshape(-1), ends := np.empty(2, np.float32))
    low, high = ends.tolist()
    if low > high:
        return out
    first = math.floor(low / tolerance)  # Levels stay put from frame to frame, and from tile to tile.
    levels = min(math.floor(high / tolerance) - first + 2, _MOST_LEVELS)
    down, across = (max(round(side / size), 1) for side in values.shape)
    grid = np.zeros((down + 1, across + 1, levels, 2), np.float32)
    _splat(values, weight, _F(first), _F(1 / tolerance), grid, line := scratch(grid[0].size))
    if wrap:
        grid[:, 0] += grid[:, -1]
        grid = grid[:, :-1]
    for axis in range(3):
        grid = _blurred(grid, axis, wrap and axis == 1)
    grid = np.concatenate([grid, grid[:, :1]], 1) if wrap else np.ascontiguousarray(grid)
    over_rows(values.shape, _slice, values, weight, _F(first), _F(1 / tolerance), grid, out, line)
    return out


def _blurred(grid: Plane, axis: int, wrap: bool) -> Plane:
    """Blur along one axis by the taps 1 2 1."""
    lines = grid.swapaxes(axis, 0)
    total = lines * _F(2)
    total[1:] += lines[:-1]
    total[:-1] += lines[1:]
    if wrap:
        total[0] += lines[-1]
        total[-1] += lines[0]
    return total.swapaxes(0, axis)


@inline
def _cell(place: Any, nodes: int) -> Any:
    """Return the node before a place, and how far past it the place lies."""
    before = minimum(maximum(np.int64(place), 0), nodes - 2)
    return before, minimum(_F(place - before), _F(1))


@kernel
def _span(values: Plane, weight: Plane, ends: Plane) -> None:
    low, high = _F(1e30), _F(-1e30)
    for i in range(values.size):
        if weight[i] > 0:
            low, high = minimum(low, values[i]), maximum(high, values[i])
    ends[0], ends[1] = low, high


@kernel
def _splat(values: Plane, weight: Plane, first: Any, scale: Any, grid: Plane, line: Plane) -> None:
    """Add rows to the grid. Each is gathered on a line, which two lines of the grid then share."""
    (height, width), (down, across, levels, _) = values.shape, grid.shape
    step = _F((across - 1) / width)
    for y in range(height):
        for i in range(line.size):
            line[i] = 0
        for x in range(width):
            if weight[y, x] > 0:
                column, right = _cell((_F(x) + _F(0.5)) * step, across)
                level, up = _cell(values[y, x] * scale - first, levels)
                for side in range(2):
                    part = weight[y, x] * (right if side else _F(1) - right)
                    i = 2 * ((column + side) * levels + level)
                    line[i] += (part - part * up) * values[y, x]
                    line[i + 1] += part - part * up
                    line[i + 2] += part * up * values[y, x]
                    line[i + 3] += part * up
        row, lower = _cell((y + 0.5) * (down - 1) / height, down)
        above, below = flat(grid[row]), flat(grid[row + 1])
        for i in range(line.size):
            above[i] += (_F(1) - lower) * line[i]
            below[i] += lower * line[i]


@kernel
def _slice(
    values: Plane,
    weight: Plane,
    first: Any,
    scale: Any,
    grid: Plane,
    out: Plane,
    line: Plane,
    start: int,
    stop: int,
) -> None:
    (height, width), (down, across, levels, _) = values.shape, grid.shape
    step = _F((across - 1) / width)
    for y in range(start, stop):
        row, lower = _cell((y + 0.5) * (down - 1) / height, down)
        above, below = flat(grid[row]), flat(grid[row + 1])
        for i in range(line.size):
            line[i] = above[i] + lower * (below[i] - above[i])
        for x in range(width):
            if weight[y, x] > 0:
                column, right = _cell((_F(x) + _F(0.5)) * step, across)
                level, up = _cell(values[y, x] * scale - first, levels)
                total = count = _F(0)
                for side in range(2):
                    part, i = right if side else _F(1) - right, 2 * ((column + side) * levels + level)
                    total += part * (line[i] + up * (line[i + 2] - line[i]))
                    count += part * (line[i + 1] + up * (line[i + 3] - line[i + 1]))
                out[y, x] = total / count if count > 0 else values[y, x]
