"""`layerkit compose`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from layerkit.cli import batch, head_start, options, projects
from layerkit.delivering.names import for_cues
from layerkit.errors import LayerkitError
from layerkit.support.allocator import reuse_freed_memory


@options.shared(
    options.LOOK,
    options.CUE,
    projects.CAMERA,
    options.BITS,
    options.DISPLAY,
    options.READING,
    batch.FRAMES,
    batch.BATCH,
)
def compose(
    given: options.Given,
    inputs: options.InputsOrProject,
    output: batch.Output = None,
    save_look: Annotated[Path | None, Option(metavar="FILE", help="Write the look that was used.")] = None,
    freeze: Annotated[
        bool, Option("--freeze", help="Save the measured limit boxes as part of the look.")
    ] = False,
    passes: Annotated[
        bool, Option("--passes", help="Add the layers, the lights, the mattes and the gain to an EXR.")
    ] = False,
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

    from layerkit.display.encoding import USUAL_PEAK
    from layerkit.io.files import refuse_image_names, refuse_overwriting
    from layerkit.io.sequences import Shot, takes_frames
    from layerkit.look import LeafLook, Look
    from layerkit.pipeline.chain import Pipeline
    from layerkit.shots.jobs import ComposeJob

    # A sequence follows the look's fades.
    given = options.for_clients_mix(given, inputs, shows_cue=not (output and takes_frames(output)))
    project, given = projects.open_project(inputs, given)
    peak = None
    if gain_map:  # --peak then sets the gain map's peak, and not the display's.
        asked = USUAL_PEAK if given["peak"] is None else given["peak"]
        peak = Look().updated({"display.peak": asked}, "--peak").display.peak
        given = {**given, "peak": None}
    look, look_file = options.open_look({**given, "keeps_estimate": bool(save_look)}, into_cues=not freeze)
    cues: dict[Any, Look] = options.build_cues(given, look) or {None: look}
    reading = options.build_reading(given, look)
    jobs = {
        name: ComposeJob(
            cue_look, reading, given["bits"], passes, peak, _burn_in(inputs, name) if burn_in else None, side
        )
        for name, cue_look in cues.items()
    }
    if freeze and not save_look:
        raise LayerkitError("--freeze puts the measured boxes in a saved look: add --save-look FILE")
    refuse_image_names(save_look)

    def check_shot(shot: Shot) -> None:
        if freeze:
            raise LayerkitError(f"{shot.name}: --freeze takes the boxes of one picture; name one frame")
        for name in ("report", "save_stats"):
            refuse_overwriting(for_cues(given[name], jobs).values(), [given["look_file"]])

    def save(path: Path, used: Look) -> None:
        from layerkit.cli import saving_looks

        saving_looks.save_look(path, used, look_file, saving_looks.rendered_groups(inputs, reading))

    def start_shot() -> None:
        if save_look:
            save(save_look, look)

    boxes: dict[str, LeafLook] = {}

    def check_picture(pipeline: Pipeline, job: ComposeJob) -> None:
        options.check_names(pipeline, job.look, given)
        if freeze:  # A project's cameras may each have leaves that the others lack.
            boxes.update(pipeline.measure(look) | boxes)

    if project:
        from layerkit.cli.compose_project import compose_project

        compose_project(
            project, output, jobs, given, other_output=save_look, with_picture=check_picture, only_check=check
        )
    elif not batch.run(
        inputs,
        output,
        jobs,
        given,
        other_outputs=[save_look],
        check_shot=check_shot,
        start_shot=start_shot,
        check_picture=check_picture,
        only_check=check,
    ):
        return  # A sequence has saved its look already.
    if save_look and not check:
        save(save_look, look.frozen(boxes) if freeze else look)


def _burn_in(inputs: list[Path], cue: str | None) -> Any:
    from layerkit.io.frame_names import shot_name
    from layerkit.shots.burn_in import BurnIn

    return BurnIn(shot_name(inputs[0]), cue or "")
