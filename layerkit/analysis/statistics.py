"""The mean, the minimum and the maximum of an area, with errors, in spite of Monte Carlo noise.

The extremes are those of square cells, as on a designer's grid. A cell's pixels are split as a chessboard is.
The two halves see the same light, so their difference is noise alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.support.kernels import kernel

CELLS_ACROSS = 240
"""The finest cells are this many to the picture's width: about 3 cm on the far wall of a room."""
TOLERANCE = 0.03
"""Cells grow until noise can move an extreme by no more than this part of it."""
_FEWEST_CELLS = 16
_DEVIATIONS = 2.0  # An error is this many standard deviations: 95 % of normal noise.
_FROM_MEDIAN = 1.4826  # The standard deviation of normal noise, over its median size.
_LIGHT, _WEIGHT, _COUNT = range(3)


class Estimate(NamedTuple):
    value: float
    error: float

    def widened(self, part: float) -> "Estimate":
        """Return it with another, independent error, which is a part of its value."""
        return Estimate(self.value, math.hypot(self.error, part * self.value))


class Levels(NamedTuple):
    mean: Estimate
    minimum: Estimate
    maximum: Estimate
    cell: int
    """The side of the cells that gave the minimum, in pixels."""


def finest_cell(width: int) -> int:
    return max(round(width / CELLS_ACROSS), 2)


def levels(values: Plane, weights: Plane, side: int) -> Levels:
    """Return the levels of the pixels that have weight. There must be some."""
    cells = _Cells(cell_sums(values, weights, side), side)
    mean, found = cells.mean(), dict[int, tuple[Estimate, int]]()
    while len(found) < 2:
        coarser = cells.coarser()
        for sign in {-1, 1} - found.keys():
            extreme, noise = cells.extreme(sign)
            if noise <= TOLERANCE or coarser.whole.sum() < _FEWEST_CELLS:
                found[sign] = extreme, cells.side
        cells = coarser
    (low, side), (high, _) = found[-1], found[1]
    return Levels(
        mean,
        low._replace(value=min(low.value, mean.value)),
        high._replace(value=max(high.value, mean.value)),
        side,
    )


def mean_level(values: Plane, weights: Plane) -> Estimate:
    return _Cells(cell_sums(values, weights, 2), 2).mean()


def spot_level(values: Plane, known: Any) -> Estimate:
    """Return the mean of the known pixels of a few, with the error that their roughness implies."""
    steps = np.diff(values.astype(float), axis=1)[known[:, 1:] & known[:, :-1]]
    deviation = math.sqrt(np.mean(steps**2) / 2 / known.sum()) if steps.size else 0.0
    return Estimate(float(values[known].mean(dtype=float)), _DEVIATIONS * deviation)


def cell_sums(values: Plane, weights: Plane, side: int) -> Any:
    """Return rows x columns x two halves x the sums of weight times value, of weight, and of pixels."""
    sums = np.zeros((*(-(-length // side) for length in values.shape), 2, 3))
    _sum_cells(sums, np.ascontiguousarray(values), np.ascontiguousarray(weights, np.float32), side)
    return sums


class _Cells:
    def __init__(self, sums: Any, side: int) -> None:
        self.sums, self.side, total = sums, side, sums.sum(2)
        self.weight, count = total[..., _WEIGHT], total[..., _COUNT]
        self.whole = count >= min(side * side / 2, max(count.max(), 1))
        self.level = total[..., _LIGHT] / np.maximum(self.weight, 1e-300)
        halves = sums[..., _LIGHT] / np.maximum(sums[..., _WEIGHT], 1e-300)
        self.halves = np.where(sums[..., _WEIGHT] > 0, halves, self.level[..., None])
        self.noise = np.abs(self.halves[..., 0] - self.halves[..., 1]) / 2

    def coarser(self) -> "_Cells":
        rows, columns = (np.arange(0, length, 2) for length in self.level.shape)
        return _Cells(np.add.reduceat(np.add.reduceat(self.sums, rows, 0), columns, 1), 2 * self.side)

    def mean(self) -> Estimate:
        parts = self.weight / self.weight.sum()
        return Estimate(
            float((parts * self.level).sum()), _DEVIATIONS * math.sqrt(((parts * self.noise) ** 2).sum())
        )

    def extreme(self, sign: int) -> tuple[Estimate, float]:
        """Return the maximum for +1 or the minimum for -1, and the part by which noise may have moved it.

        A cell is only as bright as its darker half, so that no firefly makes the maximum.
        """
        level = self.halves.min(2) if sign > 0 else self.level
        own = sign * level[self.whole]
        rivals = self.whole & (sign * level >= np.quantile(own, 2 / 3))
        relative = self.noise[rivals] / np.maximum(self.level[rivals], 1e-300)
        luck = max(_DEVIATIONS, math.sqrt(2 * math.log(own.size)))  # How far the luckiest of so many strays.
        value, noise = float(sign * own.max()), luck * _FROM_MEDIAN * float(np.median(relative))
        return Estimate(value, value * max(noise, luck * self._blotches(rivals))), noise

    def _blotches(self, chosen: Any) -> float:
        """Return the typical part by which cells differ from their neighbours' mean, as blotches make
        them."""
        inner, beside = (
            np.s_[1:-1, 1:-1],
            (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]),
        )
        usable = np.all([chosen[inner], *(self.whole[own] for own in beside)], 0) & (self.level[inner] > 0)
        if not usable.any():
            return 0.0
        parts = np.mean([self.level[own][usable] for own in beside], 0) / self.level[inner][usable] - 1
        return _FROM_MEDIAN * float(np.median(np.abs(parts))) / math.sqrt(1 + 1 / len(beside))


@kernel
def _sum_cells(sums: Any, values: Plane, weights: Plane, side: int) -> None:
    for y in range(values.shape[0]):
        row = sums[y // side]
        for column in range(len(row)):
            for x in range(column * side, min((column + 1) * side, values.shape[1])):
                half, weight = (x + y) & 1, np.float64(weights[y, x])
                row[column, half, _LIGHT] += weight * values[y, x]
                row[column, half, _WEIGHT] += weight
                row[column, half, _COUNT] += weight > 0
