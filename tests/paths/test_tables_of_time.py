"""A knot on the end of a step is read on the right side of it."""

import numpy as np
import pytest

import variates as vr

SCHEMES = ["euler", "milstein", "heun", "weak2", "rosenbrock"]
DAYS = np.random.default_rng(1).uniform(0.1, 0.4, 252)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_day_counts_once(scheme):
    volatility = vr.Piecewise(np.arange(253) / 252, DAYS)
    model = vr.SDE(lambda t, y: volatility(t) ** 2, 0, scheme=scheme)
    assert model.simulate(0, [0, 1], dt=1 / 252).y[0, 1] == pytest.approx(np.mean(DAYS**2), 1e-13)
    # The rounded starts of the steps would miss.
    assert abs(np.mean(volatility(np.arange(252) * (1 / 252)) ** 2) - np.mean(DAYS**2)) > 1e-4


@pytest.mark.parametrize("scheme", ["euler", "heun"])
@pytest.mark.parametrize("dt", [1 / 252, None])
def test_so_it_does_in_a_callback(scheme, dt):
    rows = dict(enumerate(map(str, DAYS)))
    model = vr.SDE(lambda t, y: float(rows[int(str(int(t * 252)))]), 0, scheme=scheme)
    with pytest.warns(vr.TracingWarning):
        assert model.simulate(0, [0, 1], dt=dt).y[0, 1] == pytest.approx(DAYS.mean(), 1e-9)


def test_the_default_step_ends_on_thousands_of_small_jumps():
    rows = np.arange(5000.0)
    out = vr.SDE(lambda t, y: rows[int(t * 5000)], 0).simulate(0, [0, 1])
    assert out.y[0, 1] == pytest.approx(rows.mean(), 1e-12)


def test_a_time_that_is_singled_out_is_read_exactly():
    weekly = vr.SDE(lambda t, y: 1.0 if t % 7 == 0 else 0.0, 0)
    assert weekly.simulate(0, [0, 70], dt=1).y[0, 1] == 10


def test_a_pole_in_time_is_not_approached():
    model = vr.SDE(lambda t, y: (t - 1) ** -0.5 if t > 1 else 0.0, 0)
    assert model.simulate(0, [0, 2], dt=2**-14).y[0, 1] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_level_that_leaps_past_a_path_leaves_it_where_it_is(noise):
    stop = vr.Below(lambda t: 5 if t >= 0.3 else -5)
    out = vr.SDE(0, noise).simulate(0, [0, 0.3, 1], paths=20, dt=0.1, stop=stop, rng=1)
    np.testing.assert_allclose(out.stop_time, 0.3)
    assert np.abs(out.y).max() < 0.1
