"""Numba's compiler and a cache of its machine code, set up for a command that must start at once."""

import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.core import event, serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from layerkit import __version__, errors
from layerkit.support.disk_cache import write_whole

SUFFIX = ".kernel"


class _CompileNotice(event.Listener):
    def on_start(self, _: object) -> None:
        notice, errors.on_compile = errors.on_compile, None
        if notice:
            notice()

    def on_end(self, _: object) -> None:
        """Nothing is said when a kernel is ready."""


event.register("numba:compile", _CompileNotice())


@cache
def cache_folder() -> Path:
    """Return the folder of machine code for this version, installation and processor."""
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    switches = [
        (name, value)
        for name, value in sorted(os.environ.items())
        if name.startswith(("NUMBA_CPU_", "NUMBA_BOUNDSCHECK"))
    ]
    built_by = Path(__file__).resolve(), sys.version_info[:2], numba.__version__, processor, switches
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("layerkit", appauthor=False)
    return Path(base, f"{__version__}-{zlib.crc32(ascii(built_by).encode()):08x}")


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Compile as `numba.njit` does, and keep the code in `cache_folder`, never in the installation."""
    dispatcher: Any = numba.njit(**options)(function)
    if hasattr(dispatcher, "_cache"):  # With NUMBA_DISABLE_JIT it is the plain function.
        dispatcher._cache = _Cache(dispatcher)
    return dispatcher


class _Cache:
    """A file for each signature of a kernel. One that is stale or damaged is compiled again.

    Numba's own cache watches only the kernel's file, refuses a read-only folder, stops at a damaged file, and
    imports the whole compiler before it loads anything, which takes half a second.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            seal, _, code = self._path(signature).read_bytes().partition(b"\n")
        except OSError:
            return None
        if seal != self._seal(code):
            return None
        rtsys.initialize(context)
        with suppress(Exception):  # Most kernels need only the runtime.
            return CompileResult._rebuild(context, *pickle.loads(code))
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        code, path = serialize.dumps(compiled._reduce()), self._path(signature)
        write_whole(path, [self._seal(code), b"\n", code])

    def _path(self, signature: Any) -> Path:
        types = sha256(ascii(list(_type_names(signature))).encode()).hexdigest()[:16]
        return cache_folder() / f"{self._kernel.__module__}.{self._kernel.__name__}-{types}{SUFFIX}"

    def _seal(self, code: bytes) -> bytes:
        """Return a digest of the machine code and of all that it was compiled from."""
        made_from = "\0".join(_ingredients(self._kernel, set()))
        return f"{sha256(made_from.encode()).hexdigest()} {zlib.crc32(code):08x}".encode()


def _type_names(types: Any) -> Iterator[object]:
    """Describe a type. A named tuple's own name would leave out the order of its fields."""
    for own in types:
        yield str(own)
        if hasattr(own, "fields"):
            yield list(own.fields)
        if isinstance(own, numba.types.BaseTuple):
            yield from _type_names(own)


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    """Yield a function's code, and every constant and helper that it names, from whichever file."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list | set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        yield ascii((len(value), getattr(value, "_fields", ())))
        for item in sorted(items, key=ascii) if isinstance(value, set | frozenset) else items:
            yield from _ingredients(item, seen)
    elif isinstance(value, CodeType):
        yield ascii((value.co_code, value.co_names, value.co_varnames))
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | numba.types.Type):
        yield ascii(value)
    elif isinstance(function := getattr(value, "__wrapped__", None), FunctionType) or _is_ours(value):
        if id(function := function or value) not in seen:
            seen.add(id(function))
            own = function.__code__, function.__defaults__, getattr(value, "targetoptions", None)
            yield from _ingredients((*own, *_named(function)), seen)
    else:
        yield ascii((getattr(value, "__qualname__", type(value).__name__), getattr(value, "_fields", ())))


def _is_ours(value: Any) -> bool:
    return isinstance(value, FunctionType) and value.__module__.startswith(("layerkit", "raytracer"))


def _named(function: FunctionType) -> Iterator[object]:
    """Yield what it takes from its closure, from its module, and from modules and classes that it names."""
    names = sorted(set(_names(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
        if home.partition(".")[0] in ("numpy", "numba", "llvmlite", "math") and not hasattr(value, "dtype"):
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
