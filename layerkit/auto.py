"""The `auto` look: a limit box for each leaf, from a survey of the tree. docs/auto.md explains the method.

Light is handled in stops (log2), and only through differences, so the scale of the input changes nothing.
Every rule is continuous in the pixels, so that similar frames get similar boxes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.look import LeafLook
from layerkit.sigmoid import LimitBox
from layerkit.survey import LeafSurvey, Survey

Cells = NDArray[np.float64]

MATTE_KINDS = frozenset({"d", "sss", "sheen"})
"""Their I is the light that falls on a surface. Any other I is something seen: a reflection, a sky, a lamp."""

_TYPICAL_ALBEDO = 0.35
_WHITE = 0.80
_LOW_BAND, _HIGH_BAND = (0.005, 0.035), (0.990, 0.998)
_KEY_BRIGHTEST, _KEY_DARKEST = math.log2(0.62), math.log2(0.34)
_SHADOW_STOPS = 3.2
_NIGHT_STOPS = 0.5
_LAMP_STOPS = 1.3


class Spread(NamedTuple):
    """Where a leaf's light lies, in stops."""

    low: float
    middle: float
    high: float

    @classmethod
    def of(cls, stops: Cells, weight: Cells) -> "Spread":
        middle = float(np.average(stops, weights=weight))
        low, high = _band_means(stops, weight, _LOW_BAND, _HIGH_BAND)
        return cls(min(low, middle), middle, max(high, middle))


class Curve(NamedTuple):
    """A limit box over a spread, and the display level of its top, in stops."""

    spread: Spread
    contrast: float
    top: float = 0.0

    @property
    def slope(self) -> float:
        """The mean slope over the box: 1 when nothing is compressed."""
        width = self.spread.high - self.spread.low
        return min(1.0, (self.contrast + 1e-9) / (width + 1e-9))

    @property
    def box(self) -> LimitBox:
        low, middle, high = (min(max(stops, -119.0), 119.0) for stops in self.spread)
        slope = self.slope
        centre = middle - 0.35 * (middle - low) * (1 - slope) ** 0.5
        return LimitBox(2**centre, 2**low, 2**high, 2 ** ((high - low) * slope), slope**0.5)

    def __call__(self, stops: Cells) -> Cells:
        """Display stops, as the compositor finds them with `keep_black`."""
        curved = self.box.solve().in_logs(stops * math.log(2)) / math.log(2)
        return self.top + curved + np.minimum(stops - self.spread.low, 0)


class _Leaf:
    """A surveyed leaf, in the terms that the rules use."""

    def __init__(self, cells: LeafSurvey, weights: Cells, beauty: Cells) -> None:
        self.name, self.kind = cells.name, cells.kind
        self.reflectance = cells.reflectance @ np.abs(weights)
        mean_light = (cells.radiance.sum(1) / (cells.reflectance.sum(1) + 1e-300))[:, None]
        filler = 1e-3 * cells.reflectance.sum(1, keepdims=True) + 1e-300  # For channels that K leaves out.
        light = (cells.radiance + filler * mean_light) / (cells.reflectance + filler)
        luminance = np.maximum(light @ weights, light.max(1) / 64) + 1e-300
        self.stops = np.log2(luminance)
        self.share = np.maximum(cells.radiance @ weights, 0) / (beauty + 1e-300) * (luminance > 1e-36)
        self.colour = light / luminance[:, None]
        self.top_reflectance = cells.top_reflectance
        self.mean_reflectance = cells.reflectance
        self.matte = self.kind in MATTE_KINDS
        self.offset = 0.0 if self.matte else -math.log2(_TYPICAL_ALBEDO)
        """Added to the leaf's stops, this estimates the light that falls on what the leaf shows."""

    def load(self, exponent: float) -> Cells:
        """Each channel's display value, for a compressed light of 1, at the lighter texels of each cell."""
        mean = self.mean_reflectance.max(1) + 1e-30
        lighter = np.minimum(np.sqrt(self.top_reflectance / mean), 1.5)
        return self.mean_reflectance * lighter[:, None] * self.colour**exponent


def auto_boxes(survey: Survey, strength: float, headroom: float, contrast: float) -> dict[str, LeafLook]:
    """Every leaf's box. `headroom` and `contrast` describe the display."""
    beauty = sum(np.maximum(leaf.radiance @ survey.weights, 0) for leaf in survey.leaves)
    leaves = [_Leaf(leaf, survey.weights, np.asarray(beauty)) for leaf in survey.leaves]
    boxes = {leaf.name: _settings(Curve(Spread(0, 0, 0), 0), 1.0) for leaf in leaves}
    leaves = sorted((leaf for leaf in leaves if leaf.share.sum() > 1e-12), key=lambda leaf: -leaf.share.sum())
    if not leaves:
        return boxes
    plan = _Plan(leaves, strength, headroom, contrast)
    used = np.zeros((len(plan.gain), 3))
    for leaf in leaves:
        curve, exponent = plan.fit_lamp(leaf) if leaf.kind == "e" else plan.fit(leaf, used)
        boxes[leaf.name] = _settings(curve, exponent)
        if leaf.kind != "e":
            used += leaf.load(exponent) * np.exp2(np.minimum(curve(leaf.stops), 60))[:, None]
    return boxes


class _Plan:
    """One gentle curve for the light of the whole picture. It sets the level of every leaf."""

    def __init__(self, leaves: list[_Leaf], strength: float, headroom: float, contrast: float) -> None:
        self.effect = min(1.0, 2 * strength)
        self.flatten = 1 - 0.6 * max(0.0, 2 * strength - 1)
        self.white = _WHITE * headroom
        self.shadow_stops = max(1.0, _SHADOW_STOPS + 0.5 * math.log2(contrast / 100 / headroom))
        light = sum(leaf.share * (leaf.stops + leaf.offset) for leaf in leaves)
        lit = sum(leaf.share for leaf in leaves)
        self.light = np.asarray(light / np.maximum(lit, 1e-9))
        weight = _metering_weight(leaves, self.light)
        spread = self.spread = Spread.of(self.light, weight)
        self.lit_cells = float(np.sum(lit))
        up, down = spread.high - spread.middle, spread.middle - spread.low
        ceiling = math.log2(self.white) - _bright_reflectance(leaves, self.light, weight)
        shift = _albedo_shift(leaves, weight)
        darkest = _KEY_DARKEST + shift - _NIGHT_STOPS * _nightness(leaves, spread)
        self.key = min(max(ceiling - math.log2(headroom) - up, darkest), _KEY_BRIGHTEST + shift)
        self.ceiling = max(ceiling, self.key + 1.2)
        shown_up, shown_down = min(up, self.ceiling - self.key), _soft_limit(down, self.shadow_stops)
        curve = Curve(spread, self.temper(up + down, shown_up + shown_down))
        self.curve = curve._replace(top=self.key - float(np.average(curve(self.light), weights=weight)))
        self.gain = self.curve(self.light) - self.light

    def temper(self, width: float, contrast: float) -> float:
        """`contrast` is right for the default strength. Less leaves more of the `width`; more, less."""
        return width + self.effect * (contrast * self.flatten - width)

    def fit(self, leaf: _Leaf, used: Cells) -> tuple[Curve, float]:
        """The most contrast that keeps the leaf under white, at the level that the plan gives it."""
        seen = leaf.share > 0
        stops, weight = leaf.stops[seen], leaf.share[seen]
        spread = Spread.of(stops, weight)
        lift = (self.curve(stops) - stops) if leaf.kind == "sky" else self.gain[seen]
        samples = _band_means(stops, weight, *zip(_EDGES[:-1], _EDGES[1:], strict=True))
        level = float(np.average(stops + lift, weights=weight))
        width, down = spread.high - spread.low, spread.middle - spread.low
        most = width - down + _soft_limit(down, self.shadow_stops)
        exponent = 1 - 0.35 * (1 - self.curve.slope) * (1.0 if leaf.matte else 0.5)
        room = np.maximum(self.white - used, 0.2 * self.white)[seen]
        limit = -np.log2((leaf.load(exponent)[seen] / room).max(1) + 1e-30)
        allowed = min(0.002 * self.lit_cells, 0.1 * seen.sum()) + 0.5
        tight = np.argsort(limit - self.curve.slope * stops)[: int(30 * allowed) + 1]
        band = (0.5 * allowed / len(tight), min(1.0, 1.5 * allowed / len(tight)))

        def placed(contrast: float) -> tuple[Curve, float]:
            curve = Curve(spread, contrast)
            shown = curve(np.concatenate([samples, stops[tight]]))
            top = level - float(shown[: len(samples)].mean())
            spare = limit[tight] - shown[len(samples) :] - top
            return curve._replace(top=top), -_band_means(spare, np.ones(len(tight)), band)[0]

        least = min(most, max(0.7 * width * self.curve.slope, min(width, 1.5)))
        if placed(most)[1] > 0:
            below, above = least, most
            for _ in range(10):
                middle = (below + above) / 2
                below, above = (below, middle) if placed(middle)[1] > 0 else (middle, above)
            most = below
        excess = max(0.0, placed(most * self.flatten)[1])
        curve = placed(self.temper(width, most))[0]
        return curve._replace(top=curve.top - self.effect * excess), exponent

    def fit_lamp(self, leaf: _Leaf) -> tuple[Curve, float]:
        """A lamp outshines what it lights, also in a faint reflection. A dim emitter is shown as a surface."""
        seen = leaf.share > 0
        stops, weight = leaf.stops[seen], leaf.share[seen] ** 2 + 1e-300
        spread = Spread.of(stops, weight)
        width = spread.high - spread.low
        curve = Curve(spread, self.temper(width, _soft_limit(width, 3.0)))
        through = math.log2(_band_means(leaf.top_reflectance[seen], weight, (0.5, 0.9))[0] + 1e-30)
        seen_stops = stops + min(through, 0.0)
        above = _smoothstep(seen_stops - self.spread.middle, 0.0, 5.0)
        plain = self.curve(seen_stops + leaf.offset) - leaf.offset
        wanted = plain + self.effect * above * np.maximum(self.ceiling + _LAMP_STOPS - 1 - plain, 0)
        top = float(np.average(wanted - min(through, 0.0) - curve(stops), weights=weight))
        return curve._replace(top=top), 1 - 0.5 * self.effect * float(np.average(above, weights=weight))


_EDGES = np.linspace(0, 1, 65).tolist()


def _metering_weight(leaves: list[_Leaf], light: Cells) -> Cells:
    """Matte surfaces count fully, lamps hardly, and a sky or a reflection only as far as it is not dark.

    So a black backdrop, a night sky or a mirror that shows nothing does not pull the exposure up.
    """
    matte = sum((leaf.share for leaf in leaves if leaf.matte or leaf.kind == "image"), np.zeros_like(light))
    lamps = sum((leaf.share for leaf in leaves if leaf.kind == "e"), np.zeros_like(light))
    others = np.maximum(sum(leaf.share for leaf in leaves) - matte - lamps, 0)
    bright = _band_means(light, matte + others + 1e-3 * lamps, (0.90, 0.99))[0]
    if matte.any():
        trust = min(1.0, matte.sum() / (0.05 * (matte + others).sum()))
        bright += trust * min(0.0, np.average(light, weights=matte) + 3 - bright)
    return matte + others * _smoothstep(light - bright, -7.0, -3.0) + 1e-3 * lamps


def _bright_reflectance(leaves: list[_Leaf], light: Cells, weight: Cells) -> float:
    """In stops: the lighter reflectances where the light is strongest, which are the first to clip."""
    loads = sum(
        leaf.share * (leaf.load(0.8).max(1) if leaf.matte else _TYPICAL_ALBEDO * 1.3) for leaf in leaves
    )
    threshold = _band_means(light, weight, (0.85, 0.95))[0]
    strongest = weight * _smoothstep(light - threshold, -0.5, 0.0) + 1e-12 * weight
    return math.log2(min(max(_band_means(np.asarray(loads), strongest, (0.7, 0.95))[0], 0.35), 1.2))


def _albedo_shift(leaves: list[_Leaf], weight: Cells) -> float:
    """Stops of extra exposure for dark surfaces, and of less for light ones: a third of what would hide them."""
    shift = sum(
        leaf.share * np.log2(np.clip(leaf.reflectance, 0.05, 1) / _TYPICAL_ALBEDO)
        for leaf in leaves
        if leaf.matte
    )
    return -float(np.sum(weight * shift) / weight.sum()) / 3


def _nightness(leaves: list[_Leaf], spread: Spread) -> float:
    """From 0 to 1: how far a visible sky is darker than the brightest lit surfaces."""
    for leaf in leaves:
        if leaf.name == "I_sky":
            darker = spread.high - np.average(leaf.stops, weights=leaf.share)
            return float(_smoothstep(darker, 5.0, 9.0) * min(1.0, leaf.share.mean() / 0.005))
    return 0.0


def _settings(curve: Curve, exponent: float) -> LeafLook:
    box = curve.box
    level = 2 ** min(curve.top, 119.0)
    chroma = min(exponent / max(box.gamma, 1e-6), 100.0)
    return LeafLook(**box._asdict(), level=level, chroma=chroma, keep_black=True)


def _band_means(values: Cells, weight: Cells, *bands: tuple[float, float]) -> list[float]:
    """The mean of the values between two weighted quantiles. Unlike one quantile, it never jumps."""
    order = np.argsort(values)
    share = weight[order] / weight.sum()
    place = np.concatenate([[0], np.cumsum(share)])
    middle = values[order[min(np.searchsorted(place, 0.5), len(order)) - 1]]
    integral = np.concatenate([[0], np.cumsum((values[order] - middle) * share)])
    edges = np.array(bands)
    return (middle + np.diff(np.interp(edges, place, integral))[:, 0] / np.diff(edges)[:, 0]).tolist()


def _soft_limit(stops: float, limit: float) -> float:
    """`stops` itself up to 70 % of `limit`; beyond that it approaches 1.3 times the limit."""
    knee = 0.7 * limit
    return stops if stops <= knee else knee + 0.6 * limit * math.tanh((stops - knee) / (0.6 * limit))


def _smoothstep(x: Cells, start: float, stop: float) -> Cells:
    t = np.clip((x - start) / (stop - start), 0, 1)
    return t * t * (3 - 2 * t)
