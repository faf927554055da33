"""Show high-contrast renders on ordinary displays without losing texture.

    tree = layerkit.read("render.exr")
    layerkit.write("picture.png", layerkit.compose(tree), metadata=tree.metadata, alpha=tree.alpha)

The names in `__all__` are the public API. Each is imported on first use, so `import layerkit` is instant.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from layerkit import commands
    from layerkit.analysis.api import analyse, false_colour, meet_goals
    from layerkit.colour import ColourSpace
    from layerkit.comparison.quality import tmqi
    from layerkit.comparison.side_by_side import compare
    from layerkit.delivering.export import export
    from layerkit.display.encoding import encode
    from layerkit.errors import LayerkitError, LayerkitWarning
    from layerkit.io.description import describe
    from layerkit.io.formats.layer_exr import write_tree
    from layerkit.io.looks import load_look, save_look
    from layerkit.io.reading import read
    from layerkit.io.writing import write
    from layerkit.look import Display, LeafLook, LightLook, Look, RegionLook
    from layerkit.look.cues import look_at_frame, recall_cue, store_cue
    from layerkit.operators import tonemap
    from layerkit.pipeline.api import compose, compose_leaves, measure, picture
    from layerkit.pipeline.enhancing import enhance
    from layerkit.separation.estimate import estimate_layers
    from layerkit.sharing.page import share
    from layerkit.shots.api import compose_sequence, tonemap_sequence
    from layerkit.sigmoid import LimitBox
    from layerkit.tree import LayerTree, Metadata, Pair, Window
    from layerkit.viewer.loading.sources import Feed
    from layerkit.viewer.opening import screenshot, view

__version__ = "0.4.0"

_HOMES = {
    "analysis.api": "analyse false_colour meet_goals",
    "colour": "ColourSpace",
    "comparison.side_by_side": "compare",
    "pipeline.api": "compose compose_leaves measure picture",
    "delivering.export": "export",
    "display.encoding": "encode",
    "pipeline.enhancing": "enhance",
    "errors": "LayerkitError LayerkitWarning",
    "separation.estimate": "estimate_layers",
    "io.description": "describe",
    "io.formats.layer_exr": "write_tree",
    "io.looks": "load_look save_look",
    "io.reading": "read",
    "io.writing": "write",
    "look": "Display LeafLook LightLook Look RegionLook",
    "look.cues": "look_at_frame recall_cue store_cue",
    "operators": "tonemap",
    "sharing.page": "share",
    "shots.api": "compose_sequence tonemap_sequence",
    "comparison.quality": "tmqi",
    "sigmoid": "LimitBox",
    "tree": "LayerTree Metadata Pair Window",
    "viewer.opening": "screenshot view",
    "viewer.loading.sources": "Feed",
}

__all__ = [
    "ColourSpace", "Display", "Feed", "LayerTree", "LayerkitError", "LayerkitWarning", "LeafLook",
    "LightLook", "LimitBox", "Look", "Metadata", "Pair", "RegionLook", "Window", "analyse", "commands",
    "compare", "compose", "compose_leaves", "compose_sequence", "describe", "encode", "enhance",
    "estimate_layers", "export", "false_colour", "load_look", "look_at_frame", "measure", "meet_goals",
    "picture", "read", "recall_cue", "save_look", "screenshot", "share", "store_cue", "tmqi", "tonemap",
    "tonemap_sequence", "view", "write", "write_tree",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"layerkit.{module}"), name))
    if name in ("commands", "filters", "gaze"):  # The manual names functions of theirs.
        return import_module(f"layerkit.{name}")
    raise AttributeError(f"module 'layerkit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


if _shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
    from layerkit.notebook import register as _register

    _register(_shell)
