"""Running a recipe over a shot: measure, hold or smooth the numbers over time, write, and report."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from layerkit import __version__
from layerkit.darkroom import Darkroom
from layerkit.errors import LayerkitError, warn
from layerkit.io.files import FilePath, check_folder, refuse_overwriting
from layerkit.io.formats.exr_parts import prefetch
from layerkit.io.sequences import Shot, frame_path, is_pattern
from layerkit.metering.readings import KEY, Numbers
from layerkit.pipeline import records
from layerkit.pipeline.cuts import Measurement
from layerkit.pipeline.recipes import Recipe
from layerkit.pipeline.smoothing import RADIUS
from layerkit.pipeline.tasks import Outcome, Task, run_task
from layerkit.pipeline.timeline import Timeline
from layerkit.pipeline.workers import Mapper, workers

MAX_RADIUS = 1000
_HELD_BYTES_A_PIXEL, _LEAST_HELD_BYTES = 210, 2**28
"""Room for the frames that wait between measuring and writing: eight beauties, each with its base layers."""


@dataclass(frozen=True, kw_only=True)
class Batch:
    """How a shot is run. Only `smooth`, `lock` and `stats` can change its pixels."""

    smooth: int | None = None
    """Frames on each side over which statistics are averaged; 0 measures each frame alone. By default `auto`
    holds its exposure, and all else takes RADIUS."""
    lock: int | None = None
    """The frame whose statistics serve all."""
    stats: FilePath | None = None
    """Saved statistics, to use in place of measuring."""
    save_stats: FilePath | None = None
    resume: bool = False
    jobs: int = 1
    scheduler: str | None = None


@dataclass
class ShotReport:
    written: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    """Up to date already."""
    failed: dict[int, str] = field(default_factory=dict)
    """The cause, for each frame that is bad or missing."""


def run_shot(
    shot: Shot,
    output: FilePath | None,
    recipe: Recipe,
    batch: Batch | None = None,
    progress: Callable[[int, int], None] | None = None,
    report: ShotReport | None = None,
) -> ShotReport:
    """Write the shot's frames to the pattern `output`; without one, only measure. Bad frames are reported.

    A `report` that is given is filled as the work goes on, and so outlasts an interrupt.
    """
    run = _Run(
        shot, output, recipe, batch or Batch(), progress or (lambda done, total: None), report or ShotReport()
    )
    if output is not None and run.outputs and not run.batch.scheduler:  # Workers have rights of their own.
        check_folder(next(iter(run.outputs.values())), output)
    if run.batch.save_stats:
        check_folder(run.batch.save_stats)
    with workers(run.batch.jobs, run.batch.scheduler) as mapper:
        if mapper is map and run.outputs:
            run.in_one_pass()
        else:
            run.measure(run.unmeasured(run.needed), mapper)
            run.write(list(run.outputs), mapper)
    names = {name for found in run.measured.values() if found for name in found.numbers}
    for sentence in recipe.unmatched(names) if names else ():
        warn(f"{shot.name}: {sentence}")
    if run.batch.save_stats:
        records.save_statistics(run.batch.save_stats, recipe.measured_with(), run.measured)
    run.report.failed = dict(sorted(run.report.failed.items()))
    return run.report


class _Run:
    def __init__(
        self,
        shot: Shot,
        output: FilePath | None,
        recipe: Recipe,
        batch: Batch,
        progress: Callable[[int, int], None],
        report: ShotReport,
    ) -> None:
        if not 0 <= (batch.smooth or 0) <= MAX_RADIUS:
            raise LayerkitError(f"--smooth: expected 0 to {MAX_RADIUS} frames, got {batch.smooth}")
        self.shot, self.recipe, self.batch, self._progress = shot, recipe.portable(), batch, progress
        span = f"the files run from {min(shot.on_disk)} to {max(shot.on_disk)}"
        self.report = report
        report.failed |= {n: f"{shot.name}: frame {n} is missing; {span}" for n in shot.missing}
        self.outputs = self._outputs(output)
        self.measured: dict[int, Measurement | None] = {}
        if batch.stats:
            self.measured = records.load_statistics(batch.stats, recipe.measured_with())
        self._order = sorted(self.measured if batch.stats else shot.on_disk)
        if batch.lock is not None and batch.lock not in self._order:
            raise LayerkitError(f"--lock: {batch.stats or shot.name} has no frame {batch.lock}")
        self._timeline = Timeline(self._order, self.measured, self._smoothing())
        self._locked = [] if batch.lock is None else [batch.lock]
        self.needed = list(dict.fromkeys([*self._locked, *self._timeline.needed(list(shot.frames))]))
        self._stamps = {n: self._source_stamp(n) for n in {*self.needed, *shot.frames} if n in shot.on_disk}
        if batch.resume and not batch.stats and output is not None:
            for number in self.needed:
                note = records.read_note(frame_path(output, number))
                if note and note.source == self._stamps[number]:
                    self.measured[number] = note.measurement
        self._done, self._total = 0, len(self.unmeasured(self.needed)) + len(self.outputs)
        self._said: set[str] = set()

    def unmeasured(self, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if number not in self.measured]

    def in_one_pass(self) -> None:
        """Measure a few frames ahead of writing, and keep those that fit: they are then read only once."""
        held: dict[tuple[Path, ...], tuple[Darkroom, int]] = {}
        waiting = {self._source(number) for number in self.outputs}
        following = dict(pairwise(map(self._source, self.unmeasured(self.needed) or self.outputs)))

        def run(task: Task) -> Outcome:
            fresh: list[Darkroom] = []

            def read(task: Task) -> Darkroom:
                if task.source in held:
                    return held.pop(task.source)[0]
                fresh.append(self.recipe.read(task.source, measuring=task.output is None))
                if task.source in following:
                    prefetch(*following.pop(task.source))
                return fresh[0]

            outcome = run_task(task, read)
            if (
                outcome.measurement
                and fresh
                and task.source in waiting
                and (size := self.recipe.keep(fresh[0]))
            ):
                room = max(_LEAST_HELD_BYTES, _HELD_BYTES_A_PIXEL * math.prod(fresh[0].tree.shape))
                if size + sum(own for _, own in held.values()) <= room:
                    held[task.source] = fresh[0], size
            return outcome

        def mapper(_: Any, tasks: Sequence[Task]) -> Iterable[Outcome]:
            return map(run, tasks)

        try:
            for number in self.outputs:
                self._measure_for(number, mapper)
                waiting.discard(self._source(number))
                self.write([number], mapper)
                held.pop(self._source(number), None)
        finally:
            prefetch()

    def measure(self, numbers: list[int], mapper: Mapper) -> None:
        tasks = [Task(self.recipe, self._source(number)) for number in numbers]
        for number, outcome in zip(numbers, mapper(run_task, tasks), strict=True):
            self.measured[number] = outcome.measurement
            if number == self.batch.lock and outcome.error:
                raise LayerkitError(f"--lock: {outcome.error}")
            self._take(number, outcome if number in self.shot.frames else Outcome())

    def write(self, numbers: list[int], mapper: Mapper) -> None:
        for number in numbers:
            self._measure_for(number, mapper)
        tasks = {number: task for number in numbers if (task := self._writing(number))}
        self._advance(len(numbers) - len(tasks))
        for number, outcome in zip(tasks, mapper(run_task, list(tasks.values())), strict=True):
            self._take(number, outcome)
            if not outcome.error:
                self.report.written.append(number)

    def _writing(self, number: int) -> Task | None:
        """The task that writes a frame, unless the frame is bad or up to date."""
        if (own := self.measured.get(number)) is None:
            self.report.failed.setdefault(number, f"{self.batch.stats}: has no statistics for frame {number}")
            return None
        numbers, output = self._numbers(number), self.outputs[number]
        made_with = records.digest(self.recipe, numbers, self.recipe.support_stamp())
        note = records.Note(self._stamps[number], own, made_with, records.files_digest([output]))
        old = records.read_note(output) if self.batch.resume and note.output else None
        if old and (old.source, old.recipe, old.output) == (note.source, note.recipe, note.output):
            self.report.skipped.append(number)
            return None
        return Task(self.recipe, self._source(number), output, numbers, note)

    def _numbers(self, number: int) -> Numbers:
        numbers = self._timeline.numbers(number)
        if self.batch.lock is None:
            return numbers
        if (locked := self.measured[self.batch.lock]) is None:
            raise LayerkitError(f"--lock: frame {self.batch.lock} could not be measured")
        if not (own := {name: values for name, values in locked.numbers.items() if values}):
            raise LayerkitError(
                f"--lock: frame {self.batch.lock} of {self.shot.name} is black, and has no light to meter. "
                "Lock another"
            )
        return numbers | own  # A leaf that the locked frame lacks is still smoothed.

    def _smoothing(self) -> int | None:
        """None to hold the exposure. Statistics of versions 1 and 2 have boxes, and no readings to hold."""
        saved = [frame.numbers for frame in self.measured.values() if frame]
        holds = self.recipe.holds and all(KEY in numbers or not any(numbers.values()) for numbers in saved)
        if self.batch.smooth is None and not (holds and self.batch.lock is None):
            return RADIUS
        return self.batch.smooth

    def _measure_for(self, number: int, mapper: Mapper) -> None:
        """Whatever a frame's numbers still wait for. Saved statistics have all that there is."""
        self.measure(self.unmeasured(self._locked), mapper)
        while not self.batch.stats and (missing := self._timeline.missing(number)) is not None:
            self.measure([missing], mapper)

    def _source(self, number: int) -> tuple[Path, ...]:
        files = self.shot.on_disk[number]
        return tuple(path.absolute() for path in files) if self.batch.scheduler else files

    def _source_stamp(self, number: int) -> str:
        files = records.files_digest(self.shot.on_disk[number])
        return records.digest(files, self.recipe.measured_with(), self.recipe.support_stamp(), __version__)

    def _outputs(self, pattern: FilePath | None) -> dict[int, Path]:
        if pattern is None and not self.batch.save_stats:
            raise LayerkitError(f"{self.shot.name}: give an output pattern, or --save-stats to measure only")
        outputs = {}
        if pattern is not None:
            if not is_pattern(pattern):
                example = Path(pattern).stem + ".####" + (Path(pattern).suffix or ".png")
                raise LayerkitError(
                    f"{pattern}: a sequence needs a pattern with the frame's number, such as {example}"
                )
            self.recipe.check(pattern)
            pattern = Path(pattern).absolute() if self.batch.scheduler else pattern
            outputs = {number: frame_path(pattern, number) for number in self.shot.frames}
        refuse_overwriting([*outputs.values(), self.batch.save_stats], [*self.shot.files(), self.batch.stats])
        return outputs

    def _take(self, number: int, outcome: Outcome) -> None:
        for text in outcome.warnings:  # What every frame would say is said once.
            gist = text.replace(str(self._source(number)[0]), "")
            if gist not in self._said:
                self._said.add(gist)
                warn(text)
        if outcome.error:
            self.report.failed[number] = outcome.error
        self._advance(1)

    def _advance(self, steps: int) -> None:
        self._done += steps
        self._progress(self._done, max(self._total, self._done, 1))
