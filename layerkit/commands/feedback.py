"""How a command tells of its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Progress = Callable[[int, int], None]


class Feedback:
    """It calls the caller's `progress`, and prints nothing. The command line has a subclass that prints."""

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress = progress or (lambda done, total: None)

    @staticmethod
    def of(progress: "Progress | Feedback | None") -> "Feedback":
        return progress if isinstance(progress, Feedback) else Feedback(progress)

    def step(self, label: str) -> AbstractContextManager[Progress]:
        """Begin a step of the work, and yield the function that is given how much of it is done."""
        return nullcontext(self._progress)

    def frame(self, step: str, done: int, total: int) -> None:
        """Tell how many of an animation's frames have been through a step of `finish`."""
        self._progress(done, total)

    def say(self, text: str) -> None:
        """Tell of the work. The command line prints this on standard error."""

    def tell(self, text: str) -> None:
        """Tell of a result. The command line prints this on standard output."""
