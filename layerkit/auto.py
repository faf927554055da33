"""The `auto` look: a limit box for each leaf, from a survey of the tree. docs/auto.md explains the method.

Light is handled in stops (log2), and only through differences, so the scale of the input changes nothing.
Every rule is continuous in the pixels, so that similar frames get similar boxes.
"""

import math
from typing import NamedTuple

import numpy as np

from layerkit.look import LeafLook
from layerkit.metering import Cells, LeafLight, Meter, Spread, band_means, meter, smoothstep
from layerkit.sigmoid import LimitBox
from layerkit.survey import Survey

_WHITE = 0.846
"""Where the lightest texels aim, as a part of the display's peak. The rest is room for noise."""
_KEY_BRIGHTEST, _KEY_DARKEST = math.log2(0.66), -1.4
"""The display value of a white surface in the picture's middle light: in an even scene, and in a harsh one."""
_NIGHT_STOPS = 0.4
_LEAST_ROOM = 1.69
"""Stops from the middle light to the brightest, below which light would stop looking like light."""
_SHADOW_STOPS = 3.7
_LAMP_STOPS = 0.4
"""How far a lamp passes the brightest light on a surface."""
_CLIPPED_SURFACES, _CLIPPED_HIGHLIGHTS = 0.012, 0.003
"""The parts of the picture that may pass white."""
_SLICES = np.lib.stride_tricks.sliding_window_view(np.linspace(0, 1, 65), 2).tolist()
_BEND = 0.45
_GLOSS_BEND = 0.89
_SHIFT = 0.8
_VEIL = 0.005
_CL2 = 0.002
_LEAST = 0.8
_LOWB = 0.3
_OVER = 0.7
_VA = 1.4
_ROOM = 0.25
_SKY = 0.63
_PALING = 0.45


class Curve(NamedTuple):
    """A limit box and the display level of its top, in stops, as the compositor applies them."""

    box: LimitBox
    top: float = 0.0

    def __call__(self, stops: Cells) -> Cells:
        held = np.maximum(stops, math.log2(self.box.min))
        return self.top + self.box.solve().in_logs(held * math.log(2)) / math.log(2) + stops - held

    @classmethod
    def over(cls, spread: Spread, upper: float, lower: float, bend: float) -> "Curve":
        """The curve with about these mean slopes above and below the middle of a spread; 1 keeps contrast.

        With `bend` at 1 it is a power law. With less, it is steeper in the middle and flatter at the top.
        """
        low, middle, high = (min(max(stops, -110.0), 110.0) for stops in spread)
        gamma = upper**bend * lower**_LOWB if bend < 1 else upper
        centre = middle + _SHIFT * (upper - lower) * (middle - low if lower > upper else high - middle)
        halves = ((high - centre, upper), (centre - low, lower))
        sigs = [
            LimitBox(1.0, 2**-span, 2**span, 4 ** (span * slope), gamma).solve() for span, slope in halves
        ]
        sig = min(sigs[:1] if bend == 1 else sigs, key=lambda curve: curve.k)
        # sig() is symmetric, so what flattens highlights flattens shadows. Ending the box sooner spares them.
        depths = np.linspace(centre - low, 0.0, 17)
        shown = sig.in_logs(np.array([high - centre, 0.0, *-depths]) * math.log(2)) / math.log(2)
        fall = np.maximum.accumulate(shown[1] - shown[2:] + (centre - low - depths) + 1e-6 * np.arange(17))
        depth = float(np.interp((centre - low) * lower, fall, depths))
        contrast = shown[0] - float(sig.in_logs(-depth * math.log(2))) / math.log(2)
        return cls(LimitBox(2**centre, 2 ** (centre - depth), 2**high, 2 ** max(float(contrast), 0.0), gamma))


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
        self.spread = spread = reading.spread
        self.cells, self.night = len(reading.light), reading.night
        self.effect, self.flatten = min(1.0, 2 * strength), 1 - 0.55 * max(0.0, 2 * strength - 1)
        self.white = _WHITE * headroom
        self.shadow_stops = max(1.0, _SHADOW_STOPS + 0.5 * math.log2(contrast / 100 / headroom))
        up = spread.high - spread.middle
        ceiling = math.log2(_WHITE / reading.bright_reflectance)
        darkest = _KEY_DARKEST + reading.albedo_stops - _NIGHT_STOPS * reading.night
        key = min(
            max(ceiling - up, min(darkest, ceiling - _LEAST_ROOM)), _KEY_BRIGHTEST + reading.albedo_stops
        )
        self.ceiling = ceiling + math.log2(headroom)
        self.upper = min(1.0, (self.ceiling - key + 1e-6) / (up + 1e-6))
        self.lower = self.shadow_slope(spread)
        curve = self.shaped(spread, self.upper, self.lower, _BEND)
        level = float(np.average(curve(reading.light), weights=reading.weight))
        self.curve = curve._replace(top=key - level)
        self.gain = self.curve(reading.light) - reading.light
        self.plain_gain = key - spread.middle
        self.sunlit = reading.strongest

    def shadow_slope(self, spread: Spread) -> float:
        down = spread.middle - spread.low
        return (_soft_limit(down, self.shadow_stops) + 1e-6) / (down + 1e-6)

    def shaped(self, spread: Spread, upper: float, lower: float, bend: float, effect: float = 1.0) -> Curve:
        """An `effect` under 1 takes both slopes toward 1."""
        return Curve.over(
            spread, *(1 + effect * (slope * self.flatten - 1) for slope in (upper, lower)), bend
        )

    def fit(self, leaf: LeafLight, used: Cells) -> tuple[Curve, float]:
        """The most contrast that keeps the leaf under white, at the level that the plan gives it."""
        stops, spread = leaf.stops, Spread.of(leaf.stops, leaf.share)
        gain = self.curve(stops) - stops if leaf.kind == "sky" else self.gain[leaf.cells]
        level = float(np.average(stops + gain, weights=leaf.share))
        samples = np.array(band_means(stops, leaf.share, *_SLICES))
        paling = _PALING if leaf.matte else _SKY * (1 - self.night) if leaf.kind == "sky" else 0.1
        exponent = 1 - self.effect * (1 - self.upper) * paling
        room = np.maximum(self.white - used, _ROOM * self.white)
        limit = -np.log2((leaf.load(exponent) / room).max(1) + 1e-30)
        few = min(_CL2 * self.cells, 0.1 * len(stops))
        ceilings: list[_Ceiling | _Veil] = [_Ceiling(stops, limit, few, self.upper)]
        if leaf.matte and "." not in leaf.name:
            some = min(_CLIPPED_SURFACES * self.cells, 0.1 * len(stops))
            ceilings = [_Ceiling(stops, limit, some, self.upper), _Ceiling(stops, limit + _OVER, few, self.upper)]
        if leaf.glossy:  # What outshines every lit surface is a highlight, which is meant to reach white.
            highlight = 8 * smoothstep(stops - self.spread.high, -0.5, 1.0)
            many = _CLIPPED_HIGHLIGHTS * self.cells
            ceilings = [
                _Ceiling(stops, limit + highlight, few, self.upper),
                _Ceiling(stops, limit + 1, many, self.upper),
            ]
            ceilings.append(_Veil(leaf, self.sunlit, gain))
        bend = _GLOSS_BEND if leaf.glossy else _BEND
        lower = max(self.shadow_slope(spread), 1.0 if leaf.glossy else 0.0 if leaf.matte else self.lower)

        def placed(curve: Curve, level: float) -> Curve:
            return curve._replace(top=level - float(curve(samples).mean()))

        def excess(upper: float) -> float:
            curve = placed(self.shaped(spread, upper / self.flatten, lower, bend), level)
            return max(ceiling.excess(curve) for ceiling in ceilings)

        upper, least = 1.0, _LEAST * self.upper
        if excess(upper) > 0:
            for _ in range(9):
                middle = (least + upper) / 2
                least, upper = (least, middle) if excess(middle) > 0 else (middle, upper)
        plain = spread.middle + self.plain_gain
        level = plain + self.effect * (level - max(excess(upper), 0.0) - plain)
        return placed(self.shaped(spread, upper, lower, bend, self.effect), level), exponent

    def fit_lamp(self, leaf: LeafLight) -> tuple[Curve, float]:
        """A lamp outshines what it lights, also in a faint reflection. A dim emitter is shown as a surface."""
        weight = leaf.share**2 + 1e-300
        spread = Spread.of(leaf.stops, weight)
        up = spread.high - spread.middle
        curve = self.shaped(spread, (_soft_limit(up, 1.5) + 1e-6) / (up + 1e-6), self.shadow_slope(spread), _BEND, self.effect)
        through = min(0.0, math.log2(band_means(leaf.top_reflectance, weight, (0.5, 0.9))[0] + 1e-30))
        seen = leaf.stops + through
        glow = smoothstep(seen - self.spread.middle, 0.0, 4.0)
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
    """How much a reflection washes out the most brightly lit surfaces, whose own light is held down the most."""

    def __init__(self, leaf: LeafLight, strongest: Cells, gain: Cells) -> None:
        weight = strongest[leaf.cells] / strongest.sum() * (1 - leaf.share)
        under = weight > 1e-7
        self._weight, self._share, self._stops = weight[under], leaf.share[under], leaf.stops[under]
        self._surface = self._stops + gain[under]

    def excess(self, curve: Curve) -> float:
        shown = self._share * np.exp2(np.minimum(curve(self._stops) - self._surface, 6))
        now, before = (math.sqrt(self._weight @ share**2) for share in (shown, self._share))
        return min(math.log2((now + 1e-9) / (before * _VA + _VEIL)), 0.7)


def _settings(curve: Curve, exponent: float) -> LeafLook:
    chroma = min(exponent / max(curve.box.gamma, 1e-6), 100.0)
    return LeafLook(**curve.box._asdict(), level=2 ** min(curve.top, 119.0), chroma=chroma, keep_black=True)


def _soft_limit(stops: float, limit: float) -> float:
    """`stops` itself up to 70 % of `limit`; beyond that it approaches 1.3 times the limit."""
    knee = 0.7 * limit
    return stops if stops <= knee else knee + 0.6 * limit * math.tanh((stops - knee) / (0.6 * limit))
