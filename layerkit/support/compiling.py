"""Numba's compiler and its cache on disk, set up for a command that must start at once."""

import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding as llvm
from numba.core import event

from layerkit import __version__, errors


class _CompileNotice(event.Listener):
    def on_start(self, _: object) -> None:
        notice, errors.on_compile = errors.on_compile, None
        if notice:
            notice()

    def on_end(self, _: object) -> None:
        """Nothing is said when a kernel is ready."""


event.register("numba:compile", _CompileNotice())


@cache
def cache_folder() -> Path | None:
    """Where machine code is kept; None if that cannot be written.

    Each version, installation and processor has a folder of its own. Numba watches a kernel's own file; the
    arithmetic that is compiled into all of them is covered here.
    """
    here = Path(__file__).resolve()
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    key = zlib.crc32(
        ascii((here, numba.__version__, processor, here.with_name("kernels.py").read_bytes())).encode()
    )
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("layerkit", appauthor=False)
    folder = Path(base, f"{__version__}-{key:08x}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit`, with the machine code kept in `cache_folder`, and never in the installation."""
    dispatcher = numba.njit(**options)(function)
    if cache_folder() is None or not hasattr(dispatcher, "enable_caching"):  # As with NUMBA_DISABLE_JIT.
        return dispatcher
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())  # The caller's own kernels keep theirs.
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        return dispatcher
    finally:
        config.CACHE_DIR = usual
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
