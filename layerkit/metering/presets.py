"""The presets: how each measures a tree to find every leaf's limit box."""

import math
from functools import cached_property

import numpy as np

from layerkit.display import Target, target_of
from layerkit.look import Boxes, LeafLook, Look
from layerkit.metering.auto import auto_box
from layerkit.metering.survey import Survey, light_range, survey
from layerkit.separation.scene import Scene
from layerkit.sigmoid import LimitBox
from layerkit.support.memo import Memo
from layerkit.tree import LayerTree

PAPER_WEIGHTS = (5 / 16, 9 / 16, 2 / 16)  # Eq. 6


def luminance_weights(tree: LayerTree, look: Look) -> tuple[float, float, float]:
    return PAPER_WEIGHTS if look.preset == "paper" else tree.metadata.luminance_weights


class Meter(Scene):
    """A scene that can be measured."""

    def __init__(self, tree: LayerTree) -> None:
        super().__init__(tree)
        self._boxes: Memo[Boxes] = Memo()

    @cached_property
    def survey(self) -> Survey:
        return survey(self.tree)

    def boxes(self, look: Look) -> dict[str, LeafLook]:
        """What the look's preset finds for each leaf."""
        target = target_of(look.display)
        key = (look.preset, look.strength, target.headroom, target.contrast)
        return dict(self._boxes.get(key, lambda: self._measure(look, target)))

    def _measure(self, look: Look, target: Target) -> Boxes:
        tree = self.tree
        if look.preset != "auto":
            return {leaf.name: _full_range(tree, leaf.name, look, target) for leaf in tree.leaves}
        box = auto_box(self.shared.samples, look.strength, target.headroom, target.contrast)
        return dict.fromkeys((leaf.name for leaf in tree.leaves), box)


def _full_range(tree: LayerTree, name: str, look: Look, target: Target) -> LeafLook:
    """`paper` and `linear`: a box around all of a leaf's light."""
    found = light_range(tree, name, luminance_weights(tree, look))
    low, adaptation, high = np.clip(found or (1.0, 1.0, 1.0), 1e-36, 1e36).tolist()
    contrast, level = (
        (math.sqrt(target.contrast), target.headroom) if look.preset == "paper" else (high / low, high)
    )
    box = LimitBox(adaptation, low, high, contrast)
    return LeafLook(**box._asdict(), level=level, chroma=1.0, keep_black=False)
