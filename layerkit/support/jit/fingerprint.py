"""A digest of all that a kernel is compiled from, so that stale code is never run."""

from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import mmh3
import numpy as np


def fingerprint(value: Any) -> str:
    """Return a digest of a value. That of a function covers every constant and helper that it names."""
    return mmh3.mmh3_x64_128_digest("\0".join(_ingredients(value, set())).encode()).hex()


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield ascii(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {mmh3.mmh3_x64_128_digest(value.tobytes()).hex()}"
    elif isinstance(value, tuple | list | set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        yield ascii((len(value), getattr(value, "_fields", ())))
        for item in sorted(items, key=ascii) if isinstance(value, set | frozenset) else items:
            yield from _ingredients(item, seen)
    elif isinstance(value, CodeType):
        yield ascii((value.co_code, value.co_names, value.co_varnames))
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        if id(function) not in seen:
            seen.add(id(function))
            own = function.__code__, function.__defaults__, getattr(value, "options", None)
            yield from _ingredients((*own, *_named(function)), seen)
    else:
        yield ascii((getattr(value, "__qualname__", type(value).__name__), getattr(value, "_fields", ())))


def _named(function: FunctionType) -> Iterator[object]:
    """Yield what it takes from its closure, from its module, and from modules and classes that it names."""
    names = sorted(set(_names(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
        if home.partition(".")[0] in ("numpy", "math") and not hasattr(value, "dtype"):
            yield ascii((home, getattr(value, "__name__", "")))  # What they have loaded varies by the run.
            continue
        yield value
        if isinstance(value, ModuleType | type):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
