"""What every reader and writer shares: limits, whole-or-nothing writing, and errors that name the file."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from layerkit.errors import LayerkitError
from layerkit.io.frame_names import as_pattern

FilePath = str | PathLike[str]

IMAGE_SUFFIXES = (
    ".exr", ".sxr", ".hdr", ".pic", ".rgbe", ".xyze", ".pfm", ".tif", ".tiff", ".png", ".jpg", ".jpeg",
    ".jxl", ".avif", ".hdr.gz", ".pic.gz",
)  # fmt: skip
MOVIE_SUFFIXES = (".mp4", ".mov", ".webm")
MAX_PIXELS = 2**28
"""Eight times an 8K frame."""
MAX_CHANNELS = 4096
MAX_VALUES = 2**35
"""Pixels times channels: five times an 8K frame with 200 channels."""


def is_movie(path: FilePath) -> bool:
    return Path(path).suffix.casefold() in MOVIE_SUFFIXES


def check_size(path: FilePath, width: int, height: int, channels: int = 3) -> None:
    """Refuse, from a header's figures, a picture that is past a limit."""
    if width < 1 or height < 1:
        raise LayerkitError(f"{path}: has no pixels ({width}x{height})")
    if width * height > MAX_PIXELS:
        raise LayerkitError(f"{path}: {width}x{height} is past the limit of {MAX_PIXELS:,} pixels")
    if channels > MAX_CHANNELS:
        raise LayerkitError(f"{path}: {channels} channels are past the limit of {MAX_CHANNELS}")
    if width * height * channels > MAX_VALUES:
        raise LayerkitError(
            f"{path}: {width}x{height} by {channels} channels is past the limit of {MAX_VALUES:,} values"
        )


def first_bytes(path: FilePath, count: int = 4096) -> bytes:
    try:
        with Path(path).open("rb") as file:
            start = file.read(count)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and as_pattern(Path(path)):
            raise LayerkitError(f"{path}: names a sequence, and this takes one frame") from None
        raise LayerkitError(f"{path}: cannot be read: {error.strerror}") from None
    if not start:
        raise LayerkitError(f"{path}: is empty")
    return start


def refuse_overwriting(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Raise if an output would replace an input or another output, under any name or link."""
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for path in outputs:
        if path is not None:
            if (identity := _identity(path)) in taken:
                raise LayerkitError(f"{path}: is also {taken[identity]}; choose another name for it")
            taken[identity] = "another output"


def _identity(path: FilePath) -> object:
    try:
        status = Path(path).stat()
    except OSError:
        status = None
    # Some network drives give every file the inode 0.
    return (
        (status.st_dev, status.st_ino)
        if status and status.st_ino
        else os.path.normcase(os.path.realpath(path))
    )


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary name beside `path`. It becomes `path` if the block ends well, or is removed."""
    final = Path(os.path.realpath(path))  # A link stays a link.
    if final.exists() and not final.is_file():
        raise LayerkitError(
            f"{path}: cannot be written: it is {'a folder' if final.is_dir() else 'not a plain file'}"
        )
    temporary = final.with_name(f".{final.name[:120]}.{secrets.token_hex(4)}.part")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with suppress(FileNotFoundError):
            temporary.chmod(final.stat().st_mode)
        temporary.replace(final)
    except OSError as error:
        raise LayerkitError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_writable(path: FilePath, name: FilePath | None = None) -> None:
    """Find out before long work that no file can be made where `path` lies. No folder is made either."""
    if os.path.isdir(path):
        raise LayerkitError(f"{path}: cannot be written: it is a folder")
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if os.path.exists(parent))
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise LayerkitError(f"{name or path}: cannot be written: {error.strerror}") from None


def refuse_image_names(*paths: FilePath | None) -> None:
    """Raise if a look or a report has an image's name. That is a slip, and would destroy the image."""
    for path in paths:
        if path is not None and str(path).casefold().endswith(IMAGE_SUFFIXES):
            raise LayerkitError(
                f"{path}: is an image's name, and this file is text; end it in .toml or .json"
            )


def write_text(path: FilePath, text: str) -> None:
    refuse_image_names(path)
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", "backslashreplace")


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name before any error that lacks it."""
    try:
        yield
    except LayerkitError as error:
        raise error if str(path) in str(error) else LayerkitError(f"{path}: {error}") from None
    except MemoryError:
        raise LayerkitError(f"{path}: there is not enough memory for it") from None
