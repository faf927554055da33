"""The roll-off: after the sum, blacks are deepened, and bright colours bend toward white and desaturate.

The shoulder acts on the strongest of the display's channels and scales all three, so it shifts no hue.
Desaturation mixes square roots, which keeps the perceived hue far better than adding white light does.
"""

import math
import statistics
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from layerkit.colour import REC709, ColourSpace, conversion
from layerkit.display.encoding import Target
from layerkit.look import LeafLook
from layerkit.support.kernels import exp2, inline, kernel, log2, maximum, minimum, stack_array
from layerkit.tone.edges import EdgeBlend, blend_edges
from layerkit.tone.parameters import RollOffParameters
from layerkit.tree import Image, LayerTree

_MOST_SOFTENING = 0.3  # From a third on, a purer colour would be shown as less pure.
_F = np.float32
_RUN = 512
_IDENTITY = (1, 0, 0, 0, 1, 0, 0, 0, 1)


class RollOff(NamedTuple):
    """The numbers that the kernel and the shader take. `knee` and `reach` are for a white of 1."""

    amount: float
    white: float
    knee: float
    reach: float
    """The light that is shown as white, counted from the knee in units of 1 - knee."""
    desaturation: float
    fade: float
    soften: float
    fade_from: float
    white_out_stops: float
    veil: float
    vividness: float
    hue_bend: float
    hue_bend_to: float
    to_display: tuple[float, ...]
    """The matrix to the primaries in which the shoulder acts, column by column."""
    from_display: tuple[float, ...]

    @classmethod
    def of(
        cls,
        amount: float,
        shoulder: float,
        desaturation: float,
        flatness: float,
        space: ColourSpace,
        target: Target,
        tuned: RollOffParameters,
    ) -> "RollOff":
        """Return the numbers for a picture in `space`. Its `flatness` comes from `contrast_removed`."""
        knee = 2 ** (-tuned.under_white * shoulder)
        shown_as_white = 2 ** ((1 - tuned.under_white) * shoulder)
        return cls(
            amount=amount,
            white=target.headroom,
            knee=knee,
            reach=(shown_as_white - knee) / (1 - knee),
            desaturation=desaturation,
            fade=max(tuned.flat_fade * flatness, tuned.fade),
            soften=min(tuned.flat_softening * flatness * desaturation, _MOST_SOFTENING),
            fade_from=tuned.fade_from,
            white_out_stops=tuned.white_out,
            veil=tuned.veil,
            vividness=tuned.vividness,
            hue_bend=tuned.hue_bend * min(desaturation, 1),
            hue_bend_to=tuned.hue_bend_to,
            to_display=_matrix(space, target.space or REC709),
            from_display=_matrix(target.space or REC709, space),
        )

    @property
    @lru_cache(8)  # noqa: B019 (a roll-off is a few numbers)
    def for_kernel(self) -> "RollOff":
        """The roll-off in single precision, without its matrices."""
        numbers: Any = (() if isinstance(value, tuple) else _F(value) for value in self)
        return RollOff(*numbers)


def contrast_removed(leaves: Iterable[LeafLook], tree: LayerTree) -> float:
    """Return the fraction of the contrast that is removed by curves which take albedo for light.

    Those are the local curves, except for a curve on the base layer of a rendered pass.
    """
    boxes = [leaf.box for leaf in leaves if leaf.is_local and not (leaf.model == "base" and tree.is_layered)]
    # Both contrasts are doubled, so that a box around even light does not give 0 / 0.
    kept = [math.log(box.contrast * 2) / math.log(box.max / box.min * 2) for box in boxes]
    return max(1 - statistics.median(kept or [1.0]), 0)


def _matrix(source: ColourSpace, destination: ColourSpace) -> tuple[float, ...]:
    return tuple(conversion(source, destination).astype(_F).T.ravel().tolist())


def roll_off_colours(colours: Image, roll_off: RollOff) -> Image:
    """Roll off each colour by itself, in place."""
    if converts := roll_off.to_display != _IDENTITY:
        _transform(colours.reshape(-1), tuple(map(_F, roll_off.to_display)))
    _roll_off(colours.reshape(-1), roll_off.for_kernel)
    if converts:
        _transform(colours.reshape(-1), tuple(map(_F, roll_off.from_display)))
    return colours


def finished(
    rows: Image,
    roll_off: RollOff,
    coverage: Any,
    undo: Image | None,
    edge_blend: EdgeBlend,
    skip: int,
) -> Image:
    """Return the rows that `edge_blend` covers, rolled off and with their edges blended.

    `rows` begins `skip` rows higher, and is overwritten. A pixel where `undo` is 1 lies outside every region,
    so it is blended with its neighbours as they were before the regions changed them.
    """

    def rolled_off(colours: Image) -> Image:
        if coverage is not None:
            colours /= coverage[..., None]
        roll_off_colours(colours, roll_off)
        if coverage is not None:
            colours *= coverage[..., None]
        out = colours[skip : skip + len(edge_blend)].copy()
        blend_edges(out, colours, edge_blend, skip, roll_off.amount)
        return out

    if undo is None or (outside := (undo == 1).all(2, keepdims=True)).all():
        return rolled_off(rows)
    return np.where(outside[skip : skip + len(edge_blend)], rolled_off(rows * undo), rolled_off(rows))


@kernel
def _transform(colours: Image, matrix: Any) -> None:
    a, d, g, b, e, h, c, f, k = matrix
    for i in range(colours.size // 3):
        x, y, z = colours[3 * i], colours[3 * i + 1], colours[3 * i + 2]
        colours[3 * i], colours[3 * i + 1] = a * x + b * y + c * z, d * x + e * y + f * z
        colours[3 * i + 2] = g * x + h * y + k * z


@inline
def _smoothstep(x: Any) -> Any:
    t = minimum(maximum(x, _F(0)), _F(1))
    return t * t * (_F(3) - _F(2) * t)


@inline
def _clamped(value: Any) -> Any:
    return minimum(maximum(value, _F(0)), _F(1e30))


@inline
def _desaturated(value: Any, top: Any, kept: Any, roll_off: RollOff) -> Any:
    """Return a channel as a fraction of the strongest one."""
    lack = _F(1) - np.sqrt(value / top)
    lack += roll_off.vividness * lack * lack * (_F(1) - lack)
    root = _F(1) - kept * (lack - roll_off.soften * lack * lack * lack)
    return root * root


@inline
def _bent_green(red: Any, green: Any, blue: Any, amount: Any) -> Any:
    """Raise a green that lies between the other two channels. Orange turns to yellow, and blue to cyan."""
    low, high = minimum(red, blue), maximum(red, blue)
    along = minimum(maximum(green - low, _F(0)) / maximum(high - low, _F(1e-30)), _F(1))
    purity = (high - low) / maximum(high, _F(1e-30))
    return green + amount * purity * along * (_F(1) - along) * maximum(high - green, _F(0))


@kernel
def _roll_off(colours: Image, roll_off: RollOff) -> None:
    knee, reach, zero, one = roll_off.knee, roll_off.reach, _F(0), _F(1)
    per_white_out, per_fade = one / roll_off.white_out_stops, one / (one - roll_off.fade_from)
    per_bend = one / (roll_off.hue_bend_to - roll_off.fade_from)
    tops, scales, kept = stack_array(_RUN, _F), stack_array(_RUN, _F), stack_array(_RUN, _F)
    reds, greens, blues = stack_array(_RUN, _F), stack_array(_RUN, _F), stack_array(_RUN, _F)
    for start in range(0, colours.size, 3 * _RUN):  # Several short loops keep a processor busier than one.
        run = colours[start : start + 3 * _RUN]
        for p in range(run.size // 3):
            red, green, blue = _clamped(run[3 * p]), _clamped(run[3 * p + 1]), _clamped(run[3 * p + 2])
            grey = minimum(red, minimum(green, blue))
            veil = roll_off.veil * (grey / (grey + _F(2) * roll_off.veil + _F(1e-30)))
            reds[p], greens[p], blues[p] = red - veil, green - veil, blue - veil
        for p in range(run.size // 3):
            top = maximum(maximum(reds[p], greens[p]), maximum(blues[p], _F(1e-30)))
            level = top / roll_off.white
            t = minimum(maximum(level - knee, zero) / (one - knee), reach)
            shown = minimum(level, knee) + (one - knee) * t * (one + t / (reach * reach)) / (one + t)
            # This is not written as 1 - smoothstep, whose rounding near 0 a low desaturation would magnify.
            colour = np.sqrt(shown / level) * _smoothstep(one - log2(level) * per_white_out)
            kept[p] = colour * (one - roll_off.fade * _smoothstep((level - roll_off.fade_from) * per_fade))
            tops[p], scales[p] = top, roll_off.amount * shown * roll_off.white if top > _F(1e-30) else zero
        for p in range(run.size // 3 if roll_off.hue_bend else 0):
            bend = roll_off.hue_bend * _smoothstep((tops[p] / roll_off.white - roll_off.fade_from) * per_bend)
            greens[p] = _bent_green(reds[p], greens[p], blues[p], bend)
        for p in range(run.size // 3 if roll_off.desaturation != 1 else 0):
            kept[p] = exp2(roll_off.desaturation * log2(maximum(kept[p], _F(1e-30))))
        for p in range(run.size // 3):
            reds[p] = scales[p] * _desaturated(reds[p], tops[p], kept[p], roll_off)
            greens[p] = scales[p] * _desaturated(greens[p], tops[p], kept[p], roll_off)
            blues[p] = scales[p] * _desaturated(blues[p], tops[p], kept[p], roll_off)
        plain = one - roll_off.amount
        for p in range(run.size // 3):
            run[3 * p] = reds[p] + plain * _clamped(run[3 * p])
            run[3 * p + 1] = greens[p] + plain * _clamped(run[3 * p + 1])
            run[3 * p + 2] = blues[p] + plain * _clamped(run[3 * p + 2])
