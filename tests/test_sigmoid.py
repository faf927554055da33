import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from layerkit import LimitBox

# x_min, L_wa, x_max, C, gamma; then g, k, D and sig(L_wa), from a separate solver of Eq. 9-12.
REFERENCE = [
    (0.01, 1, 100, 10, 1, 1.92440536, 3.16355300, 1.00040330, 0.31622777),
    (0.1, 2, 50000, 100, 1, 1.19054356, 11.49628741, 1.00006627, 0.08699037),
    (0.01, 0.05, 1000, 100, 0.5, 0.51656439, 61.37048328, 1.36816528, 0.02229354),
    (1, 2, 11, 10, 1, 1.09654703, 21.71529292, 4.31839197, 0.19886409),
]


@st.composite
def boxes(draw, bent=False):
    centre, below, above = draw(st.floats(-20, 20)), draw(st.floats(0.1, 20)), draw(st.floats(0.1, 20))
    contrast, gamma = draw(st.floats(1.1, 1000)), draw(st.floats(0.05, 3))
    assume(not bent or gamma * (below + above) > 1.01 * math.log(contrast))
    return LimitBox(*np.exp([centre, centre - below, centre + above]).tolist(), contrast, gamma)


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_values(row):
    low, adaptation, high, contrast, gamma, *wanted = row
    sig = LimitBox(adaptation, low, high, contrast, gamma).solve()
    assert [sig.g, sig.k, sig.d, sig(adaptation)] == pytest.approx(wanted, rel=2e-7)


@pytest.mark.parametrize("row", REFERENCE)
def test_the_curve_is_equation_9(row):
    low, adaptation, high, contrast, gamma, g, k, d, _ = row
    x = np.geomspace(low / 10, high * 10, 50)
    wanted = d * ((x / adaptation) ** g + 1 / k) / ((x / adaptation) ** g + k)
    assert LimitBox(adaptation, low, high, contrast, gamma).solve()(x) == pytest.approx(wanted, rel=1e-6)


@given(boxes())
def test_monotonic(box):
    shown = np.log(box.solve()(np.geomspace(box.min / 100, box.max * 100, 300)))
    assert np.diff(shown).min() >= -1e-12 and shown[-1] > shown[0]


@given(boxes(), st.floats(1, 1e6))
def test_symmetric_about_the_adaptation(box, ratio):
    below, centre, above = box.solve()(box.adaptation * np.array([1 / ratio, 1, ratio]))
    assert above / centre == pytest.approx(centre / below, rel=1e-8)


@given(boxes(bent=True))
def test_asymptotic(box):
    sig = box.solve()
    assert sig.in_logs(np.array([-1e5, 1e5])) == pytest.approx(
        math.log(sig.d) - np.log([sig.k**2, 1]), abs=1e-8
    )


@given(boxes(bent=True))
def test_meets_the_corners(box):
    assert box.solve()([box.min, box.max]) == pytest.approx([1 / box.contrast, 1], rel=1e-7)


@given(boxes())
def test_the_slope_at_the_adaptation_is_gamma(box):
    below, above = np.log(box.solve()(box.adaptation * np.exp([-1e-5, 1e-5])))
    assert (above - below) / 2e-5 == pytest.approx(box.gamma, rel=1e-4)


@pytest.mark.parametrize("gamma", [0, 0.2, 0.5])
def test_without_a_root_the_curve_is_a_power(gamma):
    x = np.geomspace(0.01, 1000, 9)
    assert LimitBox(3, 1, 100, 10, gamma).solve()(x) == pytest.approx((x / 100) ** gamma)


def test_a_slider_passes_smoothly_through_the_no_root_case():
    x = np.geomspace(1, 100, 9)
    curves = np.log([LimitBox(3, 1, 100, 10, gamma).solve()(x) for gamma in np.linspace(0.49, 0.51, 201)])
    assert np.abs(np.diff(curves, axis=0)).max() < 1e-3


@pytest.mark.parametrize("box", [(1, 1, 1, 10), (1, 1e-36, 1e36, 1), (1e-36, 1e30, 1e36, 2), (5, 1, 2, 1e72)])
def test_extreme_boxes_give_finite_curves(box):
    sig = LimitBox(*box).solve()
    assert np.isfinite(sig([0, 1e-36, 1, 1e36])).all() and sig(box[2]) == pytest.approx(1)
