"""Each leaf has a box of its own, and the picture shows what that is for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import layerkit
from layerkit import LayerTree, Look, Pair, compose, measure, picture
from tests.helpers import LUMA, room_tree, steps_apart

_Y, _X = np.mgrid[:120, :192]
WINDOW = ((np.abs(_X - 96) < 30) & (np.abs(_Y - 50) < 25)) * 1.0


@pytest.mark.parametrize("strength", [0.1, 0.5, 1])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
def test_the_boxes_differ_and_each_has_its_adaptation_inside(scale, strength):
    boxes = [leaf.box for leaf in measure(room_tree(scale=scale), Look(strength=strength)).values()]
    assert len(set(boxes)) == 5 and all(box.min < box.adaptation < box.max for box in boxes)


@settings(max_examples=40)
@given(st.integers(0, 999), st.lists(st.sampled_from(["d", "s", "t", "e", "sky"]), min_size=1, unique=True))
def test_any_tree_has_its_adaptations_inside_their_boxes(seed, names):
    rng = np.random.default_rng(seed)
    lights = {name: np.exp(rng.normal(rng.uniform(-9, 9), rng.uniform(0, 5), (9, 9, 3))) for name in names}
    tree = LayerTree({name: Pair(rng.random((9, 9, 3)), light) for name, light in lights.items()})
    assert all(box.min < box.adaptation < box.max for box in measure(tree).values())


def test_a_box_follows_its_own_leafs_light_and_no_other():
    tree = room_tree()
    before = measure(tree)
    after = measure(tree.with_illumination({"I_sky": 4 * tree.leaves[-1].illumination}))
    assert after["I_sky"].max > 2 * before["I_sky"].max
    assert all(after[name].box == pytest.approx(before[name].box, rel=0.01) for name in ("I_d", "I_e"))


@pytest.mark.parametrize("stops", [2, 5, 8])
def test_a_view_keeps_its_colour_behind_a_bright_room_and_outshines_its_bars(stops):
    panes = (WINDOW * (_X != 96)).repeat(3, 0).repeat(3, 1)
    sky = 2.0**stops * np.array([0.35, 0.6, 1]) * (1 + np.indices(panes.shape)[0] / 180)[..., None]
    codes = picture(LayerTree({"d": Pair((1 - panes) * 0.8, 1.5 + 0 * panes), "sky": Pair(panes, sky)}))
    pane, bar, wall = codes[150, 240].astype(int), codes[150, 289], codes[-1, 0]
    assert pane[2] - pane[0] > 30 and bar @ LUMA < pane @ LUMA and 200 < wall.min() < pane.max()


@pytest.mark.parametrize("pair", ["sky", "e"])
@pytest.mark.parametrize("level", [1, 4, 100])
def test_a_plain_bright_backdrop_is_white(pair, level):
    ball = Pair(WINDOW * 0.4, 0.6 + _X / 300)
    assert picture(LayerTree({"d": ball, pair: Pair(1 - WINDOW, level + 0 * WINDOW)}))[:20].min() >= 245


def test_a_glowing_backdrop_with_a_picture_on_it_is_a_view():
    painted = Pair(1 - WINDOW, 8 * (1.2 + np.sin(_X / 20)))
    row = picture(LayerTree({"d": Pair(WINDOW * 0.4, 1 + 0 * WINDOW), "e": painted}))[5, :, 1]
    assert np.ptp(row) > 50


def test_neon_outshines_the_wall_that_it_lights_and_keeps_a_tint():
    tube = ((np.abs(_Y - 60) < 3) & (np.abs(_X - 96) < 40)) * 1.0
    spill = ndimage.gaussian_filter(tube, 12)[..., None] * [6, 0.3, 1.5] + 0.02
    codes = picture(
        LayerTree({"d": Pair(0.4 * (1 - tube), spill), "e": Pair(tube, spill * 0 + [6, 0.3, 1.5])})
    )
    assert codes[60, 96, 0] == 255 > codes[60, 96, 1] and codes[60, 96] @ LUMA > 1.5 * codes[70, 96] @ LUMA


def test_a_reflection_is_glossier_than_if_it_were_diffuse_light():
    light, glint = 8 + 0 * WINDOW, 2.5 * np.exp(-((_X - 96) ** 2 + (_Y - 60) ** 2) / 400)
    layered = compose(LayerTree({"d": Pair(0.3, light), "s": Pair(0.04, glint / 0.04)})) @ LUMA
    merged = compose(LayerTree({"d": Pair(0.3, light + glint / 0.3)})) @ LUMA
    assert layered[60, 96] / layered[0, 0] > 1.15 * merged[60, 96] / merged[0, 0]


def test_a_muted_reflection_leaves_no_imprint():
    matte, glint = Pair(0.3, 1 + 0 * WINDOW), 200 * np.exp(-((_X - 96) ** 2 + (_Y - 60) ** 2) / 400)
    codes = picture(
        LayerTree({"d": matte, "s": Pair(0.04, glint)}), Look(finish=0).updated({"I_s.mute": True})
    )
    assert np.ptp(codes) <= 1


@pytest.mark.parametrize("leaf", ["I_d", "I_s"])
@pytest.mark.parametrize("strength", [30, 1e3, 1e7])
@pytest.mark.parametrize("place", [(60, 101), (31, 41), (100, 20), (86, 143), (0, 0)], ids=str)
def test_a_firefly_moves_no_other_pixel(leaf, strength, place):
    tree = room_tree(120, 192, sun=30)
    _, k, light = next(own for own in tree.leaves if own.name == leaf)
    light = light.copy()
    light[place] += strength * tree.collapse()[place] / np.maximum(k[place], 1e-3)
    clean, spoilt = picture(tree), picture(tree.with_illumination({leaf: light}))
    spoilt[place] = clean[place]
    assert steps_apart(spoilt, clean) <= 1


def test_a_frozen_look_gives_the_same_picture_and_serves_a_leaf_that_it_never_saw(folder):
    tree = room_tree()
    lacking = LayerTree({name: pair for name, pair in tree.pairs.items() if name != "t"})
    layerkit.save_look("frozen.toml", Look().frozen(measure(lacking)))
    look = layerkit.load_look("frozen.toml")
    assert np.array_equal(picture(lacking, look), picture(lacking))
    assert np.abs(picture(tree, look).astype(int) - picture(tree)).mean() < 1


@pytest.mark.parametrize(("paint", "power"), [(0.03, 12), (0.1, 6)])
def test_a_soft_box_keeps_its_whole_contrast_over_car_paint(paint, power):
    """The powers are such that the display has room for that contrast."""
    soft_box = np.clip((20 - np.abs(_Y - 50)) / 6, 0, 1) * (np.abs(_X - 96) < 20)
    red = np.ones((120, 192, 3)) * [1.5 * paint, 0.3 * paint, 0.2 * paint]
    tree = LayerTree({"d": Pair(red, 1 + _X / 400), "s": Pair(0.04, power * soft_box + 0.25)})
    scene, shown = (
        image[50, 96] @ LUMA / (image[100, 96] @ LUMA) for image in (tree.collapse(), compose(tree))
    )
    assert shown > scene and picture(tree)[50, 96].min() > 200


def test_repainting_a_sunlit_wall_leaves_a_glossy_floor_as_it_is():
    def shown(paint):
        albedo, sun = np.where(_X < 84, paint, 0.05), np.where(_X < 84, 8, 1)
        return picture(LayerTree({"d": Pair(albedo, sun), "s": Pair(0.04, 2 + _X / 12)}))[:, 96:]

    assert steps_apart(shown(0.8), shown(0.05)) <= 1


def test_sunlight_stands_out_from_other_strong_light():
    light = np.select(
        [_X < 110, _X < 150], [0.7, 5.6], 45
    )  # Shade, a bright patch, and sun 3 stops above it.
    shade, patch, sun = picture(LayerTree({"d": Pair(0.6, light)}))[60, [50, 130, 170], 1].astype(int)
    assert sun > 235 and sun - patch > 20 and patch - shade > 50
