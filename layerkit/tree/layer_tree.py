"""The tree itself. It alone knows whether its leaves are in memory, so no stage has to."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from layerkit.errors import LayerkitError, collected_warnings, warn
from layerkit.support.memo import Memo
from layerkit.tree.checking import Checker, first_shape
from layerkit.tree.deferred import Band, Bands, Deferred
from layerkit.tree.kinds import unknown_kinds
from layerkit.tree.lazy import LazyImages
from layerkit.tree.mattes import Mattes
from layerkit.tree.metadata import Metadata
from layerkit.tree.pairs import (
    Image,
    Leaf,
    LightGroup,
    Pair,
    add_up,
    leaves_of,
    replace_light,
    scale_reflectance,
)
from layerkit.tree.proxy import subsampled, subsampled_metadata, working_step

Value = TypeVar("Value")
Pixels = tuple[slice, slice]
"""Rows and columns. It selects some of a tree's pixels from any image of the tree's full size."""

ALL_PIXELS: Pixels = np.s_[:, :]


class LayerTree:
    """A scene as named pairs, `sum(K * I)`.

    Images are height x width x 3, or height x width for grey; a K may also be a number or one colour.
    They are not copied, so leave them unchanged afterwards. NaN and infinite values become 0, with a warning.
    `mattes` may be a dict of masks of height x width, which a region selects as `channel:NAME`.
    """

    def __init__(
        self,
        pairs: Mapping[str, Pair] | Deferred[LayerTree],
        metadata: Metadata | None = None,
        alpha: ArrayLike | None = None,
        light_groups: Mapping[str, LightGroup] | None = None,
        mattes: Mattes | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.metadata = metadata or Metadata()
        self._deferred = pairs._replace(load=cache(pairs.load)) if isinstance(pairs, Deferred) else None
        self.shape: tuple[int, int] = (
            pairs.beauty.shape[:2] if isinstance(pairs, Deferred) else first_shape(pairs)
        )
        """Height and width."""
        self.subsampling = 1
        """If `subsampled` made this tree, the step between its pixels in the original."""
        checker = Checker(self.shape)
        if not isinstance(pairs, Deferred):
            self.pairs = checker.node(pairs, "", 0)
        self.alpha = None if alpha is None else checker.plane(alpha, "alpha")
        self.light_groups: Mapping[str, LightGroup] = {
            name: checker.group(g, name) for name, g in (light_groups or {}).items()
        }
        if isinstance(mattes, Mapping):
            mattes = Mattes((), {name: checker.plane(m, f"the matte {name}") for name, m in mattes.items()})
        self.mattes = mattes or Mattes()
        """What regions select from."""
        self.black_groups: tuple[str, ...] = ()
        """The light groups of its file that give no light in this frame. A look may still name them."""
        self.guides: Mapping[str, Image] = {}
        """Its file's data passes. A denoiser uses `albedo`, `normal`, and the `noisy` image that the beauty
        came from. The area of surfaces is computed from `position`, or from the single plane `depth`. Their
        direction comes from `position` or `world_normal`. If a denoised beauty was shared out among the
        leaves, `noisy_diffuse` is the diffuse part of the beauty before that."""
        self.beauty_mix: Image | None = None
        """If the mixer made this tree from groups that are stored only in the beauty, its lowest and its
        highest RGB factor. The beauty is then exact, but its split among the leaves is not."""
        self.other_views: tuple[LayerTree, ...] = ()
        """The other eye of a stereo file, which is metered with this one."""
        self.files: tuple[Path, ...] = ()
        """The files that `read` made it from, which no picture may replace."""
        self.is_from_layer_exr = False
        """Whether those files are a layer EXR, which `write_tree` can replace without loss."""
        self._remembered: dict[str, Memo[Any]] = {}
        if checker.repaired:
            warn(f"{checker.repaired} NaN or infinite values were set to 0")
        for sentence in unknown_kinds(checker.names):
            warn(sentence)

    @classmethod
    def flat(
        cls, image: ArrayLike, metadata: Metadata | None = None, alpha: ArrayLike | None = None
    ) -> LayerTree:
        """Return an image without layers, as the one leaf `I_image`."""
        return cls({"image": Pair(1.0, image)}, metadata, alpha)

    @classmethod
    def unsplit(cls, image: Image, metadata: Metadata, alpha: Image | None) -> LayerTree:
        """Return a premultiplied image as the one leaf `I_image`, with its coverage in K."""
        if alpha is None or alpha.min() == 1:
            return cls.flat(image, metadata, alpha)
        coverage = np.where(alpha > 1e-3, alpha, np.float32(1))
        return cls({"image": Pair(coverage, image / coverage[..., None])}, metadata, alpha)

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        assert self._deferred
        return Checker(self.shape).node(self._deferred.load(), "", 0)

    @property
    def is_loaded(self) -> bool:
        return "pairs" in vars(self)

    def load(self) -> Self:
        """Load the pairs now, if they are deferred."""
        _ = self.pairs
        return self

    @property
    def proxy(self) -> LayerTree | None:
        return self._deferred.proxy if self._deferred else None

    @property
    def bands(self) -> Bands[LayerTree] | None:
        """The leaves in bands of rows, if they are not loaded and can be had so."""
        return self._deferred.bands if self._deferred and not self.is_loaded else None

    @property
    def beauty(self) -> Image:
        """The collapsed tree. Unlike the result of `collapse`, it must not be changed."""
        return self._deferred.beauty if self._deferred else self.collapse()

    def leaf_names(self, wanted: Collection[str] = ()) -> list[str]:
        """Return the leaves' names. Deferred leaves are loaded only if one that is `wanted` is not known."""
        if self.proxy and not self.is_loaded:
            names = self.bands.leaf_names if self.bands else self.proxy.leaf_names()
            if set(wanted) <= set(names):
                return list(names)
        return [leaf.name for leaf in self.leaves]

    @property
    def possible_leaf_names(self) -> list[str]:
        """The names of all the leaves that it may have. Deferred leaves are not loaded to find out."""
        names = self.leaf_names()
        if self._deferred and not self.is_loaded:
            names += [name for name in self._deferred.possible_names if name not in names]
        return names

    @property
    def overview(self) -> tuple[LayerTree, Pixels]:
        """A tree that is cheap to take statistics from, and the pixels of this tree that it has."""
        return (self.proxy, self._working_pixels) if self.proxy else (self, ALL_PIXELS)

    @property
    def working_leaves(self) -> Sequence[Leaf]:
        """The leaves at the working size, at which the base layers are computed."""
        if self.proxy:
            return self.proxy.leaves
        pixels = self._working_pixels
        return [Leaf(name, k[pixels], light[pixels]) for name, k, light in self.leaves]

    @property
    def _working_pixels(self) -> Pixels:
        step = working_step(self.shape)
        return np.s_[::step, ::step]

    def in_bands(self) -> Iterator[Band[LayerTree]]:
        """Yield the leaves at full size, from the top down, in as many bands of rows as memory requires."""
        if self.bands:
            yield from self.bands.each()
        else:
            yield Band(rows := slice(0, self.shape[0]), rows, self)

    def relit(
        self, change: Callable[[LayerTree, Pixels], LayerTree], beauty: Callable[[], Image]
    ) -> LayerTree:
        """Return the tree with its light changed. This is how a stage changes a tree, however it is loaded.

        `change` is given a tree that has some of these pixels, and which pixels they are. It returns that
        tree with other light, and may add leaves. It may be called at any later time and for any pixels, so
        it must treat each pixel by itself. `beauty` returns the sum of the changed leaves at full size. It is
        called only if the leaves are deferred, and then as the last step.
        """
        if not self._deferred:
            return change(self, ALL_PIXELS)
        proxy = change(self._deferred.proxy, self._working_pixels)
        added = [name for name in proxy.leaf_names() if name not in self._deferred.proxy.leaf_names()]
        bands = self.bands and self.bands.changed(lambda band, rows: change(band, np.s_[rows, :]), added)
        possible_names = self.possible_leaf_names
        return self.with_pairs(
            Deferred(lambda: change(self, ALL_PIXELS).pairs, beauty(), proxy, bands, possible_names)
        )

    def beauty_at(self, pixels: Pixels) -> Image:
        """Return some pixels of the beauty, without summing the others."""
        if self._deferred or pixels == ALL_PIXELS:
            return self.beauty[pixels]
        return np.sum([k[pixels] * light[pixels] for _, k, light in self.leaves], 0)

    @property
    def is_layered(self) -> bool:
        """Whether a renderer made its layers."""
        return bool(self._deferred) or not (self.metadata.estimated or "image" in self.pairs)

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        """Every leaf with its composite K, depth first."""
        return tuple(leaves_of(self.pairs, "", None))

    @property
    def group_names(self) -> list[str]:
        return [*self.light_groups, *self.black_groups]

    @property
    def leaf_groups(self) -> dict[str, Mapping[str, Image]]:
        """The light groups that are known leaf by leaf. The others are known only in the beauty."""
        in_memory = {} if isinstance(self.light_groups, LazyImages) else self.light_groups
        return {name: group for name, group in in_memory.items() if isinstance(group, Mapping)}

    @property
    def is_flat(self) -> bool:
        return list(self.pairs) == ["image"]

    @property
    def bytes(self) -> int:
        """Roughly the memory that the tree holds."""
        in_memory = [
            images for images in (self.light_groups, self.guides) if not isinstance(images, LazyImages)
        ]
        groups = sum(len(g) if isinstance(g, Mapping) else 1 for images in in_memory for g in images.values())
        images = groups + bool(self._deferred) + (2 * len(self.leaves) if self.is_loaded else 0)
        return 12 * self.shape[0] * self.shape[1] * images + (self.proxy.bytes if self.proxy else 0)

    @property
    def visible(self) -> tuple[slice, slice]:
        """The rows and columns inside the display window. If none is inside, it is all of them."""
        height, width = self.shape
        if frame := self.metadata.display_window:
            x, y = frame.x - self.metadata.origin[0], frame.y - self.metadata.origin[1]
            rows = slice(max(y, 0), min(y + frame.height, height))
            columns = slice(max(x, 0), min(x + frame.width, width))
            if rows.start < rows.stop and columns.start < columns.stop:
                return rows, columns
        return slice(0, height), slice(0, width)

    def remember(self, slot: str, key: object, find: Callable[[], Value]) -> Value:
        """Cache a value for the caller: `find()` is called again only for a new `key` in this slot."""
        return self._remembered.setdefault(slot, Memo()).get(key, find)

    def collapse(self) -> Image:
        """Return the scene itself: the sum over the leaves of K * I."""
        return self._deferred.beauty.copy() if self._deferred else add_up(self.leaves, self.shape)

    def with_pairs(self, pairs: Mapping[str, Pair] | Deferred[LayerTree]) -> LayerTree:
        """Return the same frame with other pairs, and no light groups."""
        with collected_warnings() as sentences:
            tree = LayerTree(pairs, self.metadata, self.alpha)
        already_said = unknown_kinds(self.leaf_names()) if sentences else ()
        for sentence in sentences:
            if sentence not in already_said:
                warn(sentence)
        tree.subsampling = self.subsampling
        tree.files, tree.is_from_layer_exr = self.files, self.is_from_layer_exr
        return tree

    def with_illumination(self, images: Mapping[str, Image]) -> LayerTree:
        """Return the tree with other light in the named leaves, and no light groups."""
        return self.with_pairs(replace_light(self.pairs, "", images))

    def with_factors(self, factors: Mapping[str, Image]) -> LayerTree:
        """Return the tree with the K of the named leaves multiplied."""
        return self.with_pairs(scale_reflectance(self.pairs, "", factors))

    def with_detail(self, weights: Sequence[float]) -> LayerTree:
        """Return the tree with its levels of detail weighted. Only an estimated tree has any."""
        return self

    def with_metadata(self, **changes: Any) -> Self:
        return self.replaced(metadata=self.metadata.changed(**changes))

    def subsampled(self, step: int) -> Self:
        """Return a smaller tree that has every `step`th pixel each way."""
        return self.replaced(
            **{
                name: subsampled(getattr(self, name), step)
                for name in ("pairs", "alpha", "light_groups", "guides")
            },
            shape=tuple(-(-side // step) for side in self.shape),
            metadata=subsampled_metadata(self.metadata, self.shape, step),
            mattes=self.mattes.subsampled(step),
            subsampling=step,
            other_views=(),
            _deferred=None,
        )

    def replaced(self, **attributes: Any) -> Self:
        """Return a copy with these attributes changed. They are not checked."""
        tree = copy.copy(self)
        vars(tree).update(attributes | {"_remembered": {}})
        if "pairs" in attributes:
            vars(tree).pop("leaves", None)
        return tree

    def __repr__(self) -> str:
        names = ", ".join(self.leaf_names())
        return f"<LayerTree {self.shape[1]}x{self.shape[0]}: {names}>"


def require_tree(tree: object) -> LayerTree:
    """Return a caller's tree. If it is something else, raise an error that says how to make one."""
    if not isinstance(tree, LayerTree):
        raise LayerkitError(
            f"expected a LayerTree, got a {type(tree).__name__}. "
            "layerkit.read makes one from a file, an array or a dict of passes"
        )
    return tree


def in_beauty(tree: LayerTree, group: LightGroup) -> Image:
    """Return what a light group adds to a tree's beauty."""
    if not isinstance(group, Mapping):
        return group
    return add_up(
        [leaf._replace(illumination=group[leaf.name]) for leaf in tree.leaves if leaf.name in group],
        tree.shape,
    )
