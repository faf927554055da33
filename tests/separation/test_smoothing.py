"""The smoother of noisy light, beside the recursive filter in plain NumPy."""

import numpy as np
import pytest

from layerkit.separation.smoothing import REACH, Smoother
from layerkit.tree import Leaf
from tests.helpers import room


def smoothed(image, weight, beauty, reflectance):
    """Gastal and Oliveira's recursive filter, twice along each axis, as a weighted mean."""
    guide = np.log2(np.maximum(beauty, 1e-30) / (reflectance + 0.02)).astype(float)
    sums = np.dstack([image * weight[..., None], weight]).astype(float)
    for axis in (1, 0, 1, 0):
        step = np.abs(np.diff(guide, axis=axis)).mean(2, keepdims=True)
        lines, links = np.moveaxis(sums, axis, 0), np.moveaxis(4 ** -(1 / 9 + step * (1 + step)), axis, 0)
        for i in range(1, len(lines)):
            lines[i] += links[i - 1] * (lines[i - 1] - lines[i])
        for i in range(len(lines) - 2, -1, -1):
            lines[i] += links[i] * (lines[i + 1] - lines[i])
    return sums[..., :3] / np.maximum(sums[..., 3:], 1e-20)


def noisy_room(height, width):
    passes, rng = room(height, width), np.random.default_rng(0)
    noise = rng.uniform(0.5, 1.5, (height, width, 3)).astype("f")
    return passes, noise, sum(passes[f"K_{pair}"] for pair in ("d", "s", "t", "e", "sky"))


@pytest.mark.parametrize("shape", [(61, 97), (64, 8), (1, 9), (9, 1), (2, 2)])
def test_the_weighted_mean_is_the_plain_filters(shape):
    passes, noise, reflectance = noisy_room(*shape)
    image, weight = passes["I_d"] * noise, noise[..., 0] ** 2
    got = Smoother(passes["beauty"], reflectance)(image, weight)
    assert np.allclose(got, smoothed(image, weight, passes["beauty"], reflectance), rtol=1e-3, atol=1e-6)


def test_a_leaf_that_covers_few_rows_is_smoothed_as_if_all_were_swept():
    passes, noise, reflectance = noisy_room(7 * REACH, 160)
    beauty, k, light = passes["beauty"], passes["K_t"], passes["I_t"] * noise
    wanted = smoothed(light, k.mean(2), beauty, reflectance)
    Smoother(beauty, reflectance).smooth_lights([Leaf("I_t", k, light)])
    there = k.any(2)
    assert there.any() and not there[: 3 * REACH].any()
    assert np.allclose(light[there], wanted[there], rtol=1e-3) and not light[~there].any()
