"""Which steps a path has, which season each is in, and which observations come before it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from variates import _core
from variates._errors import warn_caller
from variates._inputs.arguments import Floats, as_count, brief
from variates._inputs.date_columns import as_dates, as_numbers
from variates._inputs.dates import Dates
from variates._inputs.frames import Indices
from variates._inputs.records import Rows, SeriesLayout
from variates._inputs.spacings import (
    Months,
    Numbering,
    Spacing,
    spacing_of,
    spacing_of_both,
)
from variates._series.calendar_seasons import for_record, stated_spacing
from variates._series.cycles import Cycle
from variates._series.history import Past, aligned_history, record_of_history
from variates._series.season_map import SeasonMap
from variates._series.seasons import Seasons


@dataclass(frozen=True)
class Steps:
    length: int
    after: Floats
    first_season: int = 0
    in_runs: bool = False
    seasons: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    """That of each row of `after`, and then of each step, unless `first_season` tells them."""
    index: Any = None
    kept: Indices | None = None
    """The steps that are wanted, if the dates have gaps."""
    days: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    """In a smooth year: the day of each row of `after`, and then of each step."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """A model from a record knows its step, and where its seasons lie.

    Any other model learns both from the dates of each request.
    """

    seasons: Seasons
    recorded: SeasonMap | None = None
    numbering: Numbering | None = None
    """That of a record whose rows are labelled by numbers."""
    last_step: int = 0
    """That of the record's last row, with any holes counted."""

    @classmethod
    def of_record(cls, seasons: Seasons, rows: Rows) -> tuple[Self, Indices, Indices]:
        """Also the step and the season of each row."""
        dates, numbering = rows.dates, None
        if (seasons.are_months or seasons.cycles) and (dates is None or dates.are_durations):
            example = "12 for monthly" if seasons.inner is None else "24 for hourly"
            raise ValueError(
                f"seasons = {seasons.given!r} needs dates, and data has none. Give it a "
                f"DatetimeIndex or a column of dates, or pass seasons={example} values."
            )
        if dates is None:
            numbering, steps = rows.numbered("data")
            own = SeasonMap.of_steps("data", seasons, steps)
        else:
            spacing = spacing_of(dates)
            steps = spacing.steps("data", dates, dates)
            seasons = for_record(seasons, spacing, dates) if seasons.cycles else seasons
            own = SeasonMap.of_dates("data", seasons, spacing, dates, rows.values)
        season_of, last_step = own.at(steps, dates), int(steps[-1])
        has_values = np.asarray(~np.isnan(rows.values).all(axis=1))
        if not own.drifts:  # A smooth year bridges short gaps, so its fit tells what is absent.
            own = own.with_absent(steps, season_of, has_values, dates)
        if own.holes is not None:
            is_step = own.along(0, int(steps[-1]) + 1, dates, 0) >= 0
            is_step[steps] = True
            steps = is_step.cumsum()[steps] - 1
        return cls(seasons, own, numbering, last_step), steps, season_of

    @property
    def spacing(self) -> Spacing | None:
        """The step of a dated record."""
        return None if self.recorded is None else self.recorded.spacing

    @property
    def origin(self) -> Dates | None:
        """A date of a dated record."""
        return None if self.recorded is None else self.recorded.origin

    @property
    def absent(self) -> tuple[int, ...]:
        """The seasons that the record lacks. They are never drawn."""
        return () if self.recorded is None else self.recorded.absent

    def in_runs(self, spacing: Spacing | None) -> bool:
        """Whether a season lasts many steps."""
        return self.seasons.in_runs(spacing)

    def steps(self, length: Any, after: Any, layout: SeriesLayout) -> Steps:
        dates = as_dates("length", length)
        if after is None:
            return self._steps_after(Rows(np.empty((0, layout.count))), length, dates)
        record, date = record_of_history(after, layout)
        if self.numbering is not None and as_numbers(record.index) is not None:
            record = replace(record, dates=None)  # Numbers such as 200106 are like the record's.

        def read(rows: Rows) -> Steps:
            history = aligned_history(rows, record, date, layout, dates)
            return self._steps_after(history, length, dates)

        return record.with_months(self._goes_by_months(dates)).read_with("after", read)

    def _steps_after(self, history: Rows, length: Any, dates: Dates | None) -> Steps:
        """`dates` are those of `length`, if it has any."""
        if dates is not None:
            return replace(self._dated(dates, history), index=dates.index)
        if self.seasons.has_year or (type(length) is not int and np.ndim(length) > 0):
            is_dated = self.seasons.has_year
            wanted = f"dates, as the seasons {self._why_dated}" if is_dated else "a count, or dates"
            raise TypeError(
                f"length = {brief(length)} must be {wanted}. Pass pd.date_range(start, "
                "periods=...)."
            )
        count = as_count("length", length, 0, 2**62)
        if count == 0 or (len(history.values) == 0 and not self.absent):
            return Steps(count, history.values[:0])
        return self._counted(count, history)

    @property
    def _why_dated(self) -> str:
        return "are months" if self.seasons.are_months else "follow the calendar"

    def _goes_by_months(self, dates: Dates | None) -> bool | None:
        """Whether the step is a month. None if that is unknown, or if it is several months."""
        spacing = self.spacing
        if spacing is None and dates is not None and len(dates) > 1 and dates[:12].ascend:
            spacing = spacing_of(dates[:12])
        if self.seasons.are_months or spacing == Months(1):
            return True
        return None if spacing is None or isinstance(spacing, Months) else False

    def pieces(self, start: Dates | None, size: int, layout: SeriesLayout) -> Iterator[Steps]:
        """Those of an endless path. A piece's length includes any gap before it."""
        past = Past(np.empty((0, layout.count)), np.empty(0, np.int64))
        if start is None and (self.seasons.has_year or self.absent):
            why = self._why_dated if self.seasons.has_year else "are not all in the record"
            raise TypeError(f"The seasons {why}, so stream needs a date. Pass start='2030-01-01'.")
        if start is None:
            return itertools.repeat(Steps(size, past.values))
        if start.order("start") is not None:
            raise ValueError("The dates of start must ascend. Sort them.")
        return _dated_pieces(self._map_for("start", start), start, size, past)

    def _map_for(self, name: str, dates: Dates, earlier: Dates | None = None) -> SeasonMap:
        """The record's, or one that starts with the `earlier` dates, or else with `dates`."""
        own = self.recorded
        if own is None or own.origin is None or own.origin.are_durations != dates.are_durations:
            if (self.seasons.are_months or self.seasons.cycles) and dates.are_durations:
                raise TypeError(
                    f"{name} holds durations, but the seasons {self._why_dated}. Give dates."
                )
            every = dates if earlier is None else earlier.joined(dates)
            spacing = spacing_of(dates) if earlier is None else spacing_of_both(earlier, dates)
            spacing = stated_spacing(self.seasons, name, spacing, every)
            if earlier is not None:
                spacing.steps("after", earlier, dates)
            own = SeasonMap.of_dates(name, self.seasons, spacing, every, None)
            own = replace(own, absent=self.absent)
        self.in_runs(own.spacing)
        return own

    def _undated_steps(self, history: Rows) -> Indices:
        """From the start of a cycle, and without the record's holes."""
        numbering, steps = history.numbered("after", self.numbering, 2 * self.last_step)
        own = self.recorded
        if numbering is None or numbering is not self.numbering or own is None:
            return steps
        if not self._continues_record(numbering, steps):
            return steps - int(steps[0])
        if own.holes is None:
            return steps
        own.check_known("after", seasons := own.at(steps, None), None, are_drawn=False)
        return steps // own.cycle.count * self.seasons.count + seasons

    def _continues_record(self, numbering: Numbering, steps: Indices) -> bool:
        """Whether the index of `after`, which gives these `steps`, is plainly the record's own.

        Numbers of rows may be those of any table, so they must meet the record's end.
        """
        first, last, count = int(steps[0]), int(steps[-1]), self.seasons.count
        if numbering.per_year is not None:
            return True
        if not 0 <= first <= 2 * self.last_step:
            return False
        if not numbering.counts_rows or last == self.last_step:
            return True
        starts_anew = first + numbering.first <= 1
        meets_end = first <= self.last_step + count and last > self.last_step
        if meets_end and not starts_anew:
            return True
        if first % count and (meets_end or not starts_anew):
            warn_caller(
                f"The index of after starts at {int(first + numbering.first)}, and does not "
                "plainly continue the record's, so its first row is taken to be in the first "
                "season. If it is, pass an array; otherwise, start after where a cycle does."
            )
        return False

    def _counted(self, count: int, history: Rows) -> Steps:
        """The `count` steps after the last row."""
        if history.dates is None:
            own = SeasonMap(self.seasons, Cycle(self.seasons.count), absent=self.absent)
            past, last = Past(history.values, self._undated_steps(history)), None
        else:
            own = self._map_for("after", history.dates)
            dates = own.in_own_zone(history.dates)
            past, last = Past(history.values, _steps_of(own, "after", dates), dates), dates[-1:]
        first = int(past.steps[-1]) + 1 if len(past.steps) else 0
        if own.is_plain(last):
            season = own.along(first, first + 1, last, first - 1)[0]
            return Steps(count, past.filled_up_to(first), int(season))
        _core.check_draws(count, past.values.shape[1])
        steps = own.next_steps(first, count, last, first - 1)
        return _laid_out(own, steps, own.dates_at(last, steps - first + 1), past)

    def _dated(self, dates: Dates, history: Rows) -> Steps:
        if dates.order("length") is not None:
            raise ValueError("The dates of length must ascend. Sort them.")
        if len(dates) == 0:
            return Steps(0, history.values[:0], in_runs=self.in_runs(self.spacing))
        own = self._map_for("length", dates, history.dates)
        dates = own.in_own_zone(dates)
        steps = _steps_of(own, "length", dates)
        lead = int(steps[0])
        if history.dates is not None:
            return _laid_out(own, steps, dates, _dated_past(own, history, dates, lead))
        earlier = self._undated_steps(history)
        is_tied = self.seasons.are_months or self.seasons.labels_of or self.seasons.cycles
        is_free = not (own is self.recorded or is_tied)
        if len(earlier) and is_free:
            own = replace(own, shift=int(earlier[-1] + 1) % self.seasons.count)
        back = earlier - earlier[-1:] - 1
        if len(back) and own.holes is not None:
            cycles = int(back[0]) // self.seasons.count - 1
            seasons = own.along(lead + cycles * own.cycle.count, lead, dates, lead)
            back = np.flatnonzero(seasons >= 0)[back] - len(seasons)
        return _laid_out(own, steps, dates, Past(history.values, back + lead))


def _steps_of(own: SeasonMap, name: str, dates: Dates) -> Indices:
    steps = own.steps_of(name, dates)
    if len(steps) > 2 and steps[1] - steps[0] > 1 and np.diff(steps).min() > 1:
        raise ValueError(
            f"The dates of {name} are {spacing_of(dates)} apart, but the model's step is "
            f"{own.spacing}. Use that step, and resample the result."
        )
    return steps


def _dated_past(own: SeasonMap, history: Rows, later: Dates, lead: int) -> Past:
    """The first of the `later` dates is the step `lead`."""
    assert own.spacing is not None
    assert history.dates is not None
    dates = own.in_own_zone(history.dates)
    _steps_of(own, "after", dates)
    steps = own.spacing.steps("after", dates, later)
    if steps[-1] >= 0:
        raise ValueError(
            f"after ends on {dates.text(-1)}, in the step on which length starts. Start later than "
            "the last observation."
        )
    return Past(history.values, steps + lead, dates)


def _dated_pieces(own: SeasonMap, start: Dates, size: int, past: Past) -> Iterator[Steps]:
    assert own.spacing is not None
    local = own.in_own_zone(start)
    opening = own.steps_of("start", local[:1])
    own.check_known("start", own.at(opening, local[:1]), start, are_drawn=True)
    first = lead = int(opening[0])
    while True:
        steps = own.next_steps(first, size, local, lead, own.absent)
        dates = own.spacing.labelled_dates(start, steps - lead)
        yield replace(_laid_out(own, steps, own.in_own_zone(dates), past, first), index=dates.index)
        first = int(steps[-1]) + 1


def _laid_out(
    own: SeasonMap, steps: Indices, dates: Dates | None, past: Past, since: int | None = None
) -> Steps:
    """For the core, which draws the steps in gaps too, and knows nothing of holes.

    A piece of a stream has no past, but may have a gap from the step `since`.
    """
    lead, end = int(steps[0]), int(steps[-1]) + 1
    _core.check_draws(end - lead, past.values.shape[1])
    is_whole = end - lead == len(steps)
    if own.is_plain(dates):
        season = own.at(steps[:1], None if dates is None or own.cycle.counts_steps else dates[:1])
        kept = None if is_whole else steps - lead
        return Steps(end - lead, past.filled_up_to(lead), int(season[0]), kept=kept)
    seasons, past = own.at(steps, dates), past.recent(lead)
    own.check_known("length", seasons, dates, are_drawn=True)
    start = int(past.steps[0]) if len(past.steps) else lead if since is None else since
    places, past_places = steps - start, past.steps - start
    if start < lead or not is_whole:
        wanted, seasons = seasons, own.along(start, end, dates, lead)
        seasons[places] = wanted
    if past.dates is not None and len(past.steps):
        seasons[past_places] = own.at(past.steps, past.dates)
        own.check_known("after", seasons[past_places], past.dates, are_drawn=False)
    if own.holes is not None:
        closed = (seasons >= 0).cumsum() - 1
        places, past_places, seasons = closed[places], closed[past_places], seasons[seasons >= 0]
    first = int(places[0]) if len(past_places) else 0
    length, after = len(seasons) - first, Past(past.values, past_places).filled_up_to(first)
    kept = None if length == len(steps) else places - first
    in_runs = own.seasons.has_year and not own.is_strict(dates)
    if own.drifts:
        days = own.days(dates)
        if len(days) < len(seasons):
            wanted, days = days, own.days(own.dates_at(dates, np.arange(start, end) - lead))
            days[places] = wanted
        if past.dates is not None and len(past.steps):
            days[past_places] = own.days(past.dates)
        listed = seasons.astype(np.int32)
        return Steps(length, after, 0, in_runs, listed, kept=kept, days=days.astype(np.int32))
    is_strict = own.is_strict(dates) or (
        not in_runs and since is None and (np.diff(seasons) % own.seasons.count == 1).all()
    )
    if is_strict:
        return Steps(length, after, int(seasons[first]), kept=kept)
    return Steps(length, after, 0, in_runs, seasons.astype(np.int32), kept=kept)
