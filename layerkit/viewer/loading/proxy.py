"""A small copy of a tree. Lights, regions, glare and detail change the layers themselves, on the processor;
while one of their sliders is held, the window shows the change on this copy.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from layerkit.filters.decomposition import Decomposition
from layerkit.separation.estimate import EstimatedTree
from layerkit.separation.sketch import thinned_metadata
from layerkit.tree import LayerTree, Pair
from layerkit.viewer.loading.follower import Follower, is_metered_anew
from layerkit.viewer.loading.stage import Request, Stage, Staging

_LEAF_PIXELS = 240_000  # Over all the leaves of a proxy: what two cores can change 30 times a second.
_PIXELS = 40_000, 130_000  # The least and the most, however many leaves there are.
_SLOW_SHARE = 0.55  # Of those, under glare or night, which take twice as long.


def needs_proxy(stage: Stage, request: Request) -> bool:
    """Whether the request changes only the look, in a way that takes long on the stage's tree."""
    old, new = stage.request.look, request.look
    slow = ["lights", "regions", "glare", "detail", "night", *(["strength", "leaves"] if new.regions else [])]
    changed = any(getattr(old, name) != getattr(new, name) for name in slow)
    return changed and stage.request == request._replace(look=old) and _step(stage.tree) > 1


def make_proxy(stage: Stage, request: Request, rested: bool = False) -> Stage:
    """When the hand has `rested`, there is time to meter the small copy properly."""
    staging, look = stage.staging, request.look
    step = _step(stage.tree, _SLOW_SHARE if look.glare or look.night else 1)
    if step not in staging.miniatures:
        small = _miniature(stage.tree, step)
        small.mattes = stage.tree.mattes.thinned(step)
        staging.miniatures[step] = Staging(Follower(small))
    room, remetered = staging.miniatures[step].room, is_metered_anew(look, stage.request.look)
    assert isinstance(room, Follower)
    if room.leader is not stage.content:
        room.leader = stage.content
        room.follow(stage.room, stage.request.look, step)
    if rested and remetered:
        room.follow(room.exact, look, 1)
    keeps_boxes = look.strength == stage.request.look.strength and not remetered
    return staging.miniatures[step].stage(request, stage.numbers if keeps_boxes else None, like=stage)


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
    if not isinstance(tree, EstimatedTree):
        return LayerTree(thinned(tree.pairs), metadata, thinned(tree.alpha), thinned(tree.light_groups))
    (_, k, light), (base, details) = tree.with_detail(()).leaves[0], tree.decomposition
    levels = Decomposition(thinned(base), tuple(map(thinned, details)))
    small = EstimatedTree(thinned(k), thinned(light), levels, metadata, thinned(tree.alpha), tree.detail)
    small.light_groups = thinned(tree.light_groups)
    return small
