"""`layerkit convert`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit.cli import options


def convert(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.exr", help="The layer EXR to write.")],
    half: Annotated[bool, Option("--half", help="Store 16-bit floats wherever the values fit.")] = False,
    mapping: options.Mapping = None,
    layer: options.Layer = None,
    eye: options.Eye = None,
    input_space: options.InputSpace = None,
    ocio_config: options.OcioConfig = None,
    white_luminance: options.WhiteLuminance = None,
    estimate: options.Estimate = "auto",
) -> None:
    """Write any input as a layer EXR."""
    from layerkit.io.files import refuse_overwriting
    from layerkit.io.formats.layer_exr import write_tree
    from layerkit.io.reading import ReadOptions, source_files

    refuse_overwriting([output], [*source_files(inputs), mapping])
    reading = ReadOptions(mapping, layer, eye, input_space, ocio_config, white_luminance, estimate)
    write_tree(output, options.read(inputs, reading)[0], half=half)
