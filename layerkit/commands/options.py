"""How a command's options become a look and the options of reading."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from layerkit.commands.arguments import Given
from layerkit.errors import LayerkitError, warn

if TYPE_CHECKING:
    from layerkit.io.looks import LookFile
    from layerkit.io.reading import ReadOptions, Report
    from layerkit.look import Look
    from layerkit.pipeline.chain import Pipeline
    from layerkit.tree import LayerTree

ALL_CUES = "all"
_SETTINGS = {name: name for name in ("preset", "strength", "exposure", "denoise", "white_luminance")} | {
    name: "display." + {"display": "name", "ocio_look": "look"}.get(name, name)
    for name in ("display", "view", "ocio_look", "peak", "dither", "ocio_config")
}
"""The setting of the look that each option sets."""
_READING = {"eye": "view", "input_space": "colour_space"} | {
    name: name for name in ("mapping", "layer", "ocio_config", "white_luminance", "estimate")
}
"""The field of `ReadOptions` that each option sets."""


def build_look(given: Given, look: Look | None = None) -> Look:
    """Return the look of the look file or else `look`, changed by the options and then by `--set`.

    `--estimate` replaces the look's filter. A command that may save the look sets `keeps_estimate`, so that
    the option is also stored in a look that has no filter.
    """
    from msgspec.structs import replace

    from layerkit.look import Look
    from layerkit.look.idle import without_effect

    file = given.get("look")
    if file and not look:
        from layerkit.io.looks import load_look

        look = load_look(file)
    look = look or given.get("start") or Look()
    chosen = {
        name: value for name in _SETTINGS if (value := given.get(name)) is not None and value is not False
    }
    for name, value in chosen.items():
        look = look.updated({_SETTINGS[name]: value}, f"--{name.replace('_', '-')}")
    typed = given.get("set") or {}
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
    if given["look"]:
        from layerkit.io.looks import LookFile

        file = LookFile(given["look"])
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
    if not given["look"]:
        return given
    from layerkit.io.looks.client_mixes import read_mix

    if not (mix := read_mix(given["look"])):
        return given
    cues = given["cue"] or ([mix.cue] if shows_cue else None)
    return {**given, "cue": cues, "mask_folder": inputs[0].parent if inputs else None}


def build_cues(given: Given, look: Look) -> dict[str, Look]:
    """Return the look of each cue that `--cue` names. The other options override a cue."""
    from layerkit.io.files import naming
    from layerkit.look.cues import recall_cue
    from layerkit.look.idle import idle_in_cues

    names, source = given["cue"] or [], given["look"] or "--cue"
    if ALL_CUES in names and not look.cues:
        raise LayerkitError(f"{source}: the look has no cues")
    with naming(source):
        recalled = {name: recall_cue(look, name) for name in (look.cues if ALL_CUES in names else names)}
    for sentence in idle_in_cues(look, recalled or look.fades.values()):
        warn(f"{source}: {sentence}")
    return {name: over_cue(given, cued) for name, cued in recalled.items()}


def chosen_or_all_cues(given: Given, look: Look) -> dict[str, Look]:
    """Return what `build_cues` does, for a command that takes every cue by default."""
    return build_cues({**given, "cue": given["cue"] or list(look.cues)}, look)


def over_cue(given: Given, recalled: Look) -> Look:
    """Return a cue's look with the options laid over it, except for those that all cues share."""
    return build_look(_options_for(given, all_cues=False), recalled)


def _options_for(given: Given, all_cues: bool) -> Given:
    """Return only the options that all cues share, or only those that one cue can have."""
    from layerkit.look import OF_EVERY_CUE

    def is_wanted(setting: str) -> bool:
        return setting.startswith(("cues.", "fades.", *OF_EVERY_CUE)) == all_cues

    flags = {
        name: value for name, value in given.items() if name not in _SETTINGS or is_wanted(_SETTINGS[name])
    }
    return flags | {"set": {key: value for key, value in given["set"].items() if is_wanted(key)}}


def one_cue(given: Given, look: Look) -> tuple[str | None, Look]:
    """Return the cue that `--cue` names and its look; or None and the look itself."""
    if len(cues := build_cues(given, look)) > 1:
        raise LayerkitError("--cue: this command takes one cue")
    return next(iter(cues.items()), (None, look))


def build_reading(given: Given, look: Look | None = None) -> ReadOptions:
    from layerkit.io.reading import ReadOptions

    named = {field: given.get(name) for name, field in _READING.items()}
    named |= {"ocio_config": look.display.ocio_config} if look else {}
    return ReadOptions(**{name: value for name, value in named.items() if value is not None})


def read(given: Given, inputs: list[Path], reading: ReadOptions) -> tuple[LayerTree, Report]:
    from layerkit.io.reading import read_with_report

    with given["progress"].step("Estimating layers") as progress:
        return read_with_report(inputs, reading, progress)


def _typed_look(assignments: Mapping[str, Any]) -> Look:
    """Return a look that has only what `--set` gives."""
    from layerkit.look import Look

    return Look().updated(assignments, "--set")


def check_names(pipeline: Pipeline, look: Look, given: Given) -> None:
    """Refuse a name in `--set` that the tree lacks. A look file is used for many shots, so it only warns."""
    from layerkit.pipeline.checks import idle_settings

    refuse_unknown_names(pipeline, look, given)
    for sentence in idle_settings(pipeline, look):
        warn(f"{given['look']}: {sentence}" if given["look"] else sentence)


def refuse_unknown_names(pipeline: Pipeline, look: Look, given: Given) -> None:
    from layerkit.pipeline.checks import unmatched_regions

    typed = _typed_look({key: value for key, value in given["set"].items() if not key.startswith("fades.")})
    lacking = typed.unknown_names(pipeline.leaf_names(look), pipeline.tree.group_names)
    if lacking := lacking + unmatched_regions(pipeline, look, typed.regions):
        raise LayerkitError(f"--set: {lacking[0]}")


def check_light_names(look: Look, groups: list[str], given: Given) -> None:
    """Do for the light groups alone what `check_names` does, when no camera's picture is read."""
    from layerkit.look import Look

    typed = _typed_look(given["set"])
    if lacking := Look(lights=typed.lights).unknown_names([], groups):
        raise LayerkitError(f"--set: {lacking[0]}")
