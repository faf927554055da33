"""Transparent film, holdouts and shadow catchers: mixes and figures against new Cycles renders."""

import json
import subprocess
import warnings
from pathlib import Path

import numpy as np
import OpenEXR
import pytest

import layerkit
from layerkit import LayerkitWarning, LayerTree, Look, Pair
from layerkit.analysis.light_map import light_map
from layerkit.pipeline.chain import Pipeline
from tests.analysis.scenes import figures
from tests.helpers import CASES, cli, load_codes, save_parts, steps_apart

pytestmark = pytest.mark.usefixtures("folder")
CLEAR_FILM, CATCHER = CASES / "mixing/clear-film.exr", CASES / "mixing/catcher_lux.exr"
KEY_OFF, SKY_DOWN, SKY_UP = {"lights.key.on": False}, {"lights.sky.stops": -3}, {"lights.sky.stops": 2}


def mixed(source, changes):
    return layerkit.compose(layerkit.read(source), Look(preset="linear").updated(changes))


def colour_passes(path):
    parts = OpenEXR.File(str(path)).parts
    found = {name: channel.pixels for part in parts for name, channel in part.channels.items()}
    return {name.removeprefix("ViewLayer."): image for name, image in found.items() if image.ndim == 3}


def save(passes):
    return save_parts("a.exr", {f"ViewLayer.{n}": {f"ViewLayer.{n}": image} for n, image in passes.items()})


def outline_ratio(image, truth):
    """The light of the partly covered pixels over that of a new render, for each channel."""
    outline = (truth[..., 3] > 0.02) & (truth[..., 3] < 0.6)
    return image[outline].mean(0) / truth[outline][:, :3].mean(0, float)


@pytest.mark.parametrize("mixer", ["balanced", "denoise", "smooth"])
@pytest.mark.parametrize("dropped", [(), ("Environment",), ("Noisy Image",), ("Environment", "Noisy Image")])
def test_outlines_on_transparent_film_take_no_light_from_the_sky_behind(dropped, mixer):
    source = save({name: image for name, image in colour_passes(CLEAR_FILM).items() if name not in dropped})
    truth = colour_passes(CASES / "mixing/clear-film-key-off.exr")["RGBA"]
    assert outline_ratio(mixed(source, KEY_OFF | {"mixer": mixer}), truth) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("dropped", [(), ("Environment",)])
def test_a_light_in_no_group_stays_on_the_outlines_when_the_sky_is_off(dropped):
    passes = colour_passes(CLEAR_FILM)
    del passes["Combined_key"]
    truth = np.dstack([mixed(CLEAR_FILM, {"lights.sky.on": False}), passes["Combined"][..., 3]])
    source = save({name: image for name, image in passes.items() if name not in dropped})
    assert outline_ratio(mixed(source, {"lights.sky.on": False}), truth).mean() == pytest.approx(1, abs=0.15)


def test_the_groups_that_a_page_mixes_have_no_light_where_the_film_is_clear():
    tree = layerkit.read(CLEAR_FILM)
    groups, _ = Pipeline(tree).mixer(Look()).separated("denoise", lambda done, total: None)
    assert groups["sky"][tree.alpha == 0].mean() < 0.01 * groups["sky"][tree.alpha == 1].mean()


def test_a_sky_that_the_beauty_shows_under_no_alpha_stays_in_its_group():
    passes = colour_passes(CLEAR_FILM)
    for name in ("Combined", "Noisy Image"):
        passes[name][..., :3] += passes["Environment"]
    for source in (passes, {name: image for name, image in passes.items() if name != "Environment"}):
        np.testing.assert_array_equal(layerkit.read(save(source)).light_groups["sky"], passes["Combined_sky"])


@pytest.mark.parametrize("dropped", [(), ("Environment",)])
def test_a_catcher_dims_with_the_sky_behind_it(dropped):
    source = save({name: image for name, image in colour_passes(CATCHER).items() if name not in dropped})
    np.testing.assert_allclose(mixed(source, SKY_DOWN), mixed(source, {}) / 8, rtol=0.02)


@pytest.mark.slow
def test_the_command_dims_a_catcher_of_a_large_render_alike(monkeypatch):
    monkeypatch.setattr("layerkit.tree.proxy.WORKING_SIDE", 24)
    cli("compose", CATCHER, "-o", "a.png", "--set", "lights.sky.stops=-3")
    wanted = layerkit.picture(layerkit.read(CATCHER), Look().updated({"lights.*.stops": -3}))
    assert steps_apart(load_codes("a.png"), wanted) <= 1


def test_a_hidden_worlds_group_is_known_by_its_name_or_else_by_its_colour():
    passes = colour_passes(CATCHER)
    sky = passes.pop("Combined_sky")
    lamp = sky * np.array([4, 2, 0.5], sky.dtype)
    passes["Combined"][..., :3] += lamp
    passes["Diffuse Direct"] += lamp / np.maximum(passes["Diffuse Color"], 0.01)
    assert (
        layerkit.read(save(passes | {"Combined_a": lamp, "Combined_World": sky})).light_groups["World"].all()
    )
    with pytest.warns(LayerkitWarning, match="is taken to belong to 'b'"):
        assert layerkit.read(save(passes | {"Combined_a": lamp, "Combined_b": sky})).light_groups["b"].all()
    with pytest.warns(LayerkitWarning, match="follows no light group"):
        np.testing.assert_array_equal(
            layerkit.read(save(passes | {"Combined_a": lamp})).light_groups["a"], lamp
        )


@pytest.mark.parametrize("changes", [{}, SKY_DOWN, {"denoise": True}, {"analysis.quantity": "luminance"}])
def test_a_catcher_is_unknown_also_in_a_layer_exr(changes):
    layerkit.write_tree("layers.exr", layerkit.read(CATCHER))
    for source in (CATCHER, "layers.exr"):
        probe = figures(layerkit.read(source), changes | {"analysis.probes.p": (6.5 / 48, 0.5)})["p"]
        assert (probe["mean"], probe["cause"]) == (None, "a shadow catcher")


def test_a_surface_that_is_really_unlit_reads_zero_beside_transparent_film():
    light, alpha = np.ones((2, 40, 60))
    light[:, :30], alpha[:10], alpha[10] = 0, 0, 0.5
    tree = LayerTree({"d": Pair(0.5 * alpha, light)}, alpha=alpha)
    assert figures(tree, {"analysis.probes.p": (0.2, 0.7)})["p"]["mean"] == 0


SCENES = {
    "clear": {"transparent": True},
    "clear, holdout": {"transparent": True, "ball": "holdout"},
    "clear, glass": {"transparent": True, "ball": "glass", "transparent_glass": True},
    "clear, catcher": {"transparent": True, "floor": "catcher"},
    "clear, catcher with its pass": {"transparent": True, "floor": "catcher", "catcher_pass": True},
    "opaque, holdout": {"ball": "holdout"},
    "opaque, catcher": {"floor": "catcher"},
    "opaque, catcher with its pass": {"floor": "catcher", "catcher_pass": True},
}
STATES = {
    "noisy": {},
    "denoised": {"denoise": True, "samples": 12},
    "key off": {"key": 0},
    "sky down": {"sky": 1 / 8},
    "sky up": {"sky": 4},
}


@pytest.fixture(scope="module")
def renders(blender_python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cycles")
    jobs = {
        str(folder / f"{scene} {state}.exr"): SCENES[scene] | STATES[state]
        for scene in SCENES
        for state in STATES
    }
    jobs[str(folder / "real floor.exr")] = {"transparent": True}
    (folder / "jobs.json").write_text(json.dumps(jobs))
    script = Path(__file__).with_name("cycles_catcher.py")
    subprocess.run([blender_python, script, folder / "jobs.json"], check=True, capture_output=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("state", ["noisy", "denoised"])
@pytest.mark.parametrize("scene", SCENES)
def test_a_mix_is_near_to_a_new_render(renders, scene, state):
    for name, changes in (("key off", KEY_OFF), ("sky down", SKY_DOWN), ("sky up", SKY_UP)):
        truth = colour_passes(renders / f"{scene} {name}.exr")["Combined"]
        with warnings.catch_warnings(record=True, action="always") as said:
            image = mixed(renders / f"{scene} {state}.exr", changes)
        assert sum("stay as they were" in str(warning.message) for warning in said) == ("catcher" in scene)
        assert np.abs(image - truth[..., :3]).sum() < 0.08 * truth[..., :3].sum(), name
        if scene in ("clear", "clear, holdout", "clear, glass"):
            assert outline_ratio(image, truth) == pytest.approx(1, abs=0.2), name


@pytest.mark.slow
@pytest.mark.parametrize("state", ["noisy", "denoised"])
@pytest.mark.parametrize("scene", [scene for scene in SCENES if "catcher" in scene or "holdout" in scene])
@pytest.mark.filterwarnings("ignore:.*Shadow Catcher. not used")
def test_every_known_pixel_has_the_lux_of_the_same_scene_with_real_surfaces(renders, scene, state):
    light, truth = (
        light_map(layerkit.read(renders / name), Look().analysis)
        for name in (f"{scene} {state}.exr", "real floor.exr")
    )
    both = light.known & truth.known
    ratios = light.values[both] / truth.values[both]
    assert both.mean() > 0.1 and np.median(ratios) == pytest.approx(1, abs=0.05) and ratios.min() > 0.4
