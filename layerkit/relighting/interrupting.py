"""Lets a caller pause or cancel Open Image Denoise in the middle of a tile, which takes seconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

_check = ContextVar[Callable[[], None] | None]("check", default=None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` often while this thread denoises. It may wait, or raise an error to cancel the work.

    The library calls it on a thread of its own.
    """
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def check_for_interruption() -> None:
    """Call this thread's check now, if it has one."""
    if check := _check.get():
        check()


@contextmanager
def monitored(network: Any) -> Iterator[None]:
    """Have a pyoidn filter call this thread's check between its layers, and raise what the check raised."""
    if (check := _check.get()) is None:
        yield
        return
    errors: list[Exception] = []

    def goes_on(user_data: object, done: float) -> bool:
        try:
            check()
        except Exception as error:
            errors.append(error)
        return not errors

    check()
    # Some systems forbid callbacks from C, with a MemoryError. The check then runs only between tiles.
    with suppress(AttributeError, MemoryError):
        ffi, functions = _interface().oidn_ffi, _interface().oidn_Capi
        callback = ffi.callback("OIDNProgressMonitorFunction", goes_on)
        functions.oidnSetFilterProgressMonitorFunction(network._filter, callback, ffi.NULL)
    yield
    if errors:
        raise errors[0]


@cache
def _interface() -> Any:
    """Return pyoidn's C interface, with the one function that it does not declare."""
    from pyoidn import capi

    capi.oidn_ffi.cdef(
        "void oidnSetFilterProgressMonitorFunction(OIDNFilter, OIDNProgressMonitorFunction, void*);",
        override=True,
    )
    return capi
