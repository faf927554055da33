"""The command `analyse`. It measures every cue of every frame or camera, and then writes the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from layerkit.analysis.planes import tables as plane_tables
from layerkit.analysis.tables import as_csv, as_text
from layerkit.commands import analysis_options, options, projects
from layerkit.commands.analysis_look import AnalysisLook
from layerkit.commands.analysis_planes import write_plans
from layerkit.commands.arguments import Entries, File, Files, Frames, Names, gathered
from layerkit.commands.feedback import Feedback, Progress
from layerkit.commands.saving_looks import save_look
from layerkit.delivering.figures import Key, Survey, at_frame, measured_cameras
from layerkit.delivering.names import for_cameras, for_cues
from layerkit.errors import LayerkitError
from layerkit.io.files import check_writable, refuse_image_names, refuse_overwriting, write_text
from layerkit.io.reading import source_files
from layerkit.io.sequences import find_shot, is_pattern
from layerkit.io.writing import check_output
from layerkit.look import Look
from layerkit.look.cues import keyed_frames
from layerkit.projects.file import Project


class Analysed(NamedTuple):
    data: dict[str, Any]
    """The figures, as `--json` prints them. It is empty if no frame could be read."""
    text: str
    """The tables that the command prints."""
    failed: list[str]
    """The cause of each frame of a sequence that was bad or missing."""


def analyse(
    inputs: Files,
    output: File | None = None,
    *,
    plans: File | None = None,
    csv: File | None = None,
    save_look: File | None = None,
    quantity: str | None = None,
    unit: str | None = None,
    at: Entries | None = None,
    area: Entries | None = None,
    facing_up: Names | None = None,
    up: str | None = None,
    range: str | Sequence[float] | None = None,
    linear: bool = False,
    contours: bool = False,
    grid: int | None = None,
    calibrate: Entries | None = None,
    goal: Entries | None = None,
    solve: bool = False,
    hold: Names | None = None,
    limit: Entries | None = None,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    set: Entries | None = None,
    cue: Names | None = None,
    camera: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    frames: Frames | None = None,
    progress: Progress | Feedback | None = None,
) -> Analysed:
    """Measure lux or cd/m² in a render, a sequence or a project. `output` is the false-colour picture."""
    given = gathered(locals())
    outputs = Outputs(*(given[name] for name in ("output", "plans", "csv", "save_look")))
    return AnalysisRun(given, given["inputs"], outputs).run()


class Outputs(NamedTuple):
    pictures: Path | None
    plans: Path | None
    csv: Path | None
    look: Path | None


class AnalysisRun:
    def __init__(self, given: options.Given, inputs: list[Path], outputs: Outputs) -> None:
        """Check everything that can be checked before a picture is read."""
        self._project, given = projects.open_project(inputs, given)
        self._given, self._inputs, self._outputs = given, inputs, outputs
        self._look = look = AnalysisLook(given, self._project, inputs, outputs.look is not None)
        self._cameras = self._chosen_cameras(self._project) if self._project else []
        fades = [] if given["cue"] else keyed_frames(look.look)
        self._shot = None if self._project else find_shot(inputs, given["frames"], outputs.pictures, fades)
        self._pictures, self._plans = self._checked_outputs()
        self._survey = Survey(look, self._pictures, given["progress"].step)

    def run(self) -> Analysed:
        failed, survey = list[str](), self._survey
        if self._project:
            survey.measure_project(self._project, self._cameras)
            if survey.plane_results:
                write_plans(self._plans, survey.plane_results, self._look.look.analysis)
        elif self._shot:
            failed = self._run_shot()
        else:
            survey.measure_picture(survey.read(self._inputs), self._inputs[0])
        if not survey.report:
            return Analysed({}, "", failed)
        report = survey.report | ({"misses": self._look.misses} if self._look.solves else {})
        if self._outputs.csv:
            write_text(self._outputs.csv, as_csv(report))
        if self._outputs.look:
            save_look(self._outputs.look, self._look.look, self._look.file, survey.groups)
        return Analysed(report, self._text(), failed)

    def _chosen_cameras(self, project: Project) -> list[str]:
        given, names = self._given, self._look.renders.names(project)
        if given["frames"]:
            raise LayerkitError(f"{project.path}: is a project, and --frames is for sequences")
        if (option := analysis_options.option_in_pixels(given)) and len(names) > 1:
            raise LayerkitError(f"{option}: is a place in one picture. Say which, as in --camera {names[0]}")
        asked = (given[name] for name in ("at", "area", "facing_up", "calibrate", "grid", "quantity"))
        return measured_cameras(self._look, project, bool(self._outputs.pictures or any(asked)))

    def _checked_outputs(self) -> tuple[Mapping[Key, Path], Mapping[Key, Path]]:
        """Return the file of each false-colour picture and of each plan. Cues may share a file."""
        output, plans, csv, saved = self._outputs
        project, shot, cues = self._project, self._shot, self._look.cues
        if shot and self._look.solves:
            raise LayerkitError(f"{shot.name}: dimmers can be set from only one picture; name one frame")
        if plans and not (project and project.planes):
            raise LayerkitError(
                f"{self._inputs[0]}: has no calculation planes, so --plans has nothing to draw"
            )
        for path in filter(None, (output, plans)):
            if check_output(path)[0] == "EXR":
                raise LayerkitError(f"{path}: false colour is for a display; write it as .png, .jpg or .tif")
        if output and shot and not is_pattern(output):
            raise LayerkitError(
                f"{output}: a sequence needs a pattern, such as {output.stem}.####{output.suffix}"
            )
        pictures: Mapping[Key, Path] = (
            for_cameras(output, self._cameras, cues, may_share=True)
            if project and output
            else {(None, cue): path for cue, path in for_cues(output, cues, may_share=True).items() if path}
        )
        plan_paths = for_cameras(plans, project.planes, cues, True, "plane") if project and plans else {}
        frames: Any = shot.frames if shot else [None]
        written = [at_frame(path, n) for path in set(pictures.values()) for n in frames]
        files = project.files() if project else shot.files() if shot else source_files(self._inputs)
        refuse_image_names(csv, saved)
        refuse_overwriting(
            [*written, *set(plan_paths.values()), csv, saved], [*files, self._given["mapping"]]
        )
        refuse_overwriting([csv], [self._given["look"]])
        for path in filter(None, (*written[:1], *plan_paths.values(), csv, saved)):
            check_writable(path)
        return pictures, plan_paths

    def _run_shot(self) -> list[str]:
        """Analyse each frame, and return the cause of each failure.

        The first frame sets the range and the scale for all frames.
        """
        assert self._shot
        shot, last = self._shot, None
        errors = list(shot.gaps().values())
        with self._given["progress"].step(f"{len(shot.frames)} frames") as progress:
            for done, (number, files) in enumerate(shot.frames.items()):
                progress(done, len(shot.frames))
                try:
                    last = last if last and last[0] == files else (files, self._survey.read(files))
                except LayerkitError as error:
                    errors.append(str(error))
                    continue
                try:
                    self._survey.measure_picture(last[1], files[0], number, shot.name)
                except LayerkitError as error:
                    # An error in the first frame's analysis would be repeated for every frame, so stop here.
                    if not self._survey.report:
                        raise
                    errors.append(str(error))
        return errors

    def _text(self) -> str:
        report, planes = self._survey.report, self._survey.plane_results
        tables = [as_text(report)] if report["figures"] or not planes else []
        tables += [plane_tables.as_text(planes)] if planes else []
        return "\n\n".join(tables)
