"""A small copy of a tree. Lights, regions, glare and detail change the layers themselves, on the processor;
while one of their sliders is held, the window shows the change on this copy.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from layerkit.darkroom import Darkroom
from layerkit.filters.decomposition import Decomposition
from layerkit.lighting.glare import add_glare
from layerkit.look import Look
from layerkit.metering.presets import Meter
from layerkit.metering.readings import Numbers
from layerkit.separation.estimate import EstimatedTree
from layerkit.separation.sketch import thinned_metadata
from layerkit.tree import LayerTree, Pair
from layerkit.viewer.loading.stage import Request, Stage, Staging

_LEAF_PIXELS = 240_000  # Over all the leaves of a proxy: what two cores can change 30 times a second.
_PIXELS = 40_000, 130_000  # The least and the most, however many leaves there are.
_SLOW_SHARE = 0.55  # Of those, under glare or night, which take twice as long.
_GLARE_SIDE = 100


class _Proxy(Darkroom):
    """A small copy of a darkroom's tree."""

    def __init__(self, tree: LayerTree, whole: Darkroom) -> None:
        super().__init__(tree)
        self._whole = whole

    def readings(self, look: Look) -> Numbers:
        """Those of the whole tree, unless the look meters changed lights."""
        return self._whole.readings(look) if self.metered(look) is self.unlit else super().readings(look)

    def _scene_of(self, tree: LayerTree) -> Meter:
        scene = Meter(tree)
        scene.is_thinned = True
        return scene

    def _with_glare(self, tree: LayerTree, amount: float) -> LayerTree:
        return add_glare(tree, amount, _GLARE_SIDE)


def needs_proxy(stage: Stage, request: Request) -> bool:
    """Whether the request changes only the look, in a way that takes long on the stage's tree."""
    old, new = stage.request.look, request.look
    slow = ["lights", "regions", "glare", "detail", "night", *(["strength", "leaves"] if new.regions else [])]
    changed = any(getattr(old, name) != getattr(new, name) for name in slow)
    return changed and stage.request == request._replace(look=old) and _step(stage.tree) > 1


def make_proxy(stage: Stage, request: Request) -> Stage:
    staging, look = stage.staging, request.look
    step = _step(stage.tree, _SLOW_SHARE if look.glare or look.night else 1)
    if step not in staging.miniatures:
        small = _miniature(stage.tree, step)
        small.mattes = stage.tree.mattes.thinned(step)
        staging.miniatures[step] = Staging(_Proxy(small, stage.room))
    remetered = look.meter == "mix" and look.lights != stage.request.look.lights
    return staging.miniatures[step].stage(request, None if remetered else stage.numbers, like=stage)


def _step(tree: LayerTree, share: float = 1) -> int:
    wanted = min(max(_LEAF_PIXELS / len(tree.leaves), _PIXELS[0]), _PIXELS[1])
    return round(math.sqrt(math.prod(tree.shape) / (share * wanted)))


def _miniature(tree: LayerTree, step: int) -> LayerTree:
    def thinned(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {name: thinned(inner) for name, inner in part.items()}
        if isinstance(part, Pair):
            return Pair(*map(thinned, part))
        return None if part is None else np.ascontiguousarray(part[::step, ::step])

    metadata = thinned_metadata(tree.metadata, tree.shape, step)
    small: LayerTree
    if isinstance(tree, EstimatedTree):
        (_, k, light), (base, details) = tree.with_detail(()).leaves[0], tree.decomposition
        levels = Decomposition(thinned(base), tuple(map(thinned, details)))
        small = EstimatedTree(thinned(k), thinned(light), levels, metadata, thinned(tree.alpha), tree.detail)
    else:
        small = LayerTree(thinned(tree.pairs), metadata, thinned(tree.alpha))
    small.light_groups, small.black_groups = thinned(tree.light_groups), tree.black_groups
    return small
