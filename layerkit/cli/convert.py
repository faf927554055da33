"""The command `layerkit convert`, which writes any input as a layer EXR."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from layerkit import commands
from layerkit.cli import console, options


@options.shared(options.READING, options.FRAMES, {"jobs": options.BATCH["jobs"]})
def convert(
    given: options.Given,
    inputs: options.Inputs,
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="OUT.exr",
            help="The layer EXR to write. For a sequence, use out.####.exr.",
        ),
    ],
    half: Annotated[bool, Option("--half", help="Store 16-bit floats wherever the values fit.")] = False,
) -> None:
    """Write any input as a layer EXR."""
    raise Exit(int(commands.convert(inputs, output, half=half, progress=console.Terminal(), **given).failed))
