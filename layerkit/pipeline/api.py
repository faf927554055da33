"""The public functions that turn a tree into a picture."""

import copy
from weakref import WeakKeyDictionary

from layerkit.compositing.compositor import Composition
from layerkit.display.encoding import Codes, Encoder
from layerkit.errors import warn
from layerkit.look import Boxes, LeafLook, Look, checked_look
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.checks import idle_settings
from layerkit.support.results import as_picture
from layerkit.tree import Image, LayerTree, require_tree


def measure(tree: LayerTree, look: Look | None = None) -> dict[str, LeafLook]:
    """Return what the look's preset finds for each leaf, before the look's own values are laid over it."""
    return pipeline_of(tree).measure(checked_look(look))


def compose(tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None) -> Image:
    """Return the picture as linear light in the tree's colour space. White is 1.

    If `boxes` from `measure` are given, this tree is not measured. Give the same to every frame of a shot.
    """
    return _as_picture(_composition(tree, look, boxes).image(), tree, look)


def compose_leaves(
    tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None
) -> dict[str, Image]:
    """Return what each leaf adds to the picture. These images sum to `compose`."""
    images = _composition(tree, look, boxes).leaf_images()
    return {name: _as_picture(image, tree, look) for name, image in images.items()}


def picture(tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None, bits: int = 8) -> Codes:
    """Compose and encode in one pass, and return RGB code values for the look's display, over black."""
    look = checked_look(look)
    composition = _composition(tree, look, boxes)
    codes = composition.encoded(Encoder(look.display, tree.metadata.colour_space, tree.shape, None, bits))
    return as_picture(codes, tree.metadata, display=look.display)


def _as_picture(image: Image, tree: LayerTree, look: Look | None) -> Image:
    return as_picture(image, tree.metadata, tree.alpha, look and look.display)


def _composition(tree: LayerTree, look: Look | None, boxes: Boxes | None) -> Composition:
    pipeline, look = pipeline_of(tree), checked_look(look)
    for sentence in idle_settings(pipeline, look):
        warn(sentence)
    return pipeline.compose(look, boxes)


_pipelines: WeakKeyDictionary[LayerTree, Pipeline] = WeakKeyDictionary()


def pipeline_of(tree: LayerTree) -> Pipeline:
    """Return a pipeline that lasts as long as the tree, for callers that hold only the tree."""
    if require_tree(tree) not in _pipelines:
        # The copy shares the arrays. A pipeline that held the tree itself would keep it alive for ever.
        _pipelines[tree] = Pipeline(copy.copy(tree))
    return _pipelines[tree]
