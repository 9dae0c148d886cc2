"""Where the seasons lie among the steps of a record, or of a request."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.dates import Dates
from variates._inputs.frames import Indices
from variates._inputs.spacings import YEAR, Flags, Spacing
from variates._series.calendar_cycle import CalendarCycle
from variates._series.cycles import (
    Cycle,
    Holes,
    MonthCycle,
    YearCycle,
    cycle_of,
    on_better_clock,
    warn_if_adrift,
)
from variates._series.seasons import Seasons


@dataclass(frozen=True, eq=False)
class SeasonMap:
    """Steps count from `origin`, or without dates from the first row."""

    seasons: Seasons
    cycle: Cycle
    spacing: Spacing | None = None
    origin: Dates | None = None
    holes: Holes | None = None
    shift: int = 0
    """The season at the origin."""
    absent: tuple[int, ...] = ()
    """The seasons that the record lacks, as the winter months of a summer's record."""

    @classmethod
    def of_steps(cls, name: str, seasons: Seasons, steps: Indices) -> Self:
        holes = Holes.of(name, seasons.count, steps, None, None)
        return cls(seasons, holes.cycle if holes else Cycle(seasons.count), holes=holes)

    @classmethod
    def of_dates(
        cls, name: str, seasons: Seasons, spacing: Spacing, dates: Dates, values: Floats | None
    ) -> Self:
        """With the cycle that suits these dates, and their `values` if they are a record's."""
        count, origin = seasons.count, dates.first()
        if seasons.cycles:
            return cls(seasons, CalendarCycle.of(seasons, spacing, dates, values), spacing, origin)
        if seasons.are_months or count == 1:
            return cls(seasons, MonthCycle() if seasons.are_months else Cycle(1), spacing, origin)
        steps, cycle = spacing.steps(name, dates, origin), cycle_of(count, spacing, origin)
        holes = (
            None if isinstance(cycle, YearCycle) else Holes.of(name, count, steps, spacing, dates)
        )
        if holes is None:
            warn_if_adrift(name, cycle, spacing, dates)
            if values is not None:
                cycle = on_better_clock(cycle, spacing, dates, steps, values)
        found = cls(seasons, holes.cycle if holes else cycle, spacing, origin, holes)
        return found._from_first_label(spacing, origin)

    def _from_first_label(self, spacing: Spacing, origin: Dates) -> Self:
        """Seasons that are labelled as parts of a year or a week start where that does."""
        period, cycle = self.seasons.labels_of, self.cycle
        if period is None or origin.are_durations:
            return self
        if period == "year" and isinstance(cycle, YearCycle) and self.holes is None:
            return replace(self, cycle=cycle.from_january())
        if not math.isclose(cycle.count * spacing.days, YEAR if period == "year" else 7):
            return self
        monday = origin.days - (origin.days + 3) % 7
        start = origin.calendar.first_days(origin.months // 12 * 12) if period == "year" else monday
        earlier = np.arange(-cycle.count, 0)
        dates = spacing.dates(origin, earlier)
        is_before = (dates.days >= start) & (self.at(earlier, dates) >= 0)
        return replace(self, shift=int(is_before.sum()) % self.seasons.count)

    def steps_of(self, name: str, dates: Dates) -> Indices:
        """From the origin if the seasons depend on that, and otherwise from the first date."""
        assert self.spacing is not None
        assert self.origin is not None
        is_tied = self.seasons.count > 1 and self.cycle.counts_steps
        return self.spacing.steps(name, dates, self.origin if is_tied else dates)

    def dates_at(self, dates: Dates | None, steps: Indices) -> Dates | None:
        """Those that are `steps` after the first of `dates`, if the seasons depend on them."""
        if dates is None or self.spacing is None or self.cycle.counts_steps:
            return None
        is_zoned = dates.has_zone_rules and self.spacing.days < 1 and len(steps) > 0
        return (self.spacing.labelled_dates if is_zoned else self.spacing.dates)(dates, steps)

    def in_own_zone(self, dates: Dates) -> Dates:
        """An hour of the day is that of the record's place."""
        if self.spacing is None or self.origin is None or self.spacing.days >= 1:
            return dates
        is_by_hour = not (self.seasons.are_months or self.cycle.counts_steps)
        return dates.in_zone_of(self.origin) if is_by_hour else dates

    def is_strict(self, dates: Dates | None) -> bool:
        """Whether each step that is no hole has the next season."""
        return self.cycle.is_strict(self.spacing, dates)

    def is_plain(self, dates: Dates | None) -> bool:
        """Whether the first step's season tells all that there is to know."""
        is_whole = self.holes is None and not self.absent
        return is_whole and not self.drifts and self.is_strict(dates)

    @property
    def drifts(self) -> bool:
        """Whether the steps need their days. Stated marginals hold as they are for whole parts."""
        days = self.seasons.year_days
        return days > 0 and (days <= 12 or self.seasons.in_runs(self.spacing))

    def days(self, dates: Dates | None) -> Indices:
        """The day of each date in the year of a model that drifts."""
        assert isinstance(self.cycle, CalendarCycle)
        assert dates is not None
        return self.cycle.days(dates)

    def at(self, steps: Indices, dates: Dates | None) -> Indices:
        """The season of each step, or -1 in a hole."""
        places = self.cycle.places(steps, dates)
        seasons = places if self.holes is None else self.holes.seasons[places]
        if self.shift == 0:
            return seasons
        return np.where(seasons < 0, -1, (seasons + self.shift) % self.seasons.count)

    def along(self, first: int, end: int, dates: Dates | None, lead: int) -> Indices:
        """`at` for each step from `first` up to `end`. The first of `dates` is the step `lead`."""
        steps = np.arange(first, end)
        return self.at(steps, self.dates_at(dates, steps - lead))

    def next_steps(
        self, first: int, count: int, dates: Dates | None, lead: int, skipped: tuple[int, ...] = ()
    ) -> Indices:
        """From `first` on, but for holes and the seasons `skipped`. The rest is as for `along`."""
        steps, span = np.arange(first, first + count), count
        while self.holes is not None or skipped:
            span *= 2
            seasons = self.along(first, first + span, dates, lead)
            steps = first + np.flatnonzero(~np.isin(seasons, (-1, *skipped)))
            if len(steps) >= count:
                break
        return steps[:count]

    def check_known(
        self, name: str, seasons: Indices, dates: Dates | None, *, are_drawn: bool
    ) -> None:
        """Nothing can be in a hole, and nothing is drawn in an absent season."""
        absent = self.absent if are_drawn else ()
        if self.holes is None and not absent:
            return
        if len(unknown := np.flatnonzero(np.isin(seasons, (-1, *absent)))):
            row = int(unknown[0])
            which = f"the step {row}" if dates is None else f"the date {dates.text(row)}"
            season = "none of the seasons" if seasons[row] < 0 else self.seasons.names[seasons[row]]
            raise ValueError(
                f"{name} has {which}, which is in {season}. The record has no rows at that point "
                "of any cycle, so pass only dates like the record's."
            )

    def with_absent(
        self, steps: Indices, seasons: Indices, has_values: Flags, dates: Dates | None
    ) -> Self:
        """Those that a record lacks. It may not lack them just because it ends too soon."""
        absent = np.flatnonzero(np.bincount(seasons, has_values, self.seasons.count) == 0)
        if len(absent) in (0, self.seasons.count):
            return self
        is_cut_short = steps[-1] < self.seasons.count
        if self.seasons.has_year and dates is not None:
            following = self.along(int(steps[-1]) + 1, int(steps[-1]) + 2, dates, 0)[0]
            is_mid_part = following // self.seasons.period == seasons[-1] // self.seasons.period
            is_cut_short = dates.months[-1] - dates.months[0] < 12 and is_mid_part
        if is_cut_short:
            raise ValueError(
                f"data has no rows in {self.seasons.names[absent[0]]}. Give a record of all "
                "seasons, or fewer seasons."
            )
        return replace(self, absent=tuple(absent.tolist()))
