"""The presets `paper` and `linear`: a limit box around all of each leaf's light."""

import math

import numpy as np

from layerkit.compression.compositor import luminance_weights
from layerkit.look import LeafLook
from layerkit.metering.samples import light_range
from layerkit.sigmoid import LimitBox
from layerkit.tree import LayerTree


def full_range(tree: LayerTree, *, preset: str, headroom: float, contrast: float) -> dict[str, LeafLook]:
    """Return each leaf's box, for a display with this headroom and usable contrast."""
    boxes = {}
    for leaf in tree.leaves:
        found = light_range(tree, leaf.name, luminance_weights(tree, preset=preset))
        low, adaptation, high = np.clip(found or (1.0, 1.0, 1.0), 1e-36, 1e36).tolist()
        shown, level = (math.sqrt(contrast), headroom) if preset == "paper" else (high / low, high)
        box = LimitBox(adaptation, low, high, shown)
        boxes[leaf.name] = LeafLook(**box._asdict(), level=level, chroma=1.0, keep_black=False)
    return boxes
