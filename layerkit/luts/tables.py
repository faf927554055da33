"""Samples a global look as a shaper and a 3D table, in the forms that CLF and .cube can hold.

Both shapers are log2(1 + light / toe), scaled to end at 1. That is linear near black, so black stays black. A
CLF has it as a formula, after a matrix. A .cube has no matrix, and lists its shaper at even steps of light.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import PyOpenColorIO as OCIO
from scipy.ndimage import gaussian_filter

from layerkit.colour import REC709, conversion
from layerkit.display.encoding import target_of
from layerkit.display.ocio import applier
from layerkit.luts.curves import Floats
from layerkit.luts.fitting import GlobalLook
from layerkit.tree import Image

SIZE = 65
"""The entries along each side of the 3D table. It is the largest size that grading programs commonly take."""
SHAPER_SIZE = 65536
"""The entries of a .cube's shaper, which is the most that the format allows."""

_TOE_SIGNAL = 0.04
"""The shaper is about linear for light that is shown below this signal, as sRGB is."""
_SETTLED = 0.25 / 255
"""The shaper ends where more light changes no signal by more than this."""
_SCAN = np.arange(-30, 30, 0.25)
"""The stops, around the picture's median light, in which the shaper's ends are sought."""
_WIDEST_LIST = 2.0**21
"""The largest ratio of a listed shaper's end to its toe. With more, its first step would hide the shadows."""
_SOFTENING = 0.8
"""The standard deviation of `_softened`, in entries. It reduces bands of 4 codes to less than 1."""
_WEAKEST_GAIN = 1 / 16  # A tint may remove a channel, which the shaper must still pass.


class Table(NamedTuple):
    matrix: Floats
    """It is applied first, and scales the light so that the toe is 1."""
    end: float
    """The value, after the matrix, that the shaper takes to 1."""
    shaper: Floats | None
    """If it is listed, its results for even steps of light from 0 to `light_end`. They include the matrix."""
    entries: Floats
    """The display's signal, indexed by red, green and blue."""

    @property
    def light_end(self) -> float:
        return float(self.end / self.matrix.diagonal().min())

    @property
    def log_slope(self) -> float:
        return float(1 / np.log2(1 + self.end))

    def applier(self) -> Callable[[Image], Image]:
        """Return a function that applies the table with OpenColorIO, as a reader of its file does."""
        matrix = np.eye(4)
        if self.shaper is None:
            matrix[:3, :3] = self.matrix
            shaper: Any = OCIO.LogAffineTransform(logSideSlope=[self.log_slope] * 3, linSideOffset=[1] * 3)
        else:
            matrix[:3, :3] /= self.light_end
            shaper = OCIO.Lut1DTransform(SHAPER_SIZE, False)
            shaper.setData(self.shaper.astype(np.float32).ravel())
        cube = OCIO.Lut3DTransform(SIZE, interpolation=OCIO.INTERP_TETRAHEDRAL)
        cube.setData(self.entries.astype(np.float32).ravel())
        steps = OCIO.GroupTransform([OCIO.MatrixTransform(matrix.ravel().tolist()), shaper, cube])
        return applier(OCIO.Config.CreateRaw().getProcessor(steps))


def formula_table(look: GlobalLook) -> Table:
    """Return the table for a CLF.

    Its axes are the display's primaries, after the white balance. The greys are then on its diagonal, and the
    edge of the display's gamut is on its faces, so that no cell has a corner of the look inside it.
    """
    finish = look.finish
    matrix = conversion(finish.space, target_of(finish.display).space or REC709) * _gains(look)
    toe, end = _ends(look, matrix)
    nodes = np.expm1(np.linspace(0, np.log1p(end / toe), SIZE))
    entries = _entries(look, [nodes] * 3, np.linalg.inv(matrix / toe).astype(float))
    return Table(matrix / toe, end / toe, None, entries)


def listed_table(look: GlobalLook) -> Table:
    """Return the table for a .cube. Its entries allow for the straight steps of the listed shaper."""
    gains = _gains(look)
    toe, end = _ends(look, np.diag(gains))
    end = min(end, _WIDEST_LIST * toe * gains.min())
    steps = np.linspace(0, end / gains.min(), SHAPER_SIZE)
    shaper = np.log1p(np.outer(steps, gains / toe)) / np.log1p(end / toe)
    nodes = [np.interp(np.linspace(0, 1, SIZE), column, steps) for column in shaper.T]
    entries = _entries(look, nodes, np.eye(3))
    entries = _softened(entries) if look.finish.roll_off else entries
    return Table(np.diag(gains / toe), end / toe, shaper.clip(max=1), entries)


def _softened(entries: Floats) -> Floats:
    """Round the creases that the roll-off has where two channels are equally strong.

    Tetrahedral interpolation follows them exactly. A .cube cannot ask for that, and trilinear interpolation,
    the usual default, would turn them into bands on a white wall. The table's corners keep their values.
    """
    reach = round(4 * _SOFTENING)
    padded = np.pad(entries, [(reach, reach)] * 3 + [(0, 0)], "reflect", reflect_type="odd")
    inside = slice(reach, -reach)
    return gaussian_filter(padded, _SOFTENING, axes=(0, 1, 2))[inside, inside, inside].clip(0, 1)


def _gains(look: GlobalLook) -> Floats:
    balance = look.colouring.balance
    return np.maximum(balance / (balance.max() or 1), _WEAKEST_GAIN)


def _ends(look: GlobalLook, matrix: Floats) -> tuple[float, float]:
    """Return the shaper's toe and its end, after the matrix. They are found on grey and the primaries."""
    levels, colours = np.exp2(look.curve.middle + _SCAN), np.r_[np.ones((1, 3)), np.eye(3)]
    ramps = np.array([look(np.outer(levels, np.linalg.solve(matrix, colour))) for colour in colours])
    grey = ramps[0].max(1)
    toe = levels[np.argmax(grey >= grey[0] + _TOE_SIGNAL)]
    unsettled = np.flatnonzero(np.abs(ramps - ramps[:, -1:]).max((0, 2)) > _SETTLED)
    return float(toe), float(2 * max(levels[unsettled].max(initial=0), toe))


def _entries(look: GlobalLook, nodes: list[Floats], to_light: Floats) -> Floats:
    lattice = np.stack(np.meshgrid(*nodes, indexing="ij"), -1)
    return look(lattice.reshape(-1, 3) @ to_light.T).reshape(lattice.shape)
