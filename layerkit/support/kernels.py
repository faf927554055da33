"""How kernels are compiled and spread over the cores, and the arithmetic that they share.

Kernels release the GIL and run on bands of rows in a thread pool. Numba's own `prange` compiles several
times slower, and its default scheduler aborts when two threads enter it, as the viewer's threads would.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from layerkit.support.compiling import compile_cached
from layerkit.support.cores import thread_count

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but "no NaNs" and "no infinities", so that a kernel can still test for those.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_BANDS_PER_THREAD = 4
_worker = threading.local()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return cast(Function, compile_cached(function, _OPTIONS))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return one pool for each size and process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, "layerkit", initializer=setattr, initargs=(_worker, "inside", True))


def for_bands(rows: int, function: Callable[[int, int], object]) -> None:
    """Call `function(start, stop)` on bands that cover `range(rows)`, on all cores."""
    threads = thread_count()
    bands = min(rows, threads * _BANDS_PER_THREAD)
    if threads == 1 or bands <= 1 or getattr(_worker, "inside", False):
        function(0, rows)
        return
    edges = [rows * band // bands for band in range(bands + 1)]
    waiting = iter(list(pairwise(edges)))

    def work() -> None:
        for start, stop in waiting:
            function(start, stop)

    helpers = [_pool(threads, os.getpid()).submit(work) for _ in range(threads - 1)]
    _worker.inside = True
    try:
        work()  # Waking a thread takes longer than many a band does, so the caller works too.
    finally:
        _worker.inside = False
        deque(waiting, 0)
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()


# Minimax polynomials, lowest power first: log2(1 + m) / m from √½ - 1 to √2 - 1, and (2^f - 1) / f within ±½.
_LOG = tuple(np.array([1.4426997, -0.7213759, 0.480465, -0.3589618, 0.2972626, -0.272698, 0.1706345], "f"))
_EXP = tuple(np.array([0.69314698, 0.24022242, 0.05550734, 0.00967151, 0.00132647], "f"))


@inline
def minimum(a: Any, b: Any) -> Any:
    """Return the minimum in one instruction; `b` if `a` is NaN."""
    return a if a < b else b


@inline
def maximum(a: Any, b: Any) -> Any:
    return a if a > b else b


@inline
def log2(x: Any) -> Any:
    """Return log2 of a positive, normal float32, to 4e-7. Unlike libm's, it lets a loop be vectorised."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    m = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32) - np.float32(1)
    high = _LOG[3] + m * (_LOG[4] + m * (_LOG[5] + m * _LOG[6]))
    return np.float32(exponent) + m * (_LOG[0] + m * (_LOG[1] + m * (_LOG[2] + m * high)))


@inline
def exp2(x: Any) -> Any:
    """Return 2**x in float32, to 3e-7, with x clamped to ±125. It lets a loop be vectorised."""
    held = maximum(minimum(np.float32(x), np.float32(125)), np.float32(-125))
    whole = np.rint(held)
    f = held - whole
    near_one = np.float32(1) + f * (_EXP[0] + f * (_EXP[1] + f * (_EXP[2] + f * (_EXP[3] + f * _EXP[4]))))
    exponent = np.int32(np.int32(whole) << np.int32(23))
    return np.int32(np.float32(near_one).view(np.int32) + exponent).view(np.float32)
