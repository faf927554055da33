"""The `auto` look: a limit box for each leaf, from a survey of the tree. docs/auto.md explains the method.

Light is handled in stops (log2), and only through differences, so the scale of the input changes nothing.
Every rule is continuous in the pixels, so that similar frames get similar boxes.
"""

import math

import numpy as np

from layerkit.look import LeafLook
from layerkit.metering.curves import Curve, slope_within
from layerkit.metering.readings import Cells, LeafLight, Meter, Spread, band_means, meter, smoothstep
from layerkit.metering.survey import Survey
from layerkit.sigmoid import LimitBox
from layerkit.support.roots import find_root

_WHITE = 0.84
"""Where the lightest texels aim, as a part of the display's peak. The rest is room for noise."""
_KEY_EVEN, _KEY_HARSH = -0.6, -1.33
"""Stops from white to a white surface in the picture's middle light: in an even scene, and in a harsh one."""
_NIGHT_STOPS = 0.44
"""How much darker the key is under a night sky."""
_LEAST_ROOM = 1.45
"""Stops from the middle light to the brightest, below which light would stop looking like light."""
_SHADOW_STOPS = 3.7
"""Stops from the middle light to the dimmest, on a display of contrast 100."""
_LAMP_STOPS = 0.4
"""How far a lamp passes the brightest light on a surface."""
_SKY_STOPS = 0.7
"""How far a day sky rises above surfaces as bright as it, in a scene that is wholly compressed."""
_SHOULDERED, _EVEN = 0.13, 0.73
"""The evenness of a curve that compresses with its shoulder, and of one that compresses throughout."""
_PALING = {"matte": 0.55, "sky": 0.6, "other": 0.1}
"""The part of its colour that wholly compressed light loses. Its strongest channel would clip first."""

# The parts of the picture that may pass a limit.
_TOUCHING, _PASSING, _HIGHLIGHTS = 0.015, 0.002, 0.004
_PASSING_STOPS = 0.8
_VEIL = 1.2
"""How much a reflection may gain on the sunlit surface under it."""

_SLICES = np.lib.stride_tricks.sliding_window_view(np.linspace(0, 1, 65), 2).tolist()


def auto_boxes(survey: Survey, strength: float, headroom: float, contrast: float) -> dict[str, LeafLook]:
    """Every leaf's box. `headroom` and `contrast` describe the display."""
    boxes = {leaf.name: _settings(Curve(LimitBox(1.0, 1.0, 1.0, 1.0)), 1.0) for leaf in survey.leaves}
    if (reading := meter(survey)) is None:
        return boxes
    plan = _Plan(reading, strength, headroom, contrast)
    used = np.zeros((len(reading.light), 3))
    for leaf in reading.leaves:
        curve, exponent = plan.fit_lamp(leaf) if leaf.kind == "e" else plan.fit(leaf, used[leaf.cells])
        boxes[leaf.name] = _settings(curve, exponent)
        if leaf.kind != "e":
            used[leaf.cells] += leaf.load(exponent) * np.exp2(np.minimum(curve(leaf.stops), 60))[:, None]
    return boxes


class _Plan:
    """One gentle curve for the light of the whole picture. It sets the level of every leaf."""

    def __init__(self, reading: Meter, strength: float, headroom: float, contrast: float) -> None:
        self.reading, spread = reading, reading.spread
        self.effect, self.flatten = min(1.0, 2 * strength), 1 - 0.55 * max(0.0, 2 * strength - 1)
        self.white = _WHITE * headroom
        self.shadow_stops = max(1.0, _SHADOW_STOPS + 0.5 * math.log2(contrast / 100 / headroom))
        up, ceiling = spread.high - spread.middle, math.log2(_WHITE / reading.bright_reflectance)
        darkest = min(_KEY_HARSH + reading.albedo_stops - _NIGHT_STOPS * reading.night, ceiling - _LEAST_ROOM)
        key = min(max(ceiling - up, darkest), _KEY_EVEN + max(reading.albedo_stops, 0.0))
        self.ceiling = ceiling + math.log2(headroom)
        self.upper = min(1.0, (self.ceiling - key + 1e-6) / (up + 1e-6))
        self.lower = self.shadow_slope(spread)
        # A shoulder suits a patch of sun. Light that falls off over much of the picture would go flat on it.
        crowded = float(smoothstep(reading.broad_stops / max(self.ceiling - key, 0.1), 0.7, 1.5))
        self.evenness = _SHOULDERED + (_EVEN - _SHOULDERED) * crowded
        curve = Curve.over(spread, self.upper, self.lower, self.evenness)
        self.curve = curve._replace(top=key - float(np.average(curve(reading.light), weights=reading.weight)))
        self.gain = self.curve(reading.light) - reading.light
        self.key, self.plain_gain = key, key - spread.middle

    def shadow_slope(self, spread: Spread) -> float:
        return slope_within(spread.middle - spread.low, self.shadow_stops)

    def shaped(self, spread: Spread, upper: float, lower: float, evenness: float) -> Curve:
        """The curve at the look's strength, from its slopes at the default strength."""
        upper, lower = (1 + self.effect * (slope * self.flatten - 1) for slope in (upper, lower))
        return Curve.over(spread, upper, lower, evenness)

    def fit(self, leaf: LeafLight, used: Cells) -> tuple[Curve, float]:
        """The most contrast that keeps the leaf under white, at the level that the plan gives it."""
        stops, spread, compression = leaf.stops, Spread.of(leaf.stops, leaf.share), 1 - self.upper
        gain, paling = self.gain[leaf.cells], _PALING["matte" if leaf.matte else "other"]
        if leaf.kind == "sky":
            day = 1 - self.reading.night
            gain, paling = self.curve(stops) - stops + _SKY_STOPS * compression * day, _PALING["sky"] * day
        level = float(np.average(stops + gain, weights=leaf.share))
        exponent = 1 - self.effect * compression * paling
        ceilings = self._ceilings(leaf, exponent, used, gain)
        samples = np.array(band_means(stops, leaf.share, *_SLICES))
        evenness = _EVEN if leaf.glossy or "I_s." in leaf.name else self.evenness
        lower = max(self.shadow_slope(spread), 1.0 if leaf.glossy else 0.0 if leaf.matte else self.lower)

        def placed(curve: Curve, level: float) -> Curve:
            return curve._replace(top=level - float(curve(samples).mean()))

        def excess(upper: float) -> float:
            curve = placed(Curve.over(spread, upper, lower, evenness), level)
            return max(ceiling.excess(curve) for ceiling in ceilings)

        upper = find_root(excess, 0.9 * self.upper, 1.0, 1e-3)
        over = excess(upper)
        light = stops if leaf.kind == "sky" else self.reading.light[leaf.cells]
        rise = float(np.average(light + gain, weights=leaf.share)) - self.key
        level -= max(over, 0.0) + (1 - self.flatten) * rise
        level += (1 - self.effect) * (self.plain_gain + spread.middle - level)
        return placed(self.shaped(spread, upper, lower, evenness), level), exponent

    def _ceilings(
        self, leaf: LeafLight, exponent: float, used: Cells, gain: Cells
    ) -> "list[_Ceiling | _Veil]":
        """What holds a leaf down, given the display values that larger leaves have `used`."""
        room = np.maximum(self.white - used, self.white / 2)
        limit = -np.log2((leaf.load(exponent) / room).max(1) + 1e-30)

        def ceiling(part: float, over: Cells | float, most: float = 0.1) -> _Ceiling:
            allowed = min(part * len(self.reading.light), most * len(leaf.stops))
            return _Ceiling(leaf.stops, limit + over, allowed, self.upper)

        if leaf.glossy:  # What outshines every lit surface is a highlight, which is meant to reach white.
            highlight = 8 * smoothstep(leaf.stops - self.reading.spread.high, -0.5, 1.0)
            veil = _Veil(leaf, self.reading.strongest, gain)
            return [ceiling(_PASSING, highlight), ceiling(_HIGHLIGHTS, 1, math.inf), veil]
        if leaf.matte and "." not in leaf.name:
            return [ceiling(_TOUCHING, 0), ceiling(_PASSING, _PASSING_STOPS)]
        return [ceiling(_PASSING, 0)]

    def fit_lamp(self, leaf: LeafLight) -> tuple[Curve, float]:
        """A lamp outshines what it lights, even in a faint reflection. A dim one is shown as a surface."""
        weight = leaf.share**2 + 1e-300
        spread = Spread.of(leaf.stops, weight)
        upper = slope_within(spread.high - spread.middle, 1.5)
        curve = self.shaped(spread, upper, self.shadow_slope(spread), _SHOULDERED)
        through = min(0.0, math.log2(band_means(leaf.top_reflectance, weight, (0.5, 0.9))[0] + 1e-30))
        seen = leaf.stops + through
        glow = smoothstep(seen - self.reading.spread.middle, 0.0, 4.0)
        plain = self.curve(seen + leaf.offset) - leaf.offset
        wanted = plain + glow * (np.clip(plain, self.ceiling + _LAMP_STOPS, self.ceiling + 1) - plain)
        wanted += (1 - self.effect) * (seen + self.plain_gain - wanted)
        top = float(np.average(wanted - through - curve(leaf.stops), weights=weight))
        return curve._replace(top=top), 1 - 0.4 * self.effect * float(np.average(glow, weights=weight))


class _Ceiling:
    """How high each cell's light may be shown, in stops, but for `allowed` cells."""

    def __init__(self, stops: Cells, limit: Cells, allowed: float, slope: float) -> None:
        self._allowed = allowed + 0.5
        tight = np.argsort(limit - slope * stops)[: int(20 * self._allowed)]
        self._stops, self._limit = stops[tight], limit[tight]

    def excess(self, curve: Curve) -> float:
        spare = np.concatenate([self._limit - curve(self._stops), np.full(int(2 * self._allowed), 8.0)])
        band = (0.5 * self._allowed / len(spare), 1.5 * self._allowed / len(spare))
        return -band_means(spare, np.ones(len(spare)), band)[0]


class _Veil:
    """How much a reflection washes out the most brightly lit surfaces, whose own light is held down most."""

    def __init__(self, leaf: LeafLight, strongest: Cells, gain: Cells) -> None:
        weight = strongest[leaf.cells] / strongest.sum() * (1 - leaf.share)
        under = weight > 1e-7
        self._weight, self._share, self._stops = weight[under], leaf.share[under], leaf.stops[under]
        self._surface = self._stops + gain[under]

    def excess(self, curve: Curve) -> float:
        shown = self._share * np.exp2(np.minimum(curve(self._stops) - self._surface, 6))
        now, before = (math.sqrt(self._weight @ share**2) for share in (shown, self._share))
        return min(math.log2((now + 1e-9) / (before * _VEIL + 0.005)), 0.7)


def _settings(curve: Curve, exponent: float) -> LeafLook:
    chroma = min(exponent / max(curve.box.gamma, 1e-6), 100.0)
    return LeafLook(**curve.box._asdict(), level=2 ** min(curve.top, 119.0), chroma=chroma, keep_black=True)
