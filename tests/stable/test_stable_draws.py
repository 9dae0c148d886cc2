"""Stable draws, fits, and stable laws within other models."""

import numpy as np
import pytest
from scipy import optimize, stats

import variates as vr
from helpers import SIGNIFICANCE, miss, spearman, within_errors


def follows_cdf(sample, law):
    finite = np.clip(sample, -1e308, 1e308)
    return stats.kstest(finite, law.cdf).pvalue > SIGNIFICANCE


def follows_cf(sample, law):
    t = np.array([0.03, 0.3, 1, 2.5]) / law.scale
    waves = np.exp(1j * t[:, None] * np.clip(sample, -1e300, 1e300))
    errors = waves.mean(axis=1) - law.cf(t)
    return within_errors(np.array([errors.real, errors.imag]), sample.size**-0.5, 0)


@pytest.mark.parametrize("beta", [-1, -0.4, 0, 1e-3, 1])
@pytest.mark.parametrize("alpha", [0.01, 0.15, 0.5, 0.995, 1 - 1e-9, 1, 1 + 1e-9, 1.2, 1.9, 2])
def test_draws_follow_the_law(alpha, beta):
    form = "S0" if alpha > 0.6 else "S1"
    law = vr.Stable(alpha, beta, loc=3 * (alpha > 0.3), scale=2, form=form)
    sample = law.sample(100_000, rng=1)
    assert follows_cdf(sample, law)
    assert follows_cf(sample, law)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0.5), (1, -1), (0.999, 0.6), (1.5, -0.5)])
def test_s1_draws_and_a_wrong_form(alpha, beta):
    law = vr.Stable(alpha, beta, scale=2)
    sample = law.sample(100_000, rng=2)
    wrong = vr.Stable(alpha, beta, scale=2, form="S0")
    assert (follows_cdf(sample, law), follows_cf(sample, law)) == (True, True)
    assert (follows_cdf(sample, wrong), follows_cf(sample, wrong)) == (False, False)


def test_far_tails_of_draws():
    law = vr.Stable(1.7, 0.6)
    sample = law.sample(20_000_000, rng=3)
    for count in (sample < law.ppf(1e-5)).sum(), (sample > law.isf(1e-5)).sum():
        assert stats.binomtest(int(count), sample.size, 1e-5).pvalue > SIGNIFICANCE


def test_one_seed_gives_related_draws():
    s0, s1 = (vr.Stable(1.9, 0.1, form=form).sample(1000, rng=4) for form in ("S0", "S1"))
    np.testing.assert_allclose(s0, s1 - 0.1 * np.tan(np.pi * 0.95), rtol=1e-13, atol=1e-15)
    at_one = vr.Stable(1, 0.7).sample(10_000, rng=4)
    for alpha in 1 - 1e-13, 1 + 1e-13:
        near = vr.Stable(alpha, 0.7, form="S0").sample(10_000, rng=4)
        np.testing.assert_allclose(near, at_one, rtol=1e-10, atol=1e-10)


def test_alpha_two_is_normal_with_variance_two():
    sample = vr.Stable(2, 1).sample(200_000, rng=5)
    assert stats.kstest(sample, stats.norm(0, 2**0.5).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.5, 0.999])
def test_one_sided_laws_have_their_laplace_transform(alpha):
    logs = vr.Stable.one_sided(alpha, scale=3).log_sample(200_000, rng=6)
    assert np.isfinite(logs).all()
    for power in 0.5, 2:  # (scale s)^α
        decay = np.exp(-np.exp(np.minimum(logs + np.log(power) / alpha - np.log(3), 700)))
        assert within_errors(decay.mean(), stats.sem(decay), np.exp(-power))


@pytest.mark.parametrize("law", [vr.Stable(0.1, 1), vr.Stable(0.7, 1, loc=2), vr.Stable(0.999, 1)])
def test_log_sample_is_the_logarithm_of_sample(law):
    truth = np.log(law.sample(5000, rng=7))
    np.testing.assert_allclose(law.log_sample(5000, rng=7), truth, rtol=1e-13, atol=1e-13)


def test_threads_change_nothing_and_samples_nest():
    law = vr.Stable(1.4, -0.3)
    first = law.sample(300_000, rng=8, threads=1)
    for threads in 2, 7:
        np.testing.assert_array_equal(law.sample(300_000, rng=8, threads=threads), first)
    np.testing.assert_array_equal(law.sample((101, 3), rng=8).ravel(), first[:303])


@pytest.mark.parametrize(
    "law",
    [
        vr.Stable(1.5, 0.5, loc=1e6, scale=1e-3),
        vr.Stable(1, -0.7, loc=-4, scale=30, form="S0"),
        vr.Stable(0.5, 1, loc=2),
        vr.Stable(0.3, -0.2),
    ],
    ids=repr,
)
def test_fit_recovers_the_law(law):
    data = law.sample(10_000, rng=9)
    fit = vr.Stable.fit(data, form=law.form)
    gain = 2 * (fit.logpdf(data).sum() - law.logpdf(data).sum())
    assert 0 < gain < stats.chi2(4).isf(SIGNIFICANCE)
    assert (fit.alpha, fit.beta) == pytest.approx((law.alpha, law.beta), abs=0.1)
    assert (fit.loc, fit.scale) == pytest.approx((law.loc, law.scale), abs=0.25 * law.scale)


def test_fit_with_a_held_shape_matches_closed_forms(rng):
    data = rng.standard_cauchy(500) * 2 + 1
    fit = vr.Stable.fit(data, alpha=1, beta=0)
    best = optimize.minimize(lambda p: -stats.cauchy.logpdf(data, *p).sum(), [1, 2]).x
    assert (fit.loc, fit.scale) == pytest.approx(best, abs=2e-3)
    data = rng.uniform(size=500)  # Lighter tails than any stable law's.
    fit = vr.Stable.fit(data)
    assert (fit.alpha, fit.beta) == (2, 0)
    assert (fit.loc, fit.std()) == pytest.approx((data.mean(), data.std()), abs=2e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2, 3], "at least 10"),
        ([0] * 30 + [1, 2], "one value 0"),
        ([*range(20), np.nan], "nan"),
        (np.ones((9, 9)), "must be 1-D"),
        ([0] * 45 + [(-1.5) ** k for k in range(55)], "no maximum"),
    ],
)
def test_fit_refusals(data, message):
    with pytest.raises(ValueError, match=message):
        vr.Stable.fit(data)


@pytest.mark.filterwarnings("ignore:Marginal .* has a tail that its quantiles")
def test_as_a_marginal():
    laws = [vr.Stable(1.5, 0.5, loc=1), vr.Stable.one_sided(0.4), vr.Stable(1, -1)]
    for sample, allowed in (
        (vr.Norta(laws, 0.6, kind="spearman").sample(100_000, rng=10), 0.015),
        (vr.match(laws, 0.6, size=20_000, kind="spearman", rng=10).sample, 1e-4),
    ):
        assert miss(sample, 0.6, spearman) < allowed
        assert all(follows_cdf(column, law) for column, law in zip(sample.T, laws, strict=True))
    with pytest.raises(ValueError, match='kind="spearman"'):
        vr.Norta(laws, 0.6)
    with pytest.raises(ValueError, match='kind="spearman"'):
        vr.match([vr.Stable(1.999)] * 2, 0.6, size=100)
    assert vr.Norta([vr.Stable(2)] * 2, 0.6).gaussian_corr[0, 1] == pytest.approx(0.6, abs=1e-9)


def test_as_reset_noise():
    law = vr.Stable(0.8, 0.5)
    kick = vr.Reset(lambda t, y, z: y + z, noise=law)
    model = vr.SwitchingSDE([vr.SDE(0, 0)] * 2, {(0, 1): 1}, {(0, 1): kick})
    y = model.simulate(law, [0, 50], paths=50_000, rng=11).y[:, 1]
    assert follows_cdf(y, vr.Stable(0.8, 0.5, scale=2**1.25))
