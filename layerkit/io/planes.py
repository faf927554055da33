"""Holds a pass's planes, which may not be decoded yet, and sums them as finite RGB."""

from collections import UserDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import REC709, XYZ, conversion
from layerkit.filters.planes import over_chunks
from layerkit.io.formats.exr_parts import Channel, Parts
from layerkit.support.kernels import inline, kernel, maximum, minimum
from layerkit.tree import LARGEST, Image

Plane = NDArray[Any]

_HALF_INFINITY = 0x7C00
# The sum of this many pixels is still in the processor's cache when the next pass is added.
_CACHED_PIXELS = 2**17


class StoredPlane(NamedTuple):
    """A plane that is still in its file, from which any band of rows can be decoded."""

    parts: Parts
    channel: Channel

    def __call__(self) -> Plane:
        return self.parts.take(self.channel)


class Components(UserDict[str, Any]):
    """A pass's planes. A plane may be given as a function, which decodes it when it is first needed."""

    def __getitem__(self, component: str) -> Plane:
        if callable(plane := self.data[component]):
            plane = self.data[component] = plane()
        return plane


def stored_planes(planes: Mapping[str, Plane]) -> dict[str, StoredPlane]:
    """Return those of a pass's planes that are still in their file."""
    return {c: plane for c, plane in getattr(planes, "data", {}).items() if isinstance(plane, StoredPlane)}


def rows_of(passes: Mapping[str, Mapping[str, Plane]], start: int, stop: int) -> dict[str, dict[str, Plane]]:
    """Return a range of rows from the planes of some passes. Each file is read once."""
    stored = {name: stored_planes(planes) for name, planes in passes.items()}
    files: dict[Parts, list[Channel]] = {}
    for parts, channel in dict.fromkeys(plane for planes in stored.values() for plane in planes.values()):
        files.setdefault(parts, []).append(channel)
    decoded = {parts: parts.rows(channels, start, stop) for parts, channels in files.items()}
    return {
        name: {
            c: decoded[plane.parts][plane.channel]
            if (plane := stored[name].get(c))
            else planes[c][start:stop]
            for c in planes
        }
        for name, planes in passes.items()
    }


def has_colour(planes: Mapping[str, Plane]) -> bool:
    names = set(planes)
    return bool(names & set("RGB")) or ("Y" in names and "X" not in names)


def rec709_from_xyz(xyz: Sequence[Plane]) -> dict[str, Plane]:
    """Return the planes R, G and B in linear Rec. 709, for the planes of CIE X, Y and Z."""
    x, y, z = (plane.astype(np.float32, copy=False) for plane in xyz)
    rows = conversion(XYZ, REC709).tolist()
    with np.errstate(invalid="ignore", over="ignore"):
        return {name: a * x + b * y + c * z for name, (a, b, c) in zip("RGB", rows, strict=True)}


def colour_planes(planes: Mapping[str, Plane]) -> tuple[Plane, Plane, Plane]:
    present = [component for component in "RGB" if component in planes]
    if len(present) < 2:
        grey = planes[present[0] if present else "Y"]
        return grey, grey, grey
    red, green, blue = (planes[c] if c in planes else np.zeros_like(planes[present[0]]) for c in "RGB")
    return red, green, blue


def inspect(plane: Plane) -> tuple[bool, int]:
    """Return whether a plane has anything but zeros, and how many of its values are NaN or infinite."""
    # NumPy is slow with half floats, but fast with their bits as integers.
    if plane.dtype == np.float16:
        top = (bits := plane.view(np.uint16)).max()
        if top < _HALF_INFINITY or (
            top < 0x8000 + _HALF_INFINITY and bits.view(np.int16).max() < _HALF_INFINITY
        ):
            return bool(top), 0
    return bool(plane.any()), int(plane.size - np.count_nonzero(np.isfinite(plane)))


def sum_planes(shape: tuple[int, ...], passes: Sequence[Sequence[Plane]]) -> tuple[Image, int]:
    """Return the sum of the passes' red, green and blue, and how many non-finite values it left out."""
    out, counts = (np.empty if passes else np.zeros)((*shape, 3), np.float32), []

    def add(rows: slice) -> None:
        for index, planes in enumerate(passes):
            counts.append(_add(out[rows], [plane[rows] for plane in planes], first=not index))

    # A single pass is written only once, so it gains nothing from chunks that fit the cache.
    chunk_pixels = _CACHED_PIXELS if len(passes) > 1 else shape[0] * shape[1]
    over_chunks(slice(0, shape[0]), shape[1], add, chunk_pixels)
    return out, sum(counts)


def _add(out: Image, planes: Sequence[Plane], first: bool) -> int:
    half = all(plane.dtype == np.float16 for plane in planes)
    with np.errstate(over="ignore"):
        contiguous = [np.ascontiguousarray(plane, np.float16 if half else np.float32) for plane in planes]
    red, green, blue = (plane.reshape(-1).view(np.uint16 if half else np.float32) for plane in contiguous)
    return (_add_halves if half else _add_floats)(out.reshape(-1), red, green, blue, first)


@inline
def _from_half(bits: Any) -> Any:
    """Return a half's value, or 0 if it is not finite. Subnormals are scaled as integers, for speed."""
    magnitude = np.int32(np.int32(bits) & np.int32(0x7FFF))
    normal = np.int32(np.int32(magnitude << np.int32(13)) + np.int32(112 << 23)).view(np.float32)
    value = normal if magnitude >= 0x400 else np.float32(magnitude) * np.float32(2.0**-24)
    value = value if magnitude < _HALF_INFINITY else np.float32(0)
    return value if bits < 0x8000 else -value


@kernel
def _add_halves(out: Image, red: Plane, green: Plane, blue: Plane, first: bool) -> Any:
    non_finite = np.int32(0)
    for i in range(red.size):
        r, g, b = _from_half(red[i]), _from_half(green[i]), _from_half(blue[i])
        if not first:
            r, g, b = r + out[3 * i], g + out[3 * i + 1], b + out[3 * i + 2]
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = r, g, b
        non_finite = np.int32(
            non_finite
            + (red[i] & 0x7C00 == 0x7C00)
            + (green[i] & 0x7C00 == 0x7C00)
            + (blue[i] & 0x7C00 == 0x7C00)
        )
    return non_finite


@inline
def _finite_or_zero(value: Any) -> Any:
    return minimum(maximum(value, -LARGEST), LARGEST) if abs(value) < np.float32(np.inf) else np.float32(0)


@kernel
def _add_floats(out: Image, red: Plane, green: Plane, blue: Plane, first: bool) -> int:
    non_finite, infinity = 0, np.float32(np.inf)
    for i in range(red.size):
        r, g, b = _finite_or_zero(red[i]), _finite_or_zero(green[i]), _finite_or_zero(blue[i])
        if not first:
            r, g, b = r + out[3 * i], g + out[3 * i + 1], b + out[3 * i + 2]
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = r, g, b
        non_finite += 3 - (abs(red[i]) < infinity) - (abs(green[i]) < infinity) - (abs(blue[i]) < infinity)
    return non_finite
