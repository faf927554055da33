"""Computes a digest of everything that a kernel is compiled from, so that stale code is never run."""

from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import mmh3
import numpy as np

_SCALARS = (int, float, complex, str, bytes, np.generic, np.dtype)
_COLLECTIONS = (tuple, list, set, frozenset, dict)


def fingerprint(value: Any) -> str:
    """Return a digest of a value. A function's digest covers every constant and helper that it uses."""
    strings: list[str] = []
    _identify(value, strings, set())
    return mmh3.mmh3_x64_128_digest("\0".join(strings).encode()).hex()


def _identify(value: Any, strings: list[str], seen: set[int]) -> None:
    """Append strings that together identify a value. `seen` holds the ids of the visited functions."""
    if isinstance(value, _SCALARS):
        strings.append(ascii(value))
    elif isinstance(value, _COLLECTIONS):
        items = value.items() if isinstance(value, dict) else value
        strings.append(ascii((len(value), getattr(value, "_fields", ()))))
        for item in sorted(items, key=ascii) if isinstance(value, (set, frozenset)) else items:
            _identify(item, strings, seen)
    elif isinstance(value, np.ndarray):
        strings.append(f"{value.dtype} {value.shape} {mmh3.mmh3_x64_128_digest(value.tobytes()).hex()}")
    elif isinstance(value, CodeType):
        strings.append(ascii((value.co_code, value.co_names, value.co_varnames)))
        _identify(value.co_consts, strings, seen)
    elif isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        if id(function) not in seen:
            seen.add(id(function))
            definition = function.__code__, function.__defaults__, getattr(value, "options", None)
            _identify((*definition, *_referenced_values(function)), strings, seen)
    else:
        name = getattr(value, "__qualname__", type(value).__name__)
        strings.append(ascii((name, getattr(value, "_fields", ()))))


def _referenced_values(function: FunctionType) -> Iterator[object]:
    """Yield the values that a function uses from its closure, its globals, and other modules and classes."""
    names = sorted(set(_names(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        module_name = (
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
        )
        if module_name.partition(".")[0] in ("numpy", "math") and not hasattr(value, "dtype"):
            # Only the name is used, because the loaded contents of these modules vary between runs.
            yield ascii((module_name, getattr(value, "__name__", "")))
            continue
        yield value
        if isinstance(value, ModuleType | type):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
