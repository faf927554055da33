"""The text of a LUT's file.

A .clf follows the Academy's Common LUT Format, version 3.0. A .cube follows Blackmagic's description of the
format for DaVinci Resolve, which has a 1D shaper before the 3D table. Adobe's .cube has no shaper, and so
cannot take scene-linear light.
"""

import hashlib
import textwrap
from typing import NamedTuple
from xml.sax.saxutils import escape

from layerkit.luts.curves import Floats
from layerkit.luts.tables import SHAPER_SIZE, SIZE, Table

_DEPTHS = 'inBitDepth="32f" outBitDepth="32f"'
_ENTRY = "%.5f"  # The entries come from 16-bit codes.
_SHAPER_ENTRY = "%.7f"  # Its last steps differ by about 1e-6.
_FINITE = 2.0**20
"""A CLF first clamps light to this many times the shaper's end, because a matrix turns infinity into NaN."""
_COMMENT_WIDTH = 100


class Notes(NamedTuple):
    """What a file says about itself."""

    description: str
    input: str
    output: str


def clf_text(table: Table, notes: Notes) -> str:
    limit = f"{min(max(_FINITE * table.end / abs(table.matrix).max(), 1), 1e37):.6g}"
    description, source, target = (escape(_printable(text)) for text in notes)
    body = f"""\
    <Description>{description}</Description>
    <InputDescriptor>{source}</InputDescriptor>
    <OutputDescriptor>{target}</OutputDescriptor>
    <Range {_DEPTHS}>
        <minInValue>-{limit}</minInValue>
        <maxInValue>{limit}</maxInValue>
        <minOutValue>-{limit}</minOutValue>
        <maxOutValue>{limit}</maxOutValue>
    </Range>
    <Matrix {_DEPTHS}>
        <Array dim="3 3">
{_rows(table.matrix, "%.9g")}\
        </Array>
    </Matrix>
    <Log {_DEPTHS} style="linToLog">
        <LogParams base="2" logSideSlope="{table.log_slope:.9g}" logSideOffset="0" linSideSlope="1" \
linSideOffset="1"/>
    </Log>
    <LUT3D {_DEPTHS} interpolation="tetrahedral">
        <Array dim="{SIZE} {SIZE} {SIZE} 3">
{_rows(table.entries, _ENTRY)}\
        </Array>
    </LUT3D>
"""
    identity = hashlib.sha256(body.encode()).hexdigest()[:32]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<ProcessList xmlns="urn:AMPAS:CLF:v3.0" id="layerkit-{identity}" compCLFversion="3.0">\n'
        f"{body}</ProcessList>\n"
    )


def cube_text(table: Table, notes: Notes) -> str:
    """Return the file. It has no TITLE, which OpenColorIO refuses beside a shaper."""
    assert table.shaper is not None
    texts = (notes.description, f"Input: {notes.input}", f"Output: {notes.output}")
    plain = (_printable(text).encode("ascii", "backslashreplace").decode() for text in texts)
    return (
        "".join(f"# {line}\n" for text in plain for line in textwrap.wrap(text, _COMMENT_WIDTH))
        + f"LUT_1D_SIZE {SHAPER_SIZE}\nLUT_1D_INPUT_RANGE 0.0 {table.light_end:.9g}\n"
        + f"LUT_3D_SIZE {SIZE}\nLUT_3D_INPUT_RANGE 0.0 1.0\n"
        + _rows(table.shaper, _SHAPER_ENTRY)
        + _rows(table.entries.transpose(2, 1, 0, 3), _ENTRY)  # Here red changes fastest.
    )


def _rows(triples: Floats, number: str) -> str:
    return f"{number} {number} {number}\n" * (triples.size // 3) % tuple(triples.ravel().tolist())


def _printable(text: str) -> str:
    """Escape the characters of a name that would end a comment, or that XML does not allow."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
