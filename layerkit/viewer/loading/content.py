"""The images of one relit tree, in the form in which they are uploaded to the graphics card."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from layerkit.compositing.gains import Gain, leaf_gains
from layerkit.display.encoding import glows
from layerkit.gaze import LeafPyramids
from layerkit.io.files import check_size
from layerkit.look import ancestors
from layerkit.operators.foveal import Foveal, Retina
from layerkit.operators.frame import Frame
from layerkit.pipeline.chain import Pipeline
from layerkit.support.memo import Memo
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.plate import Plate
from layerkit.tree import Image, LayerTree, Window, picture_window
from layerkit.viewer.loading.outline import Row, outline
from layerkit.viewer.loading.scopes import (
    Scopes,
    plain_exposure,
)


class Patch:
    """An image, with the rectangle outside which it is zero.

    The textures of a patch are freed when the patch is.
    """

    def __init__(self, image: Any, trimmed: bool = True) -> None:
        self.image = image
        self.area = Window(0, 0, image.shape[1], image.shape[0])
        if trimmed and not all(edge.any() for edge in (image[0], image[-1], image[:, 0], image[:, -1])):
            rows = np.flatnonzero(image.reshape(len(image), -1).any(1)).tolist() or [0, -1]
            band = np.asarray(image[rows[0] : rows[-1] + 1].any(0))
            columns = np.flatnonzero(band.reshape(len(band), -1).any(1)).tolist() or [0, -1]
            self.area = Window(columns[0], rows[0], columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0])


class Images(NamedTuple):
    """The K and I images of one layer. The K is None if it is 1 everywhere."""

    reflectance: Patch | None
    light: Patch
    guide: Patch | None = None
    """The guide image of the layer's `Fit`, if the leaf has a gain for each pixel."""


class Fit(NamedTuple):
    """A `GainFit` whose images can be uploaded to the graphics card."""

    guide: Patch
    cells: Patch
    pitch: float
    start: tuple[float, float]


class Framing(NamedTuple):
    window: Window
    """The display window, in pixels from the top left of the arrays."""
    size: tuple[int, int]
    """The picture's width and height, in square pixels."""

    @classmethod
    def of(cls, tree: LayerTree) -> "Framing":
        window, aspect = picture_window(tree.metadata, tree.shape), tree.metadata.pixel_aspect
        size = round(window.width * max(aspect, 1)), round(window.height * max(1 / aspect, 1))
        check_size("the picture", *size)
        return cls(window, size)

    @property
    def to_frame(self) -> tuple[float, float]:
        """The number of image pixels in one square pixel, horizontally and vertically."""
        return self.window.width / self.size[0], self.window.height / self.size[1]


class Draft(NamedTuple):
    """What a low-resolution draft takes over from the full-size picture that it replaces."""

    size: tuple[int, int]
    scopes: Scopes
    pipeline: Pipeline
    """The full-size picture's pipeline. Its meter readings keep the exposure steady."""


class Content:
    """The images and scopes that are computed once for each tree that is tone mapped."""

    def __init__(
        self,
        plate: Plate,
        kept: Mapping[object, Patch | None],
        like: "Content | None",
        draft: "Draft | None" = None,
    ) -> None:
        """Prepare the images of a plate. `kept` holds K patches that can be reused, by their identity.

        For a proxy, `like` is the full-size content. The proxy is stretched to its size and uses its scopes.
        """
        self._plate, self._tree, tree = plate, plate.tree, plate.tree
        self._inspected: Memo[Inspected] = Memo()
        framing = Framing.of(tree)
        self.framing: Framing = framing._replace(
            size=like.framing.size if like else draft.size if draft else framing.size
        )
        self.rows = outline(tree)
        borrowed = like.scopes if like else draft and draft.scopes
        covers_tree = (
            borrowed
            and self.rows.keys() <= borrowed.thumbnails.keys()
            and set(tree.leaf_names()) <= borrowed.weight.keys()
        )
        self.scopes: Scopes = (
            borrowed if borrowed and (like or covers_tree) else Scopes(plate, self.rows, borrowed)
        )
        self.leaves = {
            name: Images(kept[key] if key in kept else reflectance_patch(k), Patch(light, trimmed=not like))
            for key, (name, k, light) in zip(identities(tree), tree.leaves, strict=True)
        }
        self.scene = Patch(plate.beauty)
        self.ungraded = self.scene if plate.undo is None else Patch(plate.beauty * plate.undo)
        self.bases, self._fits = plate.bases, Memo[dict[str, Fit]]()
        self.guide = Patch(plate.bases.guide, trimmed=False)
        self.undo = None if plate.undo is None else Patch(plate.undo, trimmed=False)
        self.edge_blend = Patch(plate.edge_blend(True), trimmed=False)
        self.coverage = None if plate.coverage is None else Patch(plate.coverage, trimmed=False)
        self.alpha = Patch(tree.alpha) if tree.alpha is not None and tree.alpha.min() < 1 else None
        self.glows = False
        # A finished picture is never brighter than its coverage.
        if self.alpha and self.coverage:
            shown = np.minimum(plate.beauty * self.scopes.exposure, self.coverage.image[..., None])
            self.glows = glows(shown, self.alpha.image)

    def fits(self, curves: Mapping[str, LeafCurve]) -> dict[str, Fit]:
        """Return the gain of each leaf that has a local curve. This is fast enough to call during a drag."""

        @cache
        def for_card(gain: Gain) -> Fit:
            fit = gain.fit
            guide = self.guide if fit.guide is self.guide.image else Patch(fit.guide, trimmed=False)
            return Fit(guide, Patch(fit.cells, trimmed=False), fit.pitch, fit.start)

        return self._fits.get(
            curves, lambda: {n: for_card(g) for n, g in leaf_gains(self._plate, curves).items()}
        )

    @cached_property
    def plain_edge_blend(self) -> Patch:
        """The edge anti-aliasing weights for a picture in which no leaf uses its base layer."""
        return Patch(self._plate.edge_blend(False), trimmed=False)

    def inspected(self, row: Row) -> "Inspected":
        return self._inspected.get(row.name, lambda: _inspect(self._tree, self, row))

    @cached_property
    def sight(self) -> "Sight":
        return _sight(self._tree, self)

    @cached_property
    def pyramids(self) -> LeafPyramids:
        return LeafPyramids(self._plate)


class Inspected(NamedTuple):
    """The images of the one row that the user is inspecting."""

    reflectance: Patch
    leaves: Mapping[str, Images]
    """The row's leaves. Each K is the product of only the K images below this row."""
    exposure: float


class Sight(NamedTuple):
    """The retina model and the images that the foveal display needs."""

    retina: Retina
    images: Images


def identities(tree: LayerTree) -> list[object]:
    """Return, for each leaf, the identities of the arrays whose product is its K."""
    rows = outline(tree)
    return [
        tuple(id(rows[row_name].reflectance) for row_name in (*ancestors(name), name))
        for name in tree.leaf_names()
    ]


def reflectance_patch(k: Image) -> Patch | None:
    return None if k.flat[0] == 1 and k.min() == 1 == k.max() else Patch(k)


def _inspect(tree: LayerTree, content: Content, row: Row) -> Inspected:
    if row.below is None:
        light = content.leaves[row.name].light
        return Inspected(
            Patch(row.reflectance), {row.name: Images(None, light)}, plain_exposure(light.image, tree)
        )
    scene = LayerTree(row.below)
    leaves = {
        name: Images(reflectance_patch(leaf.reflectance), content.leaves[name].light)
        for name, leaf in zip(row.leaves, scene.leaves, strict=True)
    }
    return Inspected(Patch(row.reflectance), leaves, plain_exposure(scene.collapse(), tree))


def _sight(tree: LayerTree, content: Content) -> Sight:
    frame = Frame(content.scene.image, tree.metadata, tree.alpha)
    retina = Retina(frame)
    # Fill the retina's lazy caches now, on this thread.
    for published in (False, True):
        retina.curve(retina.adaptation(0, 0, 1), Foveal(published=published))
    coverage = frame.premultiplied(np.ones((*tree.shape, 1), np.float32))
    light = content.scene if frame.image is content.scene.image else Patch(frame.image)
    return Sight(retina, Images(reflectance_patch(coverage), light))
