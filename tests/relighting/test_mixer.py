"""The light mixer does what it says; denoising; and the night."""

import sys
from unittest import mock

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitWarning, LayerTree, Look, Metadata, Pair, compose, measure
from tests.helpers import LUMA, mean_error, room
from tests.viewer.scenes import studio

STUDIO = studio()


def test_the_meter_is_held_unless_the_look_says_otherwise(folder):
    brighter = Look().updated({"lights.key.stops": 1})
    assert measure(STUDIO, brighter) == measure(STUDIO) != measure(STUDIO, brighter.updated({"meter": "mix"}))
    assert (layerkit.picture(STUDIO, brighter).mean() - layerkit.picture(STUDIO).mean()) > 8
    (folder / "old.toml").write_text("version = 1\n[lights.key]\nstops = 1")
    assert layerkit.load_look("old.toml").meter == "mix"


def test_solo_switches_the_other_groups_off():
    solo, off = (
        compose(STUDIO, Look().updated(c)) for c in ({"lights.fill.solo": True}, {"lights.key.on": False})
    )
    assert np.array_equal(solo, off)


def test_with_the_sun_off_a_denoised_render_is_near_a_new_one(corpus):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    tree, truth = (
        layerkit.read(corpus.parent / f"scenes/breakfast-room{n}.exr") for n in ("", "-sun-off.beauty")
    )
    look, wanted = Look(preset="linear"), truth.collapse() @ LUMA
    got, floor = compose(tree, look.updated({"lights.sun.on": False})) @ LUMA, 0.05 * np.median(wanted)
    assert np.abs(np.log2((got + floor) / (wanted + floor))).mean() < 0.08
    assert np.array_equal(compose(tree, look.updated({"denoise": True})), compose(tree, look))


@pytest.mark.parametrize("installed", [True, False])
def test_a_noisy_render_is_cleaned(monkeypatch, recwarn, installed):
    if installed:
        pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    else:
        monkeypatch.setitem(sys.modules, "pyoidn", None)
    passes = room(120, 192, sun=5)
    noisy = LayerTree(
        {"d": Pair(passes["K_d"], passes["I_d"] * np.random.default_rng(0).gamma(4, 1 / 4, (120, 192, 1)))}
    )
    cleaned = compose(noisy, Look(preset="linear", denoise=True))
    assert mean_error(cleaned, passes["d"]) < mean_error(noisy.collapse(), passes["d"]) / 3
    assert (
        any(w.category is LayerkitWarning and "Open Image Denoise" in str(w.message) for w in recwarn)
        != installed
    )


@pytest.mark.parametrize("nits", [0.01, 1, 100, 1e4])
def test_the_foveal_display_shows_even_light_at_the_level_of_equation_17(nits):
    sensitivity = 2.655 if nits > 100 else 1.855 + 0.4 * np.log10(nits + 2.3e-5)
    wanted = 0.2 * 10 ** (sensitivity / (1.855 + 0.4 * np.log10(20)) - 1)
    shown = layerkit.tonemap(np.ones((16, 16, 3)), "foveal", metadata=Metadata(white_luminance=nits))
    assert shown == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("foveal", [False, True])
def test_at_night_colour_and_sharpness_fade_but_not_by_day(foveal):
    image = np.where(np.arange(600) % 4 < 2, 1.0, 0.3)[None, :, None] * np.ones((40, 1, 1)) * [0.8, 0.2, 0.1]

    def seen(nits, night):
        about = Metadata(white_luminance=nits)
        if foveal:
            return layerkit.tonemap(image, "foveal", metadata=about, night=night)
        return compose(LayerTree.flat(image, about), Look(night=night))

    np.testing.assert_allclose(seen(1000, 1), seen(1000, 0), rtol=1e-3)
    dim = seen(0.003, 1)[20, 100:500]
    assert (dim[:, 2] > dim[:, 0]).all() and np.ptp(np.log(dim[:, 1])) < 0.6 * np.log(1 / 0.3)


def test_a_denoiser_whose_library_is_missing_gives_one_warning(monkeypatch):
    def denoise(*_, **__):
        raise OSError("cannot load library 'libOpenImageDenoise.so'")

    monkeypatch.setitem(
        sys.modules, "pyoidn", mock.Mock(denoise=denoise, Device=denoise, **{"version.oidn_version": ""})
    )
    with pytest.warns(LayerkitWarning, match="its library does not load.*libOpenImageDenoise"):
        assert compose(
            LayerTree.flat(np.random.default_rng(0).gamma(2, 1, (40, 40))), Look(denoise=True)
        ).any()
