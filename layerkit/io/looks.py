"""Look files: small TOML files with a format version."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from layerkit.io.files import FilePath, write_text
from layerkit.look import VERSION, LeafLook, Look, checked_look
from layerkit.support.text_files import check_version, parse_toml, read_text
from layerkit.support.validation import convert


def load_look(path: FilePath) -> Look:
    """Read a look. A mistake is reported with its line and the nearest valid name."""
    text = read_text(path)
    data = parse_toml(text, str(path))
    check_version(data.pop("version", VERSION), VERSION, path, "a look")
    for section in ("leaves", "lights"):
        if isinstance(data.get(section), dict):
            data[section] = _joined(data[section], "")
    return convert(data, Look, str(path), text)


def save_look(path: FilePath, look: Look, measured: Mapping[str, LeafLook] | None = None) -> None:
    """Write a look. Values that were `measured` are added as comments, ready to be switched on and edited."""
    data = checked_look(look).as_data()
    leaves, lights, display = (data.pop(section, {}) for section in ("leaves", "lights", "display"))
    blocks = [_lines({"version": VERSION, "preset": look.preset, **data})]
    blocks += [f"[display]\n{_lines(display)}"] if display else []
    blocks += [tomli_w.dumps({"lights": {name: {}}}) + _lines(own) for name, own in lights.items()]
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


def _lines(table: Mapping[str, Any], prefix: str = "") -> str:
    return "".join(
        f"{prefix}{key} = {list(value)}\n"
        if isinstance(value, list | tuple)
        else prefix + tomli_w.dumps({key: value})
        for key, value in table.items()
    )


def _joined(tables: Mapping[str, Any], path: str) -> dict[str, Any]:
    """`[leaves.I_s.I_d]` nests two tables in TOML, but means the leaf `I_s.I_d`."""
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
