"""The part of `layerkit analyse` that deals with a project's calculation planes."""

from collections.abc import Collection, Mapping
from pathlib import Path

from layerkit.analysis.planes import PlaneResult, Planes
from layerkit.analysis.planes.plans import plan_picture, range_of
from layerkit.commands import analysis_options
from layerkit.commands.arguments import Given
from layerkit.errors import LayerkitError, nearest
from layerkit.io.writing import write_codes
from layerkit.look import Look
from layerkit.look.analysis import Analysis
from layerkit.projects.file import Project


def split_goals(project: Project, look: Look, given: Given) -> tuple[dict[str, float], Given]:
    """Return the levels that `--goal` sets for planes, and the options with only its other goals."""
    areas = [*look.regions, *(text.partition("=")[0] for text in given["area"] or ())]
    areas += [name for cue in look.cues.values() for name in cue.get("regions", ())]
    goals, others = {}, []
    for text in given["goal"] or ():
        name, level = analysis_options.parsed_goal(text)
        if name in project.planes:
            if level <= 0:
                raise LayerkitError(f"--goal {text}: the level must be more than 0")
            goals[name] = level
        elif project.planes and name not in areas and not given["area"]:
            hint = nearest(name, [*project.planes, *areas])
            raise LayerkitError(f"--goal {text}: there is no area or plane '{name}'. {hint}")
        else:
            others.append(text)
    return goals, {**given, "goal": others}


def has_targets(planes: Planes | None, cue: str | None, goals: Mapping[str, float]) -> bool:
    """Return whether any plane has a target for its mean in a cue."""
    return bool(planes and (goals or any(plane.targets(cue).lux for plane in planes.project.planes.values())))


def write_plans(
    paths: Mapping[tuple[str, str | None], Path], results: Collection[PlaneResult], settings: Analysis
) -> None:
    """Write each plan to the path of its plane and cue. All have one range."""
    span = range_of(settings, results)
    for path in dict.fromkeys(paths.values()):
        shown = {result.cue: result for result in results if paths[result.name, result.cue] == path}
        write_codes(path, plan_picture(shown, span))
