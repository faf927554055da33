"""`layerkit convert`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit.cli import options


@options.shared(options.READING)
def convert(
    given: options.Given,
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.exr", help="The layer EXR to write.")],
    half: Annotated[bool, Option("--half", help="Store 16-bit floats wherever the values fit.")] = False,
) -> None:
    """Write any input as a layer EXR."""
    from layerkit.io.files import refuse_overwriting
    from layerkit.io.formats.layer_exr import write_tree
    from layerkit.io.reading import source_files

    refuse_overwriting([output], [*source_files(inputs), given["mapping"]])
    write_tree(output, options.read(inputs, options.build_reading(given))[0], half=half)
