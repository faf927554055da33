"""The Python functions that process a whole shot in one call."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath
from layerkit.io.reading import ReadOptions, Source
from layerkit.io.sequences import Shot, find_shot
from layerkit.look import Display, Look, checked_look
from layerkit.shots.burn_in import BurnIn
from layerkit.shots.jobs import ComposeJob, FrameJob, TonemapJob, gain_map_peak
from layerkit.shots.sequence import Batch, ShotReport, run_shot


def compose_sequence(
    source: Source,
    output: FilePath | None,
    look: Look | None = None,
    *,
    frames: str | None = None,
    bits: int | None = None,
    passes: bool = False,
    output_space: str | None = None,
    gain_map: bool = False,
    peak: float | None = None,
    burn_in: str | None = None,
    side: int | None = None,
    smooth: int | None = None,
    lock: int | None = None,
    stats: FilePath | None = None,
    save_stats: FilePath | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    fps: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> ShotReport:
    """Compose the frames of a pattern or a folder, and write them to `output`, a pattern or a movie.

    If the look has fades, the source may be a single still. `burn_in` is a name to write on each frame,
    together with the frame's cue and number.

    The keywords are named as the flags of `layerkit compose` are, and any others are those of `read`. A bad
    frame raises no error: it is listed in the report's `failed`.
    """
    batch, look = _batch(locals()), checked_look(look)
    if peak is not None and not gain_map:
        look = look.updated({"display.peak": peak}, "peak")
    text = None if burn_in is None else BurnIn(burn_in)
    job = ComposeJob(
        look, ReadOptions(**options), bits, passes, gain_map_peak(gain_map, peak), text, side, output_space
    )
    return run_shot(_shot(source, frames, output, job), output, job, batch, progress)


def tonemap_sequence(
    source: Source,
    output: FilePath | None,
    operator: str,
    settings: Mapping[str, Any] | None = None,
    *,
    frames: str | None = None,
    display: Display | None = None,
    bits: int | None = None,
    smooth: int | None = None,
    lock: int | None = None,
    stats: FilePath | None = None,
    save_stats: FilePath | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    fps: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> ShotReport:
    """Tone map a shot with an operator of `tonemap` and its `settings`.

    See `compose_sequence` for the rest.
    """
    batch, reading = _batch(locals()), ReadOptions(estimate=options.pop("estimate", "none"), **options)
    job = TonemapJob(operator, settings or {}, reading, display or Display(), bits)
    return run_shot(_shot(source, frames, output, job), output, job, batch, progress)


def _batch(arguments: Mapping[str, Any]) -> Batch:
    return Batch(**{field.name: arguments[field.name] for field in fields(Batch)})


def _shot(source: Source, frames: str | None, output: FilePath | None, job: FrameJob) -> Shot:
    keys = job.keyed_frames()
    if (shot := find_shot(source, frames, output if keys else None, keys)) is None:
        raise LayerkitError(f"{source}: is not a sequence. Name one as shot.####.exr")
    return shot
