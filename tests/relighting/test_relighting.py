"""Light groups and glare."""

import numpy as np
import pytest
from scipy import ndimage, signal

import layerkit
from layerkit import LayerTree, Look, Pair, colour, compose
from layerkit.relighting.glare import scatter
from tests.helpers import LUMA, load_exr, mean_error, rgb, room_tree

LINEAR = Look(preset="linear")
K, KEY, FILL = np.random.default_rng(4).uniform(0.1, 1, (3, 20, 30, 3)).astype(np.float32)
CHANGES = {"lights.key.stops": 2, "lights.key.colour": [1, 0.5, 0.25], "lights.fill.on": False}


@pytest.mark.parametrize(
    "groups", [{"key": K * KEY, "fill": K * FILL}, {"key": {"I_d": KEY}, "fill": {"I_d": FILL}}]
)
@pytest.mark.parametrize("preset", ["linear", "auto"])
def test_relighting_comes_before_compression(groups, preset):
    scene, look = LayerTree({"d": Pair(K, KEY + FILL)}, light_groups=groups), Look(meter="mix", preset=preset)
    wanted = compose(LayerTree({"d": Pair(K, KEY * [4, 2, 1])}), look)
    np.testing.assert_allclose(compose(scene, look.updated(CHANGES)), wanted, rtol=1e-3)


def test_light_outside_any_group_stays():
    scene = LayerTree({"d": Pair(K, KEY + FILL)}, light_groups={"key": K * KEY})
    np.testing.assert_allclose(compose(scene, LINEAR.updated({"lights.key.on": False})), K * FILL, rtol=1e-4)


def test_a_temperature_replaces_the_lights_own_colour():
    light = KEY[..., :1] * colour.black_body(2700)
    scene = LayerTree({"d": Pair(K, light)}, light_groups={"key": {"I_d": light}})
    got = compose(scene, LINEAR.updated({"lights.key.temperature": 9000}))
    np.testing.assert_allclose(got, K * KEY[..., :1] * colour.black_body(9000), rtol=1e-4)


def test_blenders_light_groups(corpus):
    path = corpus / "cycles/blender5-denoised-light-groups.exr"
    scene, planes = layerkit.read(path), load_exr(path)[1]
    assert sorted(scene.light_groups) == ["lamp", "sky", "sun"]
    groups = {name: rgb(planes, f"ViewLayer.Combined_{name}") for name in scene.light_groups}
    got = compose(scene, LINEAR.updated({"lights.sun.stops": -3, "lights.lamp.stops": 2}))
    wanted = groups["sun"] / 8 + groups["sky"] + 4 * groups["lamp"]

    def blocks(image):  # The groups are noisy, and the beauty is not.
        return (
            image[: len(image) // 20 * 20, : image.shape[1] // 20 * 20]
            .reshape(len(image) // 20, 20, -1, 20, 3)
            .mean((1, 3))
        )

    assert np.median(np.abs(blocks(got) / blocks(wanted) - 1)) < 0.06
    assert mean_error(blocks(got), blocks(wanted)) < 0.05


def test_a_light_that_is_switched_off_leaves_no_trace_in_a_denoised_render(corpus):
    scene = layerkit.read(corpus / "cycles/blender5-denoised-light-groups.exr")
    k, light = scene.pairs["d"]
    sun = (light @ LUMA > 15) & (np.arange(len(k)) > 0.65 * len(k))[:, None]
    outline = ndimage.binary_dilation(sun, iterations=2) & ~ndimage.binary_erosion(sun) & (k @ LUMA > 0.05)
    shown = compose(scene, LINEAR.updated({"lights.sun.on": False})) @ LUMA
    stops = np.log2(shown / (k @ LUMA + 0.06))
    assert outline.sum() > 500
    assert np.percentile(np.abs(stops - ndimage.median_filter(stops, 5))[outline], 90) < 0.3
    sky = scene.pairs["sky"].reflectance[..., 0] == 1
    assert np.median(compose(scene, LINEAR.updated({"lights.sky.on": False}))[sky]) < 1e-3


def test_glare_moves_light_and_adds_none():
    scene = room_tree()
    plain, glaring = compose(scene, LINEAR), compose(scene, LINEAR.updated({"glare": 0.2}))
    np.testing.assert_allclose(glaring.sum((0, 1), float), plain.sum((0, 1), float), rtol=1e-4)
    assert (glaring @ LUMA)[12, 29] < 0.95 * (plain @ LUMA)[12, 29]
    assert (glaring @ LUMA)[12, 36] > 2 * (plain @ LUMA)[12, 36]


def test_the_halo_falls_off_as_spencer_gives_it():
    image = np.full((201, 201), 1e-9)
    image[100, 100] = 1
    halo = compose(LayerTree.flat(image), LINEAR.updated({"glare": 0.5}))[100, 100:, 0]
    degrees = np.array([20, 80]) * 60 / 201
    near, far = 0.478 * 20.91 / (degrees + 0.02) ** 3 + 0.138 * 72.37 / (degrees + 0.02) ** 2
    assert halo[20] / halo[80] == pytest.approx(near / far, rel=0.01)


def test_a_large_pictures_halo_is_that_of_a_plain_convolution():
    """It is found at a quarter of the size."""
    light = np.zeros((901, 1603, 3), np.float32)
    light[300:306, 500:511], light[-3:, :2] = [900, 600, 300], 5000
    y, x = np.ogrid[-900:901, -1602:1603]
    degrees = np.hypot(np.hypot(x, y) * 60 / 1603, 0.4) + 0.02
    spread = 0.478 * 20.91 / degrees**3 + 0.138 * 72.37 / degrees**2
    kept = signal.fftconvolve(np.ones(light.shape[:2]), spread, "same")
    wanted = signal.fftconvolve(light[..., 0] / kept, spread, "same")
    halo = scatter(light)[..., 0]
    assert mean_error(halo, wanted) < 0.01
    assert halo.sum(dtype=float) == pytest.approx(light[..., 0].sum(), rel=1e-3)
