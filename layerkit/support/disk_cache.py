"""A disk cache for arrays that are slow to compute. Each array is stored under a digest of its inputs."""

import os
import re
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import mmh3
import numpy as np
import platformdirs
from numpy.typing import NDArray

from layerkit.errors import LayerkitError

MEGABYTES = 2000
"""The default size limit of the cache.

It holds 80 images of 1080p, which is a day's work on several stills.
"""

_SUFFIX, _DIGEST_BYTES = ".image", 16
_CHUNK_BYTES = 2**20
_NAME = re.compile(f"[0-9a-f]{{{2 * _DIGEST_BYTES}}}{re.escape(_SUFFIX)}")


def digest(*parts: Any) -> bytes:
    """Return a digest of contiguous arrays and of text."""
    hasher = mmh3.mmh3_x64_128()
    for part in parts:
        hasher.update(part.encode() if isinstance(part, str) else memoryview(part).cast("B"))
    return hasher.digest()


def cached(
    key: bytes, shape: tuple[int, ...], find: Callable[[], NDArray[np.float32]]
) -> NDArray[np.float32]:
    """Return the array that is cached under `key`, or else compute it with `find()` and cache it.

    A damaged file is ignored, and so is a failure to write.
    """
    if (image := stored(key, shape)) is not None:
        return image
    image, (folder, limit) = find(), _settings()
    if (free_bytes := limit - image.nbytes - _DIGEST_BYTES) >= 0:
        _trim(folder, free_bytes)
        write_whole(_path(key), [digest(image), image.data])
    return image


def stored(key: bytes, shape: tuple[int, ...]) -> NDArray[np.float32] | None:
    """Return the array that is cached under `key`, or None."""
    path = _path(key)
    with suppress(OSError), path.open("rb") as file:
        image, checksum = np.empty(shape, np.float32), file.read(_DIGEST_BYTES)
        if file.readinto(image.data.cast("B")) == image.nbytes and digest(image) == checksum:
            with suppress(OSError):
                os.utime(path)
            return image
    return None


def _path(key: bytes) -> Path:
    return _settings()[0] / f"{key.hex()}{_SUFFIX}"


def write_whole(path: Path, pieces: Iterable[Any]) -> None:
    """Write a cache file atomically. If that fails, leave no file and raise no error."""
    temporary = path.with_name(f"{secrets.token_hex(8)}.part")
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.writelines(pieces)
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _settings() -> tuple[Path, float]:
    """Return the cache's folder, and its size limit in bytes."""
    default_folder = Path(platformdirs.user_cache_dir("layerkit", appauthor=False), "denoised")
    size = os.environ.get("LAYERKIT_CACHE_MB") or str(MEGABYTES)
    if not size.strip().isdecimal():
        raise LayerkitError(f"LAYERKIT_CACHE_MB: expected a whole number of megabytes, got '{size}'")
    return Path(os.environ.get("LAYERKIT_CACHE") or default_folder), float(size) * 1e6


def _trim(folder: Path, free_bytes: float) -> None:
    """Remove the least recently used images until the rest fit in `free_bytes`.

    Other processes may be doing the same. The folder may also hold the user's files, so a file is removed
    only if `cached` wrote it: its name is a digest, and it begins with the digest of the rest of its
    contents.
    """
    files = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if _NAME.fullmatch(path.name):
                files.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        if size <= free_bytes:
            free_bytes -= size
            continue
        with suppress(OSError):
            if _has_valid_checksum(path):
                free_bytes = 0  # All older images are removed too.
                path.unlink()


def _has_valid_checksum(path: Path) -> bool:
    """Return whether a file begins with the digest of the rest of its contents."""
    hasher = mmh3.mmh3_x64_128()
    with path.open("rb") as file:
        checksum = file.read(_DIGEST_BYTES)
        while chunk := file.read(_CHUNK_BYTES):
            hasher.update(chunk)
    return hasher.digest() == checksum
