"""The `auto` look for a tree whose layers were estimated: one limit box, set as a photographer would.

A render's K is known to be reflectance, so its light can be fitted to keep every surface under white. An
estimated K also holds part of the lamps, sky and highlights, and keeping all of that under white leaves a
murky picture. So here the picture's mean brightness is set, and a shoulder lets highlights reach white.

Light is handled in stops from its mean. Every rule is continuous, so similar frames get similar boxes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.look import LeafLook
from layerkit.metering.readings import Cells, band_means
from layerkit.metering.survey import LeafSurvey, Survey
from layerkit.support.roots import find_root

_BRIGHTNESS = 0.475  # The picture's mean, after encoding with _GAMMA.
_GAMMA = 2.2
_WHITE = 1.2  # What the brightest areas would come to, if the shoulder were complete.
_LARGE_AREA_WHITE = 0.9  # What the brightest tenth of the picture must stay under.
_BURNT_OUT = 1.15  # The same, as the shoulder recedes and only the exposure is left to hold it.
_KNEE_STOPS = 1.4  # How far the mean light may rise into the shoulder. This keeps a night scene dark.
_SHADOW_STOPS = 3.7  # How far under the ceiling the weakest light may fall, on a display of contrast 100.
_GENTLE_SPAN = 8.0  # Stops of light beyond which the slope falls, on that display.
_PALING = 0.5  # The share of the light's colour that goes when its range is wide.


class _Curve(NamedTuple):
    """x / (1 + x / ceiling), with x = 2 ** (gain + slope * stops): the upper half of sig()."""

    gain: float
    slope: float
    ceiling: float

    def __call__(self, stops: Cells) -> Cells:
        return 1 / (np.exp2(np.minimum(-self.gain - self.slope * stops, 200)) + 1 / self.ceiling)


class _Light(NamedTuple):
    """The lit cells of a survey."""

    reflectance: Cells
    tint: Cells
    """The light's colour, at unit luminance."""
    stops: Cells
    middle: float
    """The mean light, from which `stops`, `low` and `high` count."""
    low: float
    high: float

    @classmethod
    def of(cls, leaf: LeafSurvey, lit: NDArray[np.bool_], weights: Cells) -> "_Light":
        reflectance, radiance = leaf.reflectance[lit], leaf.radiance[lit]
        # A channel that K leaves out is given grey light.
        light = (radiance + 1e-3 * radiance.sum(1)[:, None]) / (
            reflectance + 1e-3 * reflectance.sum(1)[:, None]
        )
        luminance = np.maximum(light @ weights, light.max(1) / 64)
        middle = float(np.log2(luminance).mean())
        stops = np.log2(luminance) - middle
        low, high = band_means(stops, np.ones_like(stops), (0.005, 0.04), (0.97, 0.998))
        return cls(reflectance, light / luminance[:, None], stops, middle, min(low, 0), max(high, 0))


def photograph_boxes(
    survey: Survey, strength: float, headroom: float, contrast: float
) -> dict[str, LeafLook]:
    """The box of an estimated tree's leaf. `headroom` and `contrast` describe the display."""
    leaf = survey.leaves[0]
    lit = (leaf.radiance.sum(1) > 1e-36) & (leaf.reflectance.sum(1) > 0)
    if not lit.any():
        return {leaf.name: _as_box(_Curve(0, 1, 1e9), 0, 0, 0, 1)}
    light = _Light.of(leaf, lit, survey.weights)
    span, extra_stops = light.high - light.low, math.log2(contrast / 100)
    effect = min(2 * strength, 1)
    fit = (1 + (span / max(_GENTLE_SPAN + extra_stops, 2)) ** 4) ** (-1 / 8)
    slope = (fit * (1 - 0.5 * max(2 * strength - 1, 0))) ** effect
    exponent = 1 - _PALING * effect * float(np.interp(span, (2, 7), (0, 1)))
    colours = light.reflectance * light.tint**exponent
    peaks, evenly = colours.max(1), np.ones(len(colours))

    # The shoulder recedes as the strength falls to 0, and for light that is nearly even.
    white = headroom / max(effect * min(span / 3, 1), 1e-6)
    brightest = light.stops >= band_means(light.stops, evenly, (0.80, 0.90))[0] - 1e-6
    ceiling = _WHITE * white / band_means(peaks[brightest], evenly[brightest], (0.5, 0.9))[0]
    shadow_stops = max(_SHADOW_STOPS + extra_stops / 2, 1) + math.log2(white)

    def large_area(curve: _Curve) -> float:
        return band_means(peaks * curve(light.stops), evenly, (0.82, 0.92))[0]

    for _ in range(3):
        top = math.log2(ceiling)
        gain = min(_exposure(colours, light.stops, slope, ceiling, survey.weights), top + _KNEE_STOPS)
        if effect:
            gain = max(gain, top - shadow_stops / effect - slope * light.low)
        curve = _Curve(gain, slope, ceiling)
        ceiling *= min(_LARGE_AREA_WHITE * white / large_area(curve), 1)
    if large_area(curve) > (most := _BURNT_OUT * headroom):
        curve = curve._replace(gain=_gain_for(most, lambda gain: large_area(curve._replace(gain=gain))))
    return {leaf.name: _as_box(curve, light.middle, light.low, light.high, exponent)}


def _exposure(colours: Cells, stops: Cells, slope: float, ceiling: float, weights: Cells) -> float:
    """The gain that gives the picture its brightness."""
    encoded = colours ** (1 / _GAMMA)

    def brightness(gain: float) -> float:
        shown = np.minimum(encoded * (_Curve(gain, slope, ceiling)(stops) ** (1 / _GAMMA))[:, None], 1)
        return float((shown @ weights).mean())

    return _gain_for(_BRIGHTNESS, brightness)


def _gain_for(wanted: float, rising: Callable[[float], float]) -> float:
    return find_root(lambda gain: rising(gain) - wanted, -24.0, 24.0, 2e-4)


def _as_box(curve: _Curve, middle: float, low: float, high: float, exponent: float) -> LeafLook:
    """The box whose sig() is the curve. Its centre lies low, so that its toe is below the picture's light."""
    shoulder = (math.log2(curve.ceiling) - curve.gain) / curve.slope
    centre = min(0.75 * low, shoulder - 4)
    inverse_k = 2 ** (curve.slope * (centre - shoulder))
    gamma = curve.slope * (1 - inverse_k) / (1 + inverse_k)  # Eq. 10 of Tumblin, Hodgins and Guenter.
    ends = np.array([low, high])
    bottom, top = (curve(ends) * (1 + inverse_k * np.exp2(curve.slope * (centre - ends)))).tolist()
    adaptation, least, most = (2 ** min(max(middle + stops, -119), 119) for stops in (centre, low, high))
    return LeafLook(
        adaptation=adaptation,
        min=least,
        max=most,
        contrast=max(top / bottom, 1),
        gamma=gamma,
        level=min(top, 1e36),
        chroma=exponent / gamma,
        keep_black=True,
    )
