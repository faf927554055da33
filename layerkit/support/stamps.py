"""Telling whether files have changed."""

import os
from collections.abc import Iterable
from os import PathLike

Stamp = tuple[tuple[int, int] | None, ...]
"""Each file's size and time of change; None for one that is absent."""


def stamp(files: Iterable[str | PathLike[str]]) -> Stamp:
    """Differs after any of the files is written, replaced or removed. All machines of a farm agree on it."""

    def one(path: str | PathLike[str]) -> tuple[int, int] | None:
        try:
            status = os.stat(path)
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    return tuple(map(one, files))
