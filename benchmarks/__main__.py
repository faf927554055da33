"""Run the benchmarks, and print the tables of docs/performance.md."""

import argparse
import compileall
import os
import tempfile
from importlib import import_module
from pathlib import Path

import layerkit

PARTS = (
    "compositing",
    "mixing",
    "delivering",
    "projects",
    "blender",
    "filters",
    "tracing",
    "window",
    "cues",
    "live_filters",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}. Default: all.")
    parser.add_argument("--render", type=Path, help="A denoised 1080p Cycles EXR. Default: a synthetic room.")
    parser.add_argument("--masks", type=Path, help="The same render with Cryptomatte and light groups.")
    parser.add_argument("--lights", type=Path, help="A denoised 1080p Cycles EXR with 24 light groups.")
    parser.add_argument("--photograph", type=Path, help="A flat image. Default: a synthetic room.")
    parser.add_argument("--project", type=Path, help="Two such renders and a look with a cue, for `cues`.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part '{unknown.pop()}'. Choose from {', '.join(PARTS)}")
    # pip compiles the modules when it installs them, so that time must not be measured. Some installers do
    # not, and the first run of a command must then be allowed to keep the bytecode of the libraries.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    compileall.compile_dir(Path(layerkit.__file__).parent, quiet=1)
    # The windows are closed with unsaved changes, which must not be offered to the user later.
    recovery = tempfile.TemporaryDirectory()
    os.environ["LAYERKIT_RECOVERY"] = recovery.name
    print("| work | beside | measured |\n|---|---|---|")
    for part in options.parts or PARTS:
        arguments = {
            "compositing": [options.render, options.masks],
            "mixing": [options.lights],
            "delivering": [options.lights],
            "cues": [options.project],
            "blender": [options.render],
            "live_filters": [options.photograph],
            "window": [options.masks, options.lights],
        }.get(part, [])
        for work, beside, figure in import_module(f"benchmarks.{part}").run(*arguments):
            print(f"| {work} | {beside} | {figure:.3g} |", flush=True)


if __name__ == "__main__":
    main()
