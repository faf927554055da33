"""A leaf's settings as the numbers of its curve, for the kernels and the shaders."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from layerkit.compression.tone_controls import white_gains, with_tone_controls
from layerkit.look import EVERY_LEAF, LeafLook, Look
from layerkit.support.kernels import exp2, inline, maximum, minimum
from layerkit.tree import LayerTree

_F = np.float32
_ANY_BOX = LeafLook(adaptation=1.0, min=1e-36, max=1e36, contrast=100.0, gamma=1.0, chroma=1.0, base=True)


class LeafCurve(NamedTuple):
    """One leaf's settings as the numbers that the kernel and the shader take. Logarithms are to base 2.

    With t = 2^(g (log max(L, black) - log_adaptation)), the leaf shows, in each channel,
    `gain * 2^log_centre * (t + 1/k) / (1 + t/k) * min(1, L / black) * (I / L)^exponent`.
    On its `base` layer or the `shared` base layer S, the curve takes S for L, is linear above `white` too,
    and is multiplied by `L / S * 2^(clarity * detail)`.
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
    shared: bool = False
    log_white: float = 200.0
    clarity: float = 0.0
    base: bool = False

    @property
    def colour(self) -> tuple[float, float, float]:
        return self.red, self.green, self.blue

    @property
    def is_local(self) -> bool:
        return self.base or self.shared

    @property
    def use(self) -> "LeafCurve":
        """Equal for leaves that have the same gain. Those on their base layers have one local exposure."""
        return LeafCurve(0, 0, 0, 0, 0, self.exponent, *self.colour, base=True) if self.base else self

    @property
    def is_linear(self) -> bool:
        """Whether the leaf is only scaled. Negative light then passes, so that `linear` is exact."""
        return self.inverse_k == 0 and self.g == 1 and self.exponent == 1 and not self.is_local

    @property
    @lru_cache(64)  # noqa: B019 (a curve is a few numbers)
    def for_kernel(self) -> "LeafCurve":
        """The curve in single precision."""
        return LeafCurve(*np.array(self, _F))

    @classmethod
    @lru_cache(1024)
    def of(cls, leaf: LeafLook, exposure: float = 0.0, balance: tuple[float, ...] = (1, 1, 1)) -> "LeafCurve":
        """Solve a leaf's complete settings. `exposure` is in stops, and `balance` has a gain a channel."""
        leaf = with_tone_controls(leaf)
        box = leaf.box
        sig = box.solve()
        scale = 0.0 if leaf.mute or leaf.level == 0 else leaf.gain * 2**exposure
        exponent = box.gamma * (1.0 if leaf.chroma is None else leaf.chroma) * leaf.saturation
        red, green, blue = (scale * tint * gain for tint, gain in zip(leaf.tint, balance, strict=True))
        own = cls(
            math.log2(box.adaptation),
            sig.g,
            1 / sig.k if sig.k < 1e30 else 0.0,
            sig.log_centre / math.log(2) + math.log2(leaf.level or 1.0),
            math.log2(box.min) if leaf.keep_black else -200.0,
            1.0 if abs(exponent - 1) < 1e-9 else exponent,
            red,
            green,
            blue,
        )
        if not leaf.is_local:
            return own
        base = bool(leaf.base)
        return own._replace(
            base=base, shared=not base, log_white=math.log2(box.max), clarity=leaf.clarity or 0.0
        )


def leaf_curves(
    leaves: Mapping[str, LeafLook], tree: LayerTree, *, exposure: float, white_balance: Any
) -> dict[str, LeafCurve]:
    """Return the curve of each leaf, from its complete settings."""
    balance = white_gains(white_balance, tree.metadata.colour_space)
    return {name: LeafCurve.of(leaf, exposure, balance) for name, leaf in leaves.items()}


def has_one_gain(look: Look) -> bool:
    """Return whether the leaves of any tree will have a `common_gain` under this look."""
    return look.preset == "auto" and not look.grading and bool(common_gain(_any_curves(look)))


def is_on_base_layers(look: Look) -> bool:
    """Return whether the leaves of any tree will all be on their base layers, and their K unchanged."""
    return look.preset == "auto" and not look.grading and all(curve.base for curve in _any_curves(look))


def _any_curves(look: Look) -> list[LeafCurve]:
    return [LeafCurve.of(look.for_leaf(name, _ANY_BOX)) for name in {EVERY_LEAF, *look.leaves}]


def common_gain(curves: Iterable[LeafCurve]) -> LeafCurve | None:
    """Return the one curve of all the leaves, if it can be applied to their beauty instead."""
    first, *others = {curve.use for curve in curves} or [None]
    return first if first and first.is_local and first.exponent == 1 and not others else None


@inline
def sig(stops: Any, curve: LeafCurve) -> Any:
    """Return Eq. 9 for light in stops, as a multiple of the curve's value at its centre."""
    t = exp2(minimum(maximum(curve.g * (stops - curve.log_adaptation), _F(-60)), _F(60)))
    return (t + curve.inverse_k) / (t * curve.inverse_k + _F(1))


@inline
def curve_gain(light: Any, detail: Any, curve: LeafCurve) -> Any:
    """Return sig(light) / light, with the detail's clarity. The light and the detail are in stops."""
    held = minimum(maximum(light, curve.log_black), curve.log_white)
    return minimum(sig(held, curve) * exp2(curve.log_centre - held + curve.clarity * detail), _F(1e32))
