"""The two things that are done to a frame, as jobs for any worker. Neither raises for bad input."""

from collections.abc import Callable
from contextlib import suppress
from glob import escape
from pathlib import Path
from typing import NamedTuple

from layerkit.darkroom import Darkroom
from layerkit.errors import LayerkitError, collected_warnings
from layerkit.metering.readings import Numbers
from layerkit.pipeline import records
from layerkit.pipeline.cuts import Measurement
from layerkit.pipeline.recipes import Recipe


class Outcome(NamedTuple):
    error: str | None = None
    warnings: tuple[str, ...] = ()
    measurement: Measurement | None = None


class Task(NamedTuple):
    """Measure a frame; or, given an output, write it with these numbers and leave the note."""

    recipe: Recipe
    source: tuple[Path, ...]
    output: Path | None = None
    numbers: Numbers | None = None
    note: records.Note | None = None

    def failed(self, cause: str) -> Outcome:
        return Outcome(f"{self.source[0]}: {cause}")


def run_task(task: Task, read: Callable[[Task], Darkroom] | None = None) -> Outcome:
    with collected_warnings() as said:
        try:
            room = read(task) if read else task.recipe.read(task.source, measuring=task.output is None)
            if task.output is None:
                found = task.recipe.measurement(room)
                return Outcome(None, tuple(said), found)
            _write(task, room, task.output)
        except LayerkitError as error:
            return Outcome(str(error))
        except MemoryError:
            return task.failed("there is not enough memory for it")
    return Outcome(None, tuple(said))


def _write(task: Task, room: Darkroom, output: Path) -> None:
    task.recipe.write(room, output, task.numbers)
    for left in output.parent.glob(f".{escape(output.name)}.*.part"):  # From a run that was killed.
        with suppress(OSError):
            left.unlink()
    if task.note:
        task.note.output = records.files_digest([output])
        with suppress(LayerkitError):  # Without its note, the frame is only made again on resuming.
            records.write_note(output, task.note)
