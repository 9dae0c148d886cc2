"""The speed and memory of SDEs, beside Numba and diffrax. Compile times are left out."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import interpolate, linalg, special

import variates as vr
from bench.peers import paths as peers
from bench.peers.threads import filled
from bench.timing import peak_bytes, race, table

PATHS, STEPS = 100_000, 1000
MU, SIGMA = np.array([0.05, -0.1]), np.array([0.2, 0.4])


def switching_gbm(rate: float) -> vr.SwitchingSDE:
    calm = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    wild = vr.SDE(lambda t, y: -0.1 * y, lambda t, y: 0.4 * y)
    return vr.SwitchingSDE([calm, wild], [[-rate, rate], [rate, -rate]])


def exact_mean(rate: float) -> float:
    return float(linalg.expm(np.array([[-rate, rate], [rate, -rate]]) + np.diag(MU))[0].sum())


def ends(model: Any, y0: Any = 1.0, paths: int = PATHS, steps: int = STEPS, **options: Any) -> Any:
    return model.simulate(y0, [0, 1], paths=paths, dt=1 / steps, rng=1, **options).y[:, -1]


def numba_gbm(rate: float) -> Callable[[], Any]:
    return lambda: filled(np.empty(PATHS), peers.switching_gbm, STEPS, MU, SIGMA, rate)


def diffrax_gbm() -> Callable[[], Any]:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def one(key: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: 0.05 * y),
            diffrax.ControlTerm(lambda t, y, args: 0.2 * y, diffrax.UnsafeBrownianPath((), key)),
        )
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": STEPS + 1}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 1, 1 / STEPS, 1.0, **options).ys[0]

    keys = jax.random.split(jax.random.key(0), PATHS)
    compiled = jax.jit(jax.vmap(one)).lower(keys).compile()
    return lambda: np.asarray(compiled(keys))


def speed() -> None:
    lorenz = vr.SDE(
        lambda t, y: [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]],
        lambda t, y: 0.3 * y,
    )
    plain = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    pairs: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "Lorenz system with noise; Numba": (
            partial(ends, lorenz, [1, 1, 1]),
            lambda: filled(np.empty((PATHS, 3)), peers.lorenz, STEPS),
        ),
        "GBM without switching; diffrax": (partial(ends, plain), diffrax_gbm()),
    }
    rows = []
    for name, (ours, peer) in pairs.items():
        own, other = race({"ours": ours, "peer": peer}, 3).values()
        times = [f"{1e9 * each.seconds / (PATHS * STEPS):.1f}" for each in (own, other)]
        means = [f"{each.result.mean():.3f}" for each in (own, other)]
        rows.append([name, *times, f"{other.seconds / own.seconds:.1f}", *means])
    header = ["", "ns a step", "peer's", "ratio", "mean", "peer's"]
    table("100,000 paths of 1,000 Euler steps", header, rows)


def callbacks() -> None:
    warnings.simplefilter("ignore", vr.TracingWarning)
    grid = np.linspace(-9, 9, 200)
    spline = interpolate.CubicSpline(grid, np.sin(grid))
    drifts: dict[str, tuple[Callable[..., Any], int]] = {
        "traced: np.sin": (lambda t, y: np.sin(y), PATHS),
        "traced: math.sin": (lambda t, y: math.sin(y), PATHS),
        "traced: np.where": (lambda t, y: np.where(y > 0, -np.sqrt(y), 1), PATHS),
        "traced: if and math.sqrt": (lambda t, y: -math.sqrt(y) if y > 0 else 1, PATHS),
        "traced: a SciPy spline": (lambda t, y: spline(y), PATHS),
        "called back with arrays: special.j0": (lambda t, y: special.j0(y), 2048),
        "called back for each path: math.lgamma": (
            lambda t, y: -math.lgamma(2 + y * y) * y / 9,
            512,
        ),
    }
    rows = []
    for name, (drift, paths) in drifts.items():
        seconds = race({name: partial(ends, vr.SDE(drift, 0.3), paths=paths)}, 3)[name].seconds
        rows.append([name, f"{1e9 * seconds / (paths * STEPS):.1f}"])
    table("The callback fallback", ["drift", "ns a step"], rows)


def moments(paths: int) -> None:
    switching_gbm(1).moments(1, np.linspace(0, 1, 11), paths=paths, dt=0.1)


def memory() -> None:
    sizes = 10**5, 10**6, 10**7, 10**8
    peaks = [peak_bytes(partial(moments, 2), partial(moments, paths)) / 2**20 for paths in sizes]
    rows = [[f"{paths:,}", f"{peak:.1f}"] for paths, peak in zip(sizes, peaks, strict=True)]
    table("Peak memory of moments", ["paths", "MiB"], rows)


if __name__ == "__main__":
    memory()
    speed()
    callbacks()
