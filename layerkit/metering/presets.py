"""The presets: how each measures a tree to find every leaf's limit box."""

import math
from functools import cached_property

import numpy as np

from layerkit.display import Target, target_of
from layerkit.look import EVERY_LEAF, Boxes, LeafLook, Look
from layerkit.metering.readings import Numbers, read_meter
from layerkit.metering.survey import Survey, light_range, survey
from layerkit.separation.scene import Scene
from layerkit.separation.sketch import SketchedTree, sketch_of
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
        self._boxes = Memo[Boxes]()

    @cached_property
    def survey(self) -> Survey:
        return survey(self.tree)

    @cached_property
    def glance(self) -> Survey:
        """The same from the sketch, if there is one."""
        return self.survey if (sketch := sketch_of(self.tree)) is self.tree else survey(sketch)

    @cached_property
    def readings(self) -> Numbers:
        """What `auto` makes its boxes from."""
        return read_meter(self.tree, self.coverage)

    def full_range(self, look: Look) -> dict[str, LeafLook]:
        """The boxes of `paper` or `linear`."""
        target = target_of(look.display)
        return dict(
            self._boxes.get(
                (look.preset, target),
                lambda: {
                    leaf.name: _full_range(self.tree, leaf.name, look, target) for leaf in self.tree.leaves
                },
            )
        )


def leaf_names(tree: LayerTree, look: Look) -> list[str]:
    """Those of the sketch, if they will do for this look and the tree has not been built."""
    if (
        isinstance(tree, SketchedTree)
        and not tree.is_built
        and look.preset == "auto"
        and not look.regions
        and look.leaves.keys() <= {EVERY_LEAF, *tree.sketched_names}
    ):
        return tree.sketched_names
    return [leaf.name for leaf in tree.leaves]


def _full_range(tree: LayerTree, name: str, look: Look, target: Target) -> LeafLook:
    """`paper` and `linear`: a box around all of a leaf's light."""
    found = light_range(tree, name, luminance_weights(tree, look))
    low, adaptation, high = np.clip(found or (1.0, 1.0, 1.0), 1e-36, 1e36).tolist()
    contrast, level = (
        (math.sqrt(target.contrast), target.headroom) if look.preset == "paper" else (high / low, high)
    )
    box = LimitBox(adaptation, low, high, contrast)
    return LeafLook(**box._asdict(), level=level, chroma=1.0, keep_black=False)
