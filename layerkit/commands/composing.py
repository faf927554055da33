"""The commands `compose`, `tonemap` and `convert`, which take a picture or a sequence."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from layerkit.commands import batch, options, projects
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    Frames,
    Given,
    Names,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.delivering.export import job_for
from layerkit.delivering.names import for_cameras, for_cues
from layerkit.delivering.pictures import refuse_frames, write_project_pictures
from layerkit.errors import LayerkitError
from layerkit.io.files import check_writable, refuse_image_names, refuse_overwriting
from layerkit.io.formats.layer_exr import check_tree_name, write_tree
from layerkit.io.reading import source_files
from layerkit.io.sequences import Shot, find_shot, takes_frames
from layerkit.look import LeafLook, Look
from layerkit.pipeline.chain import Pipeline
from layerkit.shots.jobs import ComposeJob, TonemapJob, gain_map_peak

if TYPE_CHECKING:
    from layerkit.projects.file import Project


def compose(
    inputs: Files,
    output: File | None = None,
    *,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    set: Entries | None = None,
    cue: Names | None = None,
    camera: Names | None = None,
    save_look: File | None = None,
    freeze: bool = False,
    passes: bool = False,
    output_space: str | None = None,
    gain_map: bool = False,
    burn_in: bool | str = False,
    side: int | None = None,
    check: bool = False,
    bits: int | None = None,
    display: str | None = None,
    view: str | None = None,
    ocio_look: str | None = None,
    peak: float | None = None,
    dither: bool = False,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    frames: Frames | None = None,
    smooth: int | None = None,
    lock: int | None = None,
    stats: File | None = None,
    save_stats: File | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: File | None = None,
    fps: float | str | None = None,
    progress: Progress | Feedback | None = None,
) -> batch.Written:
    """Compose a render, a sequence or a project, and write its pictures, a movie or a LUT.

    `burn_in` may be a text, which is written in place of the name of the file or the camera.
    """
    return _compose(gathered(locals()))


def tonemap(
    inputs: Files,
    output: File | None = None,
    *,
    operator: str = "wls",
    set: Entries | None = None,
    bits: int | None = None,
    display: str | None = None,
    view: str | None = None,
    ocio_look: str | None = None,
    dither: bool = False,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    frames: Frames | None = None,
    smooth: int | None = None,
    lock: int | None = None,
    stats: File | None = None,
    save_stats: File | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: File | None = None,
    fps: float | str | None = None,
    progress: Progress | Feedback | None = None,
) -> batch.Written:
    """Tone-map an image or a sequence with one published operator. `set` has the operator's settings."""
    given = gathered(locals())
    reading = options.build_reading({**given, "estimate": "none"})
    job = TonemapJob(operator, given["set"], reading, options.build_look({**given, "set": {}}).display, bits)
    return batch.run(given["inputs"], given["output"], {None: job}, given, label=operator)


def convert(
    inputs: Files,
    output: File,
    *,
    half: bool = False,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    frames: Frames | None = None,
    jobs: int | None = None,
    progress: Progress | Feedback | None = None,
) -> batch.Written:
    """Write a render, an image or a sequence as layer EXRs."""
    given = gathered(locals())
    files, path, feedback, written = given["inputs"], given["output"], given["progress"], batch.Written()
    check_tree_name(path)
    reading = options.build_reading(given)
    if shot := find_shot(files, given["frames"], path):
        from layerkit.shots.converting import convert_shot

        with feedback.step(f"{len(shot.frames)} frames") as update:
            report = convert_shot(shot, path, reading, half, 1 if jobs is None else jobs, update)
        batch.summarise(report, shot, feedback)
        written.add_shot(None, report, path)
        return written
    refuse_overwriting([path], [*source_files(files), given["mapping"]])
    write_tree(path, options.read(given, files, reading)[0], half=half)
    return batch.Written([path])


def _compose(given: Given) -> batch.Written:
    inputs, output, save_look, freeze = (given[name] for name in ("inputs", "output", "save_look", "freeze"))
    # A sequence follows the look's fades.
    given = options.for_clients_mix(given, inputs, shows_cue=not (output and takes_frames(output)))
    project, given = projects.open_project(inputs, given)
    peak = gain_map_peak(given["gain_map"], given["peak"])
    given = {**given, "peak": None} if peak else given
    look, look_file = options.open_look({**given, "keeps_estimate": bool(save_look)}, into_cues=not freeze)
    cues: dict[Any, Look] = options.build_cues(given, look) or {None: look}
    reading = options.build_reading(given, look)
    jobs = {
        name: job_for(output)(
            cue_look,
            reading,
            given["bits"],
            given["passes"],
            peak,
            _burn_in(given["burn_in"], None if project else inputs[0], name) if given["burn_in"] else None,
            given["side"],
            given["output_space"],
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
            refuse_overwriting(for_cues(given[name], jobs).values(), [given["look"]])

    def save(path: Path, used: Look) -> None:
        from layerkit.commands import saving_looks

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
        written = _compose_project(project, output, jobs, given, check_picture)
    else:
        written = batch.run(
            inputs,
            output,
            jobs,
            given,
            other_outputs=[save_look],
            check_shot=check_shot,
            start_shot=start_shot,
            check_picture=check_picture,
            only_check=given["check"],
        )
    if save_look and not given["check"] and not written.shots:  # A sequence has saved its look already.
        save(save_look, look.frozen(boxes) if freeze else look)
    return written


def _burn_in(wanted: bool | str, source: Path | None, cue: str | None) -> Any:
    """Return the burn-in. A project has no `source`, because its pictures are named after their cameras."""
    from layerkit.io.frame_names import shot_name
    from layerkit.shots.burn_in import BurnIn

    return BurnIn.asked_for(wanted, shot_name(source) if source else "", cue)


def _compose_project(
    project: "Project",
    output: Path | None,
    jobs: Mapping[str | None, ComposeJob],
    given: Given,
    with_picture: Callable[[Pipeline, ComposeJob], None],
) -> batch.Written:
    """Write the set of pictures. Every name and every render is checked before the first is written.

    `with_picture` is called before each picture is made.
    """
    other_output = given["save_look"]
    project.require_cameras()
    batch.refuse_sequence_options(project.path, given, "is a project")
    if output is None:
        raise LayerkitError('say where the pictures go, as in -o "{camera}-{cue}.png"')
    refuse_frames(output)
    renders = projects.renders_of(project, [], given, next(iter(jobs.values())).look)
    paths = for_cameras(output, renders.names(project), jobs)
    for (_, cue), path in paths.items():
        jobs[cue].check(path)
    named = [file for job in jobs.values() for file in (job.reading.mapping, *job.masks())]
    refuse_overwriting([*paths.values(), other_output], [*project.files(), *named])
    for path in filter(None, (*paths.values(), other_output)):
        check_writable(path)
    return batch.Written.of_pictures(
        write_project_pictures(renders, paths, jobs, given["progress"].step, with_picture, given["check"])
    )
