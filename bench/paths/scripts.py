"""SDEs as users' scripts call them, set-up included, each beside a loop that they might write."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import variates as vr
from bench.paths import sde
from bench.paths.sde import ends
from bench.peers import paths as peers
from bench.peers.threads import fill_normal, filled, generator
from bench.timing import race, table

Job = Callable[[], Any]


def numpy_euler(rng: Any, y: Any, drift: Callable[..., Any], steps: int) -> Any:
    """Takes `y` from 1 at t = 0 to t = 1."""
    y[:], h, noise = 1, 1 / steps, np.empty_like(y)
    scale = 0.3 * math.sqrt(h)
    for step in range(steps):
        fill_normal(rng, noise) if y.size > 10_000 else rng.standard_normal(out=noise)
        y += drift(step * h, y) * h + scale * noise
    return y


def pull(t: float, y: Any) -> Any:
    return -y


def root_by_math(t: float, v: float) -> float:
    if v <= 0:
        return 0.0
    return 0.3 * math.sqrt(v)


def variance(diffusion: Callable[..., Any]) -> Any:
    return ends(vr.SDE(lambda t, v: 2 * (0.04 - v), diffusion), 0.04, 20_000, 500)


def afresh(drift: Callable[..., Any], *args: Any) -> Job:
    """With a new model each time, so that its functions are traced again."""
    return lambda: ends(vr.SDE(drift, 0.3), *args)


def linear(size: int) -> tuple[Any, Callable[..., Any]]:
    matrix = -(0.5 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)) / 10)) / 10
    return matrix, lambda t, y: matrix @ y


def cases() -> Iterator[tuple[str, Job, Job, int]]:
    """The name, our job, the peer's, and how many calls in a row are timed."""
    yield (
        "CIR with `if` and `math`; the same with NumPy",
        partial(variance, root_by_math),
        partial(variance, lambda t, v: 0.3 * np.sqrt(np.maximum(v, 0))),
        1,
    )
    rng = generator()
    steps = 10**7
    yield (
        "One path of 10⁷ steps; Numba",
        afresh(pull, 1.0, 1, steps),
        partial(peers.one_path, rng, steps),
        1,
    )
    times = np.linspace(0, 1, steps + 1)
    yield (
        "One path of 10⁷ steps, all kept; Numba",
        lambda: vr.SDE(pull, 0.3).simulate(1.0, times, dt=1, rng=1),
        partial(peers.whole_path, rng, steps),
        1,
    )
    small = partial(numpy_euler, rng, np.empty(100), pull, 20)
    yield (
        "100 paths × 20 steps, one model; NumPy",
        partial(ends, vr.SDE(pull, 0.3), 1.0, 100, 20),
        small,
        500,
    )
    yield (
        "100 paths × 20 steps, a new model each time; NumPy",
        afresh(pull, 1.0, 100, 20),
        small,
        100,
    )
    matrix, drift = linear(300)
    yield (
        "`A @ y` for d = 300, 1,000 paths × 100 steps; BLAS and Numba",
        afresh(drift, np.ones(300), 1000, 100),
        partial(filled, np.empty((1000, 300)), numpy_euler, lambda t, y: y @ matrix.T, 100),
        1,
    )
    yield (
        "A switch every ten steps; Numba",
        partial(ends, sde.switching_gbm(100)),
        sde.numba_gbm(100.0),
        1,
    )
    for name, each in ("`A @ y`", linear(1000)[1]), ("`-y`", pull):
        model = vr.SDE(each, 0.3)
        ends(model, np.ones(1000), 1, 1)
        yield (
            f"Set-up of {name} for d = 1,000; its 1,000 paths × 100 steps",
            afresh(each, [np.ones(1000)], 1, 1),
            partial(ends, model, [np.ones(1000)], 1000, 100),
            1,
        )


def row(name: str, ours: Job, peer: Job, calls: int) -> list[str]:
    def repeated(job: Job) -> Job:
        return lambda: [job() for _ in range(calls)][-1]

    own, other = race({"ours": repeated(ours), "peer": repeated(peer)}).values()
    times = [f"{1e3 * each.seconds / calls:.3g}" for each in (own, other)]
    return [name, *times, f"{other.seconds / own.seconds:.2f}"]


if __name__ == "__main__":
    rows = [row(*case) for case in cases() if all(word in case[0] for word in sys.argv[1:])]
    table("SDEs in scripts", ["Job; peer", "ms", "Peer's ms", "Ratio"], rows)
