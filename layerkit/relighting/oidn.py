"""Open Image Denoise: guided by albedo and normals, run in tiles that report progress, and cached on disk."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from layerkit.filters.planes import Progress, subprogress
from layerkit.support.cores import thread_count
from layerkit.support.disk_cache import cached, digest
from layerkit.tree import Image, LayerTree

_TILE, _OVERLAP = 1280, 112
"""A tile takes a few seconds on two cores. The network sees 101 pixels each way, in steps of 16."""
_BLOCK, _MIDDLE_GREY = 16, 0.18  # The network expects the geometric mean of such blocks at grey.
_METHOD = "1"  # Raise it when a change here should empty the disk cache.


class UnavailableError(Exception):
    """The denoiser cannot run here. Its text is the cause."""


@contextmanager
def library() -> Iterator[Any]:
    """Yield the module pyoidn. It loads its native library only when that is first called."""
    try:
        import pyoidn

        yield pyoidn
    except ImportError:
        raise UnavailableError("it is not installed, and has no package for some machines") from None
    except (OSError, RuntimeError) as error:
        raise UnavailableError(f"its library does not load ({' '.join(str(error).split())})") from None


class Denoiser:
    """Cleans images of one tree's frame.

    The guides are cleaned first, once. The library then uses its largest network, which is worth having even
    with blank normals.
    """

    def __init__(self, tree: LayerTree) -> None:
        self._tree, self._clean_guides = tree, dict[str, Image]()

    def cleaned(self, image: Image, progress: Progress) -> Image:
        """Return an image without its noise. Only real work reports progress, and none that was cached."""
        return self._cached(image, "color", partial(self._clean, image, progress))

    def _clean(self, image: Image, progress: Progress) -> Image:
        waiting = [name for name in ("albedo", "normal") if name not in self._clean_guides]
        for index, name in enumerate(waiting):
            guide, report = self._guide(name), subprogress(progress, index, 2 * len(waiting))
            work = partial(_filtered, {name: guide}, report)
            self._clean_guides[name] = self._cached(guide, name, work) if guide.any() else guide
        report = subprogress(progress, 1, 2) if waiting else progress
        return _filtered({"color": image, **self._clean_guides}, report)

    def _cached(self, image: Image, role: str, work: Any) -> Image:
        if self._tree.subsampling > 1:  # A proxy is cleaned sooner than a file is worth writing.
            return work()
        return cached(digest(image, role, self._guides_digest), image.shape, work)

    @cached_property
    def _guides_digest(self) -> bytes:
        with library() as pyoidn:
            version = pyoidn.version.oidn_version
        guides = (digest(self._guide(name)) for name in ("albedo", "normal"))
        return digest(_METHOD, version, str(self._tree.shape), *guides)

    def _guide(self, name: str) -> Image:
        tree = self._tree
        guide = tree.guides.get(name) if name == "normal" else albedo_of(tree)
        return np.zeros((*tree.shape, 3), np.float32) if guide is None else guide.clip(-1, 1)


def albedo_of(tree: LayerTree) -> Image | None:
    """Return the file's albedo, or else the sum of K; None for a flat image."""
    if "albedo" in tree.guides:
        return tree.guides["albedo"].clip(0, 1)
    return summed_reflectance(tree) if tree.is_layered else None


def summed_reflectance(tree: LayerTree) -> Image:
    surfaces = [leaf for leaf in tree.leaves if leaf.kind not in ("volume", "residual")] or tree.leaves
    return np.sum([leaf.reflectance for leaf in surfaces], 0).clip(0, 1)


def _filtered(images: Mapping[str, Image], progress: Progress) -> Image:
    """Return the first image, denoised. It is a colour with its guides, or a guide alone."""
    first = next(iter(images.values()))
    out, tiles = np.empty_like(first), list(product(*map(_spans, first.shape[:2])))
    scale = _input_scale(first) if "color" in images else None
    with library() as pyoidn, pyoidn.Device() as device:
        device.set_int("numThreads", thread_count())
        device.set_bool("setAffinity", False)
        device.commit()
        for done, spans in enumerate(tiles):
            progress(done, len(tiles))
            own, held, inside = zip(*spans, strict=True)
            inputs = {name: np.ascontiguousarray(image[held]) for name, image in images.items()}
            out[own] = _tile(pyoidn, device, inputs, scale)[inside]
    return out


def _tile(pyoidn: Any, device: Any, images: Mapping[str, Image], scale: float | None) -> Image:
    out = np.empty_like(next(iter(images.values())))
    with pyoidn.Filter(device) as network:
        for name, image in {**images, "output": out}.items():
            network.set_image(name, image, pyoidn.OIDN_FORMAT_FLOAT3, out.shape[1], out.shape[0])
        if scale:
            network.set_bool("hdr", True)
            network.set_bool("cleanAux", True)
            network.set_float("inputScale", scale)
        network.set_quality(pyoidn.OIDN_QUALITY_HIGH)
        network.commit()
        network.execute()
        if (error := device.get_error()) and "memory" in error:
            raise MemoryError
        if error:
            raise RuntimeError(error)
    return out


def _spans(side: int) -> Sequence[tuple[slice, slice, slice]]:
    """Return each tile's own span along one side, that with its overlap, and the first within the second."""
    count = -(-side // _TILE)
    edges = [side * index // count // _BLOCK * _BLOCK for index in range(count)] + [side]
    return [
        (slice(a, b), slice(start := max(a - _OVERLAP, 0), b + _OVERLAP), slice(a - start, b - start))
        for a, b in pairwise(edges)
    ]


def _input_scale(image: Image) -> float:
    """Return one exposure for all the tiles. The library would choose each its own."""
    rows, columns = (np.arange(0, side, _BLOCK) for side in image.shape[:2])
    blocks = np.add.reduceat(np.add.reduceat(image, rows, 0), columns, 1, float).mean(2) / _BLOCK**2
    lit = blocks[blocks > 1e-6 * max(blocks.mean(), 0)]
    return float(np.clip(_MIDDLE_GREY / np.exp(np.log(lit).mean()), 1e-30, 1e30)) if lit.size else 1.0
