"""How many threads to work on."""

import os

_limit = 0


def thread_count() -> int:
    """Return the cores that this process may use; NUMBA_NUM_THREADS overrides it."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit or max(1, int(asked) if asked.isdigit() else allowed or 1)


def limit_threads(count: int) -> None:
    """Limit the cores of a process that shares the machine with others of its kind."""
    global _limit
    _limit = count
