"""The tails of credit books against their exact laws: errors, coverage, and what `tail` gains."""

import functools
import operator

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, within_errors
from reference import aggregate as plain

DEFAULT = stats.bernoulli(0.01)
EXPOSURES = 1 + np.arange(100) % 7


def book(marginals, loadings, df=None):
    factors = vr.Factors(np.reshape(loadings, (len(marginals), -1)))
    return vr.Norta(marginals, factors, kind="copula", copula=df and vr.TCopula(df))


def gains(out, p):
    """How many times more rows the same error takes without a tail: the quantile, the shortfall."""
    excess = np.maximum(out.totals - out.quantile(p).value, 0)
    return [
        (out.weights @ h**2 - (out.weights @ h) ** 2) / np.var(out.size * out.weights * h)
        for h in (np.sign(excess), excess)
    ]


def check_tail(out, law, p=0.999, least_gain=50):
    found, quantile = out.shortfall(p), law.quantile(p)
    assert within_errors(found.value, found.stderr, law.shortfall(p))
    assert not within_errors(found.value, found.stderr, 1.04 * law.shortfall(p))
    assert within_errors(out.sf(quantile).value, out.sf(quantile).stderr, law.sf(quantile))
    assert within_errors(out.mean().value, out.mean().stderr, law.mean())
    assert min(gains(out, p)) > least_gain


def test_vasiceks_quantile():
    names = 20_000
    out = book([DEFAULT] * names, np.full(names, 0.2**0.5)).aggregate(1 / names, 10_000, 1, 0.999)
    found = out.quantile(0.999)
    # The finite book's quantile lies about 1.7 names higher.
    assert within_errors(found.value, found.stderr, 0.145525, bias=2 / names)
    assert found.stderr < 0.001
    assert out.pilot_size < out.size / 5


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("rho", [0.02, 0.2])
def test_a_small_book_has_the_law_of_the_recursion(rho, df):
    weights = EXPOSURES[:30] if df else EXPOSURES
    model = book([DEFAULT] * len(weights), np.full(len(weights), rho**0.5), df)
    check_tail(
        model.aggregate(weights, 20_000, 2, 0.999), plain.book_law(0.01, rho**0.5, weights, df)
    )


def test_a_dense_book_gains_as_much():
    model = vr.Norta([DEFAULT] * 100, 0.1, kind="copula")
    check_tail(
        model.aggregate(EXPOSURES, 20_000, 3, 0.999), plain.book_law(0.01, 0.1**0.5, EXPOSURES)
    )


def test_each_independent_sector_is_a_way_to_a_loss():
    """The last rarely loses anything, so it shows only far out."""
    sectors = [(0.01, 0.4, 1)] * 4 + [(0.0004, 0.9, 1)]
    marginals = [law for pd, _, _ in sectors for law in [stats.bernoulli(pd)] * 200]
    loadings = np.repeat(np.diag([rho**0.5 for _, rho, _ in sectors]), 200, axis=0)
    laws = [plain.book_law(pd, rho**0.5, np.ones(200, int)) for pd, rho, _ in sectors]
    out = book(marginals, loadings).aggregate(1, 20_000, 4, 0.999)
    check_tail(out, functools.reduce(operator.add, laws))


def test_both_ends_of_a_factor_are_ways_to_a_loss():
    loadings = np.repeat([0.6, -0.55], 150)
    out = book([DEFAULT] * 300, loadings).aggregate(1, 20_000, 5, 0.999)
    check_tail(out, plain.book_law(0.01, loadings, 1))


def test_one_large_name_is_a_way_to_a_loss():
    pds, exposures = np.r_[0.0003, np.full(400, 0.01)], np.r_[70, np.ones(400, int)]
    loadings = np.r_[0, np.full(400, 0.45)]
    model = book([stats.bernoulli(pds[0])] + [DEFAULT] * 400, loadings)
    check_tail(
        model.aggregate(exposures, 20_000, 6, 0.999), plain.book_law(pds, loadings, exposures)
    )


def test_short_positions():
    exposures = EXPOSURES * (-1) ** np.arange(100)
    out = book([DEFAULT] * 100, np.full(100, 0.5)).aggregate(exposures, 20_000, 7, 0.999)
    check_tail(out, plain.book_law(0.01, 0.5, exposures), least_gain=30)


def assert_covers(estimates, truth):
    """In 90 to 99% of runs, as far as they tell. Errors half as large must fail that."""
    misses = np.array([abs(each.value - truth) / each.stderr for each in estimates])
    covered = stats.binom(len(misses), [0.9, 0.99])
    least, most = covered.ppf(SIGNIFICANCE)[0], covered.isf(SIGNIFICANCE)[1]
    assert least <= np.sum(misses <= 1.96) <= most
    assert np.sum(misses <= 0.98) < least


@pytest.mark.parametrize(("size", "tail", "runs"), [(3000, None, 400), (600, 0.99, 150)])
def test_intervals_cover_a_continuous_total(size, tail, runs):
    model = book([stats.norm()] * 4, np.full(4, 0.95))
    law = plain.EllipticalLaw(0.95**2 + (1 - 0.95**2) * np.eye(4), np.ones(4))
    outs = [model.aggregate(1, size, seed, tail) for seed in range(runs)]
    assert_covers([out.quantile(0.99) for out in outs], law.quantile(0.99))
    assert_covers([out.shortfall(0.99) for out in outs], law.shortfall(0.99))
    parts = [out.contributions(0.99) for out in outs]
    assert_covers([vr.Estimate(c[0], c.stderr[0]) for c in parts], law.contributions(0.99)[0])


def test_intervals_cover_a_quantile_at_the_edge_of_an_atom():
    """Half of the runs are then a whole step off, which the bootstrap's error would not cover."""
    model, law = book([DEFAULT] * 40, np.full(40, 0.5)), plain.book_law(0.01, 0.5, [1] * 40)
    p = 1 - 1.001 * law.sf(4)
    outs = [model.aggregate(1, 4000, seed) for seed in range(400)]
    assert_covers([out.quantile(p) for out in outs], law.quantile(p))
    assert_covers([out.shortfall(p) for out in outs], law.shortfall(p))
