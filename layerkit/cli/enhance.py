"""The command `layerkit enhance`, which edits the tone and detail of a picture."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from layerkit import commands
from layerkit.cli import console, options
from layerkit.cli.listing import list_option


@options.shared(
    options.BITS,
    {name: (options.DISPLAY | options.READING)[name] for name in ("display", "dither", "input_space")},
)
def enhance(
    given: options.Given,
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="IN", help="A picture, or several aligned pictures of one scene in different light."
        ),
    ],
    output: options.Output,
    mode: Annotated[
        str | None,
        Option(
            metavar="NAME", help="tone (the default for one picture), exaggerate (for several) or abstract."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the mode: fine=3, level=2.")
    ] = None,
    mask: Annotated[
        Path | None, Option(metavar="FILE", help="An image that is white where the picture must not change.")
    ] = None,
    _list: Annotated[bool, list_option("enhance", "modes")] = False,
) -> None:
    """Change a picture's tone and detail, or abstract it."""
    commands.enhance(
        inputs, output, mode=mode, set=assignments, mask=mask, progress=console.Terminal(), **given
    )
