"""Each command of the command line, as a function that works on files.

    layerkit.commands.compose("render.exr", "room.jpg", gain_map=True, set={"lights.sun.stops": -1})

A flag is the keyword of the same name, so `layerkit COMMAND --help` explains it. `look` is a file or a Look.
A flag that may be repeated takes one value or a list, and one of the form NAME=VALUE takes a dict too.
Nothing is printed: results are returned, and `progress(done, total)` is called during each long step.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from layerkit.commands.analysing import analyse
    from layerkit.commands.comparing import compare
    from layerkit.commands.composing import compose, convert, tonemap
    from layerkit.commands.describing import info, methods
    from layerkit.commands.enhancing import enhance
    from layerkit.commands.for_blender import blender_addon, finish
    from layerkit.commands.mixes import add_mix
    from layerkit.commands.proposing import report, share
    from layerkit.commands.relinking import relink
    from layerkit.commands.rendering import demo, render
    from layerkit.commands.viewing import view

_HOMES = {
    "analysing": "analyse",
    "comparing": "compare",
    "composing": "compose convert tonemap",
    "describing": "info methods",
    "enhancing": "enhance",
    "for_blender": "blender_addon finish",
    "mixes": "add_mix",
    "proposing": "report share",
    "relinking": "relink",
    "rendering": "demo render",
    "viewing": "view",
}

__all__ = [
    "add_mix", "analyse", "blender_addon", "compare", "compose", "convert", "demo", "enhance", "finish",
    "info", "methods", "relink", "render", "report", "share", "tonemap", "view",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import a command on first use, so that each loads only the libraries that it needs."""
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
