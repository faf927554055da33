"""The levelling, against a reconstruction that is iterated until nothing changes, and by its properties."""

import numpy as np
import pytest
from scipy import ndimage

from layerkit.filters.levelling import levelled

ROUNDING = 1e-5


def kept_of(detail, plane, weight=1.0):
    planes = np.broadcast_arrays(detail, plane, weight)
    return levelled(*(np.ascontiguousarray(each, np.float32) for each in planes))


def converged(detail, plane, weight=1.0):
    """Return the detail that two reconstructions leave, by repeated dilation under the plane."""

    def peaks(heights, excess):
        ceiling = np.where(weight > 0, heights, -np.inf)
        before, base = None, ceiling - excess.clip(min=0)
        while not np.array_equal(before, base):
            before, base = base, np.minimum(ndimage.grey_dilation(base, 3, mode="nearest"), ceiling)
        return np.where(weight > 0, heights - base, 0)

    return peaks(plane, detail) - peaks(-plane, -detail)


def blur_detail(plane, sigma=3):
    return plane - ndimage.gaussian_filter(plane, sigma)


def rough(seed, shape=(30, 41)):
    """Return random detail, a rough plane, and weights of which a tenth are 0."""
    rng = np.random.default_rng(seed)
    plane = 4 * ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    return rng.normal(0, 0.5, shape), plane, rng.random(shape) * (rng.random(shape) > 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_round_peaks_and_dips_are_those_of_a_full_reconstruction(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices((40, 50))
    plane = 1.0 * (x > 25)
    for row, column in ((10, 10), (28, 12), (12, 38), (30, 37)):
        plane += rng.uniform(-1, 1) * np.maximum(1 - np.hypot(y - row, x - column) / rng.uniform(2, 6), 0)
    wanted = converged(blur_detail(plane), plane)
    assert np.abs(wanted).max() > 0.1
    np.testing.assert_allclose(kept_of(blur_detail(plane), plane), wanted, atol=ROUNDING)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (2, 2), (1, 40), (40, 1)], ids=str)
def test_a_line_or_a_tiny_plane_is_reconstructed_in_full(shape):
    for seed in range(10):
        np.testing.assert_allclose(
            kept_of(*rough(seed, shape)), converged(*rough(seed, shape)), atol=ROUNDING
        )


@pytest.mark.parametrize("seed", range(10))
def test_the_kept_detail_lies_between_the_given_detail_and_a_full_reconstruction(seed):
    detail, plane, weight = rough(seed)
    kept, least = kept_of(detail, plane, weight), converged(detail, plane, weight)
    assert (np.sign(detail) * kept >= np.abs(least) - ROUNDING).all()
    assert (np.abs(kept) <= np.abs(detail) + ROUNDING).all()
    assert np.abs(kept - least).sum() < 0.05 * np.abs(detail - least).sum()


@pytest.mark.parametrize("seed", range(10))
def test_an_even_area_beside_a_step_keeps_no_detail(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices((60, 70))
    angle, height = rng.uniform(0, 2 * np.pi), rng.choice([-1, 1]) * 2 ** rng.uniform(-2, 3)
    across = (x - 35) * np.cos(angle) + (y - 30) * np.sin(angle)
    plane = height * np.clip(across / rng.uniform(0.5, 4), 0, 1)
    assert np.abs(blur_detail(plane)).max() > abs(height) / 5
    assert np.abs(kept_of(blur_detail(plane), plane)).max() < ROUNDING


def test_a_pixel_without_weight_has_no_detail_and_its_values_do_not_matter():
    detail, plane, weight = rough(0)
    kept = kept_of(detail, plane, weight)
    assert not kept[weight == 0].any()
    assert np.array_equal(kept, kept_of(detail + 50 * (weight == 0), plane - 99 * (weight == 0), weight))
    assert not kept_of(detail, plane, 0).any()


def test_no_level_is_carried_across_pixels_without_weight():
    plane, columns = np.zeros((5, 9)), np.arange(9)
    assert not kept_of(1.0 * (columns < 4), plane).any()
    assert (kept_of(1.0 * (columns < 4), plane, columns != 4) == (columns < 4)).all()
