"""The threads that read, watch and build previews, so that the window never waits for them."""

import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from layerkit.errors import LayerkitError, collected_warnings, warn
from layerkit.support.stamps import stamp
from layerkit.viewer.loading.easing import STEP_SECONDS, Easing
from layerkit.viewer.loading.preview import Preview, PreviewBuilder, Request
from layerkit.viewer.loading.proxy import make_proxy, needs_proxy
from layerkit.viewer.loading.sources import Source, require_tree

WATCH_SECONDS = 0.25
_PARTING_SECONDS = 2.0


class Loader(ABC):
    """Answers the latest request with a preview. Other threads only read its attributes."""

    def __init__(self, title: str, request: Request, wake: Callable[[], None]) -> None:
        self.title, self.request = title, request
        self.preview: Preview | None = None
        """The last good one."""
        self.proxy: Preview | None = None
        """Drawn in its place, from the time that a slow control is dragged until the preview has caught
        up."""
        self._hurried = False
        self.activity: str | None = None
        self.progress: float | None = None
        self.remarks: deque[str] = deque()
        """Warnings that the window has yet to show."""
        self._remarked: set[str] = set()
        self._problems: dict[str, str] = {}
        self._wake = wake
        self._nudged, self._stopped = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []

    @property
    def problem(self) -> str | None:
        """Why the preview is not of the newest input."""
        return next(iter(self._problems.copy().values()), None)

    @property
    @abstractmethod
    def answered(self) -> bool:
        """Whether the request has been dealt with, for the input that has come so far."""

    @property
    def finished(self) -> bool:
        """Whether nothing more will come unless a file or the request changes."""
        return self.answered

    @abstractmethod
    def files(self) -> Sequence[Path]: ...

    @abstractmethod
    def reload(self) -> None: ...

    def ask(self, request: Request, hurried: bool = False) -> None:
        """Ask for a preview. `hurried` says that a control is held, so that more requests will follow."""
        if (request, hurried) != (self.request, self._hurried):
            self._hurried, self.request = hurried, request
            self._nudged.set()

    def stop(self, wait: bool = False) -> None:
        self._stopped.set()
        self._nudged.set()
        for thread in self._threads if wait else ():
            thread.join(_PARTING_SECONDS)

    def _start(self, step: Callable[[], bool], idle: threading.Event) -> None:
        """Call `step` for as long as it finds work, and again when `idle` is set or a moment has passed."""

        def run() -> None:
            while not self._stopped.is_set():
                if step():
                    self._wake()
                elif idle.wait(WATCH_SECONDS) and idle is not self._stopped:
                    idle.clear()

        self._threads.append(threading.Thread(target=run, name="layerkit viewer", daemon=True))
        self._threads[-1].start()

    def _denoising(self, done: int, total: int) -> None:
        self.activity, self.progress = ("Denoising", done / total) if done < total else (None, None)
        self._wake()

    def _proxy(self, request: Request) -> bool | None:
        """Return whether a new proxy was made; None if the request needs a full preview."""
        if not (self._hurried and self.preview and needs_proxy(self.preview, request)):
            return None
        if self.proxy and self.proxy.request == request:
            return False
        with self._attempt("building"):
            self.proxy = make_proxy(self.preview, request)
            return True
        return None

    @contextmanager
    def _attempt(self, step: str) -> Iterator[None]:
        """Keep what goes wrong as the problem of this step, until the step next goes well."""
        texts: list[str] = []
        try:
            with collected_warnings() as texts:
                yield
        except _UnwantedError:
            pass
        except Exception as error:  # A thread has no caller to tell, and the look must not be lost.
            if not self._stopped.is_set():  # Thread pools refuse work while Python exits.
                self._problems[step] = explained(error, self.title)
        else:
            self._problems.pop(step, None)
        for text in texts:
            if text not in self._remarked:
                self._remarked.add(text)
                self.remarks.append(text)
                warn(text)


def explained(error: Exception, title: str) -> str:
    """Return an error as one sentence. One that is not the user's to mend also prints its traceback."""
    if isinstance(error, LayerkitError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"{title}: there is not enough memory for it"
    traceback.print_exception(error)
    return f"{title}: {type(error).__name__}: {error}"


class _UnwantedError(Exception):
    """Stops a source whose files have changed, or whose window has closed."""


class PictureLoader(Loader):
    """One picture: a thread takes trees from its source and watches its files, and another previews them."""

    def __init__(self, source: Source, request: Request, wake: Callable[[], None]) -> None:
        super().__init__(source.title, request, wake)
        self._source, self.activity = source, source.activity
        self._builder: PreviewBuilder | None = None
        self._built: tuple[PreviewBuilder | None, Request] = (None, request)
        self._easing = Easing()
        self._read: object = None
        self._watched = 0.0
        self._seen: object = stamp(source.files())
        self._start(self._load, self._stopped)
        self._start(self._rebuild, self._nudged)

    @property
    def answered(self) -> bool:
        return self._built == (self._builder, self.request)

    @property
    def finished(self) -> bool:
        return self.activity is None and self.answered

    def files(self) -> Sequence[Path]:
        return self._source.files()

    def reload(self) -> None:
        if self.files():
            self._read = None

    def stop(self, wait: bool = False) -> None:
        self._source.close()
        super().stop(wait)

    def _load(self) -> bool:
        before, self._seen = self._seen, stamp(self.files())
        if (
            self._seen in (self._read, None) or self._seen != before
        ):  # A file that is growing is left to finish.
            return False
        self._read, self.activity, self.progress = self._seen, self._source.activity, None
        self._wake()
        with self._attempt("reading"):
            for tree in self._source.trees(self._report):
                self._builder = PreviewBuilder(require_tree(tree), self._denoising)
                self._problems.pop("reading", None)
                self._nudged.set()
                if self._stopped.is_set():
                    break
        self.activity = self.progress = None
        return True

    def _report(self, done: int, total: int) -> None:
        if self._stopped.is_set():
            raise _UnwantedError
        share = done / max(total, 1)
        if self.progress is None or abs(share - self.progress) >= 0.01:
            self.progress = share
            self._wake()
        if time.monotonic() > self._watched + WATCH_SECONDS:
            self._watched = time.monotonic()
            if stamp(self.files()) != self._read:
                raise _UnwantedError

    def _rebuild(self) -> bool:
        builder, request = wanted = self._builder, self.request
        if wanted == self._built and not self.proxy:
            return False
        if (made := self._proxy(request)) is not None:
            return made
        numbers = None
        if builder is not None:
            with self._attempt("building"):
                eased = self._easing.step(builder.pipeline, request.look) if self._source.steady else None
                self.preview, numbers = builder.build(request, eased), eased
        self._built, self.proxy = (None, request) if numbers else wanted, None
        if numbers:
            self._wake()
            self._stopped.wait(STEP_SECONDS)
        return True
