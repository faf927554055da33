"""Relighting a render through a look, against a new render with the changed lights."""

import numpy as np
import pytest

import layerkit
import raytracer
from layerkit import LightLook, Look
from layerkit.pipeline.chain import Pipeline
from tests.raytracer.support import FLOOR, GREY, block_means, camera, leaves, luminance

FILTER = (1.0, 0.5, 0.25)


@pytest.fixture
def lit(scene):
    """Render a glossy ball under a sky, a sun and a bulb."""

    def render(sky=20, sun="lux = 800", bulb="luminance = 500, temperature = 3000", samples=64, **options):
        loaded = scene(f"""{camera((0, 2, 5), (0, 0.5, 0), 50)}{GREY}
            sky = {{ luminance = {sky}, group = "sky" }}
            lights = [{{ type = "sun", direction = [1, 2, 1], {sun}, angle = 5, group = "sun" }}]
            materials.bulb = {{ type = "emitter", {bulb}, group = "bulb" }}
            materials.gloss = {{ type = "coated", color = [0.2, 0.5, 0.7] }}
            objects = [
              {FLOOR},
              {{ type = "sphere", position = [0, 1, 0], material = "gloss" }},
              {{ type = "sphere", radius = 0.3, position = [-1.5, 0.8, 1], material = "bulb" }},
            ]""")
        return raytracer.render(loaded, size=(40, 30), samples=samples, **options)

    return render


def relit(tree, **lights):
    """In cd/m²."""
    return layerkit.compose(tree, Look(preset="linear", lights=lights)) * tree.metadata.white_luminance


@pytest.mark.parametrize("denoise", [False, True])
def test_light_groups_sum_to_each_leaf(denoise):
    tree = raytracer.render(raytracer.load_scene("street"), size=(48, 30), samples=4, denoise=denoise)
    assert set(tree.light_groups) == {"car", "houses", "sky", "street"}
    for leaf in tree.leaves:
        parts = [group[leaf.name] for group in tree.light_groups.values() if leaf.name in group]
        np.testing.assert_allclose(sum(parts), leaf.illumination, rtol=1e-5)


def test_with_the_same_seed_stops_change_every_leaf_as_a_new_render_does(lit):
    look = Look(lights={"sun": LightLook(stops=-3), "bulb": LightLook(stops=2)})
    found = leaves(Pipeline(lit()).relight(look).tree)
    truth = leaves(lit(sun="lux = 100", bulb="luminance = 2000, temperature = 3000"))
    assert found.keys() == truth.keys()
    for name, leaf in truth.items():
        np.testing.assert_allclose(found[name].illumination, leaf.illumination, 2e-3, 1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("lights", "changed"),
    [
        ({"sun": LightLook(stops=-3), "sky": LightLook(stops=1)}, {"sun": "lux = 100", "sky": 40}),
        ({"sun": LightLook(on=False)}, {"sun": "lux = 0"}),
        (
            {"sun": LightLook(colour=FILTER)},
            {"sun": f"lux = {800 * luminance(np.array(FILTER))}, color = {list(FILTER)}"},
        ),
        ({"bulb": LightLook(temperature=8000)}, {"bulb": "luminance = 500, temperature = 8000"}),
    ],
    ids=["stops", "off", "colour", "temperature"],
)
def test_a_look_equals_a_new_render_within_noise(lit, lights, changed, record_property):
    before = lit(samples=128, denoise=False)
    truth = block_means(relit(lit(**changed, samples=128, denoise=False, seed=1)), 10)
    error = np.abs(block_means(relit(before, **lights), 10) / truth - 1).max()
    record_property("worst block", float(error))
    assert error < 0.02
    assert np.abs(block_means(relit(before), 10) / truth - 1).max() > 0.3


@pytest.mark.parametrize("half", [False, True])
def test_turning_off_a_far_brighter_group_leaves_no_trace_of_it(lit, tmp_path, half):
    dim = {"sky": 1, "bulb": "luminance = 20"}
    layerkit.write_tree(tmp_path / "a.exr", lit(sun="lux = 8000", **dim), half=half)
    found = relit(layerkit.read(tmp_path / "a.exr"), sun=LightLook(on=False))
    np.testing.assert_allclose(found, relit(lit(sun="lux = 0", **dim)), rtol=5e-3)
