import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from helpers import SIGNIFICANCE
from variates._core import kernels

BIG = np.finfo(float).max

COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "600 orders of magnitude": lambda rng, n: (
        rng.choice([-1, 1], n) * 10 ** rng.uniform(-300, 300, n)
    ),
    "neighbouring doubles": lambda rng, n: 1 + rng.permutation(n) * 2.0**-52,
    "subnormal": lambda rng, n: rng.permutation(n) * 5e-324,
    "nested crowds": lambda rng, n: rng.random(n) * 1e-6 ** rng.integers(0, 12, n),
    "far clusters": lambda rng, n: rng.integers(0, 3, n) * 1e9 + rng.random(n) * 1e-3,
    "whole range": lambda rng, n: rng.uniform(-1, 1, n) * BIG,
    "one outlier": lambda rng, n: np.r_[np.zeros(n - 1), 1.0],
    "few levels": lambda rng, n: rng.integers(0, 3, n).astype(float),
    "signed zeros": lambda rng, n: rng.choice([-0.0, 0.0, 1e-320], n),
    "constant": lambda rng, n: np.full(n, 7.0),
    "descending": lambda rng, n: -np.arange(n, dtype=float),
}


def assert_sorts(values, order):
    np.testing.assert_array_equal(np.sort(order), np.arange(len(values)))
    np.testing.assert_array_equal(values[order], np.sort(values))


@pytest.mark.parametrize(
    "size", [1, 2, 17, 1000, 8193, 2**14, 2**14 + 1, 2**15, 2**15 + 1, 200_003]
)
@pytest.mark.parametrize("name", COLUMNS)
def test_sorts_alike_on_any_number_of_threads_and_with_less_memory(name, size, rng):
    values = COLUMNS[name](rng, size)
    order = kernels.order(values, 1, 1)
    assert_sorts(values, order)
    np.testing.assert_array_equal(kernels.order(values, 1, 7), order)
    np.testing.assert_array_equal(kernels.order(values, 1, 2, keep_keys=False), order)


@given(arrays(float, st.integers(0, 600), elements=st.floats(allow_nan=False)))
def test_sorts_any_doubles(values):
    assert_sorts(values, kernels.order(values, 0, 1))


@pytest.mark.parametrize("size", [10_000, 60_000])
@pytest.mark.parametrize("levels", [1, 3, 3000, 30_000])
def test_equal_scores_are_not_ordered_by_row(levels, size, rng):
    values = rng.integers(0, levels, size).astype(float)

    def p_value(order):
        tied = np.diff(values[order]) == 0
        rising = (np.diff(order.astype(np.int64)) > 0)[tied][::2]
        return stats.binomtest(int(rising.sum()), len(rising)).pvalue

    order = kernels.order(values, 1, 1)
    assert p_value(order) > SIGNIFICANCE
    assert p_value(np.argsort(values, kind="stable")) < SIGNIFICANCE
    assert not np.array_equal(order, kernels.order(values, 2, 1))
