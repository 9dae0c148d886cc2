"""The step between the dates, or the numbers, that label the rows of a series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats
from variates._inputs.dates import BILLION, DAY, Dates, of_index
from variates._inputs.frames import Indices
from variates._inputs.libraries import is_from, pandas_or_none

NANOS_A_DAY = DAY * BILLION
YEAR = 365.2425
"""In days."""

MOST_PER_YEAR = 52
"""The parts of a year that an index may number. Not every year has a 53rd week."""

_JITTER = 0.25
"""The part of a step by which a label may be early or late."""
_MONTH_END = 27
"""The days from the 28th on are one place in a month."""

Flags = NDArray[np.bool_]


class Spacing:
    """Turns dates into whole numbers of steps, and back."""

    @property
    def days(self) -> float:
        """The mean length of a step."""
        raise NotImplementedError

    def _counted(self, dates: Dates, origin: Dates) -> tuple[Indices, Flags]:
        """The nearest step of each date, and whether it is off that step."""
        raise NotImplementedError

    def dates(self, start: Dates, steps: Indices) -> Dates:
        """Those of `steps`, which count from the first of `start`. They have no labels."""
        raise NotImplementedError

    def labelled_dates(self, start: Dates, steps: Indices) -> Dates:
        """With the kind of index, and the zone, of `start`."""
        return self.dates(start, steps).labelled_like(start, on_wall=True)

    def _placed(self, dates: Dates, origin: Dates) -> tuple[Indices, Flags]:
        steps, is_off = self._counted(dates, origin)
        is_off[1:] |= steps[1:] <= steps[:-1]
        return steps, is_off

    def fits(self, dates: Dates) -> bool:
        return not self._placed(dates, dates)[1].any()

    def steps(self, name: str, dates: Dates, origin: Dates) -> Indices:
        """How many steps each of the ascending `dates` is after the first of `origin`."""
        steps, is_off = self._placed(dates, origin)
        if is_off.any():
            raise ValueError(
                f"{name} has the date {dates.text(int(is_off.argmax()))}, which does not fit steps "
                f"of {self} from {origin.text(0)}. Use evenly spaced dates, which may have gaps; "
                "resample makes them."
            )
        return steps


@dataclass(frozen=True)
class Fixed(Spacing):
    """A length of time. Where clocks change, it may hold on the wall clock or in UTC."""

    nanos: int
    on_wall: bool = True
    """The clock that is tried first."""

    @property
    def days(self) -> float:
        return self.nanos / NANOS_A_DAY

    def _nearest(self, dates: Dates, origin: Dates, on_wall: bool) -> tuple[Indices, Floats]:
        by_wall = on_wall or dates.offsets is None or origin.offsets is None
        lead = dates.instant(0, by_wall) - origin.instant(0, by_wall)
        if self.nanos % NANOS_A_DAY == 0 and _go_by_days(dates, origin, lead):
            lead = (int(dates.seconds[0]) // DAY - int(origin.seconds[0]) // DAY) * NANOS_A_DAY
        whole, rest = divmod(lead, self.nanos)
        if rest == 0 and (dates.even_gap or 0) * BILLION == self.nanos:
            return np.arange(whole, whole + len(dates)), np.broadcast_to(0.0, len(dates))
        seconds = dates.clock(on_wall)
        exact = (seconds - seconds[0]) * (BILLION / self.nanos)
        exact += (rest - int(dates.nanos[0])) / self.nanos
        if dates.nanos.any():
            exact += dates.nanos / self.nanos
        steps = np.rint(exact)
        exact -= steps
        return steps.astype(np.int64) + whole, np.abs(exact, out=exact)

    def suited_to(self, dates: Dates, origin: Dates) -> Self:
        """On the clock that the dates keep to."""
        if dates.offsets is None:
            return self

        def miss(on_wall: bool) -> float:
            steps, misses = self._nearest(dates, origin, on_wall)
            return float(misses.max() + (np.diff(steps) <= 0).any())

        own = miss(self.on_wall)
        is_other = own > 1e-6 and miss(not self.on_wall) < own - 1e-6
        return replace(self, on_wall=self.on_wall != is_other)

    def _counted(self, dates: Dates, origin: Dates) -> tuple[Indices, Flags]:
        steps, misses = self._nearest(dates, origin, self.suited_to(dates, origin).on_wall)
        return steps, misses > _JITTER

    def dates(self, start: Dates, steps: Indices) -> Dates:
        seconds, nanos = divmod(self.nanos, BILLION)
        carried, nanos_left = np.divmod(steps * nanos + start.nanos[0], BILLION)
        return start.at(start.seconds[0] + steps * seconds + carried, nanos_left)

    def labelled_dates(self, start: Dates, steps: Indices) -> Dates:
        return self.dates(start, steps).labelled_like(start, self.suited_to(start, start).on_wall)

    def __str__(self) -> str:
        return duration_text(self.days)


def _go_by_days(dates: Dates, origin: Dates, lead: int) -> bool:
    """Whether dates that start `lead` nanoseconds after `origin` count by their calendar days.

    They do if they are at another time of day, on both clocks, and don't jitter across midnight.
    """
    apart = abs(int(dates.seconds[0]) % DAY - int(origin.seconds[0]) % DAY)
    if apart <= _JITTER * DAY or lead % NANOS_A_DAY == 0:
        return False
    are_zoned = dates.offsets is not None and origin.offsets is not None
    if are_zoned and (dates.instant(0) - origin.instant(0)) % NANOS_A_DAY == 0:
        return False
    return bool(np.ptp(dates.seconds % DAY) < DAY / 2)


@dataclass(frozen=True)
class Months(Spacing):
    """Some months, whichever day of each is named."""

    size: int

    @property
    def days(self) -> float:
        return self.size * YEAR / 12

    def _counted(self, dates: Dates, origin: Dates) -> tuple[Indices, Flags]:
        steps, rest = np.divmod(dates.months - origin.months[0], self.size)
        return steps, rest != 0

    def dates(self, start: Dates, steps: Indices) -> Dates:
        days, calendar = start.days_into_month, start.calendar
        are_ends = (days == calendar.days_in(start.months) - 1).all()
        day = 30 if are_ends else days.max() if days[0] >= _MONTH_END else days[0]
        return _in_months(start, start.months[0] + steps * self.size, day)

    def __str__(self) -> str:
        return _counted_text(self.size, "month")


@dataclass(frozen=True)
class SetDays(Spacing):
    """The same days of each week, month or year, such as weekdays or the 1st, 11th and 21st."""

    period: Literal["week", "month", "year", "common year"]
    """In a common year, dates keep their month and day. In a year they count from 1 January."""
    places: tuple[int, ...]
    """From 0, which in a week is Monday."""

    @classmethod
    def of(cls, period: Literal["month", "year", "common year"], dates: Dates) -> Self:
        places = np.unique(cls(period, ())._split(dates)[1])
        if period == "month" and places[-1] == _MONTH_END:
            places[-1] = dates.days_into_month.max()
        size = int(commonest(np.diff(places))) if len(places) > 2 else 1
        if period != "month" and size > 1 and not (np.diff(places) % size).any():
            places = np.arange(places[0] % size, 365, size)  # Also those that the record lacks.
        return cls(period, tuple(places.tolist()))

    @property
    def period_days(self) -> float:
        return {"week": 7, "month": YEAR / 12}.get(self.period, YEAR)

    @property
    def days(self) -> float:
        return self.period_days / len(self.places)

    def _split(self, dates: Dates) -> tuple[Indices, Indices]:
        if self.period == "week":
            return np.divmod(dates.days + 3, 7)
        if self.period == "month":
            return dates.months, np.minimum(dates.days_into_month, _MONTH_END)
        return dates.months // 12, dates.days_into_year(None if self.period == "year" else 365)

    def _since_1970(self, dates: Dates) -> tuple[Indices, Flags]:
        periods, places = self._split(dates)
        own = np.minimum(self.places, _MONTH_END if self.period == "month" else 366)
        slots = np.searchsorted(own, places)
        return periods * len(own) + slots, own[slots % len(own)] != places

    def _counted(self, dates: Dates, origin: Dates) -> tuple[Indices, Flags]:
        steps, is_off = self._since_1970(dates)
        return steps - self._since_1970(origin[:1])[0], is_off

    def dates(self, start: Dates, steps: Indices) -> Dates:
        periods, slots = np.divmod(steps + self._since_1970(start[:1])[0], len(self.places))
        places, calendar = np.array(self.places)[slots], start.calendar
        if self.period == "week":
            return start.on_days(7 * periods + places - 3)
        if self.period == "month":
            return _in_months(start, periods, places)
        if self.period == "common year" and not calendar.fixed_year:
            places += (places > 58) * (calendar.days_in(12 * periods, 12) - 365)
        return start.on_days(calendar.first_days(12 * periods) + places)

    def __str__(self) -> str:
        if self.period == "week":
            return "1 weekday"
        return f"1/{len(self.places)} {self.period.split()[-1]}"


WEEKDAYS = SetDays("week", (0, 1, 2, 3, 4))


def _in_months(start: Dates, months: Indices, days: Any) -> Dates:
    """A day that a month lacks is its last."""
    calendar = start.calendar
    last = calendar.days_in(months) - 1
    return start.on_days(calendar.first_days(months) + np.minimum(days, last))


def _counted_text(count: float, unit: str) -> str:
    return f"{count:g} {unit}{'s' * (count != 1)}"


def duration_text(days: float) -> str:
    units = {"day": 1, "hour": 24, "minute": 1440}
    unit = next((unit for unit, a_day in units.items() if days * a_day > 1 - 1e-9), "second")
    return _counted_text(round(days * units.get(unit, DAY), 9), unit)


def spacing_of(dates: Dates) -> Spacing:
    """The step of ascending dates. A single one counts by its freq, or in days."""
    dates = _continued(dates)
    if len(dates) < 2:
        return Fixed(NANOS_A_DAY)
    candidates = _candidates(dates)
    likeliest = next(candidates)
    if likeliest.fits(dates):
        return likeliest
    return next((each for each in candidates if each.fits(dates)), likeliest)


def spacing_of_both(earlier: Dates, later: Dates) -> Spacing:
    """A few `later` dates may not show the step alone. A freq holds if both parts agree on it."""
    own = spacing_of(later)
    if len(later) >= 8:
        return own
    has_freq = [getattr(each.index, "freq", None) is not None for each in (earlier, later)]
    # The freq of one date after one other may be just the default of date_range.
    is_stated = has_freq[0] or (has_freq[1] and len(earlier) + len(later) > 2)
    if is_stated and spacing_of(earlier) == own:
        return own
    return spacing_of(earlier.joined(later))


def _continued(dates: Dates) -> Dates:
    """Enough dates to show the step. A few may not reach a weekend, but their freq tells of it."""
    index, pandas = dates.index, pandas_or_none()
    if len(dates) == 0 or index is None or index.dtype == object or index.freq is None:
        return dates
    if is_from(index, "pandas", "PeriodIndex") and len(dates) == 1:
        starts = pandas.period_range(index[0], periods=12).asfreq("s", "start").asi8
        return dates.at(starts) if starts[1] > starts[0] else dates
    if is_from(index, "pandas", "PeriodIndex"):
        return dates
    if len(dates) >= 12 or dates.are_durations:
        return (
            dates[:40]
            if isinstance(index.freq, pandas.offsets.Tick | pandas.offsets.Day)
            else dates
        )
    if isinstance(index.freq, pandas.offsets.Tick):
        return Fixed(index.freq.nanos).dates(dates, np.arange(12))
    start = pandas.Timestamp(np.datetime64(int(dates.seconds[0]), "s"))
    return of_index(pandas.date_range(start, periods=12, freq=index.freq, unit="s"))


def _candidates(dates: Dates) -> Iterator[Spacing]:
    """The likeliest first."""
    gaps = dates.gaps(on_wall=True)
    if (usual := commonest(gaps)) < NANOS_A_DAY and dates.offsets is not None:
        usual = commonest(gaps := dates.gaps())
    has_calendar = not dates.are_durations
    if has_calendar and gaps.min() > 4 * NANOS_A_DAY:
        yield from _calendar_candidates(dates, gaps, usual)
    is_daily = has_calendar and usual == NANOS_A_DAY and not dates.calendar.fixed_year
    if is_daily and gaps.max() > 1.5 * usual and WEEKDAYS.fits(dates):
        yield WEEKDAYS
    for size in _sizes(gaps, [NANOS_A_DAY, 3600 * BILLION, 60 * BILLION, BILLION]):
        yield Fixed(round(size), size >= NANOS_A_DAY).suited_to(dates, dates)
    if gaps.min() == NANOS_A_DAY:  # A daily record may lack most days.
        yield Fixed(NANOS_A_DAY)


def _calendar_candidates(dates: Dates, gaps: Floats, usual: float) -> Iterator[Spacing]:
    """For steps of five days or more, which may differ in length as months and years do."""
    days = np.diff(dates.days)
    is_even = not (gaps % usual).any() or not (days % commonest(days)).any()
    months, place = np.diff(dates.months), dates.days_into_month
    if days.min() >= 25 and months.min() > 0:
        to_end = dates.calendar.days_in(dates.months) - place
        if not is_even or min(np.ptp(place), np.ptp(to_end)) <= 1:
            size = int(commonest(months))
            yield Months(int(months.min()) if (months % size).any() else size)
    for period in ("month", "year", "common year") if not is_even else ():
        found = SetDays.of(period, dates)
        apart = np.diff(found.places, append=found.places[0] + found.period_days)
        if 1 < len(found.places) < len(dates) - 1 and apart.max() < 1.35 * found.days:
            is_usual = abs(found.days * NANOS_A_DAY / usual - 1) < 0.2
            yield from [found] if is_usual else []


def commonest(values: NDArray[Any]) -> Any:
    """The least of them, if several are as common."""
    if 2 * np.count_nonzero(values == values[0]) > len(values):
        return values[0]
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _sizes(gaps: Floats, units: list[int]) -> Iterator[float]:
    """The steps that may lie behind some gaps. With jitter, a round number of `units` is likely."""
    yield float(commonest(gaps))
    shortest = gaps[gaps < 1.5 * gaps.min()]
    if 10 * len(shortest) >= len(gaps):
        size = float(shortest.mean())
    else:
        size = float(np.quantile(gaps, 0.25, method="lower"))
    for most in 1.5, 4.5, np.inf:
        short = gaps[gaps < most * size]
        size = float(short.sum() / np.rint(short / size).sum())
    yield from (round(size / unit) * unit for unit in units if size > 0.9 * unit)
    yield size


@dataclass(frozen=True)
class Numbering:
    """Rows that are labelled by ascending numbers, such as years, or what dropna leaves."""

    first: float
    size: float
    per_year: int | None = None
    """For numbers such as 200104, which are a year and one of this many parts of it."""

    @classmethod
    def of(cls, numbers: NDArray[Any]) -> Self | None:
        """None if they are on no grid."""
        first, gaps = numbers[0].item(), np.diff(numbers).astype(np.float64)
        if 1e5 < first < numbers[-1] // 100 * 100 < 1e6 and not (numbers % 1).any():
            by_year = cls(first, 1, int((numbers % 100).max()))
            steps = by_year.steps(numbers) if (numbers % 100).max() <= MOST_PER_YEAR else None
            if steps is not None and steps[-1] < 2 * len(steps):
                return by_year
        found = (cls(first, size) for size in (_sizes(gaps, []) if len(gaps) else [1]))
        return next((each for each in found if each.steps(numbers) is not None), None)

    @property
    def counts_rows(self) -> bool:
        return self.first in (0, 1) and self.size == 1

    def steps(self, numbers: NDArray[Any]) -> Indices | None:
        """Each gap is judged alone, as numbers that were rounded don't give the step exactly."""
        if self.per_year is not None:
            years, parts = np.divmod(numbers.astype(np.int64), 100)
            counts = (
                (years - int(self.first // 100)) * self.per_year + parts - int(self.first % 100)
            )
            return counts if 1 <= parts.min() <= parts.max() <= self.per_year else None
        exact = np.diff(numbers) / self.size
        gaps = np.rint(exact)
        if (gaps < 1).any() or (np.abs(exact - gaps) >= _JITTER).any() or gaps.sum() > 2**62:
            return None
        lead: int = round((numbers[0].item() - self.first) / self.size)
        steps: Indices = np.append(lead, gaps.astype(np.int64)).cumsum()
        return steps
