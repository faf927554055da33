"""A leaf's settings as the numbers of its curve, for the kernels and the shaders."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerkit.handles import with_handles
from layerkit.look import LeafLook
from layerkit.support.kernels import exp2, inline, least, most

_F = np.float32


class Transfer(NamedTuple):
    """One leaf's settings as the numbers that the kernel and the shader take. Logarithms are to base 2.

    With t = 2^(g (log max(L, black) - log_adaptation)), the leaf shows, in each channel,
    `gain * 2^log_centre * (t + 1/k) / (1 + t/k) * min(1, L / black) * (I / L)^exponent`.
    On its `base` layer or the `shared` light S, the curve takes S for L, is linear above `white` too, and is
    multiplied by `L / S * 2^(clarity * detail)`.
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
    def use(self) -> "Transfer":
        """Equal for leaves that have the same gain. Those on their base layers have one local exposure."""
        return Transfer(0, 0, 0, 0, 0, self.exponent, *self.colour, base=True) if self.base else self

    @property
    def is_linear(self) -> bool:
        """Whether the leaf is only scaled. Negative light then passes, so that `linear` is exact."""
        return self.inverse_k == 0 and self.g == 1 and self.exponent == 1 and not self.is_local

    @classmethod
    def of(cls, leaf: LeafLook, exposure: float = 0.0, balance: Sequence[float] = (1, 1, 1)) -> "Transfer":
        """From a leaf's complete settings, and the gains of white balance."""
        leaf = with_handles(leaf)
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


def common_gain(transfers: Iterable[Transfer]) -> Transfer | None:
    """The one transfer of all the leaves, if it can be applied to their beauty instead."""
    first, *others = {transfer.use for transfer in transfers} or [None]
    return first if first and first.is_local and first.exponent == 1 and not others else None


@inline
def curve_of(numbers: Any) -> Any:
    """What `curve_gain` needs of a `Transfer` as an array."""
    return numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[10], numbers[11]


@inline
def curve_gain(light: Any, detail: Any, curve: Any) -> Any:
    """sig(light) / light, with the detail's clarity. `light` and `detail` are in stops."""
    log_adaptation, g, inverse_k, log_centre, log_black, log_white, clarity = curve
    held = least(most(light, log_black), log_white)
    t = exp2(least(most(g * (held - log_adaptation), _F(-60)), _F(60)))
    bend = (t + inverse_k) / (t * inverse_k + _F(1))  # Eq. 9
    return least(bend * exp2(log_centre - held + clarity * detail), _F(1e32))
