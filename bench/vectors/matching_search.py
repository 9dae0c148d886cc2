"""The error and CPU time of `match` and `reorder` on a fixed set of hard problems.

Run it before and after a change to the search in `cpp/src/matching`. Arguments choose the problems
whose names contain them.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.timing import table
from bench.vectors import matching_paper as paper

Problem = Callable[..., vr.MatchResult]
SEEDS = range(5)


def decaying(n: int, rate: float = 0.6) -> Any:
    return rate ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def of_laws(laws: list[Any], corr: Any, size: int, **options: Any) -> Problem:
    return partial(vr.match, laws, corr, size=size, **options)


def coins(n: int, low: float = 0.3, high: float = 0.7) -> list[Any]:
    return [stats.bernoulli(p) for p in np.linspace(low, high, n)]


def counts(n: int) -> list[Any]:
    return [stats.poisson(mean) for mean in np.linspace(1, 6, n)]


def amounts(n: int) -> list[Any]:
    return ([stats.gamma(2), stats.triang(0.3), stats.lognorm(0.5)] * n)[:n]


def small_samples() -> dict[str, Problem]:
    return {
        "20 x 4 normals": of_laws([stats.norm()] * 4, 0.5, 20),
        "50 x 10 amounts": of_laws(amounts(10), decaying(10), 50),
        "200 x 50 amounts": of_laws(amounts(50), decaying(50), 200),
        "1,000 x 20 amounts": of_laws(amounts(20), decaying(20), 1000),
        "1,000 x 20 amounts to 1e-6": of_laws(amounts(20), decaying(20), 1000, tol=1e-6),
    }


def tied_columns() -> dict[str, Problem]:
    return {
        "100 x 5 coins": of_laws(coins(5), 0.3, 100),
        "1,000 x 10 coins": of_laws(coins(10), decaying(10), 1000),
        "1,000 x 20 coins": of_laws(coins(20), decaying(20), 1000),
        "5,000 x 40 coins": of_laws(coins(40), decaying(40), 5000),
        "500 x 60 coins": of_laws(coins(60), 0.2, 500),
        "20,000 x 8 rare coins": of_laws(coins(8, 0.002, 0.02), 0.1, 20_000),
        "5,000 x 20 rare coins": of_laws(coins(20, 0.01, 0.05), 0.15, 5000),
        "1,000 x 6 counts": of_laws(counts(6), 0.4, 1000),
        "1,000 x 20 counts": of_laws(counts(20), decaying(20), 1000),
        "3,000 x 50 counts": of_laws(counts(50), decaying(50), 3000),
        "300 x 30 ratings": of_laws([stats.binom(4, 0.6)] * 30, 0.4, 300),
        "1,000 x 20, 2 coins": of_laws(coins(2) + amounts(18), 0.3, 1000),
        "10,000 x 60, 4 counts": of_laws(counts(4) + amounts(56), decaying(60), 10_000),
        "10,000 x 40, 14 counts": of_laws(counts(14) + amounts(26), decaying(40), 10_000),
        "1,000 x 40, 20 coins": of_laws(coins(20) + amounts(20), 0.3, 1000),
    }


def heavy_tails() -> dict[str, Problem]:
    lognormal = stats.lognorm
    mixed = [lognormal(1.5), stats.uniform(), stats.poisson(30)] * 7
    return {
        "10,000 x 5 Lognormal(1.5)": of_laws([lognormal(1.5)] * 5, 0.5, 10_000),
        "5,000 x 5 Lognormal(1.5), shuffled": of_laws(
            [lognormal(1.5)] * 5, 0.3, 5000, init="independent"
        ),
        "1,000 x 20 Lognormal(2) at 0.5": of_laws([lognormal(2)] * 20, 0.5, 1000),
        "1,000 x 40 Lognormal(2) at 0.65": of_laws([lognormal(2)] * 40, 0.65, 1000),
        "1,000 x 10 Lognormal(2) at 0.3": of_laws([lognormal(2)] * 10, 0.3, 1000),
        "1,000 x 10 Weibull(0.3) at 0.8": of_laws([stats.weibull_min(0.3)] * 10, 0.8, 1000),
        "100 x 10 Lognormal(1)": of_laws([lognormal(1)] * 10, 0.4, 100),
        "5,000 x 50 Pareto(3)": of_laws([stats.pareto(3)] * 50, decaying(50), 5000),
        "2,000 x 10 t(2.5)": of_laws([stats.t(2.5)] * 10, 0.5, 2000),
        "8,000 x 21 heavy, light and counts": of_laws(mixed, 0.12, 8000),
        "2,000 x 20 exponentials": of_laws([stats.expon()] * 20, decaying(20), 2000),
    }


def extreme_targets() -> dict[str, Problem]:
    smooth = paper.target("r2", 30)
    return {
        "2,000 x 2 exponentials at -0.64": of_laws([stats.expon()] * 2, -0.64, 2000),
        "2,000 x 3 exponentials at -0.45": of_laws([stats.expon()] * 3, -0.45, 2000),
        "5,000 x 4 Lognormal(1) at -0.22": of_laws([stats.lognorm(1)] * 4, -0.22, 5000),
        "1,000 x 10 uniforms, singular": of_laws([stats.uniform()] * 10, -1 / 9, 1000),
        "2,000 x 10 counts at 0.9": of_laws(counts(10), 0.9, 2000),
        "10,000 x 30 uniforms, near singular": of_laws([stats.uniform()] * 30, smooth, 10_000),
        "10,000 x 30 Lognormal(1), near singular": of_laws([stats.lognorm(1)] * 30, smooth, 10_000),
    }


def large_samples() -> dict[str, Problem]:
    return {
        "2,000 x 200 gammas": of_laws([stats.gamma(3)] * 200, decaying(200), 2000),
        "2,000 x 120 counts": of_laws([stats.poisson(3)] * 120, decaying(120), 2000),
        "10,000 x 100 coins": of_laws(coins(100), decaying(100), 10_000),
        "100,000 x 30 exponentials, tol=0": of_laws(
            [stats.expon()] * 30, paper.target("r1", 30), 100_000, tol=0, max_iter=10
        ),
        "100,000 x 100 exponentials": of_laws([stats.expon()] * 100, paper.target("r1"), 100_000),
    }


def rank_kinds() -> dict[str, Problem]:
    return {
        "1,000 x 20 counts, Spearman": of_laws(counts(20), 0.4, 1000, kind="spearman"),
        "1,000 x 8 amounts, Kendall": of_laws(amounts(8), 0.4, 1000, kind="kendall"),
        "1,000 x 14 counts, Kendall": of_laws(counts(14), 0.3, 1000, kind="kendall"),
        "2,000 x 6 mixed, copula": of_laws(coins(3) + amounts(3), 0.4, 2000, kind="copula"),
    }


def given_data() -> dict[str, Problem]:
    rng = np.random.default_rng(0)
    events = rng.multivariate_normal(np.zeros(16), decaying(16, 0.5), 50_000)
    events[:, ::2] = events[:, ::2] > stats.norm.isf(np.geomspace(0.005, 0.1, 8))
    rain = np.maximum(rng.multivariate_normal(np.zeros(25), decaying(25, 0.9), 3000) - 0.5, 0) ** 2
    rain = rain.round(1)
    return {
        "reorder 50,000 x 16, rare events": partial(vr.reorder, events, np.corrcoef(events.T)),
        "reorder 3,000 x 25, rounded rain": partial(vr.reorder, rain, np.corrcoef(rain.T)),
        "reorder 1,000 x 20 Lognormal(2)": partial(
            vr.reorder, np.random.default_rng(2).lognormal(0, 2, (1000, 20)), 0.5
        ),
        "reorder 2,000 x 10 gammas as given": partial(
            vr.reorder, rng.gamma(2, size=(2000, 10)), 0.4, init="given"
        ),
    }


def problems() -> dict[str, Problem]:
    groups = small_samples, tied_columns, heavy_tails, extreme_targets, large_samples, rank_kinds
    return {name: each for group in (*groups, given_data) for name, each in group().items()}


def measure(problem: Problem) -> tuple[float, float, float]:
    """The median and the largest `max_error` over the seeds, and the median CPU time."""
    errors, seconds = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vr.AccuracyWarning)
        for seed in SEEDS:
            started = time.process_time()
            errors.append(problem(rng=seed, threads=1).max_error)
            seconds.append(time.process_time() - started)
    return median(errors), max(errors), median(seconds)


def main() -> None:
    rows = []
    for name, problem in problems().items():
        if any(word in name for word in sys.argv[1:] or [""]):
            typical, worst, seconds = measure(problem)
            rows.append([name, f"{typical:.1e}", f"{worst:.1e}", f"{1e3 * seconds:.0f}"])
    header = ["Problem", "Median max_error", "Largest", "CPU ms"]
    table(f"Hard problems, with {len(SEEDS)} seeds each", header, rows)


if __name__ == "__main__":
    main()
