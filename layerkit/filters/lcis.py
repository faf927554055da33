"""The low curvature image simplifier.

Tumblin and Turk, "LCIS: A Boundary Hierarchy for Detail-Preserving Contrast Reduction" (1999). This follows
the discrete rules, Eq. 13-22, where positive flux lowers P; Eq. 12 has the opposite, unstable sign. A
leak-fix multiplier stops changing once it marks a boundary: its link is shut by then, and it would grow
without bound. Beyond the border, the border's pixels repeat and nothing flows.
"""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from layerkit.errors import LayerkitError
from layerkit.filters.planes import Plane, Progress, as_plane, silent
from layerkit.kernels import for_bands, inline, kernel

TIMESTEP = np.float32(1 / 32)
BOUNDARY_MULTIPLIER = np.float32(10)
_STEPS_AT_ONCE = 10
_VECTOR_RUN = 64  # Rows are padded with shut pixels to a multiple of this, so that no loop has a scalar tail.


class Simplified(NamedTuple):
    image: Plane
    boundaries: NDArray[np.bool_]
    """The pixels at either end of a link that holds a shock."""


def lcis(values: ArrayLike, threshold: float, steps: int = 500, progress: Progress = silent) -> Simplified:
    """Simplify log10 luminance to smooth regions between sharp boundaries. `threshold` is the paper's K."""
    plane = as_plane(values)
    if not (threshold >= 0 and steps >= 0):
        raise LayerkitError(f"LCIS needs a threshold and steps of at least 0, not {threshold} and {steps}")
    height, width = plane.shape
    margins = (1, 1), (1, 2 + -width % _VECTOR_RUN)
    image = np.pad(plane, margins, "edge")
    east_leak, south_leak = np.ones_like(image), np.ones_like(image)
    free = np.pad(np.ones_like(plane), margins)
    for done in range(0, steps if threshold > 0 else 0, _STEPS_AT_ONCE):
        count = min(_STEPS_AT_ONCE, steps - done)
        _advance(image, east_leak, south_leak, free, width, np.float32(max(threshold, 1e-12)), count)
        progress(done + count, steps)
    inside = np.s_[1 : height + 1, 1 : width + 1]
    return Simplified(image[inside].copy(), free[inside] == 0)


def lcis_levels(
    values: ArrayLike, thresholds: Sequence[float], steps: int = 500, progress: Progress = silent
) -> list[Simplified]:
    """One simplified image for each threshold (Figure 8). They are computed side by side."""
    results: dict[int, Simplified] = {}
    done, lock = [0] * len(thresholds), threading.Lock()

    def report(level: int, count: int, _: int) -> None:
        with lock:
            done[level] = count
            progress(sum(done), steps * sum(threshold > 0 for threshold in thresholds))

    def run(start: int, stop: int) -> None:
        for level in range(start, stop):
            results[level] = lcis(values, thresholds[level], steps, partial(report, level))

    for_bands(len(thresholds), run)
    return [results[level] for level in range(len(thresholds))]


@inline
def _link(p: Any, q: Any, ends: Any, sides: Any, leak: Any, threshold: Any) -> tuple[Any, Any, Any]:
    """The flux from pixel p to its neighbour q, the link's next multiplier, and if a shock just formed.

    `ends` are the pixels behind p and beyond q. `sides` are those beside p and q on one side, then the other.
    """
    p_left, q_left, p_right, q_right = sides
    one, two = np.float32(1), np.float32(2)
    p_along, p_across = ends[0] + q - two * p, p_left + p_right - two * p
    q_along, q_across = ends[1] + p - two * q, q_left + q_right - two * q
    left_twist, right_twist = q_left - p_left - (q - p), q_right - p_right - (q - p)
    force = q_along + q_across - p_along - p_across  # Eq. 13-16.
    bends = p_along * p_along + p_across * p_across + q_along * q_along + q_across * q_across
    twists = left_twist * left_twist + right_twist * right_twist
    squared = np.float32(0.25) * bends + np.float32(0.5) * twists  # Eq. 17 and 18.
    limit = threshold * threshold
    flux = TIMESTEP * limit * force / (limit + squared * leak * leak)  # Eq. 19 and 20.
    grown, eased = leak * (one + np.sqrt(squared)), np.float32(0.9) * leak + np.float32(0.1)  # Eq. 21 and 22.
    changed = grown if squared > limit else eased
    shut = leak > BOUNDARY_MULTIPLIER
    return flux, leak if shut else changed, (changed > BOUNDARY_MULTIPLIER) > shut


@inline
def _east_links(image: Plane, leaks: Plane, free: Plane, threshold: Any, y: int, fluxes: Plane) -> bool:
    above, row, below, leak, is_free = image[y - 1], image[y], image[y + 1], leaks[y], free[y]
    any_shock = False
    for i in range(row.size - 3):
        x = i + 1
        sides = above[x], above[x + 1], below[x], below[x + 1]
        flux, leak[x], shock = _link(row[x], row[x + 1], (row[i], row[x + 2]), sides, leak[x], threshold)
        fluxes[x] = flux * is_free[x] * is_free[x + 1]
        any_shock |= shock
    return any_shock


@inline
def _south_links(image: Plane, leaks: Plane, free: Plane, threshold: Any, y: int, fluxes: Plane) -> bool:
    above, row, below, beyond = image[y - 1], image[y], image[y + 1], image[y + 2]
    leak, is_free, below_is_free = leaks[y], free[y], free[y + 1]
    any_shock = False
    for i in range(row.size - 3):
        x = i + 1
        sides = row[i], below[i], row[x + 1], below[x + 1]
        flux, leak[x], shock = _link(row[x], below[x], (above[x], beyond[x]), sides, leak[x], threshold)
        fluxes[x] = flux * is_free[x] * below_is_free[x]
        any_shock |= shock
    return any_shock


@inline
def _move(row: Plane, width: int, east: Plane, north: Plane, south: Plane) -> None:
    for i in range(row.size - 3):
        row[i + 1] += east[i] - east[i + 1] + north[i + 1] - south[i + 1]
    row[0], row[width + 1] = row[1], row[width]


@inline
def _mark_boundaries(is_free: Plane, east: Plane, north: Plane, south: Plane) -> None:
    limit = BOUNDARY_MULTIPLIER
    for i in range(is_free.size - 3):
        shut = (east[i] > limit) | (east[i + 1] > limit) | (north[i + 1] > limit) | (south[i + 1] > limit)
        is_free[i + 1] = np.float32(0) if shut else is_free[i + 1]


@kernel
def _advance(
    image: Plane,
    east_leak: Plane,
    south_leak: Plane,
    free: Plane,
    width: int,
    threshold: np.float32,
    steps: int,
) -> None:
    """Take timesteps in place. Each row moves just after the last link that reads it has been found."""
    last, stride = image.shape[0] - 2, image.shape[1]
    # The flux of the latest rows.
    east, south = np.zeros((2, stride), np.float32), np.zeros((4, stride), np.float32)
    for _ in range(steps):
        latest_shock = -1
        for x in range(stride):
            south[0, x] = 0
        for y in range(1, last + 2):
            if y <= last:
                if _east_links(image, east_leak, free, threshold, y, east[y & 1]):
                    latest_shock = y
                east_leak[y, width] = 1  # The link into the padding is no boundary.
            if y >= last:
                for x in range(stride):
                    south[y & 3, x] = 0
            elif _south_links(image, south_leak, free, threshold, y, south[y & 3]):
                latest_shock = y
            if y > 1:
                _move(image[y - 1], width, east[(y - 1) & 1], south[(y - 2) & 3], south[(y - 1) & 3])
                if y <= latest_shock + 2:
                    _mark_boundaries(free[y - 1], east_leak[y - 1], south_leak[y - 2], south_leak[y - 1])
        for x in range(stride):
            image[0, x], image[last + 1, x] = image[1, x], image[last, x]
