"""The papers' own demonstrations, and values worked out from their formulas."""

import numpy as np
import pytest

from layerkit.operators import tonemap
from layerkit.operators.visibility import cone_threshold, rod_threshold
from layerkit.tree import Metadata
from tests import charts

CANDELAS = Metadata(white_luminance=1)
RAMP = np.geomspace(1e-3, 1e3, 601)[None].repeat(12, 0)


@pytest.mark.parametrize("size", [(128, 256), (768, 1280)])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lcis", {}),
        ("levelset", {}),
        ("bilateral", {}),
        ("wls", {}),
        ("wls", {"detail": (1, 1, 1), "iterate": True}),
    ],
)
def test_a_textured_step_keeps_its_texture_and_gets_no_halo(name, settings, size):
    shown = tonemap(charts.textured_step(*size), name, **settings)
    profile = charts.step_profile(shown)
    assert np.exp(profile[-1] - profile[0]) < 100
    assert charts.overshoot(shown) < 0.05
    assert min(charts.texture_kept(shown)) > (0.7 if name == "levelset" else 0.9)


def test_gaussian_means_make_a_halo_that_robust_ones_reduce():
    plain, robust = (
        charts.overshoot(tonemap(charts.textured_step(), name, size=0.06)) for name in ("gaussian", "robust")
    )
    assert plain > 0.4 and robust < plain / 4


@pytest.mark.parametrize("name", ["clip", "log", "schlick", "reinhard", "sigmoid"])
def test_a_curve_flattens_the_bright_texture(name):
    assert charts.texture_kept(tonemap(charts.textured_step(), name))[1] < 0.4


def test_only_a_spatial_operator_shows_the_dim_white_patch_lighter_than_the_bright_black_one():
    chart = charts.two_illuminant_chart()
    assert charts.corner_patches(np.stack([chart] * 3, -1)) == pytest.approx((1, 3.5))
    white, black = charts.corner_patches(tonemap(chart, "robust"))
    assert white > 1.1 * black
    for curve in ("power", "log", "histogram"):
        white, black = charts.corner_patches(tonemap(chart, curve))
        assert white < black


@pytest.mark.parametrize("name", ["robust", "gaussian"])
def test_an_image_that_fits_comes_back_and_a_second_pass_changes_nothing(name):
    fitting = np.random.default_rng(0).uniform(0.02, 0.9, (30, 40, 3))
    np.testing.assert_allclose(tonemap(fitting, name), fitting, rtol=1e-5)
    once = tonemap(charts.room(), name)
    assert np.percentile(once @ charts.LUMA, [1, 99]) == pytest.approx([0.01, 1], rel=0.02)
    np.testing.assert_allclose(tonemap(once, name), once, rtol=1e-3)


def test_compression_sets_in_gradually_as_an_image_outgrows_the_display():
    image = np.geomspace(0.0099, 1, 40)[None].repeat(30, 0)
    np.testing.assert_allclose(tonemap(image, "robust")[..., 0], image, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("lcis", {"detail": (1, 1, 1)}), ("wls", {}), ("wls", {"detail": (1, 1, 1)}), ("bilateral", {})],
)
def test_base_plus_details_is_the_input(name, settings):
    gain = tonemap(charts.room(), name, base=1, **settings) / charts.room()
    np.testing.assert_allclose(gain, gain.mean(), rtol=1e-4)


def test_lcis_weights_scale_the_texture_the_step_and_the_colour():
    image = charts.textured_step()[..., None] * np.float32([1.5, 1, 1])
    shown = tonemap(image, "lcis", detail=(0.5, 0.5, 0.5), base=0.16, saturation=0.6)
    profile = charts.step_profile(shown)
    assert charts.texture_kept(shown) == pytest.approx((0.5, 0.5), abs=0.02)
    assert profile[-20] - profile[20] == pytest.approx(0.16 * np.log(1000), abs=0.01)
    np.testing.assert_allclose(shown[..., 0] / shown[..., 1], 1.5**0.6, rtol=1e-4)


@pytest.mark.parametrize("name", ["wls", "lcis", "bilateral"])
def test_a_blue_sky_is_exposed_by_its_strongest_channel(name):
    shown = tonemap(charts.textured_step()[..., None] * np.float32([0.5, 1, 3]), name)
    assert np.percentile(shown[..., 2], 97) == pytest.approx(1, abs=0.01)


def test_lcis_shows_its_parts():
    boundaries, base, detail = (
        tonemap(charts.textured_step(), "lcis", show=part) for part in ("boundaries", "base", "detail")
    )
    assert boundaries[:, 127:129].all() and boundaries.mean() < 0.03
    assert max(charts.texture_kept(base)) < 0.1 < 0.9 < min(charts.texture_kept(detail))
    assert np.ptp(charts.step_profile(detail)) < 0.1


def test_level_set_with_no_steps_is_the_s_curve_and_more_steps_keep_more():
    wanted = RAMP**0.73 / (RAMP**0.73 + (1 / 0.18) ** 0.73)
    np.testing.assert_allclose(tonemap(RAMP, "levelset", steps=0)[..., 0], wanted, rtol=1e-3)
    kept = [
        charts.texture_kept(tonemap(charts.textured_step(), "levelset", steps=n))[1] for n in (0, 3, 7, 14)
    ]
    assert kept == sorted(kept) and kept[-1] > 2 * kept[0]


@pytest.mark.parametrize(
    ("name", "settings", "formula"),
    [
        ("clip", {"exposure": 1}, lambda x, white: np.minimum(0.36 * x, 1)),
        ("power", {"exponent": 0.4}, lambda x, white: (x / white) ** 0.4),
        ("log", {}, lambda x, white: np.log1p(x) / np.log1p(white)),
        ("schlick", {"p": 50}, lambda x, white: 50 * x / (49 * x + white)),
        ("reinhard", {"key": 0.5, "white": 20}, lambda x, white: x / 2 * (1 + x / 800) / (1 + x / 2)),
        ("ward", {}, lambda x, white: x * ((1.219 + 50**0.4) / 2.219) ** 2.5 / 100),
    ],
)
def test_curves_follow_their_formulas(name, settings, formula):
    shown = tonemap(RAMP, name, metadata=CANDELAS, **settings)
    np.testing.assert_allclose(shown[..., 1], formula(RAMP, np.percentile(RAMP, 99.5)), rtol=2e-3)


@pytest.mark.parametrize(("name", "darkest"), [("power", 0.01), ("sigmoid", 0.01), ("schlick", 0.004)])
def test_fitted_curves_span_the_display(name, darkest):
    assert np.percentile(tonemap(RAMP, name), [0.5, 99.5]) == pytest.approx([darkest, 1], rel=0.02)


def test_histogram_adjustment_closes_empty_ranges_and_never_adds_contrast():
    two_bands = np.concatenate([np.geomspace(1, 8, 300), np.geomspace(1e4, 8e4, 300)])[None].repeat(60, 0)
    shown = tonemap(two_bands, "histogram")[0, :, 0]
    slopes = np.diff(np.log(shown)) / np.diff(np.log(two_bands[0]))
    assert slopes.min() >= 0 and slopes.max() < 1.001
    assert np.median(slopes) > 0.95 and slopes[299] < 0.1
    assert shown[-1] / shown[0] < 110


def test_the_human_ceiling_lowers_the_contrast_of_a_dim_scene():
    day, night = (
        tonemap(RAMP**0.3 * level, "histogram", metadata=CANDELAS, human=True) for level in (1e3, 1e-3)
    )
    assert night.max() / night.min() < 0.2 * day.max() / day.min()


def test_thresholds_are_continuous_and_follow_weber_in_bright_light():
    levels = np.geomspace(1e-6, 1e4, 2001)
    for threshold in (cone_threshold, rod_threshold):
        assert np.abs(np.diff(np.log10(threshold(levels)))).max() < 0.03
    assert cone_threshold(1000) / 1000 == pytest.approx(10**-1.255)
    assert rod_threshold(1e-5) == pytest.approx(10**-2.86)


def test_ferwerda_turns_moonlight_grey_and_soft():
    scene = np.random.default_rng(0).uniform(0.5, 1.5, (40, 400, 1)) * [2, 1, 0.3]
    day, night = (
        tonemap(scene * level, "ferwerda", metadata=CANDELAS, field_of_view=10) for level in (1e3, 1e-3)
    )
    np.testing.assert_allclose(day[..., 0] / day[..., 1], 2, rtol=1e-4)
    assert (night[..., 0] / night[..., 1]).max() < 1.05
    assert night[..., 1].std() / night[..., 1].mean() < 0.2 * day[..., 1].std() / day[..., 1].mean()
