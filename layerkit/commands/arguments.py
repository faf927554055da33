"""Brings a command's arguments, as Python or the command line gives them, into one form."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import Any

from layerkit.commands.feedback import Feedback
from layerkit.errors import LayerkitError
from layerkit.look import Look, checked_look
from layerkit.support.validation import parse_assignments

File = str | os.PathLike[str]
Files = File | Iterable[File]
Names = str | Iterable[str]
"""The values of a flag that may be repeated."""
Entries = str | Mapping[Any, Any] | Iterable[Any]
"""The values of a flag of the form NAME=VALUE: a dict, or texts as they are typed."""
Frames = str | int | Iterable[int]
Size = str | Sequence[int]

Given = Mapping[str, Any]
"""A command's arguments, by their names.

`look` is a file or None, and `start` is a Look that was given in its place. `set` is a dict, and `progress` a
`Feedback`. Files are Paths, and the flags that may be repeated are lists of text.
"""

_FILES = (
    "output", "look", "save_look", "mapping", "stats", "save_stats", "report", "plans", "csv", "mask", "sky",
    "screenshot", "render", "target", "compositor",
)  # fmt: skip
_LISTS = (
    "cue", "camera", "at", "area", "facing_up", "calibrate", "goal", "hold", "limit", "operators", "off",
    "accept", "forget",
)  # fmt: skip


def gathered(arguments: Mapping[str, Any]) -> Given:
    """Return the `locals()` of a command that has just begun, in the form that `Given` describes."""
    given = dict(arguments)
    if isinstance(given.get("look"), Look):
        given |= {"start": checked_look(given["look"]), "look": None}
    for name, value in given.items():
        if value is None:
            continue
        if name in _FILES:
            given[name] = as_path(value, name)
        elif name in _LISTS:
            given[name] = as_texts(value)
        elif name == "inputs":
            given[name] = as_paths(value, name)
        elif name in ("frames", "range"):
            given[name] = _as_text(value)
        elif name == "ocio_config":  # It may be a URI.
            given[name] = os.fspath(value)
    typed = given.get("set") or {}
    given["set"] = dict(typed) if isinstance(typed, Mapping) else parse_assignments(as_texts(typed))
    given["progress"] = Feedback.of(given.get("progress"))
    return given


def as_path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise LayerkitError(
            f"{name}: expected a file's name, got a {type(value).__name__}. The commands work on files. "
            "For a tree in memory, use layerkit.export, or layerkit.write_tree first"
        )
    return Path(value)


def as_paths(value: Any, name: str) -> list[Path]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    if not (paths := [as_path(each, name) for each in (value if is_several else [value])]):
        raise LayerkitError(f"{name}: no file is named")
    return paths


def as_texts(value: Any) -> list[str]:
    """Return the texts of a repeated flag. One text, or one pair of numbers, needs no list around it."""
    if isinstance(value, Mapping):
        return [f"{_as_text(key)}={_as_text(each)}" for key, each in value.items()]
    values = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if values and all(isinstance(each, Number) for each in values):
        return [_as_text(values)]
    return [_as_text(each) for each in values]


def _as_text(value: Any) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)


def as_size(size: Size | None) -> tuple[int, int] | None:
    """Return the width and the height in a pair of numbers, or in a text such as 800x500."""
    if size is None:
        return None
    text = "x".join(map(str, size)) if isinstance(size, Iterable) and not isinstance(size, str) else str(size)
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)):
        raise LayerkitError(f"--size {text}: expected a width and a height, such as 800x500")
    return int(match[1]), int(match[2])
