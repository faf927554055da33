"""Measures the light mixer when one light group is changed.

It compares the first mix with a plain `compose`, and 24 groups with 3 groups, at 1080p. It also measures the
memory for 3 groups at 8K.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import OpenEXR

from benchmarks.measuring import LAYERKIT, Cost, Row, in_turns, process
from benchmarks.stand_in import save_stand_in
from tests.helpers import save_parts

GROUP = re.compile(r".*\.Combined_(.*)")


def run(render: Path | None = None) -> Iterator[Row]:
    """Yield the table's rows.

    `render` is a denoised 1080p Cycles file with a part for each pass, and 24 light groups.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        many = render.resolve() if render else save_stand_in(folder / "many.exr", groups=24)
        os.environ["LAYERKIT_CACHE"] = str(folder / "cache")
        images = passes_of(many)
        groups = [name for name in images if GROUP.fullmatch(name)]
        changed = max(groups, key=lambda name: images[name][..., :3].sum(dtype=float))
        option = GROUP.sub(r"--set=lights.\1.stops=-3", changed)

        def compose(path: object) -> list[object]:
            return [*LAYERKIT, "compose", path, "-o", "out.png", option]

        others = [name for name in groups if name != changed]
        few = merged(images, others[1:])
        save_parts(folder / "few.exr", {name: {name: image} for name, image in few.items()})
        plain, finer = compose("few.exr")[:-1], [*compose("few.exr"), "--set=mixer=denoise"]
        of_plain, first, of_finer = first_runs([plain, compose("few.exr"), finer], folder, 3)
        beside = f"a plain `compose` ({of_plain})"
        yield Row(f"The first mix, which denoises ({first}): time", beside, first.seconds / of_plain.seconds)
        yield Row(
            f"The same with the mixer `denoise` ({of_finer})", "the same", of_finer.seconds / of_plain.seconds
        )
        of_many, of_few = in_turns([compose(many), compose("few.exr")], folder, 8)
        yield Row(
            f"The next mix of {len(groups)} groups ({of_many}): time",
            f"3 groups ({of_few})",
            of_many.seconds / of_few.seconds,
        )
        yield Row("The same: peak memory", "3 groups", of_many.peak_bytes / of_few.peak_bytes)

        shutil.rmtree(folder / "cache")
        save_parts(
            folder / "8k.exr",
            {name: {name: np.tile(image, (4, 4, 1)[: image.ndim])} for name, image in few.items()},
        )
        first, again = (process(compose("8k.exr"), folder) for _ in range(2))
        yield Row(f"The first mix of 3 groups at 8K ({first}): GB", "", first.peak_bytes / 1e9)
        yield Row(f"The next mix at 8K ({again}): GB", "", again.peak_bytes / 1e9)


def first_runs(commands: Sequence[Sequence[object]], folder: Path, repeats: int) -> list[Cost]:
    """Return the cost of the fastest run of each program, when nothing has been denoised yet."""

    def first_run(command: Sequence[object]) -> Cost:
        shutil.rmtree(folder / "cache", ignore_errors=True)
        return process(command, folder)

    rounds = [[first_run(command) for command in commands] for _ in range(repeats)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def passes_of(render: Path) -> dict[str, np.ndarray]:
    """Return the image in each part of an EXR file, by the part's name."""
    OpenEXR.set_global_thread_count(os.cpu_count() or 1)
    return {part.name(): _image(part) for part in OpenEXR.File(str(render), separate_channels=True).parts}


def merged(images: dict[str, np.ndarray], names: list[str]) -> dict[str, np.ndarray]:
    """Return the passes with the named light groups summed into the first of them."""
    total = np.sum([images[name] for name in names], 0, np.float32).astype("f2")
    return {name: image for name, image in images.items() if name not in names} | {names[0]: total}


def _image(part: OpenEXR.Part) -> np.ndarray:
    planes = {name.rpartition(".")[2].upper(): channel.pixels for name, channel in part.channels.items()}
    return np.dstack([planes[name] for name in "RGBAXYZ" if name in planes] or [*planes.values()]).squeeze()
