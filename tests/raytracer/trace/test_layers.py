"""The tree that a render returns: its pairs and its denoising."""

import numpy as np
import pytest

import raytracer
from raytracer.rendering import Exposure
from tests.raytracer.support import FLOOR, GREY, block_means, camera, leaves, luminance, nits

SMALL = {"size": (48, 30), "samples": 4}


@pytest.mark.parametrize(
    ("name", "depth"), [*((name, 2) for name in raytracer.BUILT_IN), ("lamp", 0), ("lamp", 4)]
)
def test_the_tree_collapses_to_the_plain_sum_of_the_samples(name, depth, record_property):
    exposure = Exposure(raytracer.load_scene(name), (96, 60), 8, depth, 0)
    exposure.trace(8)
    tree, beauty = exposure.film.develop(8, smooth=False), exposure.film.beauty / 8
    record_property("worst pixel", float((np.abs(tree.collapse() - beauty) / (beauty + 1e-20)).max()))
    np.testing.assert_allclose(tree.collapse(), beauty, rtol=1e-4, atol=1e-20)
    assert max(leaf.name.count(".") for leaf in tree.leaves) == depth


@pytest.mark.parametrize("name", ["lamp", "street", "window"])
def test_the_built_in_scenes_have_high_contrast_and_fit_half_floats(name, record_property):
    tree = raytracer.render(raytracer.load_scene(name), size=(176, 110), samples=8)
    light = luminance(tree.collapse())
    darkest = np.percentile(light, 1)
    record_property("contrast", float(light.max() / darkest))
    assert light.max() > 300_000 * darkest > 0
    for leaf in tree.leaves:
        assert 0 < leaf.illumination.max() < 65504 / 2
        assert leaf.illumination.min() >= 0
        assert 0 <= leaf.reflectance.min() <= leaf.reflectance.max() <= 1 + 1e-5


def test_deeper_light_stays_in_the_last_leaf():
    cornell = raytracer.load_scene("cornell")
    flat, deep = (block_means(nits(cornell, (32, 32), 512, depth=depth), 16) for depth in (0, 3))
    np.testing.assert_allclose(flat, deep, rtol=0.015)


def test_texture_is_in_k_and_light_in_i(scene):
    loaded = scene(f"""{camera((0, 3, 3), fov=40)}
        lights = [{{ type = "sun", direction = [0, 1, 0], lux = 1000 }}]
        textures.squares = {{ type = "checker", colors = [[0.9, 0, 0], [0.1, 0.2, 0.7]] }}
        materials.grey = {{ type = "diffuse", color = "squares" }}
        objects = [{FLOOR}]""")
    tree = raytracer.render(loaded, **SMALL)
    (leaf,) = tree.leaves
    assert leaf.name == "I_d"
    assert (leaf.reflectance[..., 0].min(), leaf.reflectance[..., 0].max()) == pytest.approx((0.1, 0.9))
    np.testing.assert_allclose(leaf.illumination * tree.metadata.white_luminance, 1000 / np.pi, rtol=1e-3)


def test_a_lamps_k_is_its_coverage_and_its_i_has_no_edge(scene):
    loaded = scene(f"""{camera((0, 0, 2), fov=90)}
        sky.luminance = 3
        materials.glow = {{ type = "emitter", luminance = 5000 }}
        objects = [{{ type = "disc", rotate = [90, 0, 0], material = "glow" }}]""")
    tree = raytracer.render(loaded, size=(32, 32), samples=64)
    lamp, sky = tree.leaves
    assert (lamp.name, sky.name) == ("I_e", "I_sky")
    assert lamp.reflectance.mean() == pytest.approx(np.pi / 16, rel=2e-3)
    assert ((lamp.reflectance > 0.2) & (lamp.reflectance < 0.8)).any()
    np.testing.assert_allclose(lamp.reflectance + sky.reflectance, 1, rtol=1e-5)
    np.testing.assert_allclose(
        lamp.illumination[lamp.reflectance > 0] * tree.metadata.white_luminance, 5000, 1e-4
    )


def test_a_pane_shows_one_scene_in_it_and_one_behind_it(scene):
    loaded = scene(f"""{camera((0, 0, 1))}{GREY}
        lights = [{{ type = "point", position = [0, 0, 0.5], candela = 10 }}]
        materials.pane.type = "thin_glass"
        materials.glow = {{ type = "emitter", luminance = 50 }}
        objects = [
          {{ type = "disc", rotate = [90, 0, 0], material = "pane" }},
          {{ type = "sphere", position = [0, 0, -3], material = "grey" }},
          {{ type = "sphere", position = [0, 0, 3], material = "glow" }},
        ]""")
    found = leaves(raytracer.render(loaded, **SMALL))
    assert set(found) == {"I_s.I_e", "I_t.I_d"}
    np.testing.assert_allclose(found["I_s.I_e"].reflectance, 0.08 / 1.04, rtol=1e-4)
    np.testing.assert_allclose(found["I_t.I_d"].reflectance, 0.5 * 0.96 / 1.04, rtol=1e-4)


def test_a_view_of_nothing_is_black(scene):
    loaded = scene(camera((0, 0, 1)) + 'lights = [{ type = "point", position = [0, 0, 0], candela = 1 }]')
    assert not raytracer.render(loaded, **SMALL).collapse().any()


def test_denoising_brings_a_render_closer_to_the_truth_and_leaves_k_alone(record_property):
    box, size = raytracer.load_scene("cornell"), (96, 96)
    truth = leaves(raytracer.render(box, size=size, samples=128, seed=1, denoise=False))["I_d"]
    raw, smooth = (
        leaves(raytracer.render(box, size=size, samples=4, denoise=d))["I_d"] for d in (False, True)
    )
    seen = (luminance(truth.reflectance) > 0.05) & (luminance(truth.illumination) > 0)

    def error(leaf):
        return np.median(np.abs(luminance(leaf.illumination)[seen] / luminance(truth.illumination)[seen] - 1))

    record_property("errors", (float(error(raw)), float(error(smooth))))
    assert error(smooth) < 0.5 * error(raw)
    np.testing.assert_array_equal(raw.reflectance, smooth.reflectance)


def test_denoising_keeps_a_hard_shadow_and_the_energy(scene):
    loaded = scene(f"""{camera((0, 5, 0.01), fov=40)}{GREY}
        sky.luminance = 1
        lights = [{{ type = "sun", direction = [1, 1, 0], lux = 10000, angle = 0.05 }}]
        objects = [{FLOOR}, {{ type = "disc", position = [6, 6, 0], material = "grey" }}]""")
    raw, smooth = (
        raytracer.render(loaded, size=(64, 64), samples=32, denoise=d).collapse() for d in (False, True)
    )
    shadow = raw < 0.01 * raw.max()
    assert 0.15 < shadow.mean() < 0.3
    assert np.percentile(smooth[shadow], 95) < 0.01 * raw.max()
    assert smooth.mean() == pytest.approx(raw.mean(), rel=2e-3)
