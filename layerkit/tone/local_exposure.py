"""The gain of each pixel. It is what each leaf's curve gives its base layer, fitted to the beauty.

Passes are noisier than a denoised beauty, most of all on edges and out of focus. So the leaves' gains are
first mixed, by their shares of each pixel, at the working size. That mixture is then made a local linear
function of the beauty's stops, as in He and Sun, "Fast Guided Filter" (2015). The result has the beauty's
edges, and none of the passes' noise.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.guided import LocalFit
from layerkit.filters.planes import Plane, over_rows
from layerkit.support.kernels import exp2, flat, kernel, maximum, minimum, scratch
from layerkit.tone.base_layers import BaseLayer, BaseLayers
from layerkit.tone.brightness import stops_of
from layerkit.tone.detail_filter import WRAP_MARGIN, padded
from layerkit.tone.leaf_curve import LeafCurve, curve_gain
from layerkit.tone.parameters import Tone
from layerkit.tree import Image

_MUTED_WEIGHT = 1e-6  # A muted leaf keeps this weight, so that a pixel with no other leaf still has a gain.
_F = np.float32


class GainFit(NamedTuple):
    """A gain in stops, as `slope * guide + offset`. The slope and the offset are interpolated from cells."""

    guide: Plane
    """At full size."""
    cells: Image
    """The slope and the offset of each cell."""
    pitch: float
    start: tuple[float, float]
    """Across and down. Pixel x lies at the cell `x * pitch + start`."""


class LocalExposure:
    """The one gain of all the leaves that are on their base layers."""

    def __init__(self, layers: BaseLayers, curves: Mapping[str, LeafCurve], tone: Tone) -> None:
        gain, tuned = _mixed_gain(layers, curves), tone.local_exposure
        limits = _F(tuned.under_view), _F(tuned.least_under_view)
        for name, backlit in layers.backlit.items():
            if name in curves and any(curves[name].colour):
                view = curves[name].for_kernel
                over_rows(gain.shape, _keep_under_view, backlit, layers.beauty_base, view, limits, gain)
        start = -0.25 + layers.wraps * WRAP_MARGIN / 2, -0.25
        self.fit = GainFit(layers.guide, _fitted(stops_of(gain), layers, tone), 1 / (2 * layers.step), start)

    def rows(self, start: int, stop: int) -> Plane:
        """Return the gain of some rows."""
        guide, place = self.fit.guide[start:stop], tuple(map(_F, (self.fit.pitch, *self.fit.start)))
        out = np.empty(guide.shape, np.float32)
        _enlarge(out, self.fit.cells, guide, start, place, scratch(2, 2, guide.shape[1]))
        return out


def _mixed_gain(layers: BaseLayers, curves: Mapping[str, LeafCurve]) -> Plane:
    """Return the mean of the leaves' gains at the working size. A leaf that is turned up counts for more."""
    gain, weight = np.zeros((2, *layers.valid.shape), np.float32)
    brightest = max(sum(curve.colour) for curve in curves.values()) or 1.0
    for name, curve in curves.items():
        if name in layers.leaves:
            _add_leaf(
                layers.leaves[name], curve, max(sum(curve.colour) / brightest, _MUTED_WEIGHT), gain, weight
            )
    first = next(iter(curves.values()))  # A pixel without any light gets the gain at this curve's centre.
    gain += _F(1e-12 * 2 ** min(first.log_centre - first.log_adaptation, 120))
    weight += _F(1e-12)
    gain /= weight
    return gain


def leaf_gain(layers: BaseLayers, name: str, curve: LeafCurve) -> Plane:
    """Return the gain that one leaf's curve alone would give, at full size."""
    ones = np.ones_like(layers.valid)
    gain, weight = np.zeros((2, *ones.shape), np.float32)
    layer = layers.leaves.get(name) or BaseLayer(ones * _F(curve.log_adaptation), 0 * ones, ones)
    _add_leaf(layer._replace(share=ones), curve, 1.0, gain, weight)
    return layers.at_full_size(gain / weight)


def curve_gains(curve: LeafCurve, stops: Plane) -> Plane:
    """Return what a curve multiplies light of these levels by, without any detail."""
    gain, weight = np.zeros((2, *stops.shape), np.float32)
    _add_leaf(BaseLayer(stops, 0 * stops, np.ones_like(stops)), curve, 1.0, gain, weight)
    return gain


def _add_leaf(layer: BaseLayer, curve: LeafCurve, level: float, gain: Plane, weight: Plane) -> None:
    base, detail, share, *of_albedo = layer
    grain, paint = (
        np.zeros((1, base.shape[1]), np.float32) if plane is None else plane for plane in of_albedo
    )
    over_rows(
        gain.shape, _add_gain, base, detail, grain, paint, share, curve.for_kernel, _F(level), gain, weight
    )


def _fitted(stops: Plane, layers: BaseLayers, tone: Tone) -> Image:
    """Return the cells' slopes and offsets. The mean is taken out meanwhile, to keep float32 precise."""
    mean = np.average(stops[::4, ::4], weights=layers.valid[::4, ::4] + _F(1e-9))
    stops, guide, valid = (
        padded(plane, layers.wraps) for plane in (stops - mean, layers.working_guide, layers.valid)
    )
    slope, offset = LocalFit.weighted(
        stops, guide, valid, tone.base_layers.fit_stops, tone.local_exposure.slopes
    )
    return np.stack([slope, mean + offset], -1)


@kernel
def _add_gain(
    base: Plane,
    detail: Plane,
    grain: Plane,
    paint: Plane,
    share: Plane,
    curve: LeafCurve,
    level: Any,
    gain: Plane,
    weight: Plane,
    start: int,
    stop: int,
) -> None:
    """`grain` and `paint` may have a single row, which then stands for all rows."""
    for y in range(start, stop):
        levels, details, shares, gains, weights = base[y], detail[y], share[y], gain[y], weight[y]
        grains, paints, present = grain[minimum(y, len(grain) - 1)], paint[minimum(y, len(paint) - 1)], _F(0)
        for x in range(shares.size):
            present += shares[x]
        if present > 0:
            for x in range(shares.size):
                weights[x] += level * shares[x]
                gains[x] += level * shares[x] * curve_gain(levels[x], details[x], grains[x], paints[x], curve)


@kernel
def _keep_under_view(
    backlit: Plane, beauty_base: Plane, view: LeafCurve, limits: Any, gain: Plane, start: int, stop: int
) -> None:
    """Lower the gain of the surfaces that are seen against a view, so that they stay darker than the view."""
    under_view, least_level = limits
    for y in range(start, stop):
        weights, levels, gains = backlit[y], beauty_base[y], gain[y]
        for x in range(gains.size):
            of_view = curve_gain(levels[x] + under_view, _F(0), _F(0), _F(0), view)
            limit = maximum(of_view, least_level * exp2(-levels[x]))
            gains[x] -= weights[x] * maximum(gains[x] - limit, _F(0))


@kernel
def _enlarge(out: Plane, fit: Image, guide: Plane, first: int, place: Any, lines: Image) -> None:
    """Interpolate the fit bilinearly, as shaders/compose.glsl does. `lines` holds two widened rows."""
    (down, across, _), (pitch, left, top), widened = fit.shape, place, np.int64(-1)
    for y in range(len(out)):
        v = minimum(maximum(_F(first + y) * pitch + top, _F(0)), _F(down - 1))
        upper = np.int64(v)
        for row in range(maximum(widened + 1, upper), upper + 2):
            cells, slopes, offsets = flat(fit[minimum(row, down - 1)]), lines[row & 1, 0], lines[row & 1, 1]
            for x in range(slopes.size):
                u = minimum(maximum(_F(x) * pitch + left, _F(0)), _F(across - 1))
                cell, right = np.uint32(2 * np.int32(u)), u - _F(np.int32(u))
                after = np.uint32(minimum(cell + 2, 2 * across - 2))
                slopes[x] = cells[cell] + right * (cells[after] - cells[cell])
                offsets[x] = cells[cell + 1] + right * (cells[after + 1] - cells[cell + 1])
        above, below, widened = lines[upper & 1], lines[~upper & 1], upper + 1
        lower, gains, stops = v - _F(upper), out[y], guide[y]
        for x in range(gains.size):
            slope = above[0, x] + lower * (below[0, x] - above[0, x])
            offset = above[1, x] + lower * (below[1, x] - above[1, x])
            gains[x] = exp2(minimum(slope * stops[x] + offset, _F(106)))
