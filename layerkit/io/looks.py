"""Look files: small TOML files with a format version."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import tomli_w
from msgspec.structs import replace

from layerkit.io.files import FilePath, write_text
from layerkit.look import VERSION, LeafLook, Look, checked_look, look_from
from layerkit.support.text_files import check_version, parse_toml, read_text


def load_look(path: FilePath) -> Look:
    """Read a look. A mistake is reported with its line and the nearest valid name."""
    text = read_text(path)
    data = parse_toml(text, str(path))
    check_version(version := data.pop("version", VERSION), VERSION, path, "a look")
    if version == 1 and data.get("preset", "auto") == "auto":  # It metered again after the lights changed.
        data.setdefault("meter", "mix")
    for region in data["regions"].values() if isinstance(data.get("regions"), dict) else ():
        if isinstance(region, dict) and isinstance(region.get("boxes"), dict):
            region["boxes"] = _joined(region["boxes"], "")
    for section in ("leaves", "lights"):
        if isinstance(data.get(section), dict):
            data[section] = _joined(data[section], "")
    folder = os.path.dirname(path)
    look = look_from(data, str(path), text)
    if version < 3 and look.preset == "auto" and any(leaf.is_frozen for leaf in look.leaves.values()):
        look = replace(look, wrap=False)  # Its glare did not go round a panorama.
    return with_masks(look, lambda mask: os.path.join(folder, mask))


def save_look(path: FilePath, look: Look, measured: Mapping[str, LeafLook] | None = None) -> None:
    """Write a look. Values that were `measured` are added as comments, ready to be switched on and edited."""
    look, folder = checked_look(look), os.path.dirname(os.path.abspath(path))
    data = with_masks(look, lambda mask: _relative(mask, folder)).as_data()
    leaves, lights, regions, display = (
        data.pop(section, {}) for section in ("leaves", "lights", "regions", "display")
    )
    blocks = [_lines({"version": VERSION, "preset": look.preset, **data})]
    blocks += [f"[display]\n{_lines(display)}"] if display else []
    blocks += [tomli_w.dumps({"lights": {name: {}}}) + _lines(own) for name, own in lights.items()]
    for name, region in regions.items():
        boxes = region.pop("boxes", {})
        blocks.append(tomli_w.dumps({"regions": {name: {}}}) + _lines(region))
        blocks += [
            tomli_w.dumps({"regions": {name: {"boxes": {leaf: {}}}}}) + _lines(own)
            for leaf, own in boxes.items()
        ]
    for name in dict.fromkeys([*(measured or ()), *leaves]):
        own = leaves.get(name, {})
        found = measured[name].given() if measured and name in measured else {}
        rounded = {
            key: float(f"{v:.5g}") if isinstance(v, float) else v
            for key, v in found.items()
            if key not in own
        }
        blocks.append(tomli_w.dumps({"leaves": {name: {}}}) + _lines(own) + _lines(rounded, "# "))
    write_text(path, "\n".join(blocks))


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
    return replace(look, regions=regions)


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
