"""Edge blending: the pixels on a beauty's edges are anti-aliased again after the roll-off.

A pixel that a lamp covers by a tenth is still far above white, so any curve enlarges the lamp and leaves
stair steps. We find the mixture of two neighbours that the pixel was in the beauty, and show it as the same
mixture of their finished colours. The idea is from Yang, Sander, Lawrence and Hoppe, "Antialiasing Recovery"
(2011). The choice of neighbours is ours.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.filters.planes import over_rows
from layerkit.support.jit.intrinsics import lowest_bit
from layerkit.support.kernels import clamped, flat, inline, kernel, log2, maximum, minimum, scratch
from layerkit.tone.parameters import EdgeParameters
from layerkit.tree import Image

EdgeBlend = NDArray[np.uint16]
"""Height x width x 4 values. The first two are the places of the brighter and of the darker neighbour, each
as SIDE * row + column in the square around the pixel. The last two are their weights, as fractions of WHOLE.
The pixel itself has the rest of the weight."""

REACH = 2
"""The farthest that a neighbour can be, in pixels."""
SIDE = 2 * REACH + 1
WHOLE = 65535

_MIDDLE = SIDE * REACH + REACH
_RUN = 64  # The pixels that are tested together, with one bit for each.
_F = np.float32


class _Limits(NamedTuple):
    """`EdgeParameters` in the form that the kernel takes. A ramp is its start, and 1 over its length."""

    contrast: Any
    colour_error: Any
    certain_contrast: Any
    least_ratio: Any
    ringing_ratio: Any
    still_rising: Any

    @classmethod
    def of(cls, tuned: EdgeParameters) -> "_Limits":
        ranges = tuned.contrast, tuned.colour_error, tuned.certain_contrast
        contrast, error, certain = ((_F(start), 1 / _F(end - start)) for start, end in ranges)
        ratios = map(_F, (2 ** tuned.contrast[0], 2**tuned.ringing, tuned.still_rising))
        return cls(contrast, error, certain, *ratios)


def find_edges(beauty: Image, tuned: EdgeParameters, wrap: bool = False) -> EdgeBlend:
    """Return each pixel's blend. No neighbour lies outside the image, unless its borders `wrap`."""
    out = np.zeros((*beauty.shape[:2], 4), np.uint16)
    over_rows(
        beauty.shape,
        _find,
        np.ascontiguousarray(beauty),
        _Limits.of(tuned),
        out,
        scratch(4, beauty.shape[1] + 2),
    )
    if wrap and beauty.shape[1] >= REACH:
        seam = find_edges(beauty.take(np.arange(-2 * REACH, 2 * REACH), 1, mode="wrap"), tuned)
        out[:, -REACH:], out[:, :REACH] = seam[:, REACH : 2 * REACH], seam[:, 2 * REACH : 3 * REACH]
    return out


@inline
def _ramp(value: Any, ramp: Any) -> Any:
    return minimum(maximum((value - ramp[0]) * ramp[1], _F(0)), _F(1))


@inline
def _sum_row(beauty: Image, y: int, out: Image) -> None:
    row = flat(beauty[clamped(y, 0, len(beauty) - 1)])
    for x in range(out.size - 2):
        out[x + 1] = maximum(row[3 * x] + row[3 * x + 1] + row[3 * x + 2], _F(1e-36))
    out[0], out[out.size - 1] = out[1], out[out.size - 2]


@inline
def _colour(beauty: Image, y: int, x: int) -> Any:
    y, x = clamped(y, 0, len(beauty) - 1), clamped(x, 0, beauty.shape[1] - 1)
    red, green, blue = beauty[y, x, 0], beauty[y, x, 1], beauty[y, x, 2]
    return red, green, blue, maximum(red + green + blue, _F(1e-36))


@inline
def _unmix(
    beauty: Image, y: int, x: int, down: int, across: int, trust: Any, limits: _Limits, out: Any
) -> None:
    """Find the blend of a pixel through which the light rises in the direction `down`, `across`."""
    pixel, rise, ahead, behind = _colour(beauty, y, x), limits.still_rising, 1, -1
    bright, beyond = _colour(beauty, y + down, x + across), _colour(beauty, y + 2 * down, x + 2 * across)
    if beyond[3] > rise * bright[3] and bright[3] > rise * pixel[3]:
        bright, ahead = beyond, 2
    dark, beyond = _colour(beauty, y - down, x - across), _colour(beauty, y - 2 * down, x - 2 * across)
    if dark[3] > rise * beyond[3] and pixel[3] > rise * dark[3]:
        dark, behind = beyond, -2
    elif beyond[3] > limits.ringing_ratio * dark[3]:
        trust = _F(0)
    part = minimum(maximum((pixel[3] - dark[3]) / (bright[3] - dark[3]), _F(0)), _F(1))
    error = abs(part * bright[0] + (_F(1) - part) * dark[0] - pixel[0])
    error += abs(part * bright[1] + (_F(1) - part) * dark[1] - pixel[1])
    error += abs(part * bright[2] + (_F(1) - part) * dark[2] - pixel[2])
    doubt = _F(1) - _ramp(log2(minimum(bright[3] / dark[3], _F(1e30))), limits.certain_contrast)
    trust *= _F(WHOLE) * (_F(1) - doubt * _ramp(error / pixel[3], limits.colour_error))
    for side in range(2):
        steps = behind if side else ahead
        v, u = clamped(y + steps * down, 0, len(out) - 1), clamped(x + steps * across, 0, out.shape[1] - 1)
        out[y, x, side] = SIDE * (v - y + REACH) + u - x + REACH
    out[y, x, 2], out[y, x, 3] = trust * part, trust * (_F(1) - part)


@kernel
def _find(beauty: Image, limits: _Limits, out: Any, rows: Image, start: int, stop: int) -> None:
    """Find each pixel's blend, along that of the four lines through it on which the light rises most."""
    width, steep, least_ratio = beauty.shape[1], rows[3], limits.least_ratio
    for y in range(start, stop):
        for line in range(3):
            _sum_row(beauty, y + line - 1, rows[line])
        above, here, below = rows[0], rows[1], rows[2]
        for x in range(width):  # This loop is vectorised, and spares most pixels the next.
            top = maximum(
                maximum(maximum(above[x], above[x + 1]), maximum(above[x + 2], here[x])), here[x + 2]
            )
            low = minimum(
                minimum(minimum(above[x], above[x + 1]), minimum(above[x + 2], here[x])), here[x + 2]
            )
            top = maximum(maximum(top, below[x]), maximum(below[x + 1], below[x + 2]))
            low = minimum(minimum(low, below[x]), minimum(below[x + 1], below[x + 2]))
            steep[x] = top > low * least_ratio
        for x in range(width):
            if not steep[x]:
                continue
            # The ratio has double precision, because that of a lamp to black overflows single precision.
            pixel, ratio, down, across = here[x + 1], 1.0, 0, 0
            for place in range(9):
                a, b = rows[place // 3, x + place % 3], rows[2 - place // 3, x + 2 - place % 3]
                if a >= pixel >= b and a > ratio * b:
                    ratio, down, across = np.float64(a) / np.float64(b), place // 3 - 1, place % 3 - 1
            if ratio > least_ratio:
                trust = _ramp(log2(_F(minimum(ratio, 1e30))), limits.contrast)
                _unmix(beauty, y, x, down, across, trust, limits, out)


@kernel
def leave_out(found: EdgeBlend, rows: Any, columns: Any) -> None:
    """Drop every mixture whose brighter side is one of these pixels."""
    for i in range(rows.size):
        for place in range(SIDE * SIDE):
            y = rows[i] + REACH - place // SIDE
            x = (columns[i] + REACH - place % SIDE) % found.shape[1]
            if 0 <= y < len(found) and found[y, x, 0] == place:
                found[y, x, 2] = found[y, x, 3] = 0


def blend_edges(out: Image, rows: Image, edge_blend: EdgeBlend, skip: int, amount: float) -> None:
    """Blend into `out` the neighbours from `rows`, which begin `skip` rows higher."""
    _blend(out, rows, edge_blend, edge_blend.view(np.uint64), skip, _F(amount / WHOLE))


@kernel
def _blend(out: Image, rows: Image, edge_blend: EdgeBlend, packed: Any, skip: int, unit: Any) -> None:
    width, colours = out.shape[1], flat(rows)
    for y in range(len(out)):
        for start in range(0, width, _RUN):
            run, mixed = flat(packed[y])[start : start + _RUN], np.int64(0)
            for i in range(run.size):  # This loop is vectorised, and spares most pixels the next.
                mixed |= np.int64(run[i] != 0) << i
            while mixed:
                x = start + lowest_bit(mixed)
                mixed &= mixed - 1
                for side in range(2):
                    part = unit * _F(edge_blend[y, x, 2 + side])
                    place = np.int64(edge_blend[y, x, side]) if part else _MIDDLE
                    u = x + place % SIDE - REACH
                    u += width if u < 0 else -width if u >= width else 0  # Around a panorama.
                    other = 3 * ((y + skip + place // SIDE - REACH) * width + u)
                    for c in range(3):
                        out[y, x, c] += part * (colours[other + c] - rows[y + skip, x, c])
