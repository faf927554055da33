"""The command `layerkit tonemap`, which applies a published tone-mapping operator."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from layerkit import commands
from layerkit.cli import console, options
from layerkit.cli.listing import list_option
from layerkit.support.allocator import reuse_freed_memory


@options.shared(
    options.BITS,
    options.DISPLAY,
    options.READING,
    options.FRAMES,
    options.BATCH,
    without="peak mapping estimate",
)
def tonemap(
    given: options.Given,
    inputs: options.Inputs,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="OUT",
            help="A picture (.png, .jpg, .tif or .exr), a sequence (out.####.png), "
            "or a movie (.mp4, .mov or .webm).",
        ),
    ] = None,
    operator: Annotated[str, Option(metavar="NAME", help="The operator; --list describes them.")] = "wls",
    assignments: Annotated[
        list[str] | None,
        options.option("--set", "KEY=VALUE", "A setting of the operator: contrast=20, detail=1,0.8,0.4."),
    ] = None,
    _list: Annotated[bool, list_option("tonemap", "operators")] = False,
) -> None:
    """Tone-map an image or a sequence with one published operator."""
    reuse_freed_memory()
    written = commands.tonemap(
        inputs, output, operator=operator, set=assignments, progress=console.Terminal(), **given
    )
    raise Exit(int(written.failed))
