"""An EXR's parts, each decoded when it is first needed.

Nothing here imports Numba, so a command can `prefetch` a file while that loads.
"""

import io
import os
import re
import struct
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import OpenEXR

from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath, check_size
from layerkit.io.formats.exr_layout import Layout, is_whole, with_valid_text
from layerkit.support.cores import thread_count
from layerkit.support.stamps import stamp

_SELDOM_USED = re.compile(
    r"crypto|noisy|depth|normal|position|vector|light_?select|(^|\.)(combined|rgba|beauty)_(?!denois)",
    re.IGNORECASE,
)
"""Only a guess at what to leave out of a prefetch. A part that is needed after all is decoded then."""

_fetched: dict[str, tuple[object, "Parts"]] = {}


class Parts:
    def __init__(self, path: FilePath) -> None:
        """Read and check the headers."""
        self.path = path
        self.headers = [dict(part.header) for part in _open(path, path, header_only=True).parts]
        for header in self.headers:
            (left, top), (right, bottom) = (map(int, corner) for corner in header["dataWindow"])
            check_size(
                path, right - left + 1, bottom - top + 1, sum(len(h["channels"]) for h in self.headers)
            )
        if all(map(is_deep, self.headers)):
            raise LayerkitError(
                f"{path}: is a deep EXR, with many samples a pixel. Flatten it, or render flat passes"
            )
        if not is_whole(path, [None if is_deep(h) else 16 if "tiles" in h else 4 for h in self.headers]):
            raise LayerkitError(f"{path}: is cut short, or still being written")
        self._layout = None
        if len(self.headers) > 1:
            file = Path(path).open("rb")  # noqa: SIM115 (if the file is replaced, its other parts must not change)
            weakref.finalize(self, file.close)
            with self._damage():
                self._layout = Layout(file, [header["chunkCount"] for header in self.headers])
        self._channels: dict[int, dict[str, Any]] = {}
        self._lock = threading.Lock()

    def take(self, part: int, channel: str) -> Any:
        """Return the library's channel, which is not kept here afterwards."""
        with self._lock:
            if channel not in self._channels.get(part, ()):
                self._decode([part])
            return self._channels[part].pop(channel)

    def fetch(self) -> None:
        """Decode the likely parts on another thread. Any error is raised again by `take`."""
        likely = [
            part
            for part, header in enumerate(self.headers)
            if not (is_deep(header) or (part and _SELDOM_USED.search(header["name"])))
        ]

        def run() -> None:
            try:
                with suppress(Exception):
                    self._decode(likely)
            finally:
                self._lock.release()

        self._lock.acquire()
        threading.Thread(target=run, name="layerkit prefetch").start()

    def _decode(self, wanted: list[int]) -> None:
        if self._layout is None:
            parts = _open(self.path, self.path).parts
        else:
            with self._damage(), _in_memory(self._layout.only(wanted)) as source:
                parts = _open(source, self.path).parts
        names = [[channel.name for channel in self.headers[part]["channels"]] for part in wanted]
        if [set(part.channels) for part in parts] != list(map(set, names)):
            raise LayerkitError(f"{self.path}: is damaged: its pixels cannot be decoded")
        self._channels |= {number: dict(part.channels) for number, part in zip(wanted, parts, strict=True)}

    @contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, KeyError, OverflowError, struct.error):
            raise LayerkitError(f"{self.path}: is damaged: its pixels cannot be decoded") from None


def prefetch(*paths: FilePath) -> None:
    """Begin to decode files that will be read next. One that is no good EXR is left for the reader to
    refuse."""
    _fetched.clear()
    for path in paths:
        if os.fspath(path).casefold().endswith(".exr") and os.path.isfile(path):
            with suppress(LayerkitError, OSError):
                _fetched[os.fspath(path)] = stamp([Path(path)]), (parts := Parts(path))
                parts.fetch()


def open_parts(path: FilePath) -> Parts:
    then, parts = _fetched.pop(os.fspath(path), (None, None))
    return parts if parts and then == stamp([Path(path)]) else Parts(path)


def is_deep(header: dict[str, Any]) -> bool:
    return header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile)


def use_threads() -> None:
    if OpenEXR.global_thread_count() != (count := thread_count() if thread_count() > 1 else 0):
        OpenEXR.set_global_thread_count(count)


@contextmanager
def _in_memory(pieces: list[bytearray]) -> Iterator[str | io.BytesIO]:
    """Yield a file in memory, by name if possible: from a stream, OpenEXR takes the GIL for every chunk."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(os.memfd_create("layerkit"), "wb", buffering=0))
            name = f"/proc/self/fd/{file.fileno()}"
            file.writelines(pieces)
            named = os.path.getsize(name) == sum(map(len, pieces))
        except (AttributeError, OSError):  # It is not Linux, or `ulimit -f` counts this as a file.
            named = False
        source = name if named else io.BytesIO(b"".join(pieces))
        pieces.clear()
        yield source


def _open(source: FilePath | io.BytesIO, path: FilePath, header_only: bool = False) -> Any:
    use_threads()
    options: dict[str, Any] = {"separate_channels": True, "header_only": header_only}
    name = source if isinstance(source, io.BytesIO) else os.fspath(source)
    try:
        with suppress(UnicodeDecodeError):
            if not isinstance(name, str) or name.isascii():
                return OpenEXR.File(name, **options)
            with Path(name).open("rb") as stream:  # The library takes only names that are valid UTF-8.
                return OpenEXR.File(stream, **options)
        data = Path(name).read_bytes() if isinstance(name, str) else name.getvalue()
        return OpenEXR.File(with_valid_text(data), **options)
    except UnicodeDecodeError:
        raise LayerkitError(f"{path}: has a channel or attribute whose name is not UTF-8") from None
    except (RuntimeError, ValueError, struct.error) as error:
        cause = str(error).replace(str(name), "it")
        raise LayerkitError(f"{path}: is damaged or still being written ({cause})") from None
