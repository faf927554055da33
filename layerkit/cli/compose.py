"""`layerkit compose`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from layerkit.cli import batch, head_start, options
from layerkit.errors import LayerkitError


def compose(
    inputs: options.Inputs,
    output: batch.Output = None,
    preset: options.Preset = None,
    strength: options.Strength = None,
    exposure: options.Exposure = None,
    look_file: options.LookFile = None,
    assignments: options.Assignments = None,
    denoise: options.Denoise = False,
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
    ocio_look: options.OcioLook = None,
    ocio_config: options.OcioConfig = None,
    peak: options.Peak = None,
    dither: options.Dither = False,
    mapping: options.Mapping = None,
    layer: options.Layer = None,
    eye: options.Eye = None,
    input_space: options.InputSpace = None,
    white_luminance: options.WhiteLuminance = None,
    estimate: options.Estimate = "auto",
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
    """Compress each layer's light, and write the picture."""
    head_start.begin_reading(inputs)
    head_start.begin_compiling()

    from layerkit.io import looks
    from layerkit.io.files import refuse_image_names, refuse_overwriting
    from layerkit.io.reading import ReadOptions, source_files
    from layerkit.io.sequences import Shot
    from layerkit.pipeline.chain import Pipeline
    from layerkit.shots.jobs import ComposeJob

    look = options.build_look(
        look_file,
        assignments,
        preset,
        strength,
        exposure,
        denoise,
        name=display,
        view=view,
        look=ocio_look,
        ocio_config=ocio_config,
        peak=peak,
        dither=dither,
    )
    reading = ReadOptions(
        mapping, layer, eye, input_space, look.display.ocio_config, white_luminance, estimate
    )
    job = ComposeJob(look, reading, bits, passes)
    how: dict[str, Any] = {
        "smooth": smooth,
        "lock": lock,
        "stats": stats,
        "save_stats": save_stats,
        "resume": resume,
    }
    how |= {"jobs": jobs, "scheduler": scheduler, "report": report}
    if freeze and not save_look:
        raise LayerkitError("--freeze puts the measured boxes in a saved look: add --save-look FILE")
    refuse_image_names(save_look)
    refuse_overwriting([save_look], [mapping])

    def check_shot(shot: Shot) -> None:
        if freeze:
            raise LayerkitError(f"{shot.name}: --freeze takes the boxes of one picture; name one frame")
        refuse_overwriting([save_look, report, save_stats], [*shot.files(), mapping, stats])
        refuse_overwriting([report, save_stats], [look_file])
        if save_look:
            looks.save_look(save_look, look)

    def check_picture(pipeline: Pipeline) -> None:
        refuse_overwriting([output, save_look], [*source_files(inputs), mapping])
        options.check_names(pipeline, look, look_file, assignments)

    pipeline = batch.run(
        inputs, output, job, frames, check_shot=check_shot, check_picture=check_picture, **how
    )
    if pipeline and save_look:
        boxes = pipeline.measure(look)
        looks.save_look(save_look, look.frozen(boxes) if freeze else look, boxes)
