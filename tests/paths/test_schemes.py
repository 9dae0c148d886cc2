"""The orders of the steppers. Each model carries its exact solution along as a second variable."""

import numpy as np
import pytest
from scipy import linalg

import variates as vr
from helpers import within_errors

WEAK = {"euler": 1, "milstein": 1, "heun": 1, "weak2": 2, "rosenbrock": 1}
STRONG = {"euler": 0.5, "milstein": 1, "heun": 1, "rosenbrock": 0.5}
CALCULI = ["ito", "stratonovich"]


def gbm(mu, sigma, calculus="ito", **options):
    """The state is y and its exact logarithm."""
    own = mu if calculus == "ito" else mu - sigma**2 / 2
    return vr.SDE(
        lambda t, y: [own * y[0], mu - sigma**2 / 2],
        lambda t, y: [[sigma * y[0]], [sigma]],
        calculus=calculus,
        **options,
    )


def order(model, error, y0=(1, 0), steps=(8, 32), paths=200_000, **options):
    errors = []
    for count in steps:
        st = model.moments(y0, [0, 1], paths=paths, dt=1 / count, of=error, rng=1, **options)
        assert st.stderr[-1] < 0.05 * abs(st.mean[-1])
        errors.append(st.mean[-1])
    return np.log(errors[0] / errors[1]) / np.log(steps[1] / steps[0])


@pytest.mark.parametrize("calculus", CALCULI)
@pytest.mark.parametrize("scheme", WEAK)
def test_weak_order(scheme, calculus):
    def error(t, y):
        return y[0] ** 2 - np.exp(2 * y[1])

    model = gbm(1.0, 0.5, calculus)
    steps = (4, 16) if scheme == "weak2" else (64, 256) if scheme == "heun" else (16, 64)
    paths = 3_000_000 if scheme in ("weak2", "heun") else 200_000
    if scheme == "heun":  # Without drift, whose share of the error is of second order.
        model, steps = gbm(0.32, 0.8, calculus), (16, 64)
    measured = order(model, error, steps=steps, paths=paths, scheme=scheme)
    assert measured == pytest.approx(WEAK[scheme], abs=0.2)


@pytest.mark.parametrize("calculus", CALCULI)
@pytest.mark.parametrize("scheme", STRONG)
def test_strong_order(scheme, calculus):
    """On dy = y/2 dt + √(1 + y²) dw, whose solution is sinh w."""
    half = 0.5 if calculus == "ito" else 0
    model = vr.SDE(
        lambda t, y: [half * y[0], 0],
        lambda t, y: [[np.sqrt(1 + y[0] ** 2)], [1]],
        calculus=calculus,
        scheme=scheme,
    )
    measured = order(model, lambda t, y: abs(y[0] - np.sinh(y[1])), (0, 0), (32, 256), 20_000)
    assert measured == pytest.approx(STRONG[scheme], abs=0.07)


@pytest.mark.parametrize("scheme", ["milstein", "heun"])
def test_strong_order_with_two_noises_that_commute(scheme):
    model = vr.SDE(
        lambda t, y: [0, -0.5 * (0.09 + 0.16 * t * t)],
        lambda t, y: [[0.3 * y[0], 0.4 * t * y[0]], [0.3, 0.4 * t]],
    )
    measured = order(
        model, lambda t, y: abs(y[0] - np.exp(y[1])), steps=(32, 256), paths=20_000, scheme=scheme
    )
    assert measured == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("second", "expected"), [("euler", 1), ("weak2", 2)])
def test_a_system_has_the_least_order_of_its_regimes(second, expected):
    regimes = [gbm(1.0, 0.2, scheme="weak2"), gbm(1.5, 0.3, scheme=second)]
    model = vr.SwitchingSDE(regimes, [[0, 1], [1, 0]])
    measured = order(model, lambda t, y: y[0] - np.exp(y[1]), steps=(8, 32), paths=1_000_000)
    assert measured == pytest.approx(expected, abs=0.2)


A = np.array([[-0.3, 0.5], [-0.4, 0.1]])
B = np.array([[[0, 0.9], [0, 0]], [[0, 0], [0.9, 0]], [[0.4, 0], [0, -0.4]]])
TANGLED = vr.SDE(lambda t, y: A @ y, lambda t, y: (B @ y).T)


def test_weak_orders_with_noise_that_does_not_commute():
    change = np.kron(A, np.eye(2)) + np.kron(np.eye(2), A) + sum(np.kron(b, b) for b in B)
    truth = linalg.expm(change) @ np.outer([1, 2], [1, 2]).ravel()

    def misses(scheme, dt):
        options = {"paths": 4e6, "dt": dt, "scheme": scheme, "rng": 2}
        st = TANGLED.moments([1, 2], [0, 1], of=lambda t, y: np.outer(y, y).ravel(), **options)
        return np.abs(st.mean[-1] - truth).max()

    for scheme, dt, ratio in ("weak2", 1, 4), ("euler", 0.25, 2), ("heun", 0.25, 2):
        assert misses(scheme, dt) / misses(scheme, dt / 2) == pytest.approx(ratio, rel=0.25)


def test_weak2_has_the_variance_of_an_iterated_integral():
    """One step gives the integral of w₀ dw₁ a variance of ½ only with a stand-in for the area."""
    model = vr.SDE(0, lambda t, y: [1, y[0]])
    for scheme, variance in ("weak2", 0.5), ("heun", 0.25):
        options = {"paths": 500_000, "dt": 1, "scheme": scheme, "rng": 3}
        st = model.moments([0, 0], [0, 1], of=lambda t, y: y[1] ** 2, **options)
        assert within_errors(st.mean[-1], st.stderr[-1], variance)


@pytest.mark.parametrize("model", [TANGLED, vr.SDE(0, lambda t, y: [y[1] * y[0], 0.3])])
def test_milstein_refuses_noise_that_does_not_commute(model):
    with pytest.raises(ValueError, match="needs commutative noise"):
        model.simulate([1, 2], [0, 1], scheme="milstein")


def test_rosenbrock_takes_long_steps_on_a_stiff_drift():
    model = vr.SDE(lambda t, y: [-1e6 * (y[0] - y[1]), -y[1]], [0.1, 0.1])
    st = model.moments([5, 1], [0, 1], paths=10_000, dt=0.005, scheme="rosenbrock", rng=4)
    assert within_errors(st.mean[-1], st.stderr[-1], np.exp(-1), bias=1e-3)
    with pytest.raises(ValueError, match="rosenbrock"):
        model.simulate([5, 1], [0, 1], dt=0.005)


def test_one_rosenbrock_step_is_a_linear_solve(rng):
    a, y0 = rng.normal(size=(6, 6)) * 5, rng.normal(size=6)
    a -= a.T + np.eye(6)
    out = vr.SDE(lambda t, y: a @ y, 0).simulate(y0, [0, 1], dt=1, scheme="rosenbrock")
    np.testing.assert_allclose(out.y[0, 1], np.linalg.solve(np.eye(6) - a, y0), rtol=1e-11)


@pytest.mark.parametrize("scheme", WEAK)
def test_the_calculus_matters(scheme):
    for calculus, mean in ("ito", 1), ("stratonovich", np.exp(0.125)):
        model = vr.SDE(0, lambda t, y: 0.5 * y, calculus=calculus)
        st = model.moments(1, [0, 1], paths=100_000, dt=0.02, scheme=scheme, rng=5)
        assert within_errors(st.mean[-1], st.stderr[-1], mean, bias=1e-3)
