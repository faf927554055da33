"""The command `layerkit add-mix`, which brings a client's mix into the designer's look."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from layerkit import commands
from layerkit.cli import console, options


def add_mix(
    target: Annotated[Path, Argument(metavar="LOOK", help="Your look, or a project that names one.")],
    files: Annotated[list[Path], Argument(metavar="MIX...", help="A file that the client's page saved.")],
    name: Annotated[
        str | None, options.option("--name", "NAME", "The new cue's name. Default: the client's.")
    ] = None,
) -> None:
    """Add a mix that a client saved on the page to your look, as a new cue."""
    commands.add_mix(target, files, name=name, progress=console.Terminal())
