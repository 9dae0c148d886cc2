"""Series that are given totals, against the model's own draws, whose totals they get."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from fuzz.kinds._processes import autoregression
from reference import series as plain

SHARE = 12
_LIMIT = stats.norm.isf(1e-10)
_ALLOWED = 0.03
"""The share of a statistic by which it may be off, beside its sampling error."""


def _law(rng):
    name = rng.choice([*plain.LAWS, "observed", "rounded"])
    if name in plain.LAWS:
        return name, plain.LAWS[name]
    values = plain.LAWS["rain"].sample(int(log_uniform(rng, 60, 3000)), rng)
    values = values if name == "observed" else values.round(1)
    return name, vr.Empirical(values * log_uniform(rng, 1e-6, 1e6))


def _model(rng, days):
    count, lags = int(rng.choice([1, 1, 2, 5])), int(rng.integers(1, 4))
    seasons = [None, None, 3, "month"][rng.integers(4)]
    names, laws = zip(*(_law(rng) for _ in range(count)), strict=True)
    # Weakened, so that marginals with atoms can have the correlations too.
    table = autoregression(rng, 1, lags, count)[0] * (1 if set(names) == {"norm"} else 0.5)
    table[0][np.diag_indices(count)] = 1
    marginals = list(laws) if seasons is None else [list(laws)] * (3 if seasons == 3 else 12)
    model = vr.TimeSeries(marginals, table, seasons=seasons, on_infeasible="nearest")
    text = f"{', '.join(names)} with {lags} lags and seasons={seasons}"
    if rng.random() < 0.2:
        record = model.sample(days, rng)
        record += record.rolling(200, min_periods=1).mean() * 5 * (record > 0)
        fitted = "year" if rng.random() < 0.3 else seasons
        model = vr.TimeSeries.from_data(record, seasons=fitted, memory=True)
        text += f", fitted with a memory and seasons={fitted}"
    return text, model


def _fitted(rng, days):
    """A model with tails or a family, fitted to a skewed record that has a yearly cycle."""
    count, rho = rng.integers(1, 4), rng.uniform(0.1, 0.6)
    law = plain.LAWS[rng.choice(["lognorm", "gamma", "rain"])]
    corr = 0.5 + 0.5 * np.eye(count)
    record = vr.TimeSeries([law] * count, [corr, rho * corr]).sample(days, rng)
    record = record.mul(np.exp(rng.uniform() * np.cos(days.day_of_year / 58.1)), axis=0)
    options = {"seasons": [None, "month", "year"][rng.integers(3)], "memory": rng.random() < 0.5}
    if options["memory"]:
        record *= record.rolling(200, min_periods=1).mean()
    if (record > 0).all(axis=None) and rng.random() < 0.5:
        name = rng.choice(["gamma", "lognorm"])
        model = vr.TimeSeries.from_data(record, marginals=getattr(stats, name), **options)
        return f"{count} of {name} fitted with {options}", model
    return f"{count} with tails and {options}", vr.TimeSeries.from_data(
        record, tails="gpd", **options
    )


def _sunshine(rng):
    hours = pd.date_range("2001", periods=8760, freq="h")
    tilt = rng.uniform(0, 1.2) * np.cos(hours.day_of_year * np.pi / 182.5)
    height = np.maximum(-np.cos(hours.hour * np.pi / 12) - tilt, 0)
    clear = vr.TimeSeries(stats.uniform(0.1, 0.9), rng.uniform(0.3, 0.95)).sample(hours, rng)
    record = (clear * height.to_numpy()).to_frame()
    return "sunshine", vr.TimeSeries.from_data(record, seasons=("year", "day"))


def _case(rng):
    """Some words, a model, its dates, and the steps that start periods."""
    dates = pd.date_range("2001-01-01", periods=6000)
    # A stream of its own chooses, so that a seed's stated model does not depend on these shares.
    choice = rng.spawn(1)[0].random()
    if choice < 0.1:
        hours = pd.date_range("2001", periods=6000, freq="h")
        return *_sunshine(rng), hours, np.arange(0, 6000, 24)
    text, model = (_fitted if choice < 0.3 else _model)(rng, dates)
    if 0.25 < choice < 0.35:
        dates = pd.date_range("2001", "2080-12-31")
        return text, model, dates, np.flatnonzero(dates.is_year_start)
    lengths = rng.integers(1, 2 + int(log_uniform(rng, 2, 400)), len(dates))
    starts = np.append(0, lengths.cumsum())
    return text, model, dates, starts[starts < len(dates)]


def _features(values, like):
    """For each step: whether it is above its least, its rank, and how far that has moved."""
    ordered = np.sort(like, axis=0)
    ranks = np.column_stack(
        [np.searchsorted(o, v * (1 - 1e-9)) for o, v in zip(ordered.T, values.T, strict=True)]
    ) / len(like)
    steps = np.abs(np.diff(ranks, axis=0, prepend=ranks[:1]))
    return np.hstack([values > ordered[0], ranks**2, steps, ranks * ranks[:, :1]])


def attempt(rng, trial):
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        text, model, days, starts = _case(rng)
        earlier = days[:6000] - (days[5999] - days[0]) - (days[1] - days[0])
        after = model.sample(earlier, rng)[-3:] if rng.random() < 0.2 else None
        own = model.sample(days, rng, after=after).to_numpy()
    totals = np.add.reduceat(own, starts)
    totals[rng.random(totals.shape) < rng.choice([0, 0.3])] = np.nan
    trial.model = f"{text}, {len(starts)} periods, after: {after is not None}"
    lengths = np.diff(starts)
    if lengths.max() < 24 and np.mean(lengths == np.median(lengths)) > 0.7:
        trial.excuse("Nearly all periods have one length.")
    if after is not None and model.max_error > 1e-6:
        trial.excuse("A repaired model may warn of its forecasts.")
    if model.max_error > 0.05:
        trial.excuse("A heavily repaired model is nearly singular.")
    with trial.library():
        given = pd.DataFrame(totals, days[starts])
        drawn = model.sample(days, rng, after=after, totals=given).to_numpy()
    trial.require("wildly" not in "".join(trial.complaints), "The model's own totals are wild.")
    misses = np.abs(np.add.reduceat(drawn, starts) - totals) / (np.abs(own).max(0) + 1e-300)
    trial.require(not (misses > 1e-9).any(), "A total is missed.")
    is_whole = (own == own.round()).all(0)
    trial.require((drawn == drawn.round())[:, is_whole].all(), "A count is no whole number.")
    trial.require((drawn >= 0)[:, (own == 0).any(0)].all(), "A value is below the support.")
    expected = _features(own, own)
    change = (_features(drawn, own) - expected)[: len(own) // 100 * 100]
    change = change.reshape(100, -1, expected.shape[1]).mean(1)
    excess = np.abs(change.mean(0)) - _ALLOWED * expected.mean(0)
    trial.compare(
        "a statistic, in standard errors,", (10 * excess / (change.std(0) + 1e-9)).max(), _LIMIT
    )
