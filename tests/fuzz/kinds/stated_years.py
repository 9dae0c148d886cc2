"""Smooth years through stated marginals, against those marginals' means and bounds."""

import numpy as np
import pandas as pd
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of

SHARE = 12
_PATHS = 600
_YEAR = pd.date_range("2030", "2030-12-31")
_FAMILIES = {
    "gamma": lambda size, shape: stats.gamma(shape, scale=size),
    "gamma above 3": lambda size, shape: stats.gamma(shape, 3, size),
    "lognormal": lambda size, shape: stats.lognorm(0.6 / np.sqrt(shape), scale=size),
    "normal": stats.norm,
    "negative": lambda size, shape: stats.weibull_max(1 + np.sqrt(shape), scale=size),
    "beta": lambda size, shape: stats.beta(
        0.5 + shape * size / (1 + size), 0.5 + shape / (1 + size)
    ),
    "triangle": lambda size, shape: stats.triang(0.3, size, size / shape),
    "rain": lambda size, shape: vr.ZeroInflated(stats.gamma(shape, scale=size), 0.8 / (1 + size)),
    "poisson": lambda size, shape: stats.poisson(0.3 + size * shape),
    "nbinom": lambda size, shape: stats.nbinom(shape, shape / (shape + 0.3 + 5 * size)),
    "binomial": lambda size, shape: stats.binom(int(30 + 9 * shape), (0.02 + size) / (1.1 + size)),
}
_COUNTS = {"poisson", "nbinom", "binomial"}


def attempt(rng, trial):
    family, parts = one_of(rng, *_FAMILIES), one_of(rng, 2, 4, 12, 12, 12)
    wave = np.cos(2 * np.pi * np.arange(parts) / parts + rng.uniform(0, 7))
    pattern = one_of(rng, wave, np.sign(wave), rng.uniform(-1, 1, parts))
    sizes = np.exp(pattern * log_uniform(rng, 0.05, 4 if family in _COUNTS else 7))
    shape = log_uniform(rng, 0.5, 100)
    laws = [_FAMILIES[family](size, shape) for size in sizes]
    trial.model = f"{family} of shape {shape:.3g} and sizes {sizes.round(3)}"
    if family in _COUNTS and max(law.ppf(0.998) for law in laws) < 30:
        trial.excuse("Counts with few values are not moved, and may keep a step.")
    if family in ("triangle", "beta", "binomial") and np.ptp(np.log(sizes)) > 3:
        trial.excuse("Neighbours near opposite bounds leave the mean no room to cross.")
    with trial.library():
        paths = vr.TimeSeries(laws, 0.0, seasons="year").sample(_YEAR, 1, paths=_PATHS)
    low = 0 if family in _COUNTS else min(law.ppf(0) for law in laws)
    high = max(law.ppf(1) for law in laws)
    trial.require(low <= paths.min() and paths.max() <= high, "A value is beyond the bounds.")
    if family in _COUNTS:
        trial.require(not (paths % 1).any(), "A value is not whole.")
    elif family != "rain":
        trial.require(paths.all() and (paths == high).mean() < 1e-4, "Values pile up at a bound.")
    part_of = (np.asarray(_YEAR.month) - 1) * parts // 12
    daily, errors = paths.mean(0), paths.std(0) / np.sqrt(_PATHS)
    changes = np.abs(daily - np.roll(daily, 1))
    for k, law in enumerate(laws):
        days = np.flatnonzero(part_of == k)
        allowed = 6 * np.linalg.norm(errors[days]) / len(days) + 0.025 * law.std()
        trial.compare(f"part {k}'s mean", abs(daily[days].mean() - law.mean()), allowed)
        first, widest = days[0], max(law.std(), laws[k - 1].std())
        beside = 2 * max(changes[first - 1], changes[first + 1])
        noise = 6 * np.hypot(errors[first], errors[first - 1])
        trial.compare(f"the step into part {k}", changes[first], beside + noise + 0.1 * widest)
