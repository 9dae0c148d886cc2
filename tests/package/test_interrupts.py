"""Calls that end by themselves still let Ctrl-C in while the core is at work.

A signal that is only noticed afterwards also raises KeyboardInterrupt, so that alone shows nothing.
Here signals keep coming, and the handler raises once it has run three times within one native call.
"""

import signal
import threading
from functools import partial

import numpy as np
import pytest
from scipy import stats

import variates as vr

GAMMA = stats.gamma(2)
RAIN = vr.ZeroInflated(GAMMA, 0.5)


def symmetric(count, low, high):
    upper = np.triu(np.random.default_rng(count).uniform(low, high, (count, count)), 1)
    return upper + upper.T + np.eye(count)


def conditional_rows():
    ranges = {k: (3, 4) if k % 2 else (0, 1) for k in range(50)}
    return partial(vr.Norta([GAMMA] * 50, 0.3).given(ranges).sample, 1_000_000)


def on_many_rows(method):
    model = vr.Norta([GAMMA] * 10, 0.3, copula=vr.TCopula(4))
    return partial(getattr(model, method), np.ones((1_000_000, 10)))


def partial_repair():
    matrix = symmetric(800, -1, 1)
    return partial(vr.nearest_correlation, np.where(np.abs(matrix) < 0.5, np.nan, matrix))


def series_beyond_reach():
    lags = np.arange(1000)
    acf = 0.3 * np.cos(lags / 3) * 0.999**lags + 0.7 * (lags == 0)
    return partial(vr.TimeSeries, stats.lognorm(1.5), acf, on_infeasible="nearest")


def forecast():
    model = vr.TimeSeries(RAIN, 0.9 ** np.arange(100))
    return partial(model.sample, 10, paths=1_000_000, after=model.sample(100, rng=1))


def observed_field():
    field = vr.RandomField(GAMMA, vr.kernels.Exponential(20), grid=(range(200), range(200)))
    points = np.random.default_rng(1).uniform(0, 199, (5000, 2))
    return partial(field.given, points, np.ones(len(points)))


# Each makes a call that takes seconds on one thread.
LONG = {
    "fitted loadings": lambda: partial(
        vr.Norta, GAMMA, vr.Factors(np.random.default_rng(1).uniform(0, 0.09, (20_000, 100)))
    ),
    "t copula": lambda: partial(
        vr.Norta,
        [stats.poisson(1 + k) for k in range(100)],
        0.3,
        kind="kendall",
        copula=vr.TCopula(4),
    ),
    "t copula from data": lambda: partial(
        vr.Norta.from_data, vr.normal((20_000, 30), 1), copula="t"
    ),
    "given": conditional_rows,
    "aggregate": lambda: partial(vr.Norta([GAMMA] * 200, 0.01).aggregate, 1, 1e6, tail=0.999),
    **{name: partial(on_many_rows, name) for name in ("to_normal", "from_normal", "logpdf")},
    "weighted repair": lambda: partial(
        vr.nearest_correlation, symmetric(800, -1, 1), weights=symmetric(800, 0.01, 10)
    ),
    "partial repair": partial_repair,
    "TimeSeries": series_beyond_reach,
    "path": lambda: partial(vr.TimeSeries(GAMMA, 0.99 ** np.arange(1000)).sample, 1e8),
    "forecast": forecast,
    "check": lambda: partial(
        vr.TimeSeries(GAMMA, 0.5).check, vr.normal(100_000, 1), records=10_000
    ),
    "RandomField": lambda: partial(
        vr.RandomField, GAMMA, vr.kernels.Matern(1, 1.3), points=vr.normal((6000, 2), 1)
    ),
    "observed field": observed_field,
}


def is_interrupted(call):
    places, is_over = [], threading.Event()

    def handle(_, frame):
        places.append((frame, frame.f_lasti))
        is_ours = frame.f_globals["__name__"].startswith("variates.")
        if is_ours and places[-3:] == places[-1:] * 3 and not is_over.is_set():
            is_over.set()
            raise KeyboardInterrupt

    def send():
        while not is_over.wait(0.01):
            signal.raise_signal(signal.SIGINT)

    before, sender = signal.signal(signal.SIGINT, handle), threading.Thread(target=send)
    sender.start()
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        is_over.set()
        sender.join()
        signal.signal(signal.SIGINT, before)
    return False


@pytest.mark.parametrize("name", LONG)
def test_ctrl_c_gets_into_the_core(name):
    assert is_interrupted(partial(LONG[name](), threads=1))
