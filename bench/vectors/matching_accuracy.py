"""Prints the paper's Tables 4 to 8 beside our results, and what the defaults achieve."""

from collections.abc import Iterator
from statistics import median

import numpy as np

import variates as vr
from bench.timing import table
from bench.vectors import matching_paper as paper


def beside(ours: float, theirs: float) -> str:
    return f"{ours:.1e} / {theirs:.1e} = {ours / theirs:.2f}"


def three_runs(algorithm: int, r: str, f: str, rows: int = paper.ROWS) -> Iterator[vr.MatchResult]:
    return (paper.run_as_published(algorithm, r, f, rows=rows, seed=seed) for seed in range(3))


def least_errors() -> None:
    rows = [
        [r, f]
        + [beside(median(x.error for x in three_runs(k, r, f)), theirs[k - 1]) for k in (1, 2)]
        for (r, f), theirs in paper.LEAST_ERROR.items()
    ]
    title = "Tables 4 and 5: least error in 10 Cholesky steps, our median of 3 / the paper's"
    table(title, ["target", "marginal", "Algorithm 1", "Algorithm 2"], rows)


def scatter() -> None:
    """Independent lognormal columns differ in their largest values, and the error with them."""
    errors = [paper.run_as_published(1, "r1", "f3", seed=seed).error for seed in range(16)]
    row = min(errors), median(errors), max(errors), paper.LEAST_ERROR["r1", "f3"][0]
    header = ["least", "median", "largest", "the paper's"]
    table("Algorithm 1 on r1 and f3, over 16 seeds", header, [[f"{x:.1e}" for x in row]])


def error_by_rows() -> None:
    rows = [
        [f, size]
        + [
            beside(median(x.history[10] for x in three_runs(k, "r1", f, size)), theirs[k - 1])
            for k in (1, 2)
        ]
        for (f, size), theirs in paper.ERROR_BY_ROWS.items()
    ]
    title = "Table 6: error after 10 Cholesky steps for r1, our median of 3 / the paper's"
    table(title, ["marginal", "rows", "Algorithm 1", "Algorithm 2"], rows)


def histories(number: int, target: str) -> None:
    keys = [key for key in paper.HISTORY if key[0] == target]
    columns = [
        map(beside, paper.run_as_published(k, r, "f1", init).history, paper.history(r, k, init))
        for r, k, init in keys
    ]
    rows = [[k, *cells] for k, cells in enumerate(zip(*columns, strict=True))]
    title = f"Table {number}: error by iteration for {target} and f1, ours / the paper's"
    table(title, ["iteration", *(f"Algorithm {k}, {init}" for _, k, init in keys)], rows)


def defaults() -> None:
    rows = []
    for (r, f), theirs in paper.LEAST_ERROR.items():
        row = [r, f, f"{min(theirs):.1e}"]
        for algorithm in (2, 1):
            note = ""
            try:
                result = paper.run(algorithm, r, f)
            except vr.InfeasibleError:
                result, note = paper.run(algorithm, r, f, on_infeasible="nearest"), " (infeasible)"
            # Measured afresh, rather than taken from the report.
            miss = np.linalg.norm(paper.target(r) - np.corrcoef(result.sample.T), 2)
            error = miss / np.linalg.norm(paper.target(r), 2)
            row += [f"{error:.1e}", f"{min(theirs) / error:.1f}{note}"]
        rows.append(row)
    header = [
        "target",
        "marginal",
        "paper's better",
        "match",
        "times lower",
        "reorder",
        "times lower",
    ]
    table("The default transform and start, 10 iterations", header, rows)


if __name__ == "__main__":
    least_errors()
    scatter()
    error_by_rows()
    histories(7, "r1")
    histories(8, "r2")
    defaults()
