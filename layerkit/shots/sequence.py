"""Runs a job over a shot: measures the frames, holds or smooths their numbers, and writes the results."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from layerkit import __version__
from layerkit.errors import LayerkitError, collected_warnings, warn
from layerkit.filters.planes import Progress, silent
from layerkit.io.files import (
    MOVIE_SUFFIXES,
    FilePath,
    check_writable,
    is_movie,
    refuse_image_names,
    refuse_overwriting,
)
from layerkit.io.formats.exr_parts import prefetch
from layerkit.io.sequences import Shot
from layerkit.shots import records
from layerkit.shots.cuts import Measurement, is_lit
from layerkit.shots.jobs import FrameJob
from layerkit.shots.look_ahead import LookAhead
from layerkit.shots.origins import Expectation, Origin, aspect_of, name_of
from layerkit.shots.sinks import ImageSequence, Sink
from layerkit.shots.smoothing import RADIUS
from layerkit.shots.tasks import Outcome, Task, run_task
from layerkit.shots.timeline import Timeline
from layerkit.shots.workers import Mapper, workers
from layerkit.tone.meter import KEY, Numbers

MAX_RADIUS = 1000


@dataclass(frozen=True, kw_only=True)
class Batch:
    """The options for running a shot. Only `smooth`, `lock` and `stats` can change its pixels."""

    smooth: int | None = None
    """The number of frames on each side over which statistics are averaged.

    With 0, each frame is measured alone. By default, the `auto` preset holds its exposure, and everything
    else uses `RADIUS`.
    """
    lock: int | None = None
    """The frame whose statistics are used for all frames."""
    stats: FilePath | None = None
    """A file of saved statistics, which is used instead of measuring."""
    save_stats: FilePath | None = None
    resume: bool = False
    jobs: int = 1
    scheduler: str | None = None
    fps: float | str | None = None
    """The frame rate of a movie. The default is the rate in the first frame's file, or else 24."""


@dataclass
class ShotReport:
    """The frame numbers of a shot, grouped by what happened to them."""

    written: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    """The frames that were already up to date."""
    failed: dict[int, str] = field(default_factory=dict)
    """The cause of the failure, for each frame that is bad or missing."""


def run_shot(
    shot: Shot,
    output: FilePath | Sink | None,
    job: FrameJob,
    batch: Batch | None = None,
    progress: Progress | None = None,
    report: ShotReport | None = None,
) -> ShotReport:
    """Write a shot's frames to a sink, a pattern or a movie. If `output` is None, only measure them.

    Bad frames are listed in the report. If the caller passes a `report`, it is filled in as the work
    proceeds, so it is still available after an interrupt.
    """
    batch = batch or Batch()
    sink = sink_for(shot, output, job, batch)
    run = _Run(shot, sink, job, batch, progress or silent, report or ShotReport())
    run.warn_of_other_versions()
    complete = False
    try:
        with workers(batch.jobs, batch.scheduler) as mapper:
            if mapper is map and run.outputs:
                run.in_one_pass()
            else:
                run.measure(run.unmeasured(run.needed), mapper)
                run.write(run.outputs, mapper)
        complete = not run.report.failed
    finally:
        if sink:
            sink.close(complete)
    names = {name for measurement in run.measured.values() if measurement for name in measurement.numbers}
    for sentence in job.unmatched(names) if names else ():
        warn(f"{shot.name}: {sentence}")
    if batch.save_stats:
        records.save_statistics(batch.save_stats, run.job.meter_key(), run.measured, run.origin)
    run.report.failed = dict(sorted(run.report.failed.items()))
    return run.report


def check_shot(shot: Shot, output: FilePath | Sink | None, job: FrameJob, batch: Batch) -> list[Path]:
    """Raise what `run_shot` would raise before its first frame, and return the files that it would write."""
    sink = sink_for(shot, output, job, batch)
    _Run(shot, sink, job, batch, silent, ShotReport())
    # This only validates the number of jobs. It starts no worker.
    if batch.scheduler is None or batch.jobs != 1:
        with workers(batch.jobs, batch.scheduler):
            pass
    return sink.files if sink else []


def check_origin(shot: Shot, job: FrameJob, batch: Batch, is_rendered: bool) -> None:
    """Give the warning that `run_shot` would give about statistics of another shot. It reads one frame."""
    run = _Run(shot, None, job, batch, silent, ShotReport())
    for number in shot.frames:
        if not (expected := run.expectation(number)):
            continue
        if not is_rendered:
            expected.check_name()
            return
        with suppress(LayerkitError):  # Damage is reported by the real run.
            with collected_warnings():
                pipeline = run.job.read(shot.frames[number], needs=run.job.needs(measuring=True))
            expected.check_frame(run.job.signatures(pipeline), aspect_of(pipeline.tree))
        return


def files_read(shot: Shot, job: FrameJob) -> list[FilePath | None]:
    """Return a shot's frames and the other files that its job reads. No output may overwrite these."""
    masks = {mask for number in shot.frames for mask in job.at(number).masks()} if job.masks() else ()
    return [*shot.files(), *masks, job.reading.mapping, job.reading.ocio_config, job.display.ocio_config]


def sink_for(shot: Shot, output: FilePath | Sink | None, job: FrameJob, batch: Batch) -> Sink | None:
    """Return the sink for an output, after checking that every file can be written."""
    if output is None and not batch.save_stats:
        raise LayerkitError(f"{shot.name}: give an output pattern, or --save-stats to measure only")
    if batch.fps is not None and not (isinstance(output, str | PathLike) and is_movie(output)):
        raise LayerkitError(f"--fps is for movies: {', '.join(MOVIE_SUFFIXES)}")
    if output is None or isinstance(output, Sink):
        sink = output
    elif is_movie(output):
        sink = movie_sink(output, job, batch.fps)
        if gaps := shot.gaps():
            raise LayerkitError(
                f"{next(iter(gaps.values()))}. A movie needs every frame, or --frames to name others"
            )
    else:
        sink = ImageSequence(Path(output).absolute() if batch.scheduler else output, shot.frames)
        job.check(output)
        # A cluster's workers may have other permissions than this process, so they are not checked here.
        if sink.files and not batch.scheduler:
            check_writable(sink.files[0], output)
    refuse_overwriting(
        [*(sink.files if sink else ()), batch.save_stats], [*files_read(shot, job), batch.stats]
    )
    if batch.save_stats:
        refuse_image_names(batch.save_stats)
        check_writable(batch.save_stats)
    return sink


def movie_sink(path: FilePath, job: FrameJob, fps: object) -> Sink:
    """Return the sink for a movie, after checking that the movie can be written."""
    from layerkit.shots.movies import Movie

    job.check_movie(path)
    sink = Movie(path, job.display, fps)
    check_writable(path)
    return sink


class _Run:
    """The state of one run over a shot: what has been measured, written and reported so far."""

    def __init__(
        self,
        shot: Shot,
        sink: Sink | None,
        job: FrameJob,
        batch: Batch,
        progress: Progress,
        report: ShotReport,
    ) -> None:
        if not 0 <= (batch.smooth or 0) <= MAX_RADIUS:
            raise LayerkitError(f"--smooth: expected 0 to {MAX_RADIUS} frames, got {batch.smooth}")
        if job.needs(False).light_groups:  # A mistake in the choice is then one error, and not one a frame.
            from layerkit.relighting.gpu import chosen_device

            chosen_device()
        self.shot, self.job, self.batch, self._progress = shot, job.portable(), batch, progress
        self.report = report
        report.failed |= shot.gaps()
        self.sink, self.outputs = sink, list(shot.frames) if sink else []
        self.measured: dict[int, Measurement | None] = {}
        self.origin: Origin | None = Origin(name_of(shot))
        self._is_origin_checked = not batch.stats
        if batch.stats:
            saved = records.load_statistics(batch.stats)
            self.origin = saved.origin
            self.job, self.measured = self.job.for_statistics(saved), saved.frames
        self._order = sorted(self.measured if batch.stats else shot.on_disk)
        if batch.lock is not None and batch.lock not in self._order:
            raise LayerkitError(f"--lock: {batch.stats or shot.name} has no frame {batch.lock}")
        self._timeline = Timeline(self._order, self.measured, self._smoothing())
        self._locked = [] if batch.lock is None else [batch.lock]
        self.needed = list(dict.fromkeys([*self._locked, *self._timeline.needed(list(shot.frames))]))
        self._measured_with = records.digest(self.job.meter_key(), self.job.support_stamp(), __version__)
        self._stamps = {n: self._source_stamp(n) for n in {*self.needed, *shot.frames} if n in shot.on_disk}
        if batch.resume and not batch.stats and sink:
            for number in self.needed:
                note = sink.note(number)
                if note and note.source == self._stamps[number]:
                    self.measured[number] = note.measurement
        self._done, self._total = 0, len(self.unmeasured(self.needed)) + len(self.outputs)
        self._reported_warnings: set[str] = set()

    def warn_of_other_versions(self) -> None:
        """Warn if the run continues a shot that was begun with another version of the default look."""
        if not self.sink or (version := self.job.tone_version) is None:
            return
        outside = self.shot.on_disk.keys() - self.shot.frames.keys()
        for number in [*sorted(outside), *(self.outputs if self.batch.resume else ())]:
            if (note := self.sink.note(number)) and note.tone_version not in (None, version):
                result = "so the frames will not match" if number in outside else "so it is written again"
                warn(
                    f"{self.shot.name}: frame {number} was written with tone_version {note.tone_version}, "
                    f"but this run uses {version}, {result}. Write the whole shot with one version; "
                    f"--set tone_version={note.tone_version} keeps the earlier look"
                )
                return

    def expectation(self, number: int) -> Expectation | None:
        """Return what saved statistics say of a frame. Only the first one that has light is compared."""
        measurement = self.measured.get(number)
        if self._is_origin_checked or not (self.origin and measurement and is_lit(measurement)):
            return None
        self._is_origin_checked = True
        return Expectation(str(self.batch.stats), self.origin, name_of(self.shot), measurement)

    def unmeasured(self, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if number not in self.measured]

    def in_one_pass(self) -> None:
        """Measure a few frames ahead of writing."""
        to_read = map(self._source, self.unmeasured(self.needed) or self.outputs)
        frames = LookAhead(self.job, map(self._source, self.outputs), to_read, self._smoothing() is None)
        try:
            for number in self.outputs:
                self.write([number], frames.map)
                frames.finished(self._source(number))
        finally:
            prefetch()

    def measure(self, numbers: list[int], mapper: Mapper) -> None:
        tasks = [Task(self.job.at(number), self._source(number)) for number in numbers]
        for number, outcome in zip(numbers, mapper(run_task, tasks), strict=True):
            self.measured[number] = outcome.result
            if self.origin and not self.origin.aspect and not self.batch.stats:
                self.origin = Origin(self.origin.name, outcome.aspect)
            if number == self.batch.lock and outcome.error:
                raise LayerkitError(f"--lock: {outcome.error}")
            self._record_outcome(number, outcome if number in self.shot.frames else Outcome())

    def write(self, numbers: list[int], mapper: Mapper) -> None:
        for number in numbers:
            self._measure_for(number, mapper)
        tasks = {number: task for number in numbers if (task := self._write_task(number))}
        self._advance(len(numbers) - len(tasks))
        for number, outcome in zip(tasks, mapper(run_task, list(tasks.values())), strict=True):
            self._record_outcome(number, outcome)
            if self.sink and not outcome.error:
                self.sink.put(number, outcome.result)
                self.report.written.append(number)

    def _write_task(self, number: int) -> Task | None:
        """Return the task that writes a frame, unless the frame is bad or up to date."""
        if (measurement := self.measured.get(number)) is None:
            if number not in self.report.failed:
                self._fail(number, f"{self.batch.stats}: has no statistics for frame {number}")
            return None
        assert self.sink
        job, numbers = self.job.at(number), self._numbers(number)
        made_with = records.digest(job, numbers, job.support_stamp())
        note = records.Note(self._stamps[number], measurement, made_with, tone_version=job.tone_version)
        if self.batch.resume and self.sink.has(number, note):
            self.report.skipped.append(number)
            return None
        return Task(
            job, self._source(number), self.sink.encoder(number, note), numbers, self.expectation(number)
        )

    def _numbers(self, number: int) -> Numbers:
        """Return the numbers to render a frame with: held, smoothed, or taken from the locked frame."""
        numbers = self._timeline.numbers(number)
        if self.batch.lock is None:
            return numbers
        if (locked := self.measured[self.batch.lock]) is None:
            raise LayerkitError(f"--lock: frame {self.batch.lock} could not be measured")
        if not (locked_numbers := {name: values for name, values in locked.numbers.items() if values}):
            raise LayerkitError(
                f"--lock: frame {self.batch.lock} of {self.shot.name} is black, and has no light to meter. "
                "Lock another frame"
            )
        return numbers | locked_numbers  # A leaf that the locked frame lacks is still smoothed.

    def _smoothing(self) -> int | None:
        """Return the number of frames to average on each side, or None to hold the exposure.

        The exposure can be held only if the measurements are meter readings, and not boxes.
        """
        saved = [frame.numbers for frame in self.measured.values() if frame]
        holds = self.job.holds and all(KEY in numbers or not any(numbers.values()) for numbers in saved)
        if self.batch.smooth is None and not (holds and self.batch.lock is None):
            return RADIUS
        return self.batch.smooth

    def _measure_for(self, number: int, mapper: Mapper) -> None:
        """Measure the frames that this frame's numbers still depend on.

        Saved statistics need no measuring.
        """
        self.measure(self.unmeasured(self._locked), mapper)
        while not self.batch.stats and (missing := self._timeline.missing(number)) is not None:
            self.measure([missing], mapper)

    def _source(self, number: int) -> tuple[Path, ...]:
        files = self.shot.on_disk[number]
        return tuple(path.absolute() for path in files) if self.batch.scheduler else files

    def _source_stamp(self, number: int) -> str:
        files = records.files_digest(self.shot.on_disk[number])
        return records.digest(files, self._measured_with)

    def _record_outcome(self, number: int, outcome: Outcome) -> None:
        # A warning that many frames share is shown only once.
        for text in outcome.warnings:
            without_path = text.replace(str(self._source(number)[0]), "")
            if without_path not in self._reported_warnings:
                self._reported_warnings.add(without_path)
                warn(text)
        if outcome.error:
            self._fail(number, outcome.error)
        self._advance(1)

    def _fail(self, number: int, cause: str) -> None:
        if self.sink and self.sink.needs_every_frame:
            raise LayerkitError(f"{cause}. {self.sink.files[0]} needs every frame, and was not written")
        self.report.failed[number] = cause

    def _advance(self, steps: int) -> None:
        self._done += steps
        self._progress(self._done, max(self._total, self._done, 1))
