"""The command `layerkit report`, which writes a lighting proposal as a PDF."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit import commands
from layerkit.cli import console, options

_CUES = {"cue": options.flag(list[str], "--cue", "NAME", "A cue to put in the report. Default: all.")}


@options.shared(options.LOOK, _CUES, options.PROJECT, options.READING)
def report(
    given: options.Given,
    inputs: options.StillOrProject,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.pdf", help="The document to write.")],
    title: Annotated[
        str | None,
        options.option("--title", "TEXT", "The title. Default: the project's, or the file's name."),
    ] = None,
) -> None:
    """Write a proposal: each cue from each camera, the schedule of lights, and the calculation planes."""
    commands.report(inputs, output, title=title, progress=console.Terminal(), **given)
