"""LCIS beside vectorised NumPy, and WLS beside SciPy's direct solver and beside itself at 24 megapixels.

Times are processor time, so threads give no advantage and a busy machine disturbs them little.
Run from the root of the repository: python -m benchmarks.filters
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import spsolve

from layerkit.filters.lcis import lcis
from layerkit.filters.wls import wls
from tests import charts
from tests.filters import references

Row = tuple[str, str, float, str]

LCIS_THRESHOLD, LCIS_STEPS = 0.1, 500


def photograph(height: int, width: int) -> NDArray[np.float32]:
    """Natural log luminance with edges, texture, and sensor noise that reaches black in deep shadow."""
    light = charts.room(height, width)[..., 1]
    noise = np.random.default_rng(0).normal(size=light.shape) * np.sqrt(4e-4 * light + 1e-5)
    return np.log((light + noise).clip(min=1e-4)).astype(np.float32)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def peak_memory(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def lcis_rows() -> list[Row]:
    plane = photograph(512, 768) / np.float32(np.log(10))
    ours, _ = timed(lambda: lcis(plane, LCIS_THRESHOLD, LCIS_STEPS), 4)
    theirs, _ = timed(lambda: references.lcis(plane, LCIS_THRESHOLD, LCIS_STEPS))
    return [
        ("LCIS, 768x512, 500 steps: times faster", "vectorised float32 NumPy", theirs / ours, "at least 20")
    ]


def wls_rows() -> list[Row]:
    plane = photograph(1000, 1000)
    ours, smooth = timed(lambda: wls(plane), 4)
    matrix = references.wls_matrix(plane, 1.0, 1.2)
    theirs, exact = timed(lambda: spsolve(matrix, plane.ravel().astype(float)))
    error = float(np.abs(smooth.ravel() - exact).max())

    large = np.tile(plane, (4, 6))  # The same content, so that only the size differs.
    large_time, _ = timed(lambda: wls(large))
    memory = peak_memory(lambda: wls(large)) / peak_memory(lambda: wls(plane))
    return [
        ("WLS, 1 megapixel: times faster", "SciPy's spsolve", theirs / ours, "at least 10"),
        ("WLS, 1 megapixel: largest error, natural log units", "SciPy's spsolve", error, "at most 0.02"),
        ("WLS, 24 megapixels: time a pixel", "1 megapixel", large_time / 24 / ours, "at most 1.5"),
        ("WLS, 24 megapixels: peak memory a pixel", "1 megapixel", memory / 24, "at most 1.1"),
    ]


def run() -> list[Row]:
    """Rows of work, what it is measured beside, the ratio, and the target."""
    return lcis_rows() + wls_rows()


if __name__ == "__main__":
    for work, beside, ratio, target in run():
        print(f"{work:52} {beside:26} {ratio:8.3g}   {target}")
