"""The gaze on a tree, judged by the pictures that it gives."""

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitError, LayerTree, LeafLook, Look, Pair
from layerkit.gaze import LeafPyramids, Regard, adapted, gazed_look
from layerkit.tone.parameters import tone_of
from layerkit.tone.plate import Plate
from tests import charts

_Y, _X = np.mgrid[:128, :256]
_PANE = _Y >= 96
TREE = LayerTree({"d": Pair(0.8 * ~_PANE, charts.textured_step()), "t": Pair(0.8 * _PANE, 3.0 + _X)})
"""A weave in the light, dim on the left and 1000 times as bright on the right, above another leaf."""
BOX = LeafLook(adaptation=30, min=0.1, max=1e4, contrast=10, gamma=0.4, level=1.0, chroma=1.0)
LOOK = Look(leaves={"I_d": BOX, "*": LeafLook(shared=False)})


def seen(x, y=40):
    return layerkit.compose(TREE, gazed_look(TREE, LOOK, x=x, y=y, diameter=16))


def test_a_leaf_is_regarded_by_its_share_and_at_its_own_light():
    ones = np.ones((32, 32))
    tree = LayerTree({"d": Pair(0.5, 8 * ones), "s": Pair(0.01, 100 * ones), "t": Pair(0.001, ones)})
    regards = LeafPyramids(Plate(tree)).regards(10, 20, 5)
    del regards["*"]
    assert {name: 2**regard.stops for name, regard in regards.items()} == pytest.approx(
        {"I_d": 8, "I_s": 100}
    )
    assert regards["I_d"].attention == 1 and 0.3 < regards["I_s"].attention < 0.4


@pytest.mark.parametrize(("side", "x"), [(0, 64), (1, 192)])
def test_the_gazed_light_gets_its_true_contrast_and_other_leaves_stay(side, x):
    plain, gazed = layerkit.compose(TREE, LOOK), seen(x)
    assert charts.texture_kept(plain[:96])[side] < 0.35
    assert charts.texture_kept(gazed[:96])[side] == pytest.approx(1, abs=0.05)
    assert charts.texture_kept(gazed[:96])[1 - side] < 0.05
    assert np.array_equal(gazed[96:], plain[96:])
    assert gazed[:96].max() <= 0.8001


def test_a_shadow_lightens_when_it_is_looked_at_and_darkens_under_a_gaze_at_the_light():
    plain, at_shadow, at_light = (
        image[:96, :100].mean() for image in (layerkit.compose(TREE, LOOK), seen(64), seen(192))
    )
    assert at_shadow > 1.5 * plain and at_light < plain / 1.5


def test_leaves_on_their_base_layers_adapt_together():
    looks = [gazed_look(TREE, x=x, y=40, diameter=16) for x in (64, 192)]
    at_shadow, at_light = (layerkit.compose(TREE, look)[:96, :100].mean() for look in looks)
    assert at_shadow > 1.5 * at_light
    assert looks[0].leaves["I_t"].adaptation < looks[1].leaves["I_t"].adaptation  # The gaze is never on it.


@pytest.mark.parametrize("highlights", [0, -1, 1])
def test_sunlight_does_not_burn_out_when_it_is_looked_at(highlights):
    tree = LayerTree({"d": Pair(0.5, np.geomspace(0.1, 60, 256) * np.ones((32, 1)))})
    look = Look().updated({"finish": 0, "leaves.I_d.highlights": highlights})
    plain = layerkit.compose(tree, look)[16]
    gazed = layerkit.compose(tree, gazed_look(tree, look, x=240, y=16, diameter=8))[16]
    assert (gazed[240] < plain[240]).all() and (gazed[128] < plain[128] / 4).all()


def test_the_curve_does_not_jump_as_attention_begins():
    light = np.geomspace(0.1, 1e4, 30)
    np.testing.assert_allclose(
        adapted(BOX, Regard(1e-6, 12), tone_of().curves).box.solve()(light), BOX.box.solve()(light), rtol=1e-4
    )


def test_a_gaze_outside_the_picture_is_refused():
    with pytest.raises(LayerkitError, match="outside the picture"):
        seen(300)


def lit_room(sun):
    """A room that the sun lights, with a lamp at (200, 30) whose pool is the brightest light at night."""
    lamp = 0.004 + 0.12 * np.exp(-((_X - 200) ** 2 + (_Y - 30) ** 2) / 900)
    day = sun * (0.1 + _X / 1000)
    groups = {"sun": {"I_d": day}, "lamp": {"I_d": lamp}}
    return LayerTree({"d": Pair(0.5, day + lamp)}, light_groups=groups)


@pytest.mark.parametrize("is_frozen", [False, True])
@pytest.mark.parametrize("gaze", [(200, 30), (20, 110)], ids=["lamp", "corner"])
def test_a_gaze_under_a_mix_moves_the_picture_the_same_way_as_on_a_new_render(gaze, is_frozen):
    def stops(tree, look):
        gazed = gazed_look(tree, look, x=gaze[0], y=gaze[1], diameter=16)
        return np.log2(np.median(layerkit.compose(tree, gazed) / layerkit.compose(tree, look)))

    day = lit_room(1)
    look = Look(leaves=layerkit.measure(day) if is_frozen else {}).updated({"lights.sun.on": False})
    truth = stops(lit_room(0), Look())
    assert abs(truth) > 0.5 and stops(day, look) / truth > 0.25
