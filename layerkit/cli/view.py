"""The command `layerkit view`, which opens the viewer."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from layerkit import commands
from layerkit.cli import console, options
from layerkit.support.allocator import reuse_freed_memory


@options.shared(options.LOOK, options.CUE, options.DISPLAY, options.READING, options.FRAMES, without="set")
def view(
    given: options.Given,
    inputs: Annotated[
        list[Path] | None,
        Argument(
            metavar="IN",
            help="Any input of compose, a project, a scene file, or a built-in scene such as lamp.",
        ),
    ] = None,
    foveal: Annotated[bool, Option("--foveal", help="Adapt the whole picture to the cursor.")] = False,
    gaze: Annotated[bool, Option("--gaze", help="Adapt each layer to the cursor.")] = False,
    screenshot: Annotated[
        Path | None, options.option("--screenshot", "OUT.png", "Draw the picture with no window, and exit.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        options.option("--set", "KEY=VALUE", "A setting of the look or of the gaze: I_s.gain=2, x=40."),
    ] = None,
    size: Annotated[
        str | None, options.option("--size", "WxH", "The size of a scene's render, in pixels.")
    ] = None,
    samples: Annotated[
        int | None, options.option("--samples", "N", "Samples per pixel, for a scene.")
    ] = None,
    sky: options.Sky = None,
    camera: Annotated[
        str | None,
        options.option(
            "--camera", "NAME", "A project's camera; or for a scene, a file that the viewer saved."
        ),
    ] = None,
    listen: Annotated[
        bool,
        Option("--listen", help="Show what renderers send in tev's protocol. IN may be a HOST:PORT."),
    ] = False,
) -> None:
    """Adjust every layer live, in a window with a foveal mode."""
    reuse_freed_memory()
    commands.view(
        inputs or None,
        foveal=foveal,
        gaze=gaze,
        screenshot=screenshot,
        set=assignments,
        size=size,
        samples=samples,
        sky=sky,
        camera=camera,
        listen=listen,
        progress=console.Terminal(),
        **given,
    )
