"""Pert and from_percentiles."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import variates as vr
from helpers import grid, miss


def as_beta(low, mode, high, shape=4):
    width = high - low
    return stats.beta(
        1 + shape * (mode - low) / width, 1 + shape * (high - mode) / width, low, width
    )


PERTS = [(10, 12, 20), (-3, -3, 0), (0.1, 0.3, 0.3), (1, 2, 9, 0), (1e6, 1e6 + 1, 1e6 + 3, 100)]


@pytest.mark.parametrize("parameters", PERTS)
def test_pert_is_a_beta_law(parameters):
    law, truth = pickle.loads(pickle.dumps(vr.Pert(*parameters))), as_beta(*parameters)
    p = np.r_[0, grid(50), 1].reshape(2, -1)
    x = np.linspace(law.low - 1, law.high + 1, 41)
    for method, at in ("ppf", p), ("isf", p), ("cdf", x), ("sf", x):
        expected = getattr(truth, method)(at)
        np.testing.assert_allclose(getattr(law, method)(at), expected, rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose([law.mean(), law.var()], truth.stats(), rtol=1e-13)
    assert (law.ppf(0), law.ppf(1)) == (law.low, law.high)
    assert isinstance(law.ppf(0.5), float)


@pytest.mark.parametrize(("mode", "shape"), [(0.25, 4), (0, 4), (1, 4), (0.5, 1), (0.125, 200)])
def test_pert_far_in_both_tails(mode, shape):
    rising, falling = vr.Pert(0, mode, 1, shape), vr.Pert(-1, -mode, 0, shape)
    for p in 1e-5, 1e-16, 1e-40, 1e-150, 1e-290:
        x = rising.ppf(p)
        with mpmath.workdps(40):
            exact = mpmath.betainc(1 + shape * mode, 1 + shape * (1 - mode), 0, x, regularized=True)
        found = [float(exact), rising.cdf(x), falling.sf(-x)]
        np.testing.assert_allclose(found, p, rtol=1e-10)
        assert falling.isf(p) == -x


@pytest.mark.parametrize("parameters", PERTS)
def test_pert_as_a_marginal(parameters):
    law, truth = vr.Pert(*parameters), as_beta(*parameters)
    sample = vr.match([law, stats.expon()], 0.5, size=5000, rng=0).sample
    assert miss(sample, 0.5) < 1e-3
    np.testing.assert_allclose(truth.cdf(np.sort(sample[:, 0])), grid(5000), atol=1e-8)
    ours, theirs = (vr.Norta([each, stats.expon()], 0.5) for each in (law, truth))
    np.testing.assert_allclose(ours.gaussian_corr, theirs.gaussian_corr, atol=1e-8)
    ends = ours.transform([[1e-300, 0.5], [1 - 1e-16, 0.5]])[:, 0]
    assert law.low <= ends[0] < ends[1] <= law.high


def test_an_estimate_with_no_spread_is_a_constant():
    law = vr.Pert(3, 3, 3)
    assert (law.mean(), law.var(), law.ppf(0.2), law.isf(0.2)) == (3, 0, 3, 3)
    assert law.cdf([2, 3]).tolist() == [0, 1] == law.sf([3, 2]).tolist()
    assert (vr.Norta([law, stats.norm()], 0).sample(9, rng=0)[:, 0] == 3).all()


def test_a_subclass_of_pert_is_believed():
    class Capped(vr.Pert):
        def ppf(self, q):
            return np.minimum(super().ppf(q), 4)

    sample = vr.match([Capped(1, 2, 9), vr.Pert(1, 2, 9)], 0.5, size=1000, rng=0).sample
    assert sample[:, 0].max() == 4 < sample[:, 1].max()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vr.Pert(1, 5, 3), ValueError, "mode = 5.0 and high = 3.0 .* order"),
        (lambda: vr.Pert(1, np.nan, 3), ValueError, "mode = nan"),
        (lambda: vr.Pert(1, 2, np.inf), ValueError, "finite"),
        (lambda: vr.Pert(1, 2, 3, -1), ValueError, "shape = -1"),
        (lambda: vr.Pert("1", 2, 3), TypeError, "low = '1'"),
        (lambda: vr.Pert(1, 2, 3).ppf(90), ValueError, "q = 90.0 is no probability"),
    ],
)
def test_bad_perts(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_percentiles_against_closed_forms():
    z = special.ndtri(0.9)
    law = vr.from_percentiles(stats.lognorm, {0.9: 80, 0.1: 20})
    assert law.args[0] == pytest.approx(np.log(2) / z, rel=1e-10)
    assert law.kwds == {"loc": 0, "scale": pytest.approx(40, rel=1e-10)}
    law = vr.from_percentiles(stats.norm, pd.Series([20, 80], [0.1, 0.9]))
    np.testing.assert_allclose([law.mean(), law.std()], [50, 30 / z])
    assert vr.from_percentiles(stats.expon, {0.5: 3}).mean() == pytest.approx(3 / np.log(2))


class Rising(stats.rv_continuous):
    def _ppf(self, p, power):
        return p ** (1 / power)

    def _cdf(self, x, power):
        return x**power


TWO, THREE, FOUR = [0.1, 0.9], [0.1, 0.5, 0.9], [0.05, 0.3, 0.6, 0.95]


@pytest.mark.parametrize(
    ("truth", "p"),
    [
        (stats.lognorm(9, scale=1e-20), TWO),
        (stats.lognorm(1e-5, scale=1e12), TWO),
        (stats.lognorm(0.5, -30, 40), THREE),
        (stats.lognorm(0.5, scale=40), THREE),
        (stats.lognorm(0.5, 7, 40), np.linspace(0.1, 0.9, 7)),
        (stats.gamma(0.05, scale=3), TWO),
        (stats.gamma(4000, scale=3), [0.45, 0.5]),
        (stats.gamma(3, 100, 2), THREE),
        (stats.weibull_min(1.7, scale=900), [1e-6, 0.999]),
        (stats.weibull_max(2, scale=3), TWO),
        (stats.pareto(1.2, scale=5), TWO),
        (stats.genpareto(-0.3, scale=5), TWO),
        (stats.genextreme(-0.2, 30, 8), [0.5, 0.9, 0.99]),
        (stats.t(3, -5, 2), [0.5, 0.75, 0.99]),
        (stats.skewnorm(-2, 1, 2), THREE),
        (stats.beta(2, 70), TWO),
        (stats.beta(700, 0.8), [0.025, 0.9]),
        (stats.beta(2, 5, scale=30), THREE),
        (stats.beta(2, 5, 10, 30), FOUR),
        (stats.johnsonsu(-1, 1.5, 3, 2), FOUR),
        (stats.triang(0.2, 10, 30), THREE),
        (stats.triang(0.7, 10, 30), [0, 0.5, 1]),
        (stats.uniform(-4, 9), TWO),
        (stats.expon(3, 2), TWO),
        (stats.gumbel_r(-1e9, 2), TWO),
        (Rising(a=0, b=1)(2.5, scale=4), TWO),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_percentiles_give_back_their_law(truth, p):
    law = vr.from_percentiles(truth.dist, dict(zip(p, truth.ppf(p), strict=True)))
    np.testing.assert_allclose(law.cdf(truth.ppf(grid(20))), grid(20), atol=1e-6)
    assert (law.kwds["loc"] == 0) == (truth.dist._parse_args(*truth.args, **truth.kwds)[1] == 0)


def test_percentiles_of_a_beta_law_and_of_its_mirror_image():
    law = vr.from_percentiles(stats.beta, {0.05: 0.99, 0.95: 0.999})
    mirrored = vr.from_percentiles(stats.beta, {0.05: 0.001, 0.95: 0.01})
    np.testing.assert_allclose(law.ppf([0.05, 0.95]), [0.99, 0.999], rtol=1e-9)
    np.testing.assert_allclose(law.args, mirrored.args[::-1], rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "lowest", "highest"),
    [
        (stats.beta, [0.5, 0.5], [3000, 3000]),
        (stats.gamma, [0.2], [1e4]),
        (stats.lognorm, [0.005], [3]),
        (stats.weibull_min, [0.4], [60]),
        (stats.pareto, [0.4], [60]),
        (stats.triang, [0.01], [1]),
        (stats.powerlaw, [0.3], [500]),
        (stats.laplace_asymmetric, [0.2], [5]),
        (stats.burr12, [0.5, 0.3], [20, 20]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
@pytest.mark.filterwarnings("ignore:Many .* laws pass through")
def test_percentiles_of_random_members_are_met(family, lowest, highest, rng):
    least = 0 if (family.a, family.b) == (0, 1) else 1
    for spare in rng.integers(least, 3, 12):
        shapes = np.exp(rng.uniform(np.log(lowest), np.log(highest)))
        scale = 10 ** rng.uniform(-4, 6) if spare else 1
        loc = scale * rng.normal() if spare == 2 else 0
        p = rng.choice([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99], len(shapes) + spare, False)
        x = family.ppf(p, *shapes, loc, scale)
        law = vr.from_percentiles(family, dict(zip(p, x, strict=True)))
        np.testing.assert_allclose(law.cdf(x), p, rtol=1e-5)


def test_percentiles_that_leave_a_shape_open():
    with pytest.warns(vr.AccuracyWarning, match="Many t laws"):
        law = vr.from_percentiles(stats.t, {0.1: 20, 0.5: 50, 0.9: 80})
    np.testing.assert_allclose(law.ppf(THREE), [20, 50, 80])


def test_too_many_percentiles_give_the_closest_law_and_a_warning():
    with pytest.warns(vr.AccuracyWarning, match="No norm law passes through all 3"):
        law = vr.from_percentiles(stats.norm, {0.1: 20, 0.5: 40, 0.9: 80})

    def distance(mean, deviation):
        return np.square(stats.norm.cdf([20, 40, 80], mean, deviation) - THREE).sum()

    others = [distance(m, s) for m in np.linspace(35, 50, 31) for s in np.linspace(10, 30, 21)]
    assert distance(law.mean(), law.std()) <= min(others)


@pytest.mark.parametrize(
    ("family", "points", "error", "message"),
    [
        (stats.lognorm, {0.1: -5, 0.9: 80}, vr.InfeasibleError, "loc = 0 .* Give 3 points"),
        (stats.lognorm, {0.1: 0, 0.9: 80}, vr.InfeasibleError, "loc = 0"),
        (stats.lognorm, {0.1: 20, 0.5: 70, 0.9: 80}, vr.InfeasibleError, "another family"),
        (stats.beta, {0.1: 20, 0.9: 80}, vr.InfeasibleError, "scale = 1 .* Give 4 points"),
        (stats.t, {0.1: 20, 0.9: 80}, vr.InfeasibleError, "Give 3 points"),
        (stats.norm, {0: 20, 0.9: 80}, vr.InfeasibleError, "No norm law"),
        (stats.norm, {0.5: 20}, vr.InfeasibleError, "Give 2 points"),
        (stats.lognorm, {0.5: 20}, ValueError, "too few .* Give 2"),
        (stats.lognorm, {10: 20, 90: 80}, ValueError, "Write 0.9"),
        (stats.lognorm, {0.9: 20, 0.1: 80}, ValueError, "must rise"),
        (stats.lognorm, {0.1: 20, 0.9: np.nan}, ValueError, r"percentiles\[0.9\] = nan"),
        (stats.lognorm, {}, ValueError, "must be a dict"),
        (stats.lognorm, [20, 80], TypeError, "must be a dict"),
        (stats.lognorm, {"P10": 20}, TypeError, "'P10' must be a number"),
        (stats.lognorm(1), {0.1: 20, 0.9: 80}, TypeError, "not frozen"),
        (stats.poisson, {0.5: 3}, TypeError, "poisson must be a continuous"),
    ],
)
def test_percentiles_that_cannot_be_met(family, points, error, message):
    with pytest.raises(error, match=message):
        vr.from_percentiles(family, points)
