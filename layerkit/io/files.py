"""Utilities for all readers and writers: size limits, atomic writing, and errors that name the file."""

import hashlib
import os
import secrets
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from layerkit.errors import LayerkitError
from layerkit.io.frame_names import as_pattern
from layerkit.io.output_names import check_name

FilePath = str | PathLike[str]

IMAGE_SUFFIXES = (
    ".exr", ".sxr", ".hdr", ".pic", ".rgbe", ".xyze", ".pfm", ".tif", ".tiff", ".png", ".jpg", ".jpeg",
    ".jxl", ".avif", ".hdr.gz", ".pic.gz",
)  # fmt: skip
MOVIE_SUFFIXES = (".mp4", ".mov", ".webm")
LUT_SUFFIXES = (".clf", ".cube")
MAX_PIXELS = 2**28
"""The most pixels in an image, which is eight times an 8K frame."""
MAX_CHANNELS = 4096
MAX_VALUES = 2**35
"""The limit on pixels times channels, which is five times an 8K frame with 200 channels."""

_RENAME_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)
"""The pauses, in seconds, between attempts to replace a file.

Windows refuses to replace a file while a virus scanner, a thumbnailer or a viewer has it open, which seldom
lasts two seconds.
"""
# A temporary file's name contains at most this many bytes of the final name, so that it is never too long.
_KEPT_BYTES = 100
_RANDOM_BYTES = 4


def is_movie(path: FilePath) -> bool:
    return Path(path).suffix.casefold() in MOVIE_SUFFIXES


def is_lut(path: FilePath) -> bool:
    return Path(path).suffix.casefold() in LUT_SUFFIXES


def check_size(path: FilePath, width: int, height: int, channels: int = 3) -> None:
    """Raise if the size in a file's header exceeds a limit."""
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
            raise LayerkitError(
                f"{path}: names a sequence, but only a single frame can be used here"
            ) from None
        raise LayerkitError(f"{path}: cannot be read: {error.strerror}") from None
    if not start:
        raise LayerkitError(f"{path}: is empty")
    return start


def refuse_overwriting(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Raise if an output's name is invalid, or if it would overwrite an input or another output.

    The same file is recognised under any name or link.
    """
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for path in outputs:
        if path is not None:
            check_name(path)
            if (identity := _identity(path)) in taken:
                raise LayerkitError(f"{path}: is also {taken[identity]}; choose another name for it")
            taken[identity] = "another output"


def is_among(path: FilePath, files: Iterable[FilePath]) -> bool:
    """Return whether a path is one of the files, under any name or link."""
    return _identity(path) in map(_identity, files)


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
    """Yield a temporary path in the folder of `path`.

    If the block succeeds, the temporary file is renamed to `path`. Otherwise it is removed.
    """
    check_name(path)
    # If `path` is a link, its target is replaced and the link is kept.
    final = Path(os.path.realpath(path))
    _require_plain_file(final, path)
    temporary = final.with_name(f"{_temporary_prefix(final)}{secrets.token_hex(_RANDOM_BYTES)}.part")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with suppress(FileNotFoundError):
            temporary.chmod(final.stat().st_mode)
        _rename(temporary, final, path)
    except OSError as error:
        raise LayerkitError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows does not remove a read-only file.
        with suppress(OSError):
            temporary.unlink()


def remove_leftovers(*paths: Path) -> None:
    """Remove the temporary files that `replacing` left for these paths when a process was killed."""
    beginnings = {path.parent / _temporary_prefix(path) for path in paths}
    digits = 2 * _RANDOM_BYTES
    for folder in {path.parent for path in paths}:
        for leftover in folder.glob(f".*.{'[0-9a-f]' * digits}.part"):
            if folder / leftover.stem[:-digits] in beginnings:
                with suppress(OSError):
                    leftover.unlink()


def _temporary_prefix(final: Path) -> str:
    """Return the prefix of a file's temporary names. A digest distinguishes long names that start alike."""
    name = os.fsencode(final.name)
    if len(name) <= _KEPT_BYTES:
        return f".{final.name}."
    return f".{name[:_KEPT_BYTES].decode(errors='ignore')}.{hashlib.sha256(name).hexdigest()[:16]}."


def _rename(temporary: Path, final: Path, name: FilePath) -> None:
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            temporary.replace(final)
            return
        time.sleep(pause)
    try:
        temporary.replace(final)
    except PermissionError as error:
        raise LayerkitError(
            f"{name}: cannot be written: {error.strerror or error}. It is open in another program, or it is "
            "protected. Close it there, or choose another name"
        ) from None


def _require_plain_file(path: FilePath, name: FilePath) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "not a plain file"
        raise LayerkitError(f"{name}: cannot be written: it is {kind}")


def check_writable(path: FilePath, name: FilePath | None = None) -> None:
    """Raise if no file can be created at `path`, so that long work does not fail late.

    It creates no folder.
    """
    check_name(path)
    _require_plain_file(path, path)
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if os.path.exists(parent))
    # `tempfile` is not used, because on Windows it treats a refusal as a name in use and keeps trying other
    # names.
    probe = folder / f".{secrets.token_hex(_RANDOM_BYTES)}.part"
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        raise LayerkitError(f"{name or path}: cannot be written: {error.strerror}") from None
    with suppress(OSError):
        probe.unlink()


def refuse_image_names(*paths: FilePath | None) -> None:
    """Raise if a look or a report has an image's name. That is a mistake, and would overwrite the image."""
    for path in paths:
        if path is not None and str(path).casefold().endswith(IMAGE_SUFFIXES):
            raise LayerkitError(
                f"{path}: is an image's name, but this file is text. Use a name that ends in .toml or .json"
            )


def write_text(path: FilePath, text: str) -> None:
    refuse_image_names(path)
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", "backslashreplace")


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Add the file's name to the start of any error message that lacks it."""
    try:
        yield
    except LayerkitError as error:
        raise error if str(path) in str(error) else LayerkitError(f"{path}: {error}") from None
    except MemoryError:
        raise LayerkitError(f"{path}: there is not enough memory for it") from None
