"""Writes a set of pictures: every cue of one render, or of each camera of a project."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from layerkit.errors import LayerkitError
from layerkit.filters.planes import Progress
from layerkit.io.files import naming
from layerkit.io.reading import Needs
from layerkit.io.sequences import takes_frames
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import slow_work
from layerkit.shots.jobs import ComposeJob, FrameJob

if TYPE_CHECKING:
    from layerkit.delivering.renders import Renders, Steps

Job = TypeVar("Job", bound=FrameJob)


def write_pictures(
    inputs: Sequence[Path],
    pictures: Mapping[Path, Job],
    steps: "Steps",
    with_picture: Callable[[Pipeline, Job], None],
    label: str = "Composing",
    only_check: bool = False,
) -> dict[Path, Any]:
    """Read a render once, write each job's picture, and return each file with its error, if it is a LUT.

    `with_picture` is called before each picture is made.
    """
    jobs, written = list(pictures.values()), {}
    with steps("Estimating layers") as progress:
        pipeline = jobs[0].read(inputs, progress, _needs_of_all(jobs))
    for path, job in pictures.items():
        with steps(slow_work(job.look) if isinstance(job, ComposeJob) else label) as pipeline.cache.progress:
            with_picture(pipeline, job)
        if not only_check:
            with steps(label) as progress:
                written[path] = job.render(pipeline, progress=progress).write(path)
    return written


def refuse_frames(output: Path) -> None:
    """Refuse a movie or a pattern as the output of a project."""
    if takes_frames(output):
        raise LayerkitError(
            f"{output}: a project gives single pictures. For a sequence, name one of its renders"
        )


def write_project_pictures(
    renders: "Renders",
    paths: Mapping[tuple[str, str | None], Path],
    jobs: Mapping[str | None, ComposeJob],
    steps: "Steps",
    with_picture: Callable[[Pipeline, ComposeJob], None],
    only_check: bool = False,
) -> dict[Path, Any]:
    """Write each cue's job for each camera. Every render is checked before the first picture is written.

    `with_picture` is called before each picture is made. The result is that of `write_pictures`.
    """
    cameras = renders.metered([job.look for job in jobs.values()], steps)
    names, written = renders.names(cameras.project), {}

    def compose_camera(name: str, progress: Progress) -> None:
        pipeline = cameras.pipeline(name, None, _needs_of_all(list(jobs.values())))
        for done, (cue, job) in enumerate(jobs.items(), names.index(name) * len(jobs)):
            progress(done, len(paths))
            text = job.burn_in and job.burn_in._replace(name=job.burn_in.name or name)
            job = replace(job, look=cameras.look_for(name, job.look), burn_in=text)
            with naming(cameras.project.cameras[name].file):
                with_picture(pipeline, job)
            if not only_check:
                written[paths[name, cue]] = job.render(pipeline).write(paths[name, cue])

    with steps("Composing") as progress:
        for name in names:
            compose_camera(name, progress)
    return written


def _needs_of_all(jobs: Sequence[FrameJob]) -> Needs:
    """Return what must be decoded from one picture, so that each of the jobs can render it."""
    needs = Needs(*map(any, zip(*(job.needs(False) for job in jobs), strict=True)))
    return needs._replace(held_groups=needs.held_groups or len(jobs) > 1)
