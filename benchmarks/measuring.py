"""Clocks and scales for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

LAYERKIT = (sys.executable, "-m", "layerkit")

# A child's peak memory starts from its parent's, so a small process starts the one that is measured.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_bytes / 1e6:,.0f} MB"


def fastest(work: Callable[[], Any], repeats: int) -> float:
    """The least wall time of some calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(
    command: Sequence[object], folder: Path, repeats: int = 1, environment: Mapping[str, str] | None = None
) -> Cost:
    """The wall time and peak memory of a whole program, in the fastest of some runs."""
    costs = []
    for _ in range(repeats):
        line = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
        result = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
        if result.returncode:
            raise RuntimeError(f"{command} failed: {result.stderr}")
        seconds, peak = result.stdout.split()
        costs.append(Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)))
    return min(costs)
