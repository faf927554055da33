"""Turns an image in memory, or a dict of them, into the passes that a file with those images would have."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from layerkit.errors import LayerkitError, squeeze
from layerkit.io.aov.light_groups import DEPTHS
from layerkit.io.aov.mapping import BEAUTY_NAMES, PassMapping, known_names, listed
from layerkit.io.aov.names import BOUNCES, is_picture
from layerkit.io.arrays import Array, as_array
from layerkit.io.files import check_size
from layerkit.io.formats import exr
from layerkit.io.pass_files import convert_passes
from layerkit.io.passes import Declared, Passes
from layerkit.io.planes import Plane
from layerkit.tree import MAX_DEPTH

_COMPONENT = re.compile(r"[a-z]|red|green|blue|alpha|ry|by", re.IGNORECASE)
_MITSUBA_BEAUTY = "<root>"
"""The name that `Bitmap.split` gives to the channels that are in no AOV."""


def passes_in_memory(
    source: Any,
    header: Mapping[str, Any],
    mappings: Sequence[PassMapping],
    decode: Callable[[Passes], None],
) -> Passes:
    """Return a copy of the images as passes. `decode` makes linear light of passes that share an encoding."""
    title = "the arrays" if isinstance(source, Mapping) else "the array"
    notes: list[str] = []
    is_split_film = isinstance(source, Mapping) and _MITSUBA_BEAUTY in source
    arrays = []
    for key, value in _entries(source, "", 0):
        name = "" if key == _MITSUBA_BEAUTY else key
        is_colour = not name or (is_picture(name) and not is_split_film)
        arrays.append((name, as_array(value, _called(key), notes, is_colour)))
    _check_sizes(title, arrays)
    masks = _masks(arrays)
    arrays = [(name, array) for name, array in arrays if name not in masks]
    encoded = [
        exr.passes_of(title, channels, header, declared)
        for declared, channels in _by_encoding(arrays, mappings, is_split_film, bool(masks))
    ]
    # The beauty decides the colour space. If there is none, another colour pass does.
    beauties = set(map(squeeze, BEAUTY_NAMES))
    encoded.sort(
        key=lambda passes: min(
            (squeeze(name.rpartition(".")[2]) not in beauties for name in passes.colour_names()), default=2
        )
    )
    main, *others = encoded
    decode(main)
    for passes in others:
        if passes.colour_names():
            decode(passes)
            convert_passes(passes, main.metadata.colour_space)
        for name, components in passes.planes.items():
            main.planes.setdefault(name, {}).update(components)
        main.repaired += passes.repaired
    main.masks = masks
    main.notes = list(dict.fromkeys([*notes, *(note for passes in encoded for note in passes.notes)]))
    return main


def _called(name: str) -> str:
    return f"the pass '{name}'" if name else "the image"


def _entries(source: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield each image with its name. The keys of nested dicts are joined by dots."""
    if not isinstance(source, Mapping):
        yield name, source
        return
    if depth > MAX_DEPTH:
        raise LayerkitError(f"the dict of passes is deeper than the limit of {MAX_DEPTH} levels")
    for key, value in source.items():
        if not isinstance(key, str):
            raise LayerkitError(f"the name of a pass must be text, not {key!r}")
        yield from _entries(value, ".".join(filter(None, (name, key))), depth + 1)


def _check_sizes(title: str, arrays: Sequence[tuple[str, Array]]) -> None:
    if not arrays:
        raise LayerkitError("the dict of passes is empty")
    first, (height, width) = arrays[0][0], arrays[0][1].pixels.shape[:2]
    for name, array in arrays:
        if (size := array.pixels.shape[:2]) != (height, width):
            raise LayerkitError(
                f"{_called(name)} has the height and width {size}, but {_called(first)} has {(height, width)}"
            )
    check_size(title, width, height, sum(array.pixels.shape[2] for _, array in arrays))


def _masks(arrays: Sequence[tuple[str, Array]]) -> dict[str, Plane]:
    """Return a copy of the images that are masks, even if their names are those of channels or passes.

    These are the `bool` images other than alpha, and a stray `r`, `g`, `b` or `y` beside a named beauty.
    """
    names = {name for name, _ in arrays}
    beauties = set(map(squeeze, BEAUTY_NAMES)) - {""}
    has_beauty = any(squeeze(step) in beauties for name in names for step in name.split("."))
    strays = set("rgby") if has_beauty and not set("rgb") <= names else set()
    masks = {}
    for name, (pixels, declared, _) in arrays:
        last, count = name.rpartition(".")[2], pixels.shape[2]
        if pixels.dtype == bool and name and last != "A" and squeeze(last) != "alpha":
            masks[name] = _copied(pixels[..., : 3 if count > 2 else 1].max(2), 0, True)
        elif name in strays and count == 1:
            masks[name] = _copied(pixels[..., 0], declared.bits, True)
    return masks if len(masks) < len(arrays) else {}  # Without other images, they are all there is to show.


def _by_encoding(
    arrays: Sequence[tuple[str, Array]], mappings: Sequence[PassMapping], is_split_film: bool, has_masks: bool
) -> Iterator[tuple[Declared, dict[str, Plane]]]:
    """Yield each encoding with a copy of its channels. They are sorted by name, as those of an EXR are."""
    encodings: list[Declared] = []
    channels: dict[tuple[str, str], tuple[str, str, Declared, Plane]] = {}
    for name, array in arrays:
        if is_split_film and array.channels:
            names = [f"{name}.{component}".removeprefix(".") for component in array.channels]
        else:
            names = _channel_names(name, array, mappings, len(arrays) == 1 and not has_masks)
        for index, channel in enumerate(names):
            if (place := exr.pass_and_component(channel)) in channels:
                raise LayerkitError(f"'{channels[place][1]}' and '{name}' both give the channel '{channel}'")
            is_mask = array.pixels.shape[2] == 1 and place[1] not in ("R", "G", "B", "Y")
            declared = Declared() if is_mask and place[1] != "A" else array.declared
            encodings += [declared] * (declared not in encodings)
            plane = _copied(array.pixels[..., index], array.declared.bits, is_mask)
            channels[place] = channel, name, declared, plane
    ordered = sorted(channels.values(), key=lambda entry: entry[0])
    for encoding in encodings:
        yield encoding, {channel: plane for channel, _, declared, plane in ordered if declared == encoding}


def _channel_names(name: str, array: Array, mappings: Sequence[PassMapping], is_alone: bool) -> list[str]:
    """Return the names that an EXR would give to an image's channels."""
    count, last = array.pixels.shape[2], name.rpartition(".")[2]
    components: Sequence[str]
    if count > 1 or (array.channels and not name):
        components = array.channels or ("RGBA"[:count] if count > 2 else "YA" if is_picture(name) else "UV")
    elif not name or (array.pixels.dtype != bool and _is_grey_pass(name, mappings)):
        components = "Y"
    elif _COMPONENT.fullmatch(last):
        return [name]
    elif squeeze(last) in map(squeeze, DEPTHS):
        components = "Z"
    elif is_alone and is_picture(name):
        components = "Y"
    else:
        return [name]  # A mask.
    return [f"{name}.{component}".removeprefix(".") for component in components]


def _is_grey_pass(name: str, mappings: Sequence[PassMapping]) -> bool:
    """Return whether a name is that of a renderer's pass, or of a light group."""
    known, last = known_names(mappings), name.rpartition(".")[2]
    if squeeze(last) in known - {""} or (name.startswith("lights.") and not _COMPONENT.fullmatch(last)):
        return True
    owners = {squeeze(last[:index]) for index, letter in enumerate(last) if letter == "_"} - {""}
    patterns = ["*".join(map(squeeze, text.split("*"))) for each in mappings for text in listed(each.groups)]
    return is_picture(name) and (
        bool(owners & {*known, *BOUNCES}) or any(fnmatchcase(squeeze(last), pattern) for pattern in patterns)
    )


def _copied(plane: Plane, bits: int, is_mask: bool) -> Plane:
    """Return a copy in half or single precision. Code values of `bits` bits are scaled to between 0 and 1."""
    is_half = plane.dtype.kind == "f" and plane.itemsize == 2
    with np.errstate(over="ignore"):
        copy: Plane = np.array(plane, np.float16 if is_half else np.float32, order="C")
    if bits and not (is_mask and copy.max() <= 1):  # A mask of only 0 and 1 is already in that range.
        copy /= 2**bits - 1
    return copy
