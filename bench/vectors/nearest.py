"""`nearest_correlation` beside its peers. Any CSV files named are checked for optimality."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import variates as vr
from bench.timing import race, table


def optimality_gap(matrix: Any, nearest: Any, floor: float = 0.0) -> float:
    """X is nearest to A iff Y = X - floor I and some S = X - A + diagonal are PSD with S Y = 0."""
    y = nearest - floor * np.eye(len(matrix))
    s = nearest - matrix
    s -= np.diag(np.diag(s @ y)) / (1 - floor)
    negative = -min(np.linalg.eigvalsh(y)[0], np.linalg.eigvalsh(s)[0])
    return float(max(negative, np.abs(s @ y).max(), np.abs(np.diag(nearest) - 1).max()))


def invalid(rng: np.random.Generator, n: int, size: float = 1.0) -> Any:
    """A symmetric matrix with a unit diagonal and uniform entries."""
    matrix = np.triu(rng.uniform(-size, size, (n, n)), 1)
    return matrix + matrix.T + np.eye(n)


def converged_statsmodels(matrix: Any) -> Callable[[], Any]:
    """It never sees that it has converged, so it is given just the iterations that it needs."""
    from statsmodels.stats.correlation_tools import corr_nearest

    warnings.filterwarnings("ignore", message=r"\s*Maximum iteration")
    jobs = (partial(corr_nearest, matrix, n_fact=k / len(matrix)) for k in range(20, 10_000, 20))
    return next(job for job in jobs if optimality_gap(matrix, job()) < 1e-10)


def main() -> None:
    from bench.peers import vectors

    matrix = invalid(np.random.default_rng(0), 100)
    times = race(
        {
            "variates": partial(vr.nearest_correlation, matrix),
            "Newton's method in NumPy": partial(vectors.nearest, matrix),
            "statsmodels": converged_statsmodels(matrix),
        }
    )
    rows = [
        [
            name,
            f"{t:.4f}",
            f"{t / times['variates'].seconds:.0f}",
            f"{optimality_gap(matrix, x):.0e}",
        ]
        for name, (t, x) in times.items()
    ]
    table("A random 100 x 100 matrix", ["", "seconds", "time / ours", "optimality gap"], rows)

    files = {Path(path).stem: np.loadtxt(path, delimiter=",") for path in sys.argv[1:]}
    gaps = [
        [name, len(a), f"{optimality_gap(a, vr.nearest_correlation(a)):.0e}"]
        for name, a in files.items()
    ]
    if gaps:
        table("Matrices from files", ["", "n", "optimality gap"], gaps)


if __name__ == "__main__":
    main()
