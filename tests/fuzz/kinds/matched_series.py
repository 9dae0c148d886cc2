"""`match_series` and `reorder_series` with seasons: their values, their report and their error."""

import numpy as np
import pandas as pd
from scipy import signal, stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference.seasonal_acf import by_season

SHARE = 25


def draw_rows(rng):
    """The argument `seasons`, the dates if there are any, and each row's season and step."""
    form = rng.choice(["count", "months", "days", "hours"], p=[0.4, 0.2, 0.3, 0.1])
    count = {"count": int(rng.choice([2, 3, 4, 7, 12, 52])), "hours": 24}.get(form, 12)
    length = int(log_uniform(rng, 400 if form == "days" else 6 * count, 3000))
    steps = np.arange(length * (3 if form != "months" and rng.random() < 0.3 else 1))
    if form == "count":
        return count, None, steps % count, steps
    start = pd.Timestamp(1900, rng.integers(1, 13), rng.integers(1, 29) if form == "days" else 1)
    freq = {"months": "MS", "days": "D", "hours": "60min"}[form]
    dates = pd.date_range(start, periods=len(steps), freq=freq)
    if rng.random() < 0.4 and len(steps) > 30 * count:
        is_kept = rng.random(len(steps)) > 0.03
        is_kept[len(steps) // 2 :][: rng.integers(40)] = False
        is_kept[:3] = True
        dates, steps = dates[is_kept], steps[is_kept]
    if form == "hours":
        return 24, dates, np.asarray(dates.hour), steps
    return "month", dates, np.asarray(dates.month) - 1, steps


def draw_laws(rng, count):
    """Those of one variable, and whether they are smooth and light in the tails."""
    wave, scale = np.cos(2 * np.pi * np.arange(count) / count), log_uniform(rng, 1e-6, 1e6)
    family = rng.choice(5, p=[0.3, 0.3, 0.15, 0.1, 0.15])
    makers = [
        lambda x: stats.norm(scale * 1e3 * x, scale),
        lambda x: stats.gamma(3 + x, scale=scale),
        lambda x: stats.lognorm(0.8 + 0.3 * x, scale=scale),
        lambda x: stats.poisson(3 + 2 * x),
        lambda x: vr.ZeroInflated(stats.expon(scale=scale), 0.5 + 0.2 * x),
    ]
    levels = {x: makers[family](x) for x in (-1, 0, 1)}
    laws = [levels[round(x)] for x in wave]
    if rng.random() < 0.2:
        laws[rng.integers(count)] = stats.randint(4, 5)
    return laws, family < 2


def attempt(rng, trial):
    seasons, dates, season_of, steps = draw_rows(rng)
    count, d = season_of.max() + 1, int(rng.choice([1, 1, 2, 3]))
    laws, are_light = zip(*(draw_laws(rng, count) for _ in range(d)), strict=True)
    lags = int(rng.choice([1, 1, 2, 5, min(count + 1, 14)]))
    kind, is_data = str(rng.choice(["pearson", "spearman"])), rng.random() < 0.5
    rho, link = rng.uniform(-0.2, 0.6), rng.uniform(0, 0.4)
    acf = rho ** np.arange(lags + 1)[:, None, None] * (link + (1 - link) * np.eye(d))
    options = {"seasons": seasons, "lags": lags, "kind": kind, "rng": int(rng.integers(2**32))}
    trial.model = f"{'data' if is_data else 'laws'} {len(steps)} x {d} {rho=:.2f} {options}"

    noise = rng.normal(size=(len(steps), d)) + rng.normal(size=(len(steps), 1))
    scores = signal.lfilter([np.sqrt((1 - rho**2) / 2)], [1, -rho], noise, axis=0)
    values = np.empty_like(scores)
    for s, i in np.ndindex(count, d):
        rows = season_of == s
        middles = (np.arange(rows.sum()) + 0.5) / rows.sum()
        values[rows, i] = laws[i][s].ppf(stats.norm.cdf(scores[rows, i]) if is_data else middles)
    if np.bincount(season_of).min() < 30 * (lags + 1) * d * (1 if all(are_light) else 3):
        trial.excuse("A season has few values for its correlations.")

    with trial.library():
        if is_data:
            result = vr.reorder_series(pd.DataFrame(values, dates), **options)
        else:
            given = acf if rng.random() < 0.8 else lambda k: rho ** k[:, None, None] * acf[0]
            length = len(steps) if dates is None else dates
            by_law = [list(each) for each in zip(*laws, strict=True)]
            result = vr.match_series(by_law, given, length=length, **options)

    sample = np.asarray(result.sample, float)
    for s in range(count):
        own, wanted = (np.sort(x[season_of == s], axis=0) for x in (sample, values))
        room = 0 if is_data else 1e-6 * np.ptp(wanted, axis=0) + 1e-12 * np.abs(wanted)
        trial.require((np.abs(own - wanted) <= room).all(), f"Season {s} has other values.")
    own = by_season(sample, season_of, count, lags, kind, steps)
    target = by_season(values, season_of, count, lags, kind, steps) if is_data else acf
    is_told = ~np.isnan(result.acf)
    trial.require(np.abs(own - result.acf)[is_told].max() < 1e-8, "acf is not the sample's.")
    trial.require(np.abs(target - result.target)[is_told].max() < 1e-8, "The target is another.")
    # Days of a month in which a variable is constant have no target for it.
    is_constant = np.array([np.ptp(sample[season_of == s], axis=0) == 0 for s in range(count)])
    is_left_out = ~is_told & ~np.isnan(own) & ~is_constant[:, None, None, :]
    trial.require(not is_left_out.any(), "A correlation was left out.")
    miss = np.abs(own - target)[is_told].max()
    trial.require(abs(miss - result.max_error) < 1e-8, f"max_error should be {miss:.3g}.")
    trial.compare("The autocorrelation", miss, 0.01)
