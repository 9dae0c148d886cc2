"""Forecasts by `after`, against dense conditioning, or against a filter on a grid for dry days."""

import numpy as np
from scipy import signal, special, stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from fuzz.kinds._processes import autoregression, kernel
from reference import series as plain

SHARE = 100
_ALLOWED = 0.06
"""In deviations of the forecast: what the manual lets pass without a warning, and a little more."""
_LIMIT = stats.norm.isf(1e-10)


def _with_holes(rng, scores):
    past, kind = scores.copy(), rng.choice(["none", "some", "most", "latest", "a site"])
    past[rng.random(past.shape) < {"some": 0.1, "most": 0.9}.get(kind, 0)] = np.nan
    start = rng.integers(1, len(past) + 1)
    if kind == "latest":
        past[start:] = np.nan
    if kind == "a site":
        past[rng.choice([1, start]) :, 0] = np.nan
    past[0, 0] = scores[0, 0]
    return past, kind


def _continuous(rng, trial):
    is_long, length = rng.random() < 0.08, int(rng.integers(1, 6))
    count = int(rng.choice([1, 5, 40, 100] if is_long else [1, 1, 2, 4]))
    rows = int((rng.uniform(1400, 2200) if is_long else log_uniform(rng, 4, 300)) / count) + 1
    seasons = 1 if is_long else int(rng.choice([1, 1, 3]))
    if rng.random() < 0.5:
        name, acf, function = kernel(rng, rough=True)
        table = function(np.arange(rows + length + 0.0))[:, None, None] * np.eye(count)
        table = np.array([table] * seasons)
    else:
        lags = 1 if count > 5 else int(rng.integers(1, 5))
        name, table = f"an autoregression of {lags} lags", autoregression(rng, seasons, lags, count)
        acf, table = table if seasons > 1 else table[0], plain.extended(table, rows + length)
    whole = plain.covariance(table, np.arange(rows).repeat(count), np.tile(np.arange(count), rows))
    scores = (np.linalg.cholesky(whole) @ rng.normal(size=len(whole))).reshape(rows, count)
    past, holes = _with_holes(rng, scores.clip(-5, 5))
    centre, spread = rng.normal() * 100, log_uniform(rng, 1e-3, 1e3)
    trial.model = f"{name}, {seasons} seasons, after {rows} × {count} values with holes: {holes}"
    gain, cov = plain.forecast(table, past, length)
    laws = [stats.norm(centre, spread)] * count
    seed, paths = rng.integers(2**32), 50 if is_long else 1000
    with trial.library():
        model = vr.TimeSeries(
            laws if seasons == 1 else [laws] * seasons,
            acf,
            seasons=None if seasons == 1 else seasons,
        )
        drawn, neutral = (
            model.sample(length, seed, paths=size, after=centre + spread * each).reshape(size, -1)
            for each, size in [(past, paths), (0 * past, paths)]
        )
    deviations = spread * np.sqrt(cov.diagonal())
    # With one seed, the two forecasts differ by the conditional mean alone.
    miss = np.abs((drawn - neutral).mean(0) - spread * gain @ past[~np.isnan(past)]) / deviations
    trial.compare("the forecast's mean", miss.max(), _ALLOWED)
    if miss.max() > _ALLOWED / 4:
        trial.excuse("The forecast is near to what is allowed.")
    squares = (((neutral - centre) / deviations) ** 2).sum(0)
    sigmas = stats.norm.isf(
        np.minimum(*(f(squares, paths) for f in (stats.chi2.cdf, stats.chi2.sf)))
    )
    trial.compare("the forecast's variance, in standard errors,", sigmas.max(), _LIMIT)


def _dry_days(rng, trial):
    name, rho = rng.choice(["rain", "bernoulli"]), 1 - log_uniform(rng, 0.01, 0.9)
    law, rows = plain.LAWS[name], int(log_uniform(rng, 1, 400))
    edge, noise = special.ndtri(law.cdf(0)), np.sqrt(1 - rho**2) * rng.normal(size=rows)
    scores = signal.lfilter([1], [1, -rho], noise, zi=[rho * rng.normal()])[0]
    scores[rng.integers(rows + 1) :] = -5
    is_wet, is_missing = scores > edge, rng.random(rows) < rng.choice([0, 0.3])
    trial.model = f"{name} with rho {rho:.4f}, after {rows} days, {is_wet.sum()} of them wet"
    wet = (scores, scores) if name == "rain" else (edge, np.inf)
    low = np.where(is_wet & ~is_missing, wet[0], -np.inf)
    high = np.where(is_missing, np.inf, np.where(is_wet, wet[1], edge))
    grid, weights = plain.filtered(rho, edge, low, high)
    with trial.library():
        model = vr.TimeSeries(law, float(plain.output_corr(name, name, rho)))
        after = np.where(is_missing, np.nan, law.ppf(special.ndtr(scores)))
        drawn = model.sample(1, rng, paths=1000, after=after)
    test = stats.binomtest(int((drawn > 0).sum()), len(drawn), min(weights @ (grid > edge), 1))
    trial.compare(
        "the chance of rain, in standard errors,", stats.norm.isf(test.pvalue / 2), _LIMIT
    )


def _beyond_the_record(rng, trial):
    record = rng.gamma(2, log_uniform(rng, 1e-3, 1e3), 500)
    last = rng.choice([record.max() * 1.02, record.max() * 5, -9999 * record.mean(), record[0]])
    trial.model = f"a record up to {record.max():.3g}, after {last:.3g}"
    trial.compare("the last value, as it is read,", abs(last / record.max() - 0.5), 2)
    with trial.library():
        vr.TimeSeries.from_data(record).sample(3, rng, after=[last])


def attempt(rng, trial):
    rng.choice([_continuous, _dry_days, _beyond_the_record], p=[0.75, 0.2, 0.05])(rng, trial)
