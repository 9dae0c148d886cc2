"""Thinning against randomized thinning, with and without reuse of uniforms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import variates as vr
from bench.timing import race, table


def wave(level: float, phase: float) -> Callable[[Any], Any]:
    return lambda t: level * (1 + 0.5 * np.sin(t + phase))


def chain(regimes: int) -> vr.MarkovChain:
    """Every regime leads to every other, and is left at a mean rate of 1."""
    level = 1 / (regimes - 1)
    rates = [vr.Rate(wave(level, phase), 1.5 * level) for phase in range(regimes)]
    pairs = [(i, j) for i in range(regimes) for j in range(regimes) if i != j]
    return vr.MarkovChain({(i, j): rates[(i + 2 * j) % regimes] for i, j in pairs})


def main() -> None:
    rows = []
    for regimes in 2, 3, 4, 6, 10, 100:
        run = partial(chain(regimes).simulate, [0, 50], regime0=0, rng=1, log_switches=False)
        jobs = {
            f"{way} {reuse} {paths}": partial(run, paths, switching=way, reuse_uniform=reuse)
            for way in ("thinning", "randomized")
            for reuse in (False, True)
            for paths in (200_000, 0)
        }
        times = list(race(jobs, 3).values())
        row = [str(regimes)]
        for (seconds, out), set_up in zip(times[::2], times[1::2], strict=True):
            each = 1e9 * (seconds - set_up.seconds) / out.candidates
            row.append(f"{each:.0f} ns, {out.uniforms / out.candidates:.2f}")
        rows.append(row)
    header = ["regimes", "thinning", "with reuse", "randomized", "with reuse"]
    table("Time and uniforms for the decisions of one candidate, set-up left out", header, rows)


if __name__ == "__main__":
    main()
