"""Whole-image statistics, and the record that lets a sequence smooth them."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from layerkit.errors import LayerkitError

Statistic = float | NDArray[np.float64]

SAMPLE_SIZE = 200_000
TAIL = 0.1
"""The percentage of pixels at each end that counts as outliers."""

_MOST_STOPS = 300  # More than the range of float32.


class Statistics:
    """Everything that an operator measures on a whole frame.

    `values` fills as the operator runs. Names that are in `given` are not measured, but replayed. Each value
    is a number or an array of fixed length, in stops or another scale on which frames may be averaged.
    """

    def __init__(self, given: Mapping[str, Statistic] | None = None) -> None:
        self.values: dict[str, Statistic] = dict(given or {})

    def number(self, name: str, measure: Callable[[], float]) -> float:
        if name not in self.values:
            self.values[name] = float(measure())
        return float(self._checked(name, ()))

    def array(
        self, name: str, measure: Callable[[], NDArray[np.floating]], length: int = 2
    ) -> NDArray[np.float64]:
        """Measure or replay an array, by default the two ends of a range."""
        if name not in self.values:
            self.values[name] = np.asarray(measure(), np.float64)
        return self._checked(name, (length,))

    def _checked(self, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        value = np.asarray(self.values[name], np.float64)
        if value.shape != shape or not (np.abs(value) <= _MOST_STOPS).all():
            raise LayerkitError(f"the saved statistic '{name}' is damaged; measure it again")
        return value


def sample_places(lit: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Flat indices of an even spread of the lit pixels; of the first pixel, if none is lit."""
    stride = max(int(np.count_nonzero(lit)) // SAMPLE_SIZE, 1)
    while math.gcd(stride, lit.shape[1]) > 1:  # Or every row would give the same columns.
        stride += 1
    places = np.flatnonzero(lit.reshape(-1)[::stride]) * stride
    return places if places.size else np.array([lit.argmax()])


def percentile(sample: NDArray[np.floating], percent: float) -> float:
    """Return a percentile, rounded toward the median so that even a small image skips one outlier."""
    return float(np.percentile(sample, percent, method="lower" if percent > 50 else "higher"))


def trimmed_mean(sample: NDArray[np.floating]) -> float:
    """Return the mean, with the outliers at each end pulled in."""
    low, high = sorted((percentile(sample, TAIL), percentile(sample, 100 - TAIL)))
    return float(sample.clip(low, high).mean(dtype=np.float64))
