"""Runs a shot's tasks in one process, and keeps the frames that are measured ahead until they are written."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from layerkit.io.formats.exr_parts import prefetch
from layerkit.pipeline.chain import Pipeline
from layerkit.shots.holding import AHEAD
from layerkit.shots.jobs import FrameJob
from layerkit.shots.sinks import FinishedFrame
from layerkit.shots.tasks import Outcome, Task, run_encoder, run_task
from layerkit.tone.meter import Numbers
from layerkit.tree import Image

Files = tuple[Path, ...]

LEAST_FRAME_BYTES, FRAME_BYTES_PER_PIXEL = 90_000_000, 26
"""The memory that is allowed for one frame that is kept as it was read, which is a beauty and its proxy.

The larger of the two limits applies. The fixed one is sized for 1080p, where the proxy needs the most memory.
"""
_KEPT_WHILE_HOLDING = 4
"""The frames that are kept as they were read while the exposure holds. The rest are rendered at once."""


class LookAhead:
    """Avoids reading a frame twice, which is once to measure it and once to write it.

    While the exposure holds, a frame will most likely get the numbers of the last one that was written. So it
    is rendered with those as soon as it has been measured, and only its picture is kept, which is much
    smaller. If its numbers then turn out to differ, it is read again.
    """

    def __init__(
        self, job: FrameJob, outputs: Iterable[Files], to_read: Iterable[Files], holds: bool
    ) -> None:
        """`outputs` has the files of each frame to write, and `to_read` the order in which they are read."""
        self._job, self._holds = job, holds
        self._to_measure, self._to_render = job.needs(True), job.needs(False)
        self._pending_uses, self._following = Counter(outputs), dict(pairwise(to_read))
        self._as_read: dict[Files, Pipeline] = {}
        self._rendered: dict[Files, tuple[Numbers, Outcome]] = {}
        self._alpha: Image | None = None
        self._last_numbers: Numbers | None = None
        self._likely_numbers: Numbers | None = None

    def map(self, _: object, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Run tasks, as a `Mapper` does."""
        return (self._write(task) if task.encoder else self._measure(task) for task in tasks)

    def finished(self, source: Files) -> None:
        """Note that a frame has been written or skipped, and free what no later frame needs."""
        self._pending_uses[source] -= 1
        if not self._pending_uses[source]:
            self._as_read.pop(source, None)
            self._rendered.pop(source, None)

    def _measure(self, task: Task) -> Outcome:
        read: list[Pipeline] = []

        def read_and_remember(task: Task) -> Pipeline:
            read.append(self._read(task))
            return read[0]

        outcome = run_task(task, read_and_remember)
        if not outcome.error and self._pending_uses[task.source] and task.source not in self._as_read:
            self._keep(task, read.pop())
        return outcome

    def _keep(self, task: Task, pipeline: Pipeline) -> None:
        tree = pipeline.tree
        if not self._to_measure._replace(leaves=tree.is_loaded, bands=tree.is_loaded).covers(self._to_render):
            return
        frames = _KEPT_WHILE_HOLDING if self._holds else AHEAD + 1
        limit = frames * max(LEAST_FRAME_BYTES, FRAME_BYTES_PER_PIXEL * math.prod(tree.shape))
        if self._likely_numbers and tree.bytes * (AHEAD + 1) > limit:
            # An opening fade is measured far ahead, so the number of pictures needs a limit too.
            if len(self._rendered) <= AHEAD:
                early = task._replace(encoder=self._sharing_alpha, numbers=self._likely_numbers)
                self._rendered[task.source] = self._likely_numbers, run_task(early, lambda _: pipeline)
        elif tree.bytes + sum(kept.tree.bytes for kept in self._as_read.values()) <= limit:
            self._as_read[task.source] = pipeline

    def _sharing_alpha(self, frame: FinishedFrame) -> FinishedFrame:
        """Return the frame. If its alpha equals the last frame's, both use one array, to save memory."""
        if frame.alpha is None or self._alpha is None or not np.array_equal(frame.alpha, self._alpha):
            self._alpha = frame.alpha
        return frame._replace(alpha=self._alpha)

    def _write(self, task: Task) -> Outcome:
        is_steady = self._holds and self._last_numbers in (None, task.numbers)
        self._last_numbers, self._likely_numbers = task.numbers, task.numbers if is_steady else None
        numbers, rendered = self._rendered.pop(task.source, (None, None))
        if rendered and not rendered.error and numbers == task.numbers:
            return run_encoder(task, rendered)
        del rendered  # The unused picture is freed before the frame is read again.
        return run_task(task, self._read)

    def _read(self, task: Task) -> Pipeline:
        if task.source in self._as_read:
            return self._as_read[task.source]
        if self._pending_uses[task.source] > 1:  # The source is a still that is used for several frames.
            return self._as_read.setdefault(task.source, self._job.read(task.source))
        pipeline = task.read()
        if task.source in self._following:
            prefetch(*self._following.pop(task.source), keeps_spare=self._to_render.uses_spare_passes)
        return pipeline
