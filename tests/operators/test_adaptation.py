"""The pyramid, the Tumblin-Rushmeier operator and the foveal display, against the paper's equations."""

import math

import numpy as np
import pytest
from scipy import ndimage

import layerkit
from layerkit import LayerkitError, LayerkitWarning, Metadata
from layerkit.filters.pyramid import Pyramid
from layerkit.tree import Window
from tests import charts, references

NITS = Metadata(white_luminance=1.0)
TAPS = [0.05, 0.25, 0.4, 0.25, 0.05]


def shown(image, operator, metadata=NITS, **settings):
    return layerkit.tonemap(image, operator, metadata=metadata, **settings) @ charts.LUMA


def stevens(adaptation):
    """Eq. 18."""
    return 2.655 if adaptation > 100 else 1.855 + 0.4 * math.log10(adaptation + 2.3e-5)


def scale(adaptation):
    """Eq. 19, for L_da = 20 and C_max = 100."""
    return 10 ** (stevens(adaptation) / (1.855 + 0.4 * math.log10(20)) - 1)


def wedge(level):
    """A field at `level`, with a row that runs from a thousandth of it to a thousand times it."""
    image = np.full((64, 61), float(level))
    image[-1] *= np.geomspace(1e-3, 1e3, 61)
    return image


@pytest.mark.parametrize("shape", [(37, 50), (64, 64), (1, 9), (2, 3)])
def test_each_level_of_the_pyramid_is_the_last_filtered_and_halved(shape):
    level = np.random.default_rng(0).normal(size=shape)
    levels = Pyramid(level).levels
    for found in levels:
        np.testing.assert_allclose(found, level, atol=1e-5)
        level = ndimage.convolve(level, np.outer(TAPS, TAPS), mode="reflect")[::2, ::2]
    assert levels[-1].shape == (1, 1)


def test_the_pyramid_has_no_offset_and_interpolates_between_levels():
    y, x = np.mgrid[:256, :256]
    ramp, noise = Pyramid(x - 2.0 * y), Pyramid(np.random.default_rng(0).normal(size=x.shape))
    for diameter in (1, 3, 8, 21):
        assert ramp.mean(101.5, 140.25, diameter) == pytest.approx(101.5 - 280.5, abs=1e-3)
    narrow, wide = noise.levels[2][24, 16], noise.levels[3][12, 8]
    assert noise.mean(64, 96, 4 * 2**0.25) == pytest.approx(0.75 * narrow + 0.25 * wide)


@pytest.mark.parametrize("level", [1e-3, 1, 20, 1e4])
def test_tumblin_rushmeier_is_equation_17(level):
    image = level * np.tile([[0.25, 1, 4]], (40, 20))
    adaptation = np.exp(np.log(image + 2.3e-5).mean())
    nits = scale(adaptation) * 20 * (image / adaptation) ** (stevens(adaptation) / stevens(20))
    np.testing.assert_allclose(shown(image, "tumblin-rushmeier"), nits / 100, rtol=1e-4)


def test_a_scene_as_bright_as_the_display_is_shown_as_it_is_and_a_bright_one_has_m_of_1_31():
    image = wedge(20)
    np.testing.assert_allclose(100 * shown(image, "tumblin-rushmeier", adaptation=20), image, rtol=1e-4)
    assert shown(np.full((4, 4), 5e3), "tumblin-rushmeier")[0, 0] == pytest.approx(1.31 * 0.2, rel=5e-3)


@pytest.mark.parametrize("level", [0.05, 3, 5e3])
def test_the_published_foveal_display_is_equation_20(level):
    image, adaptation = wedge(level), level + 2.3e-5
    curve = references.sig(image, adaptation, image.min(), image.max(), 100, stevens(level) / stevens(20))
    found = shown(image, "foveal", x=30, y=10, diameter=4, published=True)
    np.testing.assert_allclose(found, min(scale(level), 1) * curve, rtol=1e-3)


@pytest.mark.parametrize("level", [0.5, 20])
def test_the_default_follows_equation_17_up_to_the_fovea_and_never_clips(level):
    found = shown(wedge(level), "foveal", x=30, y=10, diameter=4)[-1]
    expected = scale(level) * 0.2 * np.geomspace(1e-3, 1, 31) ** (stevens(level) / stevens(20))
    np.testing.assert_allclose(found[:31], expected, rtol=1e-3)
    assert (np.diff(found) > 0).all() and 0.95 < found[-1] < 1


def test_a_lamp_turns_grey_under_a_gaze_at_the_night_sky_only_as_published():
    night = np.full((64, 64), 1e-5)
    night[40:, 40:] = 5e3
    lamp = {p: shown(night, "foveal", x=5, y=5, diameter=4, published=p)[50, 50] for p in (False, True)}
    assert lamp[True] < 0.15 and lamp[False] > 0.99


def test_texture_shows_wherever_the_gaze_rests():
    image = charts.textured_step(ratio=1e4)
    for side, x in enumerate((64, 192)):
        kept = charts.texture_kept(layerkit.tonemap(image, "foveal", metadata=NITS, x=x, y=64, diameter=16))
        assert kept[side] > 0.7
        assert side or kept[1] < 0.05


def test_the_gaze_counts_from_the_display_window_and_must_lie_in_it():
    image = charts.room()
    framed = Metadata(white_luminance=1.0, display_window=Window(60, 20, 50, 50))
    expected = shown(image, "foveal", x=90, y=30, diameter=6)
    np.testing.assert_allclose(shown(image, "foveal", framed, x=30, y=10, diameter=6), expected)
    with pytest.raises(LayerkitError, match="outside the picture, which is 50x50"):
        shown(image, "foveal", framed, x=90)


@pytest.mark.parametrize("operator", ["foveal", "tumblin-rushmeier"])
def test_only_absolute_luminance_counts_and_an_assumed_scale_is_reported(operator):
    image = charts.room()
    with pytest.warns(LayerkitWarning, match="taken as 100 cd/m²"):
        assumed = shown(image / 100, operator, None)
    np.testing.assert_allclose(assumed, shown(image, operator), rtol=1e-3)
    assert abs(shown(image * 100, operator) / assumed - 1).max() > 0.1
