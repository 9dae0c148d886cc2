"""How many times fewer rows `tail=0.999` needs for the same error, on credit books.

Each gain is the variance of a plain row over that of a row drawn by importance. Both come from the
weighted rows. For the quantile, it is the variance of the probability of exceeding it.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.peers.threads import one_blas_thread
from bench.timing import table

ROWS, TAIL, SEEDS = 20_000, 0.999, range(3)


def structures(names: int) -> Iterator[tuple[str, vr.Factors]]:
    rng, sectors = np.random.default_rng(1), np.arange(names) % 10
    yield "1 factor", vr.Factors(np.full((names, 1), 0.2**0.5))
    yield "10 factors", vr.Factors(rng.uniform(0, 0.25, (names, 10)))
    yield "10 factors, either sign", vr.Factors(rng.uniform(-0.25, 0.25, (names, 10)))
    yield "10 groups", vr.Factors.from_groups(sectors, 0.1 + 0.2 * np.eye(10))
    yield "10 independent groups", vr.Factors.from_groups(sectors, 0.3 * np.eye(10))


def gains(out: vr.Aggregate) -> list[float]:
    excess, weights = np.maximum(out.totals - out.quantile(TAIL).value, 0), out.weights
    return [
        (weights @ h**2 - (weights @ h) ** 2) / np.var(out.size * weights * h)
        for h in (np.sign(excess), excess)
    ]


def measure(model: vr.Norta, exposures: Any) -> list[str]:
    start = time.process_time()
    model.aggregate(exposures, ROWS, 0, threads=1)
    middle = time.process_time()
    outs = [model.aggregate(exposures, ROWS, seed, TAIL, threads=1) for seed in SEEDS]
    slower = (time.process_time() - middle) / len(outs) / (middle - start)
    own = np.array([gains(out) for out in outs])
    counted = own * [[ROWS / (ROWS + out.pilot_size)] for out in outs]
    pairs = zip(own.min(axis=0), counted.min(axis=0), strict=True)
    return [*(f"{gain:.0f} ({net:.0f})" for gain, net in pairs), f"{slower:.1f}"]


def main() -> None:
    rows = []
    for names in (100, 10_000):
        exposures = np.random.default_rng(0).lognormal(0, 0.7, names)
        for label, factors in structures(names):
            row = [f"{names:,}", label]
            for copula in (None, vr.TCopula(4)):
                laws = [stats.bernoulli(0.01)] * names
                row += measure(vr.Norta(laws, factors, kind="copula", copula=copula), exposures)
            rows.append(row)
    header = ["Names", "Structure", "Quantile", "Shortfall", "Time"]
    header += ["t: quantile", "t: shortfall", "t: time"]
    table("The least gain of three seeds (with the pilot's rows counted)", header, rows)


if __name__ == "__main__":
    with one_blas_thread():
        main()
