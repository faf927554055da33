"""Declares kernels, runs them on all cores, and provides the arithmetic that they share.

Kernels release the GIL and run on bands of rows in a thread pool. Numba's `prange` compiles several
times slower, and its default scheduler aborts when two threads enter it, as the viewer's threads would.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np

from layerkit.support.cores import thread_count
from layerkit.support.jit.declarations import helper
from layerkit.support.jit.dispatch import Kernel, scratch
from layerkit.support.jit.intrinsics import flat, maximum, minimum, stack_array

__all__ = [
    "clamped",
    "exp2",
    "flat",
    "for_bands",
    "inline",
    "kernel",
    "log2",
    "maximum",
    "minimum",
    "scratch",
    "side_by_side",
    "stack_array",
]

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# These are all the fast-math flags except "no NaNs" and "no infinities", so that a kernel can still test for
# those values.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}}
_BANDS_PER_THREAD = 4
_worker = threading.local()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return cast(Function, Kernel(function, _OPTIONS))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, helper(function, _OPTIONS | {"forceinline": True}))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return one pool for each size and process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, "layerkit", initializer=setattr, initargs=(_worker, "inside", True))


def for_bands(rows: int, function: Callable[[int, int], object]) -> None:
    """Call `function(start, stop)` on bands that cover `range(rows)`, on all cores.

    Every band sees the caller's context variables, so that it can tell whose work it is doing.
    """
    threads = thread_count()
    bands = min(rows, threads * _BANDS_PER_THREAD)
    if threads == 1 or bands <= 1 or getattr(_worker, "inside", False):
        function(0, rows)
        return
    edges = [rows * band // bands for band in range(bands + 1)]
    remaining_bands = iter(list(pairwise(edges)))

    def work() -> None:
        for start, stop in remaining_bands:
            function(start, stop)

    helpers = [_pool(threads, os.getpid()).submit(copy_context().run, work) for _ in range(threads - 1)]
    _worker.inside = True
    try:
        # Waking a thread often takes longer than a band does, so the calling thread works too.
        work()
    finally:
        _worker.inside = False
        # If there was an error, discard the remaining bands so that the other threads stop.
        deque(remaining_bands, 0)
        started = [future for future in helpers if not future.cancel()]
        wait(started)
    for future in started:
        future.result()


def side_by_side(work: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run some functions at the same time, each on one core, and return their results in order.

    Use it for several images that are each too small to be worth dividing among the cores.
    """
    results: dict[int, Result] = {}
    for_bands(len(work), lambda start, stop: results.update({n: work[n]() for n in range(start, stop)}))
    return [results[n] for n in range(len(work))]


@inline
def clamped(value: Any, low: Any, high: Any) -> Any:
    """Return `value` clamped to the range from `low` to `high`."""
    return minimum(maximum(value, low), high)


# These are the coefficients of minimax polynomials, lowest power first. `_LOG` approximates log2(1 + m) / m
# for m from √½ - 1 to √2 - 1. `_EXP` approximates (2^f - 1) / f for f within ±½.
_LOG = tuple(np.array([1.4426997, -0.7213759, 0.480465, -0.3589618, 0.2972626, -0.272698, 0.1706345], "f"))
_EXP = tuple(np.array([0.69314698, 0.24022242, 0.05550734, 0.00967151, 0.00132647], "f"))


@inline
def log2(x: Any) -> Any:
    """Return log2 of a positive, normal float32, accurate to 4e-7.

    Unlike the C library's function, this lets the compiler vectorise a loop.
    """
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    m = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32) - np.float32(1)
    high = _LOG[3] + m * (_LOG[4] + m * (_LOG[5] + m * _LOG[6]))
    return np.float32(exponent) + m * (_LOG[0] + m * (_LOG[1] + m * (_LOG[2] + m * high)))


@inline
def exp2(x: Any) -> Any:
    """Return 2**x in float32, accurate to 3e-7, with x clamped to ±125.

    Loops that call it can be vectorised.
    """
    in_range = maximum(minimum(np.float32(x), np.float32(125)), np.float32(-125))
    whole = np.rint(in_range)
    f = in_range - whole
    near_one = np.float32(1) + f * (_EXP[0] + f * (_EXP[1] + f * (_EXP[2] + f * (_EXP[3] + f * _EXP[4]))))
    exponent = np.int32(np.int32(whole) << np.int32(23))
    return np.int32(np.float32(near_one).view(np.int32) + exponent).view(np.float32)
