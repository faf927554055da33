import numpy as np
import pytest

from layerkit.filters.lcis import lcis, lcis_levels
from tests import charts
from tests.filters import references


def scene(shape):
    noise = np.random.default_rng(2).normal(0, 0.02, shape)
    return (np.log10(charts.room(*shape)[..., 1]) + noise).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 3), (40, 64), (45, 70)])
@pytest.mark.parametrize("threshold", [0.06, 0.3])
def test_kernel_matches_the_equations(shape, threshold):
    image, boundaries = references.lcis(scene(shape).astype(float), threshold, 45)
    result = lcis(scene(shape), threshold, 45)
    np.testing.assert_allclose(result.image, image, atol=2e-4)
    np.testing.assert_array_equal(result.boundaries, boundaries)


def test_the_sum_is_conserved():
    plane = scene((60, 80))
    simple = lcis(plane, 0.16).image
    assert np.abs(simple - plane).mean() > 0.01
    assert simple.mean(dtype=float) == pytest.approx(plane.mean(dtype=float), abs=1e-6)


def test_a_threshold_of_zero_changes_nothing():
    np.testing.assert_array_equal(lcis(scene((9, 9)), 0).image, scene((9, 9)))


def test_a_step_becomes_a_boundary_and_does_not_leak():
    plane = np.log10(charts.textured_step(16, 64))
    image, boundaries = lcis(plane, 0.1, 20_000)
    assert boundaries[:, 31:33].all()
    assert not boundaries[:, :29].any() and not boundaries[:, 35:].any()
    assert image[:, 32:].mean() - image[:, :32].mean() == pytest.approx(3, abs=0.005)


def test_a_slope_stays_while_its_ripple_goes():
    x = np.arange(200)[None]
    simple = lcis(0.02 * x + 0.03 * np.sin(x), 0.1).image
    np.testing.assert_allclose(simple[:, 30:-30], 0.02 * x[:, 30:-30], atol=1e-3)


def test_a_larger_threshold_leaves_fewer_boundaries():
    reports = []
    levels = lcis_levels(scene((60, 80)), (0.03, 0.1, 0.3), 100, lambda *report: reports.append(report))
    counts = [level.boundaries.sum() for level in levels]
    assert counts[0] > counts[1] > counts[2] > 0
    assert reports == sorted(reports) and reports[-1] == (300, 300)
