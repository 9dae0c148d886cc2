"""Every headline ratio from one run, with the error of both sides and a floor for our time."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.sampling import NumericalInversePolynomial

import variates as vr
from bench import floors
from bench.paths import sde
from bench.series import fields, series
from bench.stable.truth import log_truth
from bench.timing import race, table
from bench.vectors import matching, nearest, norta
from bench.vectors import matching_paper as paper
from bench.vectors.norta_paper import REFERENCE_RHO
from bench.vectors.numpy_match import numpy_match


@dataclass(frozen=True)
class Headline:
    name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    error: Callable[[Any], float]
    floor: float | None = None
    peer_share: float = 1
    """A slow peer runs once, on this share of the work."""
    peer_is_slow: bool = False

    def row(self) -> list[str]:
        if self.peer_is_slow:
            own, other = race({"": self.ours})[""], race({"": self.peer}, 1)[""]
        else:
            own, other = race({"ours": self.ours, "peer": self.peer}, 7).values()
        seconds = other.seconds / self.peer_share
        return [
            self.name,
            *(f"{1e3 * each:,.{int(each < 0.1)}f}" for each in (own.seconds, seconds)),
            f"{seconds / own.seconds:,.{int(seconds < 100 * own.seconds)}f}",
            "" if self.floor is None else f"{1e3 * self.floor:.0f}",
            *(f"{self.error(each.result):.0e}" for each in (own, other)),
        ]


def distance(cdf: Callable[[Any], Any]) -> Callable[[Any], float]:
    """Kolmogorov's, on a million values. Chance alone gives about 1e-3."""
    return lambda sample: float(stats.kstest(np.ravel(sample)[: 10**6], cdf).statistic)


def vectors(unit: floors.Floors) -> Iterator[Headline]:
    from eraUQ import ERADist, ERANataf
    from statsmodels.stats.correlation_tools import corr_nearest

    warnings.filterwarnings("ignore", message=r"\s*Maximum iteration")
    rows, n = 100_000, 100
    drawing = rows * n * (unit.value + unit.normal + n * unit.flop)
    yield Headline(
        "`match`, 10 iterations; NumPy loop",
        partial(matching.ours, stats.expon(), **matching.TEN),
        partial(numpy_match, stats.expon(), paper.target("r1"), rows, 10, 0),
        lambda sample: float(matching.error_of(sample)),
        drawing + 2 * rows * n * n * unit.flop,
    )
    invalid = nearest.invalid(np.random.default_rng(0), 100)
    yield Headline(
        "`nearest_correlation`; statsmodels",
        partial(vr.nearest_correlation, invalid),
        partial(corr_nearest, invalid),
        partial(nearest.optimality_gap, invalid),
        peer_is_slow=True,
    )
    yield Headline(
        "`Norta` fit; ERANataf",
        lambda: vr.Norta([stats.expon() for _ in range(10)], norta.target(10)).gaussian_corr,
        lambda: ERANataf([ERADist("exponential", "PAR", [1])] * 10, norta.target(10)).Rho_Z,
        lambda rho: np.abs(rho[0, 1:] - REFERENCE_RHO).max(),
        peer_is_slow=True,
    )
    beta = stats.beta(10.6, 13.06)
    model = vr.Norta(beta, norta.target(n))
    inversion = NumericalInversePolynomial(norta.Density(beta), center=0.45)  # type: ignore[arg-type]
    yield Headline(
        "`Norta` draws; NumPy and SciPy's inversion",
        partial(model.sample, rows, 0),
        partial(norta.numpy_draws, np.linalg.cholesky(model.gaussian_corr), inversion.ppf),
        lambda sample: np.abs(np.corrcoef(sample.T) - norta.target(n)).max(),
        drawing,
    )
    yield Headline(
        "`normal`; NumPy",
        partial(vr.normal, 10**7, 0),
        lambda: np.random.default_rng(0).standard_normal(10**7),
        distance(stats.norm.cdf),
        10**7 * (unit.value + unit.normal),
    )


def stationary(unit: floors.Floors) -> Iterator[Headline]:
    length = 2**22
    for name, acf, first, peer, padding in [
        ("autoregression", 0.7, 0.7, series.scipy_autoregression, 1),
        ("long memory", series.HURST, 2**0.6 - 1, series.scipy_long_memory, 2),
    ]:
        yield Headline(
            f"`TimeSeries`, {name}; NumPy and SciPy",
            partial(series.ours, acf, length),
            partial(peer, length),
            partial(lambda target, x: abs(series.sample_acf(x, 1)[1] - target), first),
            length * padding * (unit.value + unit.normal),
        )
    case = stats.expon(), lambda k: 0.9**k, 100_000
    yield Headline(
        "`match_series`; ten IAAFT iterations in NumPy",
        partial(series.matched, *case),
        partial(series.iaaft, *case),
        lambda x: np.abs(series.sample_acf(x, 100) - 0.9 ** np.arange(101)).max(),
    )
    yield Headline(
        "`RandomField`; gaussianfft",
        partial(fields.ours, (1000, 1000), 10),
        partial(fields.by_gaussianfft, (1000, 1000), 10),
        fields.variogram_error,
        10**7 * (unit.value + unit.normal),
    )


def wave(t: Any) -> Any:
    return 5 + 4 * np.sin(t)


def numpy_thinning(paths: int, end: float, bound: float) -> tuple[Any, Any]:
    """Ordered times and counts, with the candidates in order from exponential gaps."""
    rng = np.random.default_rng(0)
    mean = bound * end
    clock = np.cumsum(rng.standard_exponential(int(paths * mean + 9 * (paths * mean) ** 0.5)))
    clock = clock[: np.searchsorted(clock, paths * mean)]
    path = (clock / mean).astype(np.intp)
    t = (clock - path * mean) / bound
    kept = rng.random(t.size) * bound < wave(t)
    return t[kept], np.bincount(path[kept], minlength=paths)


def paths(unit: floors.Floors) -> Iterator[Headline]:
    yield Headline(
        "Switching GBM; Numba",
        partial(sde.ends, sde.switching_gbm(1)),
        sde.numba_gbm(1.0),
        lambda y: abs(y.mean() - sde.exact_mean(1)),
        sde.PATHS * sde.STEPS * unit.normal,
    )
    process = vr.PoissonProcess(vr.Rate(wave, bound=9))
    total = 54 - 4 * np.cos(10)
    yield Headline(
        "`PoissonProcess`; NumPy thinning",
        lambda: process.simulate((0, 10), 100_000, 0).times,
        lambda: numpy_thinning(100_000, 10, 9)[0],
        distance(lambda t: (5 * t + 4 - 4 * np.cos(t)) / total),
        100_000 * (total * unit.value + 2 * 90 * unit.normal),
    )


def stable(unit: floors.Floors) -> Iterator[Headline]:
    ours, peer = vr.Stable(1.5, 0.5), stats.levy_stable(1.5, 0.5)
    yield Headline(
        "`Stable` draws; SciPy",
        partial(ours.sample, 10**7, 0),
        partial(peer.rvs, 10**7, np.random.default_rng(0)),
        distance(ours.cdf),
        10**7 * (unit.value + 4 * unit.normal),
    )
    checked = [-300, -5, 0.004, 2, 1000]
    x = np.append(checked, ours.sample(10_000 - 5, 1))
    pdf, cdf, _ = np.exp([log_truth(1.5, 0.5, each) for each in checked]).T
    for name, at, truth in ("pdf", x, pdf), ("cdf", x, cdf), ("ppf", ours.cdf(x), x[:5]):
        count = 200 if name == "ppf" else 2000
        yield Headline(
            f"`Stable.{name}`; SciPy",
            partial(getattr(ours, name), at),
            partial(getattr(peer, name), at[:count]),
            partial(lambda exact, values: np.abs(values[:5] / exact - 1).max(), truth),
            peer_share=count / at.size,
            peer_is_slow=True,
        )


def main() -> None:
    vr.show_config()
    unit = floors.measure()
    print(
        f"\nFresh memory {1e9 * unit.value:.2f} ns a value; normals {1e9 * unit.normal:.2f} ns; "
        f"{1e-9 / unit.flop:.0f} GFLOP/s"
    )
    rows = [line.row() for part in (vectors, stationary, paths, stable) for line in part(unit)]
    header = ["Job; peer", "ms", "Peer's ms", "Ratio", "Floor, ms", "Error", "Peer's error"]
    table("Headlines", header, rows)


if __name__ == "__main__":
    main()
