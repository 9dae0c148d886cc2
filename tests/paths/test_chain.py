"""Markov chains against the forward equation p' = p Q(t)."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit
from reference.events import forward

# The switch to regime 3 is 10,000 times rarer than the others.
RATES = {
    (0, 1): (lambda t: 2 + 1.5 * np.sin(3 * t), 3.5),
    (0, 2): (lambda t: 0.2 + t * t / 2, 4.0),
    (0, 3): (lambda t: 1e-4 * (1 + t), 4e-4),
    (1, 0): (lambda t: 3 * np.exp(-t), 3.0),
    (1, 2): (lambda t: 1 + np.cos(5 * t), 2.5),
    (2, 0): (lambda t: 1.5 + 0 * t, 2.0),
}
TIMES = np.array([0, 0.1, 0.5, 1, 2])


TRUTH = forward({pair: rate for pair, (rate, _) in RATES.items()}, TIMES, 4)


def fits(regime, truth):
    counts = [np.bincount(column, minlength=truth.shape[1]) for column in regime.T]
    return counts_fit(counts, len(regime), truth)


def bounded(kind, rate, constant):
    if kind == "piecewise":
        edges = np.linspace(0, 2, 8)
        tops = [1.01 * rate(np.linspace(a, b, 99)).max() for a, b in itertools.pairwise(edges)]
        return vr.Rate(rate, vr.Piecewise(edges, tops))
    return vr.Rate(rate, constant if kind == "constant" else None)


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("bound", ["constant", "piecewise", "derived"])
@pytest.mark.parametrize("switching", ["thinning", "randomized"])
def test_time_varying_rates(switching, bound, reuse):
    chain = vr.MarkovChain({pair: bounded(bound, *given) for pair, given in RATES.items()})
    out = chain.simulate(TIMES, 1_500_000, 0, switching, reuse, rng=1, log_switches=False)
    assert fits(out.regime, TRUTH)
    assert not fits(out.regime, TRUTH * [1, 1, 1, 2])
    assert (out.uniforms < 0.2 * out.candidates) == reuse


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("switching", ["auto", "direct", "thinning", "randomized"])
def test_step_function_rates(switching, reuse):
    rates = {
        (0, 1): vr.Piecewise([0, 0.3, 1.2, 2], [3, 0, 2]),
        (0, 2): vr.Piecewise([-np.inf, 0.7, np.inf], [0.5, 2]),
        (0, 3): vr.Piecewise([0, 1, 2], [1e-4, 3e-4]),
        (1, 0): vr.Piecewise([0, 2], [2]),
        (2, 0): vr.Piecewise([0, 0.5, 2], [0, 4]),
    }
    out = vr.MarkovChain(rates).simulate(TIMES, 1_500_000, 0, switching, reuse, rng=2)
    assert fits(out.regime, forward(rates, TIMES, 4))


def in_numpy(switching, misprint, rng, paths=100_000):
    """The regimes at t = 2, by Averina's algorithms 1b and 1c."""
    bounds = np.zeros((4, 4))
    for pair, (_, bound) in RATES.items():
        bounds[pair] = bound
    regime, clock, switched = np.zeros(paths, int), np.zeros(paths), np.zeros(paths)
    live = np.arange(paths)
    while live.size:
        tops = bounds[regime[live]]
        total = tops.sum(axis=1)
        origin = switched if misprint == "clock" else clock
        clock[live] = origin[live] + rng.exponential(size=live.size) / np.maximum(total, 1e-99)
        going = clock[live] < 2
        live, tops, total = live[going], tops[going], total[going]
        rates = np.zeros_like(tops)
        for (i, j), (rate, _) in RATES.items():
            rates[:, j] += np.where(regime[live] == i, rate(clock[live]), 0)
        u, v = rng.random((2, live.size))
        if switching == "thinning":
            accepted = u * total < rates.sum(axis=1)
            whole = total if misprint == "divisor" else rates.sum(axis=1)
            target = (rates.cumsum(axis=1) <= (v * whole)[:, None]).sum(axis=1)
            accepted &= target < 4
        else:
            target = (tops.cumsum(axis=1) <= (v * total)[:, None]).sum(axis=1)
            picked = np.arange(live.size), target
            accepted = u * (total if misprint == "divisor" else tops[picked]) < rates[picked]
        moved = live[accepted]
        regime[moved], switched[moved] = target[accepted], clock[moved]
    return regime[:, None]


@pytest.mark.parametrize("misprint", [None, "divisor", "clock"])
@pytest.mark.parametrize("switching", ["thinning", "randomized"])
def test_the_misprinted_algorithms_are_rejected(switching, misprint, rng):
    assert fits(in_numpy(switching, misprint, rng), TRUTH[-1:]) == (misprint is None)


@pytest.mark.parametrize("switching", ["auto", "thinning", "randomized"])
def test_many_regimes_from_a_random_start(switching, rng):
    q = rng.exponential(size=(40, 40)) * (rng.random((40, 40)) < 0.2)
    np.fill_diagonal(q, 0)
    start = rng.dirichlet(np.ones(40))
    out = vr.MarkovChain(q).simulate([0, 0.2, 1], 200_000, start, switching, rng=3)
    generator = q - np.diag(q.sum(axis=1))
    assert fits(out.regime, np.array([start @ linalg.expm(t * generator) for t in out.t]))


def test_holding_times_are_exponential():
    log = vr.MarkovChain([[-2, 2], [5, -5]]).simulate([0, 50_000], rng=4).switches
    waits = np.diff(log.time, prepend=0)
    for regime, rate in enumerate([2, 5]):
        own = waits[log.source == regime]
        assert stats.kstest(own * rate, "expon").pvalue > SIGNIFICANCE
        assert stats.kstest(own * rate * 1.05, "expon").pvalue < SIGNIFICANCE


def test_values_at_output_times_are_not_interpolated():
    out = vr.MarkovChain({(0, 1): 10}).simulate([0, 0.002, 1], 2_000_000, rng=5)
    assert counts_fit([(out.regime[:, 1] == 0).sum()], 2_000_000, [0.98020])


@given(
    st.lists(st.sampled_from([0, 1e-9, 0.5, 3, 40]), min_size=9, max_size=9),
    st.lists(st.floats(-2, 2), min_size=1, max_size=5),
    st.lists(st.integers(0, 2), min_size=4, max_size=9),
)
def test_the_log_and_the_regimes_agree(rates, times, starts):
    q = np.reshape(rates, (3, 3)) * (1 - np.eye(3))
    out = vr.MarkovChain(q).simulate(sorted(times), len(starts), starts, rng=6)
    assert np.all(q[out.switches.source, out.switches.target] > 0)
    for path, start in enumerate(starts):
        own = out.switches[out.switches.path == path]
        visited = np.concatenate([[start], own.target])
        np.testing.assert_array_equal(own.source, visited[:-1])
        assert np.all(np.diff(own.time) >= 0)
        np.testing.assert_array_equal(
            out.regime[path], visited[np.searchsorted(own.time, out.t, side="right")]
        )


@pytest.mark.parametrize("switching", ["thinning", "randomized"])
def test_threads_and_pickles_change_nothing(switching):
    chain = vr.MarkovChain({pair: rate for pair, (rate, _) in RATES.items()})
    first = chain.simulate(TIMES, 20_000, 0, switching, True, rng=7, threads=1)
    for threads in 2, 7:
        copy = pickle.loads(pickle.dumps(chain))
        other = copy.simulate(TIMES, 20_000, 0, switching, True, rng=7, threads=threads)
        np.testing.assert_array_equal(other.switches, first.switches)


@pytest.mark.parametrize(
    ("rates", "options", "error", "message"),
    [
        (
            [[0.9, 0.1], [0.2, 0.8]],
            {},
            ValueError,
            "rows of a generator matrix sum to 0.*from_transition_matrix",
        ),
        ([[0, -1], [1, 0]], {}, ValueError, r"rates\[0, 1\] = -1"),
        ([[0, np.nan], [1, 0]], {}, ValueError, r"rates\[0, 1\] = nan"),
        ([[0, 1, 2], [1, 0, 2]], {}, ValueError, "must be square"),
        ({(0, 1): "fast"}, {}, TypeError, r"rates\[0, 1\] = 'fast'"),
        ({0: 1}, {}, TypeError, "must be a pair"),
        ({(0, 1): 1}, {"regime0": 2}, ValueError, "regime0 = 2, but the regimes are 0 to 1"),
        ({(0, 1): 1}, {"regime0": [0.5, 0.6]}, ValueError, "sum to 1.1"),
        ({(0, 1): lambda t: t}, {"switching": "direct"}, ValueError, "is a function"),
        ({(0, 1): 1}, {"switching": "best"}, ValueError, "switching = 'best'"),
        ({(0, 1): lambda t, y: y * t}, {}, TypeError, "no state"),
        ({(0, 1): vr.Rate(lambda t: 5 + 0 * t, 2)}, {}, vr.BoundError, r"rates\[0, 1\] = 5 at t"),
        ({(0, 1): vr.Rate(lambda t: t, 1e15)}, {}, ValueError, r"\[0, 1\] has the bound 1e\+15"),
        ({(0, 1): 1e14, (1, 0): 1e14}, {"log_switches": False}, ValueError, "never end"),
        ({(0, 1): 1}, {"paths": 1e14}, MemoryError, "paths = 100000000000000"),
    ],
)
def test_refusals(rates, options, error, message):
    with pytest.raises(error, match=message):
        vr.MarkovChain(rates).simulate([0, 1], **options)


def test_a_huge_rate_that_is_soon_over_is_no_fault():
    out = vr.MarkovChain({(0, 1): 1e30, (1, 2): 1}).simulate([0, 1], 100_000, rng=8)
    assert fits(out.regime[:, 1:], np.array([[0, np.exp(-1), 1 - np.exp(-1)]]))


@pytest.mark.parametrize("kind", ["chain", "sde"])
def test_a_start_that_could_be_regimes_or_probabilities_warns(kind):
    def start(regime0, paths):
        rates, options = {(0, 1): 1}, {"paths": paths, "regime0": regime0}
        if kind == "chain":
            return vr.MarkovChain(rates).simulate([0], **options).regime[:, 0].tolist()
        model = vr.SwitchingSDE([vr.SDE(0, 1)] * 2, rates)
        return model.simulate(0, [0, 1], dt=1, **options).regime[:, 0].tolist()

    with pytest.warns(UserWarning, match=r"regime0 = \[0, 1\] has as many .* regime0=1"):
        assert start([0, 1], 2) == [0, 1]
    assert start([[0], [1]], 2) == [0, 1]
    assert start([0.0, 1.0], 2) == start(1, 2) == start([1, 1], 2) == [1, 1]
    assert start([0, 1], 3) == [1, 1, 1]
