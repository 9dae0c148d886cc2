"""Constants, laws with a parameter for each column, and laws that have no ppf."""

import statistics

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import variates as vr
from helpers import grid, miss
from versions import has_scipy, since_scipy

U = np.r_[1e-9, 1e-5, grid(41), 1 - 1e-5, 1 - 1e-9]


def drawn(law):
    return vr.Norta([law], 0).transform(U[:, None])[:, 0]


def matched(law, size=999):
    return np.sort(vr.match([law, stats.norm()], 0.2, size=size, tol=0, rng=0).sample[:, 0])


@pytest.mark.parametrize("number", [4, 4.0, np.float32(4), np.array(4)])
def test_a_number_is_a_constant_column(number):
    marginals = {"a": stats.norm(), "fee": number, "b": stats.expon()}
    target = np.array([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    sample = vr.match(marginals, cov=target * [1, 0, 1], size=20_000, rng=0).sample
    assert (sample["fee"] == 4).all()
    assert miss(sample[["a", "b"]], 0.5) < 1e-3
    assert (vr.Norta(list(marginals.values()), target).sample(9, rng=0)[:, 1] == 4).all()


def test_numbers_alone_are_observations():
    sample = vr.match([1, 2, 3], np.eye(2), size=300, rng=0).sample
    assert sample.shape == (300, 2)
    assert set(sample[:, 1]) == {1, 2, 3}


@pytest.mark.parametrize(
    ("law", "each"),
    [
        (stats.gamma([1, 2], scale=3), [stats.gamma(1, scale=3), stats.gamma(2, scale=3)]),
        (stats.norm(1, np.array([2, 3])), [stats.norm(1, 2), stats.norm(1, 3)]),
        (stats.binom(n=[5, 9], p=0.4), [stats.binom(5, 0.4), stats.binom(9, 0.4)]),
        (stats.truncnorm([0, -1], 2), [stats.truncnorm(0, 2), stats.truncnorm(-1, 2)]),
        *since_scipy(
            "1.15",
            lambda: [(stats.Normal(mu=[1, 2], sigma=3), [stats.norm(1, 3), stats.norm(2, 3)])],
        ),
    ],
)
def test_a_column_for_each_parameter(law, each):
    for ours, listed in (law, each), ([stats.expon(), law], [stats.expon(), *each]):
        for make in (
            lambda marginals: vr.match(marginals, 0.3, size=2000, tol=0, rng=0).sample,
            lambda marginals: vr.Norta(marginals, 0.3).sample(50, rng=0),
        ):
            np.testing.assert_allclose(make(ours), make(listed), atol=1e-8)


def test_labelled_parameters_go_by_name():
    means, deviations = pd.Series({"a": 10, "b": 20}), pd.Series({"b": 2, "a": 1})
    sample = vr.match(stats.norm(means, deviations), 0.3, size=10_000, rng=0).sample
    np.testing.assert_allclose(sample[["a", "b"]].agg(["mean", "std"]), [[10, 20], [1, 2]], 1e-3)
    with pytest.raises(ValueError, match="parameters with the labels"):
        vr.Norta(stats.norm(means, deviations.rename({"a": "c"})), 0.3)


@pytest.mark.skipif(not has_scipy("1.15"), reason="poisson_binom came with SciPy 1.15.")
def test_a_parameter_that_is_a_list_by_nature_is_one_law():
    law = stats.poisson_binom([0.2, 0.5, 0.9])
    np.testing.assert_array_equal(matched(law), law.ppf(grid(999)))


@pytest.mark.parametrize("case", ["few", "many", "weighted", "gap"])
def test_kde(case, rng):
    data = rng.gamma(2, size=20_000 if case == "many" else 60)
    if case == "gap":
        data = np.r_[data, 2000] + 1e4
    weights = rng.random(60) if case == "weighted" else None
    kde = stats.gaussian_kde(data, 0.002 if case == "gap" else None, weights)

    def cdf(x):
        return special.ndtr((x[:, None] - data) / kde.covariance[0, 0] ** 0.5) @ kde.weights

    np.testing.assert_allclose(cdf(drawn(kde)), U, atol=3e-10, rtol=0)
    np.testing.assert_allclose(cdf(matched(kde, 200)), grid(200), atol=1e-8, rtol=0)
    variance = np.cov(data, aweights=weights, ddof=0) + kde.covariance[0, 0]
    assert vr.ZeroInflated(kde, 0).var() == pytest.approx(variance)


def test_ecdf(rng):
    data = rng.poisson(4, 200) / 2
    result = stats.ecdf(data)
    for law in result, result.cdf, result.sf:
        np.testing.assert_array_equal(matched(law, 200), np.sort(data))
    censored = stats.ecdf(stats.CensoredData([1, 3, 4], right=[2]))
    assert np.unique(matched(censored, 80), return_counts=True)[1].tolist() == [20, 30, 30]


def test_the_standard_library_s_normal():
    law = statistics.NormalDist(3, 2)
    np.testing.assert_allclose(drawn(law), [law.inv_cdf(p) for p in U], atol=1e-6)
    np.testing.assert_allclose(matched(law), stats.norm(3, 2).ppf(grid(999)), atol=1e-7)
    assert vr.correlation_bounds(law, stats.uniform())[1] == pytest.approx((3 / np.pi) ** 0.5)
    assert (drawn(statistics.NormalDist(3, 0)) == 3).all()
    start = vr.SDE(0, 0).simulate(law, [0, 1], paths=5000, dt=1, rng=0).y[:, 0]
    assert stats.kstest(start.ravel(), stats.norm(3, 2).cdf).pvalue > 1e-6


def test_openturns():
    ot = pytest.importorskip("openturns")
    for law, truth in [
        (ot.LogNormal(0, 1), stats.lognorm(1)),
        (ot.Distribution(ot.Gamma(2, 0.5)), stats.gamma(2, scale=2)),
        (ot.Student(5), stats.t(5)),
        (ot.Poisson(3), stats.poisson(3)),
        (ot.Binomial(10, 0.3), stats.binom(10, 0.3)),
    ]:
        np.testing.assert_allclose(drawn(law), truth.ppf(U), rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(matched(law), truth.ppf(grid(999)), atol=1e-6)
        np.testing.assert_allclose(*(vr.Norta([x, x], 0.5).gaussian_corr for x in (law, truth)))
        assert vr.ZeroInflated(law, 0.2).var() == pytest.approx(vr.ZeroInflated(truth, 0.2).var())
    with pytest.raises(ValueError, match=r"2 variables.*getMarginal"):
        vr.Norta(ot.Normal(2), np.eye(2))
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta([ot.Pareto(1, 1.9, 0)] * 2, 0.1)


class Reflected(stats.gaussian_kde):
    def evaluate(self, points):
        return super().evaluate(points) + super().evaluate(-points)


@pytest.mark.parametrize(
    ("marginal", "error", "message"),
    [
        (np.inf, ValueError, "a constant must be finite"),
        (1j, TypeError, "not real numbers"),
        (5, vr.InfeasibleError, "constant at 5"),
        (stats.gaussian_kde([[1, 2, 4], [3, 1, 7]]), ValueError, r"kde.marginal\(k\)"),
        (Reflected([1, 2, 4]), TypeError, "its own evaluate"),
        (stats.ecdf(stats.CensoredData([1, 2, 3], right=[4])), ValueError, "0.25 beyond"),
    ],
)
def test_refusals(marginal, error, message):
    with pytest.raises(error, match=f"'odd'.*{message}"):
        vr.Norta({"fine": stats.norm(), "odd": marginal}, 0.2)
