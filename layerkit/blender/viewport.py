"""Fits a curve for each of red, green and blue to a picture, for the preview in Blender's viewport.

Blender's Color Management applies its curves to scene-linear light, then the view transform, and then a
gamma. It samples a curve at 257 even steps between black and a white level, and continues it as a straight
line above that. A high white level therefore makes the steps too coarse for the shadows, and the gamma can
make up for that. Each curve is fitted as a LUT's is. It is then sampled with a few white levels and gammas,
and those that give the smallest mean error are kept.

One curve for all three would desaturate whatever it compresses, which layerkit does not. Three curves give
back the colour of the prevailing light, and hold the look's white balance too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import linear_to_srgb, srgb_to_linear
from layerkit.luts.curves import SAMPLES, Floats, fit_curve, in_stops, median_level
from layerkit.tree import Image

_BINS = 200
"""The light is sorted into this many bins with equal counts. Fitting their medians keeps a slider quick."""
_TABLE_STEPS = 256
_KNOTS = np.unique(np.rint(_TABLE_STEPS * np.linspace(0, 1, 33) ** 2)) / _TABLE_STEPS
"""The curve's points lie on the steps of Blender's table, and are about evenly spaced in code values."""
_WHITE_PERCENTILES = (80, 90, 95, 98, 99.5, 99.9)
_GAMMAS = (1.0, 1.3, 1.7, 2.2)
_LEAST_SLOPE = 0.05
"""In stops for each stop, which is about 3 codes. The artist must see a light get brighter."""
_STIFFNESS = 0.02
"""It is less than a LUT's, because these curves are used only on the scene that they were fitted to."""
_LEAST_WHITE = 1e-5
"""Blender treats any lower white level as this one."""


class Curve(NamedTuple):
    points: list[tuple[float, float]]
    """Fractions of the white level, each with the linear display value that it is mapped to."""
    white_level: float
    error: float
    """The mean difference from the picture, in 8-bit codes."""


class ViewportCurves(NamedTuple):
    curves: list[Curve]
    gamma: float

    @property
    def error(self) -> float:
        return float(np.mean([curve.error for curve in self.curves]))

    def as_data(self) -> dict[str, object]:
        return {"curves": [curve._asdict() for curve in self.curves], "gamma": self.gamma}


def fit_curves(light: Image, picture: Image) -> ViewportCurves:
    """Return the curves that best turn the `light` into the linear `picture`."""
    step = max(round((light.shape[0] * light.shape[1] / SAMPLES) ** 0.5), 1)
    channels = [_Channel(light[::step, ::step, index], picture[::step, ::step, index]) for index in range(3)]
    fits = (ViewportCurves([channel.best_curve(gamma) for channel in channels], gamma) for gamma in _GAMMAS)
    return min(fits, key=lambda fit: fit.error)


class _Channel:
    def __init__(self, light: Image, picture: Image) -> None:
        self._inputs, self._targets = np.maximum(light.ravel(), 0, dtype=float), _encoded(picture.ravel())
        count = min(_BINS, light.size)
        bins = np.argsort(self._inputs)[
            np.linspace(0, light.size - 1, light.size // count * count, dtype=int)
        ]
        centres, medians = (
            np.median(values[bins].reshape(count, -1), 1) for values in (self._inputs, self._targets)
        )
        stops = in_stops(centres)
        self._tone, _ = fit_curve(
            lambda _: (stops, lambda shown: 255 * _encoded(np.exp2(shown))[:, None]),
            255 * medians[:, None],
            median_level(light, picture),
            _LEAST_SLOPE,
            _STIFFNESS,
        )

    def best_curve(self, gamma: float) -> Curve:
        whites = np.percentile(self._inputs, _WHITE_PERCENTILES).clip(_LEAST_WHITE).tolist()
        return min((self._curve(white, gamma) for white in whites), key=lambda curve: curve.error)

    def _curve(self, white: float, gamma: float) -> Curve:
        knots, fractions = _KNOTS[1:] * white, self._inputs / white
        codes = _encoded(np.exp2(self._tone(in_stops(knots))))
        outputs = np.append(0, srgb_to_linear(codes**gamma))
        slope = (outputs[-1] - outputs[-2]) / (_KNOTS[-1] - _KNOTS[-2])
        shown = np.interp(fractions, _KNOTS, outputs) + slope * np.maximum(fractions - 1, 0)
        error = 255 * np.abs(_encoded(shown) ** (1 / gamma) - self._targets).mean()
        return Curve(list(zip(_KNOTS.tolist(), outputs.tolist(), strict=True)), white, float(error))


def _encoded(linear: NDArray[np.floating]) -> Floats:
    """Apply the sRGB transfer function, which is Blender's Standard view transform."""
    return linear_to_srgb(np.clip(linear, 0, 1, dtype=float))
