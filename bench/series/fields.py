"""RandomField, set-up included, beside SciPy's transforms, gaussianfft and GSTools."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gaussianfft
import gstools
import numpy as np
from scipy import stats

import variates as vr
from bench.peers import stationary
from bench.timing import peak_bytes, race, table

LENGTH = 30


def model(shape: tuple[int, ...], law: Any = None, length: Any = LENGTH) -> vr.RandomField:
    grid = tuple(map(np.arange, shape))
    return vr.RandomField(law or stats.norm(), vr.kernels.Exponential(length), grid=grid)


def ours(shape: tuple[int, ...], size: int, law: Any = None, length: Any = LENGTH) -> Any:
    return model(shape, law, length).sample(size, 1)


def by_scipy(shape: tuple[int, ...], size: int) -> Any:
    return stationary.fields(shape, LENGTH, size)


def by_gaussianfft(shape: tuple[int, ...], size: int) -> Any:
    """Its range is three lengths."""
    variogram = gaussianfft.variogram("exponential", *[3.0 * LENGTH] * len(shape))
    steps = [each for count in shape for each in (count, 1.0)]
    return [gaussianfft.simulate(variogram, *steps) for _ in range(size)]


def by_gstools(shape: tuple[int, ...], size: int) -> Any:
    field = gstools.SRF(gstools.Exponential(dim=len(shape), len_scale=LENGTH))
    return [field.structured(tuple(map(np.arange, shape)), seed=k) for k in range(size)]


def variogram_error(fields: Any) -> float:
    """Relative, between neighbours in normal fields of 1,000 × 1,000."""
    steps = np.diff(np.reshape(fields, (-1, 1000)))
    return float(abs(np.mean(steps**2) / 2 / -np.expm1(-1 / LENGTH) - 1))


def beside_peers() -> None:
    rows = []
    for shape, size, name, peer in [
        ((50, 50), 1, "SciPy", by_scipy),
        ((3163, 3163), 10, "SciPy", by_scipy),
        ((200, 200, 200), 1, "SciPy", by_scipy),
        ((50, 50), 1, "GSTools", by_gstools),
        ((1000, 1000), 1, "GSTools", by_gstools),
    ]:
        jobs = {"own": partial(ours, shape, size), "peer": partial(peer, shape, size)}
        own, other = (1e3 * timed.seconds for timed in race(jobs).values())
        rows.append(
            [
                " × ".join(map(str, shape)),
                size,
                name,
                f"{own:.1f}",
                f"{other:.1f}",
                f"{other / own:.1f}",
            ]
        )
    table("Normal fields", ["Grid", "Fields", "Peer", "ms", "Peer's ms", "Ratio"], rows)


def variations() -> None:
    rng, shape = np.random.default_rng(1), (1000, 1000)
    places, values = rng.uniform(0, 999, (10_000, 2)), rng.normal(size=100)
    jobs: dict[str, Callable[[], Any]] = {
        "Normal": partial(ours, shape, 10),
        "Gamma(2)": partial(ours, shape, 10, stats.gamma(2)),
        "A length of 2,000 cells": partial(ours, shape, 10, None, 2000),
        "100 observations off the grid": lambda: (
            model(shape).given(places[:100], values).sample(10, 1)
        ),
    }
    times = {name: timed.seconds for name, timed in race(jobs, 11).items()}
    scattered = partial(vr.RandomField, stats.norm(), vr.kernels.Exponential(LENGTH), points=places)
    times["10,000 scattered points instead"] = race({"": lambda: scattered().sample(10, 1)}, 1)[
        ""
    ].seconds
    rows = [
        [name, f"{1e3 * seconds:.0f}", f"{seconds / times['Normal']:.2f}"]
        for name, seconds in times.items()
    ]
    table("Ten 1000 × 1000 fields", ["Case", "ms", "Times the first"], rows)


def one_field(shape: tuple[int, ...], law: Any, kernel: Any) -> None:
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        vr.RandomField(law, kernel, grid=tuple(map(np.arange, shape))).sample(rng=1)


def memory() -> None:
    kernels, normal, skewed = vr.kernels, stats.norm(), stats.lognorm(1)
    rows = []
    for shape, law, kernel in [
        ((1000, 1000), normal, kernels.Exponential(30)),
        ((1000, 1000), normal, kernels.Exponential(2000)),
        ((1000, 1000), normal, kernels.Exponential((3000, 10))),
        ((1000, 1000), normal, kernels.Spherical(1500)),
        ((1000, 1000), skewed, kernels.SquaredExponential(500)),
        ((2000, 500), skewed, kernels.Spherical(2000)),
        ((200, 200, 200), normal, kernels.Exponential(30)),
    ]:
        growth = peak_bytes(partial(ours, (50, 50), 1), partial(one_field, shape, law, kernel))
        ratio = f"{growth / 8 / np.prod(shape):.1f}"
        rows.append([" × ".join(map(str, shape)), law.dist.name, kernel, ratio])
    table("Peak memory for one field", ["Grid", "Marginal", "Kernel", "Times the output"], rows)


if __name__ == "__main__":
    beside_peers()
    variations()
    memory()
