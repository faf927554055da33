"""Runs one of Open Image Denoise's networks on one tile. The processor and a GPU share this code."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from layerkit.relighting.interrupting import monitored
from layerkit.support.cores import thread_count
from layerkit.tree import Image


class Network(NamedTuple):
    quality: str
    """The library's name for it."""
    needs_clean_guides: bool = False


LARGE, MEDIUM, SMALL = Network("HIGH", True), Network("BALANCED"), Network("FAST")
"""On a processor, their times for one image are about as 4 to 1.7 to 1. LARGE also spends that time on each
guide. It gives better results than the others even when the normals are blank."""


class Tile(NamedTuple):
    images: Mapping[str, Image]
    """A colour image and its guides, or a single guide, by the library's names. The first is denoised."""
    network: Network
    scale: float | None
    """The exposure of a colour image."""

    @property
    def noisy(self) -> Image:
        return next(iter(self.images.values()))


class Device:
    """One of the library's devices, which is opened when it is first needed.

    It keeps its filter for the next tile of the same kind, until it is closed. Getting a filter's memory from
    the system takes a fifth of a tile's time.
    """

    def __init__(self, kind: str = "CPU") -> None:
        """`kind` is the library's name for a type of device. DEFAULT is the likely fastest one."""
        self._kind, self._resources = kind, ExitStack()
        self._device: Any = None
        self._filter: Any = None
        self._buffers: dict[str, Any] = {}
        self._made_for: object = None

    def free(self) -> None:
        """Release the filter and its memory."""
        self._made_for = None
        self._resources.close()

    def close(self) -> None:
        self.free()
        if self._device is not None:
            self._device.release()
        self._device = None

    def is_processor(self) -> bool:
        import pyoidn

        return bool(self._opened().get_int("type") == pyoidn.OIDN_DEVICE_TYPE_CPU)

    def _opened(self) -> Any:
        import pyoidn

        if self._device is None:
            self._device = pyoidn.Device(getattr(pyoidn, f"OIDN_DEVICE_TYPE_{self._kind}"))
            self._check()
            if self._kind == "CPU":
                self._device.set_int("numThreads", thread_count())
                self._device.set_bool("setAffinity", False)
            self._device.commit()
            self._check()
        return self._device

    def denoised(self, tile: Tile) -> Image:
        kind = tile.network, tuple(tile.images), tile.noisy.shape
        if kind != self._made_for:
            self._make_filter(tile)
            self._made_for = kind
        for name, image in tile.images.items():
            self._buffers[name].write(0, image.size * 4, np.ascontiguousarray(image, np.float32))
        if tile.scale:
            self._filter.set_float("inputScale", tile.scale)
        self._filter.commit()
        self._check()
        with monitored(self._filter):
            self._filter.execute()
        out = np.empty(tile.noisy.shape, np.float32)
        self._buffers["output"].read(0, out.nbytes, out)
        self._check()
        return out

    def _make_filter(self, tile: Tile) -> None:
        import pyoidn

        self.free()
        # A filter's own context manager would swallow every error, and an unfinished tile would be cached.
        self._filter = pyoidn.Filter(self._opened())
        self._resources.callback(self._filter.release)
        height, width, _ = tile.noisy.shape
        for name in (*tile.images, "output"):
            # Most GPUs cannot read the memory of an array, so the images are copied into buffers.
            buffer = pyoidn.Buffer(self._device, tile.noisy.size * 4, pyoidn.OIDN_STORAGE_DEVICE)
            self._buffers[name] = self._resources.enter_context(buffer)
            self._check()
            self._filter.set_image(name, buffer, pyoidn.OIDN_FORMAT_FLOAT3, width, height)
        if tile.scale:
            self._filter.set_bool("hdr", True)
            self._filter.set_bool("cleanAux", tile.network.needs_clean_guides)
        self._filter.set_quality(getattr(pyoidn, f"OIDN_QUALITY_{tile.network.quality}"))

    def _check(self) -> None:
        if error := self._device.get_error():
            raise MemoryError if "memory" in error else RuntimeError(error)
