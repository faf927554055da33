"""How kernels are compiled and spread over the cores, and the arithmetic that they share.

Kernels release the GIL and run on bands of rows in a thread pool. Numba's own `prange` compiles several
times slower, and its default scheduler aborts when two threads enter it, as the viewer's threads would.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from layerkit import errors

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but "no NaNs" and "no infinities", so that a kernel can still test for those.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_BANDS_PER_THREAD = 4
_worker = threading.local()
_limit = 0


class _CompileNotice(event.Listener):
    def on_start(self, _: object) -> None:
        notice, errors.on_compile = errors.on_compile, None
        if notice:
            notice()

    def on_end(self, _: object) -> None:
        """Nothing is said when a kernel is ready."""


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def thread_count() -> int:
    """The cores that this process may use; NUMBA_NUM_THREADS overrides it."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return _limit or max(1, int(asked) if asked.isdigit() else numba.config.NUMBA_DEFAULT_NUM_THREADS)  # type: ignore[attr-defined]


def limit_threads(count: int) -> None:
    """For a process that shares the machine with others of its kind."""
    global _limit
    _limit = count


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each size and process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, "layerkit", initializer=setattr, initargs=(_worker, "inside", True))


def for_bands(rows: int, function: Callable[[int, int], object]) -> None:
    """Call `function(start, stop)` on bands that cover `range(rows)`, on all cores."""
    threads = thread_count()
    bands = min(rows, threads * _BANDS_PER_THREAD)
    if threads == 1 or bands <= 1 or getattr(_worker, "inside", False):
        function(0, rows)
        return
    edges = [rows * band // bands for band in range(bands + 1)]
    list(_pool(threads, os.getpid()).map(function, edges[:-1], edges[1:]))


@inline
def log2(x: Any) -> Any:
    """log2 of a positive, normal float32, to rounding. Unlike libm's, it lets a loop be vectorised."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)  # In [√½, √2).
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    z = s * s  # The series of 2 artanh(s) / ln 2.
    series = np.float32(0.96179669) + z * (np.float32(0.57707802) + z * np.float32(0.41219858))
    return np.float32(exponent) + s * (np.float32(2.88539008) + z * series)


@inline
def exp2(x: Any) -> Any:
    """2**x in float32, to 3e-7, with x held within ±126. It lets a loop be vectorised."""
    held = min(max(np.float32(x), np.float32(-126)), np.float32(126))
    whole = np.floor(held + np.float32(0.5))
    f = held - whole  # Taylor's series on [-½, ½].
    high = np.float32(9.6181291e-3) + f * (np.float32(1.3333558e-3) + f * np.float32(1.5403530e-4))
    low = np.float32(0.69314718) + f * (np.float32(0.24022651) + f * (np.float32(0.05550411) + f * high))
    power = np.int32(np.int32(np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)
    return power * (np.float32(1) + f * low)
