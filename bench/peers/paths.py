"""Loops as one would write them by hand in Numba. Each fills the rows of `out`, a path a row."""

from typing import Any

import numpy as np

from bench.peers.threads import compiled, generator, in_parallel, shares


@compiled
def switching_gbm(rng: Any, out: Any, steps: int, mu: Any, sigma: Any, rate: float) -> None:
    """With exact switch times."""
    h = 1 / steps
    for path in range(len(out)):
        y, regime, due = 1.0, 0, rng.standard_exponential() / rate
        growth, spread = 1 + mu[0] * h, sigma[0] * np.sqrt(h)
        for step in range(steps):
            t, end = step * h, (step + 1) * h
            if due >= end:
                y *= growth + spread * rng.standard_normal()
                continue
            while t < end:
                stop = min(due, end)
                noise = np.sqrt(stop - t) * rng.standard_normal()
                y += y * (mu[regime] * (stop - t) + sigma[regime] * noise)
                t = stop
                if due < end:
                    regime = 1 - regime
                    due += rng.standard_exponential() / rate
            growth, spread = 1 + mu[regime] * h, sigma[regime] * np.sqrt(h)
        out[path] = y


@compiled
def lorenz(rng: Any, out: Any, steps: int) -> None:
    h = 1 / steps
    size = 0.3 * np.sqrt(h)
    for path in range(len(out)):
        x, y, z = 1.0, 1.0, 1.0
        for _ in range(steps):
            x, y, z = (
                x + 10 * (y - x) * h + size * x * rng.standard_normal(),
                y + (x * (28 - z) - y) * h + size * y * rng.standard_normal(),
                z + (x * y - 8 / 3 * z) * h + size * z * rng.standard_normal(),
            )
        out[path, 0], out[path, 1], out[path, 2] = x, y, z


@compiled
def down_and_out(rng: Any, out: Any, steps: int) -> None:
    """Discounted payoffs. The bridge's chance is worked out only where it can matter."""
    h = 1 / steps
    root = np.sqrt(h)
    for path in range(len(out)):
        y = 100.0
        for _ in range(steps):
            spread = 0.2 * root * y
            after = y + 0.05 * h * y + spread * rng.standard_normal()
            room, variance = 2 * (y - 90) * (after - 90), spread * spread
            if room < 37 * variance and (room <= 0 or room < variance * rng.standard_exponential()):
                y = 0.0
                break
            y = after
        out[path] = np.exp(-0.05) * max(y - 100, 0.0)


@compiled
def epidemic(rng: Any, out: Any, times: Any) -> None:
    """Gillespie's direct method for 990 susceptible and 10 infected people."""
    for path in range(len(out)):
        t, s, i, column = times[0], 990.0, 10.0, 0
        while column < len(times):
            infection = 0.0003 * s * i
            total = infection + 0.1 * i
            t = t + rng.standard_exponential() / total if i > 0 else times[-1] + 1
            while column < len(times) and times[column] < t:
                out[path, column, 0], out[path, column, 1] = s, i
                column += 1
            caught = rng.random() * total < infection
            s, i = s - caught, i + 2 * caught - 1


@compiled
def _thinned(rng: Any, counts: Any, end: float) -> Any:
    times, kept = np.empty(int(9 * end * len(counts)) + 1000), 0
    for path in range(len(counts)):
        t, first = rng.standard_exponential() / 9, kept
        while t < end:
            level = 9 * rng.random()
            times[kept] = t
            kept += level < 5 + 4 * np.sin(t)
            t += rng.standard_exponential() / 9
        counts[path] = kept - first
    return times[:kept]


def poisson_times(paths: int, end: float) -> Any:
    """At the rate 5 + 4 sin t, by thinning."""
    counts = np.empty(paths, np.int64)
    jobs = enumerate(shares(paths))
    return np.concatenate(
        in_parallel(lambda job: _thinned(generator(job[0]), counts[job[1]], end), jobs)
    )


@compiled
def one_path(rng: Any, steps: int) -> Any:
    """The end of dy = -y dt + 0.3 dw on [0, 1]."""
    y, h = 1.0, 1 / steps
    scale = 0.3 * np.sqrt(h)
    for _ in range(steps):
        y += -y * h + scale * rng.standard_normal()
    return y


@compiled
def whole_path(rng: Any, steps: int) -> Any:
    y, h = np.empty(steps + 1), 1 / steps
    y[0], scale = 1.0, 0.3 * np.sqrt(h)
    for k in range(steps):
        y[k + 1] = y[k] - y[k] * h + scale * rng.standard_normal()
    return y
