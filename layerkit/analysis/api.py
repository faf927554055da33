"""The public functions of lighting analysis."""

from typing import Any

from layerkit.analysis.annotation import annotated
from layerkit.analysis.false_colour import Codes, Range
from layerkit.analysis.figures import Analyser
from layerkit.analysis.goals import solve_dimmers
from layerkit.analysis.survey import Survey
from layerkit.errors import warn
from layerkit.look import Look, checked_look
from layerkit.pipeline.api import pipeline_of
from layerkit.pipeline.checks import unmatched_regions
from layerkit.tree import LayerTree


def analyse(tree: LayerTree, look: Look | None = None) -> dict[str, Any]:
    """Return the lux or cd/m² of the look's probes and regions, as `layerkit analyse --json` prints them."""
    return _survey(tree, look).as_data()


def false_colour(tree: LayerTree, look: Look | None = None) -> Codes:
    """Return the picture that `layerkit analyse` writes, with its legend, as 8-bit sRGB."""
    survey = _survey(tree, look)
    return annotated({None: survey}, Range.of(survey.look.analysis, [survey.light]))


def meet_goals(tree: LayerTree, look: Look) -> Look:
    """Return the look with the dimmers that come nearest to its regions' goals. Each miss is a warning."""
    survey = _survey(tree, look)
    solution = solve_dimmers(survey.look, survey.figures)
    for sentence in solution.misses:
        warn(sentence)
    return survey.look.updated(solution.changes)


def _survey(tree: LayerTree, look: Look | None) -> Survey:
    analyser, look = Analyser(pipeline_of(tree)), checked_look(look)
    survey = Survey(analyser, look, or_picture=True)
    lacking = look.unknown_names(analyser.pipeline.leaf_names(look), tree.group_names)
    for sentence in (
        lacking + unmatched_regions(analyser.pipeline, look, look.regions) + analyser.doubts(look.analysis)
    ):
        warn(sentence)
    return survey
