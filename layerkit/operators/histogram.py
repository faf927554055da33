"""Histogram adjustment.

Ward Larson, Rushmeier and Piatko, "A Visibility Matching Tone Reproduction Operator for High Dynamic Range
Scenes" (1997): histogram equalisation with a ceiling, so that no contrast is shown larger than it is. The
paper's glare, colour loss and acuity are left out. It cuts the counts again and again; here the ceiling at
which that process would settle is found directly.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from layerkit.filters.reduced import reduced
from layerkit.operators.frame import MIDDLE_GREY, Frame
from layerkit.operators.options import Contrast, DisplayLuminance, FieldOfView, Saturation
from layerkit.operators.visibility import threshold
from layerkit.support.roots import find_root
from layerkit.support.settings import Settings, about
from layerkit.tree import Image

_BINS = 100
_QUANTILES = np.linspace(0, 1, 401)
_ROUNDS = 20


class Histogram(Settings, frozen=True):
    contrast: Contrast = 100.0
    field_of_view: FieldOfView = 60.0
    human: Annotated[bool, about("Also hide contrast that the eye would miss; needs cd/m².")] = False
    display_luminance: DisplayLuminance = 100.0
    saturation: Saturation = 0.8


def histogram(frame: Frame, settings: Histogram) -> Image:
    quantiles = frame.statistics.array("patches", lambda: _foveal_quantiles(frame, settings), len(_QUANTILES))
    low, high, room = quantiles[0], quantiles[-1], math.log2(settings.contrast)
    edges = np.linspace(low, max(high, low + 1e-3), _BINS + 1)
    shares = np.diff(np.interp(edges, quantiles, _QUANTILES, left=0)).clip(min=1e-6)
    widest = np.diff(edges)  # The linear ceiling: a bin gets no more stops than it had.
    curve = _curve(shares, widest, room)
    if settings.human:
        world = np.exp2(edges[1:]) * frame.white_luminance
        for _ in range(_ROUNDS):  # The ceiling depends on where each bin is shown, and that on the ceiling.
            shown = np.exp2(curve[1:]) * settings.display_luminance
            visible = (threshold(shown) / shown) / (threshold(world) / world)
            curve = (curve + _curve(shares, widest * visible, room)) / 2
    # Beyond the histogram's ends the curve goes on with slope 1.
    stops = np.interp(frame.stops, edges, curve) + frame.stops - frame.stops.clip(edges[0], edges[-1])
    return frame.with_stops(stops.astype(np.float32), settings.saturation)


def _foveal_quantiles(frame: Frame, settings: Histogram) -> NDArray[np.floating]:
    """Quantiles of the means of one-degree patches, in stops. Unlike counts, they average over frames."""
    low, high = frame.range_stops()
    height, width = frame.stops.shape
    patches = (
        2 * math.tan(math.radians(settings.field_of_view) / 2) / math.radians(1) * math.sqrt(height / width)
    )
    lit = frame.luminance > 0
    light = reduced(np.exp2(frame.stops.clip(low, high) - np.float32(high)) * lit, patches)
    coverage = reduced(lit.astype(np.float32), patches)
    if not coverage.any():
        return np.full_like(_QUANTILES, high)
    means = light[coverage > 0] / coverage[coverage > 0]
    return np.quantile(np.log2(means.clip(min=1e-37)), _QUANTILES) + high


def _curve(shares: NDArray[np.float64], widest: NDArray[np.float64], room: float) -> NDArray[np.float64]:
    """Display stops at the bins' edges: `room` is shared out by count, but no bin gets more than `widest`."""
    rises = widest
    if widest.sum() > room:
        most = float((widest / shares).max())
        gain = find_root(lambda gain: np.minimum(gain * shares, widest).sum() - room, 0.0, most, 1e-12 * most)
        rises = np.minimum(gain * shares, widest)
    curve = np.concatenate([[0], np.cumsum(rises)]) - rises.sum()
    # A picture that leaves room unused moves down into it, as far as brings its mean to middle grey.
    above_grey = np.average(curve[1:], weights=shares) - math.log2(MIDDLE_GREY)
    return curve - max(min(above_grey, room - rises.sum()), 0)
