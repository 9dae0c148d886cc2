"""The functions of stable laws, against closed forms, series and mpmath."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import variates as vr
from bench.stable.truth import log_truth


def close(values, truth, rtol=1e-11):
    np.testing.assert_allclose(values, truth, rtol=rtol, atol=1e-305)


@pytest.mark.parametrize("size", [25, 5000], ids=["directly", "interpolated"])
def test_closed_forms(size):
    wide = np.geomspace(1e-9, 1e200, size) * (-1) ** np.arange(size)
    cauchy = vr.Stable(1)
    close(cauchy.logpdf(wide), -np.log(np.pi) - 2 * np.log(np.hypot(1, wide)))
    close(cauchy.sf(wide), np.arctan2(1, wide) / np.pi)

    x, normal, truth = np.linspace(-50, 50, size), vr.Stable(2, 0.7), stats.norm(0, 2**0.5)
    for name in "pdf", "cdf", "sf":
        close(getattr(normal, name)(x), getattr(truth, name)(x))
    x = np.geomspace(1, 1e100, size)
    close(normal.logpdf(x), truth.logpdf(x))
    close(normal.logcdf(-x), truth.logcdf(-x))

    x, levy = np.geomspace(1e-3, 1e100, size), vr.Stable(0.5, 1)
    close(levy.pdf(x), x**-1.5 * np.exp(-0.5 / x) / np.sqrt(2 * np.pi))
    close(levy.cdf(x), special.erfc(np.sqrt(0.5 / x)))
    close(vr.Stable(0.5, -1).cdf(-x), special.erf(np.sqrt(0.5 / x)))
    close(vr.Stable.one_sided(0.5).pdf(x), x**-1.5 * np.exp(-0.25 / x) / (2 * np.sqrt(np.pi)))
    x = np.geomspace(1e-4, 1e50, size)
    bessel = x**-1.5 * special.kv(1 / 3, 2 / np.sqrt(27 * x)) / (3 * np.pi)
    close(vr.Stable.one_sided(1 / 3).pdf(x), bessel)


@pytest.mark.parametrize(
    ("alpha", "beta", "x"),
    [(0.1, 0.5, 3), (0.4, -0.8, 0.2), (0.8, 0.99, 9), (1.3, 0.4, 1), (1.7, -1, 7), (1.99, 0.2, 8)],
)
def test_against_the_convergent_series(alpha, beta, x):
    with mp.workdps(120):
        a, z = mp.mpf(alpha), mp.mpf(x)
        skew = beta * mp.tan(mp.pi * a / 2)
        angle, secant = mp.pi / 2 + mp.atan(skew) / a, mp.hypot(1, skew)
        base, power = (secant * z**-a, a) if alpha < 1 else (z * secant ** (-1 / a), 1 / a)
        turn = a * angle if alpha < 1 else angle
        terms = (
            -((-base) ** k) * mp.gamma(1 + k * power) / mp.factorial(k) * mp.sin(k * turn)
            for k in range(1, 900)
        )
        close(vr.Stable(alpha, beta).pdf(x), float(mp.fsum(terms) / (mp.pi * z)))


@pytest.mark.parametrize(
    ("alpha", "beta", "x", "form"),
    [
        (0.01, 0.3, 1e-60, "S1"),
        (1 - 1e-9, 1e-4, 2.5, "S0"),
        (1 + 1e-9, 1, -4.5, "S0"),
        (1 - 1e-8, 0.7, 44563385, "S1"),
        (1, -0.6, 300, "S1"),
        (2 - 1e-10, 0.5, 11, "S1"),
    ],
)
def test_hard_places_against_mpmath(alpha, beta, x, form):
    law = vr.Stable(alpha, beta, form=form)
    values = law.logpdf(x), law.logcdf(x), law.logsf(x)
    np.testing.assert_allclose(values, log_truth(alpha, beta, x, form), rtol=0, atol=1e-11)


def test_values_that_other_libraries_miss():
    close(vr.Stable(1.5).sf(1000), 6.30815e-6, 1e-6)
    close(vr.Stable(1.5, 1).logpdf(-10), -74.2468, 1e-6)
    close(vr.Stable(1.5).cdf(0.004), 0.501149, 1e-6)
    close(vr.Stable(1.004).pdf(0), 0.317776, 2e-6)
    law = vr.Stable(1, 0.5, scale=2)
    close(law.cdf(law.ppf(0.5)), 0.5)


@pytest.mark.parametrize("form", ["S1", "S0"])
@pytest.mark.parametrize(("alpha", "beta"), [(0.9, -0.4), (1, 0.5), (1.02, 0.1), (1.6, 1)])
def test_the_density_is_the_transform_of_cf(alpha, beta, form):
    law = vr.Stable(alpha, beta, loc=1, scale=2, form=form)
    x = law.ppf(0.3)
    transform = integrate.quad(lambda t: (law.cf(t) * np.exp(-1j * t * x)).real, 0, 30, limit=200)
    close(law.pdf(x), transform[0] / np.pi, 1e-7)


ALPHAS = st.one_of(
    st.floats(0.01, 2), st.sampled_from([1, 2, 1 - 1e-15, 1 + 1e-12, 1 - 1e-5, 2 - 1e-13])
)
BETAS = st.one_of(st.floats(-1, 1), st.sampled_from([1 - 1e-13, -1 + 1e-6, 1e-9]))
PROBABILITIES = np.geomspace(1e-12, 0.5, 400)


@given(ALPHAS, BETAS)
def test_quantiles_invert(alpha, beta):
    law = vr.Stable(alpha, beta, form="S0" if alpha > 0.7 else "S1")
    for p in PROBABILITIES, PROBABILITIES[::40]:
        for inverse, forward in (law.ppf, law.cdf), (law.isf, law.sf):
            x = inverse(p)
            usable = (np.abs(x) > 1e-300) & np.isfinite(x)
            close(forward(x[usable]), p[usable])


@given(ALPHAS, BETAS)
def test_the_density_integrates_to_the_cdf(alpha, beta):
    law = vr.Stable(max(alpha, 0.3), beta, form="S0" if alpha > 0.7 else "S1")
    nodes, weights = special.roots_legendre(30)
    for low, high in law.ppf([[1e-9, 2e-9], [0.01, 0.02], [0.97, 0.98]]):
        if law.form == "S0" or max(low, -high) > 0.1 * (high - low):
            area = law.pdf(low + (high - low) * (1 + nodes) / 2) @ weights * (high - low) / 2
            close(area, law.cdf(high) - law.cdf(low), 1e-9)


@given(
    st.one_of(ALPHAS, st.floats(1e-100, 0.01)),
    BETAS,
    st.sampled_from(["S1", "S0"]),
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=60),
)
def test_any_argument_gives_a_sane_value(alpha, beta, form, x):
    law, x = vr.Stable(alpha, beta, form=form), np.sort(x)
    cdf = law.cdf(x)
    assert np.all(np.diff(cdf) >= -1e-11 * cdf[1:])
    close(cdf + law.sf(x), 1)
    assert np.all(law.pdf(x) >= 0)
    assert not np.isnan(law.ppf(cdf)).any()
    assert np.all(np.abs(law.cf(np.clip(x, -1e200, 1e200))) <= 1 + 1e-15)


@pytest.mark.parametrize("alpha", [1e-12, 1e-15, 1e-18, 1e-25, 1e-40, 1e-50, 1e-100])
@pytest.mark.parametrize("beta", [-0.96875, 0, 0.5, 1])
def test_a_tiny_alpha_gives_the_limit_law(alpha, beta):
    """As α falls to 0, |X|^-α becomes exponential."""
    law, x = vr.Stable(alpha, beta), np.logspace(-200, 200, 401)
    tail = (1 + beta) / 2 * -np.expm1(-(x**-alpha))
    log_density = np.log((1 + beta) / 2 * alpha) - (1 + alpha) * np.log(x) - x**-alpha
    for function, truth in (law.sf, tail), (law.logpdf, log_density):
        np.testing.assert_allclose(function(x), truth, rtol=1e-10, atol=1e-11)
        np.testing.assert_allclose([function(each) for each in x], truth, rtol=1e-10, atol=1e-11)


def test_s0_is_continuous_through_one():
    x = np.linspace(-4, 60, 30)
    for beta in 0, 0.5, 1:
        for alpha in 1 - 1e-14, 1 + 1e-14:
            close(vr.Stable(alpha, beta, form="S0").pdf(x), vr.Stable(1, beta).pdf(x), 1e-10)


def test_ends_moments_and_shapes():
    law = vr.Stable(0.5, 1, loc=3, scale=2, form="S0")
    assert law.support() == pytest.approx((1, np.inf))
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == list(law.support())
    assert law.cdf([-np.inf, 0.9, np.inf]).tolist() == [0, 0, 1]
    assert law.logpdf(0.9) == -np.inf
    assert vr.Stable(1, 1).ppf(0) == -np.inf
    assert (law.mean(), law.var()) == (np.inf, np.inf)
    assert np.isnan([vr.Stable(1).mean(), law.pdf(np.nan), law.ppf(np.nan)]).all()
    assert vr.Stable(1.5, 1, loc=2, scale=3, form="S0").mean() == pytest.approx(5)
    assert vr.Stable(2, scale=3).var() == 18
    assert isinstance(law.pdf(2), float)
    assert law.cdf(np.ones((2, 0, 3))).shape == (2, 0, 3)
    grid = np.arange(12).reshape(3, 4)
    np.testing.assert_array_equal(law.pdf(grid.T), law.pdf(grid).T)
    assert pickle.loads(pickle.dumps(law)) == law


def test_threads_change_nothing():
    law = vr.Stable(1.3, 0.2)
    x = law.sample(200_000, rng=1)
    for function, at in (law.pdf, x), (law.sf, x), (law.ppf, law.cdf(x)):
        for threads in 2, 7:
            np.testing.assert_array_equal(function(at, threads=threads), function(at, threads=1))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vr.Stable(0), ValueError, "alpha = 0 must be above 0"),
        (lambda: vr.Stable(np.nan), ValueError, "alpha = nan"),
        (lambda: vr.Stable("1"), TypeError, "alpha = '1'"),
        (lambda: vr.Stable(1.5, 1.1), ValueError, "beta = 1.1"),
        (lambda: vr.Stable(1.5, scale=0), ValueError, "scale = 0"),
        (lambda: vr.Stable(1.5, loc=np.inf), ValueError, "loc = inf"),
        (lambda: vr.Stable(1.5, form="B"), ValueError, "form = 'B'"),
        (lambda: vr.Stable.one_sided(1), ValueError, "below 1"),
        (lambda: vr.Stable(1.5).ppf([0.5, 95]), ValueError, "p = 95"),
        (lambda: vr.Stable(1.5).pdf(1j), TypeError, "complex"),
        (lambda: vr.Stable(1.5, 1).log_sample(3), ValueError, "positive numbers"),
        (lambda: vr.Stable(1.5).sample(1e15), MemoryError, "bytes"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
