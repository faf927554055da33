"""A tree that is known by its beauty and a small copy, until its own leaves are asked for.

Until a leaf is scaled or tinted, the picture needs no more: the beauty has the light, and the sketch has each
leaf's base layer. Sharing out a denoised beauty at full size takes as long as all the rest.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from layerkit.filters.planes import extent
from layerkit.mattes import Mattes
from layerkit.tree import Image, LayerTree, Metadata, Pair, Window

WORKING_SIDE = 800
"""A larger picture is filtered at a half or a quarter of its size, and so has the same look at any size."""


def working_step(shape: tuple[int, ...]) -> int:
    step = 1
    while extent(tuple(-(-side // step) for side in shape)) > WORKING_SIDE:
        step *= 2
    return step


class SketchedTree(LayerTree):
    """`sketch` has every `working_step`th pixel each way. `build` gives the pairs, which sum to `beauty`."""

    def __init__(
        self,
        beauty: Image,
        sketch: LayerTree,
        build: Callable[[], dict[str, Pair]],
        metadata: Metadata,
        alpha: Image | None,
    ) -> None:
        self.beauty, self._build = beauty, build
        self.sketch: LayerTree | None = sketch
        self.sketched_names = [leaf.name for leaf in sketch.leaves]
        """It may lack a leaf that has only a pixel or two."""
        self.shape, self.metadata, self.alpha = (beauty.shape[0], beauty.shape[1]), metadata, alpha
        self.light_groups, self.mattes, self.other_views, self._remembered = {}, Mattes(), (), {}
        self.black_groups = ()

    @cached_property
    def pairs(self) -> dict[str, Pair]:  # type: ignore[override]
        pairs = LayerTree(self._build()).pairs
        del self._build  # It may hold the passes.
        return pairs

    @property
    def is_built(self) -> bool:
        return "pairs" in vars(self)

    @property
    def bytes(self) -> int:
        return (
            self.beauty.nbytes
            + (super().bytes if self.is_built else 0)
            + (self.sketch.bytes if self.sketch else 0)
        )

    def collapse(self) -> Image:
        return self.beauty.copy()

    def with_metadata(self, **changes: Any) -> LayerTree:
        return LayerTree.with_metadata(self.built(), **changes)

    def built(self) -> "SketchedTree":
        _ = self.pairs
        return self


def thinned_metadata(metadata: Metadata, shape: tuple[int, ...], step: int) -> Metadata:
    (left, top), whole = metadata.origin, Window(*metadata.origin, shape[1], shape[0])
    x, y, width, height = metadata.display_window or whole
    window = Window((x - left) // step, (y - top) // step, -(-width // step), -(-height // step))
    return metadata.changed(origin=(0, 0), display_window=window)


def sketch_of(tree: LayerTree) -> LayerTree:
    """The tree itself, if it has none."""
    return (isinstance(tree, SketchedTree) and tree.sketch) or tree


def is_layered(tree: LayerTree) -> bool:
    """Whether a renderer made its layers."""
    return isinstance(tree, SketchedTree) or not (tree.metadata.estimated or "image" in tree.pairs)


def beauty_of(tree: LayerTree) -> Image:
    """Not to be changed."""
    return tree.beauty if isinstance(tree, SketchedTree) else tree.collapse()
