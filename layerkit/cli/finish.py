"""The command `layerkit finish`, which delivers an animation that the Blender add-on has prepared."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from layerkit import commands
from layerkit.cli import console, options


@options.shared(
    {"look": options.LOOK["look"], "layer": options.READING["layer"], "fps": options.BATCH["fps"]},
    options.FRAMES,
)
def finish(
    given: options.Given,
    renders: Annotated[Path, Argument(metavar="IN", help="The rendered frames, as folder/####.exr.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="OUT", help="A sequence (out.####.png), or a movie.")
    ],
    eyes: Annotated[
        list[str] | None, options.option("--eye", "NAME=SUFFIX", "A stereo view, and its files' suffix.")
    ] = None,
    compositor: Annotated[
        Path | None, options.option("--compositor", "BLEND", "Run this file's compositor on each picture.")
    ] = None,
    blender: Annotated[
        str, Option(metavar="PROGRAM", help="Blender, or a Python that has the bpy package.")
    ] = "blender",
    runs_scripts: Annotated[
        bool, Option("--enable-autoexec", help="Let Blender run the file's scripts and Python drivers.")
    ] = False,
    check: Annotated[
        bool, Option("--check", help="Write nothing: only check the options and the outputs.")
    ] = False,
) -> None:
    """Deliver the frames that Blender has rendered. The add-on's Prepare for Farm writes this command."""
    commands.finish(
        renders,
        output,
        eye=eyes,
        compositor=compositor,
        blender=blender,
        enable_autoexec=runs_scripts,
        check=check,
        progress=console.Terminal(),
        **given,
    )
    if not check:
        print(f"Done: {output}")
