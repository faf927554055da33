"""Lux under a mix of groups that hold diffuse light and gloss together, against each group's true light."""

import gc
import json
import math
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog

import layerkit
from layerkit import LayerkitError, LayerkitWarning, LayerTree, Look, Metadata, Pair
from layerkit.analysis.false_colour import HATCH, Range
from layerkit.analysis.figures import Analyser, Figures
from layerkit.analysis.gloss import diffuse_gains, extreme_parts
from layerkit.analysis.goals import solve_dimmers
from layerkit.analysis.results import LightAnalysis
from layerkit.analysis.tables import as_csv, as_text
from layerkit.pipeline.chain import Pipeline
from tests.analysis.scenes import LAMPS, WHITE, figures, floor, floor_points, lux, save_as_blender
from tests.helpers import LUMA, cli, refusal

pytestmark = pytest.mark.usefixtures("folder")
SHAPE = (48, 96)
X, _, Z = np.moveaxis(floor_points(SHAPE), 2, 0)
COLOURS = {"left": (1.3, 0.95, 0.6), "right": (0.8, 1.0, 1.5), "far": (1.0, 1.0, 1.0)}
LIGHTS = {name: lux(name, X, Z)[..., None] * COLOURS[name] / np.pi / WHITE for name in LAMPS}
"""The true diffuse light of each group."""
MATTE, SATIN, POLISHED = np.s_[:, :32], np.s_[:, 32:64], np.s_[:, 64:]
STRIPS = {"matte": MATTE, "satin": SATIN, "polished": POLISHED}
PLACES = {
    f"regions.{name}.select": f"rectangle:{i / 3} 0 {(i + 1) / 3} 1" for i, name in enumerate(STRIPS)
} | {f"analysis.probes.on {name}": [(32 * i + 16.5) / 96, 36.5 / 48] for i, name in enumerate(STRIPS)}
NIGHT = {"left": 0.25, "right": 0.0}


def glossy_floor():
    """The satin strip reflects a little of `right`. The polished one mirrors `far`, a weak light there."""
    albedo = np.broadcast_to((0.5, 0.4, 0.3), (*SHAPE, 3))
    gloss = {name: np.zeros((*SHAPE, 3)) for name in LAMPS}
    gloss["right"][SATIN] = 0.01 * LIGHTS["right"][SATIN]
    gloss["far"][POLISHED] = 4.0
    pairs = {"d": Pair(albedo, sum(LIGHTS.values())), "s": Pair(0.1, 10 * sum(gloss.values()))}
    groups = {name: albedo * LIGHTS[name] + gloss[name] for name in LAMPS}
    return LayerTree(pairs, Metadata(white_luminance=WHITE), None, groups)


def dimmed(factors):
    return dict(
        (f"lights.{name}.stops", math.log2(factor)) if factor else (f"lights.{name}.on", False)
        for name, factor in factors.items()
    )


def true_lux(factors):
    return {name: factors.get(name, 1) * np.pi * WHITE * light @ LUMA for name, light in LIGHTS.items()}


def test_the_bounds_are_the_extremes_of_a_linear_programme():
    rng = np.random.default_rng(0)
    parts, factors, fractions = rng.random((4, 2, 3)) ** 3, rng.random((4, 3)), rng.random((2, 3))
    low, likeliest, high = diffuse_gains(parts, factors, fractions)
    for place, channel in np.ndindex(2, 3):
        groups = parts[:, place, channel]
        diffuse, limits = fractions[place, channel] * groups.sum(), [(0, group) for group in groups]
        for sign, gains in (1, low), (-1, high):
            best = linprog(sign * factors[:, channel], A_eq=np.ones((1, 4)), b_eq=[diffuse], bounds=limits)
            assert gains[place, channel] == pytest.approx(sign * best.fun / diffuse)
    assert (low <= likeliest).all() and (likeliest <= high).all()


def test_bounds_without_the_groups_enclose_those_with_them():
    rng = np.random.default_rng(1)
    parts, factors, fractions = rng.random((5, 200, 3)) ** 3, rng.random((5, 3)), rng.random((200, 3))
    ends = np.array([factors.min(0), factors.max(0)])
    stand_ins = extreme_parts(parts.sum(0), (parts * factors[:, None]).sum(0), ends)
    tight, wide = (
        diffuse_gains(parts, factors, fractions),
        diffuse_gains(np.array(stand_ins), ends, fractions),
    )
    assert (wide.low <= tight.low + 1e-9).all() and (wide.high >= tight.high - 1e-9).all()


@pytest.mark.parametrize("mixer", ["balanced", "denoise", "smooth"])
@pytest.mark.parametrize("factors", [{}, NIGHT, {"far": 0.0}, {"far": 0.9}, {"far": 4, "left": 0.5}])
def test_every_figure_holds_the_truth_or_is_unknown(factors, mixer):
    found, lights = figures(glossy_floor(), PLACES | dimmed(factors) | {"mixer": mixer}), true_lux(factors)
    total = sum(lights.values())
    for index, (name, strip) in enumerate(STRIPS.items()):
        cells = total[strip].reshape(24, 2, 16, 2).mean((1, 3))
        spot = np.s_[34:39, 32 * index + 14 : 32 * index + 19]
        for row, pixels in (found[name], strip), (found[f"on {name}"], spot):
            truths = {"mean": total[pixels].mean(), "minimum": cells.min(), "maximum": cells.max()}
            for key, truth in (truths | {"uniformity": cells.min() / cells.mean()}).items():
                assert row[key] is None or abs(row[key] - truth) <= row[f"{key}_error"], (name, key)
            assert row["mean_low"] <= truths["mean"] <= row["mean_high"]
            for group, light in lights.items():
                share, (low, high) = light[pixels].sum() / total[pixels].sum(), row["share_ranges"][group]
                assert low <= share <= high
                assert row["shares"][group] is None or abs(row["shares"][group] - share) <= 0.05
    assert found["matte"]["mean_error"] < 0.011 * found["matte"]["mean"] and not found["matte"]["glossy"]
    assert found["satin"]["mean_error"] < 0.1 * found["satin"]["mean"]


def test_shares_on_polish_are_unknown_even_without_a_mix():
    report = layerkit.analyse(glossy_floor(), Look().updated(PLACES))
    row = report["figures"][2]
    assert row["mean"] == pytest.approx(sum(true_lux({}).values())[36, 80], rel=0.01)
    assert row["shares"]["far"] is None and row["glossy"]
    assert "-100%" in as_text(report) and "calculation plane" in as_text(report)
    assert "lowest share of far,highest share of far" in as_csv(report)


def test_the_picture_and_its_grid_leave_out_what_gloss_hides():
    look = Look().updated(dimmed(NIGHT) | {"analysis.grid": 6})
    results = LightAnalysis(Analyser(Pipeline(glossy_floor())), look, or_picture=True)
    codes = results.false_colour(Range(10, 1000, True))
    assert set(codes[:, 70:].ravel()) == set(HATCH) and results.light.known[:, :56].all()
    truth = sum(true_lux(NIGHT).values())
    assert len(results.grid) == 12
    for x, y, level in results.grid:
        assert x < 2 / 3 and level == pytest.approx(truth[int(48 * y), int(96 * x)], rel=0.05)
    assert results.figures[0].cause == "gloss"


def test_goals_are_refused_where_gloss_hides_the_shares():
    look = Look().updated(PLACES | dimmed(NIGHT) | {"regions.polished.goal": 100, "analysis.hold": "left"})
    with pytest.raises(LayerkitError, match=r"polished: is too glossy.*calculation plane"):
        layerkit.meet_goals(glossy_floor(), look)


@pytest.mark.parametrize(("area", "factors"), [("satin", NIGHT), ("polished", {})])
def test_a_goal_that_is_reported_as_met_is_met(area, factors):
    look = Look().updated(PLACES | dimmed(factors) | {f"regions.{area}.goal": 150})
    lights = layerkit.meet_goals(glossy_floor(), look).lights
    truth = sum(true_lux({name: light.on * 2**light.stops for name, light in lights.items()}).values())
    assert truth[STRIPS[area]].mean() == pytest.approx(150, rel=0.1 if factors else 1e-3)


def test_a_goal_is_not_confirmed_through_heavy_noise():
    look = Look().updated({"regions.a.select": "rectangle:0.4 0.4 0.5 0.6", "regions.a.goal": 300})
    with pytest.warns(LayerkitWarning, match="too uncertain.*more samples"):
        layerkit.meet_goals(floor(SHAPE, noise=2.0), look)


def test_figures_with_exact_lights_are_solved():
    lights = {"spot": 300.0, "cove": 0.0, "*": 100.0}
    plane = Figures(name="desk", kind="area", x=0, y=0, mean=400, mean_error=4, goal=250, lights=lights)
    solution = solve_dimmers(Look(), [plane])
    assert solution.stops == {"spot": pytest.approx(-1, abs=1e-3)} and not solution.misses


@pytest.mark.slow
def test_a_denoisers_shift_is_taken_out_of_a_large_mean_and_owned_up_to_at_a_probe():
    noisy = floor(noise=0.3)
    beauty = {"ViewLayer.Combined": 0.85 * floor().collapse()}
    tree = layerkit.read(save_as_blender("a.exr", noisy, beauty))
    layerkit.write_tree("layers.exr", tree)
    cli("analyse a.exr --area 0,0,99,99 --at 5,5 --set lights.far.on=false -o a.png --json")
    places = {"regions.a.select": "rectangle:0 0 1 1", "analysis.probes.p": (0.5, 0.5)}
    truth = figures(floor(), places)
    for found in figures(tree, places), figures(layerkit.read("layers.exr"), places):
        assert found["a"]["mean"] == pytest.approx(truth["a"]["mean"], rel=0.01)
        assert (
            0.1 * truth["p"]["mean"] < abs(found["p"]["mean"] - truth["p"]["mean"]) < found["p"]["mean_error"]
        )


@pytest.mark.slow
def test_an_analyser_does_not_grow_with_the_cues_that_it_has_measured():
    analyser, held = Analyser(Pipeline(glossy_floor())), []
    gc.disable()  # Images that only the collector of cycles frees would pile up too.
    tracemalloc.start()
    try:
        for cue in range(24):
            changes = dimmed({"left": 1 / (2 + cue), "far": 0.5}) | {"analysis.grid": 3}
            changes["regions.a.select"] = f"rectangle:0 0 {1 - cue / 1000} 1"
            LightAnalysis(analyser, Look().updated(changes))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert (held[23] - held[17]) / 6 < 4 * math.prod(SHAPE)  # That is less than one plane for each cue.


@pytest.mark.slow
def test_a_polished_table_in_cycles(corpus):
    """A new render of the cue gives 462 lx at this spot, of which about 3 % comes from the sconces."""
    cases = corpus.parent / "cases/lux"
    line = f"analyse '{cases / 'polished-table.exr'}' --look '{cases / 'night.toml'}' --cue Night"
    (spot,) = json.loads(cli(f"{line} --at 50,44 --json").out)["figures"]
    assert spot["mean"] is None and spot["mean_low"] < 462 < spot["mean_high"]
    assert spot["shares"]["sconces"] is None and spot["share_ranges"]["sconces"][0] < 0.05
    assert "calculation plane" in refusal(f"{line} --area 'top=object:TableWood*' --goal top=300")
    assert "Choose a matte spot" in refusal(f"{line} --calibrate 50,44=462")
