"""Levels that stop or switch a path, against the laws of Brownian motion."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors

PATHS = 200_000
WIENER = vr.SDE(0, 1)


def reached(level, t, drift=0.0, size=1.0):
    """The chance that Brownian motion with drift, from 0, has risen to the level by time t."""
    spread = size * np.sqrt(t)
    mirrored = np.exp(2 * drift * level / size**2) * stats.norm.cdf((-level - drift * t) / spread)
    return stats.norm.cdf((drift * t - level) / spread) + mirrored


def follows_first_passage(times, level, drift=0.0, size=1.0):
    total = reached(level, 1, drift, size)
    hits = times[np.isfinite(times)]
    shares = reached(level, hits, drift, size) / total
    return counts_fit(hits.size, times.size, total) and (
        stats.kstest(shares, "uniform").pvalue > SIGNIFICANCE
    )


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize("scheme", ["euler", "heun", "weak2"])
@pytest.mark.parametrize(("level", "drift", "size"), [(1, 0, 1), (0.4, -1, 0.7), (2.5, 3, -2)])
def test_the_law_of_the_first_passage(level, drift, size, scheme, steps):
    options = {"paths": PATHS, "dt": 1 / steps, "scheme": scheme, "rng": 1}
    up = vr.SDE(drift, size).simulate(0, [0, 1], stop=vr.Above(level), **options)
    down = vr.SDE(-drift, size).simulate(0, [0, 1], stop=vr.Below(-level), **options)
    for out, sign in (up, 1), (down, -1):
        assert follows_first_passage(out.stop_time, level, drift, abs(size))
        np.testing.assert_array_equal(sign * out.y[:, 1] >= level, out.stop_time <= 1)
        assert (sign * out.y).max() == level


def test_the_ends_of_steps_alone_would_fail():
    t = np.linspace(0, 1, 11)
    y = WIENER.simulate(0, t, paths=PATHS, dt=0.1, rng=1).y
    assert reached(1, 1) == pytest.approx(0.31731, abs=1e-5)
    assert not counts_fit((y.max(axis=1) >= 1).sum(), PATHS, reached(1, 1))


def test_the_paths_that_remain():
    out = WIENER.simulate(0, [0, 1], paths=PATHS, dt=0.1, stop=vr.Above(1), rng=1)
    y = out.y[out.stop_time > 1, 1]
    shares = (stats.norm.cdf(y) - stats.norm.cdf(y - 2)) / (1 - reached(1, 1))
    assert stats.kstest(shares, "uniform").pvalue > SIGNIFICANCE


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
@pytest.mark.parametrize(
    ("stop", "drift"),
    [
        (vr.Above(lambda t: 1 - 0.5 * t), 0.5),
        (vr.Below(-3, of=lambda t, y: -3 * y - 1.5 * t), 0.5),
        (vr.Above(2, of=lambda t, y: 2 * np.sort([y, y], axis=0)[0]), 0),
    ],
)
def test_moving_levels_and_other_quantities(stop, drift):
    out = WIENER.simulate(0, [0, 1], paths=50_000, dt=0.1, stop=stop, rng=1)
    assert follows_first_passage(out.stop_time, 1, drift)
    hit = out.stop_time <= 1
    np.testing.assert_allclose(out.y[hit, 1], 1 - drift * out.stop_time[hit], atol=1e-9)


def test_the_other_variables_at_a_crossing():
    """y[1] is 0.6 y[0] and a Wiener process of variance 0.64 that is independent of it."""
    model, stop = vr.SDE(0, 1, corr=0.6), vr.Above(1, of=lambda t, y: y[0])
    out = model.simulate([0, 0], [0, 1], paths=PATHS, dt=0.5, stop=stop, rng=1)
    rest = (out.y[:, 1, 1] - 0.6 * out.y[:, 1, 0]) / np.sqrt(0.64 * np.minimum(out.stop_time, 1))
    assert stats.kstest(rest[out.stop_time < 1], "norm").pvalue > SIGNIFICANCE
    both = vr.Above(1, of=lambda t, y: y[0] + y[1])
    out = model.simulate([0, 0], [0, 1], paths=PATHS, dt=0.5, stop=both, rng=1)
    assert follows_first_passage(out.stop_time, 1, size=3.2**0.5)


def test_two_levels():
    stop = [vr.Below(-1), vr.Above(2)]
    out = WIENER.simulate(0, [0, 100], paths=PATHS, dt=0.2, stop=stop, rng=1)
    assert set(out.y[:, 1]) == {-1, 2}
    assert counts_fit((out.y[:, 1] == 2).sum(), PATHS, 1 / 3)
    assert within_errors(out.stop_time.mean(), stats.sem(out.stop_time), 2)


def test_leaving_a_disc():
    stop = vr.Above(1, of=lambda t, y: np.hypot(*y))
    out = WIENER.simulate([0, 0], [0, 20], paths=50_000, dt=0.002, stop=stop, rng=1)
    assert within_errors(out.stop_time.mean(), stats.sem(out.stop_time), 0.5, 0.002)
    np.testing.assert_allclose(np.hypot(*out.y[:, 1].T), 1, atol=1e-9)


def test_a_down_and_out_call():
    def payoff(t, y, stopped):
        return np.exp(-0.05 * t) * max(y - 100, 0) * ~stopped

    gbm = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    st = gbm.moments(100, [0, 1], paths=2e6, dt=0.005, stop=vr.Below(90), of=payoff, rng=1)
    assert within_errors(st.mean[1], st.stderr[1], 8.66547, 0.005)


def test_the_error_halves_with_the_step():
    """dy = y/2 dt + y dw is exp(w), so it falls to 1/e when w falls to -1."""
    model = vr.SDE(lambda t, y: y / 2, lambda t, y: y)

    def error(steps):
        options = {"stop": vr.Below(1 / np.e), "of": lambda t, y, stopped: stopped, "rng": steps}
        return model.moments(1, [0, 1], paths=4e6, dt=1 / steps, **options).mean[1] - reached(1, 1)

    def at_the_ends(steps):
        y = model.simulate(1, np.linspace(0, 1, steps + 1), paths=PATHS, dt=1, rng=1).y
        return np.mean(y.min(axis=1) <= 1 / np.e) - reached(1, 1)

    assert error(16) / error(32) == pytest.approx(2, abs=0.2)
    assert at_the_ends(16) / at_the_ends(32) < 1.5


@pytest.mark.parametrize("regimes", [2, 40])
def test_a_switch_at_a_level_by_the_reflection_principle(regimes):
    """After the switch the noise is negated, which leaves a Wiener process."""
    others = [vr.SDE(lambda t, y, k=k: np.sin(y) ** k, 1) for k in range(regimes - 2)]
    model = vr.SwitchingSDE([WIENER, vr.SDE(0, -1), *others], {(0, 1): vr.Above(0.5)})
    out = model.simulate(0, [0, 1], paths=50_000, dt=0.25, rng=1)
    times = np.full(50_000, np.inf)
    times[out.switches.path] = out.switches.time
    assert follows_first_passage(times, 0.5)
    assert stats.kstest(out.y[:, 1], "norm").pvalue > SIGNIFICANCE


def test_a_stop_among_switches_and_tracked_values():
    model = vr.SwitchingSDE([WIENER, vr.SDE(0, 1, dt=0.03)], {(0, 1): 20, (1, 0): 10})
    track = {"peak": vr.Maximum(), "age": vr.Integral(lambda t, y: 1)}
    t = np.linspace(0, 1, 5)
    out = model.simulate(0, t, paths=50_000, dt=0.25, stop=vr.Above(1), track=track, rng=1)
    assert follows_first_passage(out.stop_time, 1)
    np.testing.assert_array_equal(out.tracked["peak"] >= 1, out.stop_time[:, None] <= t)
    np.testing.assert_allclose(out.tracked["age"], np.minimum(out.stop_time[:, None], t))
    assert (out.switches.time <= out.stop_time[out.switches.path]).all()
    np.testing.assert_array_equal(
        out.regime[:, -1], np.bincount(out.switches.path, None, 50_000) % 2
    )


def test_a_thermostat_switches_at_roots():
    heating, cooling = vr.SDE(lambda t, y: 30 - y, 0), vr.SDE(lambda t, y: 10 - y, 0)
    model = vr.SwitchingSDE([heating, cooling], {(0, 1): vr.Above(21), (1, 0): vr.Below(19)})
    out = model.simulate(19, [0, 2], dt=0.001, scheme="heun")
    np.testing.assert_allclose(out.switches.time, np.log(11 / 9) * np.arange(1, 10), atol=1e-5)


def test_a_ball_bounces_and_a_billiard_stays_within_its_circle():
    bounce = vr.Jump(vr.Below(0, of=lambda t, y: y[0]), lambda t, y: [y[0], -y[1]])
    ball = vr.SDE(lambda t, y: [y[1], -2], 0, jumps=bounce, scheme="heun")
    np.testing.assert_allclose(
        ball.simulate([1, 0], [0, 6], dt=1e-3).switches.time, [1, 3, 5], 1e-5
    )

    def turned(t, y):
        return [*y[:2], *(y[2:] - 2 * (y[:2] @ y[2:]) * y[:2])]

    wall = vr.Jump(vr.Above(1, of=lambda t, y: y[0] ** 2 + y[1] ** 2), turned)
    table = vr.SDE(lambda t, y: [y[2], y[3], 0, 0], 0, jumps=[wall])
    times = table.simulate([0, 0.6, 1, 0], [0, 19], dt=0.3).switches.time
    np.testing.assert_allclose(times, np.arange(0.8, 19, 1.6), atol=1e-8)


def test_a_path_whose_variance_overflows_is_not_stopped():
    model = vr.SDE(0, lambda t, y: 0.01 * y)
    out = model.simulate(1e200, [0, 1], paths=99, dt=0.1, stop=vr.Below(1), rng=1)
    assert np.isinf(out.stop_time).all()


def test_a_level_that_leaps_does_not_move_the_path():
    stop = vr.Below(lambda t: 50 if t >= 0.55 else -np.inf)
    out = WIENER.simulate(0, [0, 1], paths=20_000, dt=0.05, stop=stop, rng=1)
    np.testing.assert_allclose(out.stop_time, 0.55, atol=1e-9)
    assert stats.kstest(out.y[:, 1] / 0.55**0.5, "norm").pvalue > SIGNIFICANCE


def test_a_start_beyond_the_level_crosses_at_once():
    y0 = np.array([[0.0], [1.0], [5.0]])
    out = vr.SDE(0, 1e-3).simulate(y0, [2, 3], paths=3, dt=0.5, stop=vr.Above(1), rng=1)
    assert (out.stop_time.tolist(), out.y[1:, 1, 0].tolist()) == ([np.inf, 2, 2], [1, 5])
    model = vr.SwitchingSDE([vr.SDE(1, 0), vr.SDE(-1, 0)], {(0, 1): vr.Above(1)})
    out = model.simulate(5, [2, 3], dt=0.5)
    assert (out.switches.time.tolist(), out.y.tolist()) == ([2], [[5, 4]])


def test_a_jump_past_the_level_keeps_its_overshoot():
    """Cramér and Lundberg's ruin, with premiums of 2 and claims of mean 1 at rate 1."""
    claim = vr.Jump(1, vr.Reset(lambda t, y, z: y - z, stats.expon()))
    for start in 0, 2:
        options = {"paths": 30_000, "dt": 5, "stop": vr.Below(0), "log_switches": False}
        out = vr.SDE(2, 0, jumps=[claim]).simulate(start, [0, 100], rng=1, **options)
        deficits = -out.y[out.stop_time <= 100, 1]
        assert counts_fit(deficits.size, 30_000, np.exp(-start / 2) / 2)
        assert stats.kstest(deficits, "expon").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("diffusion", [0, 1])
def test_levels_that_hand_a_path_back_and_forth_are_refused(diffusion):
    regimes = [vr.SDE(1, diffusion), vr.SDE(-1, diffusion)]
    model = vr.SwitchingSDE(regimes, {(0, 1): vr.Above(0), (1, 0): vr.Below(0)})
    with pytest.raises(ValueError, match=r"without time passing, the last by rates\[., .\]"):
        model.simulate(-0.1, [0, 1], paths=100, dt=0.01, rng=1)


@given(st.integers(1, 1500), st.integers(1, 1500), st.floats(0.1, 3), st.booleans())
def test_a_path_is_the_same_until_it_stops_whatever_the_others_do(few, more, level, antithetic):
    model = vr.SwitchingSDE([WIENER, vr.SDE(lambda t, y: -y, 2)], {(0, 1): 2, (1, 0): 1})
    t, options = np.linspace(0, 2, 6), {"dt": 0.1, "antithetic": antithetic, "rng": 1}
    short, long = (
        model.simulate(0, t, paths=2 * n, stop=vr.Above(level), threads=k, **options)
        for n, k in [(few, 1), (few + more, 2)]
    )
    np.testing.assert_array_equal(short.y, long.y[: 2 * few])
    np.testing.assert_array_equal(short.stop_time, long.stop_time[: 2 * few])
    free, running = model.simulate(0, t, paths=2 * few, **options), t < short.stop_time[:, None]
    np.testing.assert_allclose(short.y[running], free.y[running], atol=1e-12)


def test_a_small_change_of_the_level_moves_nearly_every_stop_a_little():
    a, b = (
        np.minimum(WIENER.simulate(0, [0, 1], paths=9999, dt=0.02, stop=stop, rng=1).stop_time, 1)
        for stop in (vr.Above(1), vr.Above(1.001))
    )
    assert np.mean(np.abs(a - b) < 0.002) > 0.99


def test_the_default_step_resolves_a_short_passage_in_a_long_span():
    """The mean time from 0 to 1 for dy = (2 - y) dt + dw, by Siegert's formula."""
    x = np.linspace(-2, -1, 10_001)
    truth = integrate.trapezoid(np.sqrt(4 * np.pi) * np.exp(x * x) * stats.norm.cdf(x * 2**0.5), x)
    model = vr.SDE(lambda t, y: 2 - y, 1)
    times = model.simulate(0, [0, 500], paths=PATHS, stop=vr.Above(1), rng=1).stop_time
    assert within_errors(times.mean(), stats.sem(times), truth, 0.02 * times.std())


@pytest.mark.parametrize(
    ("y0", "options", "error", "message"),
    [
        (0, {"stop": 1}, TypeError, r"stop = 1 must be vr.Above\(level\)"),
        (0, {"stop": lambda t, y: y > 1}, TypeError, "must be vr.Above"),
        ([0, 0], {"stop": vr.Above(1)}, ValueError, "stop watches the state, but that has 2"),
        ([0, 0], {"stop": vr.Above(1, lambda t, y: y)}, ValueError, "of gives 2 values"),
        (1, {"stop": vr.Above(9, lambda t, y: np.log(y))}, ValueError, "In stop, of .* gave nan"),
        (0, {"stops": None}, TypeError, "unexpected keyword argument 'stops'"),
    ],
)
def test_refusals(y0, options, error, message):
    with pytest.raises(error, match=message):
        WIENER.simulate(y0, [0, 1], paths=100, dt=0.1, rng=1, **options)
