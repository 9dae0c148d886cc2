"""Conditional draws, against rejection and closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import variates as vr
from helpers import SIGNIFICANCE, decaying, equicorrelated, within_errors

COPULAS = [None, vr.TCopula(3)]
RAIN = vr.ZeroInflated(stats.gamma(0.8, scale=8), 0.57)


def weather(copula):
    laws = {
        "rain": RAIN,
        "wind": stats.weibull_min(2),
        "storms": stats.poisson(1.5),
        "heat": stats.norm(10, 5),
    }
    return vr.Norta(laws, decaying(4, 0.7), kind="copula", copula=copula)


def normals(corr, copula=None):
    """The vector under the copula itself."""
    law = stats.norm() if copula is None else stats.t(copula.df)
    return vr.Norta(law, corr, kind="copula", copula=copula)


def are_alike(a, b):
    pairs = [(x, y) for x, y in zip(np.asarray(a).T, np.asarray(b).T, strict=True)]
    pairs.append((np.asarray(a).prod(axis=1), np.asarray(b).prod(axis=1)))
    return min(stats.ks_2samp(x, y, method="asymp").pvalue for x, y in pairs) > SIGNIFICANCE


def follows(x, cdf):
    return stats.kstest(x, cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("copula", COPULAS)
@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        ({"rain": 0}, "rain == 0"),
        ({"storms": 3}, "storms == 3"),
        ({"wind": (1.5, None)}, "wind >= 1.5"),
        ({"storms": (0.5, 2), "rain": (None, 1)}, "1 <= storms <= 2 and rain <= 1"),
        (
            {"rain": (0, 5), "wind": (0.5, 1), "storms": 0, "heat": (9, None)},
            "rain <= 5 and 0.5 <= wind <= 1 and storms == 0 and heat >= 9",
        ),
    ],
)
def test_against_rejection(copula, conditions, query):
    model = weather(copula)
    drawn = model.given(conditions).sample(40_000, rng=1)
    assert len(drawn.query(query)) == len(drawn)
    assert are_alike(drawn, model.sample(1_000_000, rng=2).query(query)[:40_000])


@pytest.mark.parametrize("copula", COPULAS)
def test_values_among_ranges(copula):
    model = weather(copula)
    drawn = model.given({"heat": 14, "rain": 0, "storms": (2, None)}).sample(40_000, rng=1)
    kept = model.given({"heat": 14}).sample(400_000, rng=2).query("rain == 0 and storms >= 2")
    assert (drawn.heat == 14).all()
    assert are_alike(drawn, kept)


def test_an_atom_is_not_one_score():
    dry = vr.Norta([RAIN, stats.norm()], 0.8, kind="copula")
    truth = dry.sample(100_000, rng=2)
    truth = truth[truth[:, 0] == 0, 1:]
    assert are_alike(dry.given({0: 0}).sample(20_000, rng=1)[:, 1:], truth)
    middle = normals(equicorrelated(2, 0.8)).given({0: special.ndtri(0.57 / 2)})
    assert not are_alike(middle.sample(20_000, rng=1)[:, 1:], truth)


@pytest.mark.parametrize("copula", COPULAS)
def test_values_by_their_closed_form(copula):
    corr, known = decaying(5, 0.7), np.array([2.5, -1.0])
    x = normals(corr, copula).given({1: 2.5, 4: -1}).sample(100_000, rng=1)
    inner, cross = corr[np.ix_([1, 4], [1, 4])], corr[np.ix_([0, 2, 3], [1, 4])]
    mean = cross @ np.linalg.solve(inner, known)
    cov = corr[np.ix_([0, 2, 3], [0, 2, 3])] - cross @ np.linalg.solve(inner, cross.T)
    white = np.linalg.solve(np.linalg.cholesky(cov), (x[:, [0, 2, 3]] - mean).T)
    if copula:
        white /= np.sqrt((3 + known @ np.linalg.solve(inner, known)) / 5)
    assert all(follows(each, (stats.t(5) if copula else stats.norm).cdf) for each in white)
    assert follows(
        (white**2).mean(axis=0), (stats.f(3, 5) if copula else stats.gamma(1.5, 0, 2 / 3)).cdf
    )


@pytest.mark.parametrize("copula", COPULAS)
@pytest.mark.parametrize("chance", [1e-12, 1e-20])
def test_a_rare_tail(copula, chance):
    """An exponential forgets, and the other score follows the first as always."""
    law = stats.t(3) if copula else stats.norm()
    model = vr.Norta([stats.expon(), law], 0.6, kind="copula", copula=copula)
    x, other = model.given({0: (-np.log(chance), None)}).sample(50_000, rng=1).T
    assert follows(x + np.log(chance), "expon")
    first = law.isf(np.exp(-x))
    spread = 0.8 * np.sqrt((3 + first**2) / 4) if copula else 0.8
    assert follows((other - 0.6 * first) / spread, (stats.t(4) if copula else law).cdf)


@pytest.mark.parametrize(("n", "level"), [(3, 5.6), (10, 4.4), (100, 3)])
def test_a_rare_corner(n, level):
    """With equal correlations the variables are independent, given one common factor."""
    factor = np.linspace(-5, 15, 4001)
    ends = (level - np.sqrt(0.5) * factor) / np.sqrt(0.5)
    weights = np.exp(stats.norm.logpdf(factor) + n * stats.norm.logsf(ends))
    assert integrate.trapezoid(weights, factor) < 1e-10
    mean = np.sqrt(0.5) * np.average(
        factor + stats.norm.pdf(ends) / stats.norm.sf(ends), None, weights
    )
    model = normals(equicorrelated(n, 0.5)).given(dict.fromkeys(range(n), (level, None)))
    x = model.sample(5000, rng=1)
    assert x.min() >= level
    assert within_errors(x.mean(axis=0), stats.sem(x), mean)
    assert within_errors(x.mean(), stats.sem(x.mean(axis=1)), mean)


def test_defaults_given_other_defaults():
    """Loans default independently, given the common factor and the common scale."""
    factor, chi = np.meshgrid(np.linspace(-8, 12, 801), np.exp(np.linspace(-14, 4, 721)))
    level = stats.t(5).isf(0.01) * np.sqrt(chi / 5)
    chance = special.ndtr((np.sqrt(0.3) * factor - level) / np.sqrt(0.7))
    weights = stats.norm.pdf(factor) * stats.chi2(5).pdf(chi) * chi * chance**5
    model = vr.Norta([stats.bernoulli(0.01)] * 20, 0.3, kind="copula", copula=vr.TCopula(5))
    shares = model.given(dict.fromkeys(range(5), 1)).sample(50_000, rng=1)[:, 5:].mean(axis=1)
    assert within_errors(shares.mean(), stats.sem(shares), np.average(chance, None, weights))


@pytest.mark.parametrize("copula", COPULAS)
def test_bits_pickles_and_dask(copula):
    import variates.dask

    model = weather(copula).given({"rain": 0}).given({"wind": (1, 2), "heat": 3})
    whole = model.sample(5000, rng=1, threads=1)
    copy = pickle.loads(pickle.dumps(model))
    pd.testing.assert_frame_equal(copy.sample(777, rng=1, threads=2), whole[:777])
    lazy = variates.dask.sample(model, 5000, 1234, rng=1)
    np.testing.assert_array_equal(lazy.compute(), whole)


def test_categories_and_a_row_of_data():
    size = pd.Categorical(["S", "S", "M", "L", "M", "L"], ["S", "M", "L"], ordered=True)
    frame = pd.DataFrame({"size": size, "ok": [True, False] * 3, "kg": [1, 3, 2, 6, 5, 4.0]})
    model = vr.Norta.from_data(frame)
    drawn = model.given({"size": ("M", None), "ok": True}).sample(1000, rng=1)
    assert set(drawn["size"]) == {"M", "L"}
    assert drawn.ok.all()
    assert (model.given(frame.iloc[3]).sample(5, rng=1) == frame.iloc[3]).all().all()


def test_variables_that_move_as_one():
    model = normals(np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]]))
    np.testing.assert_allclose(model.given({0: 1.5}).sample(10, rng=1)[:, 1], 1.5, atol=1e-7)
    x = model.given({0: (1, 2)}).sample(20_000, rng=1)
    assert follows(x[:, 1], stats.truncnorm(1, 2).cdf)
    with pytest.raises(ValueError, match="determine another"):
        model.given({0: (0, 1), 1: (2, 3)})


@pytest.mark.parametrize("copula", COPULAS)
def test_a_singular_matrix_with_redundant_conditions(copula, rng):
    """Seven variables are made of four, and the first two of them determine the next two."""
    loadings = rng.normal(size=(7, 4))
    loadings[2:4] = [[1, 1], [1, -2]] @ loadings[:2]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    corr, row = loadings @ loadings.T, loadings @ rng.normal(size=4)
    model = normals(corr, copula)
    conditions = {0: row[0], 1: row[1], 2: row[2], 3: (row[3] - 1, None), 5: (row[5], None)}
    x = model.given(conditions).sample(20_000, rng=1)
    np.testing.assert_allclose(x[:, 3], row[3], atol=1e-6)

    weights = np.linalg.solve(corr[:2, :2], corr[:2])
    mean, cov = row[:2] @ weights, corr - corr[:, :2] @ weights
    truth = rng.multivariate_normal(np.zeros(7), cov, 400_000)
    if copula:
        square = 3 + row[:2] @ np.linalg.solve(corr[:2, :2], row[:2])
        truth *= np.sqrt(square / rng.chisquare(5, (len(truth), 1)))
    truth += mean
    assert are_alike(x[:, 4:], truth[truth[:, 5] >= row[5], 4:])
    assert not are_alike(x[:, 4:], truth[:, 4:])

    for wrong in {2: row[2] + 0.01}, {3: (row[3] + 0.01, None)}:
        with pytest.raises(ValueError, match="other given values determine"):
            model.given(conditions | wrong)


@given(
    st.lists(
        st.tuples(st.floats(-5, 5), st.sampled_from([0, 1e-6, 0.5, 50])), min_size=1, max_size=4
    ),
    st.floats(-0.9, 0.9),
    st.sampled_from(COPULAS),
)
def test_draws_meet_their_conditions(boxes, rho, copula):
    ranges = {j: (low, low + width) for j, (low, width) in enumerate(boxes)}
    x = normals(decaying(4, rho), copula).given(ranges).sample(20, rng=1)
    assert np.isfinite(x).all()
    assert all(low <= x[:, j].min() and x[:, j].max() <= high for j, (low, high) in ranges.items())


@pytest.mark.parametrize(
    ("conditions", "error", "message"),
    [
        ({"wind": -1}, ValueError, "'wind'"),
        ({"wind": (-3, -1)}, ValueError, "'wind'"),
        ({"storms": 1.5}, ValueError, "'storms'"),
        ({"storms": (1.2, 1.8)}, ValueError, "'storms'"),
        ({"heat": (3, 1)}, ValueError, "'heat'"),
        ({"heat": 1e6}, ValueError, "'heat'"),
        ({"heat": np.nan}, ValueError, "Leave out a variable"),
        ({"heat": (1, 2, 3)}, ValueError, "one value, or"),
        ({"heat": slice(1, 2)}, ValueError, "one value, or"),
        ({"heat": "hot"}, TypeError, "holds numbers"),
        ({"snow": 1}, ValueError, "'snow'"),
        (3, TypeError, "must be a dict"),
    ],
)
def test_refusals(conditions, error, message):
    with pytest.raises(error, match=message):
        weather(None).given(conditions)


def test_a_value_between_observations_points_to_smoothing(rng):
    data = rng.integers(0, 10, (200, 2))
    with pytest.raises(ValueError, match=r"from 2 straight to 3.*smooth=True"):
        vr.Norta.from_data(data).given({0: 2.5})
    assert vr.Norta.from_data(data, smooth=True).given({0: 2.5}).sample(1, rng=0)[0, 0] == 2.5
