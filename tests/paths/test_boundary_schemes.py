"""Each scheme converges where a variance touches zero, and where a drift is infinite at the end."""

import math

import numpy as np
import pytest

import variates as vr
from helpers import within_errors

SCHEMES = ["euler", "milstein", "heun", "weak2", "rosenbrock"]
SPEED, LEVEL = 2, 0.04
# With unit volatility, 2 * SPEED * LEVEL is a sixth of what Feller's condition asks for.
VARIANCE = LEVEL / (2 * SPEED) * -np.expm1(-2 * SPEED)


def pull(t, v):
    return SPEED * (LEVEL - v)


def untraceable(t, v):
    return np.sqrt(np.sort([0 * v, v], axis=0)[1])


CIR = {
    "bounded": vr.SDE(pull, lambda t, v: np.sqrt(v), bounds=(0, None)),
    "power": vr.SDE(pull, lambda t, v: v**0.5, bounds=(0, None)),
    "max": vr.SDE(lambda t, v: pull(t, max(v, 0)), lambda t, v: math.sqrt(max(v, 0))),
    "stratonovich": vr.SDE(
        lambda t, v: pull(t, v) - 0.25,
        lambda t, v: np.sqrt(v),
        bounds=(0, None),
        calculus="stratonovich",
    ),
    "called back": vr.SDE(lambda t, v: pull(t, np.maximum(v, 0)), untraceable),
}


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", CIR)
def test_cir(name, scheme):
    def of(t, v):
        return [v, (v - LEVEL) ** 2]

    paths = 15_000 if name == "called back" else 200_000
    st = CIR[name].moments(LEVEL, [0, 1], paths=paths, dt=0.002, scheme=scheme, of=of, rng=1)
    truth = np.array([LEVEL, VARIANCE])
    assert within_errors(st.mean[1], st.stderr[1], truth, 0.02 * truth)
    assert not within_errors(st.mean[1, 0], st.stderr[1, 0], 0.024, 0.02 * LEVEL)


def heston():
    def diffusion(t, y):
        root = np.sqrt(y[1])
        return [[root, 0], [-0.7 * root, 0.51**0.5 * root]]

    return vr.SDE(lambda t, y: [-y[1] / 2, pull(t, y[1])], diffusion, bounds=([None, 0], None))


@pytest.mark.parametrize("scheme", ["euler", "heun", "weak2", "rosenbrock"])
def test_heston(scheme):
    def of(t, y):
        return [np.exp(y[0]), y[0], y[1]]

    st = heston().moments([0, LEVEL], [0, 1], paths=200_000, dt=0.002, scheme=scheme, of=of, rng=1)
    assert within_errors(st.mean[1], st.stderr[1], [1, -LEVEL / 2, LEVEL], 0.02 * LEVEL)


def test_milstein_refuses_heston_and_names_schemes_that_work():
    with pytest.raises(ValueError, match='Use "euler", "heun" or "weak2"'):
        heston().simulate([0, LEVEL], [0, 1], scheme="milstein")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_brownian_bridge(scheme):
    bridge = vr.SDE(lambda t, y: (-0.5 - y) / (2 - t), 1, scheme=scheme)
    st = bridge.moments(0.5, [0, 1, 2], paths=20_000, dt=0.002, rng=1)
    assert within_errors(st.mean, st.stderr, [0.5, 0, -0.5], 0.002)
    np.testing.assert_allclose(st.cov, [0, 0.5, 0], atol=0.03)


def test_the_default_step_closes_a_bridge():
    out = vr.SDE(lambda t, y: -y / (2 - t), 1).simulate(0, [0, 2], paths=100, rng=1)
    assert np.abs(out.y[:, -1]).max() < 1e-5
