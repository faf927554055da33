"""The look that `layerkit analyse` measures under, as its options and its goals change it."""

from pathlib import Path
from typing import Any

from layerkit.analysis.dimmers import Solution
from layerkit.analysis.figures import Analyser
from layerkit.analysis.goals import solve_dimmers
from layerkit.analysis.planes import solve_for_targets
from layerkit.analysis.results import LightAnalysis
from layerkit.commands import analysis_options, options, projects
from layerkit.commands.analysis_planes import has_targets, split_goals
from layerkit.delivering.figures import MeasuredLook
from layerkit.errors import LayerkitError, warn
from layerkit.io import looks
from layerkit.look import Look
from layerkit.look.cues import recall_cue, store_cue
from layerkit.projects.file import Project


class AnalysisLook(MeasuredLook):
    def __init__(
        self, given: options.Given, project: Project | None, inputs: list[Path], is_saved: bool
    ) -> None:
        look, self.file = options.open_look(given)
        look = analysis_options.with_settings(look, given)
        cues: list[Any] = list(options.build_cues(given, look)) or [None]
        super().__init__(projects.renders_of(project, inputs, given, look), look, cues)
        self.solves = bool(given["goal"] or given["solve"])
        self.plane_goals, self._given = split_goals(project, look, given) if project else ({}, given)
        self.misses: list[str] = []
        """A sentence for each goal that is missed."""
        self._is_saved, self._solved = is_saved, set[str | None]()

    def state(self, cue: str | None, frame: int | None = None) -> Look:
        """Return the look with a cue recalled, at a frame.

        The command line's options override the cue, unless its dimmers have already been solved with them.
        """
        look = self.look
        if cue is not None:
            look = recall_cue(look, cue)
            look = look if cue in self._solved else options.over_cue(self._given, look)
        return look if frame is None else looks.at_frame(look, frame)

    def complete(self, analyser: Analyser, frame: int | None) -> None:
        """Apply the options that depend on the picture."""
        given = self._given
        self.look = analysis_options.with_places(self.look, given, analyser, self._is_saved)
        if given["calibrate"]:
            state = self.state(self.cues[0], frame)
            white = analysis_options.calibrated_white(state, given["calibrate"][0], analyser)
            self.look = self.look.updated({"white_luminance": white}, "--calibrate")
        super().complete(analyser, frame)
        self.solve(analyser)

    def complete_for_planes(self, groups: list[str]) -> None:
        options.check_light_names(self.look, groups, self._given)
        self.solve(None)

    def solve(self, analyser: Analyser | None) -> None:
        """Set the dimmers of each cue that has a target or a goal, if that was asked for."""
        for cue in self.cues if self.solves else ():
            state = analysis_options.with_goals(self.state(cue), self._given)
            if solution := self._solution(state, cue, analyser):
                state = state.updated(solution.changes)
                self.look = state if cue is None else store_cue(self.look, cue, state)
                self._solved.add(cue)
                prefix = "" if cue is None else f"{cue}: "
                levels = ", ".join(f"{name} {100 * 2**stops:.0f} %" for name, stops in solution.stops.items())
                self._given["progress"].say(f"{prefix}Dimmers: {levels}.")
                self.misses += [prefix + sentence for sentence in solution.misses]
        if self.solves and not self._solved:
            raise LayerkitError(
                "no plane has a target, and no area has a goal" if self.planes else "no area has a goal"
            )
        for sentence in self.misses:
            warn(sentence)

    def _solution(self, state: Look, cue: str | None, analyser: Analyser | None) -> Solution | None:
        """Solve for the planes if any has a target, because they are exact. Otherwise solve for the areas."""
        has_goals = any(region.goal is not None for region in state.regions.values())
        if self.planes and has_targets(self.planes, cue, self.plane_goals):
            if self._given["goal"]:
                raise LayerkitError(
                    f"--goal {self._given['goal'][0]}: the dimmers are set for the planes' targets, so an "
                    "area cannot have a goal too. Give the area a plane"
                )
            if has_goals:
                warn("the dimmers are set for the planes' targets, and not for the goals of the look's areas")
            return solve_for_targets(self.planes, state, cue, self.plane_goals)
        return (
            solve_dimmers(state, LightAnalysis(analyser, state).figures) if analyser and has_goals else None
        )
