"""A look as TOML text, and back."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomli_w
from msgspec.structs import replace

from layerkit.io.files import naming
from layerkit.io.looks.masks import named_from
from layerkit.legacy.looks import FIRST_TO_NAME_TONE_VERSION, migrated
from layerkit.look import VERSION, LeafLook, Look, checked_look, look_from
from layerkit.support.text_files import check_version, parse_toml
from layerkit.tone.parameters import newest_version, tone_of

MIX_KEY = "client_mix"
"""In a file that the client's page saved, this key names the client's cue. It is no part of the look."""
MIX_LINE = re.compile(rf"^{MIX_KEY} *=.*\n", re.MULTILINE)
NEWER_DEFAULT = (
    "{look} is from layerkit 0.3 or earlier, and the default picture has changed since. To keep the earlier "
    "one, {remedy}"
)


def parse_look(text: str, source: str) -> Look:
    """Return the look that a text holds, with its masks named as they are there. `source` opens any error."""
    data = parse_toml(text, source)
    check_version(version := data.pop("version", VERSION), VERSION, source, "a look")
    data.pop(MIX_KEY, None)
    join_dotted_names(data)
    _match_accents(data)
    look = migrated(look_from(data, source, text), version, set(data))
    with naming(source):
        tone_of(look.tone_version)
    # A frozen look that names no version is saved with the newest, so this returns what was saved.
    return (
        replace(look, tone_version=None) if look.is_frozen and look.tone_version == newest_version() else look
    )


def has_newer_default(look: Look, text: str) -> bool:
    """Return whether a look was saved under an earlier default look, and does not keep it."""
    is_older = parse_toml(text, "the look").get("version", VERSION) < FIRST_TO_NAME_TONE_VERSION
    return is_older and look.preset == "auto" and look.tone_version is None


def look_tables(look: Look, folder: str | None = None) -> dict[str, Any]:
    """Return the tables of a look's file. Masks are named from `folder`, if one is given."""
    look = look if folder is None else named_from(look, folder)
    if look.is_frozen and look.tone_version is None:  # Its pixels must not change with a later version.
        look = replace(look, tone_version=newest_version())
    stated = {"version": VERSION, "preset": look.preset} | ({"mixer": look.mixer} if look.is_frozen else {})
    return stated | look.as_data()


def look_text(look: Look, folder: str | None = None, measured: Mapping[str, LeafLook] | None = None) -> str:
    """Return the text of a new file. The `measured` values are added as comments."""
    data = look_tables(checked_look(look), folder)
    comments = {("leaves", name): box.given() for name, box in (measured or {}).items()}
    if comments:
        data["leaves"] = {name: {} for _, name in comments} | data.get("leaves", {})
    return "\n".join(_blocks(data, (), comments))


def key_text(place: Sequence[str]) -> str:
    """Return a dotted key, with quotes around each name that needs them."""
    return ".".join(tomli_w.dumps({name: 0}).removesuffix(" = 0\n") for name in place)


def value_text(value: Any) -> str:
    """Return a value. A list stands on one line, unless it holds several texts, such as strokes."""
    if isinstance(value, list | tuple) and not (len(value) > 1 and all(isinstance(v, str) for v in value)):
        return f"[{', '.join(map(value_text, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")


def join_dotted_names(data: dict[str, Any]) -> None:
    """Flatten nested tables in place. To TOML `[leaves.I_s.I_d]` is two tables, but it is one leaf."""
    cues = data["cues"].values() if isinstance(data.get("cues"), dict) else ()
    for tables in (data, *cues):
        if not isinstance(tables, dict):
            continue
        for region in tables["regions"].values() if isinstance(tables.get("regions"), dict) else ():
            if isinstance(region, dict) and isinstance(region.get("boxes"), dict):
                region["boxes"] = _joined(region["boxes"], "")
        for section in ("leaves", "lights"):
            if isinstance(tables.get(section), dict):
                tables[section] = _joined(tables[section], "")


def _match_accents(data: dict[str, Any]) -> None:
    """Spell the fades' cues as the cues do. Text that is pasted on a Mac may have its accents apart."""
    if isinstance(data.get("cues"), dict) and isinstance(data.get("fades"), dict):
        spellings = {unicodedata.normalize("NFC", name): name for name in data["cues"]}
        for frame, name in data["fades"].items():
            if isinstance(name, str) and name not in data["cues"]:
                data["fades"][frame] = spellings.get(unicodedata.normalize("NFC", name), name)


def _joined(tables: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    joined = {}
    for name, table in tables.items():
        if not isinstance(table, dict):  # It is a mistake, which is reported when the look is checked.
            joined[prefix + name] = table
            continue
        inner = {key: value for key, value in table.items() if isinstance(value, dict)}
        if settings := {key: value for key, value in table.items() if key not in inner}:
            joined[prefix + name] = settings
        joined |= _joined(inner, f"{prefix}{name}.")
    return joined


def _blocks(table: Mapping[str, Any], place: tuple[str, ...], comments: Mapping[Any, Any]) -> Iterator[str]:
    """Yield a table's own keys under its heading, and then each table in it."""
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    if len(inner) < len(table) or not inner:
        measured = {
            key: float(f"{value:.5g}") if isinstance(value, float) else value
            for key, value in comments.get(place, {}).items()
            if key not in table
        }
        heading = f"[{key_text(place)}]\n" if place else ""
        settings = {key: value for key, value in table.items() if key not in inner}
        yield heading + _lines(settings) + _lines(measured, "# ")
    for key, value in inner.items():
        yield from _blocks(value, (*place, key), comments)


def _lines(table: Mapping[str, Any], prefix: str = "") -> str:
    return "".join(f"{prefix}{key_text([key])} = {value_text(value)}\n" for key, value in table.items())
