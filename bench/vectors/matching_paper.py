"""The test problems and printed results of Akenteva, Kargapolova and Ogorodnikov (2023).

Sibirskii Zhurnal Vychislitel'noi Matematiki 26(4), 345-356. The paper's Algorithm 1 is `reorder`
and its Algorithm 2 is `match`, both with ``transform="cholesky"``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import variates as vr

ROWS = 100_000

MARGINALS: dict[str, Any] = {
    "f1": stats.expon(),
    "f2": stats.beta(10.6, 13.06),
    "f3": stats.lognorm(1),
    "f4": stats.uniform(),
}

# Tables 4 and 5: the least error within 10 iterations, by Algorithms 1 and 2.
LEAST_ERROR = {
    ("r1", "f1"): (1.7e-5, 8.3e-6),
    ("r1", "f2"): (4.8e-6, 1.5e-6),
    ("r1", "f3"): (3.4e-5, 1.7e-5),
    ("r1", "f4"): (1.2e-5, 1.1e-5),
    ("r2", "f1"): (2.8e-3, 2.8e-3),
    ("r2", "f2"): (2.2e-4, 7.5e-4),
    ("r2", "f3"): (2.1e-2, 7.0e-3),
    ("r2", "f4"): (2.2e-3, 1.8e-3),
    ("r3", "f1"): (1.4e-1, 1.4e-1),
    ("r3", "f2"): (5.3e-6, 4.7e-6),
    ("r3", "f3"): (2.8e-1, 2.8e-1),
    ("r3", "f4"): (7.7e-6, 5.5e-6),
    ("r4", "f1"): (1.8e-1, 1.8e-1),
    ("r4", "f2"): (1.0e-3, 2.0e-3),
    ("r4", "f3"): (3.5e-1, 3.4e-1),
    ("r4", "f4"): (1.5e-2, 1.5e-2),
}
INFEASIBLE = {("r3", "f1"), ("r3", "f3"), ("r4", "f1"), ("r4", "f3")}

# Table 6: the error after 10 iterations for r1, by marginal and number of rows.
ERROR_BY_ROWS = {
    ("f1", 200): (3.3e-2, 1.1e-2),
    ("f1", 1_000): (1.0e-3, 4.6e-4),
    ("f1", 10_000): (1.3e-4, 6.1e-5),
    ("f1", 100_000): (1.7e-5, 8.3e-6),
    ("f1", 1_000_000): (1.8e-6, 9.2e-7),
    ("f2", 200): (3.1e-3, 3.0e-3),
    ("f2", 1_000): (3.7e-4, 1.7e-4),
    ("f2", 10_000): (3.0e-5, 1.7e-5),
    ("f2", 100_000): (6.1e-6, 1.4e-6),
    ("f2", 1_000_000): (1.0e-6, 5.9e-7),
}

# Tables 7 and 8: the error after 0 to 10 iterations for f1, by target, algorithm and start.
HISTORY = {
    (
        "r1",
        1,
        "independent",
    ): ("9.5e-1 9.6e-2 7.3e-3 6.2e-4 9.5e-5 3.6e-5 2.4e-5 2.0e-5 1.9e-5 1.8e-5 1.7e-5"),
    (
        "r1",
        1,
        "gaussian",
    ): ("8.8e-2 4.7e-3 3.2e-4 5.4e-5 2.5e-5 1.8e-5 1.6e-5 1.5e-5 1.4e-5 1.4e-5 1.3e-5"),
    (
        "r1",
        2,
        "independent",
    ): ("9.5e-1 8.6e-2 5.2e-3 3.6e-4 4.5e-5 1.8e-5 1.2e-5 9.8e-6 9.0e-6 8.5e-6 8.3e-6"),
    (
        "r1",
        2,
        "gaussian",
    ): ("8.7e-2 4.4e-3 2.8e-4 4.3e-5 1.8e-5 1.2e-5 1.0e-5 9.2e-6 8.7e-6 8.4e-6 8.2e-6"),
    (
        "r2",
        1,
        "independent",
    ): ("9.4e-1 5.6e-2 2.8e-3 7.7e-3 1.2e-2 1.7e-2 2.3e-2 2.9e-2 3.4e-2 3.8e-2 4.3e-2"),
    (
        "r2",
        1,
        "gaussian",
    ): ("5.5e-2 2.5e-3 2.2e-3 3.2e-3 5.1e-3 7.9e-3 1.2e-2 1.8e-2 2.4e-2 3.1e-2 3.8e-2"),
    (
        "r2",
        2,
        "independent",
    ): ("9.4e-1 5.3e-2 2.8e-3 1.9e-2 2.7e-2 3.7e-2 4.7e-2 5.7e-2 6.8e-2 7.9e-2 9.2e-2"),
    (
        "r2",
        2,
        "gaussian",
    ): ("5.5e-2 2.3e-3 1.5e-3 2.1e-3 3.0e-3 4.7e-3 7.4e-3 1.1e-2 1.6e-2 2.2e-2 2.7e-2"),
}


def history(r: str, algorithm: int, init: str) -> list[float]:
    return [float(error) for error in HISTORY[r, algorithm, init].split()]


def target(name: str, points: int = 100) -> NDArray[np.float64]:
    """The correlation matrix r1, r2, r3 or r4, on points that are 0.1 apart."""
    x = 0.1 * np.arange(points)
    distance = np.abs(x[:, None] - x)
    squared = name in ("r2", "r4")
    corr: NDArray[np.float64] = np.exp(-(distance**2) if squared else -distance)
    if name in ("r3", "r4"):
        corr *= np.cos(4 * np.pi * distance)
    return (1 - 1e-5) * corr + 1e-5 * np.eye(points) if squared else corr


def run(
    algorithm: int, r: str, f: str, rows: int = ROWS, seed: int = 0, **options: Any
) -> vr.MatchResult:
    """Ten iterations of Algorithm 1 or 2 on one of the problems."""
    rng = np.random.default_rng(seed)
    options = {"tol": 0, "max_iter": 10, "rng": rng, **options}
    if algorithm == 2:
        return vr.match(MARGINALS[f], target(r), size=rows, **options)
    data = MARGINALS[f].rvs((100, rows), random_state=rng).T
    return vr.reorder(data, target(r), **options)


def run_as_published(
    algorithm: int, r: str, f: str, init: str = "independent", rows: int = ROWS, seed: int = 0
) -> vr.MatchResult:
    """The same with the paper's transform and one of its two starts."""
    options: dict[str, Any] = {"transform": "cholesky", "on_infeasible": "nearest"}
    if algorithm == 2 or init == "independent":
        return run(algorithm, r, f, rows, seed, init=init, **options)
    # Here the paper draws the data themselves through the Gaussian copula.
    normals = np.random.default_rng(seed).standard_normal((rows, 100))
    data = MARGINALS[f].ppf(special.ndtr(normals @ np.linalg.cholesky(target(r)).T))
    return vr.reorder(data, target(r), init="given", tol=0, max_iter=10, rng=seed, **options)
