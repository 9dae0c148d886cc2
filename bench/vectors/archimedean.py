"""Draws of Archimedean copulas, set-up included, beside OpenTURNS and frailty samplers in NumPy."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import variates as vr
from bench.timing import CORES, race, table

VALUES = 10_000_000
THETAS = {"Clayton": 2.0, "Gumbel": 2.0, "Frank": 5.74, "Joe": 2.86}
"""Each has a Kendall's τ of 0.5."""

MARGINALS = {"uniform": stats.uniform(), "lognormal": stats.lognorm(1)}


def frailties(rng: np.random.Generator, family: str, size: int) -> Any:
    theta = THETAS[family]
    if family == "Clayton":
        return rng.standard_gamma(1 / theta, size)
    if family == "Frank":
        return rng.logseries(-np.expm1(-theta), size)
    if family == "Joe":
        chance = rng.beta(1 / theta, 1 - 1 / theta, size).clip(max=1 - 1e-16)
        return np.ceil(rng.standard_exponential(size) / -np.log1p(-chance))
    angle = np.pi * rng.random(size)
    sine = np.sin(angle)
    base = np.sin(angle * (1 - 1 / theta)) / (sine * rng.standard_exponential(size))
    return np.sin(angle / theta) / sine * base ** (theta - 1)


def apply_generator(family: str, t: Any) -> None:
    """In place. The exponents are general ones, as NumPy has short cuts for 1/2."""
    theta = THETAS[family] * (1 + 1e-12)
    if family == "Clayton":
        np.power(np.add(t, 1, t), -1 / theta, t)
    elif family == "Gumbel":
        np.exp(np.negative(np.power(t, 1 / theta, t), t), t)
    elif family == "Frank":
        np.multiply(np.exp(np.negative(t, t), t), np.expm1(-theta), t)
        np.multiply(np.log(np.add(t, 1, t), t), -1 / theta, t)
    else:
        np.subtract(1, np.exp(np.negative(t, t), t), t)
        np.subtract(1, np.power(t, 1 / theta, t), t)


def by_numpy(family: str, marginal: str, rows: int, columns: int, threads: int = CORES) -> Any:
    """In blocks that stay in the cache, with a generator for each thread."""
    out = np.empty((rows, columns))
    block = 50_000 // columns

    def fill(part: Any) -> None:
        rng = np.random.Generator(np.random.SFC64())
        for first in range(0, len(part), block):
            t = part[first : first + block]
            rng.standard_exponential(out=t)
            t *= 1 / frailties(rng, family, len(t))[:, None]
            apply_generator(family, t)
            if marginal == "lognormal":
                np.exp(special.ndtri(t, t), t)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, np.array_split(out, threads)))
    return out


def by_openturns(family: str, marginal: str, rows: int) -> Any:
    """It has three of the families, for two variables."""
    import openturns as ot

    law = getattr(ot, f"{family}Copula")(THETAS[family])
    if marginal == "lognormal":
        law = ot.JointDistribution([ot.LogNormal()] * 2, law)
    return law.getSample(rows)


def by_variates(family: str, marginal: str, rows: int, columns: int, threads: int = CORES) -> Any:
    copula = getattr(vr.copulas, family)(THETAS[family])
    model = vr.Norta([MARGINALS[marginal]] * columns, copula=copula, threads=threads)
    return model.sample(rows, threads=threads)


def compare(family: str, marginal: str, columns: int) -> list[object]:
    rows = VALUES // columns
    jobs = {
        "variates": partial(by_variates, family, marginal, rows, columns),
        "NumPy": partial(by_numpy, family, marginal, rows, columns),
    }
    if columns == 2 and family != "Joe":
        jobs["OpenTURNS"] = partial(by_openturns, family, marginal, rows // 20)
    ours, numpy, *other = (seconds for seconds, _ in race(jobs, 3).values())
    peers = [numpy, *(20 * seconds for seconds in other)]
    times = [f"{1e3 * seconds:,.0f}" for seconds in (ours, *peers)]
    return [family, marginal, columns, *[*times, ""][:3], f"{min(peers) / ours:.1f}"]


if __name__ == "__main__":
    table(
        "Ten million values, in ms. OpenTURNS is timed on a twentieth of them.",
        ["Family", "Marginals", "Variables", "variates", "NumPy", "OpenTURNS", "Ratio"],
        [compare(f, m, n) for f in THETAS for m in MARGINALS for n in (2, 10, 100)],
    )
