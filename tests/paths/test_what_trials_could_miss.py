"""Models on which two trial runs could agree though both are wrong, or that they barely visit."""

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import within_errors


def mean_is_right(model, y0, end, truth, spread):
    y = model.simulate(y0, [0, end], paths=20_000, rng=1).y[:, 1]
    last = y if y.ndim == 1 else y[:, -1]
    return within_errors(last.mean(), spread / 20_000**0.5, truth, 0.02 * spread)


@pytest.mark.parametrize("scheme", ["euler", "heun", "rosenbrock"])
@pytest.mark.parametrize(
    ("inflow", "area"),
    [
        (lambda age, c: 101.0 if age > c else 100.0, lambda c: 1010 - c),
        (lambda age, c: 12.5 * (c < age < c + 0.08), lambda c: 1),
        (lambda age, c: np.sign(age - c), lambda c: 10 - 2 * c),
        (lambda age, c: np.floor((age - c) / 10), lambda c: -c),
        (lambda age, c: np.interp(age - c, [0, 0.01, 0.02], [0, 100, 0]), lambda c: 1),
    ],
)
def test_a_branch_on_a_variable_without_noise(inflow, area, scheme, rng):
    for c in rng.uniform(1, 9, 3):
        model = vr.SDE(lambda t, y, c=c: [1, inflow(y[0], c)], [0, 0.01], scheme=scheme)
        y = model.simulate([0, 0], [0, 10], paths=2, antithetic=True, rng=1).y[:, 1, 1]
        assert y.mean() == pytest.approx(area(c), abs=0.02 * 0.01 * 10**0.5)


def test_a_narrow_window_of_the_state():
    model = vr.SDE(lambda t, y: 1e-4 if 5.001 < y < 5.002 else 1.0, 0)
    assert model.simulate(0, [0, 10]).y[0, 1] == pytest.approx(5.0015, abs=1e-3)


@pytest.mark.parametrize(
    ("drift", "area"),
    [
        (lambda t, y: np.interp(t, [0, 3.2, 3.4, 3.6, 10], [0, 0, 5, 0, 0]) + 100 * (t > 9), 101),
        (lambda t, y: np.interp(t, [0, 3.2, 3.4, 3.6, 10], [0, 32, 39, 36, 100]), 501),
    ],
)
def test_a_small_bump_in_time(drift, area):
    assert mean_is_right(vr.SDE(drift, 0.1, scheme="heun"), 0, 10, area, 0.1 * 10**0.5)


def test_a_state_with_noise_is_never_at_rest():
    model = vr.SDE(lambda t, y: np.sin(y - 300), 1e-6)
    y = model.simulate(300, [0, 50], paths=100, rng=1).y[:, 1]
    np.testing.assert_allclose(abs(y - 300), np.pi, rtol=1e-4)


@pytest.mark.parametrize("row", [7, 334, 4999])
def test_an_unusual_start(row):
    y0 = np.tile([1, 0.01], (5000, 1))
    y0[row, 1] = 3
    y = vr.SDE(lambda t, y: [y[1] * y[0], 0], 0).simulate(y0, [0, 2], paths=5000).y
    assert y[row, 1, 0] == pytest.approx(np.exp(6), rel=0.01)


def test_a_regime_that_no_trial_enters():
    calm, wild = vr.SDE(0, [0.01, 0]), vr.SDE(lambda t, y: [0, 2 * y[1]], lambda t, y: [0, y[1]])
    out = vr.SwitchingSDE([calm, wild], {(0, 1): 1e-3}).simulate([0, 1], [0, 1], paths=10**5, rng=1)
    left = 1 - out.switches.time
    scores = (np.log(out.y[out.switches.path, 1, 1]) - 1.5 * left) / left**0.5
    assert stats.kstest(scores, "norm").pvalue > 1e-6


def test_a_rare_jump_to_a_faster_state():
    model = vr.SDE(lambda t, y: [y[1] * y[0], 0], 0, jumps=[vr.Jump(1e-5, [1, 3])])
    out = model.simulate([1, 0], [0, 1], paths=10**6, rng=1)
    truth = np.exp(3 * (1 - out.switches.time))
    assert len(truth) > 2
    np.testing.assert_allclose(out.y[out.switches.path, 1, 0], truth, rtol=0.01)


def test_a_diffusion_that_jumps_with_the_state():
    st = vr.SDE(0, lambda t, y: 0.1 if y > 0 else 0.4).moments(0, [0, 1], paths=200_000, rng=1)
    assert within_errors(st.cov[1], 0.04 * (4 / st.paths) ** 0.5, 0.04, 0.01 * 0.04)


def test_a_level_at_a_kink():
    stop = vr.Below(0.001, of=lambda t, y: abs(y - 1))
    hits = vr.SDE(0, 1).simulate(0, [0, 1], paths=100_000, stop=stop, rng=1).stop_time < 1
    assert within_errors(hits.mean(), 0.47 / 100_000**0.5, 2 * stats.norm.sf(0.999), 0.005)


@pytest.mark.parametrize("level", [40, 20])
def test_a_rare_event_in_of_gets_many_steps(level):
    """With 128 steps, the chance of reaching 40 is 5% too high."""
    model, stop = vr.SDE(0, lambda t, y: 0.3 * y), vr.Below(level)
    assert (
        model.moments(100, [0, 1], paths=2, stop=stop, of=lambda t, y, stopped: stopped).dt < 0.003
    )


def test_a_regime_keeps_its_own_step_beside_one_that_adapts():
    regimes = [vr.SDE(lambda t, y: -y, 0, dt=0.5), vr.SDE(lambda t, y: -50 * y**3, 0)]
    out = vr.SwitchingSDE(regimes, {(0, 1): vr.After(1)}).simulate(1, [0, 1, 2])
    np.testing.assert_allclose(out.y[0], [1, 0.25, 116**-0.5], rtol=0.02)


def test_a_callback_over_thousands_of_its_own_times():
    model = vr.SDE(lambda t, y: special.gamma(2 + 0 * y) * y * (1 - y / 1000), 0)
    with pytest.warns(vr.TracingWarning):
        assert model.simulate(10, [0, 3650]).y[0, 1] == pytest.approx(1000)
