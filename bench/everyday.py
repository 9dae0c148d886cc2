"""Small and untidy calls, set-up included, each beside what a user would write without us."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, stats
from scipy.stats.sampling import NumericalInversePolynomial

import variates as vr
from bench.peers import vectors
from bench.peers.matching import numpy_match
from bench.peers.threads import normals
from bench.timing import race, table


class Forwarding:
    """A user's wrapper, of which nothing is known but its `ppf`."""

    def __init__(self, law: Any) -> None:
        self._law = law

    def ppf(self, p: Any) -> Any:
        return self._law.ppf(p)


class Kumaraswamy(stats.rv_continuous):
    """A family of the user's own."""

    def _cdf(self, x: Any, b: Any) -> Any:  # type: ignore[override]
        return 1 - (1 - x**2) ** b

    def _ppf(self, p: Any, b: Any) -> Any:  # type: ignore[override]
        return np.sqrt(1 - (1 - p) ** (1 / b))


class DiscreteWeibull(stats.rv_discrete):
    """One on the whole numbers."""

    def _cdf(self, k: Any, b: Any) -> Any:  # type: ignore[override]
        return -np.expm1(-((np.floor(k + 1) / 8) ** b))

    def _ppf(self, p: Any, b: Any) -> Any:  # type: ignore[override]
        return np.ceil(8 * (-np.log1p(-p)) ** (1 / b) - 1)


def mixed(u: float) -> Any:
    names = "triang", "lognorm", "norm", "geom", "weibull_min", "poisson", "randint"
    return FAMILIES[names[int(1009 * u) % len(names)]](u)


# Distinct laws, for u between 0 and 1.
FAMILIES: dict[str, Callable[[float], Any]] = {
    "triang": lambda u: stats.triang(0.1 + 0.8 * u, u, 1 + u),
    "trapezoid": lambda u: stats.trapezoid(0.1 + 0.3 * u, 0.9 - 0.3 * u),
    "truncnorm": lambda u: stats.truncnorm(-1 - u, 2 + u),
    "lognorm": lambda u: stats.lognorm(0.3 + 0.6 * u),
    "norm": lambda u: stats.norm(u, 1 + u),
    "gamma": lambda u: stats.gamma(1 + 5 * u),
    "beta": lambda u: stats.beta(2 + u, 5 - u),
    "weibull_min": lambda u: stats.weibull_min(1 + 2 * u),
    "pareto": lambda u: stats.pareto(3 + 2 * u),
    "poisson": lambda u: stats.poisson(2 + 30 * u),
    "randint": lambda u: stats.randint(0, 5 + int(100 * u)),
    "geom": lambda u: stats.geom(0.05 + 0.3 * u),
    "bernoulli": lambda u: stats.bernoulli(0.3 + 0.4 * u),
    "new-style Normal": lambda u: stats.Normal(mu=u, sigma=1 + u),
    "rv_continuous subclass": lambda u: Kumaraswamy(a=0, b=1)(2 + u),
    "rv_discrete subclass": lambda u: DiscreteWeibull()(1.5 + u),
    "seven families, three of counts": mixed,
    "Pert": lambda u: vr.Pert(0, 1 + u, 4),
    "ZeroInflated expon": lambda u: vr.ZeroInflated(stats.expon(scale=1 + u), 0.3),
    "ZeroInflated Pert": lambda u: vr.ZeroInflated(vr.Pert(1, 2 + u, 5), 0.3),
    "wrapped triang": lambda u: Forwarding(stats.triang(0.1 + 0.8 * u)),
    "wrapped lognorm": lambda u: Forwarding(stats.lognorm(0.3 + 0.6 * u)),
    "wrapped poisson": lambda u: Forwarding(stats.poisson(2 + 30 * u)),
    "wrapped randint": lambda u: Forwarding(stats.randint(0, 5 + int(100 * u))),
}


@dataclass(frozen=True)
class Case:
    name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any] | None
    error: Callable[[Any], float] | None = None
    repeats: int = 5
    calls: int = 1
    """In a row, for a job too short to time alone."""

    def row(self) -> list[str]:
        def repeated(job: Callable[[], Any]) -> Callable[[], Any]:
            return lambda: [job() for _ in range(self.calls)][-1]

        jobs = {"ours": self.ours} | ({"peer": self.peer} if self.peer else {})
        timed = list(race({k: repeated(job) for k, job in jobs.items()}, self.repeats).values())
        times = [f"{1e3 * each.seconds / self.calls:,.1f}" for each in timed]
        errors = [f"{self.error(each.result):.0e}" for each in timed if self.error]
        ratio = f"{timed[1].seconds / timed[0].seconds:.2f}" if self.peer else ""
        return [self.name, *[*times, ""][:2], ratio, *[*errors, "", ""][:2]]


def decaying(n: int) -> NDArray[np.float64]:
    return np.asarray(0.6 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n))))


def match_case(name: str, law_at: Callable[[float], Any], rows: int, target: Any) -> Case:
    n = len(target)
    laws = [law_at(u) for u in np.linspace(0, 1, n).tolist()]
    return Case(
        f"`match`, {rows:,} × {n}, {name}",
        lambda: vr.match(laws, target, size=rows, rng=0).sample,
        partial(numpy_match, laws, target, rows, 3),
        lambda sample: np.abs(np.corrcoef(sample.T) - target).max(),
        calls=max(200_000 // (rows * n), 1),
    )


def matching(rows: int, n: int) -> Iterator[Case]:
    return (match_case(name, law_at, rows, decaying(n)) for name, law_at in FAMILIES.items())


def hard_matching() -> Iterator[Case]:
    """Targets that the peer's three steps leave far behind, and that take us a search."""
    yield match_case("bernoulli", FAMILIES["bernoulli"], 1000, decaying(10))
    yield match_case(
        "lognorm(2), all at 0.5", lambda _: stats.lognorm(2), 1000, (1 + np.eye(20)) / 2
    )
    yield match_case("lognorm, all at 0.6", FAMILIES["lognorm"], 10_000, 0.6 + 0.4 * np.eye(100))


def without_quantiles() -> Iterator[Case]:
    laws: dict[str, Any] = {
        "exponnorm": stats.exponnorm(1.5),
        "vonmises": stats.vonmises(2),
        "norminvgauss": stats.norminvgauss(1.25, 0.5),
        "geninvgauss": stats.geninvgauss(1, 2),
    }
    for name, law in laws.items():
        domain = (-np.pi, np.pi) if name == "vonmises" else law.support()
        center = float(np.clip(0.5, *domain))
        yield Case(
            f"`Norta`, {name}; SciPy's inversion",
            partial(vr.Norta, [law, stats.norm()], 0.5),
            partial(NumericalInversePolynomial, law, center=center, domain=domain),
            repeats=3,
        )


def gems(rows: int = 54_000) -> pd.DataFrame:
    """Weights, prices and sizes, rounded as in a catalogue, some of them nearly in lockstep."""
    rng = np.random.default_rng(0)
    weight = np.clip(rng.lognormal(-0.4, 0.58, rows), 0.2, 5).round(2)
    length = 6.45 * np.cbrt(weight)
    return pd.DataFrame(
        {
            "weight": weight,
            "depth": rng.normal(61.7, 1.4, rows).round(1),
            "table": rng.normal(57 + weight, 2.2).round(),
            "price": (4700 * weight**1.7 * rng.lognormal(0, 0.26, rows)).round(),
            **{
                name: (share * length * rng.normal(1, 0.01, rows)).round(2)
                for name, share in {"x": 1, "y": 1, "z": 0.62}.items()
            },
        }
    )


def kendall() -> Iterator[Case]:
    frame = gems()
    yield Case(
        "`from_data`, Kendall, 54,000 × 7; pandas' `corr`",
        partial(vr.Norta.from_data, frame, "kendall"),
        partial(frame.corr, "kendall"),
    )
    counts = [stats.poisson(mean) for mean in np.linspace(2.5, 50, 20)]
    yield Case(
        "`Norta`, Kendall, 20 Poissons", partial(vr.Norta, counts, 0.3, kind="kendall"), None
    )


def algebra() -> Iterator[Case]:
    cov = decaying(2000) + 0.1

    def numpy_draws() -> Any:
        noise = normals(2000 * 1000).reshape(1000, 2000).T
        factor = linalg.cholesky(cov.T, lower=True, check_finite=False)
        return linalg.blas.dtrmm(1, factor, noise, lower=1, overwrite_b=1).T

    yield Case(
        "`Gaussian`, 1,000 × 2,000; LAPACK and Numba",
        lambda: vr.Gaussian(cov).sample(1000, 0),
        numpy_draws,
    )
    upper = np.triu(np.random.default_rng(0).uniform(-1, 1, (1000, 1000)), 1)
    invalid = upper + upper.T + np.eye(1000)
    yield Case(
        "`nearest_correlation`, n = 1,000; Newton's method in NumPy",
        partial(vr.nearest_correlation, invalid),
        partial(vectors.nearest, invalid),
    )


def main() -> None:
    """Words on the command line choose the cases whose names hold them all."""
    warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's inversion tries infinite points.
    matches = matching(1000, 20), matching(10_000, 100), hard_matching()
    parts = *matches, without_quantiles(), kendall(), algebra()
    cases = [case for part in parts for case in part if all(w in case.name for w in sys.argv[1:])]
    header = ["Job; peer", "ms", "Peer's ms", "Ratio", "Error", "Peer's error"]
    table("Everyday calls", header, [case.row() for case in cases])


if __name__ == "__main__":
    main()
