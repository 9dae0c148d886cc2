"""Targets that state only some pairs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import decaying, pearson, symmetric, within_errors

NORMALS = {name: stats.norm() for name in "abcd"}
CHAIN = {("a", "b"): 0.8, ("c", "b"): 0.8}


def random_corr(rng, n):
    return np.corrcoef(rng.normal(size=(n, n + 3)))


def test_a_chain_implies_its_product_and_groups_apart_get_zero():
    model = vr.Norta(NORMALS, CHAIN)
    assert model.corr.loc["a", "c"] == pytest.approx(0.64, abs=1e-9)
    assert model.corr["d"].tolist() == [0, 0, 0, 1]
    assert np.isnan(model.target.loc["a", "c"])
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 4)), columns=list(NORMALS))
    results = vr.match(NORMALS, CHAIN, size=20_000, rng=1), vr.reorder(data, CHAIN, rng=1)
    for result in *results, vr.reorder(data, CHAIN, init="given", rng=1):
        np.testing.assert_allclose(pearson(result.sample), model.corr, atol=3e-3)
        assert result.max_error == pytest.approx(np.nanmax(abs(result.target - result.corr)))
        assert result.converged
        assert result.target.isna().sum().sum() == 8


@pytest.mark.parametrize("copula", [None, vr.TCopula(6)])
def test_it_is_the_copula_that_is_completed(copula):
    laws, pairs = (
        [stats.lognorm(0.7), stats.poisson(0.7), stats.expon()],
        {(0, 1): 0.7, (1, 2): 0.7},
    )
    model = vr.Norta(laws, pairs, copula=copula)
    rho = model.gaussian_corr
    assert rho[0, 2] == pytest.approx(rho[0, 1] * rho[1, 2])
    assert model.corr[0, 2] > 0.55
    matched = vr.match(laws, pairs, size=50_000, copula=copula, rng=1)
    np.testing.assert_allclose(matched.corr, model.corr, atol=0.01)


@given(st.integers(2, 25), st.floats(0.05, 0.95), st.integers(0, 10**6))
def test_the_inverse_of_a_completion_is_zero_at_the_unknown_pairs(n, share, seed):
    rng = np.random.default_rng(seed)
    unknown = symmetric(np.triu(rng.random((n, n)) < share, 1))
    partial = np.where(unknown, np.nan, symmetric(random_corr(rng, n)))
    np.fill_diagonal(partial, 1)
    whole = vr.nearest_correlation(partial)
    np.testing.assert_array_equal(whole[~unknown], partial[~unknown])
    assert np.linalg.eigvalsh(whole)[0] > 0
    assert np.abs(np.linalg.inv(whole)[unknown]).max(initial=0) < 1e-6


def test_many_pairs_without_a_chordal_pattern(rng):
    unknown = symmetric(np.triu(rng.random((60, 60)) < 0.3, 1))
    whole = vr.nearest_correlation(np.where(unknown, np.nan, random_corr(rng, 60)))
    assert np.abs(np.linalg.inv(whole)[unknown]).max() < 1e-5


def test_a_long_shuffled_chain(rng):
    truth, order = decaying(400, 0.99), rng.permutation(400)
    partial = np.where(truth > 0.985, truth, np.nan)[np.ix_(order, order)]
    np.testing.assert_allclose(vr.nearest_correlation(partial), truth[np.ix_(order, order)], 1e-8)


def test_spellings_of_one_target():
    full = vr.Norta(NORMALS, CHAIN).target
    lower = full.where(np.tri(4, dtype=bool))
    for spelling in (
        full,
        lower,
        full.iloc[::-1, ::-1],
        pd.Series(CHAIN),
        {(0, 1): 0.8, (2, 1): 0.8},
        {"a": {"b": 0.8}, "b": {"c": 0.8}},
        {"a": {"b": 0.8}, "c": {"b": 0.8}},
        {"b": {"a": 0.8, "c": 0.8}},
        {1: {0: 0.8, 2: 0.8}},
        full.iloc[::-1].to_dict(),
        full.reset_index(drop=True).to_dict(),
    ):
        pd.testing.assert_frame_equal(vr.Norta(NORMALS, spelling).target, full)
    np.testing.assert_array_equal(vr.Norta(NORMALS, {}).corr, np.eye(4))
    assert vr.Norta(stats.norm(), {(0, 1): 1, (1, 2): -0.5}).corr[0, 2] == pytest.approx(-0.5)


@pytest.mark.parametrize("rows", [list, pd.DataFrame])
def test_pairs_in_rows_are_refused_with_the_spelling_that_works(rows):
    with pytest.raises(TypeError, match=r"pass \{\(a, b\): value\}"):
        vr.Norta(NORMALS, rows([("a", "b", 0.8), ("b", "c", 0.8)]))


def test_pairs_that_contradict_each_other():
    cycle = {("a", "b"): 0.9, ("b", "c"): 0.9, ("c", "d"): 0.9, ("d", "a"): -0.9}
    with pytest.raises(vr.InfeasibleError, match="stated pairs of corr contradict"):
        vr.Norta(NORMALS, cycle)
    with pytest.warns(vr.AccuracyWarning):
        model = vr.Norta(NORMALS, cycle, on_infeasible="nearest")
    assert model.corr.loc["a", "b"] == pytest.approx(np.cos(np.pi / 4), abs=1e-6)
    assert within_errors(pearson(model.sample(10_000, rng=1)), 0.01, model.corr.to_numpy())


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({("a", "e"): 0.5}, "names the variable 'e', but the variables are"),
        ({("a", "b"): 0.5, ("b", "a"): 0.6}, "is given as both 0.5 and 0.6"),
        ({("a", "b"): 1.5}, r"corr\['a', 'b'\] = 1.5 is outside"),
        ({"a": {"e": 0.5}}, "names the variable 'e', but the variables are"),
        ({("a", "a"): 0.5}, "1 on its diagonal"),
    ],
)
def test_bad_pairs(pairs, message):
    with pytest.raises(ValueError, match=message):
        vr.match(NORMALS, pairs, size=100)
