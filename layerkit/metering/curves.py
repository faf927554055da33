"""Limit boxes from the slopes that are wanted of them. Light is in stops, and a slope of 1 keeps contrast."""

import math
from typing import NamedTuple

import numpy as np

from layerkit.metering.readings import Cells, Spread
from layerkit.sigmoid import LimitBox

_LN2 = math.log(2)
_SHIFT = 0.45
"""How far the curve's centre moves toward the side that keeps more contrast."""
_LOWER_WEIGHT = 0.15
"""How much the shadows' slope counts in the slope at the centre."""


class Curve(NamedTuple):
    """A limit box and the display level of its top, as the compositor applies them with `keep_black`."""

    box: LimitBox
    top: float = 0.0

    def __call__(self, stops: Cells) -> Cells:
        held = np.maximum(stops, math.log2(self.box.min))
        return self.top + self.box.solve().in_logs(held * _LN2) / _LN2 + stops - held

    @classmethod
    def over(cls, spread: Spread, upper: float, lower: float, evenness: float) -> "Curve":
        """The curve with about these mean slopes above and below the middle of a spread.

        With an `evenness` near 1 it is a power law. Near 0 it keeps the contrast of the middle, and a
        shoulder does the compressing.
        """
        low, middle, high = (min(max(stops, -110.0), 110.0) for stops in spread)
        gamma = upper**evenness * lower**_LOWER_WEIGHT
        centre = middle + _SHIFT * (upper - lower) * (middle - low if lower > upper else high - middle)
        halves = ((high - centre, upper), (centre - low, lower))
        sigs = (
            LimitBox(1.0, 2**-span, 2**span, 4 ** (span * slope), gamma).solve() for span, slope in halves
        )
        sig = min(sigs, key=lambda curve: curve.k)
        # sig() is symmetric, so what flattens highlights flattens shadows. Ending the box sooner spares them.
        depths = np.linspace(centre - low, 0.0, 17)
        shown = sig.in_logs(np.array([high - centre, 0.0, *-depths]) * _LN2) / _LN2
        fall = np.maximum.accumulate(shown[1] - shown[2:] + (centre - low - depths) + 1e-6 * np.arange(17))
        depth = float(np.interp((centre - low) * lower, fall, depths))
        contrast = max(float(shown[0] - sig.in_logs(-depth * _LN2) / _LN2), 0.0)
        return cls(LimitBox(2**centre, 2 ** (centre - depth), 2**high, 2**contrast, gamma))


def slope_within(stops: float, limit: float) -> float:
    """The slope that fits a span softly in a limit: 1 up to 70 % of it, and never more than 130 % is used."""
    knee = 0.7 * limit
    if stops <= knee:
        return 1.0
    return (knee + 0.6 * limit * math.tanh((stops - knee) / (0.6 * limit))) / stops
