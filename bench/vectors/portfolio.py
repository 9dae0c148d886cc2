"""A credit book's losses against blocked NumPy, and how time and memory grow with its size."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.peers.portfolio import credit_losses
from bench.timing import peak_bytes, race, table

FACTORS = 10


def book(names: int) -> tuple[Any, Any, Any]:
    """Each name has its own probability of default, loadings on all factors, and exposure."""
    rng = np.random.default_rng(1)
    loadings = rng.random((names, FACTORS))
    loadings *= 0.27
    return (
        np.exp(rng.uniform(np.log(3e-4), np.log(0.05), names)),
        loadings,
        rng.lognormal(size=names),
    )


def losses(probabilities: Any, loadings: Any, exposures: Any, size: int) -> Any:
    model = vr.Norta(stats.bernoulli(probabilities), vr.Factors(loadings), kind="copula")
    return model.aggregate(exposures, size, rng=1).totals


def _whole_job(names: int, size: int) -> None:
    losses(*book(names), size)


def against_numpy() -> None:
    inputs = *book(10_000), 20_000
    times = race(
        {
            "variates": partial(losses, *inputs),
            "NumPy in single precision": partial(credit_losses, *inputs, np.float32),
            "NumPy": partial(credit_losses, *inputs),
        }
    )
    ours, mean = times["variates"].seconds, inputs[0] @ inputs[2]
    rows = [
        [name, f"{1e3 * seconds:.0f}", f"{seconds / ours:.1f}", f"{totals.mean() / mean - 1:.0e}"]
        for name, (seconds, totals) in times.items()
    ]
    header = ["", "ms", "Ratio", "Error of the mean"]
    table("10,000 names x 20,000 scenarios, with set-up", header, rows)


def growth() -> None:
    rows = []
    for names, size in (1000, 2_000_000), (10_000, 200_000), (100_000, 20_000), (1_000_000, 2000):
        probabilities, loadings, exposures = book(names)
        make = partial(vr.Norta, stats.bernoulli(probabilities), kind="copula")
        built = race({"": lambda make=make, loadings=loadings: make(vr.Factors(loadings))}, 2)[""]
        drawn = race({"": partial(built.result.aggregate, exposures, size, rng=1)}, 2)[""]
        memory = peak_bytes(partial(_whole_job, 10, 10), partial(_whole_job, names, 200))
        times = (f"{each.seconds:.3f}" for each in (built, drawn))
        rows.append([f"{names:,}", f"{size:,}", *times, f"{memory / 1e6:.0f}"])
    header = ["Names", "Scenarios", "Set-up, s", "Totals, s", "Peak MB, with the inputs"]
    table("The same number of cells", header, rows)


if __name__ == "__main__":
    against_numpy()
    growth()
