"""Laws with no quantile function of their own."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variates as vr
from versions import since_scipy

TAILS = 10.0 ** -np.arange(2, 10)
P = np.r_[np.random.default_rng(0).random(40), TAILS, 1 - TAILS]


def drawn(law, p=P, kind="spearman"):
    return vr.Norta([law], 1, kind=kind).transform(p[:, None])[:, 0]


def error(cdf, x, p=P):
    ulps = 4 * np.spacing(np.abs(x))
    return np.maximum(cdf(x - ulps) - p, p - cdf(x + ulps)).max()


def as_method(function):
    return lambda self, x: function(x)


def family(support=(-np.inf, np.inf), **methods):
    members = {f"_{name}": as_method(f) for name, f in methods.items()}
    return type("Own", (stats.rv_continuous,), members)(a=support[0], b=support[1])


KNOWN = {
    "normal": stats.norm(),
    "narrow": stats.norm(0, 1e-7),
    "wide": stats.norm(0, 1e9),
    "off centre": stats.norm(300, 4),
    "kink": stats.triang(0.3),
    "jumps": stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2.3, 3, 7]), density=False),
    "pole at 0": stats.gamma(0.3),
    "poles at both ends": stats.beta(0.5, 0.7, loc=1),
    "heavy": stats.t(1.2),
    "many orders of magnitude": stats.lognorm(14, scale=1e15),
    "bounded above": stats.weibull_max(1.7),
}


@pytest.mark.parametrize("given_as", ["pdf", "cdf"])
@pytest.mark.parametrize("law", KNOWN.values(), ids=KNOWN)
def test_against_a_known_law(law, given_as):
    own = family(law.support(), **{given_as: getattr(law, given_as)})
    assert error(law.cdf, drawn(own)) <= 1e-10


@pytest.mark.parametrize(
    "law",
    [
        stats.exponnorm(1.5),
        stats.vonmises(2),
        stats.vonmises(80, loc=1),
        stats.foldnorm(2, scale=3),
        stats.recipinvgauss(0.6),
        *since_scipy(
            "1.15",
            lambda: [
                stats.Mixture(
                    [stats.Normal(mu=-3), stats.Normal(mu=90, sigma=0.1)], weights=[0.3, 0.7]
                )
            ],
        ),
    ],
)
def test_scipys(law):
    assert error(law.cdf, drawn(law, kind="pearson")) <= 1e-10


@pytest.mark.parametrize("law", [stats.norminvgauss(1.25, 0.5), stats.geninvgauss(1, 2)])
def test_scipys_whose_cdf_is_an_integral(law):
    assert error(law.cdf, drawn(law, P[:12]), P[:12]) <= 1e-8
    vr.Norta([law], cov=[[law.var()]])
    with pytest.raises(ValueError, match="has variance"):
        vr.Norta([law], cov=[[1.03 * law.var()]])


def test_a_density_is_called_a_few_dozen_times():
    calls = []
    drawn(family(pdf=lambda x: calls.append(x) or stats.logistic.pdf(x)))
    assert len(calls) < 40


def test_a_density_in_plain_python():
    def pdf(x):
        return 0.5 * math.exp(x) if x < 0 else 0.5 / math.exp(x)

    assert error(stats.laplace.cdf, drawn(family(pdf=pdf))) <= 1e-10


def test_a_density_that_disagrees_with_the_cdf_is_not_used():
    law = family(pdf=stats.norm.pdf, cdf=special.expit)
    assert error(special.expit, drawn(law)) <= 1e-10
    assert error(special.ndtr, drawn(law)) > 0.01


def test_a_spike_that_the_panels_miss():
    def cdf(x):
        return 0.99 * special.ndtr(x) + 0.01 * special.ndtr((x - 777.7) / 1e-3)

    law = family(
        pdf=lambda x: 0.99 * stats.norm.pdf(x) + 0.01 * stats.norm.pdf(x, 777.7, 1e-3), cdf=cdf
    )
    assert error(cdf, drawn(law)) <= 1e-10


def test_an_atom_in_a_cdf_is_exact():
    law = family(cdf=lambda x: 0.6 * special.ndtr(x) + 0.4 * (x >= 0.25))
    assert (drawn(law, np.array([0.37, 0.5, 0.75])) == 0.25).all()


@pytest.mark.parametrize(("df", "is_finite"), [(1, False), (2, False), (2.3, True), (5, True)])
def test_the_variance_is_judged_from_the_density(df, is_finite):
    law = family(pdf=stats.t(df).pdf)
    if is_finite:
        vr.Norta([law], cov=[[df / (df - 2)]])
    else:
        with pytest.raises(ValueError, match="no finite variance"):
            vr.Norta([law] * 2, 0.5)


@given(a=st.floats(0.3, 50), b=st.floats(0.3, 50), size=st.floats(-6, 6))
def test_any_beta_density(a, b, size):
    law = stats.beta(a, b, scale=10**size)
    assert error(law.cdf, drawn(family(law.support(), pdf=law.pdf))) <= (1e-10 if b >= 1 else 1e-8)
