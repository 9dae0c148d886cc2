"""The Pareto-sum generator, against the paper's tables and mpmath."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from bench.stable.pareto_paper import TABLES, exact_cf, exact_mae
from helpers import SIGNIFICANCE, within_errors


@pytest.mark.parametrize("row", sorted({row[:4] for rows in TABLES.values() for row in rows}))
def test_calibration_is_no_worse_than_the_papers(row):
    form, alpha, terms, b = row
    own = vr.ParetoSum(alpha, terms, form=form, correction="calibrate")
    assert own.mae <= exact_mae(form, alpha, terms, b)
    assert own.b == pytest.approx(b, rel=0.15)
    assert own.shift == pytest.approx(terms ** (1 - 1 / alpha) / own.b)


@pytest.mark.parametrize("form", ["laplace", "A", "M"])
@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.5, 0.8, 0.95, 0.99])
def test_the_shift_makes_the_error_small(alpha, form):
    assert vr.ParetoSum(alpha, form=form).mae < 0.004


@pytest.mark.parametrize("terms", [1, 3, 1000, 1e10])
@pytest.mark.parametrize("alpha", [0.02, 0.5, 0.99])
def test_the_exact_characteristic_function(alpha, terms):
    plain = vr.ParetoSum(alpha, terms, form="A", correction="none")
    limit = (special.gamma(1 - alpha) * np.cos(np.pi * alpha / 2)) ** (1 / alpha)
    assert (plain.b, plain.shift) == pytest.approx((limit, 0))
    t = np.array([1e-3, 1, 6, 7, 20, 100])
    truth = [exact_cf(alpha, terms, plain.b, each) for each in t]
    np.testing.assert_allclose(plain.cf(t), truth, rtol=1e-10, atol=1e-300)
    np.testing.assert_array_equal(plain.cf(-t), plain.cf(t).conj())


def test_mae_is_the_papers_measure():
    own = vr.ParetoSum(0.9, correction="calibrate", scale=5)
    assert own.mae == pytest.approx(exact_mae("laplace", 0.9, 1000, own.b), rel=1e-10)


@pytest.mark.parametrize("terms", [1, 7, 1500])
@pytest.mark.parametrize(
    ("form", "correction"),
    [("laplace", "shift"), ("A", "calibrate"), ("M", "none"), ("M", "shift")],
)
def test_draws_have_that_function(form, correction, terms):
    own = vr.ParetoSum(0.8, terms, form=form, correction=correction, scale=2)
    t = np.array([0.05, 0.3, 1])
    errors = np.exp(1j * t[:, None] * own.sample(40_000, rng=1)).mean(axis=1) - own.cf(t)
    assert within_errors(np.array([errors.real, errors.imag]), 40_000**-0.5, 0)


@pytest.mark.parametrize("form", ["laplace", "A", "M"])
def test_only_the_shifted_sum_passes_for_stable(form):
    for correction in "shift", "none":
        own = vr.ParetoSum(0.9, form=form, correction=correction, scale=3)
        passes = stats.kstest(own.sample(20_000, rng=2), own.target.cdf).pvalue > SIGNIFICANCE
        assert passes == (correction == "shift")


def test_threads_and_pickles_change_nothing():
    own = vr.ParetoSum(0.7, 333, correction="calibrate", threads=1)
    first = own.sample(5000, rng=3, threads=1)
    for threads in 2, 7:
        copy = pickle.loads(pickle.dumps(own))
        np.testing.assert_array_equal(copy.sample(4001, rng=3, threads=threads), first[:4001])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vr.ParetoSum(1), "alpha = 1"),
        (lambda: vr.ParetoSum(0.5, 0), "terms = 0"),
        (lambda: vr.ParetoSum(0.5, form="S1"), "form = 'S1'"),
        (lambda: vr.ParetoSum(0.5, scale=-1), "scale = -1"),
        (lambda: vr.ParetoSum(0.5, 1e12).sample(1000), "never end"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
