"""How the options of `layerkit analyse` change a look."""

import math
from contextlib import suppress
from typing import Any

from layerkit.analysis.figures import Analyser
from layerkit.analysis.light_map import in_lux
from layerkit.analysis.survey import Survey
from layerkit.cli.options import Given
from layerkit.errors import LayerkitError, nearest
from layerkit.look import Look
from layerkit.look.analysis import free_name
from layerkit.regions.strokes import rectangle_entry


def with_settings(look: Look, given: Given) -> Look:
    """Return the look with the options that need no picture."""
    changes: dict[str, dict[str, Any]] = {
        f"--{name}": {name: given[name]} for name in ("quantity", "unit", "grid") if given[name] is not None
    }
    changes["--linear"] = {"log": False} if given["linear"] else {}
    changes["--contours"] = {"contours": True} if given["contours"] else {}
    if any(given[name] not in (None, getattr(look.analysis, name)) for name in ("quantity", "unit")):
        changes["the range"] = {"min": None, "max": None}  # It was in the other's numbers.
    if given["span"]:
        low, high = _numbers(given["span"], 2, "--range", "LOW:HIGH")
        changes["--range"] = {"min": low, "max": high}
        if low >= high:
            raise LayerkitError(f"--range {given['span']}: the lower level comes first")
    changes["--hold"] = {"hold": [*look.analysis.held, *given["hold"]]} if given["hold"] else {}
    changes["--limit"] = {
        f"limits.{name}": _numbers(span, 2, "--limit", "GROUP=LOW:HIGH")
        for name, _, span in (text.rpartition("=") for text in given["limits"] or ())
    }
    for option, own in changes.items():
        look = look.updated({f"analysis.{key}": value for key, value in own.items()}, option) if own else look
    return look


def with_places(look: Look, given: Given, analyser: Analyser) -> Look:
    """Return the look with the probes, the areas and the scale that are given in pixels."""
    width, height = analyser.window[2:]
    for text in given["spots"] or ():
        name, _, place = text.rpartition("=")
        name = name or free_name("P", look.analysis.probes)
        look = look.updated({f"analysis.probes.{name}": _place(place, "--at", analyser)}, "--at")
    for text in given["areas"] or ():
        name, _, entry = text.partition("=") if "=" in text else ("", "", text)
        if ":" not in entry:
            x, y, across, down = _numbers(entry, 4, "--area", "NAME=X,Y,W,H")
            if min(x, y) < 0 or min(across, down) <= 0 or x + across > width or y + down > height:
                raise LayerkitError(f"--area {text}: is not a rectangle inside the {width}x{height} picture")
            entry = rectangle_entry([x / width, y / height, (x + across) / width, (y + down) / height])
        elif lacking := analyser.pipeline.selector.unmatched([entry]):
            raise LayerkitError(f"--area {text}: {lacking[0]}")
        look = look.updated({f"regions.{name or free_name('A', look.regions)}.select": entry}, "--area")
    return look


def with_goals(look: Look, given: Given) -> Look:
    areas = [name for name, region in look.regions.items() if region.entries]
    for text in given["goals"] or ():
        name, _, level = text.rpartition("=")
        (goal,) = _numbers(level if name else "", 1, "--goal", "AREA=LEVEL", text)
        if name not in areas:
            raise LayerkitError(f"--goal {text}: there is no area '{name}'. {nearest(name, areas)}")
        look = look.updated({f"regions.{name}.goal": goal * in_lux(look.analysis)}, "--goal")
    return look


def calibrated_white(look: Look, text: str, analyser: Analyser) -> float:
    """Return the cd/m² of RGB 1,1,1 at which a spot has its level, under the look's lights."""
    place, _, wanted = text.partition("=")
    (level,) = _numbers(wanted, 1, "--calibrate", "X,Y=LEVEL", text)
    spot = look.updated({"analysis.probes": {"": _place(place, "--calibrate", analyser)}})
    survey = Survey(analyser, spot)
    return survey.white_for(survey.figures[0], level, f"--calibrate {text}")


def _place(text: str, option: str, analyser: Analyser) -> list[float]:
    """Return a pixel's middle, as parts of the picture."""
    pixel, size = _numbers(text, 2, option, "X,Y"), analyser.window[2:]
    if not all(0 <= at < side for at, side in zip(pixel, size, strict=True)):
        raise LayerkitError(f"{option} {text}: lies outside the picture, which is {size[0]}x{size[1]}")
    return [round((int(at) + 0.5) / side, 6) for at, side in zip(pixel, size, strict=True)]


def _numbers(text: str, how_many: int, option: str, form: str, whole: str = "") -> list[float]:
    with suppress(ValueError):
        numbers = [float(word) for word in text.replace(":", ",").split(",")]
        if len(numbers) == how_many and all(map(math.isfinite, numbers)):
            return numbers
    raise LayerkitError(f"{option} {whole or text}: expected {form}")
