"""Over their whole ranges, the tone controls never reverse a curve or a texture, and act without jumps."""

import itertools

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import ndimage

from layerkit import LayerTree, Look, Pair, compose, measure
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.local_exposure import curve_gains
from layerkit.tone.parameters import tone_of
from tests.helpers import room_tree


@pytest.fixture(scope="module")
def boxes():
    return measure(room_tree())


def shown(box, **controls):
    """Return the displayed stops of a ramp of light, from a box's left edge to the leaf's highlights."""
    tuned = tone_of().curves
    stops = np.linspace(np.log2(box.min), np.log2(box.max) + tuned.over_box, 100, dtype=np.float32)
    return stops + np.log2(curve_gains(LeafCurve.of(replace(box, **controls), tuned), stops[None])[0])


@pytest.mark.parametrize("name", ["I_d", "I_s", "I_sky"])
def test_no_combination_of_the_controls_reverses_a_curve(boxes, name):
    for highlights, shadows, slope in itertools.product((-8, 0, 8), (-8, 0, 8), (0.1, 1, 4)):
        curve = shown(boxes[name], highlights=highlights, shadows=shadows, slope=slope)
        assert np.diff(curve).min() > -1e-4, (highlights, shadows, slope)


@pytest.mark.parametrize("name", ["I_d", "I_s", "I_sky"])
@pytest.mark.parametrize("control", ["shadows", "slope"])
def test_a_slider_moves_a_curve_without_jumps(boxes, name, control):
    values = np.linspace(-2, 2, 41) if control == "shadows" else np.geomspace(0.5, 2, 41)
    curves = [shown(boxes[name], **{control: value}) for value in values]
    assert np.abs(np.diff(curves, axis=0)).max() < 0.2


@pytest.mark.parametrize(
    "controls", [{"shadows": -1}, {"shadows": 1}, {"slope": 0.5}, {"slope": 1.4}], ids=str
)
def test_shadows_and_slope_hold_the_middle(boxes, controls):
    before = shown(boxes["I_d"])
    middle = np.abs(before - (before[0] + before[-1]) / 2).argmin()
    assert shown(boxes["I_d"], **controls)[middle] == pytest.approx(before[middle], abs=0.25)


@pytest.mark.parametrize("changes", [{"*.highlights": -2}, {"*.clarity": -0.5}], ids=str)
def test_the_dark_grain_of_a_sunlit_surface_stays_dark(changes):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(120, 160)), 1)
    texture *= 0.15 / texture.std()
    light = np.where(np.indices(texture.shape)[1] > 110, 24.0, 1.0)
    picture = compose(LayerTree({"d": Pair(0.4 * 2**texture, light)}), Look(finish=0).updated(changes))
    is_grain = (texture < 0) & (np.arange(160) > 120)
    assert np.polyfit(texture[is_grain], np.log2(picture[is_grain, 1]), 1)[0] > 0.2
