"""What the default step costs, trial runs included, beside the longest fixed step that will do."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate

import variates as vr
from bench.timing import race, table

COUNTS = sorted({round(2 ** (k / 2)) for k in range(44)})
JUDGING_PATHS = 1_000_000


@dataclass
class Case:
    model: Callable[[], vr.SDE]
    y0: Any
    end: float
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, paths: int, steps: int | None, rng: int = 1) -> Any:
        dt = None if steps is None else self.end / steps
        times = [0, self.end]
        return self.model().moments(self.y0, times, paths=paths, dt=dt, rng=rng, **self.options)


def heston() -> vr.SDE:
    return vr.SDE(
        lambda t, y: [0.03 * y[0], 1.5 * (0.04 - y[1])],
        lambda t, y: [np.sqrt(y[1]) * y[0], 0.5 * np.sqrt(y[1])],
        corr=-0.7,
        bounds=(0, None),
    )


def hawkes() -> vr.SDE:
    event = vr.Jump(lambda t, y: y, lambda t, y: y + 0.5)
    return vr.SDE(lambda t, y: 1 - y, 0, jumps=[event])


def cir() -> vr.SDE:
    return vr.SDE(lambda t, y: 0.5 * (0.04 - y), lambda t, y: 0.2 * np.sqrt(y), bounds=(0, None))


KNOCK_OUT = {
    "stop": vr.Below(90, lambda t, y: y[0]),
    "of": lambda t, y, stopped: 0 if stopped else max(y[0] - 100, 0),
}
NOISY = {
    "Brownian motion": Case(lambda: vr.SDE(0.1, 1), 0, 1),
    "Ornstein-Uhlenbeck": Case(lambda: vr.SDE(lambda t, y: -y, 1), 1, 5),
    "GBM": Case(lambda: vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y), 100, 1),
    "CIR": Case(cir, 0.03, 10),
    "Heston, down-and-out call": Case(heston, [100, 0.04], 1, KNOCK_OUT),
    "Hawkes": Case(hawkes, 1, 10),
}


def miss(found: Any, truth: Any) -> float:
    """The larger of the mean's miss over the spread, and of the variance's over itself."""
    variance = truth.cov[-1]
    mean_miss = abs(found.mean[-1] - truth.mean[-1]) / math.sqrt(variance)
    return float(max(mean_miss, abs(found.cov[-1] / variance - 1)))


def noisy_row(name: str, case: Case) -> list[str]:
    default = case.run(JUDGING_PATHS, None)
    taken = round(case.end / default.dt)
    truth = case.run(JUDGING_PATHS, 8 * taken, rng=2)
    fewer = [n for n in reversed(COUNTS) if n < taken]
    enough = itertools.takewhile(lambda n: miss(case.run(JUDGING_PATHS, n), truth) < 0.02, fewer)
    fewest = min([taken, *enough])
    ratios = []
    for paths in 10**4, 10**5, 10**6:
        times = race({str(n): partial(case.run, paths, n) for n in (None, fewest)})
        ratios.append(f"{times['None'].seconds / times[str(fewest)].seconds:.1f}")
    return [name, str(fewest), str(taken), f"{miss(default, truth):.1%}", *ratios]


def robertson(t: float, y: Any) -> list[Any]:
    back, on = 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [back - 0.04 * y[0], 0.04 * y[0] - back - on, on]


STIFF: dict[str, tuple[Any, list[float], list[float]]] = {
    "The flame, to t = 2e4": (lambda t, y: y * y - y**3, [1e-4], [0, 5000, 9000, 2e4]),
    "Robertson, to t = 40": (robertson, [1, 0, 0], [0, 0.4, 4, 40]),
    "Robertson, to t = 4e5": (robertson, [1, 0, 0], [0, *(0.4 * 10 ** np.arange(7))]),
}


def stiff_row(name: str, drift: Any, y0: list[float], t: list[float]) -> list[str]:
    def lsoda(rtol: float) -> Any:
        span = t[0], t[-1]
        return integrate.solve_ivp(drift, span, y0, "LSODA", t, rtol=rtol, atol=1e-9 * rtol).y.T

    def ours(steps: int | None) -> Any:
        dt = None if steps is None else t[-1] / steps
        return vr.SDE(drift, 0, scheme="rosenbrock").simulate([y0], t, dt=dt).y[0]

    def error(steps: int | None) -> float:
        return float(np.max(abs(ours(steps) - truth)[1:] / truth[1:]))

    truth = lsoda(1e-10)
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        fewest = next(n for n in (2**k for k in range(4, 28)) if error(n) < 0.02)
        jobs: dict[str, Callable[[], Any]] = {
            "default": partial(ours, None),
            "fixed": partial(ours, fewest),
            "LSODA": partial(lsoda, 1e-3),
        }
        times = [f"{1000 * each.seconds:.1f}" for each in race(jobs).values()]
    return [name, f"{error(None):.1%}", times[0], str(fewest), *times[1:]]


def main() -> None:
    table(
        "The default step's time over that of the longest fixed step that is within 2%",
        ["Model", "Fixed steps", "Default", "Its miss", "10⁴ paths", "10⁵", "10⁶"],
        [noisy_row(name, case) for name, case in NOISY.items()],
    )
    table(
        'Stiff equations with scheme="rosenbrock", in milliseconds',
        ["Model", "Relative miss", "Default", "Fixed steps for 2%", "Their time", "LSODA"],
        [stiff_row(name, *case) for name, case in STIFF.items()],
    )


if __name__ == "__main__":
    main()
