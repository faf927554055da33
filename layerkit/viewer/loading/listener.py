"""A source that renderers send their pictures to, tile by tile, in tev's protocol."""

import ipaddress
import math
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from layerkit.errors import LayerkitError, collected_warnings
from layerkit.io import tev
from layerkit.io.reading import ReadOptions, read_channels, read_selected, read_with_report
from layerkit.tree import LayerTree
from layerkit.viewer.loading.loader import explained
from layerkit.viewer.loading.sources import Progress, Source

MAX_CLIENTS = MAX_IMAGES = 16
_POLL_SECONDS = 0.2
_CHUNK = 2**20

Channels = dict[str, Any]


def parse_address(text: str) -> tuple[str, int]:
    """HOST:PORT, HOST or PORT. What is left out is loopback, and tev's own port."""
    match = re.fullmatch(r"(\d+)|(\[[^\]]+\]|[^:]*)(?::(\d+))?", text.strip())
    if not match or (port := int(match[1] or match[3] or tev.PORT)) > 65535:
        raise LayerkitError(f"--listen {text}: expected HOST:PORT, such as 127.0.0.1:{tev.PORT}")
    return (match[2] or "127.0.0.1").strip("[]"), port


def is_local(host: str) -> bool:
    address = ipaddress.ip_address(host.partition("%")[0])
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Listener(Source):
    """A server that shows the image that last asked for focus. It drops a bad client."""

    activity, steady = "Live", True

    def __init__(
        self,
        address: str,
        options: ReadOptions | None = None,
        tell: Callable[[str, bool], None] = lambda *_: None,
    ) -> None:
        host, port = parse_address(address)
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._server = socket.create_server((host, port), family=family)
        except (OSError, UnicodeError) as error:
            raise LayerkitError(
                f"{host}:{port}: cannot listen there: {getattr(error, 'strerror', None) or error}"
            ) from None
        self.host, self.port = self._server.getsockname()[:2]
        self.title = f"{self.host}:{self.port}"
        self._options, self._tell, self._warned = options, tell, ""
        self._images: dict[str, Channels | tev.Open] = {}
        """The one that is shown is last."""
        self._changed, self._fresh, self._closed = threading.Condition(), False, False
        self._room = threading.Semaphore(MAX_CLIENTS)
        threading.Thread(target=self._accept, name="layerkit listener", daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def trees(self, progress: Progress) -> Iterator[LayerTree]:
        said: set[str] = set()
        while newest := self._wait():
            name, image = newest
            began, tree = time.monotonic(), None
            with collected_warnings() as texts:
                try:
                    tree = self._read(name, image)
                except Exception as error:  # The next tile may mend it.
                    texts.append(explained(error, name))
            for text in set(texts) - said:
                self._tell(text, True)
            said = set(texts)
            if tree and (isinstance(image, tev.Open) or tree.collapse().any()):
                yield tree
            time.sleep(min(time.monotonic() - began, 1))  # The renderer wants the processor too.

    def take(self, packet: tev.Packet, local: bool) -> None:
        with self._changed:
            images, shown = self._images, next(reversed(self._images), None)
            own = images.get(packet.name)
            if isinstance(packet, tev.Open) or (isinstance(packet, tev.Reload) and isinstance(own, tev.Open)):
                if not local:
                    raise LayerkitError("only a program on this machine may open its files")
                if not Path(packet.name).is_file():
                    self._warn(f"{packet.name}: there is no such file")
                    return
                self._hold(packet.name, packet if isinstance(packet, tev.Open) else own, 0)
            elif isinstance(packet, tev.Create):
                self._hold(packet.name, None, math.prod(packet.shape) * len(packet.channels))
                images[packet.name] = {name: np.zeros(packet.shape, np.float32) for name in packet.channels}
            elif own is None or (isinstance(packet, tev.Update) and not isinstance(own, dict)):
                self._warn(f"A client names the image '{packet.name[:200]}', which it has not created")
                return
            elif isinstance(packet, tev.Update) and isinstance(own, dict) and not _paint(own, packet):
                self._warn(f"A tile that does not fit in '{packet.name[:200]}' was left out")
            if isinstance(packet, tev.Close):
                del images[packet.name]
            elif (front := packet.name if packet.focus else shown) in images:
                images[front] = images.pop(front)
            self._fresh |= bool(images) and packet.name in (shown, next(reversed(images)))
            self._changed.notify_all()

    def _read(self, name: str, image: Channels | tev.Open) -> LayerTree:
        if isinstance(image, dict):
            return read_channels(name, image, self._options)
        if words := image.selector.replace(",", " ").split():
            return read_selected(Path(name), words, self._options)
        return read_with_report(Path(name), self._options)[0]

    def _warn(self, text: str) -> None:
        """Tell it once, though every tile repeats it."""
        if text != self._warned:
            self._warned = text
            self._tell(text, True)

    def _hold(self, name: str, image: Any, values: int) -> None:
        """Keep an image. The oldest make room for it."""
        images = self._images
        images.pop(name, None)

        def held() -> int:
            return sum(
                plane.size for own in images.values() if isinstance(own, dict) for plane in own.values()
            )

        while len(images) >= MAX_IMAGES or (images and held() + values > tev.MAX_VALUES):
            del images[next(iter(images))]
        if image:
            images[name] = image

    def _wait(self) -> tuple[str, Channels | tev.Open] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or (self._fresh and self._images))
            if self._closed:
                return None
            self._fresh, (name, image) = False, next(reversed(self._images.items()))
            return name, image if isinstance(image, tev.Open) else {
                key: plane.copy() for key, plane in image.items()
            }

    def _accept(self) -> None:
        self._server.settimeout(_POLL_SECONDS)
        with self._server:
            while not self._closed:
                with suppress(OSError):
                    client, (host, *_) = self._server.accept()
                    if self._room.acquire(blocking=False):
                        threading.Thread(target=self._serve, args=(client, host), daemon=True).start()
                    else:
                        client.close()

    def _serve(self, client: socket.socket, host: str) -> None:
        try:
            client.settimeout(_POLL_SECONDS)
            while (head := self._receive(client, 4)) and (
                body := self._receive(client, tev.body_length(head))
            ):
                if packet := tev.parse(body):
                    self.take(packet, is_local(host))
        except (LayerkitError, MemoryError) as error:
            self._tell(
                f"The client at {host} was dropped: {str(error)[:300] or 'there is too little memory'}", True
            )
        finally:
            client.close()
            self._room.release()

    def _receive(self, client: socket.socket, count: int) -> bytes | None:
        """Return `count` bytes; None if the client leaves first. Memory is taken only for what has come."""
        pieces = []
        while count and not self._closed:
            try:
                pieces.append(client.recv(min(count, _CHUNK)))
            except TimeoutError:
                continue
            except OSError:
                return None
            if not pieces[-1]:
                return None
            count -= len(pieces[-1])
        return None if count else b"".join(pieces)


def _paint(image: Channels, update: tev.Update) -> bool:
    """Write a tile into an image if all of it fits, and return whether it did."""
    (height, width), (down, across) = (next(iter(own.values())).shape for own in (image, update.tiles))
    fits = 0 <= update.x <= width - across and 0 <= update.y <= height - down
    for name in update.tiles.keys() & image.keys() if fits else ():
        image[name][update.y : update.y + down, update.x : update.x + across] = update.tiles[name]
    return fits
