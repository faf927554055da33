"""`compose` of a 1080p Cycles render: again after a change, as a process, as a sequence, and much larger."""

import itertools
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import OpenEXR

import layerkit
from benchmarks.measuring import LAYERKIT, fastest, process
from layerkit import LayerTree, Look
from layerkit.compositor import leaf_settings
from layerkit.separation.scene import Scene
from tests import references
from tests.helpers import blender, box, load_exr, rgb, room, save_exr

Row = tuple[str, str, float, str]

FRAMES = 24

# The least that any tool must do: read each file with threads, and write its beauty as a fast PNG.
_READ_AND_WRITE = """
import os, sys, numpy, OpenEXR, PIL.Image
OpenEXR.set_global_thread_count(os.cpu_count())
for name in sys.argv[1:]:
    parts = OpenEXR.File(name, separate_channels=True).parts
    planes = {key.split(".", 1)[-1]: c.pixels for part in parts for key, c in part.channels.items()}
    beauty = numpy.stack([planes["Combined." + c] for c in "RGB"], -1).astype("f")
    codes = (numpy.sqrt(beauty.clip(0, 1)) * 255).astype("B")
    PIL.Image.fromarray(codes).save("plain.png", compress_level=1)
"""


def run(render: Path | None = None) -> list[Row]:
    """Without a `render`, a synthetic room with Blender's passes and with noise stands in."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        render = render.resolve() if render else _stand_in(folder)
        rows = _start_up(render, folder) + _again(render) + _whole_process(render, folder)
        return rows + _sequence(render, folder) + _ten_times(render, folder)


def _stand_in(folder: Path) -> Path:
    noise = np.random.default_rng(0).gamma(3, 1 / 3, (1080, 1920, 1))
    passes = {name: np.kron(image, np.ones((4, 4, 1))) for name, image in blender(room(270, 480)).items()}
    noisy = {n: image if "Color" in n else image * noise for n, image in passes.items()}
    return save_exr(folder / "room.exr", {name: image.astype("f2") for name, image in noisy.items()})


def _start_up(render: Path, folder: Path) -> list[Row]:
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first = process([*LAYERKIT, "compose", render, "-o", "out.png"], folder, 1, empty_cache)
    asked = process([*LAYERKIT, "--help"], folder, 5)
    return [
        ("`layerkit --help`: seconds", "", asked.seconds, "at most 0.3"),
        ("First `compose`, with an empty compile cache: seconds", "", first.seconds, "at most 15"),
    ]


def _again(render: Path) -> list[Row]:
    whole = layerkit.read(render)
    tree = LayerTree(dict(itertools.islice(whole.pairs.items(), 4)), whole.metadata)
    arrays = [image.reshape(-1) for leaf in tree.leaves for image in leaf[1:]]
    looks = (Look().updated({"I_d.gamma": 0.5 + step / 1000}) for step in itertools.count())
    ours = fastest(lambda: layerkit.picture(tree, next(looks)), 40)
    reading = fastest(lambda: [array.view(np.int32).max() for array in arrays], 40)
    settings = leaf_settings(next(looks), layerkit.measure(tree))
    weights = np.array(tree.metadata.luminance_weights, np.float32)

    scene = Scene(tree)

    def plain() -> object:
        linear = references.auto(scene, settings, weights).clip(0, 1)
        signal = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
        return (255 * signal + 0.5).astype(np.uint8)

    with np.errstate(all="ignore"):
        numpy = fastest(plain, 3)
    work = f"Compose again, 1080p, four leaves, to 8 bits ({1000 * ours:.1f} ms)"
    return [
        (f"{work}: time", f"reading the arrays once ({1000 * reading:.1f} ms)", ours / reading, "at most 3"),
        ("The same: times faster", f"plain NumPy ({1000 * numpy:.0f} ms)", numpy / ours, "at least 10"),
    ]


def _whole_process(render: Path, folder: Path) -> list[Row]:
    ours = process([*LAYERKIT, "compose", render, "-o", "out.png"], folder, 5)
    least = process([sys.executable, "-c", _READ_AND_WRITE, render], folder, 5)
    work, beside = f"`compose` to PNG, whole process ({ours}): time", f"only reading and writing ({least})"
    rows = [(work, beside, ours.seconds / least.seconds, "at most 3")]
    if not shutil.which("pfstmo_durand02"):
        print("pfstmo is not installed, so it is not measured.", file=sys.stderr)
        return rows
    planes = load_exr(render)[1]
    beauty = next(name.removesuffix(".R") for name in planes if name.endswith("Combined.R"))
    save_exr(folder / "beauty.exr", {"": rgb(planes, beauty).astype("f2")})
    for name in ("durand02", "fattal02"):
        line = f"pfsinexr beauty.exr | pfstmo_{name} | pfsgamma --gamma 2.2 | pfsoutppm out.ppm"
        peer = process(["bash", "-o", "pipefail", "-c", line], folder, 2)
        rows.append(
            ("The same: times faster", f"pfstmo {name} ({peer})", peer.seconds / ours.seconds, "at least 1")
        )
    return rows


def _sequence(render: Path, folder: Path) -> list[Row]:
    frames = [shutil.copy(render, folder / f"shot.{number:04d}.exr") for number in range(FRAMES)]
    ours = process([*LAYERKIT, "compose", "shot.####.exr", "-o", "out.####.png"], folder, 2)
    least = process([sys.executable, "-c", _READ_AND_WRITE, *frames], folder, 2)
    work, beside = f"A sequence of {FRAMES} frames ({ours}): time", f"only reading and writing ({least})"
    return [(work, beside, ours.seconds / least.seconds, "at most 2")]


def _ten_times(render: Path, folder: Path) -> list[Row]:
    planes = {name: np.tile(plane, (5, 2)) for name, plane in load_exr(render)[1].items()}
    window = box(0, 0, *next(iter(planes.values())).shape[::-1])
    OpenEXR.set_global_thread_count(os.cpu_count() or 1)
    save_exr(folder / "large.exr", planes, dataWindow=window, displayWindow=window)
    decoded = sum(plane.nbytes for plane in planes.values())
    del planes
    small, large = (
        process([*LAYERKIT, "compose", p, "-o", "out.png"], folder, 2) for p in (render, "large.exr")
    )
    passes = f"its decoded passes, as half floats ({decoded / 1e6:,.0f} MB)"
    return [
        (
            f"`compose` of ten times the pixels ({large}): time",
            "1080p",
            large.seconds / small.seconds,
            "at most 11",
        ),
        ("The same: peak memory", passes, large.peak_bytes / decoded, "at most 2.5"),
    ]
