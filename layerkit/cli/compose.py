"""`layerkit compose`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from layerkit import commands
from layerkit.cli import console, head_start, options
from layerkit.support.allocator import reuse_freed_memory


@options.shared(
    options.LOOK,
    options.CUE,
    options.PROJECT,
    options.BITS,
    options.DISPLAY,
    options.READING,
    options.FRAMES,
    options.BATCH,
)
def compose(
    given: options.Given,
    inputs: options.InputsOrProject,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="OUT",
            help="A picture (.png, .jpg, .tif or .exr), a sequence (out.####.png), "
            "a movie (.mp4, .mov or .webm), or a LUT of the look (.clf or .cube).",
        ),
    ] = None,
    save_look: Annotated[Path | None, Option(metavar="FILE", help="Write the look that was used.")] = None,
    freeze: Annotated[
        bool, Option("--freeze", help="Save the measured limit boxes as part of the look.")
    ] = False,
    passes: Annotated[
        bool, Option("--passes", help="Add the layers, the lights, the mattes and the gain to an EXR.")
    ] = False,
    output_space: Annotated[
        str | None,
        options.option(
            "--output-space", "NAME", "An EXR's linear colour space, such as acescg. Default: the input's."
        ),
    ] = None,
    gain_map: Annotated[
        bool, Option("--gain-map", help="Add a gain map to a JPEG, for HDR screens up to --peak.")
    ] = False,
    burn_in: Annotated[
        bool, Option("--burn-in", help="Write the name, the cue and the frame on the picture.")
    ] = False,
    side: Annotated[
        int | None,
        options.option(
            "--side", "PIXELS", "The maximum length of the picture's longer side. Default: full size."
        ),
    ] = None,
    check: Annotated[
        bool, Option("--check", help="Write nothing: only check the options and the outputs.")
    ] = False,
) -> None:
    """Compress each layer's light, and write the picture."""
    reuse_freed_memory()
    head_start.begin_reading(inputs, passes or head_start.uses_spare_passes(given))
    head_start.begin_compiling()
    written = commands.compose(
        inputs,
        output,
        save_look=save_look,
        freeze=freeze,
        passes=passes,
        output_space=output_space,
        gain_map=gain_map,
        burn_in=burn_in,
        side=side,
        check=check,
        progress=console.Terminal(),
        **given,
    )
    for path, error in written.luts.items():
        print(console.printable(f"{path}: {error}"))
    raise Exit(int(written.failed))
