"""Tails that no shift of the factors reaches: they are steered in another way, or warned of."""

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import equicorrelated, within_errors
from reference import aggregate as plain

NORMAL, DEFAULT = stats.norm(), stats.bernoulli(0.01)


def check_shortfall(model, weights, truth, precision, size=3000, p=0.999):
    found = model.aggregate(weights, size, 1, p).shortfall(p)
    assert within_errors(found.value, found.stderr, truth)
    assert found.stderr < precision * abs(truth)


def one_name(pd, exposure):
    return plain.LatticeLaw(np.r_[1 - pd, np.zeros(exposure - 1), pd])


def test_a_stress_scenario_is_steered():
    loadings = vr.Factors([0.9] + [-(0.2**0.5)] * 200)
    model = vr.Norta([NORMAL] + [DEFAULT] * 200, loadings, kind="copula").given({0: (None, -2)})
    factor = np.linspace(-3, 9, 241)
    masses = NORMAL.pdf(factor) * special.ndtr((0.9 * factor - 2) / 0.19**0.5)
    chances = special.ndtr((NORMAL.ppf(0.01) + factor * 0.2**0.5) / 0.8**0.5)
    counts = stats.binom.pmf(np.arange(201), 200, chances[:, None])
    law = plain.LatticeLaw(masses @ counts / masses.sum())
    check_shortfall(model, np.r_[0, np.ones(200)], law.shortfall(0.999), 0.006)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("copula", [None, vr.TCopula(4), vr.copulas.Gumbel(1)])
def test_the_tail_of_a_confined_variable(copula, side):
    matrix = {} if isinstance(copula, vr.copulas.Gumbel) else {"corr": 0.3, "kind": "copula"}
    model = vr.Norta([NORMAL] * 2, copula=copula, **matrix)
    model = model.given({0: (2, None) if side > 0 else (None, -2)})
    beyond = 0.001 * NORMAL.sf(2)
    check_shortfall(model, [side, 0], NORMAL.pdf(NORMAL.isf(beyond)) / beyond, 0.003)


@pytest.mark.parametrize("df", [None, 3])
def test_several_intervals_weigh_their_proposals(df):
    """The truth is from the rows of the whole model that meet the conditions."""
    model = vr.Norta(
        [NORMAL] * 4, equicorrelated(4, 0.8), kind="copula", copula=df and vr.TCopula(df)
    )
    rows = model.sample(200_000, 2)
    kept = rows[(rows[:, :3] > [0, -0.5, 0]).all(axis=1) & (rows[:, 1] < 1.5)].sum(axis=1)
    out = model.given({0: (0, None), 1: (-0.5, 1.5), 2: (0, None)}).aggregate(1, 15_000, 3, 0.95)
    for level in (2, 4, 6):
        found, truth = out.sf(level), np.mean(kept > level)
        assert within_errors(found.value, np.hypot(found.stderr, (truth / len(kept)) ** 0.5), truth)


def test_intervals_that_cannot_be_steered_are_refused():
    model = vr.Norta([NORMAL] * 70, copula=vr.copulas.Gumbel(1)).given({0: (2, None)})
    with pytest.raises(ValueError, match="Leave tail out"):
        model.aggregate(1, 1000, 1, 0.99)


@pytest.mark.parametrize("loading", [0, 0.2**0.5])
@pytest.mark.parametrize(("pd", "exposure"), [(1e-5, 600), (1e-7, 50_000)])
def test_one_large_safe_name(pd, exposure, loading):
    """Beyond the quantile, each default of the name adds its whole exposure."""
    loadings = np.r_[np.full(200, 0.2**0.5), loading]
    model = vr.Norta([DEFAULT] * 200 + [stats.bernoulli(pd)], vr.Factors(loadings), kind="copula")
    law = plain.book_law(np.r_[np.full(200, 0.01), pd], loadings, np.r_[np.ones(200, int), 100])
    truth = law.shortfall(0.999) + (exposure - 100) * pd / 0.001
    check_shortfall(model, np.r_[np.ones(200), exposure], truth, 0.015)


@pytest.mark.parametrize("close", [0.9995, 1])
def test_a_close_pair_leaves_the_others_their_own_noise(close):
    corr = np.eye(23)
    corr[:20, :20], corr[21:, 21:] = equicorrelated(20, 0.2), equicorrelated(2, close)
    model = vr.Norta([DEFAULT] * 20 + [stats.bernoulli(2e-5)] + [NORMAL] * 2, corr, kind="copula")
    law = plain.book_law(0.01, 0.2**0.5, [1] * 20) + one_name(2e-5, 100)
    check_shortfall(model, np.r_[np.ones(20), 100, 0, 0], law.shortfall(0.999), 0.025)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("copula", [vr.copulas.Frank(3), vr.copulas.Clayton(0.5, flipped=True)])
def test_one_of_many_archimedean_variables_is_twisted(copula, side):
    model = vr.Norta([NORMAL] * 70, copula=copula)
    check_shortfall(model, side * np.eye(70)[3], NORMAL.pdf(NORMAL.isf(0.001)) / 0.001, 0.006)


def test_rare_values_that_were_not_drawn_are_warned_of():
    model = vr.Norta([NORMAL, stats.bernoulli(1e-7)], 0, kind="copula")
    with pytest.warns(vr.AccuracyWarning, match="variable 1, would add about 10 to.*pass tail"):
        model.aggregate([1, 1e6], 10_000, 1).shortfall(0.99)
    model.aggregate([1, 100], 10_000, 1).shortfall(0.99)
    model.aggregate([1, -1e6], 10_000, 1).shortfall(0.99)


@pytest.mark.parametrize("law", [stats.bernoulli(1e-7), vr.ZeroInflated(stats.expon(), 1 - 1e-7)])
def test_a_tail_draws_those_rare_values(law):
    truth = NORMAL.pdf(NORMAL.isf(0.01)) / 0.01 + 10
    check_shortfall(vr.Norta([NORMAL, law], 0, kind="copula"), [1, 1e6], truth, 0.06, p=0.99)


def test_rare_values_that_others_offset_are_not_warned_of():
    rare = stats.bernoulli(1e-7)
    model = vr.Norta([NORMAL, rare, rare], vr.Factors([0, 1, 1]), kind="copula")
    model.aggregate([1, 1e6, -1e6], 10_000, 1).shortfall(0.99)
    for seed in range(20):
        vr.Norta([NORMAL] * 2, 0.6).aggregate([1, -1], 2000, seed).shortfall(0.99)


@pytest.mark.parametrize("tail", [None, 0.99])
def test_an_exact_hedge_is_certain(tail):
    out = vr.Norta([NORMAL] * 2, 1).aggregate([1, -1], 2000, 1, tail)
    for found in (out.mean(), out.quantile(0.9999), out.shortfall(0.9999), out.sf(1)):
        assert abs(found.value) < 1e-12
    quiet = vr.Norta([stats.bernoulli(1e-7)] * 2, 0, kind="copula").aggregate([1, -1], 2000, 1)
    with pytest.warns(vr.AccuracyWarning, match="Only 0 of"):
        quiet.mean()


def test_no_advice_to_set_the_tail_that_is_set():
    out = vr.Norta([NORMAL] * 2, 0.5).aggregate(1, 8, 1, 0.999)
    with pytest.warns(vr.AccuracyWarning, match=r"Draw more rows\.$"):
        out.shortfall(0.999)
