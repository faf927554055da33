"""`layerkit tonemap`."""

from typing import Annotated, Any

from typer import Exit, Option

from layerkit.cli import batch, options
from layerkit.cli.listing import print_methods


def _print_operators(asked: bool) -> None:
    if asked:
        from layerkit.operators import OPERATORS

        print_methods(OPERATORS.values())
        raise Exit


def tonemap(
    inputs: options.Inputs,
    output: batch.Output = None,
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
    ocio_look: options.OcioLook = None,
    ocio_config: options.OcioConfig = None,
    dither: options.Dither = False,
    layer: options.Layer = None,
    eye: options.Eye = None,
    input_space: options.InputSpace = None,
    white_luminance: options.WhiteLuminance = None,
    frames: batch.Frames = None,
    smooth: batch.Smooth = None,
    lock: batch.Lock = None,
    stats: batch.Stats = None,
    save_stats: batch.SaveStats = None,
    resume: batch.Resume = False,
    jobs: batch.Jobs = None,
    scheduler: batch.Scheduler = None,
    report: batch.Report = None,
) -> None:
    """Map an image or a sequence by one published operator."""
    from layerkit.io.reading import ReadOptions
    from layerkit.shots.jobs import TonemapJob
    from layerkit.support.validation import parse_assignments

    job = TonemapJob(
        operator,
        parse_assignments(assignments or ()),
        ReadOptions(None, layer, eye, input_space, ocio_config, white_luminance, "none"),
        options.build_display(
            name=display, view=view, look=ocio_look, ocio_config=ocio_config, dither=dither
        ),
        bits,
    )
    how: dict[str, Any] = {"smooth": smooth, "lock": lock, "stats": stats, "save_stats": save_stats}
    how |= {"resume": resume, "jobs": jobs, "scheduler": scheduler, "report": report}
    batch.run(inputs, output, job, frames, label=operator, **how)
