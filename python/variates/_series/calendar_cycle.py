"""Where a date lies in the year, the week and the day."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats
from variates._inputs.dates import BILLION, DAY, Dates
from variates._inputs.frames import Indices
from variates._inputs.spacings import Months, Spacing
from variates._series.cycles import ClockCycle, Cycle, on_better_clock
from variates._series.seasons import Seasons

_MONDAY = -3 * DAY
"""The start of the week in which 1970 began."""


@functools.cache
def _parts_of_days(parts: int, year_days: int) -> Indices:
    return np.array([_core.part_of_year(day, parts, year_days) for day in range(year_days)])


@dataclass(frozen=True)
class CalendarCycle(Cycle):
    """A place is the part of the year × the period, plus the step since midnight or Monday."""

    seasons: Seasons
    months: int = 0
    """The length of a step that is whole months."""
    delay: float = 0.0
    """The seconds from midnight to the first step of a day."""
    offset: int | None = None
    """The seconds ahead of UTC of a clock that holds all year, in place of the wall clock."""

    @classmethod
    def of(cls, seasons: Seasons, spacing: Spacing, dates: Dates, values: Floats | None) -> Self:
        """On the clock that suits a record's `values`, or else on the wall clock."""
        cycle = cls(seasons.count, seasons, spacing.size if isinstance(spacing, Months) else 0)
        if seasons.inner is None or spacing.days >= 1:
            return cycle
        step = cycle._step_seconds
        delay = (int(dates.seconds[0]) % DAY + int(dates.nanos[0]) / BILLION) % step
        cycle = replace(cycle, delay=delay - step * (delay > 0.99 * step))
        if values is None or dates.offsets is None:
            return cycle
        wall = ClockCycle(seasons.period, round(step * BILLION), dates.first())
        steps = spacing.steps("data", dates, dates)
        is_steady = on_better_clock(wall, spacing, dates, steps, values) is not wall
        return replace(cycle, offset=int(dates.offsets.min())) if is_steady else cycle

    @property
    def _step_seconds(self) -> float:
        return (7 if self.seasons.inner == "week" else 1) * DAY / self.seasons.period

    def is_strict(self, spacing: Spacing | None, dates: Dates | None) -> bool:
        if self.seasons.has_year:
            return not self.seasons.in_runs(spacing)
        return dates is None or dates.offsets is None or self._step_seconds >= DAY

    def _local(self, dates: Dates) -> Dates:
        if self.offset is None or dates.offsets is None:
            return dates
        return dates.at(dates.clock(False) + self.offset, dates.nanos)

    def days(self, dates: Dates) -> Indices:
        """Those of the model's year. In a year of 365, 29 February is the 28th once more."""
        length, dates = self.seasons.year_days, self._local(dates)
        if length <= 12:
            return dates.months_of_year() * length // 12
        own = dates.calendar.fixed_year or 365
        if self.months:
            dates = dates.at((dates.calendar.first_days(dates.months) + 15 * self.months) * DAY)
        days = dates.days_into_year(own)
        return days if own == length else (2 * days + 1) * length // (2 * own)

    def places(self, steps: Indices, dates: Dates | None) -> Indices:
        assert dates is not None
        seasons, local = self.seasons, self._local(dates)
        places = np.zeros(len(dates), np.int64)
        if seasons.year_days > 12:
            places = _parts_of_days(seasons.parts, seasons.year_days)[self.days(dates)]
        elif seasons.has_year:
            places = local.months_of_year() * seasons.parts // 12
        if seasons.inner is None:
            return places
        seconds = (local.seconds - _MONDAY) % (7 * DAY)
        if self._step_seconds >= DAY:
            return places * seasons.period + np.minimum(seconds // DAY, seasons.period - 1)
        step = self._step_seconds
        exact = (seconds + local.nanos / BILLION - self.delay) / step
        # A date halfway between two of the record's steps takes the one of its own hour.
        phases = np.floor(exact + (0.5 + 1e-6 if self.delay > step / 4 else 0.5 - 1e-6))
        return places * seasons.period + phases.astype(np.int64) % seasons.period
