"""Remembers what the public functions' arrays and dicts are, so that a notebook can show them.

The results stay plain NumPy arrays and dicts. A subclass would pass itself on to slices, sums and pickles,
which are no longer the picture, and some libraries refuse one. So a result is recognised by its identity.
"""

import weakref
from collections import deque
from typing import Any, TypeVar

Result = TypeVar("Result")

are_remembered = False
"""Whether a notebook has asked for it. Otherwise, this module does nothing."""

_KEPT_REPORTS = 256  # A dict cannot be referred to weakly, so only this many of the latest are kept.

_pictures: dict[int, dict[str, Any]] = {}
_analyses: deque[object] = deque(maxlen=_KEPT_REPORTS)


def as_picture(
    pixels: Result, metadata: object = None, alpha: object = None, display: object = None
) -> Result:
    """Return an array of linear light or of code values. The other arguments are those of `write`."""
    if are_remembered:
        _pictures[id(pixels)] = {"metadata": metadata, "alpha": alpha, "display": display}
        weakref.finalize(pixels, _pictures.pop, id(pixels), None)
    return pixels


def picture_facts(pixels: object) -> dict[str, Any] | None:
    """Return what `as_picture` was told about this very array, if it was told anything."""
    return _pictures.get(id(pixels))


def as_analysis(report: Result) -> Result:
    if are_remembered:
        _analyses.append(report)
    return report


def is_analysis(report: object) -> bool:
    return any(report is kept for kept in tuple(_analyses))
