"""The command `layerkit demo`, which renders a built-in scene and writes a comparison."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit import commands
from layerkit.cli import console
from layerkit.cli.options import option


def demo(
    folder: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder for the files.")
    ] = Path(),
    scene: Annotated[
        str, Option(metavar="NAME", help="The scene: lamp, street, window or cornell.")
    ] = "lamp",
    size: Annotated[str | None, option("--size", "WxH", "The size in pixels. Default: the scene's.")] = None,
    samples: Annotated[
        int | None, option("--samples", "N", "Samples per pixel. Default: the scene's.")
    ] = None,
) -> None:
    """Render a built-in scene, and compare layering with global curves."""
    commands.demo(folder, scene=scene, size=size, samples=samples, progress=console.Terminal())
