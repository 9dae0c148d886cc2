"""One dated record in two tables, units and zones: its model, its paths, forecasts and streams."""

import datetime
import itertools
from dataclasses import dataclass, field
from datetime import timedelta
from zoneinfo import ZoneInfo

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import variates as vr
from fuzz.kinds._dated_tables import in_a_column, in_a_table, pick, spellings
from reference import calendars as plain
from reference.calendars import DAY

SHARE = 120

ZONES = (
    "UTC Europe/Berlin Europe/London America/New_York America/Santiago America/Havana "
    "Asia/Kolkata Asia/Tokyo Australia/Sydney Australia/Lord_Howe Pacific/Auckland"
).split()
YEARS = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365, "standard": 365}
HOUR = timedelta(hours=1)


@dataclass
class Scheme:
    """How the dates follow each other, and the seasons that a user might ask for."""

    name: str
    days: float
    advance: object
    first: object = lambda date: date
    cycles: dict = field(default_factory=dict)
    """For each number of seasons, what two dates in one season share."""
    yearly: tuple = ()
    """The numbers of seasons that make a year, give or take a step."""
    period: str | None = None
    skips: object = None
    """Whether a date is always left out, though it is a step."""
    is_steady: bool = False
    """Whether its seasons keep to UTC, in a zone that may not."""


def weekday(date):
    return (date.toordinal() - 1) % 7


def within_a_day(rng, zone):
    step = pick(rng, [timedelta(milliseconds=250), timedelta(seconds=10), HOUR / 4, HOUR, 3 * HOUR])
    step = pick(rng, [step, step, HOUR, 6 * HOUR, 12 * HOUR])
    cycles = {DAY // step: lambda date: date.hour} if step >= HOUR else {}
    period = {HOUR: "60min", HOUR / 4: "15min"}.get(step)
    if zone is None:
        if step == HOUR and rng.random() < 0.3:
            advance = plain.next_where(lambda date: 9 <= date.hour < 16, HOUR)
            return Scheme("office hours", 1 / 7, advance, advance, {7: cycles[24]})
        return Scheme(f"every {step}", step / DAY, plain.every(step), cycles=cycles, period=period)
    if step >= 6 * HOUR and rng.random() < 0.5:
        advance = plain.every(step)
        return Scheme(f"{step} on the wall", step / DAY, advance, lambda d: d + 4 * HOUR, cycles)
    is_steady = step != HOUR or rng.random() < 0.5 or "Howe" in str(zone)
    if is_steady:
        cycles = {count: lambda date: date.astimezone(datetime.UTC).time() for count in cycles}
    advance = plain.elapsed(step)
    return Scheme(f"{step} elapsed", step / DAY, advance, cycles=cycles, is_steady=is_steady)


def by_days(rng, year):
    hour = pick(rng, [0, 0, 0, 9, 12]) * HOUR
    size = pick(rng, [1, 1, 1, 1, 2, 7, 7, 14, 28, 30])
    scheme = Scheme(f"every {size} days", size, plain.every(size * DAY), lambda date: date + hour)
    scheme.cycles = {7: weekday} if size == 1 else {}
    scheme.yearly = (year // size,) if size in (1, 7, 14) else ()
    if size == 1:
        scheme.period = None if hour else "D"
        scheme.skips = pick(
            rng,
            [None] * 3 + [lambda d: (d.month, d.day) == (2, 29), lambda d: not 3 < d.month < 10],
        )
    return scheme


def on_set_days(rng, is_civil):
    choices = {
        "dekads": (lambda date: date.day in (1, 11, 21), 36),
        "twice a month": (lambda date: date.day in (1, 15), 24),
        "mid-months and ends": (lambda date: date.day == 15 or (date + DAY).day == 1, 24),
        "8-day composites": (lambda date: date.timetuple().tm_yday % 8 == 1, 46),
    }
    if is_civil and rng.random() < 0.6:
        count = pick(rng, [5, 5, 6])
        advance = plain.next_where(lambda date: weekday(date) < count)
        return Scheme(f"{count} days a week", 7 / count, advance, advance, {count: weekday})
    name = pick(rng, list(choices)[: 4 if is_civil else 3])
    is_wanted, count = choices[name]
    advance = plain.next_where(is_wanted)
    shared = {
        46: lambda date: date.timetuple().tm_yday,
    }.get(count, lambda date: (date.month, min(date.day, 28)))
    return Scheme(name, 365 / count, advance, advance, {count: shared})


def by_months(rng):
    size, day = pick(rng, [1, 1, 1, 3, 12]), pick(rng, [1, 1, 15, 0])
    scheme = Scheme(
        f"every {size} months on day {day}",
        30.4 * size,
        plain.months_later(size, at_end=day == 0),
        lambda date: date.replace(day=1) + (day - 1) * DAY,
        {12 // size: lambda date: date.month} if size < 12 else {},
        period="M" if size == day == 1 else None,
    )
    if size == 1 and rng.random() < 0.15:
        scheme.skips = lambda date: not 3 < date.month < 10
    return scheme


def as_numbers(rng, dates, steps, scheme):
    """The indexes without dates that keep the gaps, by name."""
    size = pick(rng, [0.1, 1 / 12, 0.25, 1e-3, 3600.0])
    found = {
        "whole numbers": lambda: pd.Index(1900 + steps * pick(rng, [1, 1, 5])),
        "floats": lambda: pd.Index(np.round(1990 + steps * size, 2 - int(np.log10(size) // 1))),
        "durations": lambda: pd.to_timedelta(steps * 90, "s"),
    }
    if scheme.days >= 1 and dates[0].year >= 1000 and isinstance(dates[0], datetime.datetime):
        spelling = "%Y%m" if scheme.days > 30 else "%Y%m%d"
        found["packed dates"] = lambda: pd.Index([int(date.strftime(spelling)) for date in dates])
    return found


class Case:
    """A record, in which each value is unique, so that a drawn one tells the row it came from."""

    def __init__(self, rng):
        self.calendar = pick(rng, list(YEARS)) if rng.random() < 0.15 else None
        self.zone = ZoneInfo(pick(rng, ZONES)) if not self.calendar and rng.random() < 0.4 else None
        self.year = YEARS.get(self.calendar, 365)
        self.scheme = scheme = pick(
            rng,
            [
                lambda: within_a_day(rng, self.zone),
                lambda: by_days(rng, self.year),
                lambda: by_days(rng, self.year),
                lambda: on_set_days(rng, not self.calendar),
                lambda: by_months(rng),
            ],
        )()
        choices = [None, *scheme.cycles, *scheme.cycles, *scheme.yearly]
        choices += ["month"] * 2 * (0.2 < scheme.days < 28 or 30 < scheme.days < 31)
        # The days that these leave out are gaps, unless seasons say that they are no steps.
        has_holes = scheme.name in ("office hours", "6 days a week")
        self.seasons = next(iter(scheme.cycles)) if has_holes else pick(rng, choices)
        self.is_yearly = self.seasons in scheme.yearly
        cycle = int(366 / scheme.days) if self.seasons == "month" else self.seasons or 1
        count = cycle * (4 if cycle > 300 else 25) + int(rng.integers(60, 200))
        # Only a record of both summer and winter can tell a clock that is not the usual one.
        is_unusual = "on the wall" in scheme.name or (
            scheme.is_steady and self.seasons in scheme.cycles
        )
        count += int(300 / scheme.days) * (is_unusual or scheme.skips is not None)
        years = [(1975, 2030)] * 3 + [(1000, 1678), (1680, 2000), (2262, 4000)] * (not self.zone)
        self.dates = self.run(rng, int(rng.integers(*pick(rng, years))), count)
        self.keys = [self.key(date) for date in self.dates]
        values = signal.lfilter([1], [1, -0.7], rng.normal(size=count))
        if self.seasons in scheme.cycles:
            means = {key: 9 * rng.random() for key in self.keys}
            values += [means[key] for key in self.keys]
        is_there = self.wanted(self.dates)
        if cycle <= 300 or rng.random() < 0.3:
            is_there &= rng.random(count) > pick(rng, [0, 0.03, 0.3 if cycle <= 300 else 0.01])
        if rng.random() < 0.3:
            is_there[count // 2 : count // 2 + count // 8] = False
        self.values = np.where(is_there, values, np.nan)
        self.steps = np.flatnonzero(is_there)
        self.date_of = dict(zip(values, self.dates, strict=True))

    def run(self, rng, year, count):
        parts = year, int(rng.integers(1, 13)), int(rng.integers(15, 29))
        if self.calendar:
            start = cftime.datetime(*parts, calendar=self.calendar)
            start = start.replace(year=1600) if 1300 < year < 1600 else start
        else:
            start = datetime.datetime(*parts, tzinfo=self.zone)
        return plain.run_of(self.scheme.first(start), self.scheme.advance, count)

    def later(self, rng, count):
        """Dates that go on from the record, at once or up to centuries on."""
        last, advance = self.dates[-1], self.scheme.advance
        if rng.random() < 0.4 or self.scheme.days > 31:
            return plain.run_of(advance(last), advance, count)
        if self.scheme.days >= 1:
            return self.run(rng, last.year + int(rng.integers(1, 700)), count)
        leap = timedelta(days=int(rng.integers(1, 250_000)))
        leap_on = plain.elapsed(leap) if "elapsed" in self.scheme.name else plain.every(leap)
        return plain.run_of(leap_on(last), advance, count)

    def wanted(self, dates):
        skips = self.scheme.skips
        return np.array([skips is None or not skips(date) for date in dates])

    def key(self, date):
        if self.seasons == "month":
            return date.month
        return self.scheme.cycles.get(self.seasons, lambda _: 0)(date)

    def suits(self, value, date):
        source = self.date_of[value]
        if self.is_yearly:
            apart = plain.days_apart_in_year(source, date, self.year)
            is_leap_day = (2, 29) in [(each.month, each.day) for each in (source, date)]
            return apart <= (is_leap_day if self.scheme.days == 1 else self.scheme.days + 2)
        return self.key(source) == self.key(date)

    def indexes(self, dates):
        return spellings(dates, self.scheme.period)


def fitted(rng, trial, case, indexes):
    unit = pick(rng, list(indexes))
    form, table = in_a_table(rng, indexes[unit](), case.values[case.steps])
    trial.model += f"; fitted from {unit} in {form}"
    with trial.library():
        return vr.TimeSeries.from_data(table, seasons=case.seasons)


def check_correlations(trial, case, model):
    """Seasons count from the first row, but for months."""
    numbers = {key: k for k, key in enumerate(dict.fromkeys(case.keys[case.steps[0] :]))}
    if case.seasons == 24 and case.scheme.days < 1 and not case.scheme.is_steady:
        # The first day may lack an hour.
        numbers = {hour: (hour - case.keys[case.steps[0]]) % 24 for hour in range(24)}
    seasons = [key - 1 if case.seasons == "month" else numbers[key] for key in case.keys]
    truth, fewest = plain.lag_one(case.values, seasons)
    if fewest < 15:
        trial.excuse("A season has few pairs, whose correlation its marginals may not allow.")
    if not case.is_yearly:
        found = model.acf(1).reshape(-1, 2)[:, 1]
        miss = max(abs(found[season] - corr) for season, corr in truth.items())
        trial.require(miss <= model.max_error + 1e-6, f"Lag 1 is off by {miss:.3g}.")


def check_seasons(trial, case, what, values, dates):
    wrong = [date for x, date in zip(values, dates, strict=True) if not case.suits(x, date)]
    trial.require(not wrong, f"{what} has {len(wrong)} dates in a wrong season: {wrong[:1]}")


def flat(path):
    return np.asarray(path.to_pandas() if isinstance(path, xr.Dataset) else path, float).ravel()


def check_paths(rng, trial, case, model):
    every = case.later(rng, int(rng.integers(20, 100 if case.scheme.days > 31 else 500)))
    dates = list(itertools.compress(every, case.wanted(every)))
    if len(dates) < 3:
        return
    if case.zone and case.scheme.is_steady and case.seasons in case.scheme.cycles:
        offsets = {date.utcoffset() for date in case.dates}
        if len(offsets) == 1 and {date.utcoffset() for date in dates} != offsets:
            return  # A record from before its zone changed the clocks can't tell which it follows.
    indexes = case.indexes(dates)
    unit = pick(rng, [name for name in indexes if "%" not in name and "text" not in name])
    index = indexes[unit]()
    form, length = in_a_column(rng, index)
    trial.model += f"; drawn from {dates[0]} in {unit} as {form}"
    with trial.library():
        path = model.sample(length, 1)
    check_seasons(trial, case, "A path", flat(path), dates)
    rows = np.flatnonzero((rng.random(len(dates)) < 0.7) | (np.arange(len(dates)) < 2))
    with trial.library():
        gappy = model.sample(index[rows], 1)
    trial.require(np.array_equal(flat(gappy), flat(path)[rows]), "A path's gaps are bridged.")
    if case.scheme.skips is not None:
        return
    size = -(-len(dates) // 3)
    with trial.library():
        pieces = list(itertools.islice(model.stream(size, 1, start=index[:3]), 3))
    streamed = [date for piece in pieces for date in piece.index][: len(dates)]
    drawn = list(index if unit == "periods" else path.index)
    if case.zone and case.scheme.days >= 1:  # A midnight that the clocks skip is at one o'clock.
        streamed, drawn = ([date.date() for date in each] for each in (streamed, drawn))
    trial.require(streamed == drawn, "A stream has other dates than the path.")
    joined = np.concatenate([flat(piece) for piece in pieces])[: len(dates)]
    trial.require(np.array_equal(joined, flat(path)), "A stream has other values than the path.")


def check_forecast(rng, trial, case, model):
    """Against the same history as an array, with a row for each step from a cycle's start."""
    steps = case.steps[-int(rng.integers(3, 12)) :]
    ahead = plain.run_of(case.dates[steps[-1]], case.scheme.advance, 12)[int(rng.integers(1, 4)) :]
    if not case.wanted(ahead).all() or np.diff(steps).min() > 1:
        return
    indexes = case.indexes([case.dates[step] for step in steps] + ahead)
    unit = pick(rng, [name for name in indexes if name not in ("%d.%m.%Y", "%m/%d/%Y")])
    index = indexes[unit]()
    form, after = in_a_table(rng, index[: len(steps)], case.values[steps])
    trial.model += f"; after {unit} in {form}"
    length = next(iter(case.indexes(ahead).values()))()
    with trial.library():
        path = flat(model.sample(length, 1, after=after))
    check_seasons(trial, case, "A forecast", path, ahead)
    if case.seasons != "month":
        every = plain.run_of(case.dates[steps[-1]], case.scheme.advance, 12)[1:]
        with trial.library():
            counted = flat(model.sample(11, 1, after=after))
        check_seasons(trial, case, "A forecast by a count", counted, every)
    history = np.append(case.values[steps[0] : steps[-1] + 1], [np.nan] * (11 - len(ahead)))
    with trial.library():
        expected = flat(model.sample(length, 1, after=history))
    trial.require(np.array_equal(path, expected), "A forecast's history is at other steps.")


def check_stated_gaps(rng, trial):
    """The seasons of a stated model go on through gaps, even recurring ones if they make a day."""
    freq, count = pick(rng, [("60min", 24), ("360min", 4), ("D", 7), ("MS", 12), ("D", 6)])
    steps = np.arange(count * int(rng.integers(3, 40)))
    if count == 6:
        steps = np.delete(steps[: int(rng.integers(9, 13))], rng.integers(2, 8))
    else:
        steps = steps[steps % int(rng.integers(count + 1, 3 * count)) < count]
    start = datetime.datetime(2030, int(rng.integers(1, 13)), 1)
    dates = pd.date_range(start, periods=steps[-1] + 1, freq=freq)[steps]
    trial.model += f"; stated with seasons={count}, at the steps {steps[:30]} of {freq}"
    with trial.library():
        model = vr.TimeSeries([stats.uniform(k) for k in range(count)], 0.5, seasons=count)
        path = flat(model.sample(dates, 1))
    trial.require(np.array_equal(path // 1, steps % count), "Gaps shift the seasons.")


def attempt(rng, trial):
    case = Case(rng)
    dates = [case.dates[step] for step in case.steps]
    place = case.calendar or case.zone or "no zone"
    trial.model = f"{case.scheme.name} from {dates[0]}, {place}, seasons={case.seasons!r}"
    indexes = case.indexes(dates)
    if case.is_yearly and (case.seasons > 300 or case.scheme.skips):
        trial.excuse("A season has few pairs, whose correlation its marginals may not allow.")
    model = fitted(rng, trial, case, indexes)
    check_correlations(trial, case, model)
    is_counted = case.seasons is None or (case.seasons in case.scheme.cycles and not case.zone)
    if is_counted and rng.random() < 0.5:
        indexes = as_numbers(rng, dates, case.steps, case.scheme)
    if not case.is_yearly or case.seasons < 300:
        twin = fitted(rng, trial, case, indexes)
        miss = np.abs(flat(twin.acf(1)) - flat(model.acf(1))).max()
        trial.require(miss < 1e-9, f"The two tables give models that differ by {miss:.3g}.")
    check_paths(rng, trial, case, model)
    check_forecast(rng, trial, case, model)
    if rng.random() < 0.3:
        check_stated_gaps(rng, trial)
