"""A file's channels, grouped into named passes and kept as stored until one is taken."""

from collections import UserDict
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.display.transfer_functions import Encoding
from layerkit.errors import LayerkitError
from layerkit.filters.planes import over_rows
from layerkit.io.files import check_size
from layerkit.support.kernels import inline, kernel
from layerkit.tree import LARGEST, Image, Metadata, Window
from layerkit.tree.proxy import subsampled_metadata

Plane = NDArray[Any]

_SAMPLE_SIDE = 128
_HALF_INFINITY = 0x7C00


class Declared(NamedTuple):
    """What a file says of its numbers. `encodings.decode` weighs it."""

    encoding: Encoding | None = None
    by: str = ""
    """The tag that gave the encoding."""
    names: tuple[tuple[str, str], ...] = ()
    """Attributes that name a colour space, each with that name. They outrank the encoding."""
    fallbacks: tuple[tuple[str, str], ...] = ()
    """The same, for those that rank below it."""
    unreadable: str = ""
    """An encoding that is named, and that we cannot decode."""
    is_data: bool = False
    bits: int = 0
    """Of integer samples."""
    straight: bool = False
    """Whether alpha has yet to be multiplied in."""
    narrow: bool = False
    ends: tuple[float, float] | None = None
    """Whether black and white are at video's codes; or else the codes that they are at."""


class Components(UserDict[str, Any]):
    """A pass's planes. One may be given as the function that decodes it, which is called when it is
    needed."""

    def __getitem__(self, component: str) -> Plane:
        if callable(plane := self.data[component]):
            plane = self.data[component] = plane()
        return plane


@dataclass
class Passes:
    """A file's `planes[pass][component]`, all of one shape. Its bare R, G and B are the pass ''."""

    source: str
    shape: tuple[int, int]
    metadata: Metadata
    planes: dict[str, MutableMapping[str, Plane]]
    format: str
    views: tuple[str, ...] = ()
    version: object = None
    """The format version of a layer EXR."""
    repaired: int = 0
    """How many NaN or infinite values have been set to 0."""
    notes: list[str] = field(default_factory=list)
    declared: Declared = field(default_factory=Declared)
    decided_by: str = ""
    """What decided the colour space."""
    manifests: dict[str, dict[str, int]] = field(default_factory=dict)
    """Of each Cryptomatte layer."""
    absent: dict[str, LayerkitError] = field(default_factory=dict)
    """Passes whose files are missing, each with the error to raise if it is needed."""
    _samples: dict[str, Plane] = field(default_factory=dict, init=False)

    @classmethod
    def of_image(cls, source: str, pixels: Plane, metadata: Metadata, format: str) -> "Passes":
        """Make passes of grey, grey and alpha, RGB or RGBA pixels."""
        components = {1: "Y", 2: "YA", 3: "RGB"}.get(pixels.shape[2], "RGBA")
        planes = {component: pixels[..., index] for index, component in enumerate(components)}
        return cls(source, (pixels.shape[0], pixels.shape[1]), metadata, {"": planes}, format)

    @property
    def window(self) -> Window:
        return Window(*self.metadata.origin, self.shape[1], self.shape[0])

    def colour_names(self) -> list[str]:
        """Return the passes that hold colour or luminance: no depth, vectors or masks."""
        return [name for name, parts in self.planes.items() if _has_colour(parts)]

    def light_names(self) -> list[str]:
        """Return the colour passes that a change of colour space applies to."""
        ids = tuple(self.manifests)
        return [n for n in self.colour_names() if "crypto" not in n.casefold() and not n.startswith(ids)]

    def take(self, *names: str, keep: bool = False) -> Image:
        """Return the sum of the named passes as finite RGB. Unless kept, their planes are let go."""
        out = np.zeros((*self.shape, 3), np.float32)
        for name in names:
            wild = _add_planes(out, _colour_planes(self.planes[name]))
            if not keep:
                self.repaired += wild
                self.planes[name] = {c: self.planes[name][c] for c in "A" if c in self.planes[name]}
        return out

    def sample(self, *names: str) -> NDArray[np.float64]:
        """Return the sum of the named passes on a sparse grid of pixels."""
        grid = tuple(slice(None, None, max(1, side // _SAMPLE_SIDE)) for side in self.shape)
        for name in set(names) - self._samples.keys():
            self._samples[name] = sample = np.zeros(
                (*_colour_planes(self.planes[name])[0][grid].shape, 3), np.float32
            )
            _add_planes(sample, [plane[grid] for plane in _colour_planes(self.planes[name])])
        return np.sum([self._samples[name] for name in names], 0, float)

    def subsampled(self, names: Iterable[str], step: int) -> "Passes":
        """Return every `step`th pixel of the named passes, each way."""
        planes: dict[str, Any] = {
            name: {c: plane[::step, ::step] for c, plane in self.planes[name].items()} for name in names
        }
        return replace(
            self,
            shape=(-(-self.shape[0] // step), -(-self.shape[1] // step)),
            planes=planes,
            metadata=subsampled_metadata(self.metadata, self.shape, step),
        )

    def wild_values(self, names: Iterable[str]) -> int:
        """Return how many are NaN or infinite."""
        return sum(_count_wild(plane) for name in names for plane in _colour_planes(self.planes[name]))

    def alpha(self, name: str) -> Image | None:
        """Return the alpha of a pass, or else the file's own."""
        for owner in (name, "", "alpha", "Alpha"):
            if (plane := self.planes.get(owner, {}).get("A")) is not None:
                alpha = (
                    plane.astype(np.float32)
                    if np.ptp(plane.view(f"u{plane.itemsize}"))
                    else np.full(plane.shape, plane.flat[0], np.float32)
                )
                return np.fmin(np.fmax(alpha, 0, out=alpha), 1, out=alpha)  # NaN becomes 0.
        return None

    def placed(self, window: Window) -> "Passes":
        """Return the passes in a data window that contains their own."""
        planes: dict[str, Any] = {
            name: {component: pad(plane, self.window, window) for component, plane in parts.items()}
            for name, parts in self.planes.items()
        }
        metadata = replace(self.metadata, origin=(window.x, window.y))
        return replace(self, shape=(window.height, window.width), metadata=metadata, planes=planes)


def union(source: str, windows: Sequence[Window], channels: int) -> Window:
    """Return the smallest window that holds all of them, if it is within the limits."""
    left, top = min(w.x for w in windows), min(w.y for w in windows)
    width, height = max(w.x + w.width for w in windows) - left, max(w.y + w.height for w in windows) - top
    check_size(source, width, height, channels)
    return Window(left, top, width, height)


def pad(image: Plane, own: Window, frame: Window) -> Plane:
    """Return an image that lies at `own`, cropped and padded with zeros to `frame`."""
    if own == frame:
        return image
    out = np.zeros((frame.height, frame.width, *image.shape[2:]), image.dtype)
    left, right = max(own.x, frame.x), min(own.x + own.width, frame.x + frame.width)
    top, bottom = max(own.y, frame.y), min(own.y + own.height, frame.y + frame.height)
    if left < right and top < bottom:
        part = image[top - own.y : bottom - own.y, left - own.x : right - own.x]
        out[top - frame.y : bottom - frame.y, left - frame.x : right - frame.x] = part
    return out


def require_same_frame(first: Passes, other: Passes) -> None:
    frames = [passes.metadata.display_window or passes.window for passes in (first, other)]
    if frames[0] != frames[1]:
        sizes = [f"{frame.width}x{frame.height}" for frame in frames]
        raise LayerkitError(f"{other.source}: is {sizes[1]}, but {first.source} is {sizes[0]}")


def _has_colour(parts: Mapping[str, Plane]) -> bool:
    return any(component in parts for component in "RGB") or ("Y" in parts and "X" not in parts)


def _colour_planes(parts: Mapping[str, Plane]) -> tuple[Plane, Plane, Plane]:
    present = [component for component in "RGB" if component in parts]
    if len(present) < 2:
        grey = parts[present[0] if present else "Y"]
        return grey, grey, grey
    red, green, blue = (parts[c] if c in parts else np.zeros_like(parts[present[0]]) for c in "RGB")
    return red, green, blue


def _count_wild(plane: Plane) -> int:
    if plane.dtype == np.float16:  # NumPy is slow with halves, and quick with their bits.
        bits = plane.view(np.uint16)
        if bits.max() < _HALF_INFINITY or (
            bits.max() < 0x8000 + _HALF_INFINITY and bits.view(np.int16).max() < _HALF_INFINITY
        ):
            return 0
    return int(plane.size - np.count_nonzero(np.isfinite(plane)))


def _add_planes(out: Image, planes: Sequence[Plane]) -> int:
    half = all(plane.dtype == np.float16 for plane in planes)
    add = _add_halves if half else _add_floats
    counts = []

    def band(start: int, stop: int) -> None:
        with np.errstate(over="ignore"):
            rows = [
                np.require(plane[start:stop], np.float16 if half else np.float32, ["C", "W"])
                for plane in planes
            ]
        flat = [row.reshape(-1).view(np.uint16 if half else np.float32) for row in rows]
        counts.append(add(out[start:stop].reshape(-1), *flat))

    over_rows(out.shape, band)
    return sum(counts)


@inline
def _from_half(bits: Any) -> Any:
    """Return a half's value, or 0 if it is not finite. Subnormals are scaled as integers, for speed."""
    magnitude = np.int32(np.int32(bits) & np.int32(0x7FFF))
    normal = np.int32(np.int32(magnitude << np.int32(13)) + np.int32(112 << 23)).view(np.float32)
    value = normal if magnitude >= 0x400 else np.float32(magnitude) * np.float32(2.0**-24)
    value = value if magnitude < 0x7C00 else np.float32(0)
    return value if bits < 0x8000 else -value


@inline
def _is_wild_half(bits: Any) -> Any:
    return np.int32(np.int32(np.int32(bits) & np.int32(0x7FFF)) >= 0x7C00)


@kernel
def _add_halves(out: Image, red: Plane, green: Plane, blue: Plane) -> int:
    wild = 0
    for i in range(red.size):
        out[3 * i] += _from_half(red[i])
        out[3 * i + 1] += _from_half(green[i])
        out[3 * i + 2] += _from_half(blue[i])
        wild += _is_wild_half(red[i]) + _is_wild_half(green[i]) + _is_wild_half(blue[i])
    return wild


@inline
def _tamed(value: Any) -> Any:
    return min(max(value, -LARGEST), LARGEST) if abs(value) < np.float32(np.inf) else np.float32(0)


@kernel
def _add_floats(out: Image, red: Plane, green: Plane, blue: Plane) -> int:
    wild, infinity = 0, np.float32(np.inf)
    for i in range(red.size):
        out[3 * i] += _tamed(red[i])
        out[3 * i + 1] += _tamed(green[i])
        out[3 * i + 2] += _tamed(blue[i])
        wild += 3 - (abs(red[i]) < infinity) - (abs(green[i]) < infinity) - (abs(blue[i]) < infinity)
    return wild
