"""Holding times, and jumps whose rates depend on the state."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors

PATHS = 50_000


def step(change):
    return lambda t, y: y + change


def births(rate=1.0, drift=0):
    jumps = [vr.Jump(lambda t, y: rate * y, step(1)), vr.Jump(lambda t, y: y / 2, step(-1))]
    return vr.SDE(drift, 0, jumps=jumps)


def sir(people):
    infection = vr.Jump(lambda t, y: 2 * y[0] * y[1] / people, step([-1, 1]))
    return vr.SDE(0, 0, jumps=[infection, vr.Jump(lambda t, y: y[1], step([0, -1]))])


def in_steps(model):
    """The same model beside a regime that is never entered, which rules out the direct method."""
    return vr.SwitchingSDE([model, vr.SDE(0, 0)], {})


@pytest.mark.parametrize("form", [lambda model: model, in_steps])
def test_births_and_deaths_by_kendall(form):
    y = form(births()).simulate(1, [0, 4], paths=PATHS, rng=1).y[:, 1]
    growth = np.exp(2)
    extinct, ratio = (growth - 1) / (2 * growth - 1), 2 * (growth - 1) / (2 * growth - 1)
    truth = np.r_[extinct, (1 - extinct) * (1 - ratio) * ratio ** np.arange(39)]
    counts = np.bincount(y.astype(int))[:40]
    assert counts_fit(counts, PATHS, truth)
    assert not counts_fit(counts, PATHS, np.roll(truth, 1))
    assert within_errors(y.mean(), stats.sem(y), 7.389, 1e-3)


def test_an_epidemic_against_its_master_equation():
    people, t = 12, np.array([0, 0.5, 2, 6])
    generator = np.zeros((people + 1,) * 4)
    for s, i in np.ndindex(people + 1, people + 1):
        if i > 0 and s + i <= people:
            generator[s, i, s, i - 1] = i
            generator[s, i, s - 1, min(i + 1, people)] += 2 * s * i / people
            generator[s, i, s, i] = -generator[s, i].sum()
    generator = generator.reshape(169, 169)
    y = sir(people).simulate([10, 2], t, paths=PATHS, rng=1).y.astype(int)
    for k, time in enumerate(t):
        counts = np.bincount(y[:, k] @ [13, 1], minlength=169)
        assert counts_fit(counts, PATHS, linalg.expm(generator * time)[132])


@given(st.integers(1, 300), st.integers(2, 900), st.sampled_from([None, 0, 2]))
def test_the_direct_method_and_the_stepping_engine_make_the_same_paths(paths, times, level):
    def ill(t, y):
        return y[1]

    options = {
        "stop": None if level is None else [vr.Below(level, ill), vr.Above(9, ill)],
        "track": {"peak": vr.Maximum(ill), "days": vr.Integral(ill), "few": vr.Minimum(ill)},
    }
    a, b = (
        model.simulate([27, 3], np.linspace(0, 5, times), paths=paths, rng=1, **options)
        for model in (sir(30), in_steps(sir(30)))
    )
    np.testing.assert_array_equal(a.y, b.y)
    np.testing.assert_allclose(a.stop_time, b.stop_time)
    np.testing.assert_allclose(a.switches.time, b.switches.time)
    np.testing.assert_allclose([*a.tracked.values()], [*b.tracked.values()], atol=1e-10)


def test_the_log_of_jumps_is_made_when_it_is_read():
    model = vr.SDE(0, 0, jumps=[vr.Jump(3, step(1)), vr.Jump(lambda t, y: y, step(1))])
    out = model.simulate(0, [0, 1], paths=500, rng=np.random.default_rng(1))
    copy = pickle.loads(pickle.dumps(out))
    np.testing.assert_array_equal(np.bincount(out.switches.path, minlength=500), out.y[:, 1])
    np.testing.assert_array_equal(copy.switches.time, out.switches.time)
    assert within_errors(out.y[:, 1].mean(), stats.sem(out.y[:, 1]), 3 * (np.e - 1))


@pytest.mark.parametrize(("scheme", "dt"), [("euler", 0.01), ("heun", 0.05), ("euler", None)])
def test_hawkes(scheme, dt):
    event = vr.Jump(lambda t, y: y[0], step([0.8, 1]))
    model = vr.SDE(lambda t, y: [1 - y[0], 0], 0, jumps=[event], scheme=scheme)
    st = model.moments([1, 0], [0, 50], paths=10_000, dt=dt, rng=1)
    assert within_errors(st.mean[1, 1], st.stderr[1, 1], 230, 0.5)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("heun", 2)])
def test_the_order_of_a_rate_along_the_steps(scheme, order):
    """With y = t, the rate 3 y² has the integral t³, which is held against the same draws."""

    def times(dt):
        model = vr.SwitchingSDE([vr.SDE(1, 0), vr.SDE(0, 0)], {(0, 1): lambda t, y: 3 * y * y})
        return model.simulate(0, [0, 4], paths=5000, dt=dt, scheme=scheme, rng=1).switches.time

    exact = times(1e-4)
    assert stats.kstest(exact**3, "expon").pvalue > SIGNIFICANCE
    errors = [np.abs(times(dt) - exact).mean() for dt in (0.1, 0.05)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_killing_at_the_square_of_a_wiener_process_by_cameron_and_martin():
    model = vr.SwitchingSDE([vr.SDE(0, 1)] * 2, {(0, 1): lambda t, y: y * y / 2})
    out = model.simulate(0, [0, 2], paths=200_000, dt=0.1, scheme="heun", rng=1)
    alive = np.mean(out.regime[:, 1] == 0)
    assert within_errors(alive, 0.5 / 200_000**0.5, np.cosh(2) ** -0.5, 1e-3)
    plain = vr.SDE(0, 1).simulate(0, [0, 2], paths=200_000, dt=0.1, rng=1)
    np.testing.assert_allclose(out.y, plain.y, atol=1e-12)


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        (lambda t, y: y * (1 + np.sin(6 * t)), np.exp(1 + (1 - np.cos(6)) / 6)),
        (lambda t, y: np.sort([y, y], axis=0)[0], np.e),
        (lambda t, y: 50 * y * (0.7001 < t < 0.7003), np.exp(0.01)),
    ],
)
def test_rates_of_time_and_state_and_callbacks(rate, mean):
    st = vr.SDE(0, 0, jumps=[vr.Jump(rate, step(1))]).moments(1, [0, 1], paths=20_000, rng=1)
    assert within_errors(st.mean[1], st.stderr[1], mean)


def test_kinds_of_jump_have_noise_of_their_own():
    def kick(k):
        return vr.Jump(vr.After(1), vr.Reset(lambda t, y, z: y + z * np.eye(2)[k], stats.norm()))

    y = vr.SDE(0, 0, jumps=[kick(0), kick(1)]).simulate([0, 0], [0, 4], paths=PATHS, rng=1).y[:, 1]
    assert stats.kstest(y.ravel() / 2, "norm").pvalue > SIGNIFICANCE
    assert stats.pearsonr(*y.T).pvalue > SIGNIFICANCE


def test_noise_belongs_to_the_path():
    a, b = (
        births(k).simulate(5, [0, 2], paths=5000, rng=1, threads=n).y
        for k, n in [(1, 1), (1.001, 2)]
    )
    assert np.mean(a == b) > 0.95
    np.testing.assert_array_equal(births().simulate(5, [0, 2], paths=77, rng=1).y, a[:77])


@pytest.mark.parametrize("drift", [0, 1])
@pytest.mark.parametrize("rate", [lambda t, y: y * y, lambda t, y: 2.0**y, lambda t, y: 30 * y])
def test_an_explosion_is_refused(rate, drift):
    model = vr.SDE(drift, 0, jumps=[vr.Jump(rate, step(1))])
    with pytest.raises(ValueError, match=r"jumps\[0\]"):
        model.simulate(1, [0, 1e3], paths=4000 if drift == 0 else 4, dt=10, rng=1)
    assert (
        model.simulate(1, [0, 1e3], paths=9, dt=1, stop=vr.Above(50), rng=1).stop_time < 30
    ).all()


@pytest.mark.parametrize("drift", [0, 1e-9])
def test_bad_rates_and_resets_are_named(drift):
    def run(rate, reset):
        jumps = [vr.Jump(lambda t, y: 0.1 * y**2, step(0)), vr.Jump(rate, reset)]
        vr.SDE(drift, 0, jumps=jumps).simulate(2.5, [0, 50], paths=9, dt=1, rng=1)

    with pytest.raises(ValueError, match=r"jumps\[1\].rate = -0\.[45]"):
        run(lambda t, y: y, step(-1))
    with pytest.raises(ValueError, match=r"jumps\[1\].reset gave nan"):
        run(lambda t, y: y, lambda t, y: np.sqrt(-y))


def test_a_change_in_place_of_a_reset_warns():
    with pytest.warns(UserWarning, match=r"y \+ \[-1.0, 1.0\]"):
        vr.Jump(lambda t, y: y[0], [-1, 1])


def test_a_state_as_long_as_the_paths_is_still_a_state():
    assert sir(30).simulate([27, 3], [0, 1], paths=2, rng=1).y.shape == (2, 2, 2)


def both(rates, resets=None):
    count = 1 + max(map(max, rates))
    chain = vr.MarkovChain(rates)
    model = vr.SwitchingSDE([vr.SDE(1, 1)] * count, rates, resets)
    return chain.simulate, lambda t, **options: model.simulate(0, t, dt=0.7, **options)


@pytest.mark.parametrize("which", [0, 1])
def test_the_earliest_exit_wins_and_jumps_do_not_restart_a_holding_time(which):
    life = stats.weibull_min(3, scale=2)
    rates = {(0, 0): 4, (0, 1): vr.After(life), (0, 2): lambda t: 0.2 * t, (0, 3): vr.After(2.5)}
    t = np.array([0, 1, 2, 2.4999, 2.5, 4])
    out = both(rates)[which](t, paths=PATHS, rng=1)
    waiting = life.sf(t) * np.exp(-0.1 * t * t) * (t < 2.5)
    assert counts_fit((out.regime == 0).sum(axis=0), PATHS, waiting)
    assert counts_fit((out.regime[:, -1] == 3).sum(), PATHS, life.sf(2.5) * np.exp(-0.625))


@pytest.mark.parametrize("which", [0, 1])
def test_each_entry_draws_anew(which):
    laws = stats.lognorm(0.5), stats.uniform(0.1, 0.4)
    rates = {(0, 1): vr.After(laws[0]), (1, 0): vr.After(laws[1])}
    switches = both(rates)[which]([0, 60], paths=2000, rng=1).switches
    starts = np.flatnonzero(np.diff(switches.path, prepend=-1))
    stays = np.diff(switches.time[starts[:, None] + np.arange(20)], axis=1, prepend=0)
    shares = np.stack([laws[k % 2].cdf(stays[:, k]) for k in range(20)], axis=1)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > SIGNIFICANCE
    assert stats.pearsonr(shares[:, 2:].ravel(), shares[:, :-2].ravel()).pvalue > SIGNIFICANCE


def test_a_holding_time_beside_a_rate_of_the_state():
    rates = {(0, 1): vr.After(1), (0, 2): vr.Rate(lambda t, y: 2 * y, 4), (0, 3): lambda t, y: y}
    model = vr.SwitchingSDE([vr.SDE(1, 0)] * 4, rates)
    out = model.simulate(0, [0, 2], paths=PATHS, dt=0.01, scheme="heun", rng=1)
    left = np.exp(-1.5)
    truth = [0, left, (1 - left) * 2 / 3, (1 - left) / 3]
    assert counts_fit(np.bincount(out.regime[:, 1]), PATHS, truth)


def test_an_infinite_holding_time_never_ends():
    assert not vr.MarkovChain({(0, 1): vr.After(np.inf)}).simulate([0, 1], 3).regime.any()


def test_periodic_doses_fall_on_the_output_times():
    model = vr.SDE(0, 0, jumps=[vr.Jump(vr.After(0.1), step(1))])
    np.testing.assert_array_equal(model.simulate(0, np.linspace(0, 30, 301)).y[0], np.arange(301))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: vr.After(-1), ValueError, "holding time = -1"),
        (lambda: vr.After("1"), TypeError, "a number or a distribution"),
        (lambda: vr.After(vr.Gaussian(np.eye(2))), ValueError, "2 variables"),
        (lambda: vr.MarkovChain({(0, 1): stats.expon()}), TypeError, r"vr.After\(law\)"),
        (lambda: vr.MarkovChain({(0, 1): vr.Above(1)}), TypeError, "needs a state"),
        (lambda: vr.PoissonProcess(vr.After(1)), TypeError, "is not a rate"),
        (lambda: vr.SDE(0, 0, jumps=[(1, 2)]), TypeError, "list of vr.Jump"),
        (
            lambda: vr.MarkovChain({(0, 1): vr.After(stats.norm())}).simulate([0, 1], 99, rng=1),
            ValueError,
            r"rates\[0, 1\] drew the holding time -",
        ),
        (
            lambda: vr.MarkovChain({(0, 1): vr.After(0), (1, 0): vr.After(0)}).simulate([0, 1]),
            ValueError,
            "without time passing",
        ),
        (
            lambda: vr.MarkovChain({(0, 0): vr.After(1e-11)}).simulate([0, 1]),
            ValueError,
            "would never end",
        ),
    ],
)
def test_refusals(make, error, message):
    with pytest.raises(error, match=message):
        make()
