"""Fits a LUT to pixels, measures its error, and writes it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from layerkit import __version__
from layerkit.display.encoding import target_of
from layerkit.io.files import FilePath, replacing
from layerkit.luts import formats, tables
from layerkit.luts.fitting import Finish, Pixels, fit_look

_CHUNK = 2**18
"""The number of pixels whose error is measured at a time, which limits the memory."""
_STEPS_PER_CODE = 16
"""Errors are counted in a histogram that has this many bins for each code."""


class LutError(NamedTuple):
    """How far a LUT's picture is from layerkit's, in 8-bit codes, over the pixels and their channels."""

    mean: float
    percentile_95: float
    worst_frame: float
    """The largest mean of any frame. For a single picture it is the mean."""

    def __str__(self) -> str:
        frames = f" The worst frame's mean is {self.worst_frame:.1f}." * (self.worst_frame > self.mean + 0.05)
        return (
            f"The LUT's mean error is {self.mean:.1f} of 255 codes, and 95 % of values are within "
            f"{self.percentile_95:.1f}.{frames}"
        )


def write_lut(path: FilePath, frames: Sequence[Pixels]) -> LutError:
    """Write one .clf or .cube for the pixels of one frame or of several."""
    look, is_clf = fit_look(Pixels.joined(frames)), Path(path).suffix.casefold() == ".clf"
    table = tables.formula_table(look) if is_clf else tables.listed_table(look)
    error = _error(table, frames)
    description = f"A global approximation of a look, by layerkit {__version__}. {error}"
    notes = formats.Notes(description, *_descriptors(look.finish))
    with replacing(path) as temporary:
        temporary.write_bytes((formats.clf_text if is_clf else formats.cube_text)(table, notes).encode())
    return error


def _error(table: tables.Table, frames: Sequence[Pixels]) -> LutError:
    apply, counts, sums = table.applier(), np.zeros(255 * _STEPS_PER_CODE + 1), np.zeros(len(frames))
    for index, (light, picture, _, finish) in enumerate(frames):
        for start in range(0, len(light), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            errors = 255 * np.abs(apply(light[chunk]) - finish.encoded(picture[chunk])).clip(max=1)
            counts += np.bincount(
                np.rint(_STEPS_PER_CODE * errors).astype(int).ravel(), minlength=len(counts)
            )
            sums[index] += errors.sum()
    sizes = np.array([frame.light.size for frame in frames])
    high = np.searchsorted(np.cumsum(counts), 0.95 * sizes.sum()) / _STEPS_PER_CODE
    return LutError(float(sums.sum() / sizes.sum()), float(high), float((sums / sizes).max()))


def _descriptors(finish: Finish) -> tuple[str, str]:
    """Return what the LUT takes and what it gives."""
    space, display = finish.space, finish.display
    name = f"chromaticities {space.chromaticities}" if space.name == "unknown" else space.name
    details = {"view": display.view, "look": display.look, "peak": display.peak}
    return (
        f"Scene-linear light, {name}",
        f"Full-range signal for the display {target_of(display).name}"
        + "".join(f", {key} {value}" for key, value in details.items() if value),
    )
