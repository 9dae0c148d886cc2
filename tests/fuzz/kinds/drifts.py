"""Equations without noise, at the default step, against LSODA."""

import numpy as np
from scipy import integrate

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of
from fuzz.kinds._drifts import DRIFTS

SHARE = 24

MOST_TURNING = 300
"""Of a limit cycle, in its own time: the reference takes long, and so do schemes of order 1."""


def output_times(rng, span):
    count = int(rng.integers(2, 40))
    even, geometric = np.linspace(0, span, count), np.r_[0, np.geomspace(1e-4, 1, count) * span]
    return one_of(rng, np.array([0, span]), even, geometric, np.r_[0, np.sort(even * rng.random())])


def solution(drift, times):
    """At the times, and the least and the most of each variable on the way."""
    if drift.exact:
        dense = drift.exact(np.r_[times, np.geomspace(1e-8, 1, 5000) * times[-1]])[:, None]
        return dense[: len(times)], dense.min(0), dense.max(0)
    y0 = np.atleast_1d(drift.y0).astype(float)

    def slope(t, y):
        return np.atleast_1d(drift.function(t, y if np.ndim(drift.y0) else y[0]))

    found = integrate.solve_ivp(
        slope, times[[0, -1]], y0, "LSODA", dense_output=True, rtol=1e-9, atol=1e-15
    )
    assert found.success
    return found.sol(times).T, found.y.min(1), found.y.max(1)


def attempt(rng, trial):
    drift = one_of(rng, *DRIFTS)(rng)
    span = log_uniform(rng, 0.1, MOST_TURNING if drift.turns_for == np.inf else 1e5)
    scheme = one_of(rng, None, None, "heun", "weak2", "rosenbrock", "rosenbrock")
    times = output_times(rng, span)
    tick, start = log_uniform(rng, 1e-4, 1e4), one_of(rng, 0, 0, rng.uniform(-10, 10))
    unit = log_uniform(rng, 1e-6, 1e6, np.shape(drift.y0) or None)
    bounds = None
    if drift.bounds and (rng.random() < 0.5 or drift.bounds[0] > 0):
        bounds = (drift.bounds[0] * unit, None)
    trial.model = f"{drift.name}, {scheme}, {len(times)} times to {times[-1]:.4g}, bounds {bounds}"

    def scaled(t, y):
        values = drift.function(t / tick - start, y / unit)
        return (np.array(values) if np.ndim(unit) else values) * (unit / tick)

    if scheme != "rosenbrock" and drift.fastest * span > 1e6:
        trial.excuse("The equation is stiff.")
    if scheme in (None, "rosenbrock") and min(drift.turns_for, span) > 100:
        trial.excuse("A scheme of order 1 can't keep the phase.")
    with trial.library():
        model = vr.SDE(scaled, 0, scheme=scheme, bounds=bounds)
        out = model.simulate(np.multiply(drift.y0, unit), (times + start) * tick)
    truth, low, high = solution(drift, times)
    moved = np.maximum(high - low, 1e-7 * np.maximum(abs(low), abs(high)) + 1e-12)
    misses = abs((out.y[0] / unit).reshape(truth.shape) - truth)
    trial.compare("A value", np.max(misses / np.clip(abs(truth), moved / 4, moved)), 0.02)
