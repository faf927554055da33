"""The error and warning types that layerkit reports, and helpers that match and list names in messages."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache

on_compile: Callable[[], None] | None = None
"""A function that is called once if a kernel is not cached and must be compiled. The command line sets it."""

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class LayerkitError(Exception):
    """A problem that the user can fix. The message names the file or setting, and the cause."""


class LayerkitWarning(UserWarning):
    """Something was repaired or assumed, and processing continued."""


def warn(text: str) -> None:
    """Report a repair or an assumption. The command line prints it as one line on stderr."""
    if (collected := _collected.get()) is not None:
        collected.append(text)
    else:
        warnings.warn(text, LayerkitWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """Return how far up the stack from `warn` the user's own code is, so that a warning points at that."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("layerkit", "raytracer"):
        frame, level = frame.f_back, level + 1
    return level


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list instead of reporting them."""
    texts: list[str] = []
    token = _collected.set(texts)
    try:
        yield texts
    finally:
        _collected.reset(token)


@lru_cache(4096)
def squeeze(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation, for use in comparisons.

    Compositing programs and file names often change case and punctuation.
    """
    return "".join(filter(str.isalnum, name.casefold()))


def brief(names: Sequence[str], most: int = 6) -> str:
    """Join the first `most` names with commas, and say how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def nearest(word: str, valid: Iterable[str]) -> str:
    """Return a sentence that suggests the valid name closest to `word`, or lists names if none is close."""
    names = {name.casefold(): name for name in valid}
    if close := get_close_matches(word.casefold(), names, n=1, cutoff=0.55):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:24])}{', ...' if len(listed) > 24 else ''}."
