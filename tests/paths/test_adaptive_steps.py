"""Without dt, each path takes the steps that its state needs; with one, an unsafe step warns."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import variates as vr
from helpers import within_errors

SCHEMES = ["euler", "heun", "weak2", "rosenbrock"]


def logistic(t, y):
    return y * (1 - y)


def uptake(t, y):
    return -10 * y / (0.1 + y)


def flame(t, y):
    return y * y - y**3


def spike(t, v):
    return (2 * np.exp((v + 50.4) / 2) - v - 43.9) / 9.37


def end(model, y0, t, **options):
    return model.simulate(y0, [0, t], **options).y[0, -1]


def test_a_population_lives_for_ten_years():
    model = vr.SDE(lambda t, y: 2 * y * (1 - y / 1000), lambda t, y: 0.1 * y, bounds=(0, None))
    y = model.simulate(10, np.linspace(0, 3650, 366), paths=16, rng=1).y[:, 2:]
    assert within_errors(y.mean(), 50 / y.size**0.5, 997.5, 1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("y0", [1, 1000])
def test_no_step_leaps_over_a_pole(y0, scheme):
    assert abs(end(vr.SDE(uptake, 0, scheme=scheme), y0, 1e5)) < 1e-9


def test_nor_does_that_of_a_callback():
    model = vr.SDE(lambda t, y: uptake(t, y) * special.j0(0 * y), 0)
    with pytest.warns(vr.TracingWarning):
        assert abs(end(model, 100, 30)) < 1e-6


def test_a_removable_pole_is_passed():
    def drift(t, v):
        return v / -np.expm1(-v)

    truth = integrate.solve_ivp(drift, (0, 3), [-1], rtol=1e-9).y[0, -1]
    assert end(vr.SDE(drift, 0), -1, 3) == pytest.approx(truth, rel=0.02)
    assert end(vr.SDE(drift, 0), -1, 3, dt=0.003) == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("dt", [None, 20])
@pytest.mark.parametrize("y0", [1e-4, [1e-4, 1.1e-4]], ids=["one", "two"])
@pytest.mark.filterwarnings("ignore:dt = 20")
def test_the_flame_ignites(y0, dt):
    np.testing.assert_allclose(end(vr.SDE(flame, 0, scheme="rosenbrock"), y0, 2e4, dt=dt), 1)


def test_robertson_over_sixteen_decades():
    def kinetics(t, y):
        back, on = 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [back - 0.04 * y[0], 0.04 * y[0] - back - on, on]

    t = np.r_[0, np.logspace(-5, 11, 17)]
    truth = integrate.solve_ivp(kinetics, (0, 1e11), [1, 0, 0], "LSODA", t, rtol=1e-9, atol=1e-20)
    y = vr.SDE(kinetics, 0, scheme="rosenbrock").simulate([1, 0, 0], t).y[0]
    np.testing.assert_allclose(y, truth.y.T, rtol=0.02, atol=1e-6)


def test_the_implicit_scheme_keeps_a_growing_loop_of_three():
    def repressors(t, y):
        return 10 / (1 + np.roll(y, 1) ** 4) - y

    rest = 1.5330
    y0, t = [rest + 1e-4, rest, rest], np.linspace(0, 60, 31)
    y = vr.SDE(repressors, 0, scheme="rosenbrock").simulate(y0, t).y[0]
    truth = integrate.solve_ivp(repressors, (0, 60), y0, "LSODA", t, rtol=1e-10, atol=1e-12).y.T
    np.testing.assert_allclose(y, truth, atol=0.02 * np.ptp(truth))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dt", [None, 0.001])
def test_a_level_is_found_where_the_state_runs_away(scheme, dt):
    def stop_time(drift, y0, level):
        out = vr.SDE(drift, 0).simulate(y0, [0, 30], dt=dt, scheme=scheme, stop=vr.Above(level))
        assert out.y[0, -1] == level
        return out.stop_time[0]

    assert stop_time(spike, -70.6, 0) == pytest.approx(17.544, abs=0.01 if dt else 0.1)
    assert stop_time(lambda t, y: y * y, 1, 1e6) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("model", "y0", "dt", "message"),
    [
        *[(vr.SDE(logistic, 0, bounds=(0, None)), y0, 10, "dt = 10 is") for y0 in (1e-3, 0.5, 2)],
        (vr.SDE(uptake, 0), 103, 1, "the step at t = 10 leaps over a state"),
        (vr.SDE(uptake, 0, scheme="rosenbrock"), 103, 1, "leaps over a state"),
        (vr.SDE(lambda t, y: y / 2, 0, scheme="rosenbrock"), 1, 10, "too long for the growth"),
        (
            vr.SDE(lambda t, y: [y[0] / 20 + y[1], -y[0]], 0, scheme="rosenbrock"),
            [1, 0],
            1,
            "too long for the growth",
        ),
    ],
)
def test_an_unsafe_given_step_warns(model, y0, dt, message):
    with pytest.warns(vr.AccuracyWarning, match=message):
        model.simulate(y0, [0, 1000], dt=dt)


def test_a_step_that_is_unsafe_once_in_a_long_run_warns():
    model = vr.SDE(lambda t, y: -y * y + 30 * (t == 777), 0, bounds=(0, None))
    with pytest.warns(vr.AccuracyWarning, match="past the stability of the scheme at t = 778"):
        model.simulate(0.5, [0, 10_000], dt=1)


def test_a_steep_drift_that_does_no_harm_does_not_warn():
    for dt in 0.01, 0.013, 0.1:
        assert end(vr.SDE(lambda t, y: -np.sqrt(y), 0, bounds=(0, None)), 1, 5, dt=dt) == 0


def test_adapting_gives_no_bias():
    """Bessel's process in three dimensions has the mean square y0² + 3 t."""
    st = vr.SDE(lambda t, y: 1 / y, 1).moments(
        0.1, [0, 1], paths=40_000, of=lambda t, y: y * y, rng=1
    )
    assert within_errors(st.mean[1], st.stderr[1], 3.01, 0.02 * st.cov[1] ** 0.5)
    with pytest.warns(vr.AccuracyWarning):
        fixed = vr.SDE(lambda t, y: 1 / y, 1).simulate(0.1, [0, 1], paths=40_000, dt=0.1, rng=1)
    assert not within_errors(np.mean(fixed.y[:, 1] ** 2), st.stderr[1], 3.01, 0.05)


def test_the_parts_of_a_step_share_its_noise():
    """The second variable is the Wiener process itself, however the first divides the steps."""
    model = vr.SDE(lambda t, y: [-(y[0] ** 3), 0], [[1], [1]])
    starts = np.zeros((300, 2))
    starts[1] = 1000, 0
    strained = model.simulate(starts, [0, 1], paths=300, rng=1)
    fixed = vr.SDE(0, [[1], [1]]).simulate([0, 0], [0, 1], paths=300, dt=strained.dt, rng=1)
    assert abs(strained.y[1, 1, 0]) < 3
    np.testing.assert_allclose(strained.y[:, 1, 1], fixed.y[:, 1, 1], atol=1e-12)


def test_the_bits_depend_on_neither_the_threads_nor_the_other_paths():
    model = vr.SDE(lambda t, y: 1 / y - y**3, 1, jumps=[vr.Jump(lambda t, y: y * y, 5)])
    few, one, two = [
        model.simulate(3, [0, 1, 2], paths=paths, threads=threads, rng=1).y
        for paths, threads in [(3, 1), (3000, 1), (3000, 2)]
    ]
    np.testing.assert_array_equal(one, two)
    np.testing.assert_array_equal(few, one[:3])


def test_an_exact_model_takes_one_step():
    assert vr.SDE(0.1, 1).simulate(0, [0, 7]).dt == 7
    assert vr.SDE(np.full(50, 0.01), 0.2, corr=0.3).simulate(np.zeros(50), [0, 1]).dt == 1


def test_of_is_judged():
    model = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    st = model.moments(1, [0, 1], paths=200_000, of=lambda t, y: y**-4, rng=1)
    mean = np.exp(-4 * 0.03 + 8 * 0.04)
    variance = mean**2 * np.expm1(16 * 0.04)
    assert st.dt < model.simulate(1, [0, 1]).dt / 2
    assert within_errors(st.mean[1], st.stderr[1], mean, 0.02 * variance**0.5)


def test_a_long_hawkes_process():
    event = vr.Jump(lambda t, y: y, lambda t, y: y + 0.5)
    model = vr.SDE(lambda t, y: 0.7 * (0.2 - y), 0, jumps=[event])
    count = len(model.simulate(0.2, [0, 5000], paths=8, rng=1).switches) / 40_000
    assert within_errors(count, (0.7 * 3.5**2 / 40_000) ** 0.5, 0.7, 0.014)


def test_a_root_without_bounds_is_not_left():
    model = vr.SDE(lambda t, y: 1.5 * (0.04 - y), lambda t, y: 0.2 * np.sqrt(y))
    assert model.simulate(0.04, [0, 1], paths=50_000, rng=1).y.min() > 0


def test_a_variance_that_never_settles_warns():
    """Each path ends within a step of 0, so halving the steps quarters the variance."""
    model = vr.SDE(lambda t, y: -np.sign(y), 0)
    with pytest.warns(vr.AccuracyWarning, match="do not settle a variance at t = 3"):
        model.simulate(stats.uniform(), [0, 3], paths=8, rng=1)
