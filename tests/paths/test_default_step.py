"""Without dt, means and variances are within 2% of closed forms, or a warning says otherwise."""

import math

import numpy as np
import pytest

import variates as vr
from helpers import within_errors
from reference.diffusions import linear_moments

PATHS = 40_000
HOURLY = np.eye(1, 8761, 6543)[0]


def is_within_two_percent(st, mean, variance):
    spread = np.sqrt(variance)
    own = st.cov[1:] if st.cov.ndim == 1 else np.diagonal(st.cov[1:], axis1=1, axis2=2)
    return within_errors(st.mean[1:], spread / st.paths**0.5, mean, 0.02 * spread) and (
        within_errors(own, variance * (2 / st.paths) ** 0.5, variance, 0.02 * variance)
    )


@pytest.mark.parametrize(
    ("speed", "times"),
    [(1, [1900]), (1, [0.5, 3, 400]), (500, [1]), (2000, [0.001, 0.01, 0.5]), (0.3, [1, 2])],
)
def test_mean_reversion(speed, times):
    t = np.array(times, float)
    model = vr.SDE(lambda t, y: -speed * y, math.sqrt(2 * speed))
    st = model.moments(3, [0, *t], paths=8192, rng=1)
    assert is_within_two_percent(st, 3 * np.exp(-speed * t), -np.expm1(-2 * speed * t))
    assert 0.002 < st.dt * speed < 0.05


def test_a_thousandth_of_the_span_would_fail():
    st = vr.SDE(lambda t, y: -y, 2**0.5).moments(3, [0, 1900], paths=8192, dt=1.9, rng=1)
    assert not is_within_two_percent(st, np.zeros(1), np.ones(1))


@pytest.mark.parametrize("scheme", ["euler", "heun", "weak2", "rosenbrock"])
@pytest.mark.parametrize(
    ("matrix", "noise", "end"),
    [([[0, 1], [-25, -0.2]], [0, 1], 6), ([[-300, 300], [0, -1]], [5, 1], 3)],
    ids=["oscillating", "stiff"],
)
def test_linear_systems(matrix, noise, end, scheme):
    matrix, times = np.array(matrix, float), [end / 3, end]
    model = vr.SDE(lambda t, y: matrix @ y, noise, scheme=scheme)
    st = model.moments([1, 0], [0, *times], paths=4096, rng=2)
    assert is_within_two_percent(
        st, *linear_moments(matrix, [0, 0], np.diag(noise) ** 2, [1, 0], times)
    )


def test_an_undamped_oscillator_keeps_its_amplitude():
    out = vr.SDE(lambda t, y: [y[1], -y[0]], 0).simulate([1, 0], [0, 100])
    np.testing.assert_allclose(out.y[0, -1], [np.cos(100), -np.sin(100)], atol=0.02)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (lambda t, y: 1.0 if 4000.3 <= t < 4001.3 else 0.0, 1),
        (lambda t, y: np.where(abs(t - 777.7) < 0.5, 1, 0), 1),
        (lambda t, y: np.exp(-(((t - 5000.1) / 0.5) ** 2)), 0.5 * np.pi**0.5),
        (lambda t, y: np.interp(t, [0, 3000, 3000.5, 3001, 8760], [0, 0, 2, 0, 0]), 1),
        (lambda t, y: (t % 24 < 1) / 365, 1),
        (lambda t, y: HOURLY[int(t)], 1),
        (lambda t, y: np.cos(2 * np.pi * t / 8.76) ** 2 / 4380, 1),
    ],
)
def test_short_pulses_in_a_year_of_hours(pulse, area):
    assert vr.SDE(pulse, 0).simulate(0, [0, 8760]).y[0, -1] == pytest.approx(area, rel=0.02)


def test_a_pulse_of_noise():
    model = vr.SDE(0, lambda t, y: 2.0 * (100.2 < t < 100.45))
    assert is_within_two_percent(model.moments(0, [0, 8760], paths=PATHS, rng=1), 0, np.ones(1))


def test_a_fast_regime_that_is_entered_later():
    slow, fast = vr.SDE(0, 0.1), vr.SDE(lambda t, y: -200 * y, 20)
    model = vr.SwitchingSDE([slow, fast], {(0, 1): 5})
    assert is_within_two_percent(model.moments(1, [0, 8], paths=4096, rng=1), 0, np.ones(1))


def test_growth():
    st = vr.SDE(lambda t, y: y, 1).moments(0, [0, 30], paths=8192, rng=1)
    assert is_within_two_percent(st, 0, np.expm1([60]) / 2)


@pytest.mark.parametrize(
    ("model", "y0", "end"),
    [
        (vr.SDE(lambda t, y: [y[1], -y[0]], 0), [1, 0], 3000),
        (vr.SDE(lambda t, y: np.sin(1e9 * t) ** 2, 0), 0, 1000),
    ],
)
def test_warns_where_no_affordable_step_will_do(model, y0, end):
    with pytest.warns(vr.AccuracyWarning, match=r"default step, dt = .*Pass a dt of your own"):
        model.simulate(y0, [0, end])


def test_the_choice_ignores_the_seed_the_threads_and_the_paths():
    steps = {
        vr.SDE(lambda t, y: -40 * y, 3).simulate(1, [0, 5], paths=n, rng=n, threads=k).dt
        for n, k in [(1, 1), (7, 2), (600, 2)]
    }
    assert len(steps) == 1
    assert steps.pop() < 5 / 1000


def test_a_given_step_is_obeyed_and_reported():
    out = vr.SDE(lambda t, y: -y, 0).simulate(1, [0, 1], dt=0.25)
    assert (out.dt, out.y[0, -1]) == (0.25, pytest.approx(0.75**4))


@pytest.mark.parametrize(
    ("drift", "y0", "dt"),
    [(lambda t, y: -y, 1, 2.5), (lambda t, y: [y[1], -y[0]], [1, 0], 0.1)],
)
def test_a_given_step_past_stability_warns(drift, y0, dt):
    with pytest.warns(vr.AccuracyWarning, match=f"dt = {dt} is past the stability"):
        vr.SDE(drift, 0.1).simulate(y0, [0, 100], dt=dt, rng=1)
