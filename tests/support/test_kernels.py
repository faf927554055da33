"""What a kernel receives is what Python gave it."""

from typing import NamedTuple

import numpy as np
import pytest

from layerkit.support.kernels import flat, kernel, maximum, minimum, scratch


class Mixed(NamedTuple):
    count: int
    level: float
    flag: bool
    inner: tuple


@kernel
def _copy_numbers(out, mixed, small, byte):
    out[0], out[1], out[2], out[3], out[4] = mixed.count, mixed.level, mixed.flag, small, byte
    out[5], out[6] = mixed.inner[0], mixed.inner[1][1, 2]
    return mixed.count - 1


def test_numbers_and_tuples_arrive_whole():
    out, table = np.zeros(7), np.arange(12, dtype=np.int16).reshape(3, 4)
    for flag in (True, False):
        mixed = Mixed(-(2**61), 0.1, flag, (np.uint32(2**32 - 1), table))
        assert _copy_numbers(out, mixed, np.float32(0.1), np.uint8(200)) == -(2**61) - 1
        assert out.tolist() == [-(2**61), 0.1, flag, float(np.float32(0.1)), 200, 2**32 - 1, 6]


@kernel
def _clip(out, values, low, high, spare):
    for y in range(len(values)):
        for x in range(values.shape[1]):
            spare[y, x] = maximum(minimum(values[y, x], high), low)
    for i in range(out.size):
        flat(out)[i] = flat(spare)[i]


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-2, 1::3], np.s_[:, 4:5], np.s_[:0]])
def test_any_view_is_read_in_its_own_order(view):
    values = np.random.default_rng(0).normal(size=(9, 11)).astype(np.float32)[view]
    out = np.empty(values.shape, np.float32)
    _clip(out, values, np.float32(-0.5), 1, scratch(*values.shape))
    assert np.array_equal(out, values.clip(-0.5, 1))


@kernel
def _refuse(x):
    if x < 0:
        raise ValueError


@pytest.mark.filterwarnings("ignore:a kernel needs Numba", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_exception_in_a_kernel_is_not_lost():
    _refuse(1)
    with pytest.raises(RuntimeError, match="_refuse"):
        _refuse(-1)
