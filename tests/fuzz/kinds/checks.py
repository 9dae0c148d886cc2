"""`TimeSeries.check`: its statistics, its false alarms and its power, on random calendars."""

import numpy as np
import pandas as pd

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import checks as plain
from reference.series import LAWS

SHARE = 25

_STEPS = [None, None, "15min", "h", "D", "D", "B", "W", "MS", "QS", "YS"]


def _model(rng, step):
    count, rho = rng.choice([1, 1, 2, 5]), rng.uniform(0, 0.9)
    seasons = rng.choice([None, None, 3, "month" if step in ("D", "MS") else None])
    laws = [LAWS[name] for name in rng.choice(list(LAWS), count)]
    acf = vr.kernels.Hurst(0.5 + rho / 3) if rng.random() < 0.2 else rho
    if seasons is None:
        return vr.TimeSeries(laws, acf), count, seasons
    each = [laws] * (12 if seasons == "month" else seasons)
    return vr.TimeSeries(each, acf, seasons=seasons), count, seasons


def _record(rng, model, step):
    length = int(log_uniform(rng, 12, 200 if step == "YS" else 800))
    zone = rng.choice([None, "Europe/Berlin"]) if step in ("h", "15min") else None
    dates = step and pd.date_range("1990-03-20", periods=length, freq=step, tz=zone)
    record, steps = pd.DataFrame(model.sample(dates if step else length, rng)), np.arange(length)
    if length > 50 and rng.random() < 0.5:
        record = record.mask(rng.random(record.shape) < rng.uniform(0, 0.3))
        steps = np.delete(steps, slice(length // 2, length // 2 + length // 5))
    return record.iloc[steps], steps


def attempt(rng, trial):
    step = rng.choice(_STEPS)
    with trial.library():
        model, count, seasons = _model(rng, step)
        record, steps = _record(rng, model, step)
    trial.complaints.clear()  # A missed target is another kind's matter.
    trial.model = f"{model} on {record.shape} steps of {step}"
    with trial.library():
        report = model.check(record, rng)
        far = model.check(record + 50 * record.std().clip(lower=1), rng, records=50)
    trial.require(not far.ok, "a record that is 50 deviations too high passes")
    if not report.ok:
        trial.complaints.append(repr(report))

    j = rng.integers(count)
    table = report.table.query(f"variable == '{j}'").set_index("statistic")
    truth = plain.statistics(record[j].to_numpy(), steps, [], {})
    has_cycles = step not in (None, "YS") or seasons is not None
    for name in table.index.intersection(list(truth)):
        if not (has_cycles and name in ("lag 1", "trend", "steadiness of the trend")):
            is_same = np.isclose(table.record[name], truth[name], rtol=1e-8, atol=1e-9)
            trial.require(is_same, f"{name} is {table.record[name]}, and not {truth[name]}")
    trial.require(
        ((table.low <= table["median"]) & (table["median"] <= table.high)).all(), "ranges"
    )
