"""What layerkit tells its user: one error type, one warning type; and how it matches their names."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache

on_compile: Callable[[], None] | None = None
"""Called once, if a kernel is not in the cache and must be compiled. The command line sets it."""

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class LayerkitError(Exception):
    """A mistake that the user can mend. The message names the file or setting, and the cause."""


class LayerkitWarning(UserWarning):
    """Something was repaired or assumed, and the work went on."""


def warn(text: str) -> None:
    """Report a repair or an assumption. The command line prints it as one line on stderr."""
    if (collected := _collected.get()) is not None:
        collected.append(text)
    else:
        warnings.warn(text, LayerkitWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, and do not report them."""
    texts: list[str] = []
    token = _collected.set(texts)
    try:
        yield texts
    finally:
        _collected.reset(token)


@lru_cache(4096)
def squeeze(name: str) -> str:
    """Names are compared without case, spaces or punctuation, which compositors and file names change."""
    return "".join(filter(str.isalnum, name.casefold()))


def brief(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def nearest(word: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name closest to `word`, or lists them when none is close."""
    names = {name.casefold(): name for name in valid}
    if close := get_close_matches(word.casefold(), names, n=1, cutoff=0.55):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:24])}{', ...' if len(listed) > 24 else ''}."
