"""How the ray tracer's kernels are compiled.

They allocate nothing, so they are built without Numba's reference counting, whose atomic updates on every
array argument would cost more than the rays.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.cpu import CPUTargetOptions

from layerkit.support.compiling import compile_cached

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    **({"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}),  # Private, and only for speed.
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "afn"},
}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL, and its machine code is kept on disk."""
    return cast(Function, compile_cached(function, _OPTIONS | {"nogil": True}))


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call, and copy it into each of them."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def shared(function: Function) -> Function:
    """Compile a helper that only kernels call, and that is too large to copy."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))
