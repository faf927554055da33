"""Options that several commands share, and how they become a look and the options of reading."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from layerkit.cli import console
from layerkit.errors import LayerkitError, warn

if TYPE_CHECKING:
    from layerkit.io.looks import LookFile
    from layerkit.io.reading import ReadOptions, Report
    from layerkit.look import Look
    from layerkit.pipeline.chain import Pipeline
    from layerkit.tree import LayerTree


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

ALL_CUES = "all"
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
    "look_file": flag(Path, "--look", "FILE", "A saved look."),
    "assignments": flag(
        list[str], "--set", "KEY=VALUE", "Sets part of the look: I_s.gain=2, *.gamma=0.8, lights.sun.stops=1."
    ),
}
CUE = {
    "cues": flag(list[str], "--cue", "NAME", "A cue of the look; or all, with {cue} in the output's name.")
}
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
_SETTINGS = {name: name for name in ("preset", "strength", "exposure", "denoise", "white_luminance")} | {
    name: "display." + {"display": "name", "ocio_look": "look"}.get(name, name)
    for name in (*DISPLAY, "ocio_config")
}
"""The setting of the look that each option sets."""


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


def build_look(given: Given, look: Look | None = None) -> Look:
    """Return the look of the look file or else `look`, changed by the options and then by `--set`.

    `--estimate` replaces the look's filter. A command that may save the look sets `keeps_estimate`, so that
    the option is also stored in a look that has no filter.
    """
    from msgspec.structs import replace

    from layerkit.look import Look
    from layerkit.look.idle import without_effect
    from layerkit.support.validation import parse_assignments

    file = given.get("look_file")
    if file and not look:
        from layerkit.io.looks import load_look

        look = load_look(file)
    look = look or Look()
    chosen = {
        name: value for name in _SETTINGS if (value := given.get(name)) is not None and value is not False
    }
    for name, value in chosen.items():
        look = look.updated({_SETTINGS[name]: value}, f"--{name.replace('_', '-')}")
    typed = parse_assignments(given.get("assignments") or ())
    sets_filter = look.filter.name or any(name.startswith("filter.") for name in typed)
    if given.get("estimate") and (sets_filter or given.get("keeps_estimate")):
        look = look.updated({"filter.name": given["estimate"]}, "--estimate")
    changed = look.updated(typed, "--set")
    # The options are judged by the leaves that the look had, since they may themselves complete a box.
    before = replace(changed, leaves=look.leaves)
    for sentence in without_effect(before, [*typed, *(_SETTINGS[name] for name in chosen)]):
        warn(f"{file}: {sentence}" if file else sentence)
    return changed


def open_look(given: Given, into_cues: bool = True) -> tuple[Look, LookFile | None]:
    """Return the look of the options, and the file of `--look`, for a command that may save the look.

    The options override the cues that `--cue` names. With `into_cues` they are stored in those cues, so that
    the saved look gives the same pictures. They then change the base only if no other cue would inherit them.
    """
    from layerkit.look.cues import recall_cue, store_cue

    file = None
    if given["look_file"]:
        from layerkit.io.looks import LookFile

        file = LookFile(given["look_file"])
    start = file.look if file else None
    if file and given.get("mask_folder"):
        from layerkit.io.looks.client_mixes import with_masks_near

        start = with_masks_near(file.look, file.path, given["mask_folder"])
    look = build_look(given, start)
    cues = build_cues(given, look) if into_cues else {}
    if cues and cues.keys() != look.cues.keys():
        look = build_look(_options_for(given, all_cues=True), start)
    for name, state in cues.items():
        if recall_cue(look, name) != state:
            look = store_cue(look, name, state)
    return look, file


def for_clients_mix(given: Given, inputs: list[Path], shows_cue: bool = True) -> Given:
    """Return the options as they apply if `--look` is a client's mix.

    Its masks are also sought beside the inputs. With `shows_cue`, the client's cue is the default of `--cue`.
    """
    if not given["look_file"]:
        return given
    from layerkit.io.looks.client_mixes import read_mix

    if not (mix := read_mix(given["look_file"])):
        return given
    cues = given["cues"] or ([mix.cue] if shows_cue else None)
    return {**given, "cues": cues, "mask_folder": inputs[0].parent if inputs else None}


def build_cues(given: Given, look: Look) -> dict[str, Look]:
    """Return the look of each cue that `--cue` names. The other options override a cue."""
    from layerkit.io.files import naming
    from layerkit.look.cues import recall_cue
    from layerkit.look.idle import idle_in_cues

    names, source = given["cues"] or [], given["look_file"] or "--cue"
    if ALL_CUES in names and not look.cues:
        raise LayerkitError(f"{source}: the look has no cues")
    with naming(source):
        recalled = {name: recall_cue(look, name) for name in (look.cues if ALL_CUES in names else names)}
    for sentence in idle_in_cues(look, recalled or look.fades.values()):
        warn(f"{source}: {sentence}")
    return {name: over_cue(given, cued) for name, cued in recalled.items()}


def chosen_or_all_cues(given: Given, look: Look) -> dict[str, Look]:
    """Return what `build_cues` does, for a command that takes every cue by default."""
    return build_cues({**given, "cues": given["cues"] or list(look.cues)}, look)


def over_cue(given: Given, recalled: Look) -> Look:
    """Return a cue's look with the options laid over it, except for those that all cues share."""
    return build_look(_options_for(given, all_cues=False), recalled)


def _options_for(given: Given, all_cues: bool) -> Given:
    """Return only the options that all cues share, or only those that one cue can have."""
    from layerkit.look import OF_EVERY_CUE

    def is_wanted(setting: str) -> bool:
        return setting.lstrip().startswith(("cues.", "fades.", *OF_EVERY_CUE)) == all_cues

    flags = {
        name: value for name, value in given.items() if name not in _SETTINGS or is_wanted(_SETTINGS[name])
    }
    return flags | {"assignments": list(filter(is_wanted, given.get("assignments") or ()))}


def one_cue(given: Given, look: Look) -> tuple[str | None, Look]:
    """Return the cue that `--cue` names and its look; or None and the look itself."""
    if len(cues := build_cues(given, look)) > 1:
        raise LayerkitError("--cue: this command takes one cue")
    return next(iter(cues.items()), (None, look))


def build_reading(given: Given, look: Look | None = None) -> ReadOptions:
    from layerkit.io.reading import ReadOptions

    named = {
        {"eye": "view", "input_space": "colour_space"}.get(name, name): given.get(name) for name in READING
    }
    named |= {"ocio_config": look.display.ocio_config} if look else {}
    return ReadOptions(**{name: value for name, value in named.items() if value is not None})


def read(inputs: list[Path], reading: ReadOptions) -> tuple[LayerTree, Report]:
    from layerkit.io.reading import read_with_report

    with console.progress("Estimating layers") as progress:
        return read_with_report(inputs, reading, progress)


def _typed_look(assignments: list[str]) -> Look:
    """Return a look that has only what `--set` gives."""
    from layerkit.look import Look
    from layerkit.support.validation import parse_assignments

    return Look().updated(parse_assignments(assignments), "--set")


def check_names(pipeline: Pipeline, look: Look, given: Given) -> None:
    """Refuse a name in `--set` that the tree lacks. A look file is used for many shots, so it only warns."""
    from layerkit.pipeline.checks import idle_settings

    refuse_unknown_names(pipeline, look, given)
    for sentence in idle_settings(pipeline, look):
        warn(f"{given['look_file']}: {sentence}" if given["look_file"] else sentence)


def refuse_unknown_names(pipeline: Pipeline, look: Look, given: Given) -> None:
    from layerkit.pipeline.checks import unmatched_regions

    assignments = [text for text in given["assignments"] or () if not text.lstrip().startswith("fades.")]
    typed = _typed_look(assignments)
    lacking = typed.unknown_names(pipeline.leaf_names(look), pipeline.tree.group_names)
    if lacking := lacking + unmatched_regions(pipeline, look, typed.regions):
        raise LayerkitError(f"--set: {lacking[0]}")


def check_light_names(look: Look, groups: list[str], given: Given) -> None:
    """Do for the light groups alone what `check_names` does, when no camera's picture is read."""
    from layerkit.look import Look

    typed = _typed_look(given["assignments"] or [])
    if lacking := Look(lights=typed.lights).unknown_names([], groups):
        raise LayerkitError(f"--set: {lacking[0]}")
