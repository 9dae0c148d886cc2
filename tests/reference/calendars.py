"""Dates one after another, and the lagged correlations of a record, in plain Python."""

import datetime

import numpy as np

DAY = datetime.timedelta(days=1)


def every(step):
    return lambda date: date + step


def next_where(is_wanted, step=DAY):
    """The next date, in units of `step`, that is wanted."""

    def advance(date):
        date += step
        while not is_wanted(date):
            date += step
        return date

    return advance


def months_later(count, *, at_end=False):
    def advance(date):
        if at_end:
            return months_later(count)(date + DAY) - DAY
        years, month = divmod(date.month - 1 + count, 12)
        return date.replace(year=date.year + years, month=month + 1)

    return advance


def elapsed(step):
    """Python adds to the wall clock, unless the date is in UTC."""
    return lambda date: (date.astimezone(datetime.UTC) + step).astimezone(date.tzinfo)


def run_of(first, advance, count):
    dates = [first]
    while len(dates) < count:
        dates.append(advance(dates[-1]))
    return dates


def days_apart_in_year(a, b, length):
    """Round the year, in which each date has one place whether or not that is a leap year."""

    def place(date):
        if length == 360:
            return 30 * date.month + date.day
        return datetime.date(2000, date.month, date.day).toordinal()

    apart = abs(place(a) - place(b))
    return min(apart, (360 if length == 360 else 366) - apart)


def lag_one(values, seasons):
    """Each season's correlation with the step before, and its fewest pairs.

    `values` has an entry for each step, with NaN in the gaps.
    """
    values, seasons = np.asarray(values), np.asarray(seasons)
    scores, correlations, fewest = np.full(len(values), np.nan), {}, len(values)
    known = np.unique(seasons[~np.isnan(values)])
    for own in (seasons == season for season in known):
        scores[own] = (values[own] - np.nanmean(values[own])) / (np.nanstd(values[own]) or np.nan)
    for season in known:
        rows = np.flatnonzero((seasons[1:] == season) & ~np.isnan(scores[1:] + scores[:-1]))
        fewest = min(fewest, len(rows))
        if len(rows) >= 3:
            correlations[season] = np.corrcoef(scores[rows], scores[rows + 1])[0, 1]
    return correlations, fewest
