"""The reported exposure is the one that the pixels get, and each reason is given only where it holds."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerkit
from layerkit import Display, LayerTree, Look, Metadata, Pair, estimate_layers
from layerkit.look.cues import look_at_frame
from tests.helpers import blender, cli, room, save_exr

_Y, _X = np.mgrid[:192, :288]
SHADING = 0.5 + _X / 400 + _Y / 600
GRAIN = np.random.default_rng(0).uniform(0.8, 1.2, _X.shape)


def wall(stops, sun=1.0):
    light = SHADING * 2.0**stops * np.where(_X > 200, sun, 1)
    return LayerTree({"d": Pair(0.5, light)}, light_groups={"key": 0.5 * light})


def street():
    return estimate_layers(np.where((abs(_Y - 25) < 4) & (abs(_X - 45) < 4), 200, GRAIN))


def night_sky():
    stars = (np.random.default_rng(1).random(_X.shape) < 0.01) & (_Y < 100)
    return estimate_layers(np.where(_Y < 100, 1 + _Y / 60, GRAIN / 4) * np.where(stars, 3, 1))


def exposure(tree, look=None):
    found = layerkit.describe(tree, look)["exposure"]
    return found | {"steps": {step["name"]: step["stops"] for step in found["steps"]}}


def stops_in_the_pixels(tree, look):
    """At no strength and with no roll-off, the picture is the scene under a plain exposure."""
    plain = layerkit.compose(tree, look.updated({"strength": 0, "finish": 0}))
    return float(np.median(np.log2(plain / tree.collapse())))


@settings(max_examples=25)
@given(
    st.floats(-12, 12),
    st.sampled_from([1, 40]),
    st.none() | st.floats(0, 1),
    st.floats(-4, 4),
    st.sampled_from(["srgb", "scene-linear"]),
    st.sampled_from([1, 2]),
)
def test_the_steps_sum_to_the_exposure_of_the_pixels(stops, sun, auto, scene, display, version):
    tree = wall(stops, sun).subsampled(4)
    look = Look(auto_exposure=auto, scene_exposure=scene, display=Display(name=display), tone_version=version)
    found = exposure(tree, look)
    assert sum(found["steps"].values()) == pytest.approx(found["stops"], abs=1e-5)
    assert found["stops"] == pytest.approx(stops_in_the_pixels(tree, look), abs=0.02)


@pytest.mark.parametrize(
    ("tree", "settings", "method", "signs", "words"),
    [
        (lambda: wall(-2), {}, "as lit", "scene offset+ correction+", "under white. Within 3.5"),
        (lambda: wall(1.5), {}, "as lit", "scene offset+ correction-", "lit as intended"),
        (lambda: wall(-1, 100), {}, "as lit", "scene offset+ correction- highlights-", "over white"),
        (lambda: wall(-5), {}, "blend", "scene offset+ correction+ meter+", "From 3.5 to 7"),
        (lambda: wall(12), {}, "metered", "meter-", "other units"),
        (lambda: wall(12), {"scene_exposure": -13}, "as lit", "scene- offset+ correction+", "At the look's"),
        (lambda: wall(12), {"auto_exposure": 0}, "as lit", "scene offset+", "auto_exposure to 0."),
        (lambda: wall(4), {"auto_exposure": 0.5}, "blend", "scene offset+ meter-", "auto_exposure to 0.5"),
        (lambda: wall(-4), {"auto_exposure": 1}, "metered", "meter+", "auto_exposure to 1."),
        (lambda: wall(12), {"display.name": "scene-linear"}, "metered", "meter- display-", ""),
        (lambda: wall(12), {"exposure": 1}, "metered", "meter-", "adds +1.00 stops after"),
        (lambda: wall(12), {"lights.key.stops": -13}, "metered", "meter-", "as it was rendered"),
        (
            lambda: wall(12),
            {"lights.key.stops": -13, "meter": "mix"},
            "as lit",
            "scene offset+ correction+",
            "as the look mixes it",
        ),
        (lambda: estimate_layers(SHADING), {}, "metered", "meter-", "as a photograph"),
        (
            lambda: estimate_layers(SHADING, metadata=Metadata(attributes={"renderTime": 1})),
            {},
            "as lit",
            "scene offset+ correction-",
            "render's light",
        ),
        (street, {}, "metered", "meter- lamplit-", "as a photograph"),
        (street, {"tone_version": 1}, "metered", "meter-", "as a photograph"),
        (street, {"auto_exposure": 0}, "as lit", "scene offset+", ""),
        (night_sky, {}, "metered", "meter- starlit-", "as a photograph"),
        (lambda: wall(0), {"preset": "paper"}, "none", "", "preset paper"),
        (lambda: wall(0), {"preset": "linear"}, "none", "", "preset linear"),
        (lambda: LayerTree.flat(0 * GRAIN), {}, "none", "", "is black"),
    ],
)
def test_each_branch_gives_its_own_reason(tree, settings, method, signs, words):
    found = exposure(tree(), Look().updated(settings))
    steps = [name + "+" * (stops > 0) + "-" * (stops < 0) for name, stops in found["steps"].items()]
    assert (found["method"], " ".join(steps)) == (method, signs) and words in found["reason"]
    assert found["stops"] == (pytest.approx(sum(found["steps"].values())) if steps else None)


def test_the_darkening_of_a_night_is_the_documented_one():
    assert exposure(street())["steps"]["lamplit"] == pytest.approx(-0.8)
    assert exposure(night_sky())["steps"]["starlit"] == pytest.approx(-1.6)


def test_a_fade_is_reported_where_it_has_got_to():
    cues = {"cues.a.exposure": 0, "cues.b.auto_exposure": 1, "fades.1": "a", "fades.11": "b"}
    tree, look = wall(-2), look_at_frame(Look().updated(cues), 6)
    found = exposure(tree, look)
    assert found["method"] == "blend" and found["steps"]["fade"] < -0.1
    assert found["stops"] == pytest.approx(stops_in_the_pixels(tree, look), abs=0.02)


def test_a_frozen_box_is_not_said_to_be_metered():
    tree = LayerTree({"d": Pair(0.5, SHADING), "s": Pair(0.04, GRAIN)})
    boxes = layerkit.measure(tree)
    assert exposure(wall(9), Look().frozen(boxes))["method"] == "frozen"
    partly = exposure(tree, Look(leaves={"I_s": boxes["I_s"]}))
    assert partly["stops"] == exposure(tree)["stops"] and "does not apply to I_s," in partly["reason"]


def test_info_prints_the_exposure_and_cuts_long_lists(folder):
    passes, names = room(18, 24), [f"wall_mask_{number}" for number in range(300)]
    save_exr("a.exr", blender(passes) | dict.fromkeys(names, passes["K_d"][..., 0]))
    text, facts = cli("info a.exr").out, json.loads(cli("info a.exr --json").out)
    assert facts["exposure"] == layerkit.describe("a.exr")["exposure"] and len(facts["channels"]) == 300
    assert f"{facts['exposure']['stops']:+.2f} stops, {facts['exposure']['method']}. " in text
    listed = text.count("wall_mask_")
    assert 5 < listed < 20 and f"and {300 - listed} more (--all lists them)" in " ".join(text.split())
    assert cli("info a.exr --all").out.count("wall_mask_") == 300
