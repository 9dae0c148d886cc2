"""Loops as one would write them by hand in Numba, with exact switch times."""

# ruff: noqa: NPY002  (Within prange, only the legacy functions have a stream for each thread.)

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_parallel: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(
    parallel=True, fastmath=True
)


@_parallel
def switching_gbm(paths: int, steps: int, mu: Any, sigma: Any, leaving: Any) -> Any:
    out = np.empty(paths)
    h = 1 / steps
    root = np.sqrt(h)
    for path in numba.prange(paths):
        y, regime = 1.0, 0
        due = np.random.exponential(1 / leaving[0])
        for step in range(steps):
            t, end = step * h, (step + 1) * h
            if due >= end:
                y += y * (mu[regime] * h + sigma[regime] * root * np.random.standard_normal())
                continue
            while t < end:
                stop = min(due, end)
                noise = np.sqrt(stop - t) * np.random.standard_normal()
                y += y * (mu[regime] * (stop - t) + sigma[regime] * noise)
                t = stop
                if due < end:
                    regime = 1 - regime
                    due += np.random.exponential(1 / leaving[regime])
        out[path] = y
    return out


@_parallel
def lorenz(paths: int, steps: int) -> Any:
    out = np.empty((paths, 3))
    h = 1 / steps
    size = 0.3 * np.sqrt(h)
    for path in numba.prange(paths):
        x, y, z = 1.0, 1.0, 1.0
        for _ in range(steps):
            x, y, z = (
                x + 10 * (y - x) * h + size * x * np.random.standard_normal(),
                y + (x * (28 - z) - y) * h + size * y * np.random.standard_normal(),
                z + (x * y - 8 / 3 * z) * h + size * z * np.random.standard_normal(),
            )
        out[path, 0], out[path, 1], out[path, 2] = x, y, z
    return out


@_parallel
def down_and_out(paths: int, steps: int) -> Any:
    """Discounted payoffs. The bridge's chance is worked out only where it can matter."""
    out = np.zeros(paths)
    h = 1 / steps
    root = np.sqrt(h)
    for path in numba.prange(paths):
        y = 100.0
        for _ in range(steps):
            spread = 0.2 * root * y
            after = y + 0.05 * h * y + spread * np.random.standard_normal()
            exponent = 2 * (y - 90) * (after - 90) / (spread * spread)
            if exponent <= 0 or (exponent < 37 and np.random.random() < np.exp(-exponent)):
                y = 0.0
                break
            y = after
        out[path] = np.exp(-0.05) * max(y - 100, 0.0)
    return out


@_parallel
def epidemic(paths: int, times: Any) -> Any:
    """Gillespie's direct method for 990 susceptible and 10 infected people."""
    out = np.empty((paths, len(times), 2))
    for path in numba.prange(paths):
        t, s, i, column = times[0], 990.0, 10.0, 0
        while column < len(times):
            infection = 0.0003 * s * i
            total = infection + 0.1 * i
            t = t + np.random.standard_exponential() / total if i > 0 else times[-1] + 1
            while column < len(times) and times[column] < t:
                out[path, column, 0], out[path, column, 1] = s, i
                column += 1
            caught = np.random.random() * total < infection
            s, i = s - caught, i + 2 * caught - 1
    return out


_serial: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(fastmath=True)


@_serial
def one_path(rng: Any, steps: int) -> Any:
    """The end of dy = -y dt + 0.3 dw on [0, 1]. On one thread a Generator serves, and is faster."""
    y, h = 1.0, 1 / steps
    scale = 0.3 * np.sqrt(h)
    for _ in range(steps):
        y += -y * h + scale * rng.standard_normal()
    return y


@_serial
def whole_path(rng: Any, steps: int) -> Any:
    y, h = np.empty(steps + 1), 1 / steps
    y[0], scale = 1.0, 0.3 * np.sqrt(h)
    for k in range(steps):
        y[k + 1] = y[k] - y[k] * h + scale * rng.standard_normal()
    return y
