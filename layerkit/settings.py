"""Typed settings: frozen records that are declared once and drive files, `--set` and sliders.

class Blur(Settings, frozen=True):
    radius: Annotated[float, about("In pixels.", gt=0, le=100, log=True)] = 2.0
"""

import codecs
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import inspect

from layerkit.errors import LayerkitError, nearest

Record = TypeVar("Record")
Place = tuple[str | int, ...]

MAX_TEXT_BYTES = 16 * 2**20
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The base of every settings record."""


def about(text: str, *, log: bool = False, slider: tuple[float, float] | None = None, **limits: Any) -> Any:
    """A field's help and limits (ge, gt, le, lt), and the span and scale of its slider."""
    return msgspec.Meta(description=text, extra={"log": log, "slider": slider}, **limits)


class Field(NamedTuple):
    """What a slider or a listing needs to know of a field."""

    name: str
    type: type
    default: Any
    help: str
    low: float | None
    high: float | None
    log: bool
    choices: tuple[Any, ...]


def fields(record_type: type) -> list[Field]:
    """Describe the fields of a record."""
    info = inspect.type_info(record_type)
    assert isinstance(info, inspect.StructType)
    return [_describe(field) for field in info.fields]


def _describe(field: inspect.Field) -> Field:
    extra: dict[str, Any] = {}
    info, text = field.type, ""
    while isinstance(info, inspect.Metadata | inspect.UnionType):
        if isinstance(info, inspect.Metadata):
            text = (info.extra_json_schema or {}).get("description", text)
            extra, info = info.extra or extra, info.type
        else:
            info = next(t for t in info.types if not isinstance(t, inspect.NoneType))
    low, high = (
        next((getattr(info, key) for key in keys if getattr(info, key, None) is not None), None)
        for keys in (("ge", "gt"), ("le", "lt"))
    )
    low, high = extra.get("slider") or (low, high)
    kinds = {inspect.FloatType: float, inspect.IntType: int, inspect.BoolType: bool, inspect.TupleType: tuple}
    kind = (kinds | {inspect.VarTupleType: tuple}).get(type(info), str)
    default = None if field.default is msgspec.NODEFAULT else field.default
    choices = tuple(getattr(info, "values", ()))
    return Field(field.encode_name, kind, default, text, low, high, extra.get("log", False), choices)


def read_text(path: str | PathLike[str]) -> str:
    """A text file as editors really save it: UTF-8, UTF-16 or UTF-32, with any mark and any line ends."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise LayerkitError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise LayerkitError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for a text file")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise LayerkitError(f"{path}, line {line}: is not Unicode text; save the file as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if not text.strip():
        raise LayerkitError(f"{source}: is empty")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if "\xa0" in text:  # Text that is pasted from a web page has no-break spaces.
            return parse_toml(text.replace("\xa0", " "), source)
        raise LayerkitError(f"{source}: is not valid TOML: {error}") from None


def check_version(found: Any, latest: int, source: object, kind: str) -> None:
    """Refuse a file of a later format before its keys are checked, since those may be new too."""
    if isinstance(found, bool) or not isinstance(found, int):
        raise LayerkitError(f"{source}: version: expected a whole number, got {found!r}")
    if not 1 <= found <= latest:
        raise LayerkitError(f"{source}: is {kind} of version {found}; this layerkit reads up to {latest}")


def convert(data: Any, record_type: type[Record], source: str, text: str = "") -> Record:
    """Validate plain data as a record. `source` opens any error; `text` is the TOML that it came from."""
    try:
        _check(data, inspect.type_info(record_type), ())
        return msgspec.convert(data, record_type)
    except _MistakeError as mistake:
        place, problem = mistake.args
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at ")
        place = tuple(int(n) if n else key for key, n in re.findall(r"\.(\w+)|\[(\d+)\]", where))
    raise located_error(source, text, place, problem)


def located_error(source: object, text: str, place: Place, problem: str) -> LayerkitError:
    """An error that gives the file, the line of its TOML `text`, and the key."""
    line = find_line(text, place)
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    return LayerkitError(
        f"{source}{f', line {line}' if line else ''}: {f'{path}: ' if path else ''}{problem}"
    )


def validated(record: Record, source: str) -> Record:
    """Check a record that was built in Python, where no limit is enforced on construction."""
    return convert(msgspec.to_builtins(record, enc_hook=lambda value: value.tolist()), type(record), source)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. A value is TOML, a bare word, or a list such as `1,0.9,0.8`."""
    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise LayerkitError(f"--set {assignment}: expected KEY=VALUE")
        values[key] = _parse_value(value)
    return values


def _parse_value(text: str) -> Any:
    if "," in text:
        return [_parse_value(item.strip()) for item in text.strip("[]()").split(",") if item.strip()]
    try:
        return tomllib.loads(f"v = {text.lower() if text.lower() in ('true', 'false') else text}")["v"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text) else text


class _MistakeError(Exception):
    """A place in the data, and what is wrong there."""


def _check(data: Any, info: inspect.Type, place: Place) -> None:
    """Find the first mistake, which msgspec would report without the key of a table or a suggestion."""
    options = _alternatives(info)
    records = [option for option in options if isinstance(option, inspect.StructType)]
    if isinstance(data, Mapping) and records:
        _check_record(data, records, place)
        return
    for option in options:
        if isinstance(data, Mapping) and isinstance(option, inspect.DictType):
            for key, value in data.items():
                _check(value, option.value_type, (*place, key))
            return
        if isinstance(data, list | tuple) and isinstance(option, inspect.ListType | inspect.VarTupleType):
            for index, value in enumerate(data):
                _check(value, option.item_type, (*place, index))
            return
        if isinstance(data, list | tuple) and isinstance(option, inspect.TupleType):
            if len(data) != len(option.item_types):
                raise _MistakeError(place, f"expected {len(option.item_types)} values, got {len(data)}")
            for index, (value, item_type) in enumerate(zip(data, option.item_types, strict=True)):
                _check(value, item_type, (*place, index))
            return
    _check_value(data, options, place)


def _alternatives(info: inspect.Type) -> list[inspect.Type]:
    if isinstance(info, inspect.Metadata):
        return _alternatives(info.type)
    if isinstance(info, inspect.UnionType):
        return [option for member in info.types for option in _alternatives(member)]
    return [info]


def _check_record(data: Mapping[str, Any], records: list[inspect.StructType], place: Place) -> None:
    record, tag_field = records[0], records[0].tag_field
    if tag_field and (len(records) > 1 or tag_field in data):
        tags = {str(option.tag): option for option in records}
        if tag_field not in data:
            raise _MistakeError(place, f"'{tag_field}' is missing. {nearest('', tags)}")
        if (tag := str(data[tag_field])) not in tags:
            raise _MistakeError((*place, tag_field), f"'{tag}' is not known. {nearest(tag, tags)}")
        record = tags[tag]
    known = {field.encode_name: field for field in record.fields}
    for key, value in data.items():
        if key in known:
            _check(value, known[key].type, (*place, key))
        elif key != tag_field:
            raise _MistakeError((*place, key), f"unknown key. {nearest(key, known)}")
    for key, field in known.items():
        if field.required and key not in data:
            raise _MistakeError(place, f"'{key}' is missing")


def _check_value(value: Any, options: list[inspect.Type], place: Place) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise _MistakeError(place, f"expected a finite number, got {value}")
    words = [str(word) for option in options for word in getattr(option, "values", ())]
    wanted = [_wanted(value, option) for option in options if value is not None]
    if isinstance(value, str) and words and value not in words:
        if not any(isinstance(option, inspect.StrType) for option in options):
            raise _MistakeError(place, f"'{value}' is not known. {nearest(value, words)}")
    elif wanted and all(wanted):
        raise _MistakeError(place, f"expected {' or '.join(filter(str.strip, wanted))}, got {value!r}")


def _wanted(value: Any, option: inspect.Type) -> str:
    """What `option` asks for, if `value` is not that; otherwise nothing."""
    if isinstance(option, inspect.FloatType | inspect.IntType):
        whole = isinstance(option, inspect.IntType)
        if isinstance(value, bool) or not isinstance(value, int if whole else int | float):
            return _TYPE_WORDS["int" if whole else "float"]
        ge, gt, le, lt = option.ge, option.gt, option.le, option.lt
        limits = (
            (ge is not None and value < ge, "at least", ge),
            (gt is not None and value <= gt, "more than", gt),
            (le is not None and value > le, "at most", le),
            (lt is not None and value >= lt, "less than", lt),
        )
        return next((f"{words} {limit:g}" for broken, words, limit in limits if broken), "")
    if isinstance(option, inspect.BoolType):
        return "" if isinstance(value, bool) else _TYPE_WORDS["bool"]
    if isinstance(option, inspect.StrType):
        return "" if isinstance(value, str) else _TYPE_WORDS["str"]
    if isinstance(option, inspect.ListType | inspect.VarTupleType | inspect.TupleType):
        return _TYPE_WORDS["array"]
    if isinstance(option, inspect.StructType | inspect.DictType):
        return _TYPE_WORDS["object"]
    return " " if isinstance(option, inspect.NoneType) else ""


def find_line(text: str, place: Place) -> int | None:
    """The line of a TOML text that comes closest to `place`, counted from 1."""
    target = [piece for step in place for piece in (step.split(".") if isinstance(step, str) else [step])]
    table: list[str | int] = []
    counts: dict[tuple[str | int, ...], int] = {}
    best, best_line = 0, None
    array, item = table, 0  # The last key, and the inline tables that have followed it, one a line.
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("{"):
            here, item = [*array, item], item + 1 + len(re.findall(r"\}\s*,\s*\{", line))
        elif header := re.match(r"\s*(\[\[?)([^\[\],=]+)\]\]?\s*(#.*)?$", line):
            table = []
            for step in (steps := _split_key(header[2])):
                table.append(step)
                if header[1] == "[[" and step is steps[-1]:
                    counts[tuple(table)] = counts.get(tuple(table), -1) + 1
                if tuple(table) in counts:
                    table.append(counts[tuple(table)])
            here = table
        elif key := re.match(r"([^=#{]+)=", line):
            here = array = [*table, *_split_key(key[1])]
            item = len(re.findall(r"[\[,]\s*\{", line))
        else:
            continue
        shared = min(len(here), len(target))
        if shared > best and here[:shared] == target[:shared]:
            best, best_line = shared, number
    return best_line


def _split_key(key: str) -> list[str]:
    return [step.strip(" \t\"'") for step in key.split(".")]
