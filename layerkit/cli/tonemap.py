"""`layerkit tonemap`."""

from typing import Annotated

from typer import Exit, Option

from layerkit.cli import console, options
from layerkit.cli.listing import print_methods


def _print_operators(asked: bool) -> None:
    if asked:
        from layerkit.operators import OPERATORS

        print_methods(OPERATORS.values())
        raise Exit


def tonemap(
    inputs: options.Inputs,
    output: options.Output,
    operator: Annotated[str, Option(metavar="NAME", help="The operator; --list describes them.")] = "wls",
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="A setting of the operator: contrast=20, detail=1,0.8,0.4."
        ),
    ] = None,
    list_operators: Annotated[
        bool,
        Option(
            "--list", callback=_print_operators, is_eager=True, help="List the operators and their settings."
        ),
    ] = False,
    bits: options.Bits = None,
    display: options.DisplayName = None,
    view: options.View = None,
    ocio_config: options.OcioConfig = None,
    dither: options.Dither = False,
    layer: options.Layer = None,
    eye: options.Eye = None,
    input_space: options.InputSpace = None,
    white_luminance: options.WhiteLuminance = None,
) -> None:
    """Map an image, without its layers, by one published operator."""
    from layerkit import operators
    from layerkit.io.files import refuse_overwriting
    from layerkit.io.reading import ReadOptions, read_with_report, source_files
    from layerkit.io.writing import check_output, write
    from layerkit.operators.options import from_keywords
    from layerkit.operators.table import operator_named
    from layerkit.settings import parse_assignments

    settings = parse_assignments(assignments or ())
    from_keywords(settings, operator_named(operator).settings, operator)
    target = options.build_display(name=display, view=view, ocio_config=ocio_config, dither=dither)
    check_output(output, target, bits)
    refuse_overwriting([output], source_files(inputs))
    tree, _ = read_with_report(
        inputs, ReadOptions(None, layer, eye, input_space, ocio_config, white_luminance, "none")
    )
    with console.progress(operator) as progress:
        shown = operators.tonemap(
            tree.collapse(), operator, metadata=tree.metadata, alpha=tree.alpha, progress=progress, **settings
        )
    write(output, shown, metadata=tree.metadata, alpha=tree.alpha, display=target, bits=bits)
