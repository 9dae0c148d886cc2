"""The results of Akenteva, Kargapolova and Ogorodnikov (2023), on fewer rows where possible."""

import numpy as np
import pytest

import variates as vr
from bench.vectors import matching_paper as paper


def within_a_factor(ours, theirs, factor):
    return np.abs(np.log(np.divide(ours, theirs))).max() <= np.log(factor)


@pytest.mark.parametrize("algorithm", [1, 2])
@pytest.mark.parametrize(
    ("f", "rows"), [(f, rows) for f in ("f1", "f2") for rows in (1000, 10_000)]
)
def test_table_6(f, rows, algorithm):
    errors = [
        paper.run_as_published(algorithm, "r1", f, rows=rows, seed=seed).history[10]
        for seed in range(3)
    ]
    assert within_a_factor(np.median(errors), paper.ERROR_BY_ROWS[f, rows][algorithm - 1], 2)


@pytest.mark.parametrize(("r", "algorithm", "init"), paper.HISTORY)
def test_tables_7_and_8(r, algorithm, init):
    history = paper.run_as_published(algorithm, r, "f1", init).history
    assert within_a_factor(history, paper.history(r, algorithm, init), 2.5)


@pytest.mark.parametrize(
    ("r", "f", "gain"), [("r1", "f2", 1), ("r3", "f4", 1), ("r2", "f3", 20), ("r4", "f4", 20)]
)
def test_the_defaults_beat_the_paper(r, f, gain):
    assert paper.run(2, r, f).error * gain <= min(paper.LEAST_ERROR[r, f])


@pytest.mark.parametrize("algorithm", [1, 2])
@pytest.mark.parametrize(("r", "f"), sorted(paper.INFEASIBLE))
def test_the_infeasible_cases(r, f, algorithm):
    with pytest.raises(vr.InfeasibleError):
        paper.run(algorithm, r, f, 10_000)
    assert paper.run(algorithm, r, f, 10_000, on_infeasible="nearest").error <= 1.1 * min(
        paper.LEAST_ERROR[r, f]
    )
