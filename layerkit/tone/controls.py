"""The tone controls, as moves of a leaf's limit box; and white balance, as a gain for each channel."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from layerkit.colour import NEUTRAL_KELVIN, WEAKEST_WHITE_CHANNEL, ColourSpace, black_body, linear_rgb
from layerkit.look import LeafLook
from layerkit.sigmoid import LimitBox
from layerkit.support.roots import find_root
from layerkit.tone.parameters import CurveParameters

_REACH = math.log(2**12)  # How far outside its box a curve's centre may lie, as a natural logarithm.
_HIGHLIGHTS_OVER_TOP = 0.5  # About how many stops over the top of their box a leaf's highlights are shown.
_OVER_DIAGONAL = 1.05  # A curve must be this much steeper than its box's diagonal to bend at all.
_MIDDLE_OVER_BOTTOM = 0.8  # The middle rises once it would lie further than this down the box's height.
_MOST_FLATTENING = 0.75  # The most of their contrast that `highlights` takes from them.


@lru_cache(256)
def with_tone_controls(leaf: LeafLook, tuned: CurveParameters) -> LeafLook:
    """Return complete settings in which `highlights`, `shadows` and `slope` have moved the box.

    If the leaf's highlights lie above its box, no move of the box can reach them alone. `highlights` is then
    left for `highlight_bend`. The other two act on a box that reaches up to those highlights.
    """
    if leaf.model != "base" or not tuned.over_box:
        return _moved(leaf)
    if (leaf.shadows, leaf.slope) == (0, 1):
        return leaf
    up_to_highlights = with_right_edge(replace(leaf, highlights=0.0), leaf.box.max * 2**tuned.over_box)
    moved = _moved(up_to_highlights, is_gradual=True)
    return replace(with_right_edge(moved, leaf.box.max), highlights=leaf.highlights)


def highlight_bend(leaf: LeafLook, tuned: CurveParameters) -> tuple[float, float]:
    """Return the displayed stops above which `highlights` acts, and what it adds for each stop more.

    So the brightest things move most, and the middle tones stay. The level is lower for a strong setting,
    which would otherwise reverse the curve.
    """
    depth = max(tuned.highlights_depth, -leaf.highlights / _MOST_FLATTENING)
    return math.log2(leaf.level or 1.0) + _HIGHLIGHTS_OVER_TOP - depth, leaf.highlights / depth


def with_right_edge(leaf: LeafLook, edge: float) -> LeafLook:
    """Return the same curve, in a box that ends elsewhere."""
    along = float(leaf.box.solve()(edge))
    level = 1.0 if leaf.level is None else leaf.level
    return replace(leaf, max=edge, level=level * along, contrast=max(leaf.box.contrast * along, 1))


def _moved(leaf: LeafLook, is_gradual: bool = False) -> LeafLook:
    """Move a box by the leaf's controls.

    The light that was shown midway between the top and the bottom is still shown there: the curve's centre
    moves to keep it so, and the leaf's colour stays as it was.

    With `is_gradual`, a small change of a control makes a small change of the curve. Looks of tone version 1
    were saved without that, and keep their pixels.
    """
    if (leaf.highlights, leaf.shadows, leaf.slope) == (0, 0, 1):
        return leaf
    box, rise = leaf.box, leaf.highlights * math.log(2)
    low, high = math.log(box.min), math.log(box.max)
    span = -float(box.solve().in_logs(low))  # A curve that fits its box does not reach the bottom.
    middle = find_root(lambda x: float(box.solve().in_logs(x)) + span / 2, low, high, 1e-6)
    height, width = max(span + rise - leaf.shadows * math.log(2), 0.05 * span), max(high - low, 1e-9)
    gamma, height, rise, middle_level = (
        _gradual_shape(box.gamma, leaf.slope, span, height, width)
        if is_gradual
        else _first_shape(box.gamma, leaf.slope, span, height, width, rise)
    )

    def centred(at: float) -> LimitBox:
        return box._replace(
            adaptation=math.exp(min(max(at, -82), 82)), contrast=math.exp(height), gamma=gamma
        )

    def error_at_middle(at: float) -> float:
        return middle_level - rise - float(centred(at).solve().in_logs(middle))

    ends = low - _REACH, high + _REACH
    if is_gradual:
        ends = _side_of(math.log(box.adaptation), error_at_middle, *ends)
    moved = centred(find_root(error_at_middle, *ends, 1e-4))
    return replace(
        leaf,
        **moved._asdict(),
        level=(1.0 if leaf.level is None else leaf.level) * math.exp(rise),
        chroma=(1.0 if leaf.chroma is None else leaf.chroma) * (box.gamma / gamma if gamma else 1),
        highlights=0.0,
        shadows=0.0,
        slope=1.0,
    )


class _Shape(NamedTuple):
    """What a moved curve should be like. Levels are natural logarithms, counted from the box's old top."""

    gamma: float
    height: float
    top: float
    middle: float


def _gradual_shape(gamma: float, slope: float, span: float, height: float, width: float) -> _Shape:
    """Return the shape of a curve whose box grows from `span` to `height`, and whose top stays if it can.

    A curve is almost straight from its bottom to its middle. So only a steeper one can deepen the shadows and
    still hold the middle, and a flatter one lifts them.
    """
    upper = min(span / 2, _MIDDLE_OVER_BOTTOM * height)
    gamma *= 1 + max(height - span, 0) / max(upper, 1e-9)
    gamma = min(max(gamma, _OVER_DIAGONAL * height / width) * slope, 4.0)
    if slope >= 1:
        return _Shape(gamma, height, 0.0, -upper)
    height = upper + slope * (height - upper)
    kept = min(
        gamma * width / max(_OVER_DIAGONAL * height, 1e-9), 1
    )  # Still less contrast pulls both ends in.
    return _Shape(gamma, kept * height, (kept - 1) * upper, -upper)


def _first_shape(gamma: float, slope: float, span: float, height: float, width: float, top: float) -> _Shape:
    """Return the shape by the rule of tone version 1, which must never change."""
    steep = min(max(gamma * slope, _OVER_DIAGONAL * height / width), 4.0)
    if slope < 1 and steep > gamma * slope:  # Less contrast then pulls both ends in.
        return _Shape(steep * slope, height * slope, top - (1 - slope) * height / 2, -span / 2)
    return _Shape(steep, height, top, -span / 2)


def _side_of(start: float, error: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Return the range in which to look for the root that is nearest to `start`.

    The error may turn back toward either end. The range then stops at the turn, which is the best place if
    there is no root.
    """

    def rise(at: float) -> float:
        return error(at + 0.01) - error(at)

    start = min(max(start, low), high)
    if error(start) > 0:
        return find_root(rise, low, start, 1e-2), start
    return start, high if error(high) > 0 else find_root(lambda at: -rise(at), start, high, 1e-2)


def white_gains(
    white: float | str | tuple[float, ...] | None, space: ColourSpace, green_magenta: float = 0.0
) -> tuple[float, float, float]:
    """Return the gains that turn a white, in kelvin or as a colour, grey at the same luminance.

    The white is first made greener by `green_magenta` thousandths of Duv.
    """
    if white is None and not green_magenta:
        return 1.0, 1.0, 1.0
    kelvin = white if isinstance(white, int | float) else NEUTRAL_KELVIN
    light = black_body(kelvin, space, green_magenta / 1000) / black_body(NEUTRAL_KELVIN, space)
    light = np.maximum(light, WEAKEST_WHITE_CHANNEL)
    if isinstance(white, str):
        light *= np.maximum(linear_rgb(white, space), WEAKEST_WHITE_CHANNEL)
    elif isinstance(white, tuple | list):
        light *= white
    red, green, blue = (abs(light @ space.luminance_weights) / light).tolist()
    return red, green, blue
