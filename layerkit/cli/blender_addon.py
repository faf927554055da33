"""The command `layerkit blender-addon`, which packs the Blender add-on into a zip file."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit import commands


def blender_addon(
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.zip", help="The file to write.")] = Path(
        "layerkit.zip"
    ),
) -> None:
    """Write the add-on for Blender 4.2 and later. It includes layerkit, so anyone can install it."""
    commands.blender_addon(output)
    print(output)
