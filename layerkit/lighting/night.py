"""The loss of colour and sharpness in dim light, as a change to a tree."""

from layerkit.operators.frame import Frame
from layerkit.operators.visibility import night_vision
from layerkit.tree import LayerTree, Pair


def at_night(tree: LayerTree, amount: float) -> LayerTree:
    """What rods see is taken from every leaf, and becomes the leaf `I_night`."""
    rods, seen = night_vision(Frame(tree.collapse(), tree.metadata, tree.alpha), amount)
    if not rods.any():
        return tree
    dimmed = tree.with_illumination(
        {leaf.name: leaf.illumination * (1 - rods[..., None]) for leaf in tree.leaves}
    )
    name = "night" if "night" not in tree.pairs else "more_night"
    return LayerTree(dimmed.pairs | {name: Pair(1.0, seen)}, tree.metadata, tree.alpha)
