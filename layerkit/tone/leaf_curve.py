"""A leaf's settings as the numbers of its curve, for the kernels and the shaders."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from layerkit.colour import REC709, ColourSpace, linear_rgb
from layerkit.errors import LayerkitError
from layerkit.look import Boxes, LeafLook, overlaid
from layerkit.support.kernels import exp2, inline, log2, maximum, minimum
from layerkit.tone.controls import highlight_bend, white_gains, with_tone_controls
from layerkit.tone.parameters import CurveParameters, Tone
from layerkit.tree import LayerTree

BEND_STOPS = 1.0
"""The width of the corner at which `highlights` begins to act."""

_F = np.float32


class LeafCurve(NamedTuple):
    """One leaf's settings as the numbers that the kernel and the shader take. Logarithms are to base 2.

    With t = 2^(g (log max(L, black) - log_adaptation)), the leaf shows, in each channel,
    `gain * 2^log_centre * (t + 1/k) / (1 + t/k) * min(1, L / black) * (I / L)^exponent`.
    A local curve is given a base layer in place of L; `curve_gain` has its formula.
    """

    log_adaptation: float
    g: float
    inverse_k: float
    log_centre: float
    log_black: float
    exponent: float
    red: float
    green: float
    blue: float
    log_white: float = 200.0
    ease: float = 0.0
    """The stops, from `log_white` on, over which a local curve becomes linear."""
    clarity: float = 0.0
    log_grain_from: float = 0.0
    grain_stops: float = 1.0
    grain: float = 0.0
    """The clarity of a base layer's grain. It grows from `log_grain_from`, over `grain_stops` as shown."""
    paint: float = 0.0
    """The stops that are added to the light for each stop of a base layer's paint."""
    log_bend: float = 0.0
    bend: float = 0.0
    """The two numbers of `highlight_bend`."""
    model: str = "direct"

    @property
    def colour(self) -> tuple[float, float, float]:
        return self.red, self.green, self.blue

    @property
    def is_local(self) -> bool:
        return self.model != "direct"

    @property
    def gain_key(self) -> "LeafCurve":
        """Equal for leaves that have the same gain. All leaves on base layers share one local exposure."""
        return (
            LeafCurve(0, 0, 0, 0, 0, self.exponent, *self.colour, model="base")
            if self.model == "base"
            else self
        )

    @property
    def is_linear(self) -> bool:
        """Whether the leaf is only scaled. Negative light then passes, so that `linear` is exact."""
        return self.inverse_k == 0 and self.g == 1 and self.exponent == 1 and not self.is_local

    @property
    @lru_cache(64)  # noqa: B019 (a curve is a few numbers)
    def for_kernel(self) -> "LeafCurve":
        """The curve's numbers in single precision. A kernel cannot take text, so its model is 0."""
        return LeafCurve(*np.array([*self[:-1], 0], _F))

    @classmethod
    @lru_cache(1024)
    def of(
        cls,
        leaf: LeafLook,
        tuned: CurveParameters,
        exposure: float = 0.0,
        balance: tuple[float, ...] = (1, 1, 1),
        space: ColourSpace = REC709,
    ) -> "LeafCurve":
        """Solve a leaf's complete settings. `exposure` is in stops, and `balance` scales each channel."""
        leaf = with_tone_controls(leaf, tuned)
        box = leaf.box
        sig = box.solve()
        scale = leaf.multiplier * 2**exposure
        tints = linear_rgb(leaf.tint, space)
        red, green, blue = (scale * tint * gain for tint, gain in zip(tints, balance, strict=True))
        curve = cls(
            log_adaptation=math.log2(box.adaptation),
            g=sig.g,
            inverse_k=1 / sig.k if sig.k < 1e30 else 0.0,
            log_centre=sig.log_centre / math.log(2) + math.log2(leaf.level or 1.0),
            log_black=math.log2(box.min) if leaf.keep_black else -200.0,
            exponent=leaf.colour_power,
            red=red,
            green=green,
            blue=blue,
        )
        if not leaf.is_local:
            return curve
        curve = curve._replace(
            model=str(leaf.model), log_white=math.log2(box.max), clarity=leaf.clarity or 0.0
        )
        if leaf.model != "base":
            return curve
        (start, end), (log_bend, bend) = tuned.escape, highlight_bend(leaf, tuned)
        return curve._replace(
            log_white=curve.log_white + start,
            ease=end - start,
            grain=max(curve.clarity, 0) * tuned.sunlit_texture,
            log_grain_from=math.log2(leaf.level or 1.0) + tuned.near_white[0],
            grain_stops=tuned.near_white[1] - tuned.near_white[0],
            paint=-min(1 - 1 / max(curve.g, 1), tuned.paint_kept),
            log_bend=log_bend,
            bend=bend,
        )


def leaf_settings(boxes: Boxes, *, leaves: Mapping[str, LeafLook]) -> dict[str, LeafLook]:
    """Return each leaf's complete settings: its measured box, with the look's own values over it."""
    settings = {name: overlaid(name, measured, leaves) for name, measured in boxes.items()}
    for name, leaf in settings.items():
        if leaf.box.min > leaf.box.max:
            raise LayerkitError(f"{name}: min ({leaf.min:.4g}) is more than max ({leaf.max:.4g})")
    return settings


def leaf_curves(
    leaves: Mapping[str, LeafLook],
    tree: LayerTree,
    *,
    exposure: float,
    white_balance: Any,
    green_magenta: float,
    tone: Tone,
) -> dict[str, LeafCurve]:
    """Return the curve of each leaf, from its complete settings."""
    space = tree.metadata.colour_space
    balance = white_gains(white_balance, space, green_magenta)
    return {name: LeafCurve.of(leaf, tone.curves, exposure, balance, space) for name, leaf in leaves.items()}


def common_gain(curves: Iterable[LeafCurve]) -> LeafCurve | None:
    """Return the one curve of all the leaves, if it can be applied to their beauty instead."""
    first, *others = {curve.gain_key for curve in curves} or [None]
    return first if first and first.is_local and first.exponent == 1 and not others else None


@inline
def sig(stops: Any, curve: LeafCurve) -> Any:
    """Return Eq. 9 for light in stops, as a multiple of the curve's value at its centre."""
    t = exp2(minimum(maximum(curve.g * (stops - curve.log_adaptation), _F(-60)), _F(60)))
    return (t + curve.inverse_k) / (t * curve.inverse_k + _F(1))


@inline
def _eased(stops: Any, width: Any) -> Any:
    """Return max(stops - width / 2, 0), with its corner rounded from 0 to `width`."""
    inside = minimum(maximum(stops, _F(0)), width)
    return inside * inside / (_F(2) * width + _F(1e-9)) + maximum(stops - width, _F(0))


@inline
def curve_gain(light: Any, detail: Any, grain: Any, paint: Any, curve: LeafCurve) -> Any:
    """Return what a local curve multiplies light by. The arguments are in stops, as in a `BaseLayer`.

    Light outside the box passes unchanged, as far as it is outside. sig() sees the rest.
    """
    lift = curve.paint * paint
    light += lift
    inside = minimum(maximum(light, curve.log_black), curve.log_white + curve.ease)
    seen = inside - _eased(inside - curve.log_white, curve.ease)
    gain = log2(sig(seen, curve)) + curve.log_centre - seen
    near_white = minimum(maximum((light + gain - curve.log_grain_from) / curve.grain_stops, _F(0)), _F(1))
    # The control `highlights` acts on bright detail, because a sun would otherwise get a ring.
    # It does not act on dark detail, so a surface keeps its texture.
    over_bend = light + maximum(detail, _F(0)) + gain - curve.log_bend
    gain += curve.clarity * detail + curve.grain * near_white * grain
    bent = curve.bend * _eased(over_bend + _F(BEND_STOPS / 2), _F(BEND_STOPS))
    return exp2(minimum(lift + gain + bent, _F(106)))
