"""An object's own quantile function is the truth, and a wrong far tail is not."""

import copy
import math
import pickle
import sys
import types

import numpy as np
import pytest
from scipy import interpolate, special, stats

import variates as vr
from helpers import Quantile, grid
from versions import needs_random_variables, since_scipy

P = np.array([1e-8, 1e-3, 0.2, 0.5, 0.9, 0.9995, 1 - 1e-8])


def drawn(law, p=P, **options):
    return vr.Norta([law], 1, **options).transform(np.asarray(p)[:, None])[:, 0]


def matched(laws, size=1000, **options):
    return np.sort(vr.match(laws, 0, size=size, rng=0, tol=0, max_iter=0, **options).sample, axis=0)


class Lifetime(stats.rv_continuous):
    def __init__(self, mean=1.0, **options):
        super().__init__(**{"a": 0} | options)
        self.life = mean

    def _cdf(self, x):
        return -np.expm1(-x / self.life)


class Required(Lifetime):
    def __init__(self, mean):
        super().__init__(mean)

    def _ppf(self, q):
        return -self.life * np.log1p(-q)


class Capped:
    def __init__(self, dist, cap):
        self.dist, self.cap = dist, cap

    def ppf(self, p):
        return np.minimum(self.dist.ppf(p), self.cap)


class Forwarding(Capped):
    def __getattr__(self, name):
        return getattr(self.dist, name)


class CappedPareto(type(stats.pareto)):
    def _ppf(self, q, b):
        return np.minimum(super()._ppf(q, b), 40)


class Doubled(stats.rv_continuous):
    def _cdf(self, x):
        return special.ndtr(x)

    def ppf(self, q):
        return 2 * special.ndtri(q)


class HeldPoisson(type(stats.poisson)):
    def _ppf(self, q, mu):
        return np.minimum(super()._ppf(q, mu), 6)


def shifted_normal():
    class ShiftedNormal(stats.Normal):
        def icdf(self, p):
            return super().icdf(p) + 5

    return ShiftedNormal(mu=1, sigma=2)


def patched(law):
    plain = copy.copy(law)
    law.ppf = lambda p: 3 * plain.ppf(p)
    return law


OWN = {
    "an attribute": Lifetime(mean=50),
    "a required argument": Required(50),
    "a .dist": Capped(stats.lognorm(1), 4),
    "a .dist that is a family": Capped(stats.norm, 1),
    "forwards all else": Forwarding(stats.cauchy(0, 1e-30), 1e-29),
    "forwards a far cap": Forwarding(stats.expon(), 17),
    "inherits isf and var": CappedPareto(a=1, name="pareto")(1.5),
    "overrides the public ppf": Doubled(),
    "inherits a pmf": HeldPoisson(name="poisson")(4),
    **since_scipy("1.15", lambda: {"new-style": shifted_normal()}),
    "patched": patched(stats.gamma(2)),
    "a support stated too wide": stats.pearson3(-4),
}


@pytest.mark.parametrize("law", OWN.values(), ids=OWN)
def test_the_own_quantile_function_is_followed(law):
    ppf = law.ppf if hasattr(law, "ppf") else law.icdf
    np.testing.assert_allclose(
        drawn(law, kind="spearman"), ppf(P), rtol=2e-6, atol=1e-12 * abs(ppf(0.9))
    )
    ours = matched([law, stats.gamma(2)], kind="spearman")[::37, 0]
    np.testing.assert_allclose(ours, ppf(grid(1000)[::37]), rtol=1e-7, atol=1e-12 * abs(ppf(0.9)))


def test_an_inherited_infinite_variance_is_not_believed():
    assert drawn(OWN["inherits isf and var"], [0.9999]) == 40


def test_only_equal_laws_share_a_table():
    usual, other = stats.levy_stable(1.5, 0.9), stats.levy_stable(1.5, 0.9)
    other.dist.parameterization = "S0"
    laws = [usual, other, stats.gamma(2), patched(stats.gamma(2))]
    medians = [law.ppf(0.5) for law in laws]
    np.testing.assert_allclose(medians[:2], [-0.648, 0.252], atol=5e-4)
    np.testing.assert_allclose(matched(laws, 1001, kind="spearman")[500], medians, rtol=1e-6)
    model = vr.Norta(laws, 0, kind="spearman")
    np.testing.assert_allclose(model.transform([[0.5] * 4])[0], medians, rtol=1e-6)


def saturating(p):
    return np.tan(np.pi * (p - 0.5))


@pytest.mark.parametrize(
    "law",
    [
        stats.skewcauchy(0),
        stats.skewcauchy(0.5),
        stats.foldcauchy(1),
        stats.alpha(10),
        stats.zipf(2.7),
        stats.nct(1.4, 0.024),
        stats.nct(1.9, 1),
        stats.nct(1.5, -3),
        stats.ncf(5, 4, 1),
        Quantile(lambda p: -np.minimum(p**-0.55, 1e150)),
        Quantile(lambda p: np.minimum((1 - p) ** -0.6, 1e7)),
        Quantile(saturating),
        Quantile(lambda p: -np.abs(saturating(p / 2))),
    ],
)
def test_an_infinite_variance_is_not_hidden_by_a_far_tail(law):
    with pytest.raises(ValueError, match="Marginal 0 has no finite variance"):
        vr.Norta([law] * 2, 0.5)
    with pytest.raises(ValueError, match="Marginal 0 has no finite variance"):
        vr.match([law] * 2, 0.5, size=1000)


@pytest.mark.parametrize(
    "law", [stats.truncpareto(1, 1e14), Quantile(lambda p: saturating(p).clip(-1e4, 1e4))]
)
def test_a_tail_that_really_ends_is_finite(law):
    assert vr.Norta([law] * 2, 0.5).corr[0, 1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "law", [stats.f(5, 5), stats.betaprime(2, 2.4, 1, 30), stats.mielke(3, 2.3)]
)
def test_a_heavy_tail_without_an_isf_keeps_all_its_variance(law):
    """With a normal partner, the greatest correlation is E[X Z] over the deviation."""
    z = np.linspace(-8, 8, 6401)
    product = (law.ppf(stats.norm.cdf(z)) * z * stats.norm.pdf(z)).sum() * (z[1] - z[0])
    expected = pytest.approx(product / law.std(), rel=1e-6)
    assert vr.correlation_bounds(law, stats.norm())[1] == expected
    assert vr.correlation_bounds(Quantile(law.ppf), stats.norm())[1] == expected


def leaping(p):
    return np.where(p < 1e-14, -9e23, special.ndtri(p))


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(14.4), *since_scipy("1.15", lambda: [stats.dpareto_lognorm(36, 14.4, 18, 24)])],
)
def test_a_variance_out_of_reach_is_not_called_infinite(law):
    with np.errstate(over="ignore"):
        assert np.isfinite(law.var())
    with pytest.raises(ValueError, match=r"Marginal 0 .* further out in a tail.*spearman"):
        vr.Norta([law, law], 0.5)
    column = matched([law, stats.norm()], size=200)[:, 0]
    np.testing.assert_allclose(law.cdf(column), grid(200), atol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        *since_scipy("1.15", lambda: [stats.dpareto_lognorm(0, 14.4, 1.5, 24)]),
        Quantile(stats.lognorm(5).ppf),
    ],
)
def test_match_needs_a_formula_to_vouch_for_a_variance_out_of_reach(law):
    with pytest.raises(ValueError, match=r"Marginal 0 .* if it is finite"):
        matched([law])


class LogisticByMath(stats.rv_continuous):
    def _cdf(self, x):
        return np.array([1 / (1 + math.exp(-50 * each)) for each in np.ravel(x)])


def test_a_cdf_that_overflows_far_out():
    with pytest.raises(OverflowError):
        LogisticByMath().cdf(-15)
    np.testing.assert_allclose(special.expit(50 * drawn(LogisticByMath())), P, atol=1e-9)


class PoissonByMath(stats.rv_discrete):
    def _pmf(self, k):
        return np.array(
            [math.exp(-60) * 60.0 ** int(j) / math.factorial(int(j)) for j in np.ravel(k)]
        )


def test_a_pmf_that_overflows_far_out():
    with pytest.raises(OverflowError):
        PoissonByMath().pmf(200)
    np.testing.assert_array_equal(drawn(PoissonByMath()), stats.poisson(60).ppf(P))


def test_an_error_of_the_users_own_names_the_marginal():
    short = Quantile(interpolate.interp1d([0.05, 0.5, 0.95], [1, 3, 10]))
    with pytest.raises(ValueError, match=r"interpolation range.*\nMarginal 'cost' raised this"):
        matched({"cost": short})


def test_the_advice_for_what_is_no_marginal_works():
    with pytest.raises(TypeError, match=r"SimpleNamespace\(ppf=f\)"):
        matched([stats.norm(), np.sqrt])
    mended = matched([stats.norm(), types.SimpleNamespace(ppf=np.sqrt)])
    np.testing.assert_allclose(mended[:, 1], np.sqrt(grid(1000)), rtol=1e-8)


def test_a_density_that_overflows_far_out():
    law = stats.nct(1.4, 0.024)
    np.testing.assert_allclose(law.cdf(drawn(law, kind="spearman")), P, atol=1e-9)
    with pytest.raises(ValueError, match="no finite variance"):
        matched([law])


@pytest.mark.parametrize(
    ("law", "variance"),
    [(stats.invgauss(1 / 3), 1 / 27), (stats.invgauss(0.01), 1e-6), (Quantile(leaping), 1)],
)
def test_a_wild_far_tail_does_not_refuse_a_good_law(law, variance):
    covariance = 0.5 * math.sqrt(variance)
    model = vr.Norta([law, stats.norm()], cov=[[variance, covariance], [covariance, 1]])
    z, weights = special.roots_hermitenorm(40)
    near = np.abs(z) < 6.5
    slope = (law.ppf(special.ndtr(z[near])) * z[near]) @ weights[near] / weights.sum()
    assert model.gaussian_corr[0, 1] == pytest.approx(covariance / slope, abs=1e-6)


def test_a_function_that_fails_in_a_far_tail_is_cut_short_with_a_warning():
    law = Quantile(lambda p: np.where(p > 1 - 1e-8, np.nan, special.ndtri(p)))
    with pytest.warns(vr.AccuracyWarning, match="followed only to 1e-08"):
        np.testing.assert_allclose(drawn(law, P[:-1]), special.ndtri(P[:-1]), atol=1e-8)


SINGLE = {
    "throughout": lambda p: -np.log1p(-np.float32(p)),
    "a rounded argument": lambda p: special.ndtri(np.float32(p).astype(float)),
    "far from zero": lambda p: np.float32(1000) + special.ndtri(np.float32(p)),
    "scaled afterwards": lambda p: 3.3 * np.exp(special.ndtri(np.float32(p))).astype(float),
    "by erfinv": lambda p: special.erfinv(2 * np.float32(p) - 1),
}


@pytest.mark.parametrize("ppf", SINGLE.values(), ids=SINGLE)
def test_single_precision(ppf):
    p = grid(999)
    with pytest.warns(vr.AccuracyWarning, match=r"followed only to \de-0[78]"):
        model = vr.Norta([Quantile(ppf), stats.norm()], 0.5)
    x = model.transform(np.c_[p, p])[:, 0]
    slack = 1e-6 * np.abs(x)
    assert (ppf(p - 1e-6) - slack <= x).all()
    assert (x <= ppf(p + 1e-6) + slack).all()
    np.testing.assert_allclose(matched([Quantile(ppf)], 999)[:, 0], ppf(p), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("mean", [5e4, 3e6, 5e9])
def test_a_count_with_a_likely_zero_and_a_long_tail(mean):
    law = stats.nbinom(0.3, 0.3 / (0.3 + mean))
    model = pickle.loads(pickle.dumps(vr.Norta([law, stats.norm()], 0.5)))
    assert model.gaussian_corr[0, 1] == pytest.approx(0.6546, abs=1e-4)
    p = np.r_[grid(400), 1 - 1e-6]
    x = model.transform(np.c_[p, p])[:, 0]
    assert (x == x.round()).all()
    assert np.maximum(law.cdf(x - 1) - p, p - law.cdf(x)).max() <= 1e-10


def test_a_count_whose_median_scipy_cannot_find():
    law = stats.poisson(1e11)
    if np.isfinite(law.median()):
        pytest.skip("This SciPy finds it.")
    for call in vr.Norta, lambda *both: vr.match(*both, size=100):
        with pytest.raises(ValueError, match="Marginal 'claims' gives nan for its median"):
            call({"claims": law, "z": stats.norm()}, 0.5)


@needs_random_variables
@pytest.mark.parametrize("has_cloudpickle", [False, True])
def test_a_new_style_normal_survives_pickling(has_cloudpickle, monkeypatch):
    if not has_cloudpickle:
        monkeypatch.setitem(sys.modules, "cloudpickle", None)
    law = stats.Normal(mu=100, sigma=2)
    for reset in law, stats.Mixture([law, law]), law + 0.0:
        model = vr.SwitchingSDE([vr.SDE(0, 0)] * 2, {(0, 1): 1e3}, {(0, 1): reset})
        ends = pickle.loads(pickle.dumps(model)).simulate(0, [0, 1], paths=2000, rng=0).y[:, -1]
        assert ends.mean() == pytest.approx(100, abs=0.25)
