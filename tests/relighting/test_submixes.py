"""Noisy light groups under a denoised beauty: the mix is near the truth, whatever else the file holds."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerkitWarning, Look
from layerkit.relighting import oidn
from tests.helpers import LUMA, cli, load_codes, refusal, steps_apart
from tests.relighting.renders import save_render, save_weak_patch

pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")


@pytest.fixture(autouse=True)
def cache(folder, monkeypatch):
    monkeypatch.setenv("LAYERKIT_CACHE", str(folder / "cache"))
    return folder / "cache"


@pytest.fixture
def denoised(monkeypatch):
    """The shape of each image that is given to the denoiser, but for the guides."""
    shapes, filtered = [], oidn._filtered

    def counted(images, *others):
        shapes.extend(image.shape for name, image in images.items() if name == "color")
        return filtered(images, *others)

    monkeypatch.setattr(oidn, "_filtered", counted)
    return shapes


def mixed(changes, source="a.exr"):
    return layerkit.compose(layerkit.read(source), Look(preset="linear").updated(changes))


def stops_off(image, truth):
    floor = 0.05 * np.median(truth @ LUMA)
    return np.log2((image @ LUMA + floor) / (truth @ LUMA + floor))


@pytest.mark.parametrize("ungrouped", [(), ("sky",)], ids=["all grouped", "the sky in no group"])
def test_a_sun_that_is_switched_off_leaves_no_stripes(ungrouped):
    truth = save_render("a.exr", ungrouped=ungrouped)
    wanted, sunlit = truth["sky"] + truth["left"] + truth["right"], truth["sun"].any(2)
    off = stops_off(mixed({"lights.sun.on": False}), wanted)
    assert np.abs(off).mean() < 0.05 and abs(off[sunlit].mean() - off[~sunlit].mean()) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "smear"), [(0.15, 4), (0.5, 2), (1, 1.5)])
def test_a_weak_patch_that_the_beauty_has_smeared_leaves_no_streaks(strength, smear):
    truth = save_weak_patch("a.exr", strength, smear)
    y, x = np.indices(truth["sky"].shape[:2])
    place_in_bar = (y + x // 3) % 32
    for changes, sun, sky in [
        ({"lights.sun.on": False}, 0, 1),
        ({"lights.sun.stops": -4}, 1 / 16, 1),
        ({"lights.sun.on": False, "lights.*.stops": -10}, 0, 2**-10),
    ]:
        off = stops_off(mixed(changes), sun * truth["sun"] + sky * truth["sky"])
        # Averaging along the bars removes the noise, and keeps a streak. 0.02 stops is about one code.
        # Bars that are still lit have edges of their own, which their denoiser softens.
        streak = np.ptp([off[place_in_bar == place].mean() for place in range(32)])
        assert streak < 0.02 + sun * strength / 2


def test_light_in_no_group_stays_on_without_the_noisy_image():
    truth = save_render("a.exr", ungrouped=("left",), noisy_pass=False)
    got, pool = mixed({"lights.sky.stops": -3}), np.s_[28:44, 14:26]
    assert np.abs(stops_off(got, sum(truth.values()) - truth["sky"] * 7 / 8)[pool]).mean() < 0.1


def test_a_slight_change_is_slight_and_none_is_none(denoised):
    save_render("a.exr")
    beauty = mixed({})
    assert np.array_equal(mixed({"lights.sun.stops": 0}), beauty)
    np.testing.assert_allclose(mixed({"lights.*.stops": -1}), beauty / 2, rtol=1e-4)
    assert not denoised
    assert np.abs(stops_off(mixed({"lights.sun.stops": 0.01}), beauty)).max() < 0.015


def test_the_groups_of_a_noisy_beauty_are_mixed_exactly_unless_it_is_to_be_denoised(denoised):
    noisy = save_render("a.exr", denoised=False)
    changes = {"lights.sun.on": False, "lights.left.stops": 1}
    wanted = noisy["sky"] + 2 * noisy["left"] + noisy["right"]
    assert np.abs(stops_off(mixed(changes), wanted)).max() < 0.01 and not denoised
    truth = save_render("b.exr")
    clean = truth["sky"] + 2 * truth["left"] + truth["right"]
    assert np.abs(stops_off(mixed(changes | {"denoise": True}), clean)).mean() < 0.06


def test_groups_that_change_alike_are_denoised_as_one_and_only_once(denoised):
    save_render("a.exr")
    first = mixed({"lights.sky.solo": True})
    assert len(denoised) == 2
    mixed({f"lights.{name}.stops": -2 for name in ("sun", "left", "right")})
    assert np.array_equal(mixed({"lights.sky.solo": True}), first) and len(denoised) == 2


def test_a_damaged_cache_is_mended_and_a_full_one_is_trimmed(cache, denoised, monkeypatch):
    save_render("a.exr")
    first = mixed({"lights.sun.stops": -2})
    for index, path in enumerate(cache.iterdir()):
        path.write_bytes(path.read_bytes()[:-100] + b"\1" * 100 * (index % 2))
    assert np.array_equal(mixed({"lights.sun.stops": -2}), first) and len(denoised) == 4
    monkeypatch.setenv("LAYERKIT_CACHE_MB", "1")
    for seed in range(5):
        save_render("a.exr", seed=seed)
        mixed({"lights.sun.stops": -2})
    assert 0.8e6 < sum(path.stat().st_size for path in cache.iterdir()) <= 1e6
    Path("file").touch()
    monkeypatch.setenv("LAYERKIT_CACHE", os.path.join("file", "cache"))
    assert mixed({"lights.sun.stops": -2}).any()
    monkeypatch.setenv("LAYERKIT_CACHE_MB", "2 GB")
    assert "LAYERKIT_CACHE_MB" in refusal("compose a.exr -o a.png --set lights.sun.stops=-2")


def test_tiles_leave_no_seam(monkeypatch):
    save_render("a.exr", (40, 520))
    whole = mixed({"lights.sky.stops": 2})
    monkeypatch.setattr(oidn, "_TILE", 200)
    monkeypatch.setenv("LAYERKIT_CACHE_MB", "0")
    monkeypatch.setenv("LAYERKIT_CACHE", "other")
    assert np.abs(stops_off(mixed({"lights.sky.stops": 2}), whole)).max() < 1e-3


def test_the_command_which_defers_leaves_and_groups_gives_the_picture_of_the_whole_tree(monkeypatch):
    monkeypatch.setattr("layerkit.tree.proxy.WORKING_SIDE", 60)
    save_render("a.exr")
    changes = {"lights.sun.stops": -3, "lights.left.temperature": 6000, "lights.*.stops": 1}
    for more in ({}, {"I_d.gain": 0.5, "glare": 0.05}):
        cli("compose a.exr -o a.png", *(f"--set={key}={value}" for key, value in (changes | more).items()))
        tree = layerkit.read("a.exr")
        assert (
            tree.proxy
            and steps_apart(load_codes("a.png"), layerkit.picture(tree, Look().updated(changes | more))) <= 1
        )


def test_a_temperature_replaces_a_noisy_groups_own_colour():
    save_render("a.exr")
    got = mixed({"lights.left.solo": True, "lights.left.temperature": 6504})[30:42, 16:28]
    light = (got / layerkit.read("a.exr").pairs["d"].reflectance[30:42, 16:28]).mean((0, 1))
    assert light / light.mean() == pytest.approx([1, 1, 1], abs=0.07)  # It was 1.43, 1, 0.57.


def test_without_the_denoiser_the_groups_are_smoothed_with_one_warning(monkeypatch):
    save_render("a.exr")
    monkeypatch.setitem(sys.modules, "pyoidn", None)
    with pytest.warns(LayerkitWarning, match="need Open Image Denoise") as said:
        got = mixed({"lights.sun.on": False})
    assert len(said) == 1 and np.array_equal(got, mixed({"lights.sun.on": False, "mixer": "smooth"}))


def test_switching_off_the_last_light_says_so():
    save_render("a.exr", denoised=False)
    three = " ".join(f"--set lights.{name}.on=false" for name in ("sun", "left", "right"))
    assert not cli(f"compose a.exr -o a.png {three}").err
    assert "switched off" in cli(f"compose a.exr -o a.png {three} --set lights.sky.on=false").err
