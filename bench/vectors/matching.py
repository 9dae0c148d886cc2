"""The speed and memory of `match` and `reorder`, beside a NumPy loop and probabilit."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.peers.matching import numpy_match
from bench.timing import peak_bytes, race, table
from bench.vectors import matching_paper as paper

ROWS, COLUMNS = 100_000, 100
TEN = {"tol": 0, "max_iter": 10}


def ours(marginals: Any, rows: int = ROWS, columns: int = COLUMNS, **options: Any) -> Any:
    return vr.match(marginals, paper.target("r1", columns), size=rows, rng=0, **options).sample


def distinct(family: Any, columns: int = COLUMNS) -> list[Any]:
    return [family(1 + k / columns) for k in range(columns)]


def error_of(sample: Any) -> str:
    target = paper.target("r1", sample.shape[1])
    return f"{np.linalg.norm(target - np.corrcoef(sample.T), 2) / np.linalg.norm(target, 2):.1e}"


def speed() -> None:
    from probabilit.correlation import ImanConover

    target = paper.target("r1")
    expon, beta = paper.MARGINALS["f1"], paper.MARGINALS["f2"]
    data = np.random.default_rng(0).exponential(size=(ROWS, COLUMNS))
    expons = distinct(lambda scale: stats.expon(scale=scale))
    betas = distinct(lambda shape: stats.beta(10.6 * shape, 13.06))
    times = race(
        {
            "NumPy loop, 10 iterations": lambda: numpy_match(expon, target, ROWS, 10, 0),
            "NumPy loop, to 1e-4": lambda: numpy_match(expon, target, ROWS, 30),
            "match, 10 iterations": lambda: ours(expon, **TEN),
            "  beta marginal": lambda: ours(beta, **TEN),
            "  100 distinct exponentials": lambda: ours(expons, **TEN),
            "  100 distinct betas": lambda: ours(betas, **TEN),
            "  Cholesky transform": lambda: ours(expon, transform="cholesky", **TEN),
            "  Cholesky transform, beta": lambda: ours(beta, transform="cholesky", **TEN),
            "match, default tolerance": lambda: ours(expon),
            "reorder, 10 iterations": lambda: (
                vr.reorder(data, target, tol=0, max_iter=10, rng=0).sample
            ),
            "probabilit ImanConover": lambda: ImanConover().set_target(target)(data),
        }
    )
    peer = times["NumPy loop, 10 iterations"].seconds
    rows = [[name, f"{t:.2f}", f"{peer / t:.1f}", error_of(x)] for name, (t, x) in times.items()]
    table("100,000 x 100, set-up included", ["", "seconds", "speed / NumPy's", "error"], rows)


def scaling() -> None:
    rows = []
    for size, columns in [(ROWS, COLUMNS), (10 * ROWS, COLUMNS), (ROWS, 10 * COLUMNS)]:
        peer = partial(numpy_match, stats.expon(), paper.target("r1", columns), size, 30)
        own = partial(ours, stats.expon(), size, columns, tol=1e-4)
        times = race({"ours": own, "peer": peer}, repeats=3 if size * columns < 1e8 else 1)
        mine, theirs = times["ours"], times["peer"]
        row = [
            f"{mine.seconds:.2f}",
            f"{theirs.seconds:.1f}",
            f"{theirs.seconds / mine.seconds:.1f}",
        ]
        rows.append(
            [f"{size:,} x {columns:,}", *row, error_of(mine.result), error_of(theirs.result)]
        )
    header = ["", "match, s", "NumPy, s", "ratio", "match's error", "NumPy's error"]
    table("To an error of 1e-4, at other sizes", header, rows)


def gammas(rows: int, columns: int, options: dict[str, Any]) -> None:
    ours(distinct(stats.gamma, columns), rows, columns, **options)


def memory() -> None:
    runs: list[dict[str, Any]] = [{}, TEN, {"transform": "cholesky", **TEN}]
    rows = []
    for size, columns in [(ROWS, COLUMNS), (10 * ROWS, 10), (40 * ROWS, 3), (50 * ROWS, 2)]:
        warm_up = partial(gammas, 2000, columns, TEN)
        peaks = [peak_bytes(warm_up, partial(gammas, size, columns, run)) for run in runs]
        rows.append([f"{size:,} x {columns}", *(f"{p / (8 * size * columns):.2f}" for p in peaks)])
    header = ["", "defaults", "10 iterations", "10 Cholesky iterations"]
    table("Peak memory of match over its output, distinct gamma marginals", header, rows)


if __name__ == "__main__":
    vr.show_config()
    speed()
    scaling()
    memory()
