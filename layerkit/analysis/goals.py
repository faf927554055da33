"""Dimmers from goals: the mix within the dimmers' limits that comes nearest to each area's level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from layerkit.analysis.figures import Figures
from layerkit.analysis.light_map import unit_of
from layerkit.analysis.wording import number
from layerkit.errors import LayerkitError, brief, nearest
from layerkit.look import DARKEST_STOPS, MASTER, LightLook, Look
from layerkit.look.analysis import fits

MET = 0.02
"""A goal is met within this part of it."""
_INERTIA = 1e-3
"""The weight of leaving a dimmer where it is. It only chooses among mixes that meet the goals alike."""


class Solution(NamedTuple):
    stops: dict[str, float]
    """Of each dimmer that may move."""
    misses: list[str]
    """A sentence for each goal that is not met."""

    @property
    def changes(self) -> dict[str, float]:
        return {f"lights.{name}.stops": stops for name, stops in self.stops.items()}


def solve_dimmers(look: Look, figures: Sequence[Figures]) -> Solution:
    """Minimise the squares of the goals' relative errors, by bounded least squares."""
    from scipy.optimize import lsq_linear

    areas = _with_goals(look, figures)
    groups = [name for name in areas[0].lights if name != MASTER]
    for pattern in (*look.analysis.held, *look.analysis.limits):
        if not any(fits(name, pattern) for name in groups):
            raise LayerkitError(
                f"there is no light group '{pattern}' to hold or limit. {nearest(pattern, groups)}"
            )
    free = [
        name
        for name in groups
        if any(area.lights[name] > 0 for area in areas) and not look.analysis.holds(name)
    ]
    if not free:
        raise LayerkitError("every light that reaches the areas with goals is switched off or held")
    now = np.array([2 ** look.lights.get(name, LightLook()).stops for name in free])
    low, high = np.transpose([_limits(look, name, level) for name, level in zip(free, now, strict=True)])
    goals = np.array([area.goal for area in areas], float)
    full = np.array([[area.lights[name] for name in free] for area in areas]) / now
    fixed = np.array(
        [sum(light for name, light in area.lights.items() if name not in free) for area in areas]
    )
    scale = np.maximum(goals, 1e-3 * max(goals.max(), 1e-9))
    system = np.vstack([full / scale[:, None], _INERTIA * np.eye(len(free))])
    wanted = np.concatenate([(goals - fixed) / scale, _INERTIA * now])
    dimmers = lsq_linear(system, wanted, (low, np.maximum(high, low + 1e-12)), "bvls", max_iter=1000).x
    misses = [
        _miss(area, unit_of(look.analysis), *levels)
        for area, *levels in zip(areas, *(full @ own + fixed for own in (dimmers, low, high)), strict=True)
        if area.goal is not None and abs(levels[0] - area.goal) > MET * max(area.goal, scale.min())
    ]
    stops = (round(math.log2(max(level, 2**DARKEST_STOPS)), 4) + 0.0 for level in dimmers)
    return Solution(dict(zip(free, stops, strict=True)), misses)


def _with_goals(look: Look, figures: Sequence[Figures]) -> list[Figures]:
    if look.analysis.quantity != "illuminance":
        raise LayerkitError("goals are levels of illuminance, and the quantity is luminance")
    if not (areas := [own for own in figures if own.goal is not None]):
        raise LayerkitError("no area has a goal")
    if blind := [area for area in areas if area.mean is None]:
        names = brief([area.name for area in blind])
        raise LayerkitError(f"{names}: has a goal, but its illuminance is unknown: {blind[0].cause}")
    if not areas[0].lights:
        raise LayerkitError("it has no light groups, so there is no dimmer to set")
    return areas


def _limits(look: Look, name: str, level: float) -> tuple[float, float]:
    """Return a dimmer's limits as factors. By default it goes from off to as rendered, or to where it is."""
    named = [own for pattern, own in look.analysis.limits.items() if fits(name, pattern)]
    low, high = look.analysis.limits.get(name) or (named[-1] if named else (0, 100 * max(level, 1)))
    if low > high:
        raise LayerkitError(f"the limits of '{name}' run from {low:g} down to {high:g} %")
    return low / 100, high / 100


def _miss(area: Figures, unit: str, level: float, least: float, most: float) -> str:
    goal = area.goal or 0
    if most < goal:
        why = f"with every dimmer at its highest it would get {number(most)}"
    elif least > goal:
        why = f"with every dimmer at its lowest it would get {number(least)}"
    else:
        why = "its lights are needed otherwise for the other goals"
    return f"{area.name}: gets {number(level)} {unit}, not {number(goal)}: {why}"
