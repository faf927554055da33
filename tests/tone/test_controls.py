"""The plain controls move what they name, and white balance makes a light grey."""

import numpy as np
import pytest
from scipy import ndimage

from layerkit import LayerTree, Look, Pair, compose
from layerkit.colour import black_body

RAMP = LayerTree({"d": Pair(0.4, np.geomspace(1, 2000, 400) * np.ones((20, 1)))})


def moved(**changes):
    look = Look(finish=0)
    changed = look.updated({f"*.{key}": value for key, value in changes.items()})
    return np.log2(compose(RAMP, changed) / compose(RAMP, look))[10, :, 1]


@pytest.mark.parametrize("stops", [-1, 1])
def test_highlights_and_shadows_move_their_own_ends(stops):
    for name, own, other in (("highlights", -6, 22), ("shadows", 22, -6)):
        change = moved(**{name: stops})
        assert change[own] == pytest.approx(stops, abs=0.15) and abs(change[other]) < 0.15


@pytest.mark.parametrize("slope", [0.7, 1.4])
def test_contrast_turns_the_middle(slope):
    change = moved(slope=slope)
    assert np.sign(change[200] - change[80]) == np.sign(slope - 1) and abs(change[200] - change[80]) > 0.15


@pytest.mark.parametrize("white", [3200, (1, 0.7, 0.4)])
def test_the_white_light_is_shown_grey(white):
    light = black_body(white) / black_body(6504) if white == 3200 else white
    shown = compose(LayerTree({"d": Pair(0.5, np.ones((4, 4, 3)) * light)}), Look(white_balance=white))
    assert np.ptp(shown) < 1e-4


def test_lower_highlights_keep_most_of_a_bright_surfaces_texture():
    grain = 2 ** ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 1, (120, 192)), 1.5)
    tree = LayerTree({"d": Pair(0.5 * grain, np.full(grain.shape, 2.0))})
    usual, lowered = (np.log2(compose(tree, Look().updated({"*.highlights": stops}))) for stops in (0, -2))
    assert lowered.mean() < usual.mean() - 0.7 and lowered.std() > np.log2(grain).std()
