"""Dimmers from goals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerkit
from layerkit import LayerkitError, LayerkitWarning, Look
from tests.analysis.scenes import LAMPS, floor

FLOOR = floor()
AREAS = {"left": "0.05 0.5 0.3 0.9", "right": "0.7 0.5 0.95 0.9", "far": "0.4 0 0.6 0.1"}
LOOK = Look().updated({f"regions.{name}.select": f"rectangle:{corners}" for name, corners in AREAS.items()})


def means(look):
    return {own["name"]: own["mean"] for own in layerkit.analyse(FLOOR, look)["figures"]}


def solved(goals, changes=()):
    look = LOOK.updated({f"regions.{name}.goal": level for name, level in goals.items()} | dict(changes))
    return layerkit.meet_goals(FLOOR, look)


def dimmers(look):
    return [2 ** look.lights.get(name, layerkit.LightLook()).stops for name in LAMPS]


@settings(max_examples=10)
@given(st.tuples(*[st.floats(0.05, 1)] * 3))
def test_the_mix_that_gave_the_goals_is_found_again(levels):
    mix = {f"lights.{name}.stops": np.log2(level) for name, level in zip(LAMPS, levels, strict=True)}
    assert dimmers(solved(means(LOOK.updated(mix)))) == pytest.approx(levels, abs=2e-3)


def test_with_one_goal_the_other_lights_move_least():
    look = solved({"left": 800})
    left, right, far = dimmers(look)
    assert means(look)["left"] == pytest.approx(800, rel=1e-3) and left < right < far < 1


def test_held_and_switched_off_lights_stay_and_limits_hold():
    changes = {"analysis.hold": "f*", "lights.right.on": False, "analysis.limits.left": [10, 300]}
    look = solved({"left": 2000}, changes)
    assert means(look)["left"] == pytest.approx(2000, rel=1e-3)
    assert dimmers(look)[0] > 1 and dimmers(look)[1:] == [1, 1] and not look.lights["right"].on


@pytest.mark.parametrize(
    ("goals", "changes", "why"),
    [
        ({"left": 5000}, {}, "at its highest it would get"),
        ({"left": 10}, {"analysis.hold": "right"}, "at its lowest it would get"),
        ({"left": 900, "right": 50}, {}, "the other goals"),
    ],
)
def test_what_cannot_be_reached_is_said(goals, changes, why):
    with pytest.warns(LayerkitWarning, match=why):
        look = solved(goals, changes)
    assert max(dimmers(look)) <= 1


@pytest.mark.parametrize(
    ("goals", "changes", "cause"),
    [
        ({}, {}, "no area has a goal"),
        ({"left": 5}, {"analysis.hold": "*"}, "switched off or held"),
        ({"left": 5}, {"analysis.hold": "lfet"}, "Did you mean 'left'"),
        ({"left": 5}, {"analysis.limits.far": [50, 20]}, "from 50 down to 20"),
        ({"left": 5}, {"analysis.quantity": "luminance"}, "levels of illuminance"),
    ],
)
def test_refusals(goals, changes, cause):
    with pytest.raises(LayerkitError, match=cause):
        solved(goals, changes)
