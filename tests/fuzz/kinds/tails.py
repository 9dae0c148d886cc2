"""Observations with Pareto tails, against their own moments, bounds and quantile functions."""

import pickle

import numpy as np
from scipy import special, stats

import variates as vr
from fuzz.kinds._draws import log_uniform

SHARE = 40

_LAWS = {
    "normal": lambda rng: stats.norm(rng.choice([0, 3, 1e4])),
    "gamma": lambda rng: stats.gamma(log_uniform(rng, 0.2, 20)),
    "lognormal": lambda rng: stats.lognorm(rng.uniform(0.2, 1.2)),
    "student": lambda rng: stats.t(rng.uniform(4, 10)),
    "uniform": lambda rng: stats.uniform(rng.choice([-0.5, 0, 5])),
    "counts": lambda rng: stats.poisson(log_uniform(rng, 0.3, 3000)),
}


def _record(rng, rows, seasons):
    """With a row for each cycle; and the cap at which its values pile up, if there is one."""
    name = rng.choice(list(_LAWS))
    values = _LAWS[name](rng).rvs((rows, seasons), random_state=rng).astype(float)
    if name == "counts":
        return values, name, np.inf
    values *= rng.uniform(0.5, 1, seasons)
    change, cap = rng.choice(["plain", "rounded", "dry", "capped"]), np.inf
    if change == "rounded":
        values = np.round(values / values.std() * 10) / 10
    if change == "dry":
        values *= rng.random(values.shape) < rng.uniform(0.1, 0.9)
    if change == "capped" and rows >= 50:
        cap = np.quantile(values, 0.8)
    scale = rng.choice([1, log_uniform(rng, 1e-100, 1e100)])
    return np.minimum(values, cap) * scale, f"{change} {name} times {scale:.2g}", cap * scale


def _check_season(trial, law, data, rng):
    z = np.linspace(-12, 12, 24_001)
    x = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
    trial.require(np.isfinite(x).all() and (np.diff(x) >= 0).all(), "The quantiles don't ascend.")
    least, most = law.ppf([0, 1])
    trial.require(least <= data.min() and most >= data.max(), "An observation is out of reach.")
    trial.require(pickle.loads(pickle.dumps(law)).var() == law.var(), "A pickle differs.")
    if np.ptp(data) == 0:
        trial.require(x[0] == x[-1], "A constant varies.")
        return
    draws, level = law.sample(20_000, rng), law.isf(log_uniform(rng, 1e-3, 0.5))
    found = stats.binomtest(int((draws > level).sum()), len(draws), law.sf(level))
    trial.require(found.pvalue > 1e-7, "The draws don't follow sf.")
    if np.isinf(law.var()):
        return
    mean = stats.norm.pdf(z) @ x / stats.norm.pdf(z).sum()
    trial.require(abs(mean - law.mean()) < 2e-3 * law.std(), "mean is not that of the quantiles.")
    # Each may move by half of its standard error, and further if one value rules the variance.
    standard = (data - data.mean()) / data.std()
    error = 1 / np.sqrt(len(data))
    trial.compare("The mean", abs(law.mean() - data.mean()) / data.std(), error / 2 + error**2)
    allowed = np.sqrt(np.mean(standard**4)) * error / 4 + 2 * error**2
    # A continuous tail must spread out the rarer value of a season that has only two.
    allowed += 0.2 * (len(np.unique(data)) == 2)
    trial.compare("The deviation", abs(law.std() / data.std() - 1), allowed)


def attempt(rng, trial):
    rows, seasons = int(log_uniform(rng, 4, 3000)), int(rng.choice([1, 1, 4]))
    values, name, cap = _record(rng, rows, seasons)
    side, smooth = rng.choice([1, 1, -1]), bool(rng.random() < 0.3)
    trial.model = f"{rows} × {seasons} of {name}, times {side}, smooth={smooth}"
    with trial.library():
        laws = vr.TimeSeries.from_data(
            side * values.ravel(), 0, seasons=seasons, smooth=smooth, tails="gpd"
        ).marginals
    for law, data in zip(laws, side * values.T, strict=True):
        _check_season(trial, law, data, rng)
        least, most = sorted(side * law.ppf([0, 1]))
        trial.require(least >= 0 or values.min() < 0, "A tail crosses 0.")
        trial.require(most <= cap, "A tail passes an atom.")
        if name == "counts" and not smooth:
            trial.require(not (law.sample(1000, rng) % 1).any(), "Counts are not whole.")
