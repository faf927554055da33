"""A light meter for layer trees: what the `auto` look needs to know of a scene, from its survey."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.kinds import Role, kind_of
from layerkit.metering.survey import LeafSurvey, Survey

Cells = NDArray[np.float64]


TYPICAL_ALBEDO = 0.35
_LOW_BAND, _HIGH_BAND = (0.005, 0.035), (0.990, 0.998)


class Spread(NamedTuple):
    """Where light lies, in stops. The ends are percentiles, so no firefly moves them."""

    low: float
    middle: float
    high: float

    @classmethod
    def of(cls, stops: Cells, weight: Cells) -> "Spread":
        middle = float(np.average(stops, weights=weight))
        low, high = band_means(stops, weight, _LOW_BAND, _HIGH_BAND)
        return cls(min(low, middle), middle, max(high, middle))


class LeafLight:
    """A leaf in the cells where it shows."""

    def __init__(self, leaf: LeafSurvey, weights: Cells, beauty: Cells) -> None:
        self.name, self.kind = leaf.name, leaf.kind
        self.cells = np.flatnonzero(leaf.radiance @ weights > 1e-36)
        radiance, self.reflectance = leaf.radiance[self.cells], leaf.reflectance[self.cells]
        self.top_reflectance = leaf.top_reflectance[self.cells]
        total = self.reflectance.sum(1, keepdims=True)
        filler = 1e-3 * total  # A channel that K leaves out gets the mean of the others.
        light = (radiance + filler * radiance.sum(1, keepdims=True) / total) / (self.reflectance + filler)
        luminance = np.maximum(light @ weights, brightest(light) / 64)
        self.stops = np.log2(luminance)
        self.share = radiance @ weights / beauty[self.cells]
        """The leaf's part of each cell, which weights all its statistics."""
        self._log_colour = np.log2(light / luminance[:, None] + 1e-30)
        self.matte = kind_of(self.kind).role is Role.MATTE
        self.glossy = kind_of(self.kind).role is Role.GLOSS
        self.offset = 0.0 if self.matte else -math.log2(TYPICAL_ALBEDO)
        """Added to the leaf's stops, this estimates the light that falls on what the leaf shows."""

    def load(self, exponent: float) -> Cells:
        """Each channel's display value, for a compressed light of 1, at the lighter texels of each cell."""
        lighter = np.minimum(np.sqrt(self.top_reflectance / brightest(self.reflectance)), 1.5)
        return self.reflectance * lighter[:, None] * np.exp2(self._log_colour * exponent)


class Meter(NamedTuple):
    leaves: list[LeafLight]
    """Those that have light, the largest first."""
    light: Cells
    """Stops of light on what each cell shows, as an incident meter would read it."""
    weight: Cells
    """How much each cell counts toward the exposure."""
    spread: Spread
    broad_stops: float
    """How far the brighter quarter of the picture, but for its very brightest, lies above the middle."""
    strongest: Cells
    """The weight, in the cells of the strongest light alone."""
    bright_reflectance: float
    """Of the lighter surfaces in the strongest light, which are the first to clip."""
    albedo_stops: float
    """More exposure for dark surfaces and less for light ones: a third of what would make them alike."""
    night: float
    """From 0 to 1: how far a visible sky is darker than the brightest lit surfaces."""


def meter(survey: Survey) -> Meter | None:
    """None for a black picture."""
    beauty = np.sum([np.maximum(leaf.radiance @ survey.weights, 0) for leaf in survey.leaves], 0)
    leaves = [LeafLight(leaf, survey.weights, beauty) for leaf in survey.leaves]
    leaves = sorted((leaf for leaf in leaves if leaf.share.sum() > 1e-12), key=lambda leaf: -leaf.share.sum())
    if not leaves:
        return None

    def mixed(values: Sequence[Any]) -> Cells:
        """One value for each leaf, mixed in each cell by the leaves' shares."""
        total = np.zeros(len(beauty))
        for leaf, value in zip(leaves, values, strict=True):
            total[leaf.cells] += leaf.share * value
        return total

    lit = mixed([1.0] * len(leaves))
    light = mixed([leaf.stops + leaf.offset for leaf in leaves]) / np.maximum(lit, 1e-9)
    matte = mixed([leaf.matte or leaf.kind == "image" for leaf in leaves])
    lamps = mixed([leaf.kind == "e" for leaf in leaves])
    glossy = mixed([leaf.glossy for leaf in leaves])
    seen = np.maximum(lit - matte - glossy - lamps, 0)
    # A black surface looks black in any light, so its light says little of the exposure.
    black = mixed([leaf.matte * (1 - smoothstep(brightest(leaf.reflectance), 0.01, 0.05)) for leaf in leaves])
    weight = _weight(light, matte - 0.98 * black, glossy, seen, lamps)
    spread = Spread.of(light, weight)

    loads = mixed([brightest(leaf.load(0.8)) if leaf.matte else 1.3 * TYPICAL_ALBEDO for leaf in leaves])
    strongest = weight * (smoothstep(light - band_means(light, weight, (0.92, 0.98))[0], -0.5, 0.0) + 1e-12)
    lightest = band_means(loads, strongest, (0.7, 0.95))[0]
    # In even light, as on snow, the lightest surfaces need not be in the strongest of it.
    met = 2 ** (band_means(light + np.log2(loads + 1e-9), weight, _HIGH_BAND)[0] - spread.high)
    even = 1 - float(smoothstep(spread.high - spread.middle, 1.2, 2.2))
    bright_reflectance = min(max(lightest + even * min(met - lightest, 0), 0.35), 1.2)
    albedos = [
        np.log2(np.clip(leaf.reflectance @ survey.weights, 0.05, 1) / TYPICAL_ALBEDO) for leaf in leaves
    ]
    darkness = -np.average(
        mixed([a * leaf.matte for a, leaf in zip(albedos, leaves, strict=True)]), weights=weight
    )
    night = 0.0
    for sky in (leaf for leaf in leaves if leaf.name == "I_sky"):
        darker = smoothstep(spread.high - np.average(sky.stops, weights=sky.share), 5.0, 9.0)
        night = float(darker * min(1.0, sky.share.sum() / (0.005 * len(beauty))))
    broad = band_means(light, weight, (0.7, 0.9))[0] - spread.middle
    return Meter(
        leaves, light, weight, spread, broad, strongest, bright_reflectance, float(darkness) / 3, night
    )


def _weight(light: Cells, matte: Cells, glossy: Cells, seen: Cells, lamps: Cells) -> Cells:
    """Matte surfaces count fully, lamps hardly, and a sky or a reflection only if it is about as bright.

    So neither a black backdrop, a night sky, nor a highlight sets the exposure.
    """
    others = glossy + seen
    high = band_means(light, matte + others + 1e-3 * lamps, (0.90, 0.99))[0]
    middle, high = high - 3, high + 3  # A guess, for a picture with no matte surface.
    if matte.any():
        trust, surfaces = min(1.0, matte.sum() / (0.03 * (matte + others).sum())), Spread.of(light, matte)
        middle, high = middle + trust * (surfaces.middle - middle), high + trust * (surfaces.high - high)
    others = seen + glossy * (1 - smoothstep(light - high, 0.0, 2.0))
    return matte + 0.6 * others * smoothstep(light - middle, -3.5, -1.0) + 1e-6 * (lamps + glossy + seen)


def band_means(values: Cells, weight: Cells, *bands: Sequence[float]) -> list[float]:
    """The mean of the values between two weighted quantiles. Unlike one quantile, it never jumps."""
    order = np.argsort(values)
    ordered, share = values[order], weight[order] / weight.sum()
    place = np.concatenate([[0], np.cumsum(share)])
    middle = ordered[min(int(np.searchsorted(place, 0.5)), len(order)) - 1]
    integral = np.concatenate([[0], np.cumsum((ordered - middle) * share)])
    edges = np.array(bands)
    return (middle + np.diff(np.interp(edges, place, integral))[:, 0] / np.diff(edges)[:, 0]).tolist()


def smoothstep(x: Any, start: float, stop: float) -> Cells:
    t = np.clip((x - start) / (stop - start), 0, 1)
    return t * t * (3 - 2 * t)


def brightest(colours: Cells) -> Cells:
    return np.maximum(np.maximum(colours[:, 0], colours[:, 1]), colours[:, 2])
