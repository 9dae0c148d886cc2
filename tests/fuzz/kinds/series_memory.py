"""Fits with `memory=True`: against the record's means, the model's own draws and dense kriging."""

import pickle

import numpy as np
import pandas as pd
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import series as plain
from reference.memory import block_means, slow_scores, spread

SHARE = 20
_LIMIT = stats.norm.isf(1e-10)
_SHAPES = {
    "normal": lambda z: z,
    "skewed": lambda z: np.exp(0.6 * z),
    "rain": lambda z: np.maximum(z, 0) ** 1.3,
    "counts": lambda z: np.floor(np.exp(0.5 * z + 0.5)),
}


def _correlation(rng, count):
    places = np.arange(count) * log_uniform(rng, 0.02, 3)
    signs = rng.choice([1, -1], count, p=[0.9, 0.1])
    return np.exp(-np.abs(places[:, None] - places)) * np.outer(signs, signs)


def _record(rng, trial, shape):
    count, seasons = int(rng.choice([1, 1, 2, 5])), int(rng.choice([1, 1, 4, 12]))
    length = int(log_uniform(rng, 600, 20_000))
    parts = [(1, log_uniform(rng, 0.3, 5))]
    for _ in range(rng.integers(3)):
        parts.append((log_uniform(rng, 0.03, 1), log_uniform(rng, 8, length / 40)))
    parts = [(share / sum(each[0] for each in parts), scale) for share, scale in parts]
    scores = slow_scores(rng, length, parts, _correlation(rng, count))
    cycle = np.cos(2 * np.pi * np.arange(length) / seasons)[:, None] * (shape != "normal") / 2
    values = _SHAPES[shape](scores + cycle)
    values[rng.random(values.shape) < rng.choice([0, 0, 0.1])] = np.nan
    if rng.random() < 0.2:
        values[: length // 3, 0] = np.nan
    trial.model = f"{length} × {count} {shape} values, {seasons} seasons, {np.round(parts, 2)}"
    return values, None if seasons == 1 else seasons, len(parts) > 1


def _means(rng, trial):
    record, seasons, has_memory = _record(rng, trial, rng.choice(list(_SHAPES)))
    record *= log_uniform(rng, 1e-6, 1e6)
    lags, kind = int(rng.choice([1, 1, 3])), rng.choice(["pearson", "spearman"])
    seed, length = rng.integers(2**32), len(record)
    with trial.library():
        model = vr.TimeSeries.from_data(record, lags, seasons=seasons, kind=kind, memory=True)
        drawn = model.sample(length, seed, paths=60)
        pieces = model.stream(length // 3, seed, threads=1)
        again = np.concatenate([next(pieces) for _ in range(3)])
        restored = pickle.loads(pickle.dumps(model)).sample(50, seed)
    if model.max_error > 0.02:
        trial.excuse("The estimates may fit no Gaussian process.")
    trial.require(np.array_equal(again, drawn[0, : len(again)]), "A stream differs from a sample.")
    trial.require(np.array_equal(restored, drawn[0, :50]), "A pickle draws other values.")
    start = length // 3 // 12 * 12 + 12 if np.isnan(record[: length // 3, 0]).all() else 0
    drawn = np.where(np.isnan(record), np.nan, drawn)
    for span in 24, 120, 600:
        if (blocks := (length - start) // span) >= 16:
            ratio = spread(drawn[:, start:], span) / spread(record[start:], span)
            # The record's own blocks are a noisy sample of what was fitted.
            allowed = 0.1 + (3 if has_memory else 4) / np.sqrt(2 * blocks)
            trial.compare(f"the spread over {span} steps", np.abs(np.log(ratio)).max(), allowed)


def _calendar(rng, trial):
    years, count = int(log_uniform(rng, 16, 50)), int(rng.choice([1, 2]))
    days = pd.date_range("1960-01-01", f"{1959 + years}-12-31")
    slow, shape = rng.uniform(0.1, 0.5), rng.choice(["normal", "skewed", "rain"])
    parts = [(1 - slow, log_uniform(rng, 0.5, 4)), (slow, log_uniform(rng, 20, 200))]
    year = rng.uniform(0, 0.8) * np.cos(days.day_of_year.to_numpy() / 58.13)[:, None]
    scores = slow_scores(rng, len(days), parts, _correlation(rng, count))
    record = pd.DataFrame(_SHAPES[shape](scores + year), days)
    seasons = ["month", "year", ("year", "week")][rng.integers(3)]
    tails = rng.choice([None, "gpd"])
    trial.model = f"{years} years × {count} {shape} values, {seasons}, {tails}, {parts}"
    with trial.library():
        model = vr.TimeSeries.from_data(record, seasons=seasons, tails=tails, memory=True)
        drawn = model.sample(days, rng, paths=30)
    if model.max_error > 0.02:
        trial.excuse("The estimates may fit no Gaussian process.")
    ratio = spread(drawn, 365) / spread(record.to_numpy(), 365)
    trial.compare("the spread of years", np.abs(np.log(ratio)).max(), 0.1 + 2 / np.sqrt(2 * years))


def _scores(rng, trial):
    record, seasons, _ = _record(rng, trial, "normal")
    count, rows, length = record.shape[1], int(log_uniform(rng, 3, 300)), 40
    past, seed, paths = record[-rows:].copy(), rng.integers(2**32), 400
    past[0] = 0.5
    with trial.library():
        model = vr.TimeSeries.from_data(
            record, int(rng.integers(1, 4)), seasons=seasons, marginals=stats.norm(), memory=True
        )
        table = model.acf(rows + length)
        free = model.sample(length, seed, paths=paths)
        drawn, neutral = (
            model.sample(length, seed, paths=paths, after=each).reshape(paths, -1)
            for each in (past, 0 * past)
        )
    table = table if seasons else table[None]
    steps, variables = np.arange(length).repeat(count), np.tile(np.arange(count), length)
    mean = np.full(length * count, 1 / length) * (variables == 0)
    variance = mean @ plain.covariance(table, steps, variables) @ mean
    _compare_variance(trial, "a free mean", block_means(free, length)[:, 0, 0], variance)
    if model.max_error > 1e-6:
        return trial.excuse("A repaired model takes readings to have noise.")
    gain, cov = plain.forecast(table, past, length)
    miss = np.abs((drawn - neutral).mean(0) - gain @ past[~np.isnan(past)])
    trial.compare("the forecast's mean", (miss / np.sqrt(cov.diagonal())).max(), 1e-4)
    return _compare_variance(trial, "the forecast's mean", neutral @ mean, mean @ cov @ mean)


def _compare_variance(trial, what, values, variance):
    squares, law = (values**2).sum() / variance, stats.chi2(len(values))
    sigmas = stats.norm.isf(min(law.cdf(squares), law.sf(squares)))
    trial.compare(f"the variance of {what}, in standard errors,", sigmas, _LIMIT)


def attempt(rng, trial):
    rng.choice([_means, _calendar, _scores])(rng, trial)
