"""An evenly lit surface is shown even, whatever stands beside it."""

import numpy as np
import pytest
from scipy import ndimage

import layerkit
from layerkit import LayerTree, Look, Pair, estimate_layers, picture
from tests.helpers import CASES, LUMA

MOST_CODES = 3
EDGE = 3  # Pixels. This near to an edge, the gain is still changing from one side's to the other's.
STEPS = [-2, -1, -0.5, 0.25, 0.5, 1, 1.5, 2, 3, 6]  # The stops more light that the thing gets than the wall.
PAINTS = {  # The wall's albedo, and the thing's.
    "pale": (0.85, 0.85),
    "dark": (0.1, 0.1),
    "orange-on-pale": (0.85, (0.5, 0.15, 0.02)),
    "dark-on-pale": (0.85, 0.2),
    "pale-on-dark": (0.1, 0.7),
}

_Y, _X = np.mgrid[:180, :320]
SHAPES = {
    "box": ((abs(_X - 160) < 50) & (_Y > 90)) * 1.0,
    "ball": (60 - np.hypot(_X - 160, _Y - 90)).clip(0, 1),
}


def scene(cover, step, paints, noise=0.0):
    """`noise` is the standard deviation of each pixel's light, as a fraction of it."""
    cover, (wall, thing) = cover[..., None], (np.ones(3) * paint for paint in paints)
    albedo = cover * thing + (1 - cover) * wall
    light = 0.7 * (cover * thing * 2.0**step + (1 - cover) * wall) / albedo
    if noise:
        light = light * np.random.default_rng(0).gamma(noise**-2, noise**2, cover.shape)
    return LayerTree({"d": Pair(albedo, light)})


def spread(codes, surface):
    """The range of codes on a surface."""
    return np.ptp(codes[ndimage.distance_transform_edt(surface) > EDGE], axis=0).max()


def spread_of_rings(codes, surface):
    """The range of the mean codes at several distances from the surface's edge. Noise averages out of it."""
    rings = np.digitize(ndimage.distance_transform_edt(surface), [EDGE, 6, 10, 15, 22, 32], right=True)
    return np.ptp(ndimage.mean(codes @ LUMA, rings, range(1, 7)))


@pytest.mark.parametrize("shape", ["box", pytest.param("ball", marks=pytest.mark.slow)])
@pytest.mark.parametrize("paints", PAINTS)
def test_both_sides_of_a_step_in_the_light_stay_even(shape, paints):
    cover = SHAPES[shape]
    for step in STEPS:
        codes = picture(scene(cover, step, PAINTS[paints]))
        assert max(spread(codes, cover == 0), spread(codes, cover == 1)) <= MOST_CODES, step


@pytest.mark.parametrize("noise", [pytest.param(0.05, marks=pytest.mark.slow), 0.15])
@pytest.mark.parametrize("paints", PAINTS)
def test_they_stay_even_under_noise(paints, noise):
    cover = SHAPES["box"]
    for step in STEPS:
        codes = picture(scene(cover, step, PAINTS[paints], noise))
        assert max(spread_of_rings(codes, cover == 0), spread_of_rings(codes, cover == 1)) <= MOST_CODES, step


@pytest.mark.parametrize("paints", PAINTS)
def test_next_to_the_edge_neither_side_overshoots_the_other(paints):
    cover = SHAPES["box"]
    for step in STEPS:
        row = picture(scene(cover, step, PAINTS[paints]))[150, 80:160] @ LUMA
        low, high = sorted([row[0], row[-1]])
        assert low - MOST_CODES <= row.min() and row.max() <= high + MOST_CODES, step


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("paints", ["pale", "orange-on-pale"])
def test_a_picture_without_passes_has_no_halos_either(paints, noise):
    cover, measure = SHAPES["box"], spread_of_rings if noise else spread
    for step in STEPS[::2]:
        codes = picture(estimate_layers(scene(cover, step, PAINTS[paints], noise).collapse()))
        assert max(measure(codes, cover == 0), measure(codes, cover == 1)) <= MOST_CODES, step


@pytest.mark.parametrize("step", [0.5, 1, 3])
def test_a_plain_wall_stays_even_beside_a_patterned_thing_with_a_sheen(step):
    cover = SHAPES["box"]
    grain = 2 ** ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 2, cover.shape), 1.5)
    light = 0.7 * 2 ** (step * cover)
    pairs = {"d": Pair(np.where(cover, 0.4 * grain.clip(0, 2), 0.8), light), "s": Pair(0.04, light)}
    wall = ~ndimage.binary_dilation(cover)  # A pattern's finest level reaches one pixel further than a step.
    assert spread(picture(LayerTree(pairs)), wall) <= MOST_CODES


@pytest.mark.parametrize("albedo", [0.1, 0.85])
@pytest.mark.parametrize("stops", [1, 3, 6])
def test_a_wall_stays_even_around_a_window(albedo, stops):
    window = SHAPES["ball"]
    sky = 2.0**stops * np.array([0.35, 0.6, 1]) * (1 + _Y / 90)[..., None]
    codes = picture(LayerTree({"d": Pair(albedo * (1 - window), 1 + 0 * window), "sky": Pair(window, sky)}))
    assert spread(codes, window == 0) <= MOST_CODES


@pytest.mark.slow
def test_a_picture_that_is_larger_than_the_working_size_has_no_halos():
    cover = SHAPES["box"].repeat(5, 0).repeat(5, 1)
    codes = picture(scene(cover, 1, PAINTS["orange-on-pale"]))
    assert spread(codes, ndimage.binary_erosion(cover == 0, iterations=EDGE, border_value=1)) <= MOST_CODES


@pytest.mark.parametrize("version", [1, 2])
def test_the_halo_is_mended_in_every_version(version):
    tree = layerkit.read(CASES / "pictures/halo.exr")
    _, albedo, light = tree.leaves[0]
    wall = (albedo == albedo[0, 0]).all(2) & (light == light[0, 0]).all(2)
    assert spread(picture(tree, Look(tone_version=version)), wall) <= MOST_CODES
