"""Runs a job of `compose` or `tonemap` on a sequence or a picture."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from layerkit.commands.arguments import Given
from layerkit.commands.feedback import Feedback
from layerkit.delivering.names import for_cues
from layerkit.errors import LayerkitError

if TYPE_CHECKING:
    from layerkit.io.sequences import Shot
    from layerkit.luts.jobs import ShotLut
    from layerkit.luts.writing import LutError
    from layerkit.pipeline.chain import Pipeline
    from layerkit.shots.jobs import FrameJob
    from layerkit.shots.sequence import Batch, ShotReport

Job = TypeVar("Job", bound="FrameJob")
LISTED_FAILURES = 20

_OPTIONS = ("smooth", "lock", "stats", "save_stats", "resume", "jobs", "scheduler", "report", "fps")
"""The options that are for sequences."""


@dataclass
class Written:
    """What a command has written."""

    files: list[Path] = field(default_factory=list)
    """The pictures, frames, movies or LUTs. Frames that were up to date are not among them."""
    shots: dict[str | None, ShotReport] = field(default_factory=dict)
    """For a sequence, each cue's `written`, `skipped` and `failed` frames. Without cues, the key is None."""
    luts: dict[Path, LutError] = field(default_factory=dict)
    """The error of each LUT."""

    @classmethod
    def of_pictures(cls, results: Mapping[Path, LutError | None]) -> Written:
        return cls(list(results), luts={path: error for path, error in results.items() if error})

    @property
    def failed(self) -> bool:
        """Whether any frame was bad or missing."""
        return any(report.failed for report in self.shots.values())

    def add_shot(self, cue: str | None, report: ShotReport, output: Path | None) -> None:
        from layerkit.io.sequences import frame_path, is_pattern

        self.shots[cue] = report
        if output and report.written:
            self.files += [frame_path(output, n) for n in report.written] if is_pattern(output) else [output]


def run(
    inputs: list[Path],
    output: Path | None,
    jobs: Mapping[str | None, Job],
    given: Given,
    *,
    other_outputs: Sequence[Path | None] = (),
    check_shot: Callable[[Shot], None] = lambda shot: None,
    start_shot: Callable[[], None] = lambda: None,
    check_picture: Callable[[Pipeline, Job], None] = lambda pipeline, job: None,
    label: str = "Composing",
    only_check: bool = False,
) -> Written:
    """Apply each cue's job to a sequence or to one picture.

    A single picture is read only once. A job without a cue has the key None.

    Every cue is checked before anything is written, and so are the `other_outputs` that the caller will
    write. `start_shot` is called when a sequence has passed those checks.
    """
    from layerkit.delivering.pictures import write_pictures
    from layerkit.io.sequences import find_shot, has_no_frames_yet

    outputs, first = for_cues(output, jobs), next(iter(jobs.values()))
    unrendered = only_check and has_no_frames_yet(inputs)
    shot = (
        _unrendered_shot(inputs, given)
        if unrendered
        else find_shot(inputs, given["frames"], output, first.keyed_frames())
    )
    if not shot:
        pictures = _checked_pictures(inputs, outputs, jobs, given, other_outputs)
        steps = given["progress"].step
        return Written.of_pictures(write_pictures(inputs, pictures, steps, check_picture, label, only_check))
    check_shot(shot)
    runs = _checked_runs(shot, outputs, jobs, given, other_outputs)
    if only_check:
        from layerkit.shots.sequence import check_origin

        for cue_run in runs:
            check_origin(shot, cue_run.job, cue_run.batch, not unrendered)
        if not unrendered:
            _check_movie_size(shot, runs[0])
        return Written()
    start_shot()
    written = Written()
    for cue, cue_run in zip(jobs, runs, strict=True):
        written.add_shot(cue, _run_shot(shot, cue_run, given["progress"]), cue_run.output)
        if cue_run.lut and cue_run.lut.error:
            written.luts[cue_run.lut.files[0]] = cue_run.lut.error
    return written


class _CueRun(NamedTuple):
    """The output, the job and the options with which a shot is processed for one cue."""

    output: Path | None
    job: FrameJob
    batch: Batch
    report: Path | None
    lut: ShotLut | None


def _checked_pictures(
    inputs: list[Path],
    outputs: Mapping[str | None, Path | None],
    jobs: Mapping[str | None, Job],
    given: Given,
    other_outputs: Sequence[Path | None],
) -> dict[Path, Job]:
    """Check that all the pictures can be written, and return the job for each path."""
    from layerkit.io.files import check_writable, refuse_overwriting
    from layerkit.io.reading import source_files

    refuse_sequence_options(inputs[0], given, "is one picture")
    sources = source_files(inputs)
    pictures = {path: jobs[cue].for_picture(sources) for cue, path in outputs.items() if path}
    if not pictures:
        raise LayerkitError("say where the picture goes, as in -o picture.png")
    for path, job in pictures.items():
        job.check(path)
    named = [file for job in pictures.values() for file in (job.reading.mapping, *job.masks())]
    refuse_overwriting([*pictures, *other_outputs], [*sources, *named])
    for path in filter(None, (*pictures, *other_outputs)):
        check_writable(path)
    return pictures


def refuse_sequence_options(source: Path, given: Given, reason: str) -> None:
    for name in _OPTIONS:
        if given[name] is not None and given[name] is not False and name != "jobs":
            raise LayerkitError(f"{source}: {reason}, and --{name.replace('_', '-')} is for sequences")


def _checked_runs(
    shot: Shot,
    outputs: Mapping[str | None, Path | None],
    jobs: Mapping[str | None, FrameJob],
    given: Given,
    other_outputs: Sequence[Path | None],
) -> list[_CueRun]:
    """Check that no cue will be refused or overwrite another's files, and return each cue's run."""
    from layerkit.io.files import check_writable, refuse_image_names, refuse_overwriting
    from layerkit.shots.sequence import Batch, check_shot, files_read

    files = {name: for_cues(given[name], jobs, name == "stats") for name in ("report", "save_stats", "stats")}
    texts = [*files["report"].values(), *files["save_stats"].values(), *other_outputs]
    read = [*files["stats"].values(), *(file for job in jobs.values() for file in files_read(shot, job))]
    refuse_overwriting(texts, read)
    refuse_image_names(*texts)
    for path in filter(None, texts):
        check_writable(path)
    runs = []
    for cue, job in jobs.items():
        chosen: dict[str, Any] = {name: given[name] for name in _OPTIONS}
        chosen |= {name: paths[cue] for name, paths in files.items()}
        report = chosen.pop("report")
        batch = Batch(**{name: value for name, value in chosen.items() if value is not None})
        runs.append(_CueRun(outputs[cue], job, batch, report, _lut_sink(outputs[cue], shot, job)))
    pictures = [path for run in runs for path in check_shot(shot, run.lut or run.output, run.job, run.batch)]
    refuse_overwriting([*pictures, *texts], read)
    return runs


def _lut_sink(output: Path | None, shot: Shot, job: FrameJob) -> ShotLut | None:
    from layerkit.io.files import is_lut

    if not (output and is_lut(output)):
        return None
    from layerkit.luts.jobs import LutJob, ShotLut

    return ShotLut(output, shot, job) if isinstance(job, LutJob) else None


def _unrendered_shot(inputs: list[Path], given: Given) -> Shot:
    """Return a placeholder for a shot whose frames do not exist yet."""
    from layerkit.io.sequences import Shot, frame_path, parse_frames

    frames = [1] if given["frames"] is None else parse_frames(given["frames"])
    locked = [] if given["lock"] is None else [given["lock"]]
    files = {n: tuple(frame_path(pattern, n) for pattern in inputs) for n in sorted({*frames, *locked})}
    return Shot(str(inputs[0]), {n: files[n] for n in frames}, (), files)


def _check_movie_size(shot: Shot, cue_run: _CueRun) -> None:
    """Read a movie's first frame, and raise if it is damaged or too large."""
    from layerkit.io.files import is_movie
    from layerkit.shots.movies import framed_for_movie

    if cue_run.output and is_movie(cue_run.output):
        tree = cue_run.job.read(next(iter(shot.frames.values()))).tree
        framed_for_movie(tree.collapse(), tree.metadata, cue_run.output)


def _run_shot(shot: Shot, cue_run: _CueRun, feedback: Feedback) -> ShotReport:
    """Process a shot as one step."""
    from layerkit.shots.sequence import ShotReport, run_shot

    result, (output, job, batch, report, lut) = ShotReport(), cue_run
    try:
        with feedback.step(f"{len(shot.frames)} frames") as progress:
            run_shot(shot, lut or output, job, batch, progress, result)
    except (KeyboardInterrupt, SystemExit):
        if report:
            unfinished = sorted({*shot.frames} - {*result.written, *result.skipped})
            result.failed = {
                n: f"{shot.name}: the run was stopped; frame {n} may be unwritten" for n in unfinished
            } | result.failed
            _write_report(result, report)
        raise
    summarise(result, shot, feedback, report, "fitted" if lut else "written")
    return result


def summarise(
    result: ShotReport, shot: Shot, feedback: Feedback, report: Path | None = None, done: str = "written"
) -> None:
    """Say how many frames were done, skipped and failed. The full result goes to the `report`."""
    for cause in list(result.failed.values())[:LISTED_FAILURES]:
        feedback.say(f"error: {cause}")
    counts = {done: result.written, "up to date": result.skipped, "failed": result.failed}
    summary = ", ".join(f"{len(frames)} {what}" for what, frames in counts.items() if frames)
    feedback.say(f"Frames: {summary}." if summary else f"Measured {len(shot.frames)} frames.")
    if report:
        _write_report(result, report)
    elif result.failed:
        feedback.tell(json.dumps(asdict(result), indent=2))


def _write_report(result: ShotReport, report: Path) -> None:
    from layerkit.io.files import write_text

    write_text(report, json.dumps(asdict(result), indent=2) + "\n")
