"""Where jobs run: in this process, in local processes, or on a Dask cluster. Each gives a `map`."""

import logging
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from layerkit import __version__
from layerkit.errors import LayerkitError
from layerkit.support.kernels import thread_count

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`: the results come in the order of the jobs."""

MAX_JOBS = 512
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Mapper]:
    """A mapper over `jobs` local processes, or over the workers of the Dask scheduler at an address."""
    if not 1 <= jobs <= MAX_JOBS:
        raise LayerkitError(f"--jobs: expected 1 to {MAX_JOBS}, got {jobs}")
    if scheduler is not None:
        if jobs > 1:
            raise LayerkitError(
                "--jobs and --scheduler exclude each other: the cluster's workers set the number"
            )
        with _cluster(scheduler) as mapper:
            yield mapper
    elif jobs == 1:
        yield map
    else:
        pool = _Pool(jobs)
        try:
            yield pool.map
        finally:
            pool.close()


class _Pool:
    """Local processes, one job each at a time. If one dies, its job runs again alone."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._executor: ProcessPoolExecutor | None = None

    def map(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
        running: deque[Future[Any]] = deque()
        for index, job in enumerate(jobs):
            try:
                while len(running) < 2 * self._size and index + len(running) < len(jobs):
                    running.append(self._submit(function, jobs[index + len(running)]))
                result = running.popleft().result()
            except BrokenProcessPool:
                running.clear()
                result = self._alone(function, job)
            yield result

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)
            self._executor = None

    def _alone(self, function: Callable[[Any], Any], job: Any) -> Any:
        self.close()
        try:
            return self._submit(function, job).result()
        except BrokenProcessPool:
            self.close()
            return _lost(job, "the process that ran it died, perhaps for lack of memory")

    def _submit(self, function: Callable[[Any], Any], job: Any) -> Future[Any]:
        if self._executor is None:
            threads = max(1, thread_count() // self._size)
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self._size, context, _start_worker, (threads,))
        return self._executor.submit(function, job)


def _start_worker(threads: int) -> None:
    import signal

    from layerkit.support import kernels

    kernels.limit_threads(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops the run, and this frame ends whole.

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _lost(job: Any, cause: str) -> Any:
    """A job that can report its own failure does, and the run goes on."""
    if hasattr(job, "failed"):
        return job.failed(cause)
    raise LayerkitError(f"a job was lost: {cause}")


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        import distributed
    except ImportError:
        raise LayerkitError("--scheduler needs Dask: install layerkit with its extra, [cluster]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LayerkitError(f"{address}: no Dask scheduler answers there ({error})") from None

    def mapper(function: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
        # Wrapped, because Dask would look for tasks inside a tuple and rebuild it.
        futures = deque(client.map(_run, [_Call(function, job) for job in jobs], pure=False))
        for job in jobs:
            try:
                yield futures.popleft().result()
            except distributed.KilledWorker:
                yield _lost(job, "every worker that tried it died")
            except (distributed.client.FutureCancelledError, OSError) as error:
                raise LayerkitError(f"{address}: the scheduler was lost ({error})") from None

    with client:
        _check_workers(client, address)
        yield mapper


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise LayerkitError(f"{address}: no worker joined the scheduler in {_WORKER_SECONDS} s") from None
    for worker, version in client.run(lambda: __import__("layerkit").__version__, on_error="return").items():
        if isinstance(version, ImportError) or (isinstance(version, str) and version != __version__):
            found = f"has {version}" if isinstance(version, str) else "cannot import it"
            raise LayerkitError(f"{worker}: this worker needs layerkit {__version__}, but {found}")


class _Call:
    def __init__(self, function: Callable[[Any], Any], job: Any) -> None:
        self.function, self.job = function, job


def _run(call: _Call) -> Any:
    return call.function(call.job)
