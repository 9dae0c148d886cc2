"""What can be traced, and the callbacks for what can't."""

import itertools
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import variates as vr

A = np.array([[-1, 0.5, 0], [0.2, -2, 0.1], [0, 0.3, -0.5]])
START = np.array([0.5, -1.0, 2.0])


def unpacked(t, y):
    a, b, c = y
    return b - a, a * (2 - c), a * b - c


def filled(t, y):
    out = np.zeros_like(y)
    out[0] = y[1]
    out[1:] -= y[:2] * t
    return out


def euler(drift, y, steps=20):
    for k in range(steps):
        y = y + np.asarray(drift(k / steps, y)) / steps
    return y


@pytest.mark.parametrize(
    "drift",
    [
        unpacked,
        filled,
        lambda t, y: A @ y,
        lambda t, y: y @ A,
        lambda t, y: np.dot(A, y) + A.dot(y),
        lambda t, y: np.array([y[1], -y[0], np.sin(t)]),
        lambda t, y: np.exp(-(np.array([y[1], y[0], t]) ** 2)),
        lambda t, y: np.where((y > 0) & (t < 0.5), -y, 1),
        lambda t, y: np.clip(y, -0.5, 1) - y.clip(0, None),
        lambda t, y: -y / np.linalg.norm(y),
        lambda t, y: y.mean() - y + y.sum() - np.max(y),
        lambda t, y: np.roll(y, 1) - np.cumsum(y),
        lambda t, y: np.concatenate([y[1:], [t]]) + np.stack([t, t, y[0]]),
        lambda t, y: np.diag(y) @ np.outer(y, [1, 2, 3]) @ y / 99,
        lambda t, y: np.polyval([1, -2, 0.5], t) * special.expit(y),
        lambda t, y: np.interp(t, [0.1, 0.4, 0.9], [1, -1, 2]) * y,
        lambda t, y: (y > 0) * 1.0 - t % 0.33,
    ],
)
def test_vector_functions_are_traced(drift):
    out = vr.SDE(drift, 0).simulate(START, [0, 1], dt=0.05)  # A TracingWarning would be an error.
    np.testing.assert_allclose(out.y[0, 1], euler(drift, START), rtol=1e-11, atol=1e-13)


def sine(y):
    """By functions that a tape lacks."""
    return special.sindg(np.degrees(y))


def hidden(function):
    return lambda *arguments: function(*map(float, map(str, arguments)))


@pytest.mark.parametrize("scheme", ["euler", "milstein", "heun", "weak2", "rosenbrock"])
@pytest.mark.parametrize(
    ("slow", "fast", "reason"),
    [
        (lambda t, y: sine(y), lambda t, y: np.sin(y), "it calls sindg"),
        (hidden(lambda t, y: max(y, -y / 2)), lambda t, y: np.maximum(y, -y / 2), "into text"),
    ],
)
def test_callbacks_give_the_same_paths(slow, fast, reason, scheme):
    options = {"paths": 40, "dt": 0.1, "scheme": scheme, "rng": 1}
    with pytest.warns(vr.TracingWarning, match=reason) as caught:
        out = vr.SDE(slow, slow).simulate(0.5, [0, 1], **options)
    assert [warning.filename for warning in caught] == [__file__]
    truth = vr.SDE(fast, fast).simulate(0.5, [0, 1], **options)
    np.testing.assert_allclose(out.y, truth.y, rtol=1e-5, atol=1e-6)


def test_a_callback_that_takes_arrays_gets_them():
    sizes = []

    def drift(t, y):
        sizes.append(np.size(y))
        return sine(y)

    with pytest.warns(vr.TracingWarning):
        vr.SDE(drift, 0.1).simulate(0, [0, 1], paths=1000, dt=0.1)
    assert len(sizes) < 200
    assert max(sizes) >= 256


def test_a_function_that_mixes_paths_is_called_for_each():
    def drift(t, y):
        return -y if np.any(special.cbrt(y) * special.j0(0 * y) > 4) else y

    with pytest.warns(vr.TracingWarning), pytest.warns(UserWarning, match="as many entries"):
        out = vr.SDE(drift, 0).simulate([1.0] * 99 + [100.0], [0, 1], paths=100, dt=1)
    assert out.y[:, 1].tolist() == [2] * 99 + [0]


def test_a_function_that_draws_for_itself_is_not_frozen(rng):
    model = vr.SwitchingSDE([vr.SDE(0, 0)] * 2, {(0, 1): 99}, {(0, 1): lambda t, y: rng.random()})
    with pytest.warns(vr.TracingWarning, match="random numbers of its own"):
        assert np.unique(model.simulate(0, [0, 1], paths=50).y[:, 1]).size == 50


def test_draws_by_another_thread_are_not_the_functions():
    calls = itertools.count()

    def drift(t, y):
        if next(calls) % 7 == 0:
            random.random()  # As another thread might, now and then.
        return 1

    assert vr.SDE(drift, 0).simulate(0, [0, 1], dt=1).y[0, 1] == 1
    with pytest.warns(vr.TracingWarning, match="random numbers of its own"):
        vr.SDE(lambda t, y: stats.bernoulli.rvs(1e-9), 0).simulate(0, [0, 1], dt=1)


def test_a_function_is_traced_anew_for_each_call():
    level = [1.0]
    model = vr.SDE(lambda t, y: level[0], 0)
    assert model.simulate(0, [0, 1], dt=1).y[0, 1] == 1
    level[0] = 2.0
    assert model.simulate(0, [0, 1], dt=1).y[0, 1] == 2


def test_untraced_rates_resets_and_statistics():
    def model(module):
        rate = vr.Rate(lambda t, y: 2 + module.cos(y[0] + t), 3)
        reset = vr.Reset(lambda t, y, z: [module.tanh(y[1]), z], stats.norm())
        return vr.SwitchingSDE([vr.SDE(0, 1)], {(0, 0): rate}, {(0, 0): reset}).moments(
            [0, 1], [0, 1], paths=300, dt=0.5, of=lambda t, y: module.exp(y[0]), rng=2
        )

    with pytest.warns(vr.TracingWarning, match="and 2 more"):
        slow = model(
            SimpleNamespace(cos=hidden(math.cos), tanh=hidden(math.tanh), exp=hidden(math.exp))
        )
    np.testing.assert_allclose(slow.mean, model(np).mean, rtol=1e-12)


class OwnError(Exception):
    pass


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("level", [-np.inf, 3])
def test_an_exception_reaches_the_caller_unchanged(level, threads):
    error = OwnError("too high")

    def drift(t, y):
        if y > level:
            raise error
        return 5

    with pytest.raises(OwnError) as caught, pytest.warns() if level > 0 else np.errstate():
        vr.SDE(drift, 1).simulate(0, [0, 1], paths=2000, dt=0.1, threads=threads)
    assert caught.value is error
