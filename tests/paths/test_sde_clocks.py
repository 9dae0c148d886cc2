"""Steps, switches and output times fit together exactly, however long the runs between them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE


def signed_integral(out, path, antiderivative):
    """Of a function that counts up in regime 0 and down in regime 1, at each output time."""
    own = out.switches.time[out.switches.path == path]
    since = antiderivative(np.maximum(out.t[:, None], own)) - antiderivative(own)
    total = antiderivative(out.t) - antiderivative(out.t[0])
    return total - 2 * since @ (-1.0) ** np.arange(own.size)


@given(
    st.lists(st.floats(-3, 3), min_size=2, max_size=4),
    st.floats(0.001, 0.05),
    st.sampled_from([0, 0.3, 3, 30]),
    st.integers(1, 70),
    st.booleans(),
)
def test_functions_get_the_right_times(times, dt, level, paths, needs_state):
    """Heun's scheme is the trapezoidal rule here, and so exact."""
    rate = vr.Rate(lambda t, y: level * np.cos(y) ** 2, level + 1) if needs_state else level
    regimes = [vr.SDE(lambda t, y: t, 0), vr.SDE(lambda t, y: -t, 0, dt=0.007)]
    model = vr.SwitchingSDE(regimes, {(0, 1): rate, (1, 0): level})
    out = model.simulate(0, sorted(times), paths=paths, dt=dt, scheme="heun", rng=1)
    for path in range(paths):
        truth = signed_integral(out, path, lambda t: t * t / 2)
        np.testing.assert_allclose(out.y[path], truth, atol=1e-10)


@pytest.mark.parametrize("rate", [0.5, 20])
def test_noise_adds_up_over_the_time_in_each_regime(rate):
    regimes = [vr.SDE([0, size**2], [[size], [0]]) for size in (1, 3)]
    model = vr.SwitchingSDE(regimes, [[0, rate], [rate, 0]])
    noise, variance = model.simulate([0, 0], [0, 1], paths=200_000, dt=0.004, rng=2).y[:, 1].T
    z = noise / np.sqrt(variance)
    assert stats.kstest(z, "norm").pvalue > SIGNIFICANCE
    assert stats.kstest(1.04 * z, "norm").pvalue < SIGNIFICANCE


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
def test_a_callback_sees_only_its_span_and_gives_the_same_paths():
    seen = []

    def drift(t, y):
        seen.append(float(t))
        return math.sin(y) + t

    def paths(f):
        model = vr.SwitchingSDE([vr.SDE(f, 1), vr.SDE(0, 2)], [[0, 1], [1, 0]])
        return model.simulate(0, [2, 3], paths=50, dt=0.004, scheme="heun", rng=3).y

    np.testing.assert_allclose(paths(drift), paths(lambda t, y: np.sin(y) + t), atol=1e-11)
    assert 2 <= min(seen) < 2 + 1e-12
    assert 3 - 1e-12 < max(seen) <= 3


@pytest.mark.parametrize("step", [0, 1, 37, 64, 65, 66, 999])
def test_a_failure_is_reported_at_its_step_and_path(step):
    start = np.tile([0.0, 9], (300, 1))
    start[211, 1] = (step - 0.5) / 1000
    model = vr.SDE(lambda t, y: [np.sqrt(y[1]), -1], 0)
    message = rf"y\[0\] went from .* to -?nan at t = {step / 1000:g}, in regime 0 on path 211"
    with pytest.raises(ValueError, match=message):
        model.simulate(start, [0, 1], paths=300, dt=0.001, rng=4)
