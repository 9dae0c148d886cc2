"""`Factors` itself: what it reads, what it refuses, and what it gives back."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import variates as vr
from helpers import equicorrelated

LOADINGS = pd.DataFrame([[0.6, 0], [0.5, 0.4], [-0.1, 0.7]], list("abc"), ["world", "asia"])
CORR = np.array([[1, 0.3], [0.3, 1]])
BETWEEN = np.array([[0.3, 0.1], [0.1, 0.5]])
NORMAL = stats.norm()


def whole(loadings, corr):
    matrix = np.asarray(loadings) @ corr @ np.asarray(loadings).T
    np.fill_diagonal(matrix, 1)
    return matrix


def test_the_matrix_of_loadings():
    loadings = np.random.default_rng(1).uniform(-0.3, 0.3, (150, 5))
    corr = equicorrelated(5, 0.2)
    for given in corr, 0.2, np.tril(corr):
        matrix = vr.Factors(loadings, given).matrix()
        np.testing.assert_allclose(matrix, whole(loadings, corr), atol=1e-15)
        assert np.array_equal(matrix, matrix.T)
    assert vr.Factors([0.5, 0.8]).loadings.shape == (2, 1)


@pytest.mark.parametrize(
    "table",
    [
        LOADINGS,
        LOADINGS.reset_index(),
        LOADINGS.to_dict(),
        LOADINGS.to_xarray(),
        pl.from_pandas(LOADINGS.reset_index()),
        pa.table(LOADINGS),
        xr.DataArray(LOADINGS, dims=["name", "driver"]),
        xr.DataArray(LOADINGS.T, dims=["factor", "name"]),
    ],
)
def test_tables_are_aligned_by_name(table):
    names = ["spare", "asia", "world"]
    corr = pd.DataFrame([[1, 0, 0], [0, 1, 0.3], [0, 0.3, 1]], names, names)
    factors = pickle.loads(pickle.dumps(vr.Factors(table, corr)))
    again = vr.Factors(factors.loadings, factors.corr)
    for each in factors, again:
        model = vr.Norta(dict.fromkeys("cab", NORMAL), each)
        np.testing.assert_allclose(model.corr.loc[list("abc"), list("abc")], whole(LOADINGS, CORR))


def test_marginals_without_names_take_those_of_the_factors():
    for marginals in NORMAL, [NORMAL] * 3:
        model = vr.Norta(marginals, vr.Factors(LOADINGS.world), kind="copula")
        assert list(model.sample(2)) == list(model.marginals) == list("abc")
        assert list(model.factors.loadings.index) == list("abc")
        assert (model.given({"b": 1}).sample(2).b == 1).all()
    numbered = vr.Factors(LOADINGS.reset_index(drop=True))
    assert type(vr.Norta(NORMAL, numbered).sample(2)) is np.ndarray
    with pytest.raises(ValueError, match="no variable named 'd'"):
        vr.Norta(dict.fromkeys("abd", NORMAL), vr.Factors(LOADINGS))


OIL_FIRST = BETWEEN[::-1, ::-1]
SECTORS = ["oil", "bank", "oil", "bank"]


@pytest.mark.parametrize(
    ("groups", "between"),
    [
        (SECTORS, BETWEEN),
        (np.array(SECTORS), pd.DataFrame(OIL_FIRST, ["oil", "bank"], ["oil", "bank"])),
        (SECTORS, pd.DataFrame(BETWEEN)),
        (pl.Series(SECTORS), pl.DataFrame(OIL_FIRST, ["oil", "bank"])),
        (pa.array(SECTORS).dictionary_encode(), BETWEEN),
        (pd.Categorical(SECTORS, ["oil", "bank"]), OIL_FIRST),
        (pd.Categorical(SECTORS, ["oil", "mines", "bank"]), OIL_FIRST),
        (pl.Series(SECTORS, dtype=pl.Enum(["oil", "bank"])), OIL_FIRST),
        (dict(zip("wxyz", SECTORS, strict=True)), BETWEEN),
        (pd.Series([20, 3, 20, 3], list("wxyz")), BETWEEN),
        ([1, 0, 1, 0], pd.DataFrame(OIL_FIRST, [1, 0], [1, 0])),
        ([2, 0, 2, 0], [[0.3, np.nan, 0.1], [np.nan] * 3, [0.1, np.nan, 0.5]]),
        ([("eu", 2), ("eu", 1)] * 2, BETWEEN),
    ],
)
def test_groups_by_any_labels(groups, between):
    expected = BETWEEN[np.ix_([1, 0, 1, 0], [1, 0, 1, 0])]
    np.fill_diagonal(expected, 1)
    factors = copy.deepcopy(vr.Factors.from_groups(groups, between))
    assert np.array_equal(factors.matrix(), expected)
    assert np.array_equal(
        vr.Factors.from_groups(factors.groups, factors.between).matrix(), expected
    )
    assert (len(factors), factors.loadings, factors.corr) == (4, None, None)


def test_groups_are_valid_just_when_their_matrix_is():
    rng, accepted = np.random.default_rng(2), []
    for _ in range(200):
        groups = np.repeat(range(3), rng.integers(1, 6, 3))
        between = np.triu(rng.uniform(-0.4, 0.7, (3, 3)))
        between += np.triu(between, 1).T
        matrix = between[np.ix_(groups, groups)]
        np.fill_diagonal(matrix, 1)
        if np.linalg.eigvalsh(matrix)[0] < 0:
            with pytest.raises(vr.InfeasibleError, match="between"):
                vr.Factors.from_groups(groups, between)
        else:
            assert np.array_equal(vr.Factors.from_groups(groups, between).matrix(), matrix)
            accepted.append(np.linalg.eigvalsh(between)[0] < 0)
    assert 20 < sum(accepted) < len(accepted) < 180


def test_what_rounding_or_an_estimate_leaves_is_accepted():
    vr.Factors(np.float32([[0.6, 0.8], [0.28, 0.96]]))
    vr.Factors.from_groups(np.zeros(1001, int), np.float32(-0.001))
    assert vr.Factors.from_groups([0, 0, 1], [[0.3, 0.1], [0.1, np.nan]]).matrix()[0, 2] == 0.1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: vr.Factors(LOADINGS.replace(0.4, np.nan)), "loadings['b', 'asia'] = nan"),
        (lambda: vr.Factors([[0.1, np.inf]], CORR), "loadings[0, 1] = inf"),
        (
            lambda: vr.Factors(LOADINGS.replace(0.4, 0.8), CORR),
            "loadings['b'], the factors explain 1.13",
        ),
        (lambda: vr.Factors(0.5), "shape ()"),
        (lambda: vr.Factors([]), "no variables"),
        (lambda: vr.Factors(np.zeros((3, 0))), "no factors"),
        (lambda: vr.Factors(LOADINGS, np.eye(3)), "loadings has 2 factors"),
        (lambda: vr.Factors(LOADINGS, 4 * np.eye(2)), "corr['world', 'world'] = 4"),
        (lambda: vr.Factors(LOADINGS, [[1, 0.2], [0.3, 1]]), "not symmetric"),
        (lambda: vr.Factors(np.zeros((2, 3)), -0.6), "smallest eigenvalue is -0.2"),
        (lambda: vr.Factors(["a", "b"]), "not real numbers"),
        (lambda: vr.Factors.from_groups(SECTORS, np.eye(3)), "2 labels: ['bank', 'oil']"),
        (lambda: vr.Factors.from_groups([1, 2], np.eye(3)), "2 labels: [1, 2]"),
        (lambda: vr.Factors.from_groups(SECTORS, [[30, 10], [10, 50]]), "['bank', 'bank'] = 30"),
        (lambda: vr.Factors.from_groups(SECTORS, [[np.nan, 0], [0, 0]]), "['bank', 'bank'] = nan"),
        (lambda: vr.Factors.from_groups(SECTORS * 2, -0.5), "that 4 variables can all have"),
        (lambda: vr.Factors.from_groups(SECTORS, LOADINGS.corr()), "no group named 'oil'"),
        (lambda: vr.Factors.from_groups({"a": 1, "b": None}, 0), "groups['b'] = None is missing"),
        (lambda: vr.Factors.from_groups(pd.Series([1, np.nan]), 0), "= nan is missing"),
        (lambda: vr.Factors.from_groups([1, "a"], BETWEEN), "can't be sorted"),
        (lambda: vr.Factors.from_groups("oil", 0), "a label for each variable"),
        (lambda: vr.Factors.from_groups(np.eye(2), 0), "must be one column"),
        (lambda: vr.Norta([NORMAL] * 2, vr.Factors(LOADINGS)), "Factors of 3 variables"),
        (
            lambda: vr.Norta(NORMAL, cov=vr.Factors(LOADINGS)),
            "cov = Factors(3 variables, 2 factors)",
        ),
        (lambda: vr.Gaussian(vr.Factors(LOADINGS)), "write them out with .matrix()"),
    ],
)
def test_refusals(make, words):
    with pytest.raises((ValueError, TypeError), match=re.escape(words)):
        make()


def test_it_shares_no_array_with_its_caller():
    loadings, corr, groups = LOADINGS.to_numpy().copy(), CORR.copy(), np.array([0, 1, 1])
    made = vr.Factors(loadings, corr), vr.Factors.from_groups(groups, corr)
    before = [each.matrix() for each in made]
    loadings[:], corr[:], groups[:] = 0, 0, 0
    for part in made[0].loadings, made[0].corr, made[1].groups, made[1].between:
        with pytest.raises(ValueError, match="read-only"):
            part[0] = 0
    assert all(map(np.array_equal, before, [each.matrix() for each in made]))
    labelled = vr.Factors(LOADINGS)
    table = labelled.loadings
    table.iloc[0, 0] = 0
    assert labelled.loadings.equals(LOADINGS)


def test_calls_that_need_a_matrix_write_it_out():
    factors, matrix = vr.Factors(LOADINGS, CORR), whole(LOADINGS, CORR)
    matched = vr.match(dict.fromkeys("cba", NORMAL), factors, size=500, rng=1)
    np.testing.assert_allclose(matched.target, matrix[::-1, ::-1])
    np.testing.assert_allclose(
        vr.reorder(np.asarray(matched.sample), factors, rng=1).target, matrix
    )
    published = vr.Norta(NORMAL, factors, solver="quadrature")
    assert published.factors is None
    np.testing.assert_allclose(published.corr, matrix, atol=1e-8)
