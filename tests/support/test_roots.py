import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from layerkit.support.roots import find_root

SHAPES = [lambda x: x, lambda x: x**9, math.expm1, lambda x: math.tanh(1e4 * x), lambda x: (x > 0) - 0.5]


@given(st.floats(-30, 30), st.sampled_from(SHAPES))
def test_a_root_is_found_in_at_most_four_times_the_steps_of_bisection(root, shape):
    calls = []
    found = find_root(lambda x: calls.append(x) or shape(x - root), -40, 40, 1e-9)
    assert found == pytest.approx(root, abs=1e-9)
    assert len(calls) <= 4 * math.log2(80 / 1e-9) + 4


def test_without_a_root_the_nearer_end_is_given():
    assert (find_root(lambda x: x + 5, 0, 1, 1e-6), find_root(lambda x: x - 5, 0, 1, 1e-6)) == (0, 1)
