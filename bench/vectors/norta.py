"""Fitting and drawing with `Norta`, and `normal`, beside their peers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats.sampling import NumericalInversePolynomial

import variates as vr
from bench.peers import scores, vectors
from bench.peers.threads import normals
from bench.timing import Timed, peak_bytes, race, table
from bench.vectors.norta_paper import SOLVERS

ROWS, COLUMNS = 100_000, 100


def target(n: int) -> Any:
    return 0.9 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def solvers() -> None:
    rows = []
    for name, (solver, _, _) in SOLVERS.items():
        row = [name]
        for n in (10, 100):
            seconds, model = race(
                {name: partial(vr.Norta, stats.expon(), target(n), solver=solver)}, 3
            )[name]
            row += [f"{1e3 * seconds:.1f}", f"{np.abs(model.corr - target(n)).max():.1e}"]
        rows.append(row)
    table(
        "The paper's example by each solver",
        ["", "ms, n = 10", "error", "ms, n = 100", "error"],
        rows,
    )


def fitting() -> None:
    rows = []
    for n in 100, 1000, 10_000:
        gammas = [stats.gamma(1 + 10 * k / n) for k in range(n)]
        jobs = {
            "ours": partial(vr.Norta, gammas, target(n)),
            "peer": partial(vectors.fitted, gammas, target(n)),
        }
        own, peer = race(jobs, 3).values()
        difference = np.abs(own.result.gaussian_corr - peer.result).max()
        ratio = peer.seconds / own.seconds
        rows.append([f"{n:,}", f"{own.seconds:.3f}", f"{ratio:.1f}", f"{difference:.0e}"])
    header = ["Variables", "Seconds", "Ratio", "Largest difference"]
    table("Fitting distinct gammas, beside Hermite series in Numba", header, rows)


class Density:
    """What SciPy's polynomial inversion needs of a distribution."""

    def __init__(self, law: Any) -> None:
        self.logpdf, self.support = law.logpdf, law.support


def numpy_draws(factor: Any, ppf: Callable[[Any], Any], rows: int = ROWS) -> Any:
    z = np.random.default_rng(0).standard_normal((rows, COLUMNS)) @ factor.T
    return ppf(special.ndtr(z, out=z))


def scipy_draws(law: Any, rows: int) -> Any:
    factor = np.linalg.cholesky(scores.gaussian_corr([law] * COLUMNS, target(COLUMNS)))
    inversion = NumericalInversePolynomial(Density(law), center=law.mean())  # type: ignore[arg-type]
    return numpy_draws(factor, inversion.ppf, rows)


def report(title: str, times: dict[str, Timed]) -> None:
    """Prints the time a value, so that a slow peer can run on fewer rows."""
    each = {name: 1e9 * t / (len(x) * np.size(x[0])) for name, (t, x) in times.items()}
    ours = next(iter(each.values()))
    table(
        title,
        ["", "ns a value", "time / ours"],
        [[n, f"{t:.1f}", f"{t / ours:.1f}"] for n, t in each.items()],
    )


def drawing() -> None:
    import openturns as ot

    beta, poisson = stats.beta(10.6, 13.06), stats.poisson(4)
    model = vr.Norta(beta, target(COLUMNS))
    factor = np.linalg.cholesky(model.gaussian_corr)
    copula = ot.NormalCopula(ot.CorrelationMatrix(model.gaussian_corr))
    joint = ot.JointDistribution([ot.Beta(10.6, 13.06, 0, 1)] * COLUMNS, copula)
    distinct = vr.Norta([stats.beta(10.6 + k / 10, 13.06) for k in range(COLUMNS)], target(COLUMNS))
    jobs = {
        "Norta": lambda: model.sample(ROWS, 0),
        "Norta, 100 distinct betas": lambda: distinct.sample(ROWS, 0),
        "Numba and BLAS": lambda: vectors.rows_of(beta, target(COLUMNS), ROWS),
        "NumPy + NumericalInversePolynomial": lambda: scipy_draws(beta, ROWS),
        "NumPy + ppf": lambda: numpy_draws(factor, beta.ppf, ROWS // 20),
        "OpenTURNS": lambda: np.asarray(joint.getSample(ROWS // 20)),
    }
    report("Drawing 100,000 x 100 betas", race(jobs))

    counts = vr.Norta(poisson, target(COLUMNS))
    cdf = poisson.cdf(np.arange(40))
    jobs = {
        "Norta": lambda: counts.sample(ROWS, 0),
        "NumPy + searchsorted": lambda: numpy_draws(factor, cdf.searchsorted),
        "NumPy + ppf": lambda: numpy_draws(factor, poisson.ppf, ROWS // 20),
    }
    report("Drawing 100,000 x 100 Poisson counts", race(jobs))

    jobs = {
        "normal": lambda: vr.normal(10**7, 0),
        "normal, one thread": lambda: vr.normal(10**7, 0, threads=1),
        "normal, johnson": lambda: vr.normal(10**7, 0, "johnson"),
        "Numba": lambda: normals(10**7),
        "NumPy standard_normal": lambda: np.random.default_rng(0).standard_normal(10**7),
    }
    report("Drawing 10,000,000 normals", race(jobs, 9))


def betas(rows: int) -> None:
    vr.Norta(stats.beta(10.6, 13.06), target(COLUMNS)).sample(rows)


if __name__ == "__main__":
    solvers()
    fitting()
    drawing()
    peak = peak_bytes(partial(betas, 1), partial(betas, ROWS))
    print(f"\nPeak memory of drawing, over the output: {peak / (8 * ROWS * COLUMNS):.3f}")
