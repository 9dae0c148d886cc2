"""Our own laws have the methods of `Stable`."""

import inspect
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import Quantile, grid
from variates._marginals.native import Use, to_native
from versions import has_scipy, since_scipy


class WithZeros:
    """The truth about a SciPy law with added zeros."""

    def __init__(self, law, p):
        self.law, self.p = law, p

    def cdf(self, x):
        return (1 - self.p) * self.law.cdf(x) + self.p * (x >= 0)

    def sf(self, x):
        return (1 - self.p) * self.law.sf(x) + self.p * (x < 0)

    def pdf(self, x):
        return (1 - self.p) * self.law.pdf(x)

    def mean(self):
        return (1 - self.p) * self.law.mean()

    def var(self):
        return (1 - self.p) * (self.law.var() + self.p * self.law.mean() ** 2)


STEPS = stats.rv_discrete(values=([-1, 0.5, 7], [0.2, 0.6, 0.2]))
BINS = stats.rv_histogram(([1, 1, 1], [0, 1, 3, 7]), density=False)
WIDE_COUNT = stats.nbinom(0.3, 1e-7)

CONTINUOUS = {
    "smoothed": (lambda: vr.Empirical([3, 0, 7, 1], smooth=True), BINS),
    "Pert": (lambda: vr.Pert(10, 12, 20), stats.beta(1.8, 4.2, 10, 10)),
    "percentiles": (lambda: vr.from_percentiles(stats.expon, {0.5: np.log(2)}), stats.expon()),
    "table": (lambda: vr.Tabulated(stats.gamma(2.5, 1000, 3)), stats.gamma(2.5, 1000, 3)),
    # In an older SciPy, this ppf has only nine digits.
    **since_scipy(
        "1.16", lambda: {"heavy table": (lambda: vr.Tabulated(stats.t(2.5)), stats.t(2.5))}
    ),
}
MIXED = {
    "zeros": (lambda: vr.ZeroInflated(stats.gamma(0.8), 0.6), WithZeros(stats.gamma(0.8), 0.6)),
    "table of zeros": (
        lambda: vr.Tabulated(vr.ZeroInflated(stats.norm(1), 0.3)),
        WithZeros(stats.norm(1), 0.3),
    ),
    "zeros in a table": (
        lambda: vr.Tabulated(vr.ZeroInflated(vr.Tabulated(stats.lomax(2.5, -1)), 0.3)),
        WithZeros(stats.lomax(2.5, -1), 0.3),
    ),
}
DISCRETE = {
    "observed": (lambda: vr.Empirical([0.5, 7, 0.5, -1, 0.5]), STEPS),
    "zeros in a count": (
        lambda: vr.ZeroInflated(stats.poisson(3), 0.2),
        WithZeros(stats.poisson(3), 0.2),
    ),
    "listed": (lambda: vr.Tabulated(stats.poisson(3, 0.1)), stats.poisson(3, 0.1)),
    "staircase": (lambda: vr.Tabulated(Quantile(stats.binom(9, 0.4).ppf)), stats.binom(9, 0.4)),
    "rounded": (lambda: vr.Tabulated(stats.geom(1e-7, 5)), stats.geom(1e-7, 5)),
    "spliced": (lambda: vr.Tabulated(WIDE_COUNT), WIDE_COUNT),
    "zeros in a rounded table": (
        lambda: vr.Tabulated(vr.ZeroInflated(vr.Tabulated(stats.geom(1e-7)), 0.4)),
        WithZeros(stats.geom(1e-7), 0.4),
    ),
}
CASES = CONTINUOUS | MIXED | DISCRETE


def draws_fit(draws, cdf, points):
    expected = len(draws) * np.diff(cdf(points), prepend=0, append=1)
    counts = np.bincount(np.searchsorted(points, draws), minlength=len(expected))
    is_possible = expected > 1e-6
    assert not counts[~is_possible].any()
    misfit = ((counts - expected)[is_possible] ** 2 / expected[is_possible]).sum()
    return stats.chi2.sf(misfit, is_possible.sum() - 1) > 1e-6


@pytest.mark.parametrize("name", CASES)
def test_against_the_true_law(name):
    make, truth = CASES[name]
    law, p = pickle.loads(pickle.dumps(make())), grid(23)
    x = law.ppf(p)
    np.testing.assert_allclose(law.isf(1 - p), x, rtol=1e-9, atol=1e-12)
    before = x - (1 if name in DISCRETE and name != "observed" else 1e-9)
    assert (truth.cdf(before) - 1e-9 <= p).all()
    assert (p <= truth.cdf(x + 1e-12) + 1e-9).all()
    for at in x, x - 0.3, np.array([-np.inf, np.inf]):
        np.testing.assert_allclose(law.cdf(at), truth.cdf(at + 1e-13), rtol=0, atol=2e-10)
        np.testing.assert_allclose(law.sf(at), truth.sf(at + 1e-13), rtol=0, atol=2e-10)
    if name in DISCRETE:
        with pytest.raises(ValueError, match="discrete, so it has no pdf"):
            law.pdf(1)
    else:
        beside = np.r_[x[x != 0], -1e100]
        np.testing.assert_allclose(law.pdf(beside), truth.pdf(beside), rtol=1e-6, atol=1e-300)
    assert law.mean() == pytest.approx(truth.mean(), rel=1e-8, abs=1e-10)
    assert law.var() == pytest.approx(truth.var(), rel=1e-7)

    draws = law.sample(40_000, rng=1)
    assert draws_fit(draws, lambda at: truth.cdf(at + 1e-13), np.unique(x))
    assert not draws_fit(draws, lambda at: truth.cdf(at + 1e-13) ** 1.1, np.unique(x))
    np.testing.assert_array_equal(law.sample((200, 200), 1, threads=3).ravel(), draws)


@pytest.mark.parametrize("name", ["smoothed", "Pert", "table", "zeros"])
def test_the_conventions_are_those_of_stable(name):
    law = CASES[name][0]()
    for method in "pdf", "cdf", "sf", "ppf", "isf":
        function = getattr(law, method)
        assert isinstance(function(0.5, threads=2), float)
        assert function(np.full((2, 0), 0.5)).shape == (2, 0)
        values = function([[0.5, np.nan]])
        assert np.isnan(values).tolist() == [[False, True]]
    assert inspect.signature(type(law).sample) == inspect.signature(vr.Stable.sample)
    with pytest.raises(ValueError, match=r"q = -0\.1 is no probability"):
        law.isf([0.5, -0.1])


def test_far_tails_of_a_table_keep_their_digits():
    law, x = vr.Tabulated(stats.norm()), np.array([5.0, 8, 11])
    np.testing.assert_allclose([law.sf(x), law.cdf(-x)], [stats.norm.sf(x)] * 2, rtol=1e-7)
    np.testing.assert_allclose(law.isf(stats.norm.sf(x)), x, rtol=1e-9)


def test_moments_that_do_not_exist():
    assert vr.Tabulated(stats.pareto(1.5)).mean() == pytest.approx(3, rel=1e-8)
    assert vr.Tabulated(stats.pareto(1.5)).var() == vr.Tabulated(stats.pareto(0.9)).mean() == np.inf
    if has_scipy("1.16"):  # The ppf of an older one ends at 1.6e16.
        assert np.isnan(vr.Tabulated(stats.cauchy()).mean())
    assert vr.Tabulated(Quantile(stats.pareto(1.1).ppf)).mean() == pytest.approx(11)
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta([vr.ZeroInflated(vr.Tabulated(stats.t(2)), 0.5)] * 2, 0.1)


def test_a_table_is_reused_as_it_is():
    law = vr.Tabulated(stats.gamma(2))
    assert to_native("law", law, Use(needs_variance=True, threads=1)) is law._native
    assert vr.Norta([law, law], 0.5).corr[0, 1] == pytest.approx(0.5)


@pytest.mark.parametrize("smooth", [False, True])
def test_observations_come_back_from_their_table(smooth, rng):
    data = rng.poisson(300, 100_003) / 7
    law = vr.Empirical._of_native(vr.Empirical(data, smooth)._native)
    assert repr(law) == f"Empirical(100003 observations, smooth={smooth})"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(law)).data, np.sort(data))
    if not smooth:
        assert law.cdf(42) == (data <= 42).mean()
        np.testing.assert_allclose([law.mean(), law.var()], [data.mean(), data.var()], rtol=1e-14)


def test_zeros_in_a_subclass_follow_its_quantiles():
    class Capped(vr.Empirical):
        def ppf(self, q):
            return np.minimum(super().ppf(q), 2)

    assert vr.ZeroInflated(Capped([1, 2, 3, 4]), 0.5).cdf(2.5) == 1


@pytest.mark.parametrize("shape", [1e12, 1e13, 1e18])
def test_a_very_narrow_pert_is_a_skewed_normal(shape):
    law, truth = vr.Pert(0, 0.3, 1, shape), stats.beta(1 + 0.3 * shape, 1 + 0.7 * shape)
    z = np.array([-6, -1, 0, 0.5, 4])
    x = law.mean() + law.std() * (z + truth.stats("s") / 6 * (z**2 - 1))
    np.testing.assert_allclose(law.ppf(stats.norm.cdf(z)), x, rtol=1e-14)
    rounding = 1e-14 * shape**0.5
    np.testing.assert_allclose(law.cdf(x), stats.norm.cdf(z), rtol=rounding)
    slope = law.std() * (1 + truth.stats("s") / 3 * z)
    np.testing.assert_allclose(law.pdf(x) * slope, stats.norm.pdf(z), rtol=rounding)


@pytest.mark.parametrize("shape", [1e13, 1e20, 1e300])
def test_a_very_narrow_pert_at_an_end(shape):
    p = np.array([1e-6, 0.2, 0.5, 0.9, 1 - 1e-9])
    x = -np.expm1(np.log1p(-p) / (1 + shape))
    np.testing.assert_allclose(vr.Pert(0, 0, 1, shape).ppf(p), x, rtol=1e-12)
    np.testing.assert_allclose(vr.Pert(-1, 0, 0, shape).isf(p), -x, rtol=1e-12)
    np.testing.assert_allclose(vr.Pert(0, 0, 1, shape).cdf(x), p, rtol=1e-12)


@pytest.mark.parametrize("shape", [0, 0.01, 30, 1e4])
@pytest.mark.parametrize("mode", [0, 1e-6, 0.3, 1])
def test_pert_of_any_shape(mode, shape):
    law = vr.Pert(0, mode, 1, shape)
    a, b = 1 + shape * mode, 1 + shape * (1 - mode)
    p = np.array([1e-30, 1e-4, 0.3, 0.5, 0.6, 0.9999])
    x = law.ppf(p)
    with mpmath.workdps(30):
        at = [mpmath.mpf(each) for each in x]
        pdf = [float(t ** (a - 1) * (1 - t) ** (b - 1) / mpmath.beta(a, b)) for t in at]
    np.testing.assert_allclose(law.pdf(x), pdf, rtol=1e-11)
    np.testing.assert_allclose([stats.beta(a, b).cdf(x), law.cdf(x)], [p, p], rtol=1e-10)
