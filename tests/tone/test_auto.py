"""The auto look: each trap, on a room whose layers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import layerkit
from layerkit import LayerTree, Look, Pair, compose
from tests.helpers import LUMA, blender, room, room_tree, save_exr, steps_apart

ROOM = room(120, 192)
WALL = np.isclose(ROOM["K_s"], 0.04).all(2)


def luminance(scene, **look):
    return compose(scene, Look(**look)).clip(0, 1) @ LUMA


def stops_of_light(shown):
    """Of the walls' light, from its dimmest hundredth to its brightest."""
    return np.ptp(np.log2(np.percentile((shown / (ROOM["K_d"] @ LUMA + 1e-9))[WALL], [1, 99])))


def tiles():
    """Two pixels across an edge between tiles, in the shadow and at the very peak of the sun's pool."""
    shown = luminance(room_tree(120, 192, sun=100))
    return shown[50:53, 5:7].mean(0), shown[86:89, 143:145].mean(0)


def texture_kept(pair):
    ratio = (np.array([0.62, 0.55, 0.45]) @ LUMA) / (np.array([0.36, 0.3, 0.26]) @ LUMA)
    return np.log(pair.max() / pair.min()) / np.log(ratio)


def test_texture_survives_in_shadow_and_in_sun_and_the_sun_is_brighter():
    shadow, sun = tiles()
    assert 0.8 < texture_kept(shadow) < 1.5 and 3 < sun.mean() / shadow.mean() < 40
    assert sun.max() < 1 and texture_kept(sun) > 0.4


def test_a_lamp_outshines_every_lit_surface():
    shown = luminance(room_tree(120, 192))
    assert shown[ROOM["K_e"][..., 0] == 1].min() > 1.1 * np.percentile(shown[WALL], 95)


def test_a_faint_layer_is_no_veil():
    pairs = {"d": Pair(ROOM["K_d"], ROOM["I_d"])}
    faint = Pair(1.0, 0.002 * ndimage.gaussian_filter(ROOM["d"], (5, 5, 0)))
    clean, veiled = (layerkit.picture(LayerTree(p)) for p in (pairs, pairs | {"s": faint}))
    assert np.percentile(np.abs(veiled.astype(int) - clean)[WALL], 99) <= 3


@pytest.mark.parametrize("passes", [blender(ROOM), {"": ROOM["beauty"], "albedo": ROOM["K_d"]}])
def test_the_skys_edge_has_no_bright_or_dark_rim(tmp_path, passes):
    shown = luminance(layerkit.read(save_exr(tmp_path / "a.exr", passes)))
    cover = ROOM["K_sky"][..., 0]
    edge = (cover > 0) & (cover < 1)
    whole = ndimage.maximum_filter(np.where(edge, 0, shown), 5)
    assert edge.sum() > 50 and (shown[edge] < 1.05 * whole[edge]).all()
    assert (shown[edge] > 0.9 * ndimage.minimum_filter(np.where(edge, 1, shown), 5)[edge]).mean() > 0.97


def test_light_that_fits_the_display_keeps_its_contrast():
    """Two stops of dim, even light are shown with about the slope of a contrast look, which is 1.6."""
    scene = LayerTree({"d": Pair(ROOM["K_d"], np.geomspace(0.1, 0.4, 192) * np.ones((120, 1)))})
    assert 2 < stops_of_light(luminance(scene, auto_exposure=0)) < 3.3


def test_snow_is_white():
    k, light = np.full((60, 100), 0.85), np.ones((60, 100))
    k[:, :3], light[:, :3] = 0.2, 2  # A dark wall that faces the sun.
    assert np.median(luminance(LayerTree({"d": Pair(k, light)}))) > 0.5


def test_a_black_backdrop_stays_black_and_sets_no_exposure():
    k, light = ROOM["K_d"], room(120, 192, sun=5)["I_d"]
    alone = luminance(LayerTree({"d": Pair(k, light)}))
    k, light = (np.pad(image, ((0, 0), (0, 384), (0, 0))) for image in (k, light))
    backdrop = np.where(np.arange(576) < 192, 0.0, 1.0) * np.ones((120, 1))
    shown = luminance(LayerTree({"d": Pair(k, light), "sky": Pair(backdrop, 1e-3 + 0 * backdrop)}))
    assert shown[:, 192:].max() < 0.003 and 0.6 < np.median(shown[:, :192][WALL] / alone[WALL]) < 1.1


def test_strength_runs_from_a_plain_exposure_to_flat():
    scene = room_tree(120, 192)
    gain = compose(scene, Look(strength=0)) / scene.collapse()
    assert gain.max() / gain.min() < 1.01
    spans = [stops_of_light(compose(scene, Look(strength=s)) @ LUMA) for s in np.linspace(0, 1, 11)]
    assert (np.diff(spans) < 0).all() and spans[-1] < spans[0] / 2.2


@pytest.mark.slow
def test_a_small_change_to_the_scene_is_a_small_change_to_the_picture():
    """The sun rises by 5 % a frame, which is up to 6 steps under a fixed exposure."""
    pictures = [layerkit.picture(room_tree(sun=sun))[:20, :50] for sun in np.geomspace(1, 3000, 160)]
    assert max(map(steps_apart, pictures, pictures[1:])) <= 6


@pytest.mark.parametrize("stops", [5, 8, 11])
def test_a_room_is_readable_against_a_window_that_fills_half_the_picture(stops):
    window = np.broadcast_to(np.arange(192) >= 96, (120, 192)) * 1.0
    pairs = {
        "d": Pair(ROOM["K_d"] * (1 - window[..., None]), 1 + 0 * window),
        "sky": Pair(window, window * 2**stops),
    }
    shown = luminance(LayerTree(pairs))
    assert np.median(shown[:, :96]) > 0.015 and np.median(shown[:, 96:]) > 0.6


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.lists(st.sampled_from(["d", "s", "t", "e", "sky", "residual", "coat"]), min_size=1, unique=True),
    st.floats(0, 1),
)
def test_any_tree_gives_a_finite_picture(seed, names, strength):
    rng = np.random.default_rng(seed)
    pairs = {}
    for name in names:
        k = rng.random((9, 9, 3)) * (rng.random((9, 9, 1)) < rng.random())
        pairs[name] = Pair(k, np.exp(rng.normal(rng.uniform(-30, 30), rng.uniform(0, 9), (9, 9, 3))))
    shown = compose(LayerTree(pairs), Look(strength=strength))
    assert np.isfinite(shown).all() and shown.min() >= 0
