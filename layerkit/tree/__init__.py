"""The layer tree: a scene as a sum of reflectance (K) times illumination (I), where an I may be a scene.

Tumblin, Hodgins and Guenter, "Two Methods for Display of High Contrast Images" (1999), Eq. 5 and Figure 7.
Start with `pairs` and `layer_tree`.
"""

from layerkit.tree.checking import HALF_ROUNDING, LARGEST, MAX_DEPTH, PAIR_NAME, repair
from layerkit.tree.layer_tree import LayerTree, Pixels, in_beauty, require_tree
from layerkit.tree.metadata import BLENDER_LUMINANCE, USUAL_LUMINANCE, Metadata, Window, picture_window
from layerkit.tree.pairs import Image, Leaf, LightGroup, Pair, add_up, replace_light

__all__ = [
    "BLENDER_LUMINANCE", "HALF_ROUNDING", "LARGEST", "MAX_DEPTH", "PAIR_NAME", "USUAL_LUMINANCE", "Image",
    "LayerTree", "Leaf", "LightGroup", "Metadata", "Pair", "Pixels", "Window", "add_up", "in_beauty",
    "picture_window", "repair", "replace_light", "require_tree",
]  # fmt: skip
