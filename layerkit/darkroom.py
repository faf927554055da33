"""From a tree and a look to a picture: relight, meter, grade, compose. `Darkroom.compose` is that path."""

import copy
from functools import cache, cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from layerkit.compositor import Composition, leaf_settings
from layerkit.display import Codes, Encoder
from layerkit.errors import LayerkitError, nearest, warn
from layerkit.filters.planes import Progress, silent
from layerkit.lighting.glare import add_glare
from layerkit.lighting.light_groups import Mixer, changed_lights
from layerkit.look import EVERY_LEAF, Boxes, LeafLook, Look, RegionLook, checked_look, reached_by, stand_in
from layerkit.metering.auto import auto_boxes
from layerkit.metering.exposure import plain_stops
from layerkit.metering.presets import Meter, leaf_names, luminance_weights
from layerkit.metering.readings import Numbers, averaged
from layerkit.separation.scene import Scene
from layerkit.separation.sketch import SketchedTree
from layerkit.support.memo import Memo
from layerkit.tree import Image, LayerTree

if TYPE_CHECKING:
    from layerkit.regions.selection import Selector


class Darkroom:
    """A tree, and all that is worth keeping from one look to the next."""

    def __init__(self, tree: LayerTree, progress: Progress = silent) -> None:
        """`progress` follows the denoiser."""
        self.tree, self.progress = tree, progress
        self.unlit = self._scene_of(tree)
        """Of the tree as it came."""
        self._mixer = Mixer(tree)
        self._lit, self._mixed, self._graded = Memo[Meter](), Memo[Meter](), Memo[Scene]()
        self._other_views = [Darkroom(other) for other in tree.other_views]

    @cached_property
    def selector(self) -> "Selector":
        from layerkit.regions.selection import Selector

        return Selector(self.unlit)

    def compose(self, look: Look, boxes: Boxes | None = None, in_parts: bool = False) -> Composition:
        """`boxes` stand in for measuring. The result gives an image or encodes one, and `in_parts` its
        leaves."""
        tree = self.relight(look).tree
        local = all(box.is_local for box in (boxes or {}).values())
        if isinstance(tree, SketchedTree) and (in_parts or not (look.is_even and local)):
            tree.built()
        boxes = self.measure(look, boxes)
        return Composition(
            self.grade(look, boxes), leaf_settings(look, boxes), luminance_weights(self.tree, look), look
        )

    def leaf_names(self, look: Look) -> list[str]:
        return leaf_names(self.relight(look).tree, look)

    def lighten(self, look: Look) -> int:
        """Let go of what served only to measure. Returns about how many bytes are still held."""
        scenes = {self.unlit, self.relight(look), self.metered(look)}
        leaves = [look.for_leaf(name, box) for name, box in self.measure(look).items()]
        _ = self.relight(look).bases
        if any(leaf.shared for leaf in leaves):
            _ = self.relight(look).shared
        for scene in scenes:
            if isinstance(scene.tree, SketchedTree):
                scene.tree.sketch = None
        return sum(scene.bytes for scene in scenes) + sum(room.unlit.bytes for room in self._other_views)

    def relight(self, look: Look) -> Meter:
        """The tree under the look's denoising, detail, lights, glare and night, with its meter."""
        return self._changed(look, self._lit)

    def metered(self, look: Look) -> Meter:
        """What the boxes are measured on. For `auto` that is the light that falls on the scene: without glare
        or night, and unless the look meters the mix, as it was rendered."""
        if look.preset != "auto":
            return self.relight(look)
        if look.meter == "render" or not look.lights:
            return self.unlit
        if look.glare or look.night or look.detail:
            return self._changed(replace(look, glare=0.0, night=0.0, detail=()), self._mixed)
        return self.relight(look)

    def readings(self, look: Look) -> Numbers:
        """Those that `auto` makes its boxes from. The eyes of a stereo file have the same."""
        return averaged([room.metered(look).readings for room in (self, *self._other_views)])

    def plain_exposure(self, look: Look) -> float:
        """The factor that a view transform would be given beside `auto`: the artist's own, if that is
        believed."""
        return 2 ** min(plain_stops(self.readings(look), look), 120)

    def auto_boxes(self, look: Look, readings: Numbers) -> dict[str, LeafLook]:
        return auto_boxes(readings, self.leaf_names(look), look, self.tree.metadata.estimated)

    def measure(self, look: Look, given: Boxes | None = None) -> dict[str, LeafLook]:
        """A box for each leaf. One that is not `given` follows those that are, or else is measured."""
        names, given = self.leaf_names(look), given or {}
        if plan := stand_in(given):
            return {name: given.get(name, plan) for name in names}
        if all(name in given for name in names):
            return {name: given[name] for name in names}
        auto = look.preset == "auto"
        measured = self.auto_boxes(look, self.readings(look)) if auto else self.relight(look).full_range(look)
        if given:  # They were made for their own light. One stray leaf must not have the picture finished.
            measured = {name: replace(box, base=None, clarity=None) for name, box in measured.items()}
        return {name: given.get(name) or measured[name] for name in names}

    def grade(self, look: Look, boxes: Boxes) -> Scene:
        """The relit scene, with the look's regions."""
        scene = self.relight(look)
        if not look.regions:
            return scene
        from layerkit.regions.grading import graded

        at_strength = cache(lambda strength: self.measure(replace(look, strength=strength)))
        own = look.leaves if any(region.boxes for region in look.regions.values()) else {}
        key = scene, look.regions, look.preset, look.strength, look.meter, look.display, boxes, own
        return self._graded.get(key, lambda: graded(scene, look, boxes, self.selector, at_strength))

    def light_factors(self, look: Look) -> dict[str, list[float]]:
        """What the look multiplies each changed group's red, green and blue by."""
        mixer, lights = (
            self._clean_mixer if look.denoise else self._mixer,
            changed_lights(look, self.tree),
        )
        return {name: mixer.factor(name, light).tolist() for name, light in lights.items()}

    def idle_settings(self, look: Look) -> list[str]:
        """A sentence for each thing in the look that can do nothing to this tree, or not what is meant."""
        leaves = self.leaf_names(look)
        idle = look.strangers(leaves, self.tree.group_names) + self.unmatched_regions(look)
        if look.preset == "auto" and look.strength and _is_tile(self.unlit):
            idle.append(
                "the picture is cut off inside its frame. Tiles that are composed apart may show a seam, "
                "even with a frozen look: join them first"
            )
        if look.detail and not hasattr(self._detailed, "decomposition"):
            idle.append("detail does nothing here: it is for flat images, whose layers are estimated")
        for name, region in look.regions.items():
            if not (region.entries or region.named_leaves):
                idle.append(f"regions.{name} does nothing until it has `select` or `leaves`")
            if region.strength is not None and look.preset != "auto":
                idle.append(f"regions.{name}.strength does nothing with the preset '{look.preset}'")
        return idle

    def unmatched_regions(self, look: Look) -> list[str]:
        leaves, sentences = self.leaf_names(look), []
        for name, region in look.regions.items():
            named = [
                own for own in region.named_leaves if not any(map(RegionLook(leaves=own).acts_on, leaves))
            ]
            named += [
                own for own, box in region.boxes.items() if own not in (EVERY_LEAF, *reached_by(box, leaves))
            ]
            strangers = [f"there is no leaf '{own}'. {nearest(own, leaves)}" for own in named]
            sentences += [
                f"regions.{name}: {text}" for text in strangers + self.selector.unmatched(region.entries)
            ]
        return sentences

    def _changed(self, look: Look, memo: Memo[Meter]) -> Meter:
        lights = changed_lights(look, self.tree)
        wraps = self.tree.metadata.latlong and look.preset == "auto" if look.wrap is None else look.wrap
        rewrapped = wraps != self.tree.metadata.latlong

        def change() -> Meter:
            mixer = self._clean_mixer if look.denoise else self._mixer
            tree = mixer.tree
            if look.detail:
                tree = (_with_levels(tree) if look.denoise else self._detailed).with_detail(look.detail)
            tree = tree.with_illumination(mixer.light(lights)) if lights else tree
            tree = tree.with_metadata(latlong=wraps) if rewrapped else tree
            tree = self._with_glare(tree, look.glare) if look.glare else tree
            if look.night:
                from layerkit.lighting.night import at_night

                tree = at_night(tree, look.night)
            return self.unlit if tree is self.tree else self._scene_of(tree)

        key = lights, look.glare, look.detail, look.night, look.denoise, rewrapped
        return memo.get(key, change) if any(key) else self.unlit

    def _scene_of(self, tree: LayerTree) -> Meter:
        return Meter(tree)

    def _with_glare(self, tree: LayerTree, amount: float) -> LayerTree:
        return add_glare(tree, amount)

    @cached_property
    def _clean_mixer(self) -> Mixer:
        from layerkit.lighting.denoising import denoised

        return Mixer(denoised(self.tree, self.progress))

    @cached_property
    def _detailed(self) -> LayerTree:
        return _with_levels(self.tree)


def _is_tile(scene: Scene) -> bool:
    """Whether light runs up to an edge of the data window that lies inside the display window."""
    (left, top), frame = scene.tree.metadata.origin, scene.tree.metadata.display_window
    if frame is None:
        return False
    beauty, (height, width) = scene.beauty, scene.tree.shape
    edges = (
        (top > frame.y, beauty[0]),
        (left > frame.x, beauty[:, 0]),
        (top + height < frame.y + frame.height, beauty[-1]),
        (left + width < frame.x + frame.width, beauty[:, -1]),
    )
    return any(inside and line.any(1).mean() > 0.5 for inside, line in edges)


def _with_levels(tree: LayerTree) -> LayerTree:
    """Like night and denoising, this brings in every operator, which a plain look has no time for."""
    from layerkit.separation.estimate import with_levels

    return with_levels(tree)


def measure(tree: LayerTree, look: Look | None = None) -> dict[str, LeafLook]:
    """What the look's preset finds for each leaf, before the look's own values are laid over it."""
    return darkroom_of(tree).measure(checked_look(look))


def compose(tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None) -> Image:
    """The picture as linear light in the tree's colour space. White is 1.

    `boxes`, from `measure`, stand in for measuring this tree: give the same to every frame of a shot.
    """
    return _composition(tree, look, boxes).image()


def compose_leaves(
    tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None
) -> dict[str, Image]:
    """What each leaf adds to the picture. These images sum to `compose`."""
    return _composition(tree, look, boxes, in_parts=True).leaf_images()


def picture(tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None, bits: int = 8) -> Codes:
    """`compose` and `encode` in one pass: RGB code values for the look's display, over black."""
    look = checked_look(look)
    composition = _composition(tree, look, boxes)
    return composition.encoded(Encoder(look.display, tree.metadata.colour_space, tree.shape, None, bits))


def _composition(
    tree: LayerTree, look: Look | None, boxes: Boxes | None, in_parts: bool = False
) -> Composition:
    room, look = darkroom_of(tree), checked_look(look)
    for sentence in room.idle_settings(look):
        warn(sentence)
    return room.compose(look, boxes, in_parts)


_lent: WeakKeyDictionary[LayerTree, Darkroom] = WeakKeyDictionary()


def darkroom_of(tree: LayerTree) -> Darkroom:
    """For the public functions, whose callers hold only a tree. It lasts as long as that tree does."""
    if not isinstance(tree, LayerTree):
        raise LayerkitError(
            f"expected a LayerTree, got a {type(tree).__name__}. "
            "layerkit.read makes one from a file, and layerkit.estimate_layers from an array"
        )
    if tree not in _lent:
        _lent[tree] = Darkroom(copy.copy(tree))  # It shares the arrays. The tree itself would never be freed.
    return _lent[tree]
