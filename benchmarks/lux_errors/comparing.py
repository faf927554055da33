"""Compares the figures that are mixed from one render with those of a new render of each cue."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import layerkit
from layerkit import LayerTree, Look
from layerkit.analysis.areas import Area, probe_area
from layerkit.analysis.figures import Analyser, Figures
from layerkit.analysis.gloss import GLOSS, MOST_DOUBT
from layerkit.analysis.light_map import LightMap, light_map
from layerkit.analysis.results import LightAnalysis
from layerkit.analysis.statistics import Estimate, extreme_cell, mean_level, spot_level
from layerkit.pipeline.chain import Pipeline

PROBES, RECTANGLES = (16, 9), (6, 4)
"""The columns and rows of probes, and of rectangular areas. Every material is an area too."""
MATTE = 0.005
"""A surface counts as matte if its mean glossy colour is below this."""
LEAST_PIXELS = 100
"""Smaller materials are not measured."""


class Comparison(NamedTuple):
    figure: str
    surface: str
    cue: str
    name: str
    value: float | None
    """What layerkit states, or None if it says that gloss leaves the figure unknown."""
    error: float
    truth: float
    truth_error: float
    """The noise of the new render, as two standard deviations."""
    scale: float
    """What errors are relative to: the level itself, or 1 for a uniformity or a share."""


def compare(
    stem: Path, rendered: str, cues: Mapping[str, Mapping[str, float]], mixer: str
) -> Iterator[Comparison]:
    tree = layerkit.read(f"{stem}-{rendered}.exr")
    analyser, places = Analyser(Pipeline(tree)), _places(tree).updated({"mixer": mixer})
    as_rendered = LightAnalysis(analyser, places)
    areas = [probe_area(tree, found.x, found.y) for found in as_rendered.figures if found.kind == "probe"]
    areas += analyser.areas(places)
    gloss = tree.pairs["s"].reflectance.max(2)
    alone = {
        lit[0]: light_map(layerkit.read(f"{stem}-{cue}.exr"), places.analysis)
        for cue, factors in cues.items()
        if len(lit := _lit(factors, tree)) == 1
    }
    for cue, factors in cues.items():
        results = LightAnalysis(analyser, places.updated(_dimmers(factors, tree)))
        new = Analyser(Pipeline(layerkit.read(f"{stem}-{cue}.exr")))
        # The new render's cells are too noisy to give its extremes, so those are taken after denoising.
        # The truth must not depend on the mixer that is tested.
        truth, smooth = new.gauge(places), new.gauge(Look(denoise=True, mixer="denoise"))
        lit = _lit(factors, tree)
        for found, area in zip(results.figures, areas, strict=True):
            weights = area.weights * results.light.measured(area.crop) * truth.light.known[area.crop]
            if (found.mean is None and found.cause != GLOSS) or not weights.any():
                continue
            surface = "matte" if gloss[area.crop][weights > 0].mean() < MATTE else "glossy"
            mean = _mean(truth.light, area, weights, found)
            rows = [(f"{found.kind} mean", found.mean, found.mean_error, mean, found.mean)]
            if found.kind == "area":
                rows += _extremes(found, smooth, area, weights)
            elif (spot := results.light.known[area.crop]).sum() > spot.size / 2:
                shown = float(results.light.values[area.crop][spot].mean())
                under = _mean(truth.light, area, weights * spot, found)
                rows.append(("false colour", shown, MOST_DOUBT * shown, under, shown))
            else:
                rows.append(("false colour", None, 0, mean, 1))
            if found.kind == "probe":
                is_shown = found.mean is not None and (found.mean_error or 0) <= MOST_DOUBT * found.mean
                level = found.mean if is_shown else None
                rows.append(("grid value", level, MOST_DOUBT * (level or 0), mean, level))
            for group in alone.keys() & lit if len(lit) > 1 and found.share_ranges else ():
                part, error = np.multiply(_mean(alone[group], area, weights, found), factors.get(group, 1))
                share, (low, high) = part / mean.value, found.share_ranges[group]
                true = Estimate(share, math.hypot(error, share * mean.error) / mean.value)
                rows.append(("share", (low + high) / 2, (high - low) / 2, true, 1))
            for figure, value, error, true, scale in rows:
                name = f"{stem.name} {found.name}"
                yield Comparison(figure, surface, cue, name, value, error or 0, *true, scale or 0)


def _places(tree: LayerTree) -> Look:
    (columns, rows), (across, down) = PROBES, RECTANGLES
    changes: dict[str, Any] = {
        f"analysis.probes.{x} {y}": [(x + 0.5) / columns, (y + 0.5) / rows] for x, y in np.ndindex(PROBES)
    }
    for x, y in np.ndindex(RECTANGLES):
        changes[f"regions.{x} {y}.select"] = (
            f"rectangle:{x / across} {y / down} {(x + 1) / across} {(y + 1) / down}"
        )
    materials = tree.mattes.of_kind("material")
    assert materials
    for name in materials.manifest:
        if materials.coverage(materials.ids(name)).sum() > LEAST_PIXELS:
            changes[f"regions.{name}.select"] = f"material:{name}"
    return Look().updated(changes)


def _lit(factors: Mapping[str, float], tree: LayerTree) -> list[str]:
    return [name for name in tree.light_groups if factors.get(name, 1)]


def _dimmers(factors: Mapping[str, float], tree: LayerTree) -> dict[str, Any]:
    return dict(
        (f"lights.{name}.stops", math.log2(factor)) if factor else (f"lights.{name}.on", False)
        for name, factor in factors.items()
        if name in tree.light_groups
    )


def _mean(light: LightMap, area: Area, weights: Any, found: Figures) -> Estimate:
    values = light.values[area.crop]
    return spot_level(values, weights > 0) if found.kind == "probe" else mean_level(values, weights)


def _extremes(found: Figures, smooth: Any, area: Area, weights: Any) -> list[Any]:
    """Return the rows of the minimum, the maximum and the uniformity."""
    assert found.cell
    values, true = smooth.light.values[area.crop], smooth.area(area, weights)
    minimum = Estimate(extreme_cell(values, weights, found.cell, -1)[0], true.minimum.error)
    uniformity = Estimate(minimum.value / true.mean.value, minimum.error / true.mean.value)
    return [
        ("minimum", found.minimum, found.minimum_error, minimum, found.minimum),
        (
            "maximum",
            found.maximum,
            found.maximum_error,
            (true.maximum.value, true.maximum.error),
            found.maximum,
        ),
        ("uniformity", found.uniformity, found.uniformity_error, uniformity, 1),
    ]
