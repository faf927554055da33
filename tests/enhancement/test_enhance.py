import numpy as np
import pytest

from layerkit import enhance
from layerkit.colour import ACESCG, REC709
from layerkit.enhancement import MODES
from layerkit.enhancement.job import boost
from layerkit.enhancement.lab import Lab
from layerkit.errors import LayerkitError, LayerkitWarning
from layerkit.operators import tonemap
from layerkit.tone.parameters import VERSIONS
from tests import charts

STEP = 0.06 * charts.textured_step(ratio=8)
every_mode = pytest.mark.parametrize("mode", MODES)


def photograph(*size):
    return tonemap(charts.room(*size), "log").clip(0, 1)


def test_lab_has_the_standard_values_and_returns():
    red = Lab.of(np.float32([[[1, 0, 0]]]), REC709)
    assert np.ravel(red) * 100 == pytest.approx([53.24, 80.09, 67.20], abs=0.02)
    colours = np.random.default_rng(0).random((20, 20, 3), np.float32) ** 4
    for space in (REC709, ACESCG):
        np.testing.assert_allclose(Lab.of(colours, space).to_rgb(space), colours, atol=1e-5)


def test_a_colour_outside_the_gamut_keeps_its_lightness():
    shown = Lab(*np.float32([[[0.8]], [[0.9]], [[0.2]]])).to_rgb(REC709)
    assert shown.max() == pytest.approx(1, abs=1e-4)
    assert Lab.of(shown, REC709).lightness == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize("slope", [1, 1.01, 3, 40])
def test_the_boost_has_its_slope_and_does_not_clip(slope):
    assert boost(slope, np.float32([1e-4, 0.5, -0.5])) == pytest.approx([slope * 1e-4, 0.5, -0.5], rel=1e-3)


@pytest.mark.parametrize(
    ("mode", "settings"), [("tone", {"fine": 1, "medium": 1}), ("abstract", {"level": 0, "saturation": 1})]
)
def test_neutral_settings_return_the_picture(mode, settings):
    np.testing.assert_allclose(enhance(photograph(), mode, **settings), photograph(), atol=1e-4)


@pytest.mark.parametrize("mode", ["tone", "exaggerate"])
def test_texture_is_boosted_on_both_sides_of_an_edge_without_a_halo(mode):
    shown = enhance(STEP, mode)
    assert min(charts.texture_kept(shown)) > 1.6
    assert charts.overshoot(shown) < (0.05 if mode == "tone" else 0.1)


def test_exposure_and_base_move_the_base():
    dim, bright = charts.step_profile(enhance(STEP))[[20, -20]]
    assert (charts.step_profile(enhance(STEP, exposure=1.2))[[20, -20]] > [dim + 0.2, bright + 0.2]).all()
    darker, lighter = charts.step_profile(enhance(STEP, base=2))[[20, -20]]
    assert darker < dim - 0.2 and lighter > bright + 0.2


def test_several_lights_give_the_detail_that_each_shows_and_fill_each_others_shadows():
    weave = charts.textured_step(ratio=1)
    left = np.arange(256) < 128
    pictures = [np.where(left, 0.4 * weave, 0.01), np.where(left, 0.01, 0.4 * weave)]
    together = enhance(pictures)
    assert min(charts.texture_kept(together)) > 2
    assert np.ptp(charts.step_profile(together)[[20, -20]]) < 0.05
    assert charts.texture_kept(enhance(pictures[0], "exaggerate"))[1] < 0.1


def test_relief_that_cancels_in_the_mean_of_opposite_lights_survives():
    weave = charts.textured_step(ratio=1)
    assert min(charts.texture_kept(enhance([0.2 * weave, 0.2 / weave**0.7]))) > 2


def test_abstraction_grows_with_its_level_and_draws_the_edge():
    kept = [max(charts.texture_kept(enhance(STEP, "abstract", level=n, edges=0))) for n in (0, 0.5, 1, 3)]
    assert kept == sorted(kept, reverse=True) and kept[-1] < 0.1
    plain, drawn = (charts.step_profile(enhance(STEP, "abstract", edges=edges)) for edges in (0, 0.9))
    assert (drawn - plain)[124:128].min() < -1
    assert np.abs(drawn - plain)[:110].max() < 0.01


@every_mode
def test_a_mask_of_any_resolution_says_where_the_picture_stays(mode):
    mask = np.zeros((24, 32))
    mask[:, :16] = 1
    shown, unmasked = enhance(photograph(), mode, mask=mask), enhance(photograph(), mode)
    np.testing.assert_allclose(shown[:, :60], photograph()[:, :60], atol=1e-4)
    np.testing.assert_allclose(shown[:, 68:], unmasked[:, 68:], atol=1e-4)


@every_mode
def test_alpha_is_kept_out_of_the_detail(mode):
    alpha = np.random.default_rng(0).uniform(0.3, 1, (96, 128, 1)).astype(np.float32)
    shown = enhance(photograph() * alpha, mode, alpha=alpha[..., 0])
    assert np.abs(shown / alpha - enhance(photograph(), mode)).mean() < 1e-3


@every_mode
def test_defaults_hold_at_any_resolution(mode):
    large = enhance(photograph(360, 480), mode).reshape(180, 2, 240, 2, 3).mean((1, 3))
    assert np.abs(large ** (1 / 2.2) - enhance(photograph(180, 240), mode) ** (1 / 2.2)).mean() < 0.025


@every_mode
@pytest.mark.filterwarnings("error", "ignore:the picture is brighter than white")
@pytest.mark.parametrize("kind", charts.degenerate_images())
def test_degenerate_images_give_a_picture(mode, kind):
    image = charts.degenerate_images()[kind]
    shown = enhance([image] * (2 if mode == "exaggerate" else 1), mode)
    assert shown.shape == (*image.shape[:2], 3) and shown.dtype == np.float32
    assert shown.min() >= 0 and shown.max() <= 1


def test_a_high_contrast_image_is_tone_mapped_first():
    with pytest.warns(LayerkitWarning, match="tone-mapped first"):
        assert (enhance(charts.room()).min(-1) > 0.99).mean() < 0.05


def test_that_tone_mapping_does_not_change_with_the_default_look(monkeypatch):
    with pytest.warns(LayerkitWarning):
        now = enhance(charts.room())
        monkeypatch.setitem(VERSIONS, 99, VERSIONS[1].changed(exposure={"reflected_key": 0.1}))
        assert np.array_equal(enhance(charts.room()), now)


@pytest.mark.parametrize(
    ("images", "keywords", "words"),
    [
        ([], {}, "no picture"),
        (STEP, {"mode": "abstact"}, "Did you mean 'abstract'"),
        ([STEP, STEP], {"mode": "tone"}, "takes one picture, not 2"),
        ([STEP, STEP[1:]], {}, "picture 2 is 256x127, but the first is 256x128"),
        (STEP, {"mask": np.ones((50, 50))}, "the mask is 50x50"),
        (STEP, {"fine": -1}, "tone: fine: expected at least 0"),
    ],
)
def test_mistakes_are_named(images, keywords, words):
    with pytest.raises(LayerkitError, match=words):
        enhance(images, **keywords)
