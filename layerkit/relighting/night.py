"""The loss of colour and sharpness in dim light, as a change to a tree."""

from layerkit.operators.frame import Frame
from layerkit.operators.visibility import night_vision
from layerkit.relighting.moving import with_moved
from layerkit.tree import LayerTree


def at_night(tree: LayerTree, amount: float) -> LayerTree:
    """Move what rods see from every leaf into the leaf `I_night`."""
    rods, seen = night_vision(Frame(tree.collapse(), tree.metadata, tree.alpha), amount)
    return with_moved(tree, rods, "night", seen) if rods.any() else tree
