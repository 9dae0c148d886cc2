"""Rates that are infinite at a point, but have a finite integral."""

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors


def hazard(shape, scale=2.0):
    return lambda t: shape / scale * (t / scale) ** (shape - 1)


RATES = {
    "root": (lambda t: t**-0.5, (0, 100), lambda t: 2 * t**0.5),
    "sqrt": (lambda t: 1 / np.sqrt(t), (0, 100), lambda t: 2 * t**0.5),
    "log": (lambda t: -np.log(t), (0, 1), lambda t: t - special.xlogy(t, t)),
    "end": (lambda t: (3 - t) ** -0.5, (0, 3), lambda t: 2 * (3**0.5 - (3 - t) ** 0.5)),
    "shifted": (lambda t: (t - 5) ** -0.4, (5, 9), lambda t: (t - 5) ** 0.6 / 0.6),
    "inside": (
        lambda t: abs(t - 0.7) ** -0.5,
        (0, 2),
        lambda t: 2 * (0.7**0.5 + np.sign(t - 0.7) * abs(t - 0.7) ** 0.5),
    ),
    "bathtub": (lambda t: 0.5 * t**-0.5 + 3 * t**2, (0, 2), lambda t: t**0.5 + t**3),
    "gamma": (
        lambda t: t**-0.7 * np.exp(-t),
        (0, 50),
        lambda t: special.gamma(0.3) * special.gammainc(0.3, t),
    ),
    **{
        f"weibull {shape}": (hazard(shape), (0, 10), lambda t, shape=shape: (t / 2) ** shape)
        for shape in (0.05, 0.2, 0.5, 0.9, 0.999)
    },
}


@pytest.mark.parametrize("name", RATES)
def test_counts_and_times(name):
    rate, span, integral = RATES[name]
    out = vr.PoissonProcess(rate).simulate(span, 50_000, rng=1)
    total = integral(span[1])
    assert within_errors(out.counts.mean(), (total / 50_000) ** 0.5, total)
    assert not within_errors(out.counts.mean(), (total / 50_000) ** 0.5, 1.05 * total)
    assert stats.kstest(integral(out.times) / total, "uniform").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("shape", [0.1, 0.5])
def test_weibull_lifetimes_in_a_chain_and_an_sde(shape):
    t, rates = [0, 1e-6, 0.1, 1, 10], {(0, 1): hazard(shape)}
    failed = stats.weibull_min(shape, scale=2).cdf(t)
    chain = vr.MarkovChain(rates).simulate(t, paths=50_000, rng=1)
    model = vr.SwitchingSDE([vr.SDE(1, 1), vr.SDE(0, 0)], rates)
    for out in chain, model.simulate(0, t, paths=50_000, dt=1, rng=1):
        assert counts_fit(out.regime.sum(axis=0), 50_000, failed)


@pytest.mark.parametrize("rate", [lambda t: 1 / t, lambda t: t**-1.5, lambda t: 1 / (t - 1) ** 2])
def test_an_infinite_integral_is_refused(rate):
    with pytest.raises(ValueError, match="infinite"):
        vr.PoissonProcess(rate).simulate((0, 2))
