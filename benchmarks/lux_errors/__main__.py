"""Print how often the stated errors of `layerkit analyse` cover the figures of new Cycles renders.

    python -m benchmarks.lux_errors FOLDER living-room.blend breakfast-room.blend

The renders are made with the Python that LAYERKIT_BLENDER names, and are kept in FOLDER for the next run.
"""

import argparse
import os
import subprocess
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.lux_errors.comparing import Comparison, compare
from benchmarks.lux_errors.cues import CAMERAS, CUES, DEVELOPMENT, RENDERED
from layerkit import Look


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.lux_errors", description=__doc__)
    parser.add_argument("folder", type=Path, help="Where the renders are kept.")
    parser.add_argument("scenes", type=Path, nargs="+", help=f"The .blend files of {', '.join(CUES)}.")
    parser.add_argument(
        "--development", action="store_true", help="Use only the cues that were developed on."
    )
    parser.add_argument("--mixer", default=Look().mixer, help="How the light groups are cleaned.")
    options = parser.parse_args()
    comparisons: dict[str, list[Comparison]] = {name: [] for name in RENDERED}
    for scene in options.scenes:
        if scene.stem not in CUES:
            parser.error(f"{scene}: there are cues only for {', '.join(CUES)}")
        cues = [
            cue for cue in CUES[scene.stem] if (cue in DEVELOPMENT.get(scene.stem, ())) == options.development
        ]
        stems = [options.folder / f"{scene.stem}-{camera}" for camera in CAMERAS[scene.stem]]
        if not all(Path(f"{stem}-{cue}.exr").exists() for stem in stems for cue in (*cues, *RENDERED)):
            script = Path(__file__).with_name("rendering.py")
            command = [os.environ["LAYERKIT_BLENDER"], str(script), str(scene), str(options.folder)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        for stem, name in product(stems, RENDERED):
            comparisons[name] += compare(
                stem, name, {cue: CUES[scene.stem][cue] for cue in cues}, options.mixer
            )
    for name, samples in RENDERED.items():
        print(f"\nMixed from a render with {samples} samples:\n")
        print_table(comparisons[name])


def print_table(comparisons: list[Comparison]) -> None:
    groups = defaultdict(list)
    for comparison in comparisons:
        groups[comparison.figure, comparison.surface].append(comparison)
    print(
        "| figure | surface | count | known | covered | covered by the stated error alone "
        "| median error | errors under 10 % | median difference |\n" + "|---" * 9 + "|"
    )
    for (figure, surface), group in sorted(groups.items()):
        known = [found for found in group if found.value is not None]
        cells = [f"{len(known) / len(group):.0%}"]
        if known:
            difference, error, truth_error, scale = np.transpose(
                [(abs((c.value or 0) - c.truth), c.error, c.truth_error, c.scale or 1e-9) for c in known]
            )
            fractions = (
                np.mean(difference <= np.hypot(error, truth_error)),
                np.mean(difference <= error),
                np.median(error / scale),
                np.mean(error < 0.1 * scale),
                np.median(difference / scale),
            )
            cells += [f"{fraction:.1%}" for fraction in fractions]
        print(f"| {figure} | {surface} | {len(group)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
