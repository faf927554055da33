"""The step after the sum: highlights roll off and pale toward white, and edges are anti-aliased again.

The shoulder acts on the strongest of the display's channels and scales all three, so no hue turns. Paling
mixes square roots, which keeps the hue that is seen far better than mixing in white light does.
"""

import math
import statistics
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from layerkit.colour import ColourSpace, conversion
from layerkit.display import SCENE_LINEAR, target_of
from layerkit.look import LeafLook, Look
from layerkit.separation.edges import REACH, SIDE, WHOLE, Mixtures
from layerkit.support.kernels import exp2, inline, kernel, least, log2, most
from layerkit.tree import Image

UNDER_WHITE = 0.375
"""The part of the shoulder's stops that lies under white. The rest is light that would have clipped."""
WHITE_OUT_STOPS = 2.5
"""Light this far over white has no colour left."""
FADE, FADE_FROM = 0.1, 0.2
"""The colour that white loses, and the level from which that begins. Light that is held down with all its
colour looks like paint."""
FLAT_FADE, FLAT_SOFTEN = 0.3, 0.4
"""A flat image's box takes paint for light. If it flattened all, white would lose the first, and the purest
colours would move so far toward grey, since candlelight that is lifted with all of its colour is garish."""

_SHARED_FADE, _SHARED_SOFTEN = 0.55, 0.4  # The same for boxes on the shared light, whose pixels are fixed.
_MOST_SOFTENING = 0.3  # From a third on, a purer colour would be shown as less pure.
_F = np.float32
_RUN = 512


class Finish(NamedTuple):
    """The numbers that the kernel and the shader take. `knee` and `reach` are for a white of 1."""

    amount: float
    white: float
    knee: float
    reach: float
    """The light that comes to white, counted from the knee in units of 1 - knee."""
    paling: float
    fade: float
    soften: float

    @classmethod
    def of(cls, look: Look, leaves: Iterable[LeafLook], layered: bool = True) -> "Finish | None":
        """Unless the look says otherwise, a picture is finished if any leaf is on its base layer.

        Scene-linear output is not, since a view transform will follow.
        """
        target = target_of(look.display)
        local = [leaf for leaf in leaves if leaf.is_local]
        usual = min(1.0, 2 * look.strength) * (bool(local) and target.name != SCENE_LINEAR)
        if not (amount := usual if look.finish is None else look.finish):
            return None
        knee, top = 2 ** (-UNDER_WHITE * look.shoulder), 2 ** ((1 - UNDER_WHITE) * look.shoulder)
        boxes = [leaf.box for leaf in local if not (leaf.base and layered)]
        kept = [math.log(box.contrast * 2) / math.log(box.max / box.min * 2) for box in boxes]
        flat = max(1 - statistics.median(kept or [1.0]), 0)
        on_base = any(leaf.base for leaf in local)
        fade, soften = (FLAT_FADE, FLAT_SOFTEN) if on_base else (_SHARED_FADE, _SHARED_SOFTEN)
        fade, soften = max(fade * flat, FADE * on_base), min(soften * flat * look.paling, _MOST_SOFTENING)
        return cls(amount, target.headroom, knee, (top - knee) / (1 - knee), look.paling, fade, soften)


def display_matrices(look: Look, space: ColourSpace) -> Image:
    """To the primaries in which the shoulder acts, and back."""
    shown = target_of(look.display).space or ColourSpace.named("rec709")
    return np.array([conversion(space, shown), conversion(shown, space)], np.float32)


def finished(
    rows: Image,
    finish: Finish,
    matrices: Image,
    coverage: Any,
    undo: Image | None,
    mixtures: Mixtures,
    skip: int,
) -> Image:
    """The rows of `mixtures`. `rows` is overwritten; it has `skip` more above them, and some below.

    A pixel where `undo` is 1 is outside every region, and mixes its neighbours as they were without any.
    """

    def mixed(colours: Image) -> Image:
        if coverage is not None:
            colours /= coverage[..., None]
        convert = not np.array_equal(matrices[0], np.eye(3))
        _roll_off(colours.reshape(-1), np.array(finish, np.float32), matrices, convert)
        if coverage is not None:
            colours *= coverage[..., None]
        out = colours[skip : skip + len(mixtures)].copy()
        _mix(out, colours, mixtures, skip, _F(finish.amount / WHOLE))
        return out

    if undo is None or (outside := (undo == 1).all(2, keepdims=True)).all():
        return mixed(rows)
    return np.where(outside[skip : skip + len(mixtures)], mixed(rows * undo), mixed(rows))


@inline
def _transform(colours: Image, matrix: Image) -> None:
    a, b, c, d, e, f, g, h, k = matrix.reshape(-1)[:9]
    for i in range(colours.size // 3):
        x, y, z = colours[3 * i], colours[3 * i + 1], colours[3 * i + 2]
        colours[3 * i], colours[3 * i + 1] = a * x + b * y + c * z, d * x + e * y + f * z
        colours[3 * i + 2] = g * x + h * y + k * z


@inline
def _smoothstep(x: Any) -> Any:
    t = least(most(x, _F(0)), _F(1))
    return t * t * (_F(3) - _F(2) * t)


@kernel
def _roll_off(colours: Image, numbers: Image, matrices: Image, convert: bool) -> None:
    amount, white, knee, reach, paling, fade, soften = numbers[:7]
    zero, one = _F(0), _F(1)
    if convert:
        _transform(colours, matrices[0])
    for i in range(colours.size):
        colours[i] = least(most(colours[i], zero), _F(1e30))
    tops, scales, kept = np.empty((3, _RUN), np.float32)
    for start in range(0, colours.size, 3 * _RUN):  # Several short loops, so that each is vectorised.
        run = colours[start : start + 3 * _RUN]
        for p in range(run.size // 3):
            tops[p] = most(most(most(run[3 * p], run[3 * p + 1]), run[3 * p + 2]), _F(1e-30))
        for p in range(run.size // 3):
            level = tops[p] / white
            t = least(most(level - knee, zero) / (one - knee), reach)
            shown = least(level, knee) + (one - knee) * t * (one + t / (reach * reach)) / (one + t)
            colour = np.sqrt(shown / level) * (one - _smoothstep(log2(level) / _F(WHITE_OUT_STOPS)))
            colour *= one - fade * _smoothstep((level - _F(FADE_FROM)) / _F(1 - FADE_FROM))
            kept[p] = exp2(paling * log2(most(colour, _F(1e-30))))
            scales[p] = amount * shown * white if tops[p] > _F(1e-30) else zero
        for p in range(run.size // 3):
            for c in range(3):
                lack = one - np.sqrt(run[3 * p + c] / tops[p])
                root = one - kept[p] * (lack - soften * lack * lack * lack)
                run[3 * p + c] = root * root * scales[p] + (one - amount) * run[3 * p + c]
    if convert:
        _transform(colours, matrices[1])


@kernel
def _mix(out: Image, rows: Image, mixtures: Any, skip: int, unit: Any) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            if mixtures[y, x, 2] | mixtures[y, x, 3]:
                for side in range(2):
                    place, part = int(mixtures[y, x, side]), unit * _F(mixtures[y, x, 2 + side])
                    v, u = y + skip + place // SIDE - REACH, (x + place % SIDE - REACH) % out.shape[1]
                    for c in range(3):
                        out[y, x, c] = out[y, x, c] + part * (rows[v, u, c] - rows[y + skip, x, c])
