"""The blocks of two by two pixels that the light meter reads, and their statistics. Levels are in stops."""

from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Plane
from layerkit.support.ramps import smoothstep
from layerkit.support.roots import find_root
from layerkit.tone.brightness import stops_of
from layerkit.tone.parameters import MeterParameters, Tone

_AVERAGED_QUANTILES = 64  # A reflected reading is averaged over this many equal parts of the picture.
_NEARBY = 1.5  # Blocks. The sigma of the Gaussian that gives a block's surroundings.


class Blocks(NamedTuple):
    """A light in blocks of two by two pixels."""

    stops: Plane
    weight: Plane
    """How much of each block has this light."""


def _corners(plane: Any) -> list[Any]:
    return [plane[::2, ::2], plane[::2, 1::2], plane[1::2, ::2], plane[1::2, 1::2]]


def block_means(plane: Any) -> Any:
    return sum(_corners(plane)) / 4


def in_blocks(light: Any, weight: Any, tone: Tone) -> Blocks:
    """Average each block, which halves the noise. Its second brightest pixel limits a firefly."""
    a, b, c, d = _corners(light * (weight > 0))
    second_brightest = np.maximum(
        np.minimum(np.maximum(a, b), np.maximum(c, d)), np.maximum(np.minimum(a, b), np.minimum(c, d))
    )
    firefly = second_brightest * np.float32(2**tone.base_layers.firefly_stops)
    limit = np.where(second_brightest > 0, firefly, np.inf).repeat(2, 0).repeat(2, 1)
    block_weight = block_means(weight).astype(np.float32)
    mean = block_means(np.minimum(light, limit) * weight) / np.maximum(block_weight, 1e-30)
    return Blocks(stops_of(mean.astype(np.float32)), block_weight)


def without_backdrop(blocks: Blocks, tuned: MeterParameters) -> Blocks:
    """Give less weight to areas that are both dark and plain, as a night sky or a black cloth is."""
    stops, weight = blocks
    if not tuned.backdrop_discount:
        return blocks
    plain = 1 - smoothstep(_roughness(stops, tuned), *tuned.plain_to_textured)
    dark = smoothstep(np.average(stops, weights=weight + 1e-30) - stops, 0, tuned.backdrop_stops)
    return Blocks(stops, weight * (1 - tuned.backdrop_discount * plain * dark))


def _roughness(stops: Plane, tuned: MeterParameters) -> Plane:
    """Return the stops by which the blocks around each one differ from their surroundings, on average."""
    limit = 3 * tuned.plain_to_textured[1]  # It keeps an outline from spreading far into a plain area.
    return gaussian(np.minimum(np.abs(stops - gaussian(stops, _NEARBY)), limit), _NEARBY)


def points_of_light(radiance: Plane, tuned: MeterParameters) -> float:
    """Return the fraction of the blocks that hold a bright point on a plain ground, such as a star.

    Noise and texture have as many dark points as bright ones, so the dark points are subtracted.
    """
    darkest, second, third, brightest = np.sort(_corners(stops_of(radiance)), 0)
    ground = (second + third) / 2
    plain, around = (
        1 - smoothstep(_roughness(ground, tuned) / 2, *tuned.plain_to_textured),
        gaussian(ground, _NEARBY),
    )
    bright, dark = (
        smoothstep(stops, *tuned.point_contrast) for stops in (brightest - around, around - darkest)
    )
    return float((plain * (bright - dark)).mean())


class Ranked:
    """Weighted levels, sorted from dark to bright."""

    def __init__(self, blocks: Blocks) -> None:
        stops, weight = blocks.stops[blocks.weight > 0], blocks.weight[blocks.weight > 0]
        order = np.argsort(stops)
        self._stops = stops[order]
        self._quantiles = np.concatenate([[0], np.cumsum(weight[order], dtype=float)]) / weight.sum(
            dtype=float
        )

    def mean(self, band: tuple[float, float]) -> float:
        """Return the mean of the levels that lie between two quantiles."""
        return float(np.diff(self._quantiles.clip(*band)) @ self._stops / (band[1] - band[0]))

    def perceived_average(self, grey_ratio: float) -> float:
        """Return the level that looks as bright as all of these together, if each is shown by one soft curve.

        A window then counts for no more than white does, and a deep shadow for no less than black.
        """

        def lightness(stops: Any) -> Any:
            return (1 + np.exp2(np.minimum(-stops, 100)) / grey_ratio) ** (-1 / 2.2)

        integral = np.r_[0, np.cumsum(np.diff(self._quantiles) * self._stops)]
        levels = np.diff(np.interp(np.linspace(0, 1, _AVERAGED_QUANTILES + 1), self._quantiles, integral))
        levels *= _AVERAGED_QUANTILES
        return find_root(
            lambda level: lightness(0.0) - lightness(levels - level).mean(),
            levels[0] - 1,
            levels[-1] + 1,
            1e-4,
        )
