"""Some rows of some parts of an EXR, as a file of their own, since OpenEXR's module decodes only whole files.

A stripe is the chunks that share some rows: one chunk of scanlines, or a row of tiles. Stripes that have the
same bytes, as the black ones of a sparse pass do, are put in once.
"""

import struct
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.io.formats.exr_layout import Header, Layout, numbers

_LARGEST_REPEAT = 2**14  # Bytes. A longer stripe is not plain, so it is hardly worth comparing.


class Stripes(NamedTuple):
    """How a part is stored."""

    height: int
    rows: int
    """Of each stripe but the last."""
    offsets: NDArray[np.int64]
    """Stripes x chunks."""

    @classmethod
    def of(cls, layout: Layout, part: int) -> "Stripes":
        header, table = layout.headers[part], layout.tables[part]
        left, top, right, bottom = numbers(header, b"dataWindow")
        rows = height = bottom - top + 1
        across = 1
        if b"tiles" in header:  # Of a texture's levels, the full size comes first.
            columns, rows = numbers(header, b"tiles")
            across = -(-(right - left + 1) // columns)
            table = table[: across * -(-height // rows)]
        elif len(table) > 1:
            rows = int(layout.read(int(table[1]) + 4 * layout.is_multipart, np.empty(1, "<i4"))[0]) - top
        if rows < 1 or len(table) != across * -(-height // rows):
            raise ValueError("the chunks do not fit the data window")
        return cls(height, rows, table.reshape(-1, across))


class Placement(NamedTuple):
    """Where the wanted rows of a part are in an excerpt."""

    rows: int
    sources: NDArray[np.int64]
    """For each stripe that they reach into, its number in the excerpt."""
    wanted: slice
    """Counted from the top of the first such stripe."""

    def restored(self, plane: NDArray[Any]) -> NDArray[Any]:
        """Return the wanted rows of a decoded plane. Black stripes that were repeated take no memory."""
        rows, sources = self.rows, self.sources
        if sources[-1] == len(sources) - 1:
            return plane[self.wanted]
        out = np.zeros((len(sources) * rows, plane.shape[1]), plane.dtype)
        repeated = np.flatnonzero(np.bincount(sources) > 1)
        black = [n for n in repeated if not plane[n * rows : (n + 1) * rows].view(np.uint8).any()]
        lit = np.flatnonzero(~np.isin(sources, black))
        breaks = np.flatnonzero((np.diff(lit) != 1) | (np.diff(sources[lit]) != 1)) + 1
        for run in np.split(lit, breaks) if lit.size else ():
            values = plane[sources[run[0]] * rows : (sources[run[-1]] + 1) * rows]
            out[run[0] * rows :][: len(values)] = values
        return out[self.wanted]


def excerpt(layout: Layout, wanted: Mapping[int, slice | None]) -> tuple[NDArray[np.uint8], list[Placement]]:
    """Return a file that holds the given rows of the given parts. None takes a part as it is."""
    stored = {part: Stripes.of(layout, part) for part in wanted}
    spans = {part: rows or slice(0, stored[part].height) for part, rows in wanted.items()}
    chosen = {
        part: np.arange(rows.start // stored[part].rows, -(-rows.stop // stored[part].rows))
        for part, rows in spans.items()
    }
    offsets = np.sort(np.concatenate([stored[part].offsets[chosen[part]].ravel() for part in wanted]))
    sizes = layout.ends(offsets) - offsets
    headers = [_header(layout, part, number, 1, 1) for number, part in enumerate(wanted)]
    room = len(_head(layout, headers)) + offsets.nbytes
    places = room + np.cumsum(sizes) - sizes
    file = np.empty(room + sizes.sum(), np.uint8)
    breaks = np.flatnonzero(np.diff(offsets) != sizes[:-1]) + 1
    for first, last in pairwise([0, *breaks, len(offsets)]):  # Chunks that touch are read as one.
        layout.read(int(offsets[first]), file[places[first] : places[last - 1] + sizes[last - 1]])

    tables, placements = [], []
    for number, (part, rows) in enumerate(spans.items()):
        own, stripes = stored[part], chosen[part]
        index = np.searchsorted(offsets, own.offsets[stripes])
        heights = np.minimum(own.height - stripes * own.rows, own.rows)
        sources = np.arange(len(stripes))
        if wanted[part]:
            lead = 4 * layout.is_multipart + (8 if b"tiles" in layout.headers[part] else 4)
            sources = _firsts(file, places[index] + lead, sizes[index] - lead, heights)
        kept, sources = np.unique(sources, return_inverse=True)
        tables.append(places[index[kept]])
        _renumber(file, tables[-1], layout, (part, number), stripes[kept], own.rows)
        headers[number] = _header(layout, part, number, int(heights[kept].sum()), tables[-1].size)
        top = int(stripes[0]) * own.rows
        placements.append(Placement(own.rows, sources, slice(rows.start - top, rows.stop - top)))
    head = _head(layout, headers) + b"".join(table.astype("<i8").tobytes() for table in tables)
    file[:room] = np.frombuffer(head.ljust(room, b"\0"), np.uint8)
    return file, placements


def _firsts(file: NDArray[np.uint8], starts: Any, sizes: Any, heights: Any) -> NDArray[np.int64]:
    """Return, for each stripe, the first that has the same bytes. Its chunks have `starts` and `sizes`."""
    firsts, seen, data = np.arange(len(starts)), dict[object, int](), file.data
    for stripe in np.flatnonzero(sizes.sum(1) <= _LARGEST_REPEAT).tolist():
        spans = zip(starts[stripe].tolist(), sizes[stripe].tolist(), strict=True)
        key = heights[stripe], *(data[start : start + size].tobytes() for start, size in spans)
        firsts[stripe] = seen.setdefault(key, stripe)
    return firsts


def _renumber(
    file: NDArray[np.uint8], places: Any, layout: Layout, part: tuple[int, int], stripes: Any, rows: int
) -> None:
    """Give chunks the part and the place that they have in the excerpt. `part` has the old and the new."""

    def replace(offset: int, old: Any, new: Any) -> None:
        spots = places[..., None] + offset + np.arange(4)
        if (file[spots].view("<i4") != np.reshape(old, (-1, 1, 1))).any():
            raise ValueError("a chunk is not where the table says")
        file[spots] = np.reshape(new, (-1, 1, 1)).astype("<i4").view(np.uint8)

    header, lead, order = layout.headers[part[0]], 4 * layout.is_multipart, np.arange(len(stripes))
    if places.max() + lead + 8 > len(file):
        raise ValueError("a chunk is too short")
    if layout.is_multipart:
        replace(0, *part)
    if b"tiles" in header:
        replace(lead + 4, stripes, order)
    else:
        top = numbers(header, b"dataWindow")[1]
        replace(lead, top + rows * stripes, top + rows * order)


def _header(layout: Layout, part: int, number: int, height: int, chunks: int) -> Header:
    header = layout.headers[part].copy()
    left, top, right, _ = numbers(header, b"dataWindow")
    header[b"dataWindow"] = b"box2i", struct.pack("<4i", left, top, right, top + height - 1)
    header[b"chunkCount"] = b"int", struct.pack("<i", chunks)
    if layout.is_multipart:
        header[b"name"] = b"string", b"%d" % number
    if b"tiles" in header:
        header[b"tiles"] = b"tiledesc", header[b"tiles"][1][:8] + b"\0"  # One level.
    return header


def _head(layout: Layout, headers: list[Header]) -> bytes:
    def stored(header: Header) -> bytes:
        return b"".join(
            b"%s\0%s\0%s%s" % (name, kind, struct.pack("<i", len(value)), value)
            for name, (kind, value) in header.items()
        )

    return (
        layout.version + b"".join(stored(header) + b"\0" for header in headers) + b"\0" * layout.is_multipart
    )
