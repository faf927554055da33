"""However a run is told to stop, it leaves no half-written file."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.helpers import blender, room, save_exr

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("folder")]
_PATIENCE = 300  # Seconds after which a process counts as hung. It may have to compile first.
WINDOWS_EVENTS = {"Ctrl-Break": 1, "the console closes": 2}
SIGNALS = ("SIGHUP", "SIGTERM", "SIGQUIT", "SIGXCPU", "SIGUSR1")

PAUSING = """
import ctypes, os, signal, sys, threading, time
from pathlib import Path
from layerkit.cli import main

def pause(event, arguments):  # Whichever process has finished an output waits before it names it.
    if event == "os.rename" and Path(arguments[1]).parent.name == "out":
        Path(f"{os.getpid()}.paused").touch()
        while not Path("go on").exists():
            time.sleep(0.02)

def be_the_console():  # Windows starts such a thread in each process, and ends it after a closing event.
    while not (found := list(Path().glob("*.event"))):
        time.sleep(0.02)
    event = int(found[0].stem)
    ctypes.windll.kernelbase.CtrlRoutine(event)
    if event == 2:
        os._exit(99)

sys.addaudithook(pause)
if sys.platform == "win32":
    threading.Thread(target=be_the_console, daemon=True).start()
if __name__ == "__main__":
    if sys.platform != "win32":  # A shell ignores this signal in tests that it runs in the background.
        signal.signal(signal.SIGQUIT, signal.SIG_DFL)
    main()
"""


@contextmanager
def paused(options, before=(), **keywords):
    """Yield a `compose` of four frames, once it has a temporary file."""
    pytest.importorskip("av", reason="movies need the extra `movie`")
    for number in range(4):
        save_exr(f"a.{number}.exr", blender(room(16, 24)))
    Path("pausing.py").write_text(PAUSING)
    line = [*before, sys.executable, "pausing.py", "compose", "a.#.exr", *options.split()]
    process = subprocess.Popen(line, **({"start_new_session": True} | keywords))
    try:
        deadline = time.monotonic() + _PATIENCE
        while not list(Path().glob("*.paused")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        assert list(Path("out").glob("*.part"))
        yield process
    finally:
        process.kill()


def tell(process, way):
    if way in WINDOWS_EVENTS:
        Path(f"{WINDOWS_EVENTS[way]}.event").touch()
    else:
        os.killpg(process.pid, getattr(signal, way))


@pytest.mark.parametrize(
    "options", ["-o out/a.mp4", "-o out/a.mp4 --jobs 2", "-o out/#.png", "-o out/#.png --jobs 2"]
)
@pytest.mark.parametrize("way", WINDOWS_EVENTS if sys.platform == "win32" else SIGNALS)
def test_no_temporary_file_is_left(way, options):
    with paused(options) as process:
        tell(process, way)
        assert process.wait(_PATIENCE) > 128
    assert os.listdir("out") == []


def test_workers_tidy_up_when_their_parent_is_killed():
    with paused("-o out/#.png --jobs 2") as process:
        process.kill()
        deadline = time.monotonic() + 10
        while os.listdir("out") and time.monotonic() < deadline:
            time.sleep(0.02)
    assert os.listdir("out") == []


@pytest.mark.skipif(sys.platform == "win32", reason="nohup needs POSIX")
def test_nohup_protects_a_run():
    with paused("-o out/#.png --jobs 2", before=["nohup"]) as process:
        tell(process, "SIGHUP")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        Path("go on").touch()
        assert process.wait(_PATIENCE) == 0
    assert len(list(Path("out").glob("*.png"))) == 4 and not list(Path("out").glob("*.part"))


@pytest.mark.skipif(sys.platform == "win32", reason="a pseudo-terminal needs POSIX")
def test_the_report_is_written_though_the_progress_bars_terminal_has_closed():
    terminal, stream = os.openpty()
    with paused("-o out/#.png --report report.json", stdout=stream, stderr=stream) as process:
        os.close(terminal)
        os.close(stream)
        tell(process, "SIGHUP")
        assert process.wait(_PATIENCE) == 128 + signal.SIGHUP
    assert os.listdir("out") == [] and len(json.loads(Path("report.json").read_text())["failed"]) == 4
