"""Every part from several Python threads at once, in a forked child, and under Ctrl-C."""

import multiprocessing
import signal
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import variates as vr
from variates import dask as vd

NORTA = vr.Norta([stats.gamma(2), stats.poisson(3)], 0.4)
STABLE = vr.Stable(1.2, 0.3)
SYSTEM = vr.SwitchingSDE(
    [vr.SDE(lambda t, y: -y, 1), vr.SDE(1, 0.5)], {(0, 1): lambda t, y: 2 + np.sin(y), (1, 0): 1}
)
T_COPULA = vr.Norta([stats.gamma(2), stats.expon(), stats.norm()], 0.4, copula=vr.TCopula(4))
SERIES = vr.TimeSeries(stats.gamma(2), 0.7)
NOISE = vr.TimeSeries(stats.gamma(2), vr.kernels.Hurst(0.8))
NOISES = vr.TimeSeries([stats.gamma(2), stats.expon()], vr.kernels.Exponential(5))
RAIN = vr.ZeroInflated(stats.gamma(2), 0.3)
FIELD = vr.RandomField(RAIN, vr.kernels.Exponential(20), grid=(range(300), range(300)))
SCATTERED = vr.RandomField(RAIN, vr.kernels.Exponential(1), points=vr.normal((300, 2), 1))
RECORD = SERIES.sample(3000, rng=1).reshape(-1, 3)
TANK = vr.SDE(0, 1, bounds=(-1, 1), boundary="reflect", jumps=[vr.Jump(3, lambda t, y: y / 2)])
TRACK = {"peak": vr.Maximum(), "area": vr.Integral()}


def rough(count):
    """No valid correlation matrix."""
    return np.cos(np.outer(range(count), range(count)))


def with_unknown_pairs(count):
    return np.where(np.add.outer(range(count), range(count)) % 4 == 1, np.nan, rough(count))


CALLS = [
    lambda: T_COPULA.given({0: (3, None), 1: 2}).sample(50_000, rng=1, threads=3),
    lambda: T_COPULA.logpdf(T_COPULA.sample(2000, rng=1)),
    lambda: T_COPULA.to_normal(T_COPULA.from_normal(vr.normal((2000, 3), 1), threads=3), threads=3),
    lambda: vr.Norta.from_data(RECORD[:300, :2], copula="t", threads=3).gaussian_corr,
    lambda: vr.nearest_correlation(rough(40), weights=1 + np.abs(rough(40)), threads=3),
    lambda: vr.nearest_correlation(with_unknown_pairs(12), threads=3),
    lambda: TANK.simulate(0, [0, 1], paths=5000, dt=0.05, track=TRACK, rng=1).tracked["peak"],
    lambda: vr.TimeSeries.from_data(RECORD, 2, seasons=2, threads=3).acf(3),
    lambda: vr.reorder_series(RECORD, lags=5, rng=1, threads=3).sample,
    lambda: vr.RandomField(RAIN, vr.kernels.Spherical(5), grid=range(99), threads=3).sample(2, 1),
    lambda: vd.sample(SERIES, 20, 3, rng=1, length=500).compute(scheduler="synchronous"),
    lambda: (
        vd.moments(TANK, 0, [0, 1], paths=9000, dt=0.1, rng=1).compute(scheduler="synchronous").cov
    ),
    lambda: SYSTEM.simulate(0, [0, 1], paths=5000, dt=0.01, stop=vr.Above(1), rng=1, threads=3).y,
    lambda: SERIES.sample(300_000, rng=1, after=[2.0], threads=3),
    lambda: next(SERIES.stream(300_000, rng=1, threads=3)),
    lambda: NOISE.sample(100_000, rng=1, threads=3),
    lambda: NOISE.sample(3000, rng=1, paths=40, after=[1.0, 2.0], threads=3),
    lambda: NOISES.sample(20_000, rng=1, threads=3),
    lambda: vr.match_series(stats.expon(), [1, 0.6, 0.5], length=50_000, rng=1, threads=3).sample,
    lambda: FIELD.sample(3, rng=1, threads=3),
    lambda: FIELD.given([[5, 5], [9.5, 70]], [0, 3], threads=3).sample(3, rng=1, threads=3),
    lambda: SCATTERED.sample(500, rng=1, threads=3),
    lambda: vr.match([stats.expon()] * 4, 0.5, size=30_000, rng=1, threads=3).sample,
    lambda: vr.reorder(vr.normal((30_000, 3), 2), 0.5, rng=1, threads=3).sample,
    lambda: vr.Norta([stats.beta(2, 3), stats.binom(5, 0.3)], 0.5, threads=3).gaussian_corr,
    lambda: NORTA.sample(200_000, rng=1, threads=3),
    lambda: vr.PoissonProcess(lambda t: t).simulate((0, 5), 20_000, rng=1, threads=3).times,
    lambda: SYSTEM.simulate(0, [0, 1], paths=5000, dt=0.01, rng=1, threads=3).y,
    lambda: SYSTEM.moments(0, [0, 1], paths=5000, dt=0.01, rng=1, threads=3).cov,
    lambda: STABLE.cdf(STABLE.sample(100_000, rng=1, threads=3), threads=3),
]


def run(k):
    return CALLS[k % len(CALLS)]()


def assert_all_right(results):
    truths = [call() for call in CALLS]
    for k, result in enumerate(results):
        np.testing.assert_array_equal(result, truths[k % len(CALLS)])


def test_several_python_threads():
    with ThreadPoolExecutor(6) as pool:
        assert_all_right(list(pool.map(run, range(3 * len(CALLS)))))


@pytest.mark.fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child():
    run(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_all_right(pool.map_async(run, range(len(CALLS))).get(timeout=300))


ENDLESS = {
    "match": lambda **own: vr.match(
        [stats.expon()] * 20, 0.5, size=100_000, tol=0, max_iter=10**9, **own
    ),
    "one path": lambda **own: SYSTEM.simulate(0, [0, 1], dt=2e-10, **own),
    "moments": lambda **own: SYSTEM.moments(0, [0, 1], paths=1e14, **own),
    "chain": lambda **own: vr.MarkovChain([[0, 1e6], [1e6, 0]]).simulate(
        [0, 0.9], 1e6, log_switches=False, **own
    ),
    "events": lambda **own: vr.PoissonProcess(vr.Rate(lambda t: t, 9e5)).simulate(
        (0, 1), 1e7, **own
    ),
    "barrier": lambda **own: SYSTEM.simulate(0, [0, 1], dt=2e-10, stop=vr.Above(99), **own),
    "match_series": lambda **own: vr.match_series(
        stats.expon(), 0.5, length=100_000, tol=0, max_iter=10**9, **own
    ),
    "jumps and tracking": lambda **own: TANK.moments(0, [0, 1], paths=1e14, track=TRACK, **own),
    "only jumps": lambda **own: vr.SDE(0, 0, jumps=[vr.Jump(1e4, lambda t, y: y + 1)]).moments(
        0, [0, 1], paths=1e10, **own
    ),
    "reorder_series": lambda **own: vr.reorder_series(
        vr.normal(100_000, 1), 0.5, tol=0, max_iter=10**9, **own
    ),
    "dask": lambda **own: vd.moments(TANK, 0, [0, 1], paths=1e14, dt=0.1, **own).compute(
        scheduler="synchronous"
    ),
    "stream": lambda **own: deque(SERIES.stream(10**6, **own), maxlen=0),
    "fields": lambda **own: [FIELD.sample(100, **own).size for _ in range(10**6)],
    "Pareto sum": lambda **own: vr.ParetoSum(0.5, 1e13).sample(9, **own),
}


@pytest.fixture
def _interruptible():
    """A process that a shell starts in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_ends_a_call_that_would_run_for_hours(name, threads):
    # Python drops an interrupt that lands in a finaliser, so Ctrl-C is pressed again much later.
    timers = [threading.Timer(wait, signal.raise_signal, [signal.SIGINT]) for wait in (0.3, 20, 40)]
    for timer in timers:
        timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            ENDLESS[name](threads=threads)
    finally:
        for timer in timers:
            timer.cancel()
            timer.join()
    assert np.isfinite(run(3)).all()
