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


def _features(values, like):
    """For each step: whether it is above its least, its rank, and how far that has moved."""
    ordered = np.sort(like, axis=0)
    ranks = np.column_stack(
        [np.searchsorted(o, v * (1 - 1e-9)) for o, v in zip(ordered.T, values.T, strict=True)]
    ) / len(like)
    steps = np.abs(np.diff(ranks, axis=0, prepend=ranks[:1]))
    return np.hstack([values > ordered[0], ranks**2, steps, ranks * ranks[:, :1]])


def attempt(rng, trial):
    days = pd.date_range("2001-01-01", periods=6000)
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        text, model = _model(rng, days)
    lengths = rng.integers(1, 2 + int(log_uniform(rng, 2, 400)), len(days))
    starts = np.append(0, lengths.cumsum())
    starts = starts[starts < len(days)]
    after = model.sample(days - pd.Timedelta(days=6000), rng)[-3:] if rng.random() < 0.2 else None
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        own = model.sample(days, rng, after=after).to_numpy()
    totals = np.add.reduceat(own, starts)
    totals[rng.random(totals.shape) < rng.choice([0, 0.3])] = np.nan
    trial.model = f"{text}, {len(starts)} periods, after: {after is not None}"
    if np.mean(np.diff(starts) == np.median(np.diff(starts))) > 0.7:
        trial.excuse("Nearly all periods have one length.")
    if after is not None and model.max_error > 1e-6:
        trial.excuse("A repaired model may warn of its forecasts.")
    if model.max_error > 0.05:
        trial.excuse("A heavily repaired model is nearly singular.")
    with trial.library():
        given = pd.DataFrame(totals, days[starts])
        drawn = model.sample(days, rng, after=after, totals=given).to_numpy()
    misses = np.abs(np.add.reduceat(drawn, starts) - totals) / (np.abs(own).max(0) + 1e-300)
    trial.require(not (misses > 1e-9).any(), "A total is missed.")
    is_whole = (own == own.round()).all(0)
    trial.require((drawn == drawn.round())[:, is_whole].all(), "A count is no whole number.")
    trial.require((drawn >= 0)[:, (own == 0).any(0)].all(), "A value is below the support.")
    expected = _features(own, own)
    change = (_features(drawn, own) - expected).reshape(100, 60, -1).mean(1)
    excess = np.abs(change.mean(0)) - _ALLOWED * expected.mean(0)
    trial.compare(
        "a statistic, in standard errors,", (10 * excess / (change.std(0) + 1e-9)).max(), _LIMIT
    )
