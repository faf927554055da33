"""Fits one smooth, rising tone curve to a picture, so that the mean error in code values is least.

The curve takes light to display light, both in stops. Its unknowns are its slopes at even steps, which are
joined by straight lines. A limit on the slopes therefore holds everywhere, and the curve has no corners.
Outside the light that the picture has, the slope returns to 1, as it does outside a leaf's limit box.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

Floats = NDArray[np.float64]

SAMPLES = 20_000
"""The number of pixels that a fit needs. More do not change the curve visibly."""
LEAST_LIGHT = 2.0**-100
"""Light is raised to this before its logarithm is taken. Black stays black, so it does not affect a fit."""

_STEP = 0.5
"""The distance between two slopes, in stops."""
_MARGIN = 3.0
"""The stops, on each side of the picture's light, over which the slope returns to 1."""
_WIDEST = 16.0
"""The most stops that are fitted on each side of the median. Darker light is usually a denoiser's residue."""
_STEEPEST = 2.0
_NEAR = 0.5
"""An error below this many codes counts as its square, so that the cost has a gradient everywhere."""
_NUDGE = 0.02
"""The step for derivatives, in stops. It is far above the rounding of 16-bit code values."""
_STEP_LENGTHS = (2, 1, 1 / 4, 1 / 32)
"""The multiples of a round's step that are tried. Reweighting often takes too short a step."""
_MOST_ROUNDS, _LEAST_GAIN = 30, 0.0005
"""The fit stops after this many rounds, or when one gains fewer codes than this."""


class ToneCurve(NamedTuple):
    knots: Floats
    """The light at which each slope applies, in stops."""
    slopes: Floats
    middle: float
    """The light, in stops, that is shown at `level`."""
    level: float

    def __call__(self, stops: Floats) -> Floats:
        return self.level + self._integral(stops) - self._integral(np.array(self.middle))

    def _integral(self, stops: Floats) -> Floats:
        inside = stops.clip(self.knots[0], self.knots[-1])
        index = np.minimum(((inside - self.knots[0]) / _STEP).astype(int), len(self.knots) - 2)
        past, rises = inside - self.knots[index], np.diff(self.slopes) / _STEP
        at_knots = np.append(0, np.cumsum(self.slopes[1:] + self.slopes[:-1]) * _STEP / 2)
        return at_knots[index] + past * (self.slopes[index] + past * rises[index] / 2) + stops - inside


Shown = Callable[[Floats], Floats]
"""Takes the curve's result for each pixel, and returns the pixels' codes, from 0 to 255, one in each row."""
Model = Callable[[Floats], tuple[Floats, Shown]]
"""Takes the model's own unknowns, and returns each pixel's light in stops, and the way to its codes."""


def fit_curve(
    model: Model,
    targets: Floats,
    level: float,
    least_slope: float,
    stiffness: float,
    costs: tuple[float, ...] = (),
) -> tuple[ToneCurve, Floats]:
    """Return the curve, and the model's own unknowns, whose codes come nearest to the `targets`.

    `level` is a first guess of the curve's result for the median light. `stiffness` is the cost, in codes of
    mean error, of the squared difference between two neighbouring slopes. The model has one unknown for each
    of the `costs`. It starts at 0, and its square costs that many codes, so only evidence moves it.

    The method is Gauss-Newton, with the squared errors weighted anew in each round so that they sum to the
    absolute error.
    """
    start = _first_curve(model(np.zeros(len(costs)))[0], level)
    count = len(start.knots) - 2  # The first and the last slope stay at 1.

    def curve_of(unknowns: Floats) -> ToneCurve:
        return start._replace(slopes=np.r_[1, 1 + unknowns[:count], 1], level=unknowns[count])

    def errors_of(unknowns: Floats, lift: float = 0.0) -> Floats:
        stops, shown = model(unknowns[count + 1 :])
        return shown(curve_of(unknowns)(stops) + lift) - targets

    def cost_of(unknowns: Floats) -> float:
        return float(np.hypot(errors_of(unknowns), _NEAR).mean() + unknowns @ penalty @ unknowns)

    penalty = np.diag(np.r_[np.full(count, 2 * stiffness), 1e-6, costs])
    penalty[:count, :count] -= stiffness * (np.eye(count, k=1) + np.eye(count, k=-1))
    free = np.full(1 + len(costs), np.inf)
    lowest, highest = np.r_[[least_slope - 1] * count, -free], np.r_[[_STEEPEST - 1] * count, free]
    unknowns = np.r_[start.slopes[1:-1] - 1, level, np.zeros(len(costs))]
    cost = cost_of(unknowns)
    for _ in range(_MOST_ROUNDS):
        errors = errors_of(unknowns)
        by_level = (errors_of(unknowns, _NUDGE) - errors) / _NUDGE
        by_curve = by_level[..., None] * _influences(start, model(unknowns[count + 1 :])[0])[:, None]
        nudges = _NUDGE * np.eye(len(unknowns))[count + 1 :]
        by_model = [(errors_of(unknowns + nudge) - errors) / _NUDGE for nudge in nudges]
        jacobian = np.dstack([by_curve, *by_model]).reshape(errors.size, -1)
        weighted = jacobian.T / (errors.size * np.hypot(errors, _NEAR).ravel())
        root = np.linalg.cholesky(weighted @ jacobian + 2 * penalty)
        gradient = weighted @ errors.ravel() + 2 * penalty @ unknowns
        bounds = (lowest - unknowns, highest - unknowns)
        step = lsq_linear(root.T, -np.linalg.solve(root, gradient), bounds, "bvls").x
        tried = ((unknowns + length * step).clip(lowest, highest) for length in _STEP_LENGTHS)
        unknowns = min((unknowns, *tried), key=cost_of)
        before, cost = cost, cost_of(unknowns)
        if before - cost < _LEAST_GAIN:
            break
    return curve_of(unknowns), unknowns[count + 1 :]


def in_stops(light: NDArray[np.floating]) -> Floats:
    return np.log2(np.maximum(light, LEAST_LIGHT, dtype=float))


def median_level(light: NDArray[np.floating], picture: NDArray[np.floating]) -> float:
    """Return a first guess of the `level`. It is never black or white, where a fit would have no gradient."""
    lit = picture[light > LEAST_LIGHT]
    return float(in_stops(np.clip(np.median(lit) if lit.size else 0.18, 2**-12, 0.8)))


def _first_curve(stops: Floats, level: float) -> ToneCurve:
    """Return a gentle curve whose knots span the picture's light."""
    lit = stops[stops > np.log2(LEAST_LIGHT) + _MARGIN]
    low, middle, high = np.percentile(lit, (0.1, 50, 99.9)) if lit.size else np.full(3, level)
    below, above = (np.ceil((min(span, _WIDEST) + _MARGIN) / _STEP) for span in (middle - low, high - middle))
    knots = middle + _STEP * np.arange(-below, above + 1)
    return ToneCurve(knots, np.r_[1, np.full(len(knots) - 2, 0.6), 1], float(middle), level)


def _influences(curve: ToneCurve, stops: Floats) -> Floats:
    """Return how much each inner slope, and then the level, adds to the curve's result at each pixel."""

    def areas(places: Floats) -> Floats:
        offsets = ((places[:, None] - curve.knots[1:-1]) / _STEP).clip(-1, 1)
        return _STEP * offsets * (1 - np.abs(offsets) / 2)

    return np.c_[areas(stops) - areas(np.array([curve.middle])), np.ones(len(stops))]
