"""Applies the options of `layerkit analyse` to a look."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from layerkit.analysis.facing import check_facing
from layerkit.analysis.figures import Analyser
from layerkit.analysis.light_map import in_lux
from layerkit.analysis.places import every_state
from layerkit.analysis.results import LightAnalysis
from layerkit.commands.arguments import Given
from layerkit.errors import LayerkitError, nearest, warn
from layerkit.look import Look, RegionLook, look_with
from layerkit.look.analysis import free_name
from layerkit.regions.strokes import rectangle_entry

_ANOTHER_NAME = "Choose another name"


def with_settings(look: Look, given: Given) -> Look:
    """Return the look with those options applied that do not depend on the picture."""
    for option, texts in (("--goal", given["goal"]), ("--limit", given["limit"])):
        _refuse_repeats(filter(None, (text.rpartition("=")[0] for text in texts or ())), option)
    for text in given["limit"] or ():
        if text.rpartition("=")[0] in (given["hold"] or ()):
            raise LayerkitError(f"--limit {text}: --hold names that light too, so its dimmer would not move")
    if len(given["calibrate"] or ()) > 1:
        raise LayerkitError("--calibrate: is given more than once, and a picture has only one scale")
    changes: dict[str, dict[str, Any]] = {
        f"--{name}": {name: given[name]}
        for name in ("quantity", "unit", "grid", "up")
        if given[name] is not None
    }
    changes["--linear"] = {"log": False} if given["linear"] else {}
    changes["--contours"] = {"contours": True} if given["contours"] else {}
    if any(given[name] not in (None, getattr(look.analysis, name)) for name in ("quantity", "unit")):
        # The saved range was in the previous quantity or unit, so it no longer applies.
        changes["the range"] = {"min": None, "max": None}
    if given["range"]:
        low, high = _numbers(given["range"], 2, "--range", "LOW:HIGH")
        changes["--range"] = {"min": low, "max": high}
        if low >= high:
            raise LayerkitError(f"--range {given['range']}: the lower level comes first")
    changes["--hold"] = {"hold": [*look.analysis.held, *given["hold"]]} if given["hold"] else {}
    changes["--limit"] = {
        f"limits.{name}": _numbers(span, 2, "--limit", "GROUP=LOW:HIGH")
        for name, _, span in (text.rpartition("=") for text in given["limit"] or ())
    }
    for option, settings in changes.items():
        look = (
            look.updated({f"analysis.{key}": value for key, value in settings.items()}, option)
            if settings
            else look
        )
    return look


def with_places(look: Look, given: Given, analyser: Analyser, is_saved: bool) -> Look:
    """Return the look with the probes and the areas that the options give.

    A probe that the look already has may be moved for one report. That is refused if the look will be saved
    afterwards (`is_saved`).
    """
    spots = [(text, *text.rpartition("=")[::2]) for text in given["at"] or ()]
    for text, name, place in _named(spots, "--at", "P", look.analysis.probes):
        moved = _place(place, "--at", analyser)
        if list(look.analysis.probes.get(name, moved)) != moved:
            if is_saved:
                raise LayerkitError(f"--at {text}: the look has a probe '{name}' already. {_ANOTHER_NAME}")
            warn(f"--at {text}: replaces the look's probe '{name}' in this report")
        look = look.updated({f"analysis.probes.{name}": moved}, "--at")
    states = every_state(look)
    taken = {name for state in states.values() for name in state.regions}
    areas = []
    for text in given["area"] or ():
        if text in taken or not any(sign in text for sign in "=:,"):
            look = _marked(look, text, "area", "--area")
        else:
            areas.append((text, *(text.split("=", 1) if "=" in text else ("", text))))
    for text, name, place in _named(areas, "--area", "A", taken):
        entry = _entry(text, place, analyser)
        for cue, state in states.items():
            region = state.regions.get(name, RegionLook())
            if region.entries != (entry,) and region != _only_marks(region):
                owner = "the look" if cue is None else f"the cue '{cue}'"
                raise LayerkitError(f"--area {text}: {owner} has a region '{name}' already. {_ANOTHER_NAME}")
        look = look.updated({f"regions.{name}.select": entry, f"regions.{name}.area": True}, "--area")
    for name in given["facing_up"] or ():
        look = _marked(look, name, "facing_up", "--facing-up")
    for state in every_state(look).values():
        check_facing(analyser.tree, state)
    return look


def _only_marks(region: RegionLook) -> RegionLook:
    """Return a region that has only those of this region's settings that say how it is measured."""
    return RegionLook(goal=region.goal, area=region.area, facing_up=region.facing_up)


def _marked(look: Look, name: str, key: str, option: str) -> Look:
    """Return the look with a switch of a region turned on. The region may belong to some cues alone."""
    selected = {
        cue: [region_name for region_name, region in state.regions.items() if region.entries]
        for cue, state in every_state(look).items()
    }
    if not (owners := [cue for cue, names in selected.items() if name in names]):
        hint = nearest(name, {region_name for names in selected.values() for region_name in names})
        raise LayerkitError(f"{option} {name}: no area or region of that name selects anything. {hint}")
    tables = [()] if None in owners else [("cues", str(cue)) for cue in owners]
    return look_with(look, {(*table, "regions", name, key): True for table in tables}, option)


def _named(
    places: Sequence[Sequence[str]], option: str, letter: str, taken: Iterable[str]
) -> Iterator[tuple[str, str, str]]:
    """Yield each option's text, name and position. An option without a name gets an unused name."""
    typed = [name for _, name, _ in places if name]
    _refuse_repeats(typed, option)
    used = {*taken, *typed}
    for text, name, place in places:
        used.add(name := name or free_name(letter, used))
        yield text, name, place


def _refuse_repeats(names: Iterable[str], option: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise LayerkitError(f"{option}: the name '{repeated[0]}' is given more than once")


def _entry(text: str, place: str, analyser: Analyser) -> str:
    """Convert the value of an `--area` option to a region's entry."""
    if ":" in place:
        if problems := analyser.pipeline.selector.unmatched([place]):
            raise LayerkitError(f"--area {text}: {problems[0]}")
        return place
    width, height = analyser.window[2:]
    x, y, across, down = _numbers(place, 4, "--area", "NAME=X,Y,W,H")
    if min(x, y) < 0 or min(across, down) <= 0 or x + across > width or y + down > height:
        raise LayerkitError(f"--area {text}: is not a rectangle inside the {width}x{height} picture")
    return rectangle_entry([x / width, y / height, (x + across) / width, (y + down) / height])


def option_in_pixels(given: Given) -> str | None:
    """Return the first option that names a place by its pixels, as it was typed."""
    rectangles = [text for text in given["area"] or () if "," in text and ":" not in text]
    typed = (("--at", given["at"]), ("--area", rectangles), ("--calibrate", given["calibrate"]))
    return next((f"{option} {texts[0]}" for option, texts in typed if texts), None)


def parsed_goal(text: str) -> tuple[str, float]:
    name, _, level = text.rpartition("=")
    return name, _numbers(level if name else "", 1, "--goal", "AREA=LEVEL", text)[0]


def with_goals(look: Look, given: Given) -> Look:
    """Return the look with each `--goal` stored in its region, in lux."""
    areas = [name for name, region in look.regions.items() if region.entries]
    for text in given["goal"] or ():
        name, goal = parsed_goal(text)
        if name not in areas:
            raise LayerkitError(f"--goal {text}: there is no area '{name}'. {nearest(name, areas)}")
        look = look.updated({f"regions.{name}.goal": goal * in_lux(look.analysis)}, "--goal")
    return look


def calibrated_white(look: Look, text: str, analyser: Analyser) -> float:
    """Return the cd/m² of RGB 1,1,1 at which a spot has its level, under the look's lights."""
    place, _, level_text = text.partition("=")
    (level,) = _numbers(level_text, 1, "--calibrate", "X,Y=LEVEL", text)
    spot = look.updated({"analysis.probes": {"": _place(place, "--calibrate", analyser)}})
    results = LightAnalysis(analyser, spot)
    return results.white_for(results.figures[0], level, f"--calibrate {text}")


def _place(text: str, option: str, analyser: Analyser) -> list[float]:
    """Parse a pixel's X,Y, and return its centre as fractions of the picture's width and height."""
    pixel, size = _numbers(text, 2, option, "X,Y"), analyser.window[2:]
    if not all(0 <= at < side for at, side in zip(pixel, size, strict=True)):
        raise LayerkitError(f"{option} {text}: lies outside the picture, which is {size[0]}x{size[1]}")
    return [round((int(at) + 0.5) / side, 6) for at, side in zip(pixel, size, strict=True)]


def _numbers(text: str, how_many: int, option: str, form: str, full_text: str = "") -> list[float]:
    """Parse a list of finite numbers. The error message quotes `full_text`, if given, and the `form`."""
    with suppress(ValueError):
        numbers = [float(word) for word in text.replace(":", ",").split(",")]
        if len(numbers) == how_many and all(map(math.isfinite, numbers)):
            return numbers
    raise LayerkitError(f"{option} {full_text or text}: expected {form}")
