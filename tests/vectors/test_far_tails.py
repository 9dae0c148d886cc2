"""Pearson correlations count the variance that lies beyond where quantiles can be computed."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, Quantile
from reference import norta as plain
from versions import has_scipy

NORMAL = plain.Law(lambda z: z)


def pareto(index):
    return plain.from_sides(
        stats.pareto(index).ppf, lambda p: p ** (-1 / index), index=index, heavy=(1,)
    )


def bound_with_normal(law, deviation=None):
    """E[X Z] over the deviation. The far tails add nothing to the first."""
    z = np.linspace(-7.5, 7.5, 3001)
    product = (law.ppf(special.ndtr(z)) * z * stats.norm.pdf(z)).sum() * (z[1] - z[0])
    return product / (deviation or law.std())


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    "law",
    [
        stats.t(2.001),
        stats.t(2.01),
        stats.t(2.02, 5e3, 1e-2),
        stats.pareto(2.1),
        stats.genpareto(0.495, scale=1e120),
        stats.tukeylambda(-1 / 2.2),
        stats.f(5, 4.1),
        stats.ncf(5, 4.1, 1),
        stats.betaprime(2, 2.05),
        stats.mielke(3, 2.05),
        stats.lognorm(3),
        vr.ZeroInflated(stats.lomax(2.05), 0.7),
    ],
)
def test_a_heavy_tail_beside_a_normal(law, wrapped):
    expected = bound_with_normal(law)
    marginal = Quantile(law.ppf) if wrapped else law
    bounds = vr.correlation_bounds(marginal, stats.norm())
    assert bounds == pytest.approx((-expected, expected), rel=5e-4)
    model = vr.Norta([marginal, stats.norm()], expected / 2)
    assert model.gaussian_corr[0, 1] == pytest.approx(0.5, rel=5e-4)


@pytest.mark.skipif(not has_scipy("1.12"), reason="jf_skew_t came with SciPy 1.12.")
def test_a_skewed_t():
    a, b = 1.3, 1.1
    mean = (a - b) * np.sqrt(a + b) / 2 * special.beta(a - 0.5, b - 0.5) / special.beta(a, b)
    mean *= special.gamma(a + b - 1) / special.gamma(a + b)
    square = (a + b) / 4 * ((a - b) ** 2 + a + b - 2) / ((a - 1) * (b - 1))
    law = stats.jf_skew_t(a, b)
    expected = bound_with_normal(law, np.sqrt(square - mean**2))
    assert vr.correlation_bounds(law, stats.norm())[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("first", "second"), [(2.1, 2.1), (2.03, 2.3), (2.02, 2.02)])
def test_two_heavy_tails(first, second):
    model = vr.Norta([Quantile(stats.pareto(index).ppf) for index in (first, second)], 0.3)
    attained = plain.pearson(pareto(first), pareto(second), model.gaussian_corr[0, 1])
    assert attained == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize("cap", [1e5, 1e7, 1e9, 1e14])
def test_a_trend_ends_at_a_cap(cap):
    law = Quantile(lambda p: np.minimum((1 - p) ** (-1 / 2.1), cap))
    mean, square = (2.1 - cap**-1.1) / 1.1, (2.1 - 2 * cap**-0.1) / 0.1
    expected = bound_with_normal(law, np.sqrt(square - mean**2))
    rho = vr.Norta([law, stats.norm()], 0.05).gaussian_corr[0, 1]
    assert rho * expected == pytest.approx(0.05, rel=1e-4)


def tempered(q):
    """Its tail probability is x^-2.1 exp(-x / 1e9)."""
    return 2.1e9 * special.lambertw(q ** (-1 / 2.1) / 2.1e9).real


@pytest.mark.parametrize("isf", [tempered, lambda q: (q + 1e-21) ** (-1 / 2.1)])
def test_a_tail_that_bends_beyond_its_last_quantile(isf):
    with pytest.warns(vr.AccuracyWarning, match="may be off"):
        model = vr.Norta([Quantile(lambda p: isf(1 - p)), stats.norm()], 0.25)
    truth = plain.Law(lambda z: isf(special.ndtr(-z)))
    miss = abs(plain.pearson(truth, NORMAL, model.gaussian_corr[0, 1]) - 0.25)
    assert 5e-4 < miss < model.max_error


def test_a_trend_alone_refuses_no_target():
    law = stats.pareto(2.1)
    pair = [Quantile(law.ppf), stats.norm()]
    with pytest.warns(vr.AccuracyWarning, match=r"0\.2985.*against a target of 0.3"):
        assert vr.Norta(pair, 0.3).corr[0, 1] == pytest.approx(bound_with_normal(law), abs=1e-6)
    assert vr.match(pair, 0.32, size=1000, rng=0).max_error < 1e-3
    with pytest.raises(vr.InfeasibleError, match=r"0\.2986"):
        vr.Norta(pair, 0.4)


def test_a_power_tail_on_the_whole_numbers():
    law = stats.yulesimon(2.1)
    k = np.arange(1.0, 2e6)
    expected = stats.norm.pdf(stats.norm.isf(law.sf(k))).sum() / law.std()
    assert vr.correlation_bounds(law, stats.norm())[1] == pytest.approx(expected, rel=1e-4)


def test_a_series_and_a_field_count_the_whole_tail():
    """Their scores are read back from the draws."""
    law, truth = Quantile(stats.pareto(2.1).ppf), pareto(2.1)
    series = vr.TimeSeries(law, 0.3).sample(400_000, rng=1)
    kernel = vr.kernels.Exponential(-1 / np.log(0.3))
    field = vr.RandomField(law, kernel, points=[[0.0], [1.0]]).sample(200_000, rng=1)
    for pairs in np.reshape(series, (-1, 2)), field:
        rho = np.corrcoef(stats.norm.isf(pairs**-2.1).T)[0, 1]
        assert plain.pearson(truth, truth, rho) == pytest.approx(0.3, abs=0.01)


# Its index creeps towards 2.1, so no trend holds.
CREEPING = Quantile(lambda p: (1 - p) ** (-1 / 2.1) / np.log(3 / (1 - p)) ** 0.3)


def test_an_unsettled_tail_is_counted_and_warned_of():
    def at(z):
        return np.exp(-special.log_ndtr(-z) / 2.1) / (np.log(3) - special.log_ndtr(-z)) ** 0.3

    with pytest.warns(vr.AccuracyWarning, match="columns 0 and 1 may be off.*spearman") as said:
        model = vr.Norta([CREEPING, stats.norm()], 0.3)
    assert said[0].filename == __file__
    truth = plain.Law(at, index=2.1, heavy=(1,))
    miss = abs(plain.pearson(truth, NORMAL, model.gaussian_corr[0, 1]) - 0.3)
    assert model.max_error / 10 < miss < model.max_error
    assert pickle.loads(pickle.dumps(model)).max_error == model.max_error


@pytest.mark.parametrize(
    "make",
    [
        lambda law: vr.correlation_bounds(law, stats.norm()),
        lambda law: vr.TimeSeries(law, 0.5),
        lambda law: vr.RandomField(law, vr.kernels.Exponential(1), points=[[0.0], [1.0]]),
    ],
)
def test_so_it_is_elsewhere(make):
    with pytest.warns(vr.AccuracyWarning, match="may be off"):
        make(CREEPING)


def test_rank_correlations_need_no_tail():
    assert vr.Norta([CREEPING] * 2, 0.5, kind="spearman").max_error < 1e-12


@pytest.mark.parametrize(("index", "target"), [(2.004, 0.5), (2.012, 0.85)])
def test_two_tails_that_meet_beyond_any_table(index, target):
    with pytest.warns(vr.AccuracyWarning, match="may be off"):
        model = vr.Norta([stats.pareto(index)] * 2, target)
    attained = plain.pearson(pareto(index), pareto(index), model.gaussian_corr[0, 1])
    assert 1e-3 < abs(attained - target) < model.max_error


NO_VARIANCE = [stats.genpareto(0.7), stats.pareto(1.4), Quantile(stats.cauchy().ppf)]


@pytest.mark.parametrize("solver", ["hermite", "quadrature", "monte-carlo", "newton"])
def test_uncorrelated_variables_need_no_variance(solver):
    laws = [*NO_VARIANCE, stats.norm(), stats.norm()]
    model = vr.Norta(laws, {(3, 4): 0.6, (0, 1): 0, (2, 3): 0}, solver=solver)
    expected = np.eye(5)
    expected[3, 4] = expected[4, 3] = 0.6
    np.testing.assert_allclose(model.gaussian_corr, expected, atol=0.02)
    np.testing.assert_array_equal(model.gaussian_corr[:3], expected[:3])
    x = model.sample(20_000, rng=1)
    assert stats.kstest(x[:, 1], laws[1].cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(x[:, 1], stats.pareto(1.6).cdf).pvalue < SIGNIFICANCE


@pytest.mark.parametrize("law", [*NO_VARIANCE, vr.Stable(1.5), stats.lognorm(15)])
def test_one_such_marginal(law):
    x = vr.Norta([law], 0).transform([[0.9]])
    assert vr.Norta(law, np.eye(3)).max_error == 0
    assert x[0, 0] == pytest.approx(law.ppf(0.9))


@pytest.mark.parametrize("law", NO_VARIANCE)
def test_a_correlation_or_a_covariance_does_need_one(law):
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta([law, law, stats.norm()], {(1, 2): 0.1})
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta([law, stats.norm()], cov=np.eye(2))


def test_a_far_tail_that_falls_back(monkeypatch):
    law = stats.lomax(2.015)
    expected = bound_with_normal(law)
    monkeypatch.setattr(
        type(stats.lomax),
        "_isf",
        lambda self, q, c: (q ** (-1 / c) - 1) * np.where(q < 1e-120, 1 / 3, 1),
    )
    assert vr.correlation_bounds(law, stats.norm())[1] == pytest.approx(expected, rel=5e-4)
