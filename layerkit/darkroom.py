"""From a tree and a look to a picture: relight, meter, compose, encode. `Darkroom.compose` is that path."""

import copy
from functools import cached_property
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from layerkit.compositor import Composition, leaf_settings
from layerkit.display import Codes, Encoder
from layerkit.errors import LayerkitError, warn
from layerkit.lighting.light_groups import Mixer
from layerkit.look import Boxes, LeafLook, LightLook, Look, checked_look
from layerkit.metering.presets import Meter, luminance_weights
from layerkit.separation.estimate import EstimatedTree, with_levels
from layerkit.support.memo import Memo
from layerkit.tree import Image, LayerTree


class Darkroom:
    """A tree, and all that is worth keeping from one look to the next."""

    def __init__(self, tree: LayerTree) -> None:
        self.tree = tree
        self.unlit = Meter(tree)
        """Of the tree as it came."""
        self._mixer = Mixer(tree)
        self._lit: Memo[Meter] = Memo()

    def compose(self, look: Look, boxes: Boxes | None = None) -> Composition:
        """`boxes` stand in for measuring. The result gives an image, or encodes one."""
        scene = self.relight(look)
        settings = leaf_settings(look, self.measure(look, boxes))
        return Composition(scene, settings, luminance_weights(self.tree, look), look)

    def measure(self, look: Look, given: Boxes | None = None) -> dict[str, LeafLook]:
        """A box for each leaf. One that is not `given` follows those that are, or else is measured."""
        scene, given = self.relight(look), given or {}
        names = [leaf.name for leaf in scene.tree.leaves]
        if plan := next((box for box in given.values() if box.shared), None):
            return {name: given.get(name, plan) for name in names}
        measured = {} if all(name in given for name in names) else scene.boxes(look)
        if given:  # They were made for their own light. One stray leaf must not have the picture finished.
            measured = {name: replace(box, shared=None, clarity=None) for name, box in measured.items()}
        return {name: given.get(name) or measured[name] for name in names}

    def relight(self, look: Look) -> Meter:
        """The tree under the look's lights, detail and glare, with its meter."""
        groups = self.tree.light_groups
        lights = {
            name: light for name, light in look.lights.items() if name in groups and light != LightLook()
        }

        def change() -> Meter:
            tree = self._detailed.with_detail(look.detail) if look.detail else self.tree
            tree = tree.with_illumination(self._mixer.light(lights)) if lights else tree
            if look.glare:
                from layerkit.lighting.glare import add_glare

                tree = add_glare(tree, look.glare)
            return self.unlit if tree is self.tree else Meter(tree)

        key = lights, look.glare, look.detail
        return self._lit.get(key, change) if any(key) else self.unlit

    def idle_settings(self, look: Look) -> list[str]:
        """A sentence for each thing in the look that can do nothing to this tree."""
        leaves = [leaf.name for leaf in self.relight(look).tree.leaves]
        idle = look.strangers(leaves, self.tree.light_groups)
        if look.detail and not isinstance(self._detailed, EstimatedTree):
            idle.append("detail does nothing here: it is for flat images, whose layers are estimated")
        return idle

    @cached_property
    def _detailed(self) -> LayerTree:
        return with_levels(self.tree)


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
    return _composition(tree, look, boxes).leaf_images()


def picture(tree: LayerTree, look: Look | None = None, *, boxes: Boxes | None = None, bits: int = 8) -> Codes:
    """`compose` and `encode` in one pass: RGB code values for the look's display, over black."""
    look = checked_look(look)
    composition = _composition(tree, look, boxes)
    return composition.encoded(Encoder(look.display, tree.metadata.colour_space, tree.shape, None, bits))


def _composition(tree: LayerTree, look: Look | None, boxes: Boxes | None) -> Composition:
    room, look = darkroom_of(tree), checked_look(look)
    for sentence in room.idle_settings(look):
        warn(sentence)
    return room.compose(look, boxes)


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
