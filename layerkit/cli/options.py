"""Options that several commands share. Each has the name of its keyword in `layerkit.commands`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


Inputs = Annotated[
    list[Path],
    Argument(
        metavar="IN",
        help="A render or an image; one file a pass, or their folder; or a sequence, as shot.####.exr.",
    ),
]
StillOrProject = Annotated[
    list[Path],
    Argument(
        metavar="IN", help="A project, as house.project.toml; a render; or one file a pass, or their folder."
    ),
]
InputsOrProject = Annotated[
    list[Path],
    Argument(
        metavar="IN",
        help="A render or an image; one file a pass, or their folder; a sequence, as shot.####.exr; or a "
        "project, as house.project.toml.",
    ),
]
Output = Annotated[Path, Option("-o", "--output", metavar="OUT", help="A .png, .jpg, .tif or .exr file.")]
Sky = Annotated[Path | None, option("--sky", "FILE", "Lights a scene with this HDR panorama.")]
Camera = Annotated[
    Path | None, option("--camera", "FILE", "Sees a scene through a camera that the viewer saved.")
]

Given = Mapping[str, Any]
"""The values of a command's shared options, by their names in the tables below."""


def flag(kind: Any, name: str, metavar: str, text: str) -> tuple[Any, Any]:
    """Return the annotation and the default of a shared option."""
    if kind is bool:
        return Annotated[bool, Option(name, help=text)], False
    return Annotated[kind | None, option(name, metavar, text)], None


LOOK = {
    "preset": flag(str, "--preset", "NAME", "auto (the default), paper or linear."),
    "strength": flag(float, "--strength", "0..1", "From a plain exposure to the flattest. Default: 0.5."),
    "exposure": flag(float, "--exposure", "STOPS", "Brightens the result. Default: 0."),
    "denoise": flag(bool, "--denoise", "", "Clean a noisy render. Noisy light groups are always cleaned."),
    "look": flag(Path, "--look", "FILE", "A saved look."),
    "set": flag(
        list[str], "--set", "KEY=VALUE", "Sets part of the look: I_s.gain=2, *.gamma=0.8, lights.sun.stops=1."
    ),
}
CUE = {"cue": flag(list[str], "--cue", "NAME", "A cue of the look; or all, with {cue} in the output's name.")}
DISPLAY = {
    "display": flag(str, "--display", "NAME", "srgb (the default), p3, pq, scene-linear, or an OCIO one."),
    "view": flag(str, "--view", "NAME", "An OCIO view. The default only encodes."),
    "ocio_look": flag(str, "--ocio-look", "NAME", "An OCIO look, applied before the view."),
    "peak": flag(float, "--peak", "NITS", "An HDR display's peak luminance. Default: 1000."),
    "dither": flag(bool, "--dither", "", "Add noise of one step to hide banding."),
}
BITS = {"bits": flag(int, "--bits", "N", "8 or 16 for PNG and TIFF; 32 or 16 for EXR.")}
READING = {
    "mapping": flag(Path, "--mapping", "FILE", "Names the passes of another renderer."),
    "layer": flag(str, "--layer", "NAME", "The view layer, or the one pass to show."),
    "eye": flag(str, "--eye", "NAME", "The stereo view, such as left."),
    "input_space": flag(
        str, "--input-space", "NAME", "The input's colour space: rec709, acescg, or an OCIO name."
    ),
    "ocio_config": flag(str, "--ocio-config", "FILE", "Default: $OCIO, or else the built-in config."),
    "white_luminance": flag(
        float, "--white-luminance", "NITS", "The cd/m² of RGB 1,1,1. Overrides the input's."
    ),
    "estimate": flag(
        str,
        "--estimate",
        "FILTER",
        "Finds a flat image's layers: auto, wls, lcis, levelset, robust, bilateral, gaussian or none.",
    ),
}
FRAMES = {
    "frames": flag(str, "--frames", "RANGE", "The frames of a sequence: 1001-1100, 1001-1100x2 or 1,5,9.")
}
BATCH = {
    "smooth": flag(int, "--smooth", "N", "Adapt to changing light, averaged over N frames before and after."),
    "lock": flag(int, "--lock", "FRAME", "Use this frame's statistics for all frames."),
    "stats": flag(Path, "--stats", "FILE", "Use saved statistics."),
    "save_stats": flag(
        Path, "--save-stats", "FILE", "Save a sequence's statistics. Without -o, only measure."
    ),
    "resume": flag(bool, "--resume", "", "Write only the frames that are missing or out of date."),
    "jobs": flag(int, "--jobs", "N", "Work on N frames at once, in N processes."),
    "scheduler": flag(str, "--scheduler", "ADDRESS", "Work on this Dask cluster."),
    "report": flag(Path, "--report", "FILE", "Write the result of each frame, as JSON."),
    "fps": flag(
        str, "--fps", "RATE", "A movie's frame rate: 25, 23.976 or 30000/1001. Default: the file's, or 24."
    ),
}
PROJECT = {"camera": flag(list[str], "--camera", "NAME", "A camera of a project. Default: all.")}


def shared(*tables: Given, without: str = "") -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of some tables, except those named. They are its first argument."""
    flags = {
        name: declared for table in tables for name, declared in table.items() if name not in without.split()
    }

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**values: Any) -> None:
            command({name: values.pop(name) for name in flags}, **values)

        command_parameters = list(inspect.signature(command).parameters.values())[1:]
        shared_parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)
            for name, (hint, default) in flags.items()
        ]
        run.__signature__ = inspect.Signature([*command_parameters, *shared_parameters])  # type: ignore[attr-defined]
        run.__annotations__ = command.__annotations__ | {name: hint for name, (hint, _) in flags.items()}
        return run

    return decorate
