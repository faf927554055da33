"""LCIS beside NumPy, WLS beside SciPy and at 24 megapixels, and `compose` of a photograph beside pfstmo.

Times are processor time, so threads give no advantage and a busy machine disturbs them little.
Run from the root of the repository: python -m benchmarks.filters
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import spsolve

import layerkit
from benchmarks.measuring import peak_memory, processor_time, program_time
from layerkit.filters.lcis import lcis
from layerkit.filters.wls import wls
from tests import charts
from tests.filters import references

Row = tuple[str, str, float, str]

LCIS_THRESHOLD, LCIS_STEPS = 0.1, 500


def photograph(height: int, width: int) -> NDArray[np.float32]:
    """Edges, texture, and sensor noise that reaches black in deep shadow."""
    light = charts.room(height, width)
    noise = np.random.default_rng(0).normal(size=(height, width, 1)) * np.sqrt(4e-4 * light + 1e-5)
    return (light + noise).clip(min=1e-4).astype(np.float32)


def log_photograph(height: int, width: int) -> NDArray[np.float32]:
    return np.log(photograph(height, width)[..., 1])


def lcis_rows() -> list[Row]:
    plane = log_photograph(512, 768) / np.float32(np.log(10))
    ours, _ = processor_time(lambda: lcis(plane, LCIS_THRESHOLD, LCIS_STEPS), 4)
    theirs, _ = processor_time(lambda: references.lcis(plane, LCIS_THRESHOLD, LCIS_STEPS))
    return [
        ("LCIS, 768x512, 500 steps: times faster", "vectorised float32 NumPy", theirs / ours, "at least 20")
    ]


def wls_rows() -> list[Row]:
    plane = log_photograph(1000, 1000)
    ours, smooth = processor_time(lambda: wls(plane), 4)
    matrix = references.wls_matrix(plane, 1.0, 1.2)
    theirs, exact = processor_time(lambda: spsolve(matrix, plane.ravel().astype(float)))
    error = float(np.abs(smooth.ravel() - exact).max())

    large = np.tile(plane, (4, 6))  # The same content, so that only the size differs.
    large_time, _ = processor_time(lambda: wls(large))
    memory = peak_memory(lambda: wls(large)) / peak_memory(lambda: wls(plane))
    return [
        ("WLS, 1 megapixel: times faster", "SciPy's spsolve", theirs / ours, "at least 10"),
        ("WLS, 1 megapixel: largest error, natural log units", "SciPy's spsolve", error, "at most 0.02"),
        ("WLS, 24 megapixels: time a pixel", "1 megapixel", large_time / 24 / ours, "at most 1.5"),
        ("WLS, 24 megapixels: peak memory a pixel", "1 megapixel", memory / 24, "at most 1.1"),
    ]


def photograph_rows() -> list[Row]:
    """From an EXR to a picture. pfstmo writes a PPM, which costs it less than our PNG costs us."""
    if not shutil.which("pfstmo_durand02"):
        print("pfstmo is not installed, so compose of a photograph is not measured.", file=sys.stderr)
        return []
    with tempfile.TemporaryDirectory() as folder:
        layerkit.write(Path(folder, "in.exr"), photograph(1080, 1920), bits=16)
        command = [sys.executable, "-m", "layerkit", "compose", "in.exr", "-o", "out.png"]
        ours = min(program_time(command, folder) for _ in range(3))  # The first may compile.
        pipeline = "pfsinexr in.exr | pfstmo_durand02 --quiet | pfsgamma --gamma 2.2 | pfsoutppm out.ppm"
        theirs = min(program_time(pipeline, folder) for _ in range(2))
    work = "compose, flat 1080p, whole process: times faster"
    return [(work, "pfstmo durand02", theirs / ours, "at least 2")]


def run() -> list[Row]:
    """Rows of work, what it is measured beside, the ratio, and the target."""
    return lcis_rows() + wls_rows() + photograph_rows()


if __name__ == "__main__":
    for work, beside, ratio, target in run():
        print(f"{work:52} {beside:26} {ratio:8.3g}   {target}")
