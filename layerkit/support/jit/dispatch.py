"""Calling a kernel: its arguments give a signature, which picks the code, and the words that it reads."""

import os
import struct
import threading
from collections.abc import Callable, Mapping
from functools import update_wrapper
from typing import Any, NamedTuple

import numpy as np

from layerkit.support.jit import machine_code
from layerkit.support.jit.fingerprint import fingerprint

Options = Mapping[str, Any]
"""Those of `numba.njit`."""

_NUMBERS = {bool: np.bool_, int: np.int64, float: np.float64}
_lock = threading.RLock()


class _Scratch(NamedTuple):
    shape: tuple[int, ...]


def scratch(*shape: int) -> Any:
    """Return an argument that becomes a new float32 array at each call, since a kernel cannot allocate."""
    return _Scratch(shape)


class ArrayType(NamedTuple):
    """Its words are the address and the shape; and then the strides, unless it is contiguous."""

    dtype: np.dtype[Any]
    ndim: int
    contiguous: bool


class TupleType(NamedTuple):
    """Its words are those of its items."""

    kind: type
    items: tuple[Any, ...]


class Kernel:
    """A function of arrays, numbers and tuples that runs without the GIL. It returns None or an integer."""

    def __init__(self, function: Callable[..., Any], options: Options) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options
        self._loaded: dict[TupleType, tuple[machine_code.Entry, struct.Struct]] = {}

    def __call__(self, *arguments: Any) -> Any:
        arguments = tuple(np.empty(a.shape, np.float32) if type(a) is _Scratch else a for a in arguments)
        words: list[Any] = [0]  # The first takes the result.
        signature = _describe(arguments, words)
        entry, layout = self._loaded.get(signature) or self._load(signature)
        buffer = machine_code.words(layout.pack(*words))
        if not entry(buffer):
            raise RuntimeError(f"the kernel {self.function.__qualname__} raised an exception")
        return buffer[0]

    def _load(self, signature: TupleType) -> tuple[machine_code.Entry, struct.Struct]:
        with _lock:
            if signature not in self._loaded:
                name = f"{self.function.__module__}.{self.function.__name__}-{fingerprint(signature)[:16]}"
                source = fingerprint(self)
                entry = machine_code.cached(name, source, lambda symbol: self._compile(signature, symbol))
                self._loaded[signature] = entry, struct.Struct(f"=q{_layout(signature)}")
            return self._loaded[signature]

    def _compile(self, signature: TupleType, symbol: str) -> machine_code.ObjectCode:
        from layerkit.support.jit.compiler import compile_kernel

        return compile_kernel(self.function, self.options, signature, symbol)


helpers: list[tuple[Callable[..., Any], Options]] = []
"""Functions that kernels call, and that the compiler has yet to hear of."""


def helper(function: Any, options: Options) -> Any:
    """Let kernels call a function."""
    function.options = options
    helpers.append((function, options))
    return function


def _describe(value: Any, words: list[Any]) -> Any:
    """Return the type of a value, and add its words to a list."""
    if isinstance(value, np.ndarray):
        contiguous = value.flags.c_contiguous
        words += value.ctypes.data, *value.shape, *(() if contiguous else value.strides)
        return ArrayType(value.dtype, value.ndim, contiguous)
    if isinstance(value, tuple):
        return TupleType(type(value), tuple([_describe(item, words) for item in value]))
    kind = _NUMBERS.get(type(value), type(value))
    words.append(bool(value) if kind is np.bool_ else value)
    return kind


def _layout(kind: Any) -> str:
    """Return the `struct` codes of a type's words. Each has 64 bits."""
    if isinstance(kind, ArrayType):
        return "Q" + "q" * kind.ndim * (1 if kind.contiguous else 2)
    if isinstance(kind, TupleType):
        return "".join(map(_layout, kind.items))
    return {"f": "d", "u": "Q", "i": "q", "b": "q"}[np.dtype(kind).kind]


def _unlock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # The thread that held the lock does not exist in a forked child.
    os.register_at_fork(after_in_child=_unlock)
