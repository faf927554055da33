"""Groups a file's channels into named passes, which stay as stored until they are used."""

from collections.abc import Collection, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.display.transfer_functions import Encoding
from layerkit.errors import LayerkitError
from layerkit.io.files import check_size
from layerkit.io.formats.exr_parts import HELD_VALUES
from layerkit.io.planes import Plane, colour_planes, has_colour, inspect, rows_of, stored_planes, sum_planes
from layerkit.support.kernels import side_by_side
from layerkit.tree import Image, Metadata, Window
from layerkit.tree.proxy import subsampled_metadata, working_step

_SAMPLE_SIDE = 128
# A scan reads this many rows at a time. It is a multiple of every codec's chunk height and of any working
# step.
_BAND_ROWS = 256


class Declared(NamedTuple):
    """What a file declares about its colour encoding. `encodings.decode` makes the final decision."""

    encoding: Encoding | None = None
    by: str = ""
    """The tag that gave the encoding."""
    names: tuple[tuple[str, str], ...] = ()
    """The attributes that name a colour space and override `encoding`, as (attribute, name) pairs."""
    fallbacks: tuple[tuple[str, str], ...] = ()
    """The attributes that name a colour space but are used only if there is no `encoding`."""
    unreadable: str = ""
    """A description of an encoding that the file declares, but that layerkit cannot decode."""
    is_data: bool = False
    bits: int = 0
    """The bit depth of integer samples, or 0 for floating point."""
    straight: bool = False
    """Whether alpha has yet to be multiplied in."""
    narrow: bool = False
    """Whether black and white are at the codes of video range."""
    ends: tuple[float, float] | None = None
    """The codes of black and white, if the file gives them."""
    is_converted: bool = False
    """Whether the reader has converted the pixels to `encoding`, so that no other space can be right."""


class PassScan(NamedTuple):
    """The result of one scan through a pass."""

    proxy: dict[str, Plane]
    """The pass's planes at the working size."""
    is_lit: bool
    non_finite: int
    """How many of the pass's values are NaN or infinite."""

    @classmethod
    def joined(cls, bands: Sequence["PassScan"]) -> "PassScan":
        if len(bands) == 1:
            return bands[0]
        proxy = {c: np.concatenate([band.proxy[c] for band in bands]) for c in bands[0].proxy}
        return cls(proxy, any(band.is_lit for band in bands), sum(band.non_finite for band in bands))


@dataclass
class Passes:
    """A file's planes, as `planes[pass][component]`, all of one shape. Plain R, G and B form the pass ''."""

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
    """The names and IDs of each Cryptomatte layer."""
    absent: dict[str, LayerkitError] = field(default_factory=dict)
    """Passes whose files are missing, each with the error to raise if it is needed."""
    masks: dict[str, Plane] = field(default_factory=dict)
    """Images in memory that are masks, whatever their names would mean in a file."""
    has_path: bool = True
    """Whether `source` is the path of a file."""
    streams: bool = False
    """Whether passes that are too large to hold are left in their file, and decoded in bands."""
    _scans: dict[str, PassScan] = field(default_factory=dict, init=False)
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
        return [name for name, components in self.planes.items() if has_colour(components)]

    def light_names(self) -> list[str]:
        """Return the colour passes that a change of colour space applies to."""
        ids = tuple(self.manifests)
        return [n for n in self.colour_names() if "crypto" not in n.casefold() and not n.startswith(ids)]

    def take(self, *names: str, keep: bool = False) -> Image:
        """Return the sum of the named passes as finite RGB.

        Their colour planes are freed unless `keep` is set.
        """
        out, non_finite = sum_planes(self.shape, [colour_planes(self.planes[name]) for name in names])
        if not keep:
            self.repaired += non_finite
            for name in names:
                self.planes[name] = {c: self.planes[name][c] for c in "A" if c in self.planes[name]}
        return out

    def hold(self, names: Iterable[str]) -> None:
        """Decode the named passes together. Decoding them one by one could read the file once for each."""
        stored = {name: self.planes[name] for name in names if stored_planes(self.planes[name])}
        for name, planes in rows_of(stored, 0, self.shape[0]).items():
            self.planes[name].update(planes)

    def band(self, names: Iterable[str], rows: slice) -> "Passes":
        """Return some rows of the named passes."""
        planes: dict[str, Any] = rows_of({name: self.planes[name] for name in names}, rows.start, rows.stop)
        return replace(self, shape=(rows.stop - rows.start, self.shape[1]), planes=planes)

    def scan(self, names: Iterable[str], keep_full_size: Collection[str] = ()) -> dict[str, PassScan]:
        """Return the scans of the named passes, reading those not yet scanned in one pass over the file.

        The passes in `keep_full_size` are also kept in memory at full size.
        """
        names, (height, width) = list(names), self.shape
        new = [name for name in dict.fromkeys(names) if name not in self._scans]
        stored = {name: stored_planes(self.planes[name]) for name in new}
        rows, step = max(_BAND_ROWS, working_step(self.shape)), working_step(self.shape)
        if not self.streams or sum(map(len, stored.values())) * height * width <= HELD_VALUES:
            self.hold(new)
            rows, keep_full_size = height, ()
        band_scans: dict[str, list[PassScan]] = {name: [] for name in new}
        full_size: dict[str, dict[str, Plane]] = {name: {} for name in new if name in keep_full_size}
        for top in range(0, height if new else 0, rows):
            band = self.band(new, slice(top, min(top + rows, height))).planes
            for (name, planes), pass_scan in zip(
                band.items(), _scans(list(band.values()), step), strict=True
            ):
                band_scans[name].append(pass_scan)
                for c in stored[name] if name in full_size else ():
                    full_size[name].setdefault(c, np.empty(self.shape, planes[c].dtype))[top : top + rows] = (
                        planes[c]
                    )
            del band  # The next band needs its memory.
        for name in new:
            self._scans[name] = PassScan.joined(band_scans.pop(name))
            self.planes[name].update(full_size.get(name, {}))
        return {name: self._scans[name] for name in names}

    def proxy(self, names: Iterable[str]) -> "Passes":
        """Return the named passes at the working size."""
        step = working_step(self.shape)
        return replace(
            self,
            shape=(-(-self.shape[0] // step), -(-self.shape[1] // step)),
            planes={name: dict(pass_scan.proxy) for name, pass_scan in self.scan(names).items()},
            metadata=subsampled_metadata(self.metadata, self.shape, step),
        )

    def sample(self, *names: str) -> NDArray[np.float64]:
        """Return the sum of the named passes on a sparse grid of pixels."""
        new = [name for name in dict.fromkeys(names) if name not in self._samples]
        small = self.proxy(new) if new and working_step(self.shape) > 1 else self
        grid = tuple(slice(None, None, max(1, side // _SAMPLE_SIDE)) for side in small.shape)
        for name in new:
            planes = [plane[grid] for plane in colour_planes(small.planes[name])]
            self._samples[name] = sum_planes(planes[0].shape, [planes])[0]
        return np.sum([self._samples[name] for name in names], 0, float)

    def alpha(self, name: str) -> Image | None:
        """Return the alpha of a pass, or else the file's main alpha."""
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
        """Return the passes padded to a data window that contains their current window."""
        if window == self.window:
            return self
        planes: dict[str, Any] = {
            name: {component: pad(plane, self.window, window) for component, plane in components.items()}
            for name, components in self.planes.items()
        }
        metadata = replace(self.metadata, origin=(window.x, window.y))
        return replace(self, shape=(window.height, window.width), metadata=metadata, planes=planes)


def union(source: str, windows: Sequence[Window], channels: int) -> Window:
    """Return the smallest window that contains all the windows. Raise if it exceeds the size limits."""
    left, top = min(w.x for w in windows), min(w.y for w in windows)
    width, height = max(w.x + w.width for w in windows) - left, max(w.y + w.height for w in windows) - top
    check_size(source, width, height, channels)
    return Window(left, top, width, height)


def pad(image: Plane, window: Window, frame: Window) -> Plane:
    """Return an image that occupies `window`, cropped and padded with zeros to `frame`."""
    if window == frame:
        return image
    out = np.zeros((frame.height, frame.width, *image.shape[2:]), image.dtype)
    left, right = max(window.x, frame.x), min(window.x + window.width, frame.x + frame.width)
    top, bottom = max(window.y, frame.y), min(window.y + window.height, frame.y + frame.height)
    if left < right and top < bottom:
        overlap = image[top - window.y : bottom - window.y, left - window.x : right - window.x]
        out[top - frame.y : bottom - frame.y, left - frame.x : right - frame.x] = overlap
    return out


def require_same_frame(first: Passes, other: Passes) -> None:
    frames = [passes.metadata.display_window or passes.window for passes in (first, other)]
    if frames[0] != frames[1]:
        sizes = [f"{frame.width}x{frame.height}" for frame in frames]
        raise LayerkitError(f"{other.source}: is {sizes[1]}, but {first.source} is {sizes[0]}")


def _scans(passes: Sequence[Mapping[str, Plane]], step: int) -> list[PassScan]:
    """Scan the decoded planes of some passes. Each core takes a pass."""

    def scan(planes: Mapping[str, Plane]) -> PassScan:
        lit, non_finite = zip(*map(inspect, colour_planes(planes)), strict=True)
        subsampled = {c: np.ascontiguousarray(plane[::step, ::step]) for c, plane in planes.items()}
        return PassScan(subsampled, any(lit), sum(non_finite))

    return side_by_side([partial(scan, planes) for planes in passes])
