"""Every headline ratio from one run, with the error of both sides and a floor for our time.

Words on the command line choose the jobs whose names hold them all.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench import floors
from bench.paths import barriers, sde
from bench.peers import paths as path_peers
from bench.peers import stable as stable_peers
from bench.peers import stationary as stationary_peers
from bench.peers import vectors as vector_peers
from bench.peers.matching import numpy_match
from bench.peers.threads import normals
from bench.series import fields, series
from bench.stable.truth import log_truth
from bench.timing import race, table
from bench.vectors import matching, nearest, norta
from bench.vectors import matching_paper as paper
from bench.vectors.norta_paper import REFERENCE_RHO

Job = Callable[[], Any]


@dataclass(frozen=True)
class Headline:
    name: str
    ours: Job
    peers: dict[str, Job]
    """The fastest first; then what users often pick."""
    error: Callable[[Any], float]
    floor: float | None = None
    shares: dict[str, float] = field(default_factory=dict)
    """Of the work, for a peer that is too slow to do it all."""

    def rows(self) -> Iterator[list[str]]:
        times = race({"": self.ours, **self.peers}, 9)
        own = times.pop("")
        if self.floor is not None and own.seconds < self.floor:
            warnings.warn(f"{self.name} beat its floor, which is therefore wrong.", stacklevel=1)
        floor = "" if self.floor is None else milliseconds(self.floor)
        first = [self.name, milliseconds(own.seconds), floor, f"{self.error(own.result):.0e}"]
        for peer, other in times.items():
            seconds = other.seconds / self.shares.get(peer, 1)
            ratio = seconds / own.seconds
            yield [
                *first,
                peer,
                f"{ratio:,.{int(ratio < 20)}f}",
                f"{self.error(other.result):.0e}",
            ]
            first = [""] * len(first)


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.{int(seconds < 0.1)}f}"


def distance(cdf: Callable[[Any], Any]) -> Callable[[Any], float]:
    """Kolmogorov's, on a million values. Chance alone gives about 1e-3."""
    return lambda sample: float(stats.kstest(np.ravel(sample)[: 10**6], cdf).statistic)


def vectors(unit: floors.Floors) -> Iterator[Headline]:
    from eraUQ import ERADist, ERANataf

    rows, n = 100_000, 100
    yield Headline(
        "`match` to 1e-4",
        partial(matching.ours, stats.expon(), tol=1e-4),
        {"NumPy on threads": partial(numpy_match, stats.expon(), paper.target("r1"), rows, 30)},
        lambda sample: np.abs(np.corrcoef(sample.T) - paper.target("r1")).max(),
        unit.of(rows * n, flops=2 * rows * n * n),
    )
    invalid = nearest.invalid(np.random.default_rng(0), 100)
    yield Headline(
        "`nearest_correlation`",
        partial(vr.nearest_correlation, invalid),
        {
            "Newton's method in NumPy": partial(vector_peers.nearest, invalid),
            "statsmodels": nearest.converged_statsmodels(invalid),
        },
        partial(nearest.optimality_gap, invalid),
    )
    laws, theirs = [stats.expon() for _ in range(10)], [ERADist("exponential", "PAR", [1])] * 10
    yield Headline(
        "`Norta` fit",
        lambda: vr.Norta(laws, norta.target(10)).gaussian_corr,
        {
            "Hermite series in Numba": partial(vector_peers.fitted, laws, norta.target(10)),
            "ERANataf": lambda: ERANataf(theirs, norta.target(10)).Rho_Z,
        },
        lambda rho: np.abs(rho[0, 1:] - REFERENCE_RHO).max(),
    )
    beta = stats.beta(10.6, 13.06)
    yield Headline(
        "`Norta` draws",
        lambda: vr.Norta(beta, norta.target(n)).sample(rows, 0),
        {
            "Numba and BLAS": partial(vector_peers.rows_of, beta, norta.target(n), rows),
            "NumPy and SciPy's inversion": partial(norta.scipy_draws, beta, rows),
        },
        lambda sample: np.abs(np.corrcoef(sample.T) - norta.target(n)).max(),
        unit.of(rows * n, flops=rows * n * n),
    )
    yield Headline(
        "`normal`",
        partial(vr.normal, 10**7, 0),
        {
            "Numba": partial(normals, 10**7),
            "NumPy": lambda: np.random.default_rng(0).standard_normal(10**7),
        },
        distance(stats.norm.cdf),
        unit.of(10**7),
    )


def stationary(unit: floors.Floors) -> Iterator[Headline]:
    length, gamma = 2**22, series.GAMMA
    yield Headline(
        "`TimeSeries`, autoregression",
        partial(series.ours, 0.7, length),
        {
            "Numba": partial(stationary_peers.numba_autoregression, gamma, 0.7, length),
            "`lfilter` and a table": partial(
                stationary_peers.scipy_autoregression, gamma, 0.7, length
            ),
        },
        lambda x: abs(series.sample_acf(x, 1)[1] - 0.7),
        unit.of(length),
    )
    yield Headline(
        "`TimeSeries`, long memory",
        partial(series.ours, series.HURST, length),
        {"`scipy.fft` and Numba": partial(stationary_peers.long_memory, gamma, 0.8, length)},
        lambda x: abs(series.sample_acf(x, 1)[1] - (2**0.6 - 1)),
        unit.of(length),
    )
    case = stats.expon(), lambda k: 0.9**k, 100_000
    yield Headline(
        "`match_series`",
        partial(series.matched, *case),
        {"IAAFT in SciPy": partial(stationary_peers.iaaft, *case)},
        lambda x: np.abs(series.sample_acf(x, 100) - 0.9 ** np.arange(101)).max(),
    )
    shape = 1000, 1000
    yield Headline(
        "`RandomField`",
        partial(fields.ours, shape, 10),
        {
            "`scipy.fft` and Numba": partial(fields.by_scipy, shape, 10),
            "gaussianfft": partial(fields.by_gaussianfft, shape, 10),
        },
        fields.variogram_error,
        unit.of(10**7),
    )


def paths(unit: floors.Floors) -> Iterator[Headline]:
    yield Headline(
        "Switching GBM",
        partial(sde.ends, sde.switching_gbm(1)),
        {"Numba": sde.numba_gbm(1.0)},
        lambda y: abs(y.mean() - sde.exact_mean(1)),
        unit.of(sde.PATHS, normals=sde.PATHS * sde.STEPS),
    )
    yield Headline(
        "Barrier option",
        partial(barriers.call, 200_000, 252),
        {"Numba": partial(barriers.numba_call, 200_000, 252)},
        lambda result: abs(result[0] / barriers.PRICE - 1),
    )
    times = np.array([0, 160.0])
    many = barriers.numba_epidemic(100_000, times)[:, -1, 0].mean()
    yield Headline(
        "SIR epidemic",
        partial(barriers.epidemic, 10_000, times),
        {"Numba": partial(barriers.numba_epidemic, 10_000, times)},
        lambda y: abs(y[:, -1, 0].mean() / many - 1),
    )
    rate, total = vr.Rate(lambda t: 5 + 4 * np.sin(t), bound=9), 54 - 4 * np.cos(10)
    yield Headline(
        "`PoissonProcess`",
        lambda: vr.PoissonProcess(rate).simulate((0, 10), 100_000, 0).times,
        {"Numba": partial(path_peers.poisson_times, 100_000, 10.0)},
        distance(lambda t: (5 * t + 4 - 4 * np.cos(t)) / total),
        unit.of(100_000 * total, normals=0),
    )


def stable(unit: floors.Floors) -> Iterator[Headline]:
    ours, scipy = vr.Stable(1.5, 0.5), stats.levy_stable(1.5, 0.5)
    yield Headline(
        "`Stable` draws",
        partial(ours.sample, 10**7, 0),
        {
            "NumPy on threads": partial(stable_peers.draws, 10**7),
            "SciPy": partial(scipy.rvs, 10**7, np.random.default_rng(0)),
        },
        distance(ours.cdf),
        unit.of(10**7, normals=0),
    )
    checked = [-300, -5, 0.004, 2, 1000]
    x = np.append(checked, ours.sample(10_000 - 5, 1))
    pdf, cdf, _ = np.exp([log_truth(1.5, 0.5, each) for each in checked]).T
    for name, at, truth in ("pdf", x, pdf), ("cdf", x, cdf), ("ppf", ours.cdf(x), x[:5]):
        count = 100 if name == "ppf" else 1000
        yield Headline(
            f"`Stable.{name}`",
            partial(getattr(ours, name), at),
            {
                "NumPy, for this α alone": partial(getattr(stable_peers, name), at),
                "SciPy": partial(getattr(scipy, name), at[:count]),
            },
            partial(lambda exact, values: np.abs(values[:5] / exact - 1).max(), truth),
            shares={"SciPy": count / at.size},
        )


def all_jobs(unit: floors.Floors) -> list[Headline]:
    return [line for part in (vectors, stationary, paths, stable) for line in part(unit)]


def main() -> None:
    vr.show_config()
    unit = floors.measure()
    print(
        f"\nFresh memory {1e9 * unit.value:.2f} ns a value; normals {1e9 * unit.normal:.2f} ns; "
        f"{1e-9 / unit.flop:.0f} GFLOP/s"
    )
    chosen = [line for line in all_jobs(unit) if all(word in line.name for word in sys.argv[1:])]
    header = ["Job", "ms", "Floor, ms", "Error", "Peer", "Ratio", "Peer's error"]
    table("Headlines", header, [row for line in chosen for row in line.rows()])


if __name__ == "__main__":
    main()
