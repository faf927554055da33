"""A mix takes the beauty's detail along the edges that it shares with the render, and nowhere else."""

import numpy as np
import pytest

from layerkit.relighting.shared_edges import noise_of, shared_edges

OFF, ON = np.zeros(3), np.ones(3)
COLUMN = np.indices((16, 64), np.float32)[1]


def at_the_edges(sky_noise, sun_noise, factors):
    """An outline at column 16 halves both lights, and the sun ends at column 48."""
    sky = np.where(COLUMN < 16, 1, 0.5).astype("f")
    sun = 3 * sky * (COLUMN < 48)
    level = np.log2(sky + sun)
    change = np.log2(sky * factors[0][0] + sun * factors[1][0]).astype("f") - level
    noises = [np.full((8, 32), noise, "f") for noise in (sky_noise, sun_noise)]
    return shared_edges(level, change, noises, factors)[8, [16, 32, 48]]


def test_an_outline_is_shared_but_even_light_and_the_edge_of_a_light_that_is_off_are_not():
    assert at_the_edges(1, 0, [ON, OFF]) == pytest.approx([1, 0, 0], abs=0.01)
    assert at_the_edges(1, 1, [ON * 8, ON * 8]) == pytest.approx([1, 0, 1], abs=0.01)


@pytest.mark.parametrize("sun", [0, 0.25, 4])
def test_an_outline_is_shared_as_far_as_the_noise_of_the_mix_is_that_of_the_render(sun):
    sky_noise, sun_noise = np.random.default_rng(0).normal(size=(2, 100_000)) * [[1], [3]]
    wanted = np.corrcoef(sky_noise + sun_noise, sky_noise + sun * sun_noise)[0, 1]
    assert at_the_edges(1, 3, [ON, ON * sun])[0] == pytest.approx(wanted, abs=0.01)


def test_the_noise_of_an_image_is_the_light_that_was_moved():
    clean = np.ones((64, 64, 3), "f")
    noisy = np.random.default_rng(0).uniform(0, 2, clean.shape).astype("f")
    assert noise_of(noisy, clean) == pytest.approx(np.full((32, 32), 1.5), abs=0.35)
