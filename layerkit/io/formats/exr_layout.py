"""The byte layout of an EXR file, for the two things that the library cannot do."""

import io
import os
import struct
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from layerkit.io.files import FilePath

_MULTIPART = 0x1000


def is_whole(path: FilePath, chunk_headers: Sequence[int | None]) -> bool:
    """Whether the last chunk ends inside the file. The library reads a cut file without an error.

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


def with_valid_text(path: FilePath) -> io.BytesIO:
    """The file, with attributes that are not UTF-8 taken as Latin-1 and stripped of their accents.

    The library refuses a whole file for one such letter, as in a Windows user's name.
    """
    file = io.BytesIO(Path(path).read_bytes())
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


def _attributes(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """The type and size of each attribute, with the file at its value. It ends after the last header."""
    multipart = _is_multipart(file)
    while name := _word(file):
        while name:
            kind, size = _word(file), _number(file, "<I")
            end = file.tell() + size
            yield kind, size
            file.seek(end)
            name = _word(file)
        if not multipart:
            return


def _is_multipart(file: BinaryIO) -> bool:
    file.seek(4)
    return bool(_number(file, "<I") & _MULTIPART)


def _number(file: BinaryIO, code: str) -> int:
    return struct.unpack(code, file.read(struct.calcsize(code)))[0]


def _word(file: BinaryIO) -> bytes:
    return b"".join(iter(lambda: file.read(1).strip(b"\0"), b""))
