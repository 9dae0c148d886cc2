"""Random Gaussian processes, and kernels, for the generators of series."""

import numpy as np
from scipy import linalg, special

import variates as vr
from fuzz.kinds._draws import log_uniform

K = vr.kernels


def autoregression(rng, seasons, lags, count):
    """The correlations (season, lag, i, j) of a stable periodic autoregression."""
    size, radius = lags * count, 1 - log_uniform(rng, 0.01, 0.7)
    usual = rng.normal(size=(count, size)) / np.sqrt(size) * rng.choice([0.1, 1])
    usual[:, :count] += np.eye(count)
    steps = np.array([np.eye(size + count, k=-count)] * seasons)
    steps[:, :count, :size] = usual + 0.2 / size * rng.normal(size=(seasons, count, size))
    largest = np.abs(np.linalg.eigvals(np.linalg.multi_dot([*steps[::-1], np.eye(size + count)])))
    shrink = radius / largest.max() ** (1 / seasons)
    steps[:, :count] *= shrink ** (np.arange(size + count) // count + 1)
    noise, mixing = np.zeros_like(steps[0]), rng.normal(size=(count, 2))
    noise[:count, :count] = mixing @ mixing.T + np.eye(count)
    total, year = np.zeros_like(noise), np.eye(size + count)
    for step in steps:
        total, year = step @ total @ step.T + noise, step @ year
    cov, table = linalg.solve_discrete_lyapunov(year, total), []
    for step in steps:
        cov = step @ cov @ step.T + noise
        corr = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        table.append(corr[:count].reshape(count, lags + 1, count).swapaxes(0, 1))
    return np.array(table)


def kernel(rng, rough=False):
    """Its name, what the library is given, and a plain function of the lags."""
    length, period, h = log_uniform(rng, 0.5, 3000), rng.uniform(2, 60), rng.uniform(0.1, 0.97)
    length = min(length, 150) if rough else length

    def cycle(k):
        return np.cos(2 * np.pi * k / period) * np.exp(-k / length)

    def two_scales(k):
        return 0.6 * np.exp(-k / 3) + 0.4 * np.exp(-k / length)

    def fading(k):
        return special.j0(k / length)

    choices = [
        (f"Exponential({length:.4g})", K.Exponential(length), lambda k: np.exp(-k / length)),
        (
            f"Hurst({h:.3g})",
            K.Hurst(h),
            lambda k: ((k + 1.0) ** (2 * h) + np.abs(k - 1.0) ** (2 * h)) / 2 - k ** (2 * h),
        ),
        (f"a cycle of {period:.4g} that fades over {length:.4g}", cycle, cycle),
        (f"two scales, 3 and {length:.4g}", two_scales, two_scales),
        (
            f"SquaredExponential({length:.4g})",
            K.SquaredExponential(length),
            lambda k: np.exp(-((k / length) ** 2) / 2),
        ),
        (f"j0(k / {length:.4g})", fading, fading),
    ]
    return choices[rng.integers(4 if rough else 6)]
