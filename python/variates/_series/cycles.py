"""Which season a step is in: by its count, by the calendar, or by the wall clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variates._errors import warn_caller
from variates._inputs.arguments import Floats
from variates._inputs.dates import BILLION, DAY, Dates
from variates._inputs.frames import Indices
from variates._inputs.spacings import WEEKDAYS, YEAR, Fixed, Months, Spacing, duration_text

_PERIODS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "year": YEAR}
"""In days."""

_USUAL_COUNTS = {4: "year", 7: "week", 12: "year", 24: "day", 30: "year", 31: "year", 52: "year"}
_USUAL_COUNTS |= {168: "week", 365: "year", 366: "year"}
"""Numbers of seasons that are seldom meant as a plain count of steps, and what they stand for."""

_NUMBERED_PERIODS = (7, 10, 12, 24, 48, 52, 96, 100, 168, 365, 1000)
"""In steps: the periods that rows without a calendar are commonly numbered by."""


@dataclass(frozen=True)
class Cycle:
    """Each step has the next of `count` places."""

    count: int

    def is_strict(self, spacing: Spacing | None, dates: Dates | None) -> bool:
        """Whether no place is ever repeated or left out."""
        return True

    @property
    def counts_steps(self) -> bool:
        """Whether `places` needs steps that count from the origin. Otherwise it needs dates."""
        return type(self) is Cycle

    def places(self, steps: Indices, dates: Dates | None) -> Indices:
        return steps % self.count


@dataclass(frozen=True)
class MonthCycle(Cycle):
    count: int = 12

    def is_strict(self, spacing: Spacing | None, dates: Dates | None) -> bool:
        return spacing == Months(1)

    def places(self, steps: Indices, dates: Dates | None) -> Indices:
        assert dates is not None
        return dates.months_of_year()


@dataclass(frozen=True)
class ClockCycle(Cycle):
    """A day or a week on the wall clock, which repeats or skips an hour when it changes."""

    nanos: int
    origin: Dates

    def is_strict(self, spacing: Spacing | None, dates: Dates | None) -> bool:
        return dates is None or dates.offsets is None

    def places(self, steps: Indices, dates: Dates | None) -> Indices:
        assert dates is not None
        seconds = dates.seconds - int(self.origin.seconds[0])
        return np.floor(seconds * (BILLION / self.nanos) + 0.5).astype(np.int64) % self.count


@dataclass(frozen=True)
class YearCycle(Cycle):
    """Equal parts of the calendar's year, of which the first has `origin` at its middle."""

    step_days: float
    origin: Dates
    on_wall: bool = True
    """For steps within a day. Otherwise the clock keeps the offset of `origin` all year."""

    def is_strict(self, spacing: Spacing | None, dates: Dates | None) -> bool:
        year = None if dates is None else dates.calendar.fixed_year
        return year is not None and math.isclose(self.count * self.step_days, year)

    def _parts(self, dates: Dates) -> Floats:
        """How far into its year each date is."""
        has_leap_day = math.isclose(self.count * self.step_days, 366)
        length = dates.calendar.fixed_year or 365 + has_leap_day
        if self.step_days >= 1:
            return dates.days_into_year(length) / length
        if not self.on_wall and dates.offsets is not None and self.origin.offsets is not None:
            dates = dates.at(dates.clock(False) + self.origin.offsets[0])
        return (dates.days_into_year(length) + dates.seconds % DAY / DAY) / length

    def from_january(self) -> Self:
        """With a first part that starts on 1 January."""
        january = self.origin.calendar.first_days(self.origin.months // 12 * 12)
        seconds = (january + int(self.step_days / 2)) * DAY
        if self.step_days < 1:
            seconds += self.origin.seconds % max(round(self.step_days * DAY), 1)
        return replace(self, origin=replace(self.origin, seconds=seconds, index=None))

    def places(self, steps: Indices, dates: Dates | None) -> Indices:
        assert dates is not None
        parts = (self._parts(dates) - float(self._parts(self.origin)[0])) * self.count
        return np.floor(parts + 0.5).astype(np.int64) % self.count


def cycle_of(count: int, spacing: Spacing | None, origin: Dates | None) -> Cycle:
    """A year of steps follows the calendar, and whole days the wall clock, or they would drift."""
    if spacing is None or origin is None or origin.are_durations or count == 1:
        return Cycle(count)
    year, days = origin.calendar.fixed_year, spacing.days
    fewest = math.floor((year or 365) / days + 1e-6)
    most = math.ceil((year or 366) / days - 1e-6)
    is_uneven = isinstance(spacing, Fixed) or spacing == WEEKDAYS
    is_whole = days > 1 or spacing == WEEKDAYS or math.isclose(count * days, round(count * days))
    if is_uneven and is_whole and fewest <= count <= most:
        return YearCycle(count, days, origin)
    if isinstance(spacing, Fixed) and days < 1 and is_whole and origin.offsets is not None:
        return ClockCycle(count, spacing.nanos, origin)
    return Cycle(count)


def on_better_clock(
    cycle: Cycle, spacing: Spacing, dates: Dates, steps: Indices, values: Floats
) -> Cycle:
    """Traffic keeps to the wall clock, but sunshine to UTC.

    A record with a week at each offset can tell, and keeps the wall clock only if that is clearly
    better. A shorter one keeps it unless UTC is clearly better.
    """
    if cycle.counts_steps or spacing.days >= 1 or not dates.change_clocks:
        return cycle
    steady = replace(cycle, on_wall=False) if isinstance(cycle, YearCycle) else Cycle(cycle.count)
    offsets = dates.seconds - dates.clock(False)
    at_first_offset = np.count_nonzero(offsets == offsets[0])
    can_tell = min(at_first_offset, len(dates) - at_first_offset) * spacing.days >= 7
    usual, rival = (steady, cycle) if can_tell else (cycle, steady)
    places = [each.places(steps, dates) for each in (usual, rival)]
    for column in values.T:
        rows = np.flatnonzero(np.isfinite(column))
        ranks = np.searchsorted(np.sort(column[rows]), column[rows]).astype(np.float64)
        own, other = (_squares_within(each[rows], ranks) for each in places)
        # Without a cycle, twice the log-likelihood ratio has a deviation of 2 √count at most.
        if len(rows) and own > other * math.exp(min(10 * cycle.count**0.5 / len(rows), 50)):
            return rival
    return usual


def _squares_within(groups: Indices, values: Floats) -> float:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return float(((values - means[groups]) ** 2).sum())


@dataclass(frozen=True, eq=False)
class Holes:
    """The places of a longer cycle that never have a row, as Sundays. They are not steps."""

    cycle: Cycle
    seasons: Indices
    """That of each place, or -1."""

    @classmethod
    def of(
        cls, name: str, count: int, steps: Indices, spacing: Spacing | None, dates: Dates | None
    ) -> Self | None:
        """If the rows fill just `count` places of a usual period, three times or more.

        `steps` count from the first. With less evidence, the gaps are missing steps.
        """
        if count == 1 or len(steps) < 2 * count or steps[-1] == len(steps) - 1:
            return None
        if spacing is not None and dates is not None and _is_a_period(count, spacing, dates):
            return None
        is_in_doubt = False
        for cycle, is_usual in _longer_cycles(count, steps, spacing, dates):
            places = cycle.places(steps, dates)
            filled = np.unique(places)
            if len(filled) == count and _is_beyond_chance(count, cycle.count, steps):
                seasons = np.full(cycle.count, -1)
                seasons[filled] = np.arange(count)
                if is_usual and len(steps) >= 3 * count:
                    return cls(cycle, seasons)
                is_in_doubt |= bool((seasons[places] != steps % count).any())
            if (
                dates is None
                and cycle.count in (100, 1000)
                and len(filled) == count + 1 < 0.6 * cycle.count
            ):
                raise ValueError(
                    f"The index of {name} seems to be a year and a number within it, but has "
                    f"{len(filled)} such numbers for seasons = {count}. Give {name} dates."
                )
        if is_in_doubt:
            warn_caller(
                f"The gaps of {name} recur after every {count} rows. They are taken as missing "
                f"steps, through which the {count} seasons go on. If they are no steps, give "
                f"{name} without its dates or index."
            )
        return None


def _is_a_period(count: int, spacing: Spacing, dates: Dates) -> bool:
    """Whether `count` steps make a day, a week or the like."""
    periods = [*_PERIODS.values(), dates.calendar.fixed_year or YEAR]
    return any(math.isclose(count * spacing.days, days) for days in periods)


def _is_beyond_chance(count: int, length: int, steps: Indices) -> bool:
    """Whether the other gaps are too few to have left only `count` of `length` places filled."""
    cycles, rest = divmod(int(steps[-1]) + 1, length)
    missing = max(1 - len(steps) / (cycles * count + min(rest, count)), 0)
    return length * missing ** (cycles * (length - count)) < 1e-3


def _longer_cycles(
    count: int, steps: Indices, spacing: Spacing | None, dates: Dates | None
) -> Iterator[tuple[Cycle, bool]]:
    """Each with whether it is a usual period."""
    if spacing is None or dates is None:
        yield from ((Cycle(n), True) for n in (10, 100, 1000) if count < n <= steps[-1] / 2)
    else:
        for period, days in _PERIODS.items():
            exact = (dates.calendar.fixed_year or days if period == "year" else days) / spacing.days
            if not count < exact - 0.5 <= min(steps[-1], 1e6):
                continue
            if math.isclose(exact, round(exact)):
                yield cycle_of(round(exact), spacing, dates.first()), True
            elif period == "year":
                yield cycle_of(int(365 / spacing.days + 1e-6), spacing, dates.first()), True
    length = int((steps[count:] - steps[:-count]).min())
    if len(steps) >= 3 * count and length % count and length <= 1e6:
        yield Cycle(length), (dates is None or dates.are_durations) and length in _NUMBERED_PERIODS


def warn_if_adrift(name: str, cycle: Cycle, spacing: Spacing, dates: Dates) -> None:
    """For a count that seems meant as a day, a week or a year, but is none with this step."""
    if isinstance(cycle, YearCycle) or cycle.count == 1 or dates.are_durations:
        return
    days, year = cycle.count * spacing.days, dates.calendar.fixed_year or YEAR
    meant = "year" if abs(days / year - 1) < 0.05 else _USUAL_COUNTS.get(cycle.count)
    periods = [*_PERIODS.values(), 14, 21, 28, 364, year, year / 12]
    if meant is None or any(math.isclose(days, period) for period in periods):
        return
    ratio = days / (year if meant == "year" else _PERIODS[meant])
    if ratio > cycle.count / 2 or (ratio > 1 and math.isclose(ratio, round(ratio))):
        return
    steps = round(cycle.count / ratio if meant != "year" else int(year) / spacing.days, 1)
    steps = steps if isinstance(spacing, Fixed) else round(steps)
    advice = f"For a {meant}, pass seasons={int(steps)}. " if 1 < steps < 1e5 else ""
    if meant == "year" and spacing.days < 31:
        advice = 'For the calendar\'s months, pass seasons="month". ' + advice
    warn_caller(
        f"The dates of {name} are {spacing} apart, so seasons = {cycle.count} is a cycle of "
        f"{duration_text(days)}, and not a {meant}. {advice}If that cycle is meant, leave the "
        "dates out."
    )
