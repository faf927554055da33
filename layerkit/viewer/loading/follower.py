"""A darkroom that is quick for looks near one that is known.

Finding the shared light and fitting the curve would take most of each step of a drag. So it keeps the known
curve, and moves the known shared light by as much as each pixel has changed.
"""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from layerkit.compositor import Composition
from layerkit.darkroom import Darkroom
from layerkit.lighting.glare import add_glare
from layerkit.look import Boxes, LeafLook, Look
from layerkit.metering.auto import ENCODING
from layerkit.metering.presets import Meter
from layerkit.separation.shared_light import SharedLight
from layerkit.support.memo import Memo
from layerkit.support.roots import find_root
from layerkit.tree import Image, LayerTree

_GLARE_SIDE = 100
_DARKEST = np.float32(1e-30)
_METERED = np.s_[::4, ::4]
_STOPS = (-12.0, 12.0)


def is_metered_anew(look: Look, known: Look) -> bool:
    """Whether `auto` would fit another curve."""
    names = ["glare", "detail", "night", *(["lights"] if look.meter == "mix" else [])]
    return look.preset == "auto" and any(getattr(look, name) != getattr(known, name) for name in names)


class Follower(Darkroom):
    """`follow` comes first."""

    def __init__(self, tree: LayerTree) -> None:
        super().__init__(tree)
        self.exact = Darkroom(tree)
        self.leader: object = None
        """For the caller: whose look it last followed."""
        self._unmixed = np.zeros((*tree.shape, 4), np.uint16)  # Pixels so far apart are no mixtures.

    def follow(self, room: Darkroom, look: Look, step: int) -> None:
        """This tree has every `step`th pixel of that room's."""
        scene, thin = room.relight(look), np.s_[::step, ::step]
        planes, coverage, samples = scene.shared
        self._known, self._meter, self._level = look, room.metered(look), _level(scene.beauty[thin])
        self._shared = SharedLight(
            planes[thin].copy(), None if coverage is None else coverage[thin].copy(), samples
        )
        self._lit, self._held, self._graded, self._mean = Memo(), Memo(), Memo(), Memo[float]()
        self.unlit = self._scene_of(self.tree)
        self._start = self.relight(look)

    def metered(self, look: Look) -> Meter:
        return self._meter if look.preset == "auto" else super().metered(look)

    def measure(self, look: Look, given: Boxes | None = None) -> dict[str, LeafLook]:
        """The known box moves with the light, and keeps the picture's mean. The meter's other aims wait."""
        boxes = super().measure(look, given)
        if given or not is_metered_anew(look, self._known):
            return boxes
        box = next(iter(boxes.values()))
        wanted = self._mean.get(box, lambda: _mean(_shown(self._start, box)))
        scene = self.relight(look)
        moved = scene.shared.planes[_METERED] - self._start.shared.planes[_METERED]
        scale = 2 ** float(np.median(moved[..., 0]))
        box = replace(box, **{key: getattr(box, key) * scale for key in ("adaptation", "min", "max")})
        shown = _shown(scene, box)
        stops = find_root(lambda stops: _mean(shown * 2**stops) - wanted, *_STOPS, 1e-2)
        return dict.fromkeys(boxes, replace(box, level=(box.level or 1) * 2**stops))

    def _scene_of(self, tree: LayerTree) -> Meter:
        scene, planes = Meter(tree), self._shared.planes.copy()
        planes[..., 0] += _level(scene.beauty) - self._level
        scene.shared, scene.mixtures = self._shared._replace(planes=planes), self._unmixed
        scene.is_thinned = True
        return scene

    def _with_glare(self, tree: LayerTree, amount: float) -> LayerTree:
        return add_glare(tree, amount, _GLARE_SIDE)


def _level(beauty: Image) -> Any:
    total = np.maximum(beauty[..., 0] + beauty[..., 1] + beauty[..., 2], _DARKEST)
    return np.log(total) / np.float32(math.log(2))


def _shown(scene: Meter, box: LeafLook) -> Any:
    weights = scene.tree.metadata.luminance_weights
    gain = Composition(scene, {"": box}, weights, Look(finish=0)).gain()
    return (gain[_METERED] * scene.beauty[_METERED]) @ np.array(weights, np.float32)


def _mean(luminance: Any) -> float:
    return float(np.exp(np.log(luminance.clip(1e-9, 1)) / ENCODING).mean())
