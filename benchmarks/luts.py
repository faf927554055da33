"""Prints how far a look's LUTs, and the curves of Blender's preview, are from `compose`, in 8-bit codes.

    python -m benchmarks.luts RENDER.exr ...

OpenColorIO applies each file with its default interpolation. `dip` is the most that any channel of a colour
falls as its light rises, in either file.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import layerkit
from layerkit.blender.viewport import fit_curves
from tests.luts.test_luts import FORMATS, applied


def main() -> None:
    hues = np.r_[np.indices((2, 2, 2)).reshape(3, -1).T[1:], np.random.default_rng(0).random((80, 3))]
    ramps = hues[:, None] * np.exp2(np.arange(-24, 24, 1 / 32))[:, None]
    print(f"{'':28}" + "".join(f"{title:>9}" for title in (*FORMATS, "dip", "preview")))
    for file in map(Path, sys.argv[1:]):
        tree, errors, dips = layerkit.read(file), [], []
        light, picture = tree.collapse(), layerkit.picture(tree)
        with tempfile.TemporaryDirectory() as folder:
            for path in (Path(folder, f"look.{suffix}") for suffix in FORMATS):
                layerkit.export(path, tree)
                errors.append(np.abs(applied(path, light) - picture).mean())
                codes = applied(path, ramps)
                dips.append((np.maximum.accumulate(codes, 1) - codes).max())
        figures = (*errors, max(dips), fit_curves(light, layerkit.compose(tree)).error)
        print(f"{file.stem:28}" + "".join(f"{figure:9.1f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
