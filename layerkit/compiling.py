"""Numba's compiler and its cache on disk, set up for a command that must start at once."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from layerkit import errors


class _CompileNotice(event.Listener):
    def on_start(self, _: object) -> None:
        notice, errors.on_compile = errors.on_compile, None
        if notice:
            notice()

    def on_end(self, _: object) -> None:
        """Nothing is said when a kernel is ready."""


event.register("numba:compile", _CompileNotice())


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit`, with the machine code kept on disk if any cache folder is writable."""
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    with suppress(AttributeError, ImportError):
        _load_without_compiler(dispatcher)
    return dispatcher


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it looks in its cache, Numba imports its whole compiler, which takes half a second.

    Cached code needs only the runtime. This leans on Numba's internals, so any surprise takes the usual way.
    """
    from numba.core.runtime import rtsys

    cache = dispatcher._cache
    usual, direct = cache.load_overload, cache._load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return direct(signature, context) or usual(signature, context)
        except Exception:
            return usual(signature, context)

    cache.load_overload = load
