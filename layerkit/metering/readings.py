"""A light meter: what the `auto` look needs to know of a picture. Light is in stops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.separation.shared_light import Samples
from layerkit.support.ramps import smoothstep

Points = NDArray[np.float64]

# Parts of the picture, from dark to bright. The mean over a band never jumps, as one percentile can.
SHADOWS, MIDDLE, BROAD, HIGHLIGHTS = (0.02, 0.10), (0.35, 0.65), (0.85, 0.95), (0.965, 0.995)
DARK, BRIGHTEST, GLINTS = (0.10, 0.35), (0.988, 0.997), (0.998, 0.9995)

BACKDROP_STOPS = (6.0, 8.5)
"""Under the broad light: the depth over which a bare sky or backdrop ceases to count toward the exposure."""
VOID_STOPS, SURFACE_STOPS = (10.0, 13.0), 3.0
"""The same for anything else, such as a sensor's noise; and how much deeper a rendered surface counts
by day."""
NIGHT_LAMP_STOPS = (2.0, 4.0)
"""From the broad light to the glints: at night, the brightest things are small and far above the rest."""
NIGHT_SKY_STOPS = (0.3, 1.5)
"""From the top quarter of the picture to the mean: at night, it is dark overhead."""


class Reading(NamedTuple):
    light: Points
    """The shared light at each point, from `middle`."""
    texture: Points
    brightness: Points
    luminance: Points
    """These two are counted from the point's light, so they hold under any curve."""
    weight: Points
    shadows: Points
    dark: Points
    broad: Points
    highlights: Points
    sunlit: Points
    """The highlights of matte surfaces. These six are weights that sum to 1."""
    middle: float
    low: float
    high: float
    """The ends of the light that keeps its texture, from `middle`."""
    span: float
    """Of luminance, from the shadows to the glints."""
    albedo: float
    """The mean, in stops from the typical."""
    grain: float
    """The part of the sunlit surfaces that has any."""
    night: float
    """From 0 to 1."""


def read_meter(samples: Samples) -> Reading | None:
    """None for a black picture."""
    light, texture, brightness, luminance, weight, bare, matte, grain, albedo = (
        np.ravel(s).astype(float) for s in samples
    )
    if not weight.any():
        return None
    there = _Ranks(luminance, (weight > 0) * 1.0)
    overhead = (np.arange(len(weight)) < len(weight) / 4) & (weight > 0)
    mean = np.average(luminance.clip(there.mean(SHADOWS), there.mean(BROAD)), weights=weight > 0)
    above = _Ranks(luminance, overhead * 1.0).mean(MIDDLE) if overhead.any() else mean
    night = smoothstep(there.mean(GLINTS) - there.mean(BROAD), *NIGHT_LAMP_STOPS)
    night *= smoothstep(mean - above, *NIGHT_SKY_STOPS)

    depth = _Ranks(luminance, weight).mean(BROAD) - luminance
    void = smoothstep(depth - SURFACE_STOPS * matte * (1 - night), *VOID_STOPS)
    void = np.maximum(void, bare * smoothstep(depth, *BACKDROP_STOPS))
    weight = weight * (1 - void)
    lights, seen = _Ranks(light, weight), _Ranks(brightness, weight)
    middle = lights.mean(MIDDLE)
    sunlit = _Ranks(brightness, weight * (matte + 1e-6)).band(HIGHLIGHTS)
    return Reading(
        light - middle,
        texture,
        brightness - light,
        luminance - light,
        weight / weight.sum(),
        seen.band(SHADOWS),
        seen.band(DARK),
        seen.band(BROAD),
        seen.band(HIGHLIGHTS),
        sunlit,
        middle,
        min(lights.mean(SHADOWS) - middle, 0.0),
        max(lights.mean(BRIGHTEST) - middle, 0.0),
        seen.mean(GLINTS) - seen.mean(SHADOWS),
        float(np.average(albedo, weights=weight)),
        float((sunlit * grain).sum()),
        float(night),
    )


class _Ranks:
    """Points in the order of their values."""

    def __init__(self, values: Points, weight: Any) -> None:
        self._values, self._order = values, np.argsort(values)
        self._places = np.concatenate([[0], np.cumsum(weight[self._order])]) / weight.sum()

    def band(self, quantiles: tuple[float, float]) -> Points:
        """Each point's part of the weight that lies between two quantiles."""
        parts = np.empty(len(self._values))
        parts[self._order] = np.diff(self._places.clip(*quantiles)) / (quantiles[1] - quantiles[0])
        return parts

    def mean(self, quantiles: tuple[float, float]) -> float:
        return float((self.band(quantiles) * self._values).sum())
