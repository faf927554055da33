"""How the ray tracer's kernels are compiled. Unlike layerkit's own, their sums keep their order."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from layerkit.support.jit.dispatch import Kernel, helper
from layerkit.support.kernels import for_bands

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn"}}
_LEAST_ROWS = 24  # A draft's leaves have hardly more, and waking a thread would take longer than they do.


def over_rows(rows: int, kernel: Callable[..., object], *arguments: Any) -> None:
    """Call `kernel(*arguments, start, stop)` on bands that cover `range(rows)`, on all cores."""
    for_bands(rows, partial(kernel, *arguments), _LEAST_ROWS)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL, and its machine code is kept on disk."""
    return cast(Function, Kernel(function, _OPTIONS))


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call, and copy it into each of them."""
    return cast(Function, helper(function, _OPTIONS | {"forceinline": True}))


def shared(function: Function) -> Function:
    """Compile a helper that only kernels call, and that is too large to copy."""
    return cast(Function, helper(function, _OPTIONS))
