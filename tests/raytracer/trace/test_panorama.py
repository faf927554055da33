"""A sky that is an image, against closed forms."""

import numpy as np
import pytest

import layerkit
from tests.helpers import cli, refusal, save_exr
from tests.raytracer.support import FLOOR, GREY, camera, nits

ROWS = 128
POLAR = np.pi * (np.arange(ROWS) + 0.5) / ROWS


def sky(folder, image):
    save_exr(folder / "sky.exr", {"": np.float32(image)})
    return 'sky = { luminance = 10, file = "sky.exr" }\n'


def with_sun():
    image = np.full((ROWS, 2 * ROWS, 3), [0.2, 0.3, 0.5])
    image[30:32, 60:62] = 20_000
    return image


@pytest.mark.parametrize("image", [np.ones((ROWS, 2 * ROWS, 3)), with_sun()], ids=["even", "a small sun"])
def test_a_floor_gets_the_integral_of_the_sky_with_little_noise(scene, tmp_path, image):
    weights = np.cos(POLAR).clip(0) * np.sin(POLAR) * (np.pi / ROWS) ** 2
    wanted = 0.5 / np.pi * 10 * np.einsum("y,yxc->c", weights, image)
    seen = nits(
        scene(camera((0, 1, 1)) + GREY + f"objects = [{FLOOR}]\n" + sky(tmp_path, image)), samples=256
    )
    assert seen.mean((0, 1)) == pytest.approx(wanted, rel=0.015)
    assert (
        seen[..., 1].std() < 0.1 * wanted[1]
    )  # Without importance sampling, most pixels would miss the sun.


@pytest.mark.parametrize(
    ("toward", "turn", "column"), [((1, 0, 0), 0, 0.5), ((0, 0, 1), 0, 0.75), ((1, 0, 0), 90, 0.75)]
)
def test_its_middle_lies_toward_x_until_it_is_turned(scene, tmp_path, toward, turn, column):
    text = sky(tmp_path, np.broadcast_to(np.linspace(0, 1, 2 * ROWS)[:, None], (ROWS, 2 * ROWS, 3)))
    seen = nits(scene(camera((0, 0, 0), toward) + text.replace(" }", f", turn = {turn} }}")), samples=1)
    assert seen.mean() == pytest.approx(10 * column, rel=0.01)


def test_the_option_replaces_a_scenes_sky(folder):
    sky(folder, np.full((4, 8, 3), [1, 0, 0]))
    cli("render window -o out.exr --size 32x20 --samples 2 --sky sky.exr")
    red, green, _ = layerkit.read("out.exr").light_groups["sky"]["I_d"].sum((0, 1))
    assert red > 0 == green
    assert "nothing.hdr" in refusal("render window -o out.exr --sky nothing.hdr")
