"""Euler loops as one would write them by hand in Numba, with exact switch times."""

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


_serial: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(fastmath=True)


@_serial
def one_path(steps: int) -> Any:
    """The end of dy = -y dt + 0.3 dw on [0, 1]."""
    y, h = 1.0, 1 / steps
    scale = 0.3 * np.sqrt(h)
    for _ in range(steps):
        y += -y * h + scale * np.random.standard_normal()
    return y
