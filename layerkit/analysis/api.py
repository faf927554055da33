"""The public functions of lighting analysis."""

from typing import Any

from layerkit.analysis.annotation import annotated
from layerkit.analysis.charts import Chart
from layerkit.analysis.facing import check_facing
from layerkit.analysis.false_colour import Codes, Range
from layerkit.analysis.figures import Analyser
from layerkit.analysis.goals import solve_dimmers
from layerkit.analysis.results import LightAnalysis
from layerkit.errors import warn
from layerkit.look import Look, checked_look
from layerkit.pipeline.api import pipeline_of
from layerkit.pipeline.checks import revised_groups, unmatched_regions
from layerkit.support.results import as_analysis, as_picture
from layerkit.tree import LayerTree


def analyse(tree: LayerTree, look: Look | None = None) -> dict[str, Any]:
    """Return the lux or cd/m² of the look's probes and areas, as `layerkit analyse --json` prints them."""
    return as_analysis(_analyse_tree(tree, look).as_data())


def false_colour(tree: LayerTree, look: Look | None = None) -> Codes:
    """Return the picture that `layerkit analyse` writes, with its legend, as 8-bit sRGB."""
    results = _analyse_tree(tree, look)
    span = Range.of(results.look.analysis, [results.light])
    return as_picture(annotated([(None, Chart.of(results))], 1, span))


def meet_goals(tree: LayerTree, look: Look) -> Look:
    """Return the look with the dimmer levels that come nearest to its regions' goals.

    Each goal that cannot be met, or is not known to be met, gives a warning. If gloss hides which lights
    reach an area, an error is raised.
    """
    results = _analyse_tree(tree, look)
    solution = solve_dimmers(results.look, results.figures)
    for sentence in solution.misses:
        warn(sentence)
    return results.look.updated(solution.changes)


def _analyse_tree(tree: LayerTree, look: Look | None) -> LightAnalysis:
    analyser, look = Analyser(pipeline_of(tree)), checked_look(look)
    check_facing(tree, look)
    results = LightAnalysis(analyser, look, or_picture=True)
    unknown_names = look.unknown_names(analyser.pipeline.leaf_names(look), tree.group_names)
    for sentence in (
        unknown_names
        + revised_groups(look, tree.group_names)
        + unmatched_regions(analyser.pipeline, look, look.regions)
        + analyser.doubts(look.analysis)
    ):
        warn(sentence)
    return results
