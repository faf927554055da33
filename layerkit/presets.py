"""The presets: how each measures a tree to find every leaf's limit box."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from layerkit.auto import auto_boxes
from layerkit.display import target_of
from layerkit.look import LeafLook, Look, checked_look
from layerkit.photograph import photograph_boxes
from layerkit.relighting import prepare
from layerkit.survey import light_range, survey
from layerkit.tree import LayerTree

Boxes = Mapping[str, LeafLook]
"""What a preset measured, for each leaf by name."""

PAPER_WEIGHTS = (5 / 16, 9 / 16, 2 / 16)  # Eq. 6


def luminance_weights(tree: LayerTree, look: Look) -> tuple[float, float, float]:
    return PAPER_WEIGHTS if look.preset == "paper" else tree.metadata.luminance_weights


def measure(tree: LayerTree, look: Look | None = None) -> dict[str, LeafLook]:
    """What the look's preset finds for each leaf, before the look's own values are laid over it."""
    look = checked_look(look)
    tree, target = prepare(tree, look), target_of(look.display)
    key = (look.preset, look.strength, target.headroom, target.contrast)
    return dict(tree.remember("boxes", key, lambda: _measure(tree, look, target.headroom, target.contrast)))


def _measure(tree: LayerTree, look: Look, headroom: float, contrast: float) -> dict[str, LeafLook]:
    if look.preset == "auto":
        arguments = (survey(tree), look.strength, headroom, contrast)
        if not tree.metadata.estimated:
            return auto_boxes(*arguments)
        return (auto_boxes(*arguments) if len(tree.leaves) > 1 else {}) | photograph_boxes(*arguments)
    boxes = {}
    for leaf in tree.leaves:
        found = light_range(tree, leaf.name, luminance_weights(tree, look))
        low, adaptation, high = np.clip(found or (1.0, 1.0, 1.0), 1e-36, 1e36).tolist()
        shared: dict[str, Any] = {
            "adaptation": adaptation,
            "min": low,
            "max": high,
            "gamma": 1.0,
            "chroma": 1.0,
        }
        if look.preset == "paper":
            boxes[leaf.name] = LeafLook(
                **shared, contrast=math.sqrt(contrast), level=headroom, keep_black=False
            )
        else:
            boxes[leaf.name] = LeafLook(**shared, contrast=high / low, level=high, keep_black=False)
    return boxes
