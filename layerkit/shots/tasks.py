"""The two tasks that a worker runs on a frame: measuring it, and rendering it for a sink."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from layerkit.errors import LayerkitError, collected_warnings
from layerkit.pipeline.chain import Pipeline
from layerkit.shots.jobs import FrameJob
from layerkit.shots.origins import Expectation, aspect_of
from layerkit.shots.sinks import FrameEncoder
from layerkit.tone.meter import Numbers


class Outcome(NamedTuple):
    error: str | None = None
    warnings: tuple[str, ...] = ()
    result: Any = None
    """A measurement, or what the encoder returned."""
    aspect: float | None = None
    """The width of the frame's picture over its height."""


class Task(NamedTuple):
    """Measures a frame or, if it has an encoder, renders the frame with `numbers`."""

    job: FrameJob
    source: tuple[Path, ...]
    encoder: FrameEncoder | None = None
    numbers: Numbers | None = None
    expected: Expectation | None = None
    """What saved statistics say about the frame, if it is to be compared with that."""

    def read(self) -> Pipeline:
        return self.job.read(self.source, needs=self.job.needs(measuring=self.encoder is None))

    def failed(self, cause: str) -> Outcome:
        return Outcome(f"{self.source[0]}: {cause}")


def run_task(task: Task, read: Callable[[Task], Pipeline] = Task.read) -> Outcome:
    """Run a task. Bad input raises no error: the outcome holds the error message instead."""
    aspect = None

    def work() -> Any:
        nonlocal aspect
        pipeline = read(task)
        aspect = aspect_of(pipeline.tree)
        if task.expected:
            task.expected.check_frame(task.job.signatures(pipeline), aspect)
        if task.encoder is None:
            return task.job.measurement(pipeline)
        task.job.warn_of(pipeline)
        return task.encoder(task.job.render(pipeline, task.numbers))

    return _outcome_of(task, work)._replace(aspect=aspect)


def run_encoder(task: Task, rendered: Outcome) -> Outcome:
    """Finish a task whose frame has been rendered already, and is the result of `rendered`."""
    assert task.encoder
    outcome = _outcome_of(task, partial(task.encoder, rendered.result))
    return outcome if outcome.error else outcome._replace(warnings=rendered.warnings + outcome.warnings)


def _outcome_of(task: Task, work: Callable[[], Any]) -> Outcome:
    with collected_warnings() as messages:
        try:
            result = work()
        except LayerkitError as error:
            return Outcome(str(error))
        except MemoryError:
            return task.failed("there is not enough memory for it")
    return Outcome(None, tuple(messages), result)
