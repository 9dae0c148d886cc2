"""The statistics of `TimeSeries.check`, from their definitions."""

import itertools

import numpy as np
from scipy import stats


def _runs(flags):
    return [len(list(run)) for flag, run in itertools.groupby(flags) if flag] or [0]


def _cosine(a, b):
    size = np.sqrt((a @ a) * (b @ b))
    return a @ b / size if size > 1e-15 else np.nan


def _storage(values, demand):
    deficits = itertools.accumulate(values, lambda lack, x: max(lack + demand - x, 0), initial=0)
    return max(deficits)


def anomalies(values, cycles):
    """`cycles` has the label of each value in each cycle."""
    left = values - np.nanmean(values)
    for labels in cycles:
        for label in np.unique(labels[~np.isnan(values)]):
            left[labels == label] -= np.nanmean(left[labels == label])
    return left


def correlation(first, second, cycles):
    a, b = anomalies(first, cycles), anomalies(second, cycles)
    both = ~np.isnan(a + b)
    return _cosine(a[both], b[both])


def statistics(values, steps, cycles, periods):
    """By name. `periods` has the period of each value, under such names as "yearly"."""
    has = ~np.isnan(values)
    x, a, t = values[has], anomalies(values, cycles)[has], steps[has]
    follows = np.diff(t) == 1
    moves = np.diff(x)[follows]
    found = {
        "mean": x.mean(),
        "spread": x.std(ddof=1),
        "skewness": stats.skew(x) if np.ptp(x) else np.nan,
        "lowest value": x.min(),
        "highest value": x.max(),
        "wet share": np.mean(x > 0),
        "mean wet spell": np.mean(_runs(x > 0)),
        "mean dry spell": np.mean(_runs(x <= 0)),
        "longest dry spell": max(_runs(x <= 0)),
        "longest run below the mean": max(_runs(x < x.mean())),
        "storage for 80% of the mean": _storage(x, 0.8 * x.mean()),
        "storage for the mean": _storage(x, x.mean()),
        "lag 1": _cosine(a[1:][follows], a[:-1][follows]),
        "share of rising steps": np.mean(moves[moves != 0] > 0) if moves.any() else np.nan,
        "trend": np.polyfit(t, a, 1)[0] * np.ptp(t),
    }
    if len(x) >= 32:
        cuts = np.arange(1, 16) * len(x) // 16
        blocks = np.array([[part.mean() for part in np.split(each, cuts)] for each in (t, a)])
        found["steadiness of the trend"] = _cosine(*(blocks - blocks.mean(1, keepdims=True)))
    for labels in cycles:
        for label in np.unique(labels[has]):
            own = x[labels[has] == label]
            found[f"mean for {label}"] = own.mean()
            found[f"spread for {label}"] = own.std(ddof=1) if len(own) > 1 else np.nan
            found[f"wet share for {label}"] = np.mean(own > 0)
    for name, numbers in periods.items():
        members = np.split(np.arange(len(x)), np.flatnonzero(np.diff(numbers[has])) + 1)
        longest = max(map(len, members))
        members = [own for own in members if 2 * len(own) >= longest]
        if len(members) >= 3:
            means = np.array([a[own].mean() for own in members])
            means -= means.mean()
            found[f"spread of {name} means"] = means.std(ddof=1)
            found[f"lag 1 of {name} means"] = means[1:] @ means[:-1] / max(means @ means, 1e-300)
            found[f"mean {name} maximum"] = np.mean([x[own].max() for own in members])
    return found
