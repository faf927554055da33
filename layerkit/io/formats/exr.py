"""Reads OpenEXR files, with their parts, views, windows and colour tags, and writes channels to them."""

import io
import re
from collections.abc import Mapping, MutableMapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from layerkit import colour
from layerkit.display.transfer_functions import Encoding
from layerkit.errors import LayerkitError, nearest
from layerkit.io.files import FilePath, replacing
from layerkit.io.formats.cryptomatte import manifests
from layerkit.io.formats.exr_parts import is_deep, open_parts, use_threads
from layerkit.io.passes import Declared, Passes, pad, union
from layerkit.io.planes import Components, Plane, StoredPlane, rec709_from_xyz
from layerkit.tree import BLENDER_LUMINANCE, USUAL_LUMINANCE, Metadata, Window

MAGIC = b"\x76\x2f\x31\x01"

_COMPONENTS = {"red": "R", "green": "G", "blue": "B", "alpha": "A", "ry": "RY", "by": "BY"}
_SPACE_TAG = re.compile(r"(^|[/:])colou?r_?space(/destination)?$", re.IGNORECASE)
# These attributes describe how the source was stored or what its channels meant, so they are not copied to
# any output.
_NOT_KEPT = re.compile(
    r"channels|chunkCount|compression|(data|display)Window|lineOrder|name|type|tiles|version|view|multiView"
    r"|pixelAspectRatio|preview|chromaticities|adoptedNeutral|colorInteropID|acesImageContainer(Flag)?"
    r"|whiteLuminance|(dwa|zip)CompressionLevel|wrapmodes|envmap|idManifest|BlenderMultiChannel|cryptomatte/.*"
    r"|arnold/aovs/.*|oiio:.*|layerkit/.*"
)


def read_exr(path: FilePath, view: str | None = None, keeps_spare: bool = False) -> Passes:
    """Return every pass of one stereo view (by default the first), placed in one data window."""
    parts = open_parts(path, keeps_spare)
    headers, views = parts.headers, _views(parts.headers)
    if view is not None and view not in views:
        raise LayerkitError(f"{path}: has no view '{view}'. {nearest(view, views)}")
    selected: list[tuple[str, str, Window, int, Any]] = []
    for part, header in enumerate(headers):
        for channel in header["channels"] if not is_deep(header) else ():
            named = _name(channel.name, header, len(headers) > 1, views)
            if views and named[0] != (view or views[0]) and (named[0] or "multiView" in header):
                continue
            selected.append((named[1], named[2], _window(header["dataWindow"]), part, channel))
    coloured = [window for _, component, window, *_ in selected if component in ("R", "G", "B", "Y")]
    frame = union(str(path), coloured or [_window(headers[0]["dataWindow"])], len(selected))

    def decoded(window: Window, part: int, channel: Any) -> Plane:
        return pad(_full_size(parts.take((part, channel.name)), channel, window), window, frame)

    planes: dict[str, Any] = {}
    subsampled = [
        any(channel.xSampling * channel.ySampling > 1 for channel in h["channels"]) for h in headers
    ]
    for layer, component, window, part, channel in selected:
        needs_no_conversion = window == frame and not subsampled[part]
        planes.setdefault(layer, Components()).data.setdefault(
            component,
            StoredPlane(parts, (part, channel.name))
            if needs_no_conversion
            else partial(decoded, window, part, channel),
        )
    colour_part = next((header for header in headers if header.get("colorInteropID") != "data"), headers[0])
    notes: list[str] = []
    if len(spaces := {str(h["colorInteropID"]) for h in headers if "colorInteropID" in h} - {"data"}) > 1:
        notes.append(
            f"its parts name the colour spaces {', '.join(sorted(spaces))}; the first part's is used"
        )
    declared = _declared(headers[0] | colour_part, notes)
    if _holds_xyz(planes.get("", {}), headers[0], declared):
        planes[""].update(rec709_from_xyz([planes[""].pop(component) for component in "XYZ"]))
        declared = Declared(Encoding(colour.REC709), "its X, Y and Z channels", is_converted=True)
    metadata = _metadata(headers[0] | colour_part, frame, declared)
    for components in planes.values():
        _undo_chroma(components, metadata)
    passes = Passes(str(path), (frame.height, frame.width), metadata, planes, "OpenEXR", views, notes=notes)
    passes.version, passes.declared = headers[0].get("layerkit/version"), declared
    passes.manifests = manifests(headers, Path(path), notes)
    return passes


def passes_of(
    source: str,
    channels: Mapping[str, Plane],
    header: Mapping[str, Any] | None = None,
    declared: Declared | None = None,
) -> Passes:
    """Return the passes that an EXR with these channels and this header would have.

    What the pixels have `declared` about their encoding comes before what the header says.
    """
    planes: dict[str, Any] = {}
    for channel, plane in channels.items():
        layer, component = pass_and_component(channel)
        planes.setdefault(layer, {}).setdefault(component, plane)
    height, width = next(iter(channels.values())).shape
    notes: list[str] = []
    try:
        header = {name: float(v) if name == "whiteLuminance" else v for name, v in (header or {}).items()}
        data = _window(header["dataWindow"]) if "dataWindow" in header else Window(0, 0, width, height)
        if not (declared and (declared.encoding or declared.bits)):
            declared = _declared(header, notes)._replace(straight=bool(declared and declared.straight))
        metadata = _metadata({"displayWindow": _box(data)} | header, data, declared)
        if not 0 < metadata.pixel_aspect < np.inf or min((metadata.display_window or data)[2:]) < 1:
            raise ValueError("its pixelAspectRatio or its displayWindow gives the picture no size")
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise LayerkitError(f"{source}: the header is not a dict of EXR attributes: {error}") from None
    if (data.width, data.height) != (width, height):
        raise LayerkitError(
            f"{source}: the header's dataWindow is {data.width}x{data.height}, not {width}x{height}"
        )
    for components in planes.values():
        _undo_chroma(components, metadata)
    passes = Passes(source, (height, width), metadata, planes, "in memory", notes=notes, has_path=False)
    passes.version, passes.declared = header.get("layerkit/version"), declared
    passes.manifests = manifests([header], Path(source), notes)
    return passes


def pass_and_component(channel: str) -> tuple[str, str]:
    """Return the pass of a channel in a file without parts or views, and its component, such as R."""
    return _name(channel, {}, False, ())[1:]


def write_exr(
    path: FilePath, channels: Mapping[str, Plane], metadata: Metadata, extra: Mapping[str, Any] | None = None
) -> None:
    """Write one scanline part, losslessly. Each channel is stored as half or float, as it is given."""
    height, width = next(iter(channels.values())).shape
    data = Window(*metadata.origin, width, height)
    space = metadata.colour_space
    header = {name: value for name, value in metadata.attributes.items() if _can_write(name, value)}
    header |= {
        "type": OpenEXR.scanlineimage,
        "compression": OpenEXR.ZIP_COMPRESSION,
        "dataWindow": _box(data),
        "displayWindow": _box(metadata.display_window or data),
        "pixelAspectRatio": float(metadata.pixel_aspect),
        **(extra or {}),
    }
    if not (metadata.colour_assumed and space == colour.REC709):
        header |= {"chromaticities": tuple(map(float, space.chromaticities)), "colorInteropID": space.name}
    if metadata.latlong:
        header["envmap"] = OpenEXR.ENVMAP_LATLONG
    if metadata.white_luminance is not None:
        header["whiteLuminance"] = float(metadata.white_luminance)
    # The library silently stores wrong pixels from an array that is not contiguous.
    planes = {name: np.ascontiguousarray(plane) for name, plane in channels.items()}
    stream = io.BytesIO()  # The library can lose an error, such as a full disk, when it closes a file itself.
    use_threads()
    try:
        OpenEXR.File(header, planes).write(stream)
    except (RuntimeError, ValueError, TypeError) as error:
        raise LayerkitError(f"{path}: cannot be written as EXR: {error}") from None
    with replacing(path) as temporary:
        temporary.write_bytes(stream.getbuffer())


def _views(headers: list[dict[str, Any]]) -> tuple[str, ...]:
    named = [view for header in headers for view in header.get("multiView") or [header.get("view")]]
    return tuple(dict.fromkeys(view for view in named if isinstance(view, str) and view))


def _name(
    channel: str, header: Mapping[str, Any], multipart: bool, views: tuple[str, ...]
) -> tuple[str, str, str]:
    """Return a channel's view, pass and component."""
    *steps, component = channel.split(".")
    view = header.get("view", "")
    if named_view := next((step for step in reversed(steps) if step in views and view in ("", step)), None):
        steps.remove(view := named_view)
    elif "multiView" in header and views:
        view = views[0]
    if re.fullmatch(r"[KI]_.+", component):  # A grey K or I needs no suffix.
        return view, ".".join([*steps, component]), "Y"
    component = _COMPONENTS.get(component.casefold(), component.upper() if len(component) == 1 else component)
    if not steps and multipart:
        part = header.get("name", "").removesuffix(".main")  # Nuke's name for the only view.
        return view, re.sub(rf"(^|[._]){re.escape(view)}$", "", part) if view else part, component
    return view, ".".join(steps), component


def _full_size(plane: Plane, channel: Any, window: Window) -> Plane:
    """Return a subsampled channel, interpolated to every pixel."""
    for axis, step, size in ((0, channel.ySampling, window.height), (1, channel.xSampling, window.width)):
        if step > 1:
            position = np.minimum(np.arange(size) / step, size // step - 1)
            fraction = np.expand_dims(position % 1, 1 - axis).astype(np.float32)
            before, after = (plane.take(edge(position).astype(int), axis) for edge in (np.floor, np.ceil))
            plane = before * (1 - fraction) + after * fraction
    return plane


def _holds_xyz(components: Mapping[str, Plane], header: Mapping[str, Any], declared: Declared) -> bool:
    """Return whether plain X, Y and Z are a colour, and not a vector. With AOVs, Mitsuba writes no tag."""
    is_tagged = declared.encoding is not None and declared.encoding.space == colour.XYZ
    is_mitsubas = str(header.get("generatedBy")).startswith("Mitsuba")
    return set("XYZ") <= set(components) and "R" not in components and (is_tagged or is_mitsubas)


def _undo_chroma(components: MutableMapping[str, Plane], metadata: Metadata) -> None:
    """Convert the components Y, RY = (R - Y) / Y and BY = (B - Y) / Y to R, G and B, in place."""
    if {"Y", "RY", "BY"} <= components.keys() and "R" not in components:
        y, ry, by = (components.pop(name).astype(np.float32) for name in ("Y", "RY", "BY"))
        weights = metadata.luminance_weights
        with np.errstate(invalid="ignore", over="ignore"):
            red, blue = (ry + 1) * y, (by + 1) * y
            components.update(R=red, G=(y - weights[0] * red - weights[2] * blue) / weights[1], B=blue)


def _metadata(header: Mapping[str, Any], data: Window, declared: Declared) -> Metadata:
    white, display = header.get("whiteLuminance"), _window(header["displayWindow"])
    return Metadata(
        colour_space=declared.encoding.space if declared.encoding else colour.REC709,
        white_luminance=white if isinstance(white, float) and 0 < white < np.inf else None,
        origin=(data.x, data.y),
        display_window=None if display == data else display,
        pixel_aspect=float(header.get("pixelAspectRatio", 1.0)),
        estimated=header.get("layerkit/estimated") == 1,
        estimator=str(header.get("layerkit/estimator", "")) or None,
        latlong=header.get("envmap") == OpenEXR.ENVMAP_LATLONG,
        assumed_luminance=BLENDER_LUMINANCE if _is_blenders(header) else USUAL_LUMINANCE,
        diffuse_inferred=header.get("layerkit/diffuseInferred") == 1,
        attributes={
            name: value
            for name, value in header.items()
            if not (_NOT_KEPT.fullmatch(name) or _SPACE_TAG.search(name))
        },
    )


def _is_blenders(header: Mapping[str, Any]) -> bool:
    """Return whether Blender rendered the file. Before Blender 5, only its stamp attributes show this."""
    stamps = "BlenderMultiChannel" in header or {"RenderTime", "Scene"} <= header.keys()
    named = str(header.get("Software")).startswith("Blender")
    return stamps or named or any(name.startswith("cycles.") for name in header)


def _declared(header: Mapping[str, Any], notes: list[str]) -> Declared:
    """Return what a header declares about its colour space."""
    if header.get("acesImageContainerFlag") or header.get("acesImageContainer"):
        return Declared(Encoding(colour.ACES2065), "its acesImageContainer flag")
    tags = {name: value for name, value in header.items() if isinstance(value, str)}
    names = tuple((name, value) for name, value in tags.items() if name == "colorInteropID")
    fallbacks = tuple((name, value) for name, value in tags.items() if _SPACE_TAG.search(name))
    primaries = header.get("chromaticities", ())
    space = colour.space_with(primaries) if len(primaries) == 8 else None
    if len(primaries) and not space:
        notes.append("its chromaticities do not define a valid colour space, and are ignored")
    is_data = tags.get("colorInteropID") == "data"
    return Declared(
        Encoding(space) if space else None, "its chromaticities", names, fallbacks, is_data=is_data
    )


def _can_write(name: str, value: Any) -> bool:
    """Return whether the library can write an attribute. It can read a few types that it cannot write."""
    if isinstance(value, str | float | int):
        return True
    try:
        OpenEXR.File({name: value}, {"Y": np.zeros((1, 1), np.float32)}).write(io.BytesIO())
    except (RuntimeError, ValueError, TypeError):
        return False
    return True


def _window(box: Any) -> Window:
    (left, top), (right, bottom) = (map(int, corner) for corner in box)
    return Window(left, top, right - left + 1, bottom - top + 1)


def _box(window: Window) -> tuple[Plane, Plane]:
    corner = np.array([window.x, window.y], np.int32)
    return corner, corner + np.array([window.width - 1, window.height - 1], np.int32)
