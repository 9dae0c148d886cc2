"""Event times, and the checks on rates and their bounds."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit


def wave(t):
    return 5 + 4 * np.sin(t)


def integral(t):
    return 5 * t + 4 * (1 - np.cos(t))


def is_poisson(events, cumulative):
    total = cumulative(events.span[1])
    counts = np.bincount(events.counts)
    pmf = stats.poisson.pmf(np.arange(counts.size), total)
    placed = stats.kstest(cumulative(events.times) / total, "uniform").pvalue > SIGNIFICANCE
    return placed and counts_fit(counts, len(events), pmf)


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("bound", [None, 9, 40, vr.Piecewise([0, np.pi, 6], [9, 5])])
def test_a_wave(bound, reuse):
    events = vr.PoissonProcess(vr.Rate(wave, bound)).simulate((0, 6), 30_000, 1, reuse)
    assert is_poisson(events, integral)
    assert not is_poisson(events, lambda t: 1.05 * integral(t))
    assert (events.uniforms < 0.2 * events.candidates) == reuse


@pytest.mark.parametrize("rate", [wave, vr.Rate(wave, 9)])
def test_one_long_path(rate):
    gaps = np.diff(integral(vr.PoissonProcess(rate).simulate((0, 1e5), rng=2)[0]), prepend=0)
    assert stats.kstest(gaps, "expon").pvalue > SIGNIFICANCE
    assert stats.pearsonr(gaps[1:], gaps[:-1]).pvalue > SIGNIFICANCE


def test_a_derived_bound_wastes_little():
    spike = vr.PoissonProcess(lambda t: 1 + 1e4 * np.exp(-(((t - 3.3) / 1e-3) ** 2)))
    events = spike.simulate((0, 10), 20_000, rng=3)
    assert is_poisson(events, lambda t: t + 10 * np.pi**0.5 * stats.norm.cdf(t, 3.3, 1e-3 / 2**0.5))
    assert events.candidates < 1.25 * events.times.size


@pytest.mark.parametrize(
    "rate", [lambda t: np.where((t > 1) & (t < 9), 0, 3), vr.Piecewise([0, 1, 9, 10], [3, 0, 3])]
)
def test_a_stretch_of_zero(rate):
    events = vr.PoissonProcess(rate).simulate((0, 10), 20_000, rng=4)
    assert is_poisson(events, lambda t: 3 * (np.minimum(t, 1) + np.maximum(t - 9, 0)))


@pytest.mark.parametrize("rate", [0, lambda t: 0 * t, vr.Rate(lambda t: 0, bound=3)])
def test_no_events(rate):
    assert vr.PoissonProcess(rate).simulate((0, 10), 5).counts.tolist() == [0] * 5


def test_a_rate_is_never_evaluated_outside_the_span():
    seen = []

    def rate(t):
        seen.append(float(t))
        return math.sqrt(2 - t)

    with pytest.warns(vr.TracingWarning):
        events = vr.PoissonProcess(vr.Rate(rate, 1)).simulate((1, 2), 5000, rng=5)
    assert 1 <= min(seen) <= max(seen) <= 2
    assert is_poisson(events, lambda t: (1 - (2 - t) ** 1.5) / 1.5)


@given(st.floats(0, 3000), st.floats(-1e6, 1e6), st.floats(0, 5), st.integers(0, 9))
def test_times_are_ordered_and_within_the_span(level, start, length, paths):
    process = vr.PoissonProcess(lambda t: level * np.cos(t) ** 2)
    events = process.simulate((start, start + length), paths, rng=6)
    assert len(events) == paths
    for times in events:
        assert np.all(np.diff([start, *times, start + length]) >= 0)


def test_threads_change_nothing_and_seeds_share_nothing():
    process = vr.PoissonProcess(wave)
    first = process.simulate((0, 9), 9000, rng=1, threads=1)
    for threads in 2, 7:
        other = process.simulate((0, 9), 9000, rng=1, threads=threads)
        np.testing.assert_array_equal(other.times, first.times)
        np.testing.assert_array_equal(other.offsets, first.offsets)
    assert not np.intersect1d(first.times, process.simulate((0, 9), 9000, rng=2).times).size


@pytest.mark.parametrize(
    ("rate", "bound", "error", "message"),
    [
        (5, 2, vr.BoundError, "rate = 5 at t = 0 is above its bound, 2"),
        (lambda t: 5 * t, 2, vr.BoundError, "above its bound, 2"),
        (lambda t: 1 + 0 * t, 0, vr.BoundError, "above its bound, 0"),
        (lambda t: 9 * np.exp(-1e12 * (t - 0.3) ** 2), 2, vr.BoundError, "at t = 0.[23]"),
        (lambda t: 0.5 - t, 2, ValueError, "rate = -.* not negative"),
        (lambda t: 0.5 - t, None, ValueError, "rate = -.* not negative"),
        (lambda t: np.sqrt(0.5 - t), 2, ValueError, "rate = -?nan"),
        (lambda t: 1 / t, None, ValueError, "No finite bound follows for rate near t"),
        (math.lgamma, None, ValueError, "no bound can be derived.* it calls lgamma"),
        (lambda t: t, 1e18, ValueError, r"bound 1e\+18 .* never end"),
        (lambda t: t, np.inf, ValueError, "bound = inf"),
        (lambda t: [t, t], 1, ValueError, "must give one number"),
        (lambda t: t, vr.Piecewise([0, 0.5], [1]), ValueError, r"covers \[0, 0.5\]"),
        (-1, None, ValueError, "-1 must be finite and not negative"),
    ],
)
def test_bad_rates(rate, bound, error, message):
    with pytest.raises(error, match=message) as caught:
        vr.PoissonProcess(vr.Rate(rate, bound)).simulate((0, 1), rng=7)
    assert caught.type is error


@pytest.mark.parametrize(
    ("span", "message"), [((1, 0), "before"), ((0, np.inf), "inf"), (3, "start"), ((0, 1, 2), "3")]
)
def test_bad_spans(span, message):
    with pytest.raises(ValueError, match=message):
        vr.PoissonProcess(1).simulate(span)
