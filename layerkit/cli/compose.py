"""`layerkit compose`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit.cli import options


def compose(
    inputs: options.Inputs,
    output: options.Output,
    preset: options.Preset = None,
    strength: options.Strength = None,
    look_file: options.LookFile = None,
    assignments: options.Assignments = None,
    save_look: Annotated[Path | None, Option(metavar="FILE", help="Write the look that was used.")] = None,
    freeze: Annotated[
        bool, Option("--freeze", help="Save the measured limit boxes as part of the look.")
    ] = False,
    bits: options.Bits = None,
    passes: Annotated[
        bool, Option("--passes", help="Add each compressed layer to an EXR, as a pass.")
    ] = False,
    display: options.DisplayName = None,
    view: options.View = None,
    ocio_config: options.OcioConfig = None,
    peak: options.Peak = None,
    dither: options.Dither = False,
    mapping: options.Mapping = None,
    layer: options.Layer = None,
    eye: options.Eye = None,
    input_space: options.InputSpace = None,
    white_luminance: options.WhiteLuminance = None,
    estimate: options.Estimate = "auto",
) -> None:
    """Compress each layer's light, and write the picture."""
    from layerkit.io import looks
    from layerkit.io.files import refuse_overwriting
    from layerkit.io.reading import ReadOptions, source_files
    from layerkit.pipeline.recipes import Composing
    from layerkit.presets import measure

    look = options.build_look(
        look_file,
        assignments,
        preset,
        strength,
        name=display,
        view=view,
        ocio_config=ocio_config,
        peak=peak,
        dither=dither,
    )
    reading = ReadOptions(
        mapping, layer, eye, input_space, look.display.ocio_config, white_luminance, estimate
    )
    recipe = Composing(look, reading, bits, passes)
    recipe.check(output)
    refuse_overwriting([output, save_look], [*source_files(inputs), mapping])
    tree = recipe.read(inputs)
    options.check_names(tree, look, look_file, assignments)
    recipe.write(tree, output)
    if save_look:
        boxes = measure(tree, look)
        looks.save_look(save_look, look.frozen(boxes) if freeze else look, boxes)
