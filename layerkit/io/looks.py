"""Look files: small TOML files with a format version."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import tomli_w
from msgspec.structs import replace

from layerkit.io.files import FilePath, write_text
from layerkit.io.sequences import frame_path, is_pattern
from layerkit.look import VERSION, LeafLook, Look, checked_look, look_from
from layerkit.look.cues import look_at_frame
from layerkit.support.text_files import check_version, parse_toml, read_text
from layerkit.tree import USUAL_LUMINANCE


def load_look(path: FilePath) -> Look:
    """Read a look. A mistake is reported with its line and the nearest valid name."""
    text = read_text(path)
    data = parse_toml(text, str(path))
    check_version(version := data.pop("version", VERSION), VERSION, path, "a look")
    if version == 1 and data.get("preset", "auto") == "auto":  # It metered again after the lights changed.
        data.setdefault("meter", "mix")
    cues = data["cues"].values() if isinstance(data.get("cues"), dict) else ()
    for tables in (data, *cues):
        if isinstance(tables, dict):
            _join_names(tables)
    folder = os.path.dirname(path)
    look = look_from(data, str(path), text)
    early = "mixer" not in data and _is_frozen(look)  # It was saved before there was a choice.
    if early and (look.lights or look.denoise):
        look = replace(look, mixer="smooth")
    if (early or version < 3) and look.night:  # Blender's unit was not known.
        look = replace(look, assumed_luminance=look.assumed_luminance or USUAL_LUMINANCE)
    if version < 3 and look.preset == "auto" and _is_frozen(look):
        look = replace(look, wrap=False)  # Its glare did not go round a panorama.
    return with_masks(look, lambda mask: os.path.join(folder, mask))


def save_look(path: FilePath, look: Look, measured: Mapping[str, LeafLook] | None = None) -> None:
    """Write a look. Values that were `measured` are added as comments, ready to be switched on and edited."""
    write_text(path, look_text(checked_look(look), os.path.dirname(os.path.abspath(path)), measured))


def look_text(look: Look, folder: str | None = None, measured: Mapping[str, LeafLook] | None = None) -> str:
    """Return a look as its file has it. Masks are named from `folder`, if one is given."""
    look = checked_look(look)
    data = with_masks(look, lambda mask: _relative(mask, folder) if folder else mask).as_data()
    data = (
        {"version": VERSION, "preset": look.preset}
        | data
        | ({"mixer": look.mixer} if _is_frozen(look) else {})
    )
    comments = {("leaves", name): box.given() for name, box in (measured or {}).items()}
    if comments:
        data["leaves"] = {name: {} for _, name in comments} | data.get("leaves", {})
    return "\n".join(_blocks(data, (), comments))


def _is_frozen(look: Look) -> bool:
    return any(leaf.is_frozen for leaf in look.leaves.values())


def _blocks(table: Mapping[str, Any], place: tuple[str, ...], comments: Mapping[Any, Any]) -> Iterator[str]:
    """Yield a table's own keys under its heading, and then each table in it."""
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    if len(inner) < len(table) or not inner:
        found = comments.get(place, {}).items()
        rounded = {
            key: float(f"{v:.5g}") if isinstance(v, float) else v for key, v in found if key not in table
        }
        heading = tomli_w.dumps(reduce(lambda below, step: {step: below}, place[::-1], dict[str, Any]()))
        yield (
            heading + _lines({key: v for key, v in table.items() if key not in inner}) + _lines(rounded, "# ")
        )
    for key, value in inner.items():
        yield from _blocks(value, (*place, key), comments)


def _join_names(tables: dict[str, Any]) -> None:
    for region in tables["regions"].values() if isinstance(tables.get("regions"), dict) else ():
        if isinstance(region, dict) and isinstance(region.get("boxes"), dict):
            region["boxes"] = _joined(region["boxes"], "")
    for section in ("leaves", "lights"):
        if isinstance(tables.get(section), dict):
            tables[section] = _joined(tables[section], "")


def with_masks(look: Look, locate: Callable[[str], str]) -> Look:
    """Return the look with its masks' files renamed. In a look's file, they are named from its own folder."""

    def moved(entry: str) -> str:
        kind, _, name = entry.partition(":")
        return f"{kind}:{locate(name)}" if kind.lstrip("-") == "mask" else entry

    regions = {
        name: region
        if (entries := tuple(map(moved, region.entries))) == region.entries
        else replace(region, select=entries)
        for name, region in look.regions.items()
    }
    cues = copy.deepcopy(look.cues)
    for region in (region for cue in cues.values() for region in cue.get("regions", {}).values()):
        if select := region.get("select"):
            region["select"] = moved(select) if isinstance(select, str) else list(map(moved, select))
    return replace(look, regions=regions, cues=cues)


def at_frame(look: Look, frame: int) -> Look:
    """Return the look that its fades give at a frame, with that frame of each mask that is a sequence."""
    return masks_at_frame(look_at_frame(look, frame), frame)


def masks_at_frame(look: Look, frame: int) -> Look:
    def located(mask: str) -> str:
        return str(frame_path(mask, frame)) if is_pattern(mask) and not os.path.exists(mask) else mask

    return with_masks(look, located) if look.regions else look


def _relative(path: str, folder: str) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # It is on another drive.
        return os.path.abspath(path)


def _lines(table: Mapping[str, Any], prefix: str = "") -> str:
    return "".join(
        f"{prefix}{key} = {list(value)}\n"
        if isinstance(value, list | tuple) and not any(isinstance(item, str) for item in value)
        else prefix + tomli_w.dumps({key: value})
        for key, value in table.items()
    )


def _joined(tables: Mapping[str, Any], path: str) -> dict[str, Any]:
    """Flatten nested tables: `[leaves.I_s.I_d]` is two in TOML, but means the leaf `I_s.I_d`."""
    joined = {}
    for name, table in tables.items():
        inner = (
            {key: value for key, value in table.items() if isinstance(value, dict)}
            if isinstance(table, dict)
            else {}
        )
        if not isinstance(table, dict) or len(inner) < len(table):  # An empty table sets nothing.
            joined[path + name] = {k: v for k, v in table.items() if k not in inner} if inner else table
        joined |= _joined(inner, f"{path}{name}.")
    return joined
