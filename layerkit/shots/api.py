"""The Python functions that process a whole shot in one call."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from layerkit.errors import LayerkitError, nearest
from layerkit.io.files import FilePath, is_lut
from layerkit.io.frame_names import shot_name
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
    frames: str | int | Iterable[int] | None = None,
    bits: int | None = None,
    passes: bool = False,
    output_space: str | None = None,
    gain_map: bool = False,
    peak: float | None = None,
    burn_in: bool | str | None = None,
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
    together with the frame's cue and number. True writes the shot's own name.

    The keywords are named as the flags of `layerkit compose` are, and any others are those of `read`. A bad
    frame raises no error: it is listed in the report's `failed`.
    """
    batch, look = _batch(locals()), checked_look(look)
    if peak is not None and not gain_map:
        look = look.updated({"display.peak": peak}, "peak")
    if output is not None and is_lut(output):
        raise LayerkitError(f"{output}: a shot's LUT is written by layerkit.commands.compose(source, output)")
    reading = _reading("compose_sequence", options)
    job = ComposeJob(look, reading, bits, passes, gain_map_peak(gain_map, peak), None, side, output_space)
    shot = _shot(source, frames, output, job)
    job = replace(job, burn_in=BurnIn.asked_for(burn_in, shot_name(shot.files()[0])))
    return run_shot(shot, output, job, batch, progress)


def tonemap_sequence(
    source: Source,
    output: FilePath | None,
    operator: str,
    settings: Mapping[str, Any] | None = None,
    *,
    frames: str | int | Iterable[int] | None = None,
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
    batch, reading = _batch(locals()), _reading("tonemap_sequence", {"estimate": "none"} | options)
    if output is not None and is_lut(output):
        raise LayerkitError(f"{output}: only layerkit.commands.compose writes a LUT, and no operator does")
    job = TonemapJob(operator, settings or {}, reading, display or Display(), bits)
    return run_shot(_shot(source, frames, output, job), output, job, batch, progress)


def _batch(arguments: Mapping[str, Any]) -> Batch:
    return Batch(**{field.name: arguments[field.name] for field in fields(Batch)})


def _reading(function: str, options: Mapping[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    for name in options.keys() - known:
        hint = "Only compose_sequence has it." if name == "burn_in" else nearest(name, known)
        raise TypeError(f"{function}() got an unexpected keyword argument '{name}'. {hint}")
    return ReadOptions(**options)


def _shot(
    source: Source, frames: str | int | Iterable[int] | None, output: FilePath | None, job: FrameJob
) -> Shot:
    if frames is not None and not isinstance(frames, str):
        frames = ",".join(map(str, frames)) if isinstance(frames, Iterable) else str(frames)
    keys = job.keyed_frames()
    if (shot := find_shot(source, frames, output if keys else None, keys)) is None:
        raise LayerkitError(f"{source}: is not a sequence. Name one as shot.####.exr")
    return shot
