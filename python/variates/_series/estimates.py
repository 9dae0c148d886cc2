"""The marginals and lagged correlations of a record with gaps and missing values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats
from variates._inputs.dates import Dates
from variates._inputs.frames import Indices
from variates._inputs.labels import find, positions
from variates._inputs.records import Record
from variates._inputs.spacings import YEAR
from variates._inputs.targets import as_kind
from variates._marginals.empirical import present_values
from variates._marginals.families import is_unfrozen
from variates._marginals.from_data import OBSERVED, Fitting
from variates._marginals.given import Marginals
from variates._marginals.scipy_laws import is_discrete
from variates._series.seasons import Seasons, aligned_marginals
from variates._series.timeline import Timeline


class Estimates:
    def __init__(self, record: Record, seasons: Seasons, threads: int = 0) -> None:
        self._labels = record.table.labels
        if record.table.count == 0 or record.table.rows < 3:
            raise ValueError(
                f"data has {record.table.rows} rows and {record.table.count} variables, but needs "
                "at least three rows and a variable."
            )
        rows, self.timeline, self._steps, self._season_of = record.with_months(
            seasons.are_months or None
        ).read_with("data", lambda rows: (rows, *Timeline.of_record(seasons, rows)))
        self._values, self._stated = rows.values, set[int]()
        self._continuous, self._counted = set[int](), set[int]()
        self._seasons = seasons = self.timeline.seasons
        self._times = self._record_times(rows.dates)
        self._year: _core.SmoothYear | None = None
        if seasons.year_days:
            self._take_drift_out(record, threads)
            return
        self._absent = set(self.timeline.absent)
        order = np.argsort(self._season_of, kind="stable")
        starts = np.searchsorted(self._season_of[order], np.arange(1, seasons.count))
        self._present = [
            [self._observed(s, j, own) for j in range(record.table.count)]
            for s, own in enumerate(np.split(order, starts))
        ]

    def _record_times(self, dates: Dates | None) -> _core.RecordTimes:
        timeline, seasons = self.timeline, self._seasons
        assert timeline.recorded is not None
        spacing, recorded = timeline.spacing, timeline.recorded
        in_runs, year = timeline.in_runs(spacing), 0.0
        if spacing and recorded.origin is not None and recorded.holes is None:
            year = (recorded.origin.calendar.fixed_year or YEAR) / spacing.days
        # A record of under two years can only compare the seasons' own cycles.
        cycle = year if 2 <= year <= (self._steps[-1] + 1) / 1.99 else 0
        return _core.RecordTimes(
            seasons.count,
            in_runs,
            self._steps,
            self._season_of,
            cycle,
            seasons.period if in_runs else 1,
            seasons.year_days,
            recorded.days(dates) if seasons.year_days else np.empty(0, np.int32),
        )

    def _take_drift_out(self, record: Record, threads: int) -> None:
        """Leaves the values, and each season's sample, on the scale of that season's marginal."""
        count, recorded = record.table.count, self.timeline.recorded
        assert recorded is not None
        discrete = [j for j in range(count) if self._labels.categories_at(j) is not None]
        names = record.layout().names()
        self._year = year = _core.SmoothYear(self._values, self._times, discrete, names, threads)
        self._values, self._absent = year.values, set(year.absent_seasons)
        recorded = replace(recorded, absent=tuple(year.absent_seasons))
        self.timeline = replace(self.timeline, recorded=recorded)
        self._present = [
            [year.sample(s * count + j) for j in range(count)] for s in range(self._seasons.count)
        ]

    def drift(self, smooth: bool) -> list[_core.SeasonalDrift | None]:
        """Of a smooth year, after `marginals`. It is None for a variable with stated marginals."""
        drift = [] if self._year is None else self._year.drift()
        for j, own in enumerate(drift):
            is_continuous = j in self._continuous or (smooth and j not in self._counted)
            own.is_whole = own.is_whole and not is_continuous
        return [None if j in self._stated else own for j, own in enumerate(drift)]

    def _observed(self, season: int, j: int, rows: Indices) -> Floats:
        if season in self._absent:
            return np.zeros(1)  # A constant has no correlations. The timeline never draws it.
        when = f" in {self._seasons.names[season]}" if self._seasons.are_given else ""
        return present_values(f"Column {self._labels.quoted(j)}{when}", self._values[rows, j])

    def marginals(self, given: Any, fitting: Fitting) -> list[Marginals]:
        """A dict by name replaces those that it has, with one marginal or one for each season."""
        count, labels, seasons = self._values.shape[1], self._labels, self._seasons
        laws = [[OBSERVED] * count for _ in self._present]
        names = list(range(count)) if labels.names is None else labels.names
        if isinstance(given, Mapping) and (
            find(names, list(given)) or not seasons.are_given or len(given) != seasons.count
        ):
            for j, key in zip(positions("data", "column", names, list(given)), given, strict=True):
                for s, law in enumerate(seasons.entries(f"marginals[{key!r}]", given[key])):
                    laws[s][j] = law
        elif given is not None:
            laws = [
                aligned_marginals("marginals", each, labels, count).items
                for each in seasons.marginals(given)
            ]
        for j, column in enumerate(zip(*laws, strict=True)):
            self._note_laws(j, column)
        return fitting.by_season(laws, self._present, labels, seasons.names)

    def _note_laws(self, j: int, laws: tuple[Any, ...]) -> None:
        """A fitted family follows the record's drift, as the observations do."""
        if laws[0] is OBSERVED:
            return
        if not all(map(is_unfrozen, laws)):
            self._stated.add(j)
        elif not all(map(is_discrete, laws)):
            self._continuous.add(j)
        elif self._year is not None and self._year.drift()[j].is_whole:
            self._counted.add(j)
            for season in self._present:
                season[j] = season[j].round()

    def acf(self, lags: int, kind: str, threads: int) -> tuple[Floats, Floats]:
        """The correlations, which are NaN if under three pairs tell them, and their errors."""
        if self._year is not None:
            return self._year.acf(lags, self._times, as_kind(kind), threads)
        return _core.sample_autocorrelation(self._values, lags, self._times, as_kind(kind), threads)

    def record(self, memory: bool) -> tuple[Floats, _core.RecordTimes, bool]:
        return self._values, self._times, memory
