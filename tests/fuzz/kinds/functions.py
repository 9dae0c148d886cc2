"""Random Python functions, in each role that a model has for one, against a plain loop."""

import math
import warnings

import numpy as np

import variates as vr
from reference.functions import PoleError, RandomFunction

SHARE = 120
_STATES = [0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 27, 64, 100, 1000, -1, -2, -3, 0.5, 2.5, 0.1, 0.15, 1e-3]
_TOP = 10.0
"""Rates are 1 + min(|f|, this)."""


def _is_number(value):
    return isinstance(value, float) and abs(value) < 1e100


def _has_limit(value):
    """The manual lets a tape go on with an infinity at an overflow or a pole."""
    return isinstance(value, PoleError | OverflowError | ZeroDivisionError)


def _rate_of(value):
    return 1.0 + min(_TOP, abs(float(value)))


def _as_drift(f, rng):
    """One step, from a time that is no knot."""
    model = vr.SDE(lambda t, y: [0.0, f(t, y[0])], 0)

    def run(t, states):
        y0 = np.column_stack([states, 0 * states])
        return model.simulate(y0, [t, t + 1], paths=len(y0), dt=2, threads=1).y[:, 1, 1]

    return run, rng.integers(8) + 0.371582031, float


def _as_reset(f, rng):
    model = vr.SDE(0, 0, jumps=[vr.Jump(vr.After(1), lambda t, y: [y[0], f(t, y[0])])])

    def run(t, states):
        y0 = np.column_stack([states, 0 * states])
        return model.simulate(y0, [t - 1, t + 0.5], paths=len(y0), threads=1).y[:, 1, 1]

    return run, rng.integers(16) / 2, float


def _as_statistic(f, rng):
    model = vr.SDE(0, 0)

    def run(t, states):
        return [model.moments(y, [t], paths=2, dt=1, of=f, threads=1).mean[0] for y in states[:6]]

    return run, rng.integers(16) / 2, float


def _as_jump_rate(f, rng):
    """With one seed, the first jump comes at a time that is inverse to its rate."""
    models = [
        vr.SDE(0, 0, jumps=[vr.Jump(rate, lambda t, y: y + np.array([0, 0, 1]))])
        for rate in (lambda t, y: _rate_of(f(y[0], y[1])) + y[2], lambda t, y: 1 + y[2])
    ]
    stop = vr.Above(0.5, of=lambda t, y: y[2])

    def run(t, states):
        y0 = np.column_stack([t + 0 * states, states, 0 * states])
        own, unit = (
            model.simulate(y0, [0, 99], paths=len(y0), stop=stop, rng=1, threads=1).stop_time
            for model in models
        )
        return unit / own

    return run, rng.integers(16) / 2, _rate_of


def _at_points(role, rng, trial, made):
    run, t, expected = role(made.function, rng)
    everywhere = rng.permutation(np.r_[_STATES, rng.normal(0, 4, 6)])
    meets_errors = rng.random() < 0.3

    def compare():
        truths = {y: made.at(t, y) for y in everywhere}
        states = np.array(
            [
                y
                for y, x in truths.items()
                if _is_number(x) or (meets_errors and isinstance(x, Exception))
            ]
        )
        if states.size == 0:
            return
        errors = [truths[y] for y in states if not _is_number(truths[y])]
        if errors:
            trial.excuse("It raises.")
        with trial.library():
            try:
                values = run(t, states)
            except Exception as error:
                if not any(type(error) in type(each).__mro__ for each in errors):
                    raise
                raise ValueError(repr(error)) from error
        for y, value in zip(states, values, strict=False):
            truth, place = truths[y], f"at t = {t}, y = {float(y)!r} it gives {value}"
            if _is_number(truth):
                miss = abs(value - expected(truth))
                trial.require(miss <= made.rounding_at(t, y), f"{place}, not {expected(truth)}")
            elif not _has_limit(truth):
                trial.compare(f"{place}, where Python raises {truth!r}: that", math.inf, 0)

    return compare


def _in_time(make, rng, trial, made):
    """With one seed and one bound, thinning keeps the same times as it does for the plain calls."""
    f, scale = made.function, rng.choice([1, 2, 10])

    def rate(t):
        return _rate_of(f(t, np.floor(scale * t) - 2)) - t / 16

    def plain(t):
        return rate(np.float64(str(t)))

    derives = rng.random() < 0.3
    run, truth = make(vr.Rate(rate, None if derives else 1 + _TOP)), make(vr.Rate(plain, 1 + _TOP))

    def compare():
        times = np.r_[np.arange(8 * scale) / scale, rng.uniform(0, 8, 100)]
        values = [made.at(t, np.floor(scale * t) - 2) for t in times]
        if any(isinstance(value, Exception) for value in values):
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", vr.TracingWarning)
            try:
                expected = truth()
            except (ArithmeticError, LookupError, TypeError, ValueError):
                return
        with trial.library():
            found = run()
        if derives:
            miss = abs(len(found) - len(expected)) / math.sqrt(len(found) + len(expected))
            trial.require(miss < 6, f"there are {len(found)} events, not about {len(expected)}")
        else:
            trial.require(np.array_equal(found, expected), "other events are kept")

    return compare


def _poisson(rate):
    model = vr.PoissonProcess(rate)
    return lambda: np.concatenate(list(model.simulate((0, 8), 5, rng=1, threads=1)))


def _chain(rate):
    model = vr.MarkovChain({(0, 1): rate, (1, 0): rate})
    return lambda: model.simulate([0, 8], 5, rng=1, threads=1).switches.time


_ROLES = [
    *[
        (_at_points, role)
        for role in (_as_drift, _as_drift, _as_reset, _as_statistic, _as_jump_rate)
    ],
    (_in_time, _poisson),
    (_in_time, _chain),
]


def attempt(rng, trial):
    made = RandomFunction(rng)
    while not any(_is_number(made.at(t, y)) for t in (0.4, 5.3) for y in (0.6, 3)):
        made = RandomFunction(rng)
    check, role = _ROLES[rng.integers(len(_ROLES))]
    trial.model = f"{role.__name__.strip('_')}, with the tables {made.dtypes}:\n{made.text}"
    compare = check(role, rng, trial, made)
    compare()
    if made.change():
        compare()
