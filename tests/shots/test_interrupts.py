"""A run that is stopped says how far it got, and leaves nothing behind."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from layerkit.shots import look_ahead
from tests.helpers import blender, cli, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")
_PATIENCE = 60  # Seconds after which a process counts as hung.

SLOW_JOBS = """
import os, time
from pathlib import Path
from layerkit.io.files import replacing
from layerkit.shots.workers import workers

def job(number):
    with replacing(f"out/{number}"):
        Path(f"{os.getpid()}.pid").touch()
        time.sleep(1000)

if __name__ == "__main__":
    with workers(2) as run:
        list(run(job, range(8)))
"""


@pytest.mark.parametrize(("stop", "status"), [(KeyboardInterrupt(), 130), (SystemExit(143), 143)])
def test_a_stopped_run_writes_its_report(stop, status, monkeypatch):
    for number in range(1, 5):
        save_exr(f"a.{number}.exr", blender(room(12, 16)))
    usual = look_ahead.run_task

    def run_task(task, *more):
        if task.encoder and task.source == (Path("a.3.exr"),):
            raise stop
        return usual(task, *more)

    monkeypatch.setattr(look_ahead, "run_task", run_task)
    cli("compose a.#.exr -o out.#.png --report report.json", status=status)
    report = json.loads(Path("report.json").read_text())
    assert report["written"] == [1, 2] and list(report["failed"]) == ["3", "4"]
    assert "was stopped" in report["failed"]["3"]


@pytest.mark.skipif(sys.platform == "win32", reason="signals to a group need POSIX")
def test_a_second_interrupt_stops_the_workers():
    Path("slow.py").write_text(SLOW_JOBS)
    process = subprocess.Popen(
        [sys.executable, "slow.py"],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline = time.monotonic() + _PATIENCE
        while len(started := list(Path().glob("*.pid"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(_PATIENCE) != 0
    finally:
        process.kill()
    assert len(started) == 2 and not list(Path("out").iterdir())
    for path in started:
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.stem), 0)
