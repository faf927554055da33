"""Runs Open Image Denoise, guided by albedo and normals.

The image is processed in tiles, so that progress can be reported. Results are cached on disk.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.planes import Progress, silent, subprogress
from layerkit.relighting import gpu
from layerkit.relighting.devices import SMALL, Device, Network, Tile
from layerkit.support.disk_cache import cached, digest, stored
from layerkit.tree import Image, LayerTree

_TILE, _OVERLAP = 1280, 112
"""The side of a tile and its overlap, in pixels. A tile takes a few seconds on two cores. The network reads
101 pixels in each direction, and the overlap is that distance rounded up to a multiple of 16."""
_BLOCK, _MIDDLE_GREY = 16, 0.18
"""The network expects the geometric mean of blocks of this many pixels square to be middle grey."""
_METHOD = "2"
"""Part of every cache key. Increase it when a change in this module makes cached results invalid."""
_GUIDES = ("albedo", "normal")
_OF_PROCESSOR, _OF_GPU = "processor", "GPU"
"""Part of a cache key. A GPU rounds differently, and a run that keeps to the processor must not get its
results."""


class UnavailableError(Exception):
    """The denoiser cannot run on this machine. The message gives the cause."""


@contextmanager
def library() -> Iterator[Any]:
    """Yield the module pyoidn, and convert its failures to UnavailableError.

    This is a context manager because pyoidn loads its native library only at the first call.
    """
    try:
        import pyoidn

        yield pyoidn
    except ImportError:
        raise UnavailableError("it is not installed, and has no package for some machines") from None
    except (OSError, RuntimeError) as error:
        raise UnavailableError(f"its library does not load ({' '.join(str(error).split())})") from None


class _Engine(NamedTuple):
    key: str
    denoised: Callable[[Tile], Image]


class Denoiser:
    """Denoises images that belong to one tree's frame."""

    def __init__(self, tree: LayerTree, network: Network, keeps_pixels: bool = False) -> None:
        """If it `keeps_pixels`, it uses a GPU only when the user asks for one."""
        self._tree, self._network, self._keeps_pixels = tree, network, keeps_pixels
        self._clean_guides: dict[tuple[str, str], Image] = {}

    def cleaned(self, image: Image, progress: Progress, processor: Device) -> Image:
        """Return the denoised image. No progress is reported if the result comes from the cache.

        The caller closes `processor` after its last image.
        """
        key = partial(self._key, image, "color")

        def made_by(engine: _Engine) -> Image:
            return cached(key(engine.key), image.shape, partial(self._clean, image, progress, engine))

        if gpu.is_wanted(image.shape[0] * image.shape[1], self._keeps_pixels):
            # Looking for a GPU takes longer than reading the cache.
            for maker in (_OF_PROCESSOR, _OF_GPU):
                if (found := stored(key(maker), image.shape)) is not None:
                    return found
            # After a failure the whole image is made again, so that one device makes all its tiles.
            with suppress(gpu.NoGpuError):
                return made_by(_Engine(_OF_GPU, partial(gpu.denoised, processor=processor)))
        return made_by(_Engine(_OF_PROCESSOR, processor.denoised))

    def _clean(self, image: Image, progress: Progress, engine: _Engine) -> Image:
        if not self._network.needs_clean_guides:
            return _filtered({"color": image, **_guides(self._tree)}, self._network, progress, engine)
        waiting = [name for name in _GUIDES if (engine.key, name) not in self._clean_guides]
        for index, name in enumerate(waiting):
            guide, report = _guide(self._tree, name), subprogress(progress, index, 2 * len(waiting))
            if guide.any():
                work = partial(_filtered, {name: guide}, self._network, report, engine)
                guide = cached(self._key(guide, name, engine.key), guide.shape, work)
            self._clean_guides[engine.key, name] = guide
        guides = {name: self._clean_guides[engine.key, name] for name in _GUIDES}
        report = subprogress(progress, 1, 2) if waiting else progress
        return _filtered({"color": image, **guides}, self._network, report, engine)

    def _key(self, image: Image, role: str, maker: str) -> bytes:
        return digest(image, role, self._guides_digest, self._network.quality, maker)

    @cached_property
    def _guides_digest(self) -> bytes:
        with library() as pyoidn:
            version = pyoidn.version.oidn_version
        guides = (digest(_guide(self._tree, name)) for name in _GUIDES)
        return digest(_METHOD, version, str(self._tree.shape), *guides)


def roughly_cleaned(image: Image, tree: LayerTree) -> Image:
    """Return an image of a tree's frame, denoised for a draft. It waits for no GPU, and is not cached."""
    with closing(Device()) as processor:
        return _filtered(
            {"color": image, **_guides(tree)}, SMALL, silent, _Engine(_OF_PROCESSOR, processor.denoised)
        )


def _guides(tree: LayerTree) -> dict[str, Image]:
    return {name: _guide(tree, name) for name in _GUIDES}


def _guide(tree: LayerTree, name: str) -> Image:
    guide = tree.guides.get(name) if name == "normal" else albedo_of(tree)
    return np.zeros((*tree.shape, 3), np.float32) if guide is None else guide.clip(-1, 1)


def albedo_of(tree: LayerTree) -> Image | None:
    """Return the file's albedo pass, or else the sum of K. Return None for a flat image without that pass."""
    if "albedo" in tree.guides:
        return tree.guides["albedo"].clip(0, 1)
    return summed_reflectance(tree) if tree.is_layered else None


def summed_reflectance(tree: LayerTree) -> Image:
    surfaces = [leaf for leaf in tree.leaves if leaf.kind not in ("volume", "residual")] or tree.leaves
    return np.sum([leaf.reflectance for leaf in surfaces], 0).clip(0, 1)


def _filtered(images: Mapping[str, Image], network: Network, progress: Progress, engine: _Engine) -> Image:
    """Return the first image, denoised. `images` holds a colour image and its guides, or a single guide."""
    first = next(iter(images.values()))
    out, tiles = np.empty_like(first), list(product(*map(_spans, first.shape[:2])))
    scale = _input_scale(first) if "color" in images else None
    for done, spans in enumerate(tiles):
        progress(done, len(tiles))
        target, padded, inside = zip(*spans, strict=True)
        tile = Tile({name: image[padded] for name, image in images.items()}, network, scale)
        with library():
            out[target] = engine.denoised(tile)[inside]
    return out


def _spans(side: int) -> Sequence[tuple[slice, slice, slice]]:
    """Divide one side of the image into tiles, and return three slices for each.

    They are the tile itself, the tile with its overlap, and the position of the first within the second.
    """
    count = -(-side // _TILE)
    edges = [side * index // count // _BLOCK * _BLOCK for index in range(count)] + [side]
    return [
        (slice(a, b), slice(start := max(a - _OVERLAP, 0), b + _OVERLAP), slice(a - start, b - start))
        for a, b in pairwise(edges)
    ]


def _input_scale(image: Image) -> float:
    """Return one exposure for all the tiles. The library would otherwise choose a different one for each."""
    rows, columns = (np.arange(0, side, _BLOCK) for side in image.shape[:2])
    blocks = np.add.reduceat(np.add.reduceat(image, rows, 0), columns, 1, float).mean(2) / _BLOCK**2
    lit = blocks[blocks > 1e-6 * max(blocks.mean(), 0)]
    return float(np.clip(_MIDDLE_GREY / np.exp(np.log(lit).mean()), 1e-30, 1e30)) if lit.size else 1.0
