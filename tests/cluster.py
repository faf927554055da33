"""A real Dask scheduler and two worker processes on loopback.

A test module takes the fixture with `from tests.cluster import cluster  # noqa: F401`.
"""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

_PATIENCE = 120
"""Seconds after which a process that has not started counts as broken."""
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """`address` is what `--scheduler` takes."""

    def __init__(self, client, processes):
        import psutil  # It comes with Dask.

        self.address, self._client = client.scheduler.address, client
        joined = client.scheduler_info()["workers"]
        self._workers = {at: psutil.Process(processes[about["name"]].pid) for at, about in joined.items()}

    @contextmanager
    def losing_a_worker(self):
        """Kill one worker while the block runs, when some job is done and that worker holds others.

        The test fails if that moment never comes.
        """
        over, killed = threading.Event(), threading.Event()

        def watch():
            while not over.wait(0.01):
                if any(map(self._kill_if_busy, self._workers)):
                    killed.set()
                    return

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
        assert killed.is_set(), "the run ended before a worker could be killed"

    def kill_workers(self):
        for worker in self._workers.values():
            if worker.is_running():
                worker.kill()

    def _kill_if_busy(self, address):
        def has_finished_one(dask_scheduler):
            return any(step.finish == "memory" for step in dask_scheduler.transition_log)

        if not (self._client.run_on_scheduler(has_finished_one) and self._client.processing()[address]):
            return False
        worker = self._workers[address]
        worker.suspend()  # So that it cannot finish between the question and the blow.
        time.sleep(0.05)
        if busy := bool(self._client.processing()[address]):
            worker.kill()
        else:
            worker.resume()
        return busy


@contextmanager
def _process(folder, name, program, *options):
    command = [sys.executable, "-m", f"distributed.cli.{program}", *_LOOPBACK, *map(str, options)]
    with (folder / f"{name}.log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def cluster(tmp_path_factory):
    """A fresh `Cluster`. Its processes' logs are in pytest's temporary folder."""
    distributed = pytest.importorskip("distributed", reason="Dask is in the extra layerkit[cluster]")
    folder = tmp_path_factory.mktemp("cluster")
    meeting = ("--scheduler-file", folder / "scheduler.json")
    one_thread = ("--no-nanny", "--nthreads", 1, "--local-directory", folder)
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            _process(folder, "scheduler", "dask_scheduler", "--port", 0, *meeting)
        )
        workers = {
            name: stack.enter_context(
                _process(folder, name, "dask_worker", "--name", name, *one_thread, *meeting)
            )
            for name in ("first", "second")
        }
        deadline = time.monotonic() + _PATIENCE
        while not meeting[1].exists():
            if scheduler.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"the scheduler did not start:\n{(folder / 'scheduler.log').read_text()}")
            time.sleep(0.05)
        client = distributed.Client(scheduler_file=str(meeting[1]), timeout=_PATIENCE, set_as_default=False)
        stack.enter_context(client).wait_for_workers(len(workers), timeout=_PATIENCE)
        yield Cluster(client, workers)
