"""Show high-contrast renders on ordinary displays without losing texture.

    tree = layerkit.read("render.exr")
    layerkit.write("picture.png", layerkit.compose(tree), metadata=tree.metadata, alpha=tree.alpha)

The names in `__all__` are the public API. Each is imported on first use, so `import layerkit` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from layerkit.colour import ColourSpace
    from layerkit.comparison import compare
    from layerkit.compositor import compose, compose_leaves, picture
    from layerkit.display import encode
    from layerkit.enhancement import enhance
    from layerkit.errors import LayerkitError, LayerkitWarning
    from layerkit.estimate import estimate_layers
    from layerkit.io.description import describe
    from layerkit.io.layer_exr import write_tree
    from layerkit.io.looks import load_look, save_look
    from layerkit.io.reading import read
    from layerkit.io.writing import write
    from layerkit.look import Display, LeafLook, LightLook, Look
    from layerkit.operators import tonemap
    from layerkit.pipeline.shots import compose_sequence, tonemap_sequence
    from layerkit.presets import measure
    from layerkit.quality import tmqi
    from layerkit.sigmoid import LimitBox
    from layerkit.tree import LayerTree, Metadata, Pair, Window
    from layerkit.viewer.opening import screenshot, view
    from layerkit.viewer.sources import Feed

__version__ = "0.1.0"

_HOMES = {
    "colour": "ColourSpace",
    "comparison": "compare",
    "compositor": "compose compose_leaves picture",
    "display": "encode",
    "enhancement": "enhance",
    "errors": "LayerkitError LayerkitWarning",
    "estimate": "estimate_layers",
    "io.description": "describe",
    "io.layer_exr": "write_tree",
    "io.looks": "load_look save_look",
    "io.reading": "read",
    "io.writing": "write",
    "look": "Display LeafLook LightLook Look",
    "operators": "tonemap",
    "pipeline.shots": "compose_sequence tonemap_sequence",
    "presets": "measure",
    "quality": "tmqi",
    "sigmoid": "LimitBox",
    "tree": "LayerTree Metadata Pair Window",
    "viewer.opening": "screenshot view",
    "viewer.sources": "Feed",
}

__all__ = [
    "ColourSpace",
    "Display",
    "Feed",
    "LayerTree",
    "LayerkitError",
    "LayerkitWarning",
    "LeafLook",
    "LightLook",
    "LimitBox",
    "Look",
    "Metadata",
    "Pair",
    "Window",
    "compare",
    "compose",
    "compose_leaves",
    "compose_sequence",
    "describe",
    "encode",
    "enhance",
    "estimate_layers",
    "load_look",
    "measure",
    "picture",
    "read",
    "save_look",
    "screenshot",
    "tmqi",
    "tonemap",
    "tonemap_sequence",
    "view",
    "write",
    "write_tree",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"layerkit.{module}"), name))
    raise AttributeError(f"module 'layerkit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
