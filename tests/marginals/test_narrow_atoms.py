"""An atom is kept even where the law is unchanged on both sides of it."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import Quantile, grid

BASE = stats.norm(10, 2)


def snapped(value, reach):
    return Quantile(lambda p: np.where(abs((x := BASE.ppf(p)) - value) <= reach, value, x))


def with_atom(start, mass):
    value = BASE.ppf(start + mass / 2)
    return Quantile(lambda p: np.where((p >= start) & (p <= start + mass), value, BASE.ppf(p)))


def assert_same_atom(found, expected):
    values, counts = np.unique(expected, return_counts=True)
    np.testing.assert_array_equal(*(x == values[counts.argmax()] for x in (found, expected)))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


LAWS = [
    snapped(11, 0.1),
    snapped(12, 0.1),
    *(with_atom(start, 0.001) for start in np.linspace(0.013, 0.981, 25)),
    *(with_atom(1 - tail, 0.002 * tail**0.5) for tail in (0.002, 0.007, 0.03)),
]


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_norta(kind):
    p = grid(30_001)
    rows = vr.Norta(LAWS, 0, kind=kind).transform(np.tile(p[:, None], len(LAWS)))
    for column, law in zip(rows.T, LAWS, strict=True):
        assert_same_atom(column, law.ppf(p))


@pytest.mark.parametrize("size", [101, 1001, 2999, 50_001])
def test_match(size):
    laws = [Quantile(stats.poisson(3).ppf), *LAWS]
    sample = vr.match(laws, 0, size=size, rng=0, tol=0, max_iter=0).sample
    for column, law in zip(np.sort(sample, axis=0).T, laws, strict=True):
        np.testing.assert_allclose(column, law.ppf(grid(size)), rtol=0, atol=1e-6)
    assert (sample[:, 1] == 11).sum() == (LAWS[0].ppf(grid(size)) == 11).sum() > 0.03 * size


def test_a_histogram_with_one_bin_moved_to_its_neighbour():
    counts = np.ones(500)
    counts[171:173] = 0, 2
    law = stats.rv_histogram((counts, np.arange(501.0)))
    x = vr.Norta([law], 1).transform(grid(20_000)[:, None])[:, 0]
    np.testing.assert_allclose(x, law.ppf(grid(20_000)), rtol=0, atol=1e-6)
