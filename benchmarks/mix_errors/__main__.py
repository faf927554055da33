"""Print the figures of docs/lights.md, which compare mixes with new Cycles renders.

    python -m benchmarks.mix_errors FOLDER SCENES

SCENES is the folder of the .blend files. The renders are made with the Python that LAYERKIT_BLENDER names,
and are kept in FOLDER for the next run.
"""

import argparse
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import layerkit
from layerkit import LayerTree, Look
from layerkit.colour import NEUTRAL_KELVIN, REC709, black_body
from layerkit.tree import Image

MIXERS = ("balanced", "denoise", "smooth")
SAMPLES, TRUTH_SAMPLES, TRUTH_SEED = 16, 64, 100
FRAMES = 5
WARM = 1, 0.6, 0.3
FLOOR = 0.05
"""This fraction of the median is added to both luminances, so that black pixels do not dominate the error."""


class Case(NamedTuple):
    title: str
    scene: str
    off: str
    width: int = 640
    part: float = 1
    """The fraction of each side that is rendered, about the middle."""
    pendant: Any = None
    """The colour of a lamp that is added to the scene."""


CASES = (
    Case("A breakfast room with the sun off", "breakfast-room", "sun"),
    Case("The middle of that room at 1080p", "breakfast-room", "sun", 1920, 0.3),
    Case("Snow with the sun off", "snow", "sun"),
    Case("A garden with its lamps off", "garden-night", "lamps"),
    Case("A neon street with its lamps off", "neon-street", "lamps"),
    Case("A living room with a pendant, and the sky off", "living-room", "sky", 480, pendant=WARM),
    Case("A hall with a pendant, and its other lamps off", "modern-hall", "lamps", 400, pendant=WARM),
)
SHOT = Case("", "breakfast-room", "sun", 320)
RECOLOURINGS = {
    "A lamp of 1800 K, turned to 9000 K": (black_body(1800, REC709), 9000, (1, 1, 1)),
    "A red lamp, turned blue": ((1 / REC709.luminance_weights[0], 0, 0), NEUTRAL_KELVIN, (0.1, 0.3, 1)),
}
"""The pendant's colour as it is rendered, at unit luminance, and then its `temperature` and its `colour`."""


class Renders(NamedTuple):
    folder: Path
    scenes: Path

    def read(self, case: Case, samples: int = SAMPLES, seed: int = 0, is_off: bool = False) -> LayerTree:
        """Return a render, which is made first if the folder lacks it."""
        name, options = f"{case.scene}-{case.width}-{samples}-{seed}", []
        if case.pendant is not None:
            colour = [f"{channel:.3f}" for channel in case.pendant]
            name, options = "-".join([name, *colour]), ["--pendant", *colour]
        if is_off:
            name, options = f"{name}-{case.off}-off", [*options, "--off", case.off]
        path, script = self.folder / f"{name}.exr", Path(__file__).with_name("rendering.py")
        if not path.exists():
            command = [os.environ["LAYERKIT_BLENDER"], script, self.scenes / f"{case.scene}.blend", path]
            sizes = f"--width={case.width} --part={case.part} --samples={samples} --seed={seed}".split()
            subprocess.run([*command, *sizes, *options], check=True, stdout=subprocess.DEVNULL)
        return layerkit.read(path)


def error(tree: LayerTree, truth: Image, group: str, mixer: str) -> float:
    """Return the mean error of a mix with one group off, in stops."""
    look = Look(preset="linear").updated({"mixer": mixer, f"lights.{group}.on": False})
    got, wanted = (image @ tree.metadata.luminance_weights for image in (layerkit.compose(tree, look), truth))
    floor = FLOOR * np.median(wanted)
    return float(np.abs(np.log2((got + floor) / (wanted + floor))).mean())


def errors(renders: Renders, case: Case) -> list[float]:
    tree, truth = renders.read(case), renders.read(case, TRUTH_SAMPLES, TRUTH_SEED, is_off=True).beauty
    return [error(tree, truth, case.off, mixer) for mixer in MIXERS]


def flicker(renders: Renders) -> Iterator[float]:
    """Yield the mean change between frames that differ only in their seeds, in code values.

    That is for each mixer, and then for new renders. All have the curves of the first new render.
    """
    frames = [renders.read(SHOT, SAMPLES, seed) for seed in range(FRAMES)]
    new_frames = [renders.read(SHOT, SAMPLES, seed, is_off=True) for seed in range(FRAMES)]
    boxes = layerkit.measure(new_frames[0])
    mixes = [(frames, Look().updated({"mixer": m, f"lights.{SHOT.off}.on": False})) for m in MIXERS]
    for trees, look in (*mixes, (new_frames, Look())):
        pictures = [layerkit.picture(tree, look, boxes=boxes)[..., :3].astype(float) for tree in trees]
        yield float(np.abs(np.diff(pictures, axis=0)).mean())


def recolouring_error(renders: Renders, rendered: Any, kelvin: float, colour: tuple[float, ...]) -> float:
    """Return the mean error of a lamp that has been given another colour, in code values."""
    room = Case("", "living-room", "sky", 320, pendant=rendered)
    tree = renders.read(room, TRUTH_SAMPLES, 0, is_off=True)
    room = room._replace(pendant=black_body(kelvin, REC709) * colour)
    truth = renders.read(room, TRUTH_SAMPLES, TRUTH_SEED, is_off=True)
    look = Look().updated({"lights.pendant.temperature": kelvin, "lights.pendant.colour": colour})
    boxes = layerkit.measure(truth)
    got, new = layerkit.picture(tree, look, boxes=boxes), layerkit.picture(truth, boxes=boxes)
    return float(np.abs(got[..., :3].astype(float) - new[..., :3]).mean())


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.mix_errors", description=__doc__)
    parser.add_argument("folder", type=Path, help="Where the renders are kept.")
    parser.add_argument("scenes", type=Path, help="Where the .blend files are.")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    renders = Renders(options.folder.resolve(), options.scenes.resolve())
    print("| error in stops |", *(f"`{mixer}` |" for mixer in MIXERS))
    print("|---" * (1 + len(MIXERS)) + "|")
    for case in CASES:
        print(f"| {case.title} |", *(f"{each:.3f} |" for each in errors(renders, case)), flush=True)
    *of_mixers, of_renders = flicker(renders)
    print(
        "\nCodes from frame to frame:",
        *(f"{m} {c:.1f}," for m, c in zip(MIXERS, of_mixers, strict=True)),
        end=" ",
    )
    print(f"new renders {of_renders:.1f}", flush=True)
    for title, colours in RECOLOURINGS.items():
        print(f"{title}: {recolouring_error(renders, *colours):.1f} codes", flush=True)


if __name__ == "__main__":
    main()
