"""The options of a sequence, and running a job on one or on a picture, for `compose` and `tonemap`."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer import Option

from layerkit.cli import console
from layerkit.cli.options import Given, flag
from layerkit.errors import LayerkitError

if TYPE_CHECKING:
    from layerkit.io.sequences import Shot
    from layerkit.pipeline.chain import Pipeline
    from layerkit.shots.jobs import FrameJob
    from layerkit.shots.sequence import ShotReport

Job = TypeVar("Job", bound="FrameJob")
LISTED_FAILURES = 20

Output = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="A .png, .jpg, .tif or .exr; out.####.png; or a .mp4, .mov or .webm.",
    ),
]
FRAMES = {"frames": flag(str, "--frames", "RANGE", "Of a sequence: 1001-1100, 1001-1100x2 or 1,5,9.")}
BATCH = {
    "smooth": flag(int, "--smooth", "N", "Follow the light, averaged over N frames each way."),
    "lock": flag(int, "--lock", "FRAME", "Use this frame's statistics for all."),
    "stats": flag(Path, "--stats", "FILE", "Use saved statistics."),
    "save_stats": flag(Path, "--save-stats", "FILE", "Save the statistics. Without -o, only measure."),
    "resume": flag(bool, "--resume", "", "Write only the frames that are missing or stale."),
    "jobs": flag(int, "--jobs", "N", "Work on N frames at once, in N processes."),
    "scheduler": flag(str, "--scheduler", "ADDRESS", "Work on this Dask cluster."),
    "report": flag(Path, "--report", "FILE", "Write what became of each frame, as JSON."),
    "fps": flag(str, "--fps", "RATE", "Of a movie: 25, 23.976 or 30000/1001. Default: the file's, or 24."),
}


def run(
    inputs: list[Path],
    output: Path | None,
    jobs: Mapping[str | None, Job],
    given: Given,
    *,
    check_shot: Callable[[Shot], None] = lambda shot: None,
    check_picture: Callable[[Pipeline, Job], None] = lambda pipeline, job: None,
    label: str = "Composing",
) -> Pipeline | None:
    """Apply each cue's job to a sequence, or to one picture, which is read once and whose pipeline is
    returned.

    A job that is no cue's is under None. A check may refuse the input before anything is written.
    """
    from layerkit.io.files import refuse_overwriting
    from layerkit.io.reading import Needs, source_files
    from layerkit.io.sequences import find_shot

    batch, first = {name: given[name] for name in BATCH}, next(iter(jobs.values()))
    outputs = for_cues(output, jobs)
    if shot := find_shot(inputs, given["frames"], output, first.keyed_frames()):
        check_shot(shot)
        own = {
            name: for_cues(batch[name], jobs, name == "stats") for name in ("report", "save_stats", "stats")
        }
        failed = [
            _run_shot(shot, outputs[cue], job, **batch | {name: paths[cue] for name, paths in own.items()})
            for cue, job in jobs.items()
        ]
        if any(failed):
            raise typer.Exit(1)
        return None
    for name, value in batch.items():
        if value is not None and value is not False and name != "jobs":
            raise LayerkitError(
                f"{inputs[0]}: is one picture, and --{name.replace('_', '-')} is for sequences"
            )
    pictures = {path: jobs[cue].for_picture(source_files(inputs)) for cue, path in outputs.items() if path}
    if not pictures:
        raise LayerkitError("say where the picture goes, as in -o picture.png")
    for path, job in pictures.items():
        job.check(path)
        refuse_overwriting([path], [*source_files(inputs), job.reading.mapping, *job.masks()])
    needs = Needs(*map(any, zip(*(job.needs(False) for job in jobs.values()), strict=True)))
    with console.progress("Estimating layers") as progress:
        pipeline = first.read(
            inputs, progress, needs._replace(held_groups=needs.held_groups or len(jobs) > 1)
        )
    for path, job in pictures.items():
        with console.progress("Denoising") as pipeline.cache.progress:
            check_picture(pipeline, job)
        with console.progress(label) as progress:
            job.render(pipeline, progress=progress).write(path)
    return pipeline


def for_cues(
    path: Path | None, cues: Collection[str | None], may_share: bool = False
) -> dict[str | None, Path | None]:
    """Return each cue's own file. No two may differ only in their case, which some disks ignore."""
    from layerkit.io.frame_names import CUE, with_cue

    if path is None or (CUE not in str(path) and (may_share or len(cues) == 1)):
        return dict.fromkeys(cues, path)
    if CUE not in str(path):
        raise LayerkitError(
            f"{path}: several cues need {CUE} in the name, as in '{path.stem}.{CUE}{path.suffix}'"
        )
    paths: dict[str | None, Path | None] = {}
    taken: dict[str, str] = {}
    for cue in cues:
        if cue is None:
            raise LayerkitError(f"{path}: has {CUE} in its name. Add --cue NAME, or --cue all")
        paths[cue] = with_cue(path, cue)
        if (other := taken.setdefault(str(paths[cue]).casefold(), cue)) != cue:
            raise LayerkitError(f"{paths[cue]}: would hold both the cues '{other}' and '{cue}'. Rename one")
    return paths


def check(output: Path | None, jobs: Mapping[str | None, Job], given: Given) -> None:
    """Raise what writing a sequence to `output` would raise before its first frame."""
    from layerkit.io.sequences import Shot
    from layerkit.shots.sequence import Batch, sink_for

    frames = {1: ()}
    for cue, path in for_cues(output, jobs).items():
        sink_for(Shot("the shot", dict(frames), (), dict(frames)), path, jobs[cue], Batch(fps=given["fps"]))


def _run_shot(shot: Shot, output: Path | None, job: FrameJob, report: Path | None, **batch: Any) -> bool:
    """Run a shot with one progress bar. Return whether a frame failed, and if so give the report."""
    from layerkit.io.files import check_writable, refuse_image_names, refuse_overwriting
    from layerkit.shots.sequence import Batch, ShotReport, run_shot
    from layerkit.support.allocator import reuse_freed_memory

    refuse_overwriting([report, batch["save_stats"]], [*shot.files(), batch["stats"], job.reading.mapping])
    refuse_image_names(report, batch["save_stats"])
    how = Batch(**{name: value for name, value in batch.items() if value is not None})
    if report:
        check_writable(report)
    result = ShotReport()
    reuse_freed_memory()
    try:
        with console.progress(f"{len(shot.frames)} frames") as progress:
            run_shot(shot, output, job, how, progress, result)
    except (KeyboardInterrupt, SystemExit):
        if report:
            left = sorted({*shot.frames} - {*result.written, *result.skipped})
            result.failed = {
                n: f"{shot.name}: the run was stopped; frame {n} may be unwritten" for n in left
            } | result.failed
            _tell(result, report)
        raise
    return summarise(result, shot, report)


def summarise(result: ShotReport, shot: Shot, report: Path | None = None) -> bool:
    """Say what became of the frames, and return whether any failed."""
    for cause in list(result.failed.values())[:LISTED_FAILURES]:
        console.say(f"error: {cause}")
    counts = {"written": result.written, "up to date": result.skipped, "failed": result.failed}
    summary = ", ".join(f"{len(frames)} {what}" for what, frames in counts.items() if frames)
    console.say(f"Frames: {summary}." if summary else f"Measured {len(shot.frames)} frames.")
    if report or result.failed:
        _tell(result, report)
    return bool(result.failed)


def _tell(result: ShotReport, report: Path | None) -> None:
    from layerkit.io.files import write_text

    text = json.dumps(asdict(result), indent=2)
    if report:
        write_text(report, text + "\n")
    else:
        print(text)
