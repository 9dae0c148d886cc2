"""Cycles of the calendar, against the process that made the record."""

import pickle

import numpy as np
import pandas as pd
from scipy import signal, special

import variates as vr
from fuzz.kinds._draws import log_uniform

SHARE = 12
_PATHS = 60
_STEPS = {"D": 365, "B": 261, "W": 52, "MS": 12, "6h": 1460, "2h": 4380}
"""How many of each make a year."""
_FORMS = {
    "temperature": lambda level, z: 3 * level + z,
    "whole degrees": lambda level, z: np.round(40 + 15 * level + 5 * z),
    "flow": lambda level, z: np.exp(level + 0.6 * z),
    "stage": lambda level, z: np.exp(level + z) - 30,
    "deficit": lambda level, z: -np.exp(level + z),
    "gauge with a stray": lambda level, z: np.where(_is_stray(z), -1e-3, np.exp(level + z)),
    "regulated": lambda level, z: np.where(level > 0.3, 100, 5) * np.exp(0.1 * z),
    "net flow": lambda level, z: np.where(np.abs(level + z) < 0.06, 0, level + z),
    "rain": lambda level, z: np.maximum(z + 0.7 * level, 0) ** 1.5,
    "count": lambda level, z: np.floor(np.maximum(3 + level + z, 0)),
    "humidity": lambda level, z: np.minimum(85 + 8 * level + 10 * z, 100),
    "sunshine": lambda level, z: np.maximum(level, 0) * special.ndtr(1 + z),
    "sunshine with offsets": lambda level, z: (
        special.ndtr(1 + z) * np.where(level > 0, level, -3e-3)
    ),
}
_RANGES = {
    "temperature": (-np.inf, np.inf),
    "net flow": (-np.inf, np.inf),
    "stage": (-30.5, np.inf),
    "deficit": (-np.inf, 0),
    "gauge with a stray": (-1e-3, np.inf),
    "sunshine with offsets": (-3e-3, np.inf),
    "humidity": (0, 100),
}
"""Any other is from 0 on."""


def _is_stray(z):
    return np.arange(z.shape[-1]) == 17


def _level(dates, has_day, has_week, phase):
    day = np.asarray(dates.day_of_year - (dates.is_leap_year & (dates.day_of_year > 59)))
    level = np.sin(2 * np.pi * day / 365 + phase)
    level = 0.4 * level - np.cos(np.asarray(dates.hour) * np.pi / 12) if has_day else level
    return level + 0.5 * has_week * (np.asarray(dates.day_of_week) == 2)


def attempt(rng, trial):
    step = str(rng.choice(list(_STEPS)))
    has_day, has_week = step.endswith("h"), step in "DB" and rng.random() < 0.3
    form = str(rng.choice(list(_FORMS)[: None if has_day else -2]))
    years = int(log_uniform(rng, 1, 6) if has_day else log_uniform(rng, 1, 40))
    years += 4 * (_STEPS[step] < 100 or has_week)
    start = pd.Timestamp("1990") + pd.Timedelta(days=int(rng.integers(3000)))
    zone = rng.choice([None, "Asia/Kolkata"])
    dates = pd.date_range(start, periods=years * _STEPS[step] + 2, freq=step, tz=zone)
    rho, phase = rng.uniform(0, 0.7), rng.uniform(0, 7)
    unit = log_uniform(rng, 1e-6, 1e6) if form in ("temperature", "flow", "rain") else 1
    level = _level(dates, has_day, has_week, phase)
    noise = rng.normal(size=(_PATHS + 1, len(dates)))
    truth = unit * _FORMS[form](level, signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise))
    record = pd.Series(truth[-1], dates).mask(rng.random(len(dates)) < rng.choice([0, 0.1]))
    seasons = ["year"] + ["day"] * has_day + ["week"] * has_week
    kind = str(rng.choice(["pearson", "spearman"]))
    trial.model = f"{years} years of {form} by {step}, {seasons}, rho {rho:.2f}, {kind}"
    if years * _STEPS[step] < 360 * (1 + 4 * has_week):
        trial.excuse("A season's few values may not reach a correlation, or the last observation.")
    if form == "regulated" and (years < 3 or (step == "W" and years < 6)):
        trial.excuse("Too few values on each day of the year show its step.")
    if form in ("stage", "deficit", "gauge with a stray") and len(dates) < 3000:
        trial.excuse("One flood may make most of the deviation.")
    with trial.library():
        model = vr.TimeSeries.from_data(record, seasons=seasons, kind=kind)
        paths = model.sample(dates, 1, paths=_PATHS)
        ahead = model.sample(dates[-2:], 1, after=record[:-2])
        copy = pickle.loads(pickle.dumps(model)).sample(dates[:50], 1)
    trial.require(np.isfinite(paths).all() and ahead.notna().all(), "A value is not finite.")
    trial.require(np.array_equal(copy, paths[0, :50]), "The copy draws other values.")
    low, high = _RANGES.get(form, (0, np.inf))
    trial.require(low <= paths.min() and paths.max() <= high, "A value is out of its range.")
    reach = np.abs(paths - record.mean()).max() / (record.max() - record.min())
    trial.compare("the furthest value, in the record's ranges", reach, 2)
    trial.require((truth % 1).any() or not (paths % 1).any(), "A value is not whole.")
    if form.startswith("sunshine"):
        trial.require(not paths[:, level < -0.03].any(), "The sun shines at night.")
        truth, paths = np.maximum(truth, 0), np.maximum(paths, 0)
    _compare_months(trial, dates, paths, truth[:-1], record.std() / truth.std())


def _compare_months(trial, dates, paths, truth, record_spread):
    """The model may be as far from the truth as a record is, which the truth's paths show."""
    for month in range(1, 13):
        drawn, true = (each[:, dates.month == month] for each in (paths, truth))
        for name, of in ("mean", lambda x: x), ("wet share", lambda x: x > 0):
            means = of(true).mean(1)
            allowed = 6 * means.std() + 0.15 * of(true).std() + 2 * (name != "mean") / true.shape[1]
            trial.compare(f"month {month}'s {name}", abs(of(drawn).mean() - means.mean()), allowed)
    ratio = paths.std(0).mean() / truth.std(0).mean()
    allowed = 0.1 + 7 / np.sqrt(len(dates)) + abs(np.log(record_spread))
    trial.compare("the spread of a step", abs(np.log(ratio)), allowed)
