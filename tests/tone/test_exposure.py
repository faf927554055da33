"""The meter reads the light and not the paint, and believes an artist whose light is plausible."""

import numpy as np
import pytest
from scipy import ndimage

import layerkit
from layerkit import LayerTree, Look, Metadata, Pair, picture
from tests.helpers import CASES, LUMA, room, room_tree, save_exr, steps_apart

ROOM = room(120, 192, sun=3)
_Y, _X = np.mgrid[:96, :144]
SHADING = (0.5 + _X / 200 + _Y / 300)[..., None] * np.ones(3)


def case(name):
    tree = layerkit.read(CASES / f"exposure/{name}.exr")
    return tree.leaves[0].reflectance, picture(tree).astype(int)


def scaled(tree, factor):
    return tree.with_illumination({leaf.name: leaf.illumination * np.float32(factor) for leaf in tree.leaves})


def test_a_white_backdrop_and_a_white_label_are_white():
    albedo, codes = case("white-backdrop")
    assert codes[~ndimage.binary_dilation(albedo.any(2), iterations=2)].min() >= 245
    assert np.median(codes[albedo.min(2) > 0.7]) >= 200


def test_black_paint_is_black_and_white_paint_white_in_the_same_light():
    (albedo, black), (_, white) = case("black-product"), case("white-product")
    assert black[albedo.any(2)].max() <= 90 and np.median(white[albedo.any(2)]) >= 200


def test_a_blue_wash_is_blue():
    codes = case("blue-wash")[1]
    assert (np.ptp(codes, axis=2) / codes.max(2)).min() >= 0.7


@pytest.mark.parametrize("colour", [(1, 0.01, 0.01), (0.01, 1, 0.02), (0.01, 0.02, 1), (1, 0.01, 1)], ids=str)
@pytest.mark.parametrize("level", [0.3, 3, 3000])
def test_pure_light_on_a_white_wall_keeps_its_colour(colour, level):
    codes = picture(LayerTree({"d": Pair(0.75, SHADING * colour * level)})).astype(int)
    assert np.median(np.ptp(codes, axis=2) / codes.max(2)) >= 0.65 and np.median(codes.max(2)) > 150


def test_a_wall_brightens_all_the_way_to_a_window():
    grey = case("window-glow")[1][..., 1]
    for inward in (grey[96, :128], grey[96, :127:-1], grey[:96, 128], grey[:95:-1, 128]):
        assert (np.maximum.accumulate(inward) - inward).max() <= 3 and inward[-1] > inward[0] + 100


@pytest.mark.parametrize("paint", [0.02, 0.3, 0.9, (0.7, 0.05, 0.03)], ids=str)
@pytest.mark.parametrize("level", [1, 1000])
@pytest.mark.parametrize("gloss", [0, 0.04])
def test_repainting_one_wall_leaves_the_others(paint, level, gloss):
    def shown(colour):
        albedo = np.where((_X < 84)[..., None], np.ones(3) * colour, [0.5, 0.45, 0.4])
        pairs = {"d": Pair(albedo, SHADING * level), "s": Pair(gloss, SHADING[::-1] * level)}
        return picture(LayerTree(pairs))

    before, after = shown((0.5, 0.45, 0.4)), shown(paint)
    assert steps_apart(before[:, 87:], after[:, 87:]) <= 3 < steps_apart(before[:, :80], after[:, :80])


def test_brighter_lamps_give_a_brighter_picture_and_night_stays_night():
    means = [picture(room_tree(sun=3, scale=2.0**stops)).mean() for stops in range(-4, 3)]
    assert min(np.diff(means)) > 1.5 and means[0] < 0.7 * means[4]


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1000, 1e9])
def test_a_render_in_other_units_is_metered_in_full(scale):
    metered = picture(room_tree(sun=3), Look(auto_exposure=1))
    assert steps_apart(picture(room_tree(sun=3, scale=scale)), metered) <= 1 and 110 < metered.mean() < 180


@pytest.mark.slow
def test_belief_gives_way_to_the_meter_smoothly():
    means = [picture(room_tree(sun=3, scale=2.0**stops)).mean() for stops in np.arange(-12, 12, 0.125)]
    assert np.abs(np.diff(means)).max() < 5.5 and min(means) > 60 and max(means) < 210


def test_without_auto_exposure_the_scenes_own_is_kept_at_any_level():
    tree, look = LayerTree({"d": Pair(0.5, SHADING)}), Look(auto_exposure=0, strength=0)
    for factor in (1e-3, 1e3):
        np.testing.assert_allclose(
            layerkit.compose(scaled(tree, factor), look), factor * layerkit.compose(tree, look), rtol=1e-3
        )


def test_a_scene_that_was_lit_for_another_exposure_gets_the_same_picture():
    dim = room_tree(sun=3, scale=1 / 8)
    assert steps_apart(picture(scaled(dim, 2**9), Look(scene_exposure=-9)), picture(dim)) <= 1
    assert steps_apart(picture(scaled(dim, 2**9)), picture(dim)) > 20


@pytest.mark.parametrize("scale", [1, 1e-4, 1e4])
@pytest.mark.parametrize("pair", ["s", "t", "sky", "e", "volume"])
def test_a_scene_without_diffuse_surfaces_is_exposed(pair, scale):
    assert 90 < picture(LayerTree({pair: Pair(0.9, SHADING * 0.3 * scale)})).mean() < 210


def test_a_flat_image_is_believed_only_if_a_renderer_wrote_it(folder):
    def means(**header):
        files = (save_exr(f"{n}.exr", {"": ROOM["beauty"] / np.float32(n)}, **header) for n in (2, 16))
        return [picture(layerkit.read(file)).mean() for file in files]

    (day, night), (first, second) = means(RenderTime="00:18.42"), means()
    assert night < 0.75 * day and first == pytest.approx(second, abs=0.1)


def test_a_sky_in_a_denoisers_albedo_keeps_its_colour():
    sky = ROOM["K_sky"][..., 0] == 1
    albedo = np.where(sky[..., None], ROOM["beauty"], np.maximum(ROOM["K_d"], 0.1))
    codes = picture(LayerTree({"d": Pair(albedo, ROOM["beauty"] / albedo)}, Metadata())).astype(int)
    assert np.median(codes[sky][:, 2] - codes[sky][:, 0]) > 15 and np.median(codes[sky] @ LUMA) > 180
