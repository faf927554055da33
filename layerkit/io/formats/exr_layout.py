"""The byte layout of an EXR file, for the things that the library cannot do."""

import io
import os
import struct
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import BinaryIO

from layerkit.io.files import FilePath

_MULTIPART, _FIRST_HEADER, _LONGEST_NAME = 0x1000, 8, 255


class Layout:
    """The places of a multi-part file's parts. OpenEXR's Python module can only decode all at once."""

    def __init__(self, file: io.BufferedReader, chunk_counts: Sequence[int]) -> None:
        self._file, self._lock, starts = file, threading.Lock(), [_FIRST_HEADER]
        for _ in _attributes(file, starts):
            pass
        size = os.fstat(file.fileno()).st_size
        if len(starts) != len(chunk_counts) + 1 or not 0 < min(chunk_counts) <= sum(chunk_counts) < size // 8:
            raise ValueError("the table of chunks does not fit the file")
        self._tables = [struct.unpack(f"<{count}Q", file.read(8 * count)) for count in chunk_counts]
        self._ends = dict(pairwise([*sorted(chain(*self._tables)), size]))
        if len(self._ends) < sum(chunk_counts) or max(self._ends) >= size:
            raise ValueError("chunks overlap, or lie outside the file")
        self._headers = list(pairwise(starts))

    def only(self, parts: Sequence[int]) -> list[bytearray]:
        """Return the pieces of a multi-part file that holds only these parts."""
        head = (
            self._read(0, _FIRST_HEADER)
            + b"".join(self._read(*self._headers[part]) for part in parts)
            + b"\0"
        )
        owners = {start: number for number, part in enumerate(parts) for start in self._tables[part]}
        runs: list[list[int]] = []  # Each read gives up the GIL, so chunks that touch are read as one.
        for start in sorted(owners):
            if runs and self._ends[runs[-1][-1]] == start:
                runs[-1].append(start)
            else:
                runs.append([start])
        pieces, places, place = [], {}, len(head) + 8 * len(owners)
        for run in runs:
            data = self._read(run[0], self._ends[run[-1]])
            for start in run:  # A chunk begins with its part's number.
                struct.pack_into("<I", data, start - run[0], owners[start])
                places[start] = place + start - run[0]
            pieces.append(data)
            place += len(data)
        return [head + struct.pack(f"<{len(owners)}Q", *map(places.get, owners)), *pieces]

    def _read(self, start: int, stop: int) -> bytearray:
        data = bytearray(stop - start)
        with self._lock:
            self._file.seek(start)
            if self._file.readinto(data) != len(data):
                raise ValueError("the file has become shorter")
        return data


def is_whole(path: FilePath, chunk_headers: Sequence[int | None]) -> bool:
    """Return whether the last chunk ends inside the file. The library reads a cut file without an error.

    For each part, `chunk_headers` gives the bytes that place a chunk, or None if the part is deep.
    """
    with Path(path).open("rb") as file:
        try:
            for _ in _attributes(file):
                pass
            first = last = _number(file, "<Q")
            while file.tell() + 8 <= first:  # The table of chunks ends where the first one begins.
                offset = _number(file, "<Q")
                first, last = min(first, offset), max(last, offset)
            if first < file.tell():  # A writer fills in the table last.
                return False
            multipart = _is_multipart(file)
            file.seek(last)
            skip = chunk_headers[_number(file, "<I") if multipart else 0]
            file.seek(skip or 0, os.SEEK_CUR)
            end = last if skip is None else _number(file, "<I") + file.tell()
        except (struct.error, OSError, OverflowError, ValueError, IndexError):
            return False
        return end <= os.fstat(file.fileno()).st_size


def with_valid_text(data: bytes) -> io.BytesIO:
    """Return the file, with attributes that are not UTF-8 taken as Latin-1 and stripped of their accents.

    The library refuses a whole file for one such letter, as in a Windows user's name.
    """
    file = io.BytesIO(data)
    for kind, size in _attributes(file):
        if kind == b"string":
            text = file.read(size)
            try:
                text.decode("utf-8")
            except UnicodeDecodeError:
                letters = (unicodedata.normalize("NFKD", letter)[0] for letter in text.decode("latin-1"))
                file.seek(-len(text), os.SEEK_CUR)
                file.write("".join(letters).encode("ascii", "replace"))
    file.seek(0)
    return file


def _attributes(file: BinaryIO, ends: list[int] | None = None) -> Iterator[tuple[bytes, int]]:
    """Yield the type and size of each attribute, with the file at its value. It ends after the last header.

    `ends` gets the place where each header ends.
    """
    multipart = _is_multipart(file)
    while name := _word(file):
        while name:
            kind, size = _word(file), _number(file, "<I")
            end = file.tell() + size
            yield kind, size
            file.seek(end)
            name = _word(file)
        if ends is not None:
            ends.append(file.tell())
        if not multipart:
            return


def _is_multipart(file: BinaryIO) -> bool:
    file.seek(4)
    return bool(_number(file, "<I") & _MULTIPART)


def _number(file: BinaryIO, code: str) -> int:
    return struct.unpack(code, file.read(struct.calcsize(code)))[0]


def _word(file: BinaryIO) -> bytes:
    start, word = file.tell(), file.read(_LONGEST_NAME + 1).partition(b"\0")[0]
    file.seek(start + len(word) + 1)
    return word
