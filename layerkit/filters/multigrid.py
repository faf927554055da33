"""A solver for (I + L) u = g, where L is a five-point Laplacian whose weights may jump by many decades.

Conjugate gradients, preconditioned by a multigrid cycle that solves whole rows exactly and drops every other
row from level to level. Row solves cope with any horizontal weights. Each coarser level is built from how the
dropped rows follow their neighbours, so it keeps the edges of the finer one. Time and memory are linear.

A level is a mass for each pixel and a weight for each link. Diagonals are never formed, since subtracting
large weights from them would cancel the mass in float32.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.errors import warn
from layerkit.filters.planes import Plane, Progress, over_rows, silent
from layerkit.support.kernels import inline, kernel, scratch

MAX_ITERATIONS = 500
_TINY = np.float32(1e-18)  # Keeps a decaying sweep out of the subnormal numbers, which are slow.


class _Level(NamedTuple):
    down: Plane
    """The weight of the link to the pixel below; 0 in the last row."""
    ratio: Plane
    """Of the rows' LDL factors: the weight of the link to the right, over the pivot."""
    inverse_pivot: Plane
    rhs: Plane
    solution: Plane


def solve(right: Plane, down: Plane, g: Plane, tolerance: float, progress: Progress = silent) -> Plane:
    """Solve for u, until the cycle would change no pixel by more than `tolerance`.

    `right` and `down` weight the link from each pixel to that neighbour, and are 0 where there is none.
    """
    levels = _hierarchy(right, down)
    residual, correction = levels[0].rhs, levels[0].solution
    u, direction, product = g.copy(), np.zeros_like(g), np.empty_like(g)
    row_sums = np.empty(len(g))
    over_rows(g.shape, _multiply, right, down, g, product, row_sums)
    np.subtract(g, product, out=residual)
    previous_energy, first_change, done = math.inf, 0.0, 0
    for _ in range(MAX_ITERATIONS):
        _cycle(levels)
        change = float(max(correction.max(), -correction.min()))
        if change <= tolerance:
            break
        first_change = first_change or change
        done = max(done, int(100 * math.log(first_change / change) / math.log(first_change / tolerance)))
        progress(done, 100)
        over_rows(g.shape, _dot, residual, correction, row_sums)
        energy = row_sums.sum()
        over_rows(g.shape, _blend, direction, np.float32(energy / previous_energy), correction, np.float32(1))
        over_rows(g.shape, _multiply, right, down, direction, product, row_sums)
        step, previous_energy = np.float32(energy / row_sums.sum()), energy
        over_rows(g.shape, _blend, u, np.float32(1), direction, step)
        over_rows(g.shape, _blend, residual, np.float32(1), product, -step)
    else:
        warn(f"the smoothing had not settled after {MAX_ITERATIONS} iterations; try a lower smoothness")
    progress(100, 100)
    return u


def _hierarchy(right: Plane, down: Plane) -> list[_Level]:
    levels = []
    mass = np.ones_like(right)
    while True:
        level = _Level(down, *(np.empty_like(mass) for _ in range(4)))
        over_rows(mass.shape, _factor, mass, right, down, level.ratio, level.inverse_pivot)
        levels.append(level)
        if len(mass) == 1:
            return levels
        coarse = mass[::2].copy(), right[::2].copy(), np.zeros_like(down[::2])
        _coarsen(
            mass,
            right,
            down,
            level.ratio,
            level.inverse_pivot,
            *coarse,
            np.zeros((4, mass.shape[1]), np.float32),
        )
        mass, right, down = coarse


def _cycle(levels: list[_Level]) -> None:
    """Run one symmetric V-cycle from zero. Once odd rows are solved, only even ones have a residual."""
    level, *coarser = levels
    _relax(level, 0, alone=True)
    if coarser:
        _relax(level, 1)
        over_rows(coarser[0].rhs.shape, _restrict, level.down, level.solution, coarser[0].rhs)
        _cycle(coarser)
        level.solution[::2] += coarser[0].solution
        _relax(level, 1)
        _relax(level, 0)


def _relax(level: _Level, parity: int, alone: bool = False) -> None:
    over_rows(level.rhs[parity::2].shape, _solve_rows, *level, parity, alone, scratch(4, level.rhs.shape[1]))


@inline
def _forward(row: Any, x: int, carry: Any) -> Any:
    ratio, inverse_pivot, line = row
    value = line[x] + carry
    line[x] = value * inverse_pivot[x]
    return value * ratio[x]


@inline
def _backward(row: Any, x: Any, carry: Any) -> Any:
    ratio, _, line = row
    value = line[x] + ratio[x] * carry
    line[x] = value
    return value


@inline
def _substitute(ratio: Plane, inverse_pivot: Plane, rows: tuple[int, int, int, int], lines: Plane) -> None:
    """Replace four right-hand sides, for these rows, by their solutions.

    Each step along a row waits for the one before, so four rows take hardly longer than one.
    """
    a = ratio[rows[0]], inverse_pivot[rows[0]], lines[0]
    b = ratio[rows[1]], inverse_pivot[rows[1]], lines[1]
    c = ratio[rows[2]], inverse_pivot[rows[2]], lines[2]
    d = ratio[rows[3]], inverse_pivot[rows[3]], lines[3]
    width = lines.shape[1]
    p = q = r = s = np.float32(0)
    for x in range(width):
        p, q, r, s = _forward(a, x, p), _forward(b, x, q), _forward(c, x, r), _forward(d, x, s)
    p = q = r = s = np.float32(0)
    for step in range(width):
        i = np.uint64(width - 1 - step)
        p, q, r, s = _backward(a, i, p), _backward(b, i, q), _backward(c, i, r), _backward(d, i, s)


@inline
def _copy(source: Plane, target: Plane) -> None:
    for x in range(target.size):
        target[x] = source[x] + _TINY


@inline
def _add_pull(down: Plane, solution: Plane, y: int, row: Plane) -> None:
    """Add the pull of the rows above and below row `y`."""
    for other in range(y - 1, y + 2, 2):
        if 0 <= other < len(solution):
            weights, values = down[min(y, other)], solution[other]
            for x in range(row.size):
                row[x] += weights[x] * values[x]


@kernel
def _solve_rows(
    down: Plane,
    ratio: Plane,
    inverse_pivot: Plane,
    rhs: Plane,
    solution: Plane,
    parity: int,
    alone: bool,
    lines: Plane,
    start: int,
    stop: int,
) -> None:
    """Solve the even or the odd rows, given the others; or, if `alone`, as if those were 0."""
    last = 2 * (stop - 1) + parity
    for y in range(2 * start + parity, last + 1, 8):
        for k in range(4):
            _copy(rhs[min(y + 2 * k, last)], lines[k])
            if not alone:
                _add_pull(down, solution, min(y + 2 * k, last), lines[k])
        _substitute(ratio, inverse_pivot, (y, min(y + 2, last), min(y + 4, last), min(y + 6, last)), lines)
        for k in range(4):
            _copy(lines[k], solution[min(y + 2 * k, last)])


@kernel
def _restrict(down: Plane, solution: Plane, coarse_rhs: Plane, start: int, stop: int) -> None:
    for y in range(start, stop):
        row = coarse_rhs[y]
        for x in range(row.size):
            row[x] = 0
        _add_pull(down, solution, 2 * y, row)


@kernel
def _factor(
    mass: Plane, right: Plane, down: Plane, ratio: Plane, inverse_pivot: Plane, start: int, stop: int
) -> None:
    for y in range(start, stop):
        carry = np.float32(0)
        for x in range(mass.shape[1]):
            excess = mass[y, x] + down[y, x] + down[y - 1, x] + carry  # Row -1 wraps to the last, which is 0.
            inverse_pivot[y, x] = np.float32(1) / (excess + right[y, x])
            ratio[y, x] = right[y, x] * inverse_pivot[y, x]
            carry = excess * ratio[y, x]


@kernel
def _coarsen(
    mass: Plane,
    right: Plane,
    down: Plane,
    ratio: Plane,
    inverse_pivot: Plane,
    coarse_mass: Plane,
    coarse_right: Plane,
    coarse_down: Plane,
    lines: Plane,
) -> None:
    """Share each odd row's mass and links between the rows beside it, by how closely it follows each.

    A link counts with the current that it carries when those rows hold a unit slope, behind which the odd row
    lags. Counted with its weight, a strong link that leads nowhere would tie strangers together.
    """
    height, width = mass.shape
    lag, half = lines[2], np.float32(0.5)
    for y in range(1, height, 2):
        _copy(down[y - 1], lines[0])
        _copy(down[y], lines[1])
        for x in range(width):
            lag[x] = right[y, x] - right[y, x - 1]  # Column -1 wraps to the last, which is 0.
        _substitute(ratio, inverse_pivot, (y, y, y, y), lines)
        for side in range(2 if y + 1 < height else 1):
            follows, far, target = lines[side], down[y - side], y // 2 + side
            for x in range(width):
                coarse_mass[target, x] += follows[x] * mass[y, x]
                coarse_down[y // 2, x] += half * follows[x] * far[x]
            for x in range(width - 1):
                current = right[y, x] * max(np.float32(1) + lag[x + 1] - lag[x], np.float32(0))
                coarse_right[target, x] += half * (follows[x] + follows[x + 1]) * current


@kernel
def _multiply(
    right: Plane, down: Plane, u: Plane, out: Plane, row_sums: NDArray[np.float64], start: int, stop: int
) -> None:
    """out = (I + L) u, and each row's part of u . out."""
    height, width = u.shape
    for y in range(start, stop):
        here, above, below = u[y], u[max(y - 1, 0)], u[min(y + 1, height - 1)]
        row, across, upward, downward = out[y], right[y], down[max(y - 1, 0)], down[y]
        for x in range(width):
            row[x] = here[x] + upward[x] * (here[x] - above[x]) + downward[x] * (here[x] - below[x])
        for x in range(width - 1):
            row[x] += across[x] * (here[x] - here[x + 1])
        for x in range(width - 1):
            row[x + 1] += across[x] * (here[x + 1] - here[x])
        row_sums[y] = _row_dot(here, row)


@inline
def _row_dot(a: Plane, b: Plane) -> float:
    total = 0.0
    for x in range(a.size):
        total += np.float64(a[x]) * b[x]
    return total


@kernel
def _dot(a: Plane, b: Plane, row_sums: NDArray[np.float64], start: int, stop: int) -> None:
    for y in range(start, stop):
        row_sums[y] = _row_dot(a[y], b[y])


@kernel
def _blend(a: Plane, keep: np.float32, b: Plane, add: np.float32, start: int, stop: int) -> None:
    """a = keep * a + add * b."""
    for y in range(start, stop):
        row, other = a[y], b[y]
        for x in range(row.size):
            row[x] = keep * row[x] + add * other[x]
