"""A tree made ready to be shown. All the slow work is here, so that another thread can do it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from layerkit.darkroom import Darkroom
from layerkit.display import glows
from layerkit.filters.planes import Progress, silent
from layerkit.gaze import LeafPyramids
from layerkit.io.files import check_size
from layerkit.leaf_curve import Transfer
from layerkit.local_exposure import LocalExposure
from layerkit.look import Boxes, LeafLook, Look
from layerkit.metering.readings import Numbers
from layerkit.operators.foveal import Foveal, Retina, picture_window
from layerkit.operators.frame import Frame
from layerkit.pipeline.recipes import Composing
from layerkit.separation.scene import Scene
from layerkit.support.memo import Memo
from layerkit.tree import Image, LayerTree, Window
from layerkit.viewer.loading.outline import Row, outline
from layerkit.viewer.loading.previews import Overlay, Previews, light_thumbnails, mask_outline, plain_exposure


class Mode(Enum):
    LAYERS = "Layers"
    FOVEAL = "Foveal"
    GAZE = "Layers + gaze"


class Request(NamedTuple):
    """Everything that staging depends on."""

    look: Look
    """Without what only changes uniforms."""
    mode: Mode = Mode.LAYERS
    inspected: str | None = None
    """The row whose own images are wanted."""
    frame: int | None = None
    outlined: tuple[str, ...] = ()
    """The entries of the region whose outline is wanted."""


class Patch:
    """An image, and the rectangle outside which it is zero. Its textures live as long as it does."""

    def __init__(self, image: Any, trimmed: bool = True) -> None:
        self.image = image
        self.area = Window(0, 0, image.shape[1], image.shape[0])
        if trimmed and not all(edge.any() for edge in (image[0], image[-1], image[:, 0], image[:, -1])):
            rows = np.flatnonzero(image.reshape(len(image), -1).any(1)).tolist() or [0, -1]
            band = np.asarray(image[rows[0] : rows[-1] + 1].any(0))
            columns = np.flatnonzero(band.reshape(len(band), -1).any(1)).tolist() or [0, -1]
            self.area = Window(columns[0], rows[0], columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0])


class Images(NamedTuple):
    """A K and an I. A K that is 1 everywhere is left out."""

    reflectance: Patch | None
    light: Patch
    planes: Patch | None = None
    """The guide of the local exposure for a leaf on its base layer, or the shared light for one on that."""


class Fit(NamedTuple):
    """A `LocalExposure` for the graphics card."""

    cells: Patch
    pitch: float
    start: tuple[float, float]


class Framing(NamedTuple):
    window: Window
    """The display window, counted from the top left of the arrays."""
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
        """The image's pixels in one square pixel."""
        return self.window.width / self.size[0], self.window.height / self.size[1]


class Content:
    """What is found once for each tree that is compressed."""

    def __init__(self, scene: Scene, kept: Mapping[str, Patch | None], like: "Content | None") -> None:
        """`kept` holds each K that is on the graphics card already.

        A proxy is stretched to the size of the content that it is `like`, and borrows its previews.
        """
        self._scene, self._tree, tree = scene, scene.tree, scene.tree
        self._inspected: Memo[Inspected] = Memo()
        self.framing: Framing = (
            Framing.of(tree)._replace(size=like.framing.size) if like else Framing.of(tree)
        )
        self.rows = outline(tree)
        self.previews: Previews = like.previews if like else Previews(scene, self.rows)
        self.leaves = {
            name: Images(kept[name] if name in kept else _reflectance(k), Patch(light, trimmed=not like))
            for name, k, light in tree.leaves
        }
        self.scene = Patch(scene.beauty)
        self.ungraded = self.scene if scene.undo is None else Patch(scene.beauty * scene.undo)
        self.bases, self._fit = scene.bases, Memo[Fit]()
        self.guide = Patch(scene.bases.guide, trimmed=False)
        self.undo = None if scene.undo is None else Patch(scene.undo, trimmed=False)
        self.mixtures = Patch(scene.mixtures(True), trimmed=False)
        self.coverage = None if scene.coverage is None else Patch(scene.coverage, trimmed=False)
        self.alpha = Patch(tree.alpha) if tree.alpha is not None and tree.alpha.min() < 1 else None
        self.glows = False
        if self.alpha and self.coverage:  # A finished picture stays under its coverage.
            shown = np.minimum(scene.beauty * self.previews.exposure, self.coverage.image[..., None])
            self.glows = glows(shown, self.alpha.image)

    def fit(self, transfers: Mapping[str, Transfer]) -> Fit:
        """For the leaves that are on their base layers. It is small, and found while a control is dragged."""

        def find() -> Fit:
            found = LocalExposure(self.bases, transfers)
            return Fit(Patch(found.fit, trimmed=False), found.pitch, found.start)

        return self._fit.get(transfers, find)

    @cached_property
    def shared(self) -> Patch:
        return Patch(self._scene.shared, trimmed=False)

    @cached_property
    def plain_mixtures(self) -> Patch:
        """For a picture that has no leaf on its base layer."""
        return Patch(self._scene.mixtures(False), trimmed=False)

    def inspected(self, row: Row) -> "Inspected":
        return self._inspected.get(row.name, lambda: _inspect(self._tree, self, row))

    @cached_property
    def sight(self) -> "Sight":
        return _sight(self._tree, self)

    @cached_property
    def pyramids(self) -> LeafPyramids:
        return LeafPyramids(self._scene)


class Inspected(NamedTuple):
    """One row's own images."""

    reflectance: Patch
    leaves: Mapping[str, Images]
    """With each K counted from this row down."""
    exposure: float


class Sight(NamedTuple):
    """What the foveal display needs."""

    retina: Retina
    images: Images


@dataclass(frozen=True, eq=False)
class Stage:
    request: Request
    staging: "Staging"
    prepared: LayerTree
    """Under the look's lights, detail, glare and night."""
    content: Content
    boxes: Mapping[str, LeafLook]
    numbers: Numbers | None
    """Of a frame of a shot, smoothed over time."""
    inspected: Inspected | None
    sight: Sight | None
    pyramids: LeafPyramids | None
    outline: Overlay | None
    exposure: float
    """What the other side of the wipe is multiplied by."""

    @property
    def room(self) -> Darkroom:
        return self.staging.room

    @property
    def tree(self) -> LayerTree:
        """As it was read."""
        return self.room.tree


class Staging:
    """Makes the stages of one tree, and keeps what they share."""

    def __init__(self, source: LayerTree | Darkroom, progress: Progress = silent) -> None:
        self.room = source if isinstance(source, Darkroom) else Darkroom(source, progress)
        self.miniatures: dict[int, Staging] = {}
        """Of the tree's proxies, by their step, once there has been need of them."""
        self._content, self._outline = Memo[Content](), Memo[Overlay]()

    def content(self, look: Look, boxes: Boxes, like: Content | None = None) -> Content:
        scene = self.room.grade(look, boxes)
        same_k = not (look.detail or look.denoise) and scene.undo is None
        return self._content.get(scene, lambda: Content(scene, self._reflectances if same_k else {}, like))

    @cached_property
    def lights(self) -> dict[str, Overlay]:
        """A thumbnail of each light group."""
        return light_thumbnails(self.room.tree)

    def stage(self, request: Request, numbers: Numbers | None = None, like: Stage | None = None) -> Stage:
        """A proxy is `like` the stage that it stands in for."""
        look, entries = request.look, () if like else request.outlined
        boxes = self.room.measure(look, Composing(look).boxes(self.room, numbers))
        content = self.content(look, boxes, like.content if like else None)
        if not like:
            _ = self.lights  # Found on this thread, before the window asks.
        edge = (
            self._outline.get(entries, lambda: mask_outline(self.room.selector.mask(entries)))
            if entries
            else None
        )
        row = content.rows.get(request.inspected or "")
        return Stage(
            request,
            self,
            self.room.relight(look).tree,
            content,
            boxes,
            numbers,
            content.inspected(row) if row else None,
            content.sight if request.mode is Mode.FOVEAL else None,
            content.pyramids if request.mode is Mode.GAZE else None,
            edge,
            like.exposure if like else self._plain_exposure(look, content),
        )

    def _plain_exposure(self, look: Look, content: Content) -> float:
        return self.room.plain_exposure(look) if look.preset == "auto" else content.previews.exposure

    @cached_property
    def _reflectances(self) -> dict[str, Patch | None]:
        """Relighting leaves K alone, so K stays on the graphics card."""
        return {name: _reflectance(k) for name, k, _ in self.room.tree.leaves}


def _reflectance(k: Image) -> Patch | None:
    return None if k.flat[0] == 1 and k.min() == 1 == k.max() else Patch(k)


def _inspect(tree: LayerTree, content: Content, row: Row) -> Inspected:
    if row.below is None:
        light = content.leaves[row.name].light
        return Inspected(
            Patch(row.reflectance), {row.name: Images(None, light)}, plain_exposure(light.image, tree)
        )
    scene = LayerTree(row.below)
    leaves = {
        name: Images(_reflectance(leaf.reflectance), content.leaves[name].light)
        for name, leaf in zip(row.leaves, scene.leaves, strict=True)
    }
    return Inspected(Patch(row.reflectance), leaves, plain_exposure(scene.collapse(), tree))


def _sight(tree: LayerTree, content: Content) -> Sight:
    frame = Frame(content.scene.image, tree.metadata, tree.alpha)
    retina = Retina(frame)
    for published in (False, True):  # Whatever is found lazily is found now.
        retina.curve(retina.adaptation(0, 0, 1), Foveal(published=published))
    coverage = frame.premultiplied(np.ones((*tree.shape, 1), np.float32))
    light = content.scene if frame.image is content.scene.image else Patch(frame.image)
    return Sight(retina, Images(_reflectance(coverage), light))
