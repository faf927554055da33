"""Prints the command line's errors, warnings, notices and progress on stderr."""

import atexit
import ctypes
import faulthandler
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TextIO

from layerkit import errors
from layerkit.commands.feedback import Feedback, Progress
from layerkit.support.libraries import failed_library, loading_advice
from layerkit.support.stopping import on_stop

_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 4  # A mode of a Windows console.


def say(text: str) -> None:
    """Print one line on stderr, with its control characters escaped."""
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Escape control characters. Names from files may contain them, and a terminal would obey them."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


@contextmanager
def reporting() -> Iterator[None]:
    """Turn a user's mistake into one message and the exit status 1, and each warning into one line."""
    shown_warnings: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in shown_warnings:
            shown_warnings.add(str(message))
            say(f"warning: {message}")

    _silence_libraries()
    has_chosen_encoding = os.environ.get("PYTHONIOENCODING") and not sys.flags.ignore_environment
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Pipes get UTF-8. The program that reads them cannot know our code page, and that code page may
            # lack some characters of a name.
            encoding = stream.encoding if has_chosen_encoding or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("always", errors.LayerkitWarning)
    errors.on_compile = lambda: say(
        "Compiling for this processor. This happens only the first time that each feature is used."
    )
    on_stop(_stop)
    try:
        yield
    except errors.LayerkitError as error:
        say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        say("error: there is not enough memory for this picture")
        sys.exit(1)
    except BrokenPipeError:
        _discard(sys.stdout)
        sys.exit(141)
    except (ImportError, OSError) as error:
        if not (library := failed_library(error)):
            raise
        say(f"error: {loading_advice(library, error)}")
        sys.exit(1)


def _stop(signal_number: int) -> None:
    """Exit with the status that a shell reports for this signal.

    Exiting by an exception ensures that temporary files are removed.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            try:
                os.write(stream.fileno(), b"")
            except OSError:
                # The terminal has closed. An error from the progress bar must not interrupt the clean-up.
                _discard(stream)
    sys.exit(128 + signal_number)


class _Results(io.TextIOWrapper):
    """Standard output, with a filter that drops a warning which the EXR library prints through Python."""

    _dropping = False

    def write(self, text: str) -> int:
        if self._dropping or text.startswith("Warning: Exception raised reading pixel data"):
            self._dropping = not text.endswith("\n")
            return len(text)
        try:
            return super().write(text)
        except BrokenPipeError:
            raise
        except OSError as error:
            _discard(sys.stdout)
            raise errors.LayerkitError(f"standard output: cannot be written: {error.strerror}") from None


def _discard(stream: TextIO) -> None:
    """Redirect a failed stream to the null device, or flushing its buffer would fail again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _silence_libraries() -> None:
    """Discard what native libraries print on stdout and stderr, unless LAYERKIT_DEBUG is set.

    For a damaged file, the EXR library prints messages on both streams, which would corrupt a JSON report.
    """
    if os.environ.get("LAYERKIT_DEBUG") or (sys.stdout, sys.stderr) != (sys.__stdout__, sys.__stderr__):
        return
    with suppress(OSError, AttributeError), open(os.devnull, "w") as nowhere:
        sys.stdout = _Results(os.fdopen(os.dup(1), "wb"), sys.stdout.encoding, line_buffering=True)
        sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding)
        for number in (1, 2):
            os.dup2(nowhere.fileno(), number)
        faulthandler.enable(sys.stderr)  # A crash is still reported.
        # Skipping the final garbage collection makes the exit faster. Some libraries would report that as a
        # leak, but their output is now discarded.
        atexit.register(gc.freeze)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function `update(done, total)` that shows progress.

    A terminal gets a progress bar. Elsewhere, slow work prints a line after each quarter.
    """
    if not _can_draw_bar():
        yield _quarters(label)
        return
    with ExitStack() as stack:
        # The bar is created at the first update, so work that reports nothing does not import its library.
        bar = cache(lambda: stack.enter_context(_bar(label)))
        yield lambda done, total: bar()(done, total)


class Terminal(Feedback):
    """Prints what a command tells of its work."""

    _last_frame = ""

    def step(self, label: str) -> AbstractContextManager[Progress]:
        return progress(label)

    def frame(self, step: str, done: int, total: int) -> None:
        if (line := f"{step} frame {min(done + 1, total)} of {total}") != self._last_frame:
            self._last_frame = line
            print(line, flush=True)

    def say(self, text: str) -> None:
        say(text)

    def tell(self, text: str) -> None:
        print(printable(text))


def _can_draw_bar() -> bool:
    """Return whether stderr is a terminal that supports escape codes. On Windows, this enables them."""
    is_terminal = sys.stderr.isatty()
    if is_terminal and sys.platform == "win32":
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stderr.fileno())), ctypes.c_ulong()
        windows = ctypes.windll.kernel32
        return bool(
            windows.GetConsoleMode(handle, ctypes.byref(mode))
            and windows.SetConsoleMode(handle, mode.value | _ENABLE_VIRTUAL_TERMINAL_PROCESSING)
        )
    return is_terminal


@contextmanager
def _bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn(label, markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True, legacy_windows=False), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _quarters(label: str) -> Callable[[int, int], None]:
    from time import monotonic

    start, reached = monotonic(), 0

    def update(done: int, total: int) -> None:
        nonlocal reached
        if (quarter := 4 * done // max(total, 1)) > reached and monotonic() - start > 1:
            reached = quarter
            say(f"{label}: {100 * done // total} %")

    return update
