"""The gain of each pixel: what every leaf's curve asks for on its own base layer, fitted to the beauty.

Passes are noisier than a denoised beauty, most of all on edges and out of focus. So the leaves' gains are
mixed by their shares at the working size, and the mixture is then made a local linear function of the
beauty's stops, as in He and Sun, "Fast Guided Filter" (2015). It has the beauty's edges, and none of that
noise.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from layerkit.compression.leaf_curve import LeafCurve, curve_gain
from layerkit.filters.guided import LocalFit
from layerkit.filters.planes import Plane, over_rows
from layerkit.separation.base_layers import FIT_STOPS, WRAP_MARGIN, BaseLayer, BaseLayers, padded
from layerkit.separation.brightness import stops_of
from layerkit.support.kernels import exp2, flat, kernel, maximum, minimum, scratch
from layerkit.tree import Image

SLOPES = (-0.85, 0.6)
"""The least and the most gain for a stop of the beauty. From -1 down, an edge would be shown reversed."""
UNDER_VIEW_STOPS, LEAST_HELD = 0.55, 0.38
"""A surface beside a brighter view has no more gain than the view's curve gives to light that is so much
stronger, so a window's frame stays darker than its panes. It is not held below the second, a part of white,
or the window would have a dark halo."""

_MUTED = 1e-6  # The weight of a muted leaf, so that a pixel that has no other still has a gain.
_F = np.float32


class LocalExposure:
    """A slope and an offset for each cell, in `fit`. Cell n lies on the pixel `(n - start) / pitch`."""

    def __init__(self, layers: BaseLayers, curves: Mapping[str, LeafCurve]) -> None:
        """Fit the gains of the leaves that are on their base layers."""
        self.guide = layers.guide
        self.pitch = 1 / (2 * layers.step)
        self.start = -0.25 + layers.wraps * WRAP_MARGIN / 2, -0.25
        """Across and down."""
        gain, weight = np.zeros((2, *layers.valid.shape), np.float32)
        loudest = max(sum(curve.colour) for curve in curves.values()) or 1.0
        for name, curve in curves.items():  # A leaf that the look turns up counts that much more.
            if name in layers.leaves:
                level = max(sum(curve.colour) / loudest, _MUTED)
                _add_leaf(layers.leaves[name], curve, level, gain, weight)
        usual = next(iter(curves.values()))
        gain += _F(1e-12 * 2 ** min(usual.log_centre - usual.log_adaptation, 120))
        weight += _F(1e-12)
        gain /= weight
        for name, outshone in layers.outshone.items():
            if name in curves and any(curves[name].colour):
                over_rows(gain.shape, _hold_under, outshone, layers.level, curves[name].for_kernel, gain)
        self.fit = _fitted(stops_of(gain), layers)

    def rows(self, start: int, stop: int) -> Plane:
        """Return the gain of some rows."""
        guide, place = self.guide[start:stop], tuple(map(_F, (self.pitch, *self.start)))
        out = np.empty(guide.shape, np.float32)
        _enlarge(out, self.fit, guide, start, place, scratch(2, 2, guide.shape[1]))
        return out


def leaf_gain(layers: BaseLayers, name: str, curve: LeafCurve) -> Plane:
    """Return what one leaf's curve asks for, at full size."""
    ones = np.ones_like(layers.valid)
    gain, weight = np.zeros((2, *ones.shape), np.float32)
    base, detail, _ = layers.leaves.get(name) or (ones * _F(curve.log_adaptation), 0 * ones, ones)
    _add_leaf(BaseLayer(base, detail, ones), curve, 1.0, gain, weight)
    return layers.at_full_size(gain / weight)


def curve_gains(curve: LeafCurve, stops: Plane) -> Plane:
    """Return what a curve multiplies light of these levels by, without any detail."""
    gain, weight = np.zeros((2, *stops.shape), np.float32)
    _add_leaf(BaseLayer(stops, 0 * stops, np.ones_like(stops)), curve, 1.0, gain, weight)
    return gain


def _add_leaf(layer: BaseLayer, curve: LeafCurve, level: float, gain: Plane, weight: Plane) -> None:
    over_rows(gain.shape, _add_gain, *layer, curve.for_kernel, _F(level), gain, weight)


def _fitted(stops: Plane, layers: BaseLayers) -> Image:
    usual = np.average(stops[::4, ::4], weights=layers.valid[::4, ::4] + _F(1e-9))
    stops, guide, valid = (
        padded(plane, layers.wraps) for plane in (stops - usual, layers.working_guide, layers.valid)
    )
    slope, offset = LocalFit.weighted(stops, guide, valid, FIT_STOPS, SLOPES)
    return np.stack([slope, usual + offset], -1)


@kernel
def _add_gain(
    base: Plane,
    detail: Plane,
    share: Plane,
    curve: LeafCurve,
    level: Any,
    gain: Plane,
    weight: Plane,
    start: int,
    stop: int,
) -> None:
    for y in range(start, stop):
        levels, details, shares, gains, weights = base[y], detail[y], share[y], gain[y], weight[y]
        present = _F(0)
        for x in range(shares.size):
            present += shares[x]
        if present > 0:
            for x in range(shares.size):
                weights[x] += level * shares[x]
                gains[x] += level * shares[x] * curve_gain(levels[x], details[x], curve)


@kernel
def _hold_under(outshone: Plane, level: Plane, curve: LeafCurve, gain: Plane, start: int, stop: int) -> None:
    for y in range(start, stop):
        parts, levels, gains = outshone[y], level[y], gain[y]
        for x in range(gains.size):
            limit = curve_gain(levels[x] + _F(UNDER_VIEW_STOPS), _F(0), curve)
            gains[x] -= parts[x] * maximum(
                gains[x] - maximum(limit, _F(LEAST_HELD) * exp2(-levels[x])), _F(0)
            )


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
