"""The errors of Stable's functions against mpmath, over the whole range. It takes some minutes."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import variates as vr
from bench.stable.truth import log_truth
from bench.timing import table

REGIONS = {
    "0.01 to 0.3": [0.01, 0.05, 0.1, 0.3],
    "0.5 to 0.97": [0.5, 0.7, 0.9, 0.97],
    "1 ± 0.01 to 1 ± 1e-15, and 1": [
        *(1 + sign * gap for gap in (1e-2, 1e-4, 1e-9, 1e-15) for sign in (-1, 1)),
        1,
    ],
    "1.03 to 1.9": [1.03, 1.2, 1.5, 1.9],
    "1.999 to 2": [1.999, 2 - 1e-9, 2],
}
BETAS = [0, 1e-6, 0.02, 0.5, 0.99, 1 - 1e-10, 1]
TAILS = [0.45, 0.1, 1e-3, 1e-7, 1e-12, 1e-20]
LIGHT_TAILS = [1e-60, 1e-290]


def errors_of(case: tuple[float, float, int, int]) -> list[float]:
    """The worst relative errors at a few points: alone, within a long array, and of the inverse."""
    alpha, beta, points, seed = case
    rng = np.random.default_rng(seed)
    form = "S0" if abs(alpha - 1) < 1e-3 else ("S0" if alpha > 0.6 and seed % 2 else "S1")
    law = vr.Stable(alpha, beta, form=form)  # type: ignore[arg-type]
    tails = [(p, upper) for p in TAILS for upper in (False, True)]
    tails += [(p, False) for p in LIGHT_TAILS * 2 if beta == 1]
    worst = np.zeros(4)
    for k in rng.permutation(len(tails))[:points]:
        p, upper = tails[k]
        inverse = law.isf if upper else law.ppf
        x = inverse(p)
        if not 1e-300 < abs(x) < 1e300:
            continue
        truth = np.array(log_truth(alpha, beta, x, form))
        crowd = np.append(x, inverse(p * np.exp(rng.uniform(-0.7, 0.7, 2000))))
        for column, at in enumerate([crowd[:1], crowd]):
            values = [f(at)[0] for f in (law.logpdf, law.logcdf, law.logsf)]
            worst[column] = np.max([worst[column], *np.abs(values - truth)])
        worst[2] = np.max([worst[2], abs(truth[2 if upper else 1] - np.log(p))])
        worst[3] += 1
    return [float(value) for value in worst]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=4, help="for each alpha and beta")
    points = parser.parse_args().points
    rows, seeds = [], itertools.count()
    with ProcessPoolExecutor() as pool:
        for region, alphas in REGIONS.items():
            cases = [(alpha, beta, points, next(seeds)) for alpha in alphas for beta in BETAS]
            errors = np.array(list(pool.map(errors_of, cases)))
            worst = cases[errors[:, :3].max(axis=1).argmax()][:2]
            figures = [f"{value:.0e}" for value in errors[:, :3].max(axis=0)]
            rows.append([region, int(errors[:, 3].sum()), *figures, worst])
    header = ["alpha", "points", "one point", "in an array", "ppf and isf", "worst at"]
    table("The largest relative error of pdf, cdf and sf, and in probability", header, rows)


if __name__ == "__main__":
    main()
