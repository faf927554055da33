import numpy as np
import pytest
from scipy import ndimage

from layerkit import Display, Look, compose, estimate_layers, picture
from tests import charts

pytestmark = pytest.mark.filterwarnings("error")


def composed(image, strength=0.5, **look):
    return compose(estimate_layers(image), Look(strength=strength, **look))


def seen(shown):
    return shown.clip(0, 1) ** (1 / 2.2)


@pytest.mark.parametrize("strength", [0, 0.5, 1])
@pytest.mark.parametrize("kind", charts.degenerate_images())
def test_degenerate_images_give_a_finite_picture(kind, strength):
    shown = composed(charts.degenerate_images()[kind], strength)
    assert np.isfinite(shown).all()
    if kind == "constant":
        assert shown == pytest.approx(0.22, abs=0.04)


@pytest.mark.parametrize("ratio", [30, 300, 1e3])
def test_both_sides_of_a_step_fit_the_display_with_their_texture_and_no_halo(ratio):
    shown = composed(charts.textured_step(ratio=ratio))
    assert shown.min() > 0.01 and shown.max() < 1
    assert charts.overshoot(shown) < 0.05
    assert min(charts.texture_kept(shown)) > 0.9


def test_a_lamp_reaches_white_and_outshines_what_it_lights():
    shown = composed(charts.room())
    assert shown[22:26, 30:34].max(-1).mean() > 0.95
    assert (shown[22:26, 30:34] @ charts.LUMA).mean() > np.percentile(shown[50:] @ charts.LUMA, 99.9)


def test_strength_runs_from_a_plain_exposure_to_a_flat_picture():
    gain = composed(charts.room(), 0) / charts.room()
    assert np.ptp(np.log(np.percentile(gain, [5, 95]))) < 0.01
    spreads = [np.log(composed(charts.room(), strength)).std() for strength in (0, 0.1, 0.3, 0.5, 1)]
    assert spreads == sorted(spreads, reverse=True)


@pytest.mark.parametrize("strength", [0, 0.1, 0.25])
def test_a_weak_look_does_not_burn_out_a_lit_subject_to_lift_the_dark_around_it(strength):
    scene = charts.textured_step()[:, :170]  # A quarter of it is lit.
    assert 0.4 < np.median(composed(scene, strength)[:, 135:]) < 1.35


def test_an_hdr_display_gets_brighter_highlights():
    shown = composed(charts.room(), display=Display(name="pq", peak=1000))
    assert 2 < np.percentile(shown, 97) < 5.5


def test_scale_size_and_a_firefly_do_not_move_the_picture():
    image, spoilt = charts.room(192, 256), charts.room(192, 256)
    spoilt[150, 200] = 1e9
    plain = seen(composed(image))
    assert np.abs(seen(composed(image * 1e4)) - plain).mean() < 0.005
    assert np.abs(seen(composed(spoilt)) - plain).mean() < 0.005
    assert np.abs(seen(composed(charts.room(576, 768)))[1::3, 1::3] - plain).mean() < 0.02


_Y, _X = np.mgrid[:240, :384]
GRAIN = 2 ** ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 2, _X.shape), 1.5)


def test_a_warm_glow_turns_yellow_and_then_white_without_a_ring():
    glow = 0.3 + 3000 / (1 + (np.hypot(_X - 192, _Y - 120) / 8) ** 2) ** 1.5
    row = picture(estimate_layers(glow[..., None] * [1, 0.55, 0.25]))[120, 100:192].astype(int)
    rise = np.diff(row @ charts.LUMA)
    assert rise.min() > -0.5 and row[-1].min() > 250
    assert rise[(row[1:, 0] > 200) & (row[1:, 0] < 250)].mean() > 0.5  # There is no plateau under white.
    red, green, blue = row[(row[:, 0] - row[:, 2] > 40)].T
    yellowness = (green - blue) / (red - blue)
    assert yellowness[-1] > yellowness[0] + 0.02


def test_a_plain_dark_backdrop_stays_dark_and_its_subject_is_not_washed_out():
    subject = GRAIN[:, :160]
    alone = picture(estimate_layers(subject))
    codes = picture(estimate_layers(np.pad(subject, ((0, 0), (0, 224)), constant_values=1 / 64)))
    assert np.median(codes[:, 170:]) < 40 and np.median(codes[:, :150]) < np.median(alone) + 40


@pytest.mark.parametrize(("points", "is_night"), [(2, True), (0.5, False)])
def test_stars_make_a_landscape_night_and_dark_specks_do_not(points, is_night):
    land = np.where(_Y < 120, 1 + _Y / 60, GRAIN / 4)
    specks = np.where((np.random.default_rng(1).random(_X.shape) < 0.01) & (_Y < 120), points, 1)
    plain, speckled = (picture(estimate_layers(image)).mean() for image in (land, land * specks))
    assert speckled < 0.7 * plain if is_night else speckled == pytest.approx(plain, abs=2)


def test_small_lamps_make_a_street_darker_than_a_window_does():
    def street(rows):
        scene = GRAIN.copy()
        scene[20 : 20 + rows, 40 : 40 + rows] = 200
        return np.median(picture(estimate_layers(scene)))

    assert street(10) < street(32) - 12


def test_lower_highlights_bring_a_window_back_and_leave_the_walls():
    window = np.s_[10:55, 40:90]
    scene = GRAIN * np.geomspace(0.5, 2, 384)
    scene[window] *= 500
    tree = estimate_layers(scene)
    before, after = (picture(tree, Look().updated({"*.highlights": stops})) for stops in (0, -1))
    assert np.median(after[window]) < np.median(before[window]) - 25
    assert np.median(after[60:]) > np.median(before[60:]) - 4
