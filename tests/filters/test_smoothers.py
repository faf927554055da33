import numpy as np
import pytest
from scipy import ndimage

from layerkit.errors import LayerkitError
from layerkit.filters.decomposition import Decomposition
from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.laplacian import local_laplacian
from layerkit.filters.levelset import level_set
from layerkit.filters.reduced import at_resolution
from layerkit.filters.robust import bilateral, robust_gaussian
from tests import charts
from tests.filters import references

SHAPES = [(1, 1), (1, 9), (8, 1), (2, 2), (17, 24), (24, 31)]


def stops(shape):
    return np.log2(charts.room(*shape)[..., 1])


@pytest.mark.parametrize("shape", [*SHAPES, (700, 901)])
def test_halving_and_doubling_match_numpy(shape):
    half = halve(stops(shape))
    np.testing.assert_allclose(half, references.halve(stops(shape)), atol=1e-5)
    np.testing.assert_allclose(double(half, shape), references.double(half, shape), atol=1e-5)


@pytest.mark.parametrize("sigma", [0, 0.7, 3, 9, 30])
def test_gaussian_matches_scipy(sigma):
    plane = stops((128, 192))
    assert np.abs(gaussian(plane, sigma) - ndimage.gaussian_filter(plane, sigma)).max() < 0.04


@pytest.mark.parametrize("shape", SHAPES)
def test_local_laplacian_is_near_the_unsampled_algorithm(shape):
    [base] = local_laplacian(stops(shape), 1, [np.inf])
    error = np.abs(base - references.local_laplacian_base(stops(shape), 1))
    assert error.mean() < 0.08 and error.max() < 0.3


def test_local_laplacian_takes_all_of_a_faint_image_as_detail():
    plane = 0.5 + stops((32, 32)) / 40
    assert np.ptp(local_laplacian(plane, 1, [np.inf])[0]) < 1e-5


def test_local_laplacian_levels_part_the_scales():
    x = np.arange(256)[None].repeat(8, 0)
    fine, coarse = 0.1 * np.sin(x * 2), 0.1 * np.sin(x / 20)
    plane = (0.5 + fine + coarse).astype(np.float32)
    layers = Decomposition.of(plane, local_laplacian(plane, 1, [2, np.inf]))
    assert np.std(layers.details[0] - fine) < 0.01
    assert np.std(layers.details[1] - coarse) < 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_level_set_matches_the_equations(shape):
    plane = stops(shape) / 2
    np.testing.assert_allclose(level_set(plane, 15), references.level_set(plane, 15), atol=1e-4)


def test_level_set_removes_noise_and_leaves_an_edge_in_place():
    step = np.where(np.arange(64) < 32, 0.0, 6.0) + np.zeros((64, 1))
    noise = np.random.default_rng(0).normal(0, 0.02, step.shape)
    left = level_set(step + noise, 15) - step
    assert left[:, :28].std() < 0.25 * noise.std()
    assert np.abs(left[:, 31:33].mean(0)).max() < 0.01


@pytest.mark.parametrize("sigma", [1, 2.5, 6])
@pytest.mark.parametrize(
    ("smooth", "weight"),
    [
        (bilateral, lambda d: np.exp(-0.5 * (d / 0.8) ** 2)),
        (robust_gaussian, lambda d: 0.8 / np.maximum(np.abs(d), 0.8)),
    ],
)
def test_grid_is_near_the_sum_over_all_pixels(smooth, weight, sigma):
    plane = stops((32, 40))
    wanted = references.weighted_mean(plane, sigma, weight)
    assert np.abs(smooth(plane, sigma, 0.8) - wanted).mean() < 0.1 * np.abs(plane - wanted).mean()


def test_a_reduced_filter_leaves_edges_sharp_and_fine_texture_out_of_the_base():
    plane = np.log2(charts.textured_step(256, 512))
    [base] = at_resolution(plane, 50, lambda small: [bilateral(small, 3, 1)])
    assert base[:, :230].std() < 0.1 * plane[:, :230].std()
    assert (base[:, 256] - base[:, 255]).mean() == pytest.approx(np.log2(1000), abs=0.02)


def test_details_are_weighted_finest_first():
    plane = stops((20, 20))
    layers = Decomposition.of(plane, [gaussian(plane, 1), gaussian(plane, 3)])
    np.testing.assert_allclose(layers.base + layers.detail([0]), gaussian(plane, 1), atol=1e-5)
    with pytest.raises(LayerkitError, match="3 weights were given for 2 levels"):
        layers.detail([1, 1, 1])
