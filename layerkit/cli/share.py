"""The command `layerkit share`, which writes an interactive page for a client."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit import commands
from layerkit.cli import console, options

_CUES = {"cue": options.flag(list[str], "--cue", "NAME", "A cue to put on the page. Default: all.")}


@options.shared(options.LOOK, _CUES, options.PROJECT, options.READING)
def share(
    given: options.Given,
    inputs: options.StillOrProject,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.html", help="The page to write.")],
    title: Annotated[
        str | None,
        options.option("--title", "TEXT", "The page's heading. Default: the project's, or the file's name."),
    ] = None,
    side: Annotated[
        int | None,
        options.option("--side", "PIXELS", "The maximum length of the picture's longer side. Default: 1920."),
    ] = None,
) -> None:
    """Write one page in which a client tries the cues and mixes the lights."""
    commands.share(inputs, output, title=title, side=side, progress=console.Terminal(), **given)
