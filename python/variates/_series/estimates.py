"""The marginals and lagged correlations of a record with gaps and missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_flag
from variates._inputs.frames import Indices
from variates._inputs.labels import find, positions
from variates._inputs.records import Record
from variates._inputs.spacings import YEAR
from variates._inputs.targets import as_kind
from variates._marginals.empirical import Empirical, present_values
from variates._marginals.given import Marginals
from variates._series.seasons import Seasons, aligned_marginals
from variates._series.timeline import Timeline


class Estimates:
    def __init__(self, record: Record, seasons: Seasons) -> None:
        self._labels, self._seasons = record.table.labels, seasons
        if record.table.count == 0 or record.table.rows < 3:
            raise ValueError(
                f"data has {record.table.rows} rows and {record.table.count} variables, but needs "
                "at least three rows and a variable."
            )
        self._values, self.timeline, self._steps, self._season_of = record.with_months(
            seasons.are_months or None
        ).read_with("data", lambda rows: (rows.values, *Timeline.of_record(seasons, rows)))
        self._absent = set(self.timeline.absent)
        order = np.argsort(self._season_of, kind="stable")
        starts = np.searchsorted(self._season_of[order], np.arange(1, seasons.count))
        self._present = [
            [self._observed(s, j, own) for j in range(record.table.count)]
            for s, own in enumerate(np.split(order, starts))
        ]

    def _observed(self, season: int, j: int, rows: Indices) -> Floats:
        if season in self._absent:
            return np.zeros(1)  # A constant has no correlations. The timeline never draws it.
        when = f" in {self._seasons.names[season]}" if self._seasons.are_given else ""
        return present_values(f"Column {self._labels.quoted(j)}{when}", self._values[rows, j])

    def marginals(self, given: Any, smooth: bool) -> list[Marginals]:
        """A dict by name replaces those that it has, with one marginal or one for each season."""
        count, labels, seasons = self._values.shape[1], self._labels, self._seasons
        chosen: dict[int, list[Any]] = {}
        names = list(range(count)) if labels.names is None else labels.names
        if isinstance(given, Mapping) and (
            find(names, list(given)) or not seasons.are_given or len(given) != seasons.count
        ):
            for j, key in zip(positions("data", "column", names, list(given)), given, strict=True):
                chosen[j] = seasons.entries(f"marginals[{key!r}]", given[key])
        elif given is not None:
            return [
                aligned_marginals("marginals", each, labels, count)
                for each in seasons.marginals(given)
            ]
        smooth = as_flag("smooth", smooth)

        def law(s: int, j: int) -> Any:
            if j in chosen:
                return chosen[j][s]
            return Empirical(self._present[s][j], smooth and labels.categories_at(j) is None)

        return [
            Marginals([law(s, j) for j in range(count)], labels, count)
            for s in range(seasons.count)
        ]

    def acf(self, lags: int, kind: str, threads: int) -> tuple[Floats, Floats]:
        """The correlations, which are NaN if under three pairs tell them, and their errors."""
        return _core.sample_autocorrelation(
            self._values, lags, self._times(), as_kind(kind), threads
        )

    def record(self, memory: bool) -> tuple[Floats, _core.RecordTimes, bool]:
        return self._values, self._times(), memory

    def _times(self) -> _core.RecordTimes:
        spacing, recorded = self.timeline.spacing, self.timeline.recorded
        in_runs, year = self.timeline.in_runs(spacing), 0.0
        if spacing and recorded and recorded.origin is not None and recorded.holes is None:
            year = (recorded.origin.calendar.fixed_year or YEAR) / spacing.days
        # A record of under two years can only compare the seasons' own cycles.
        cycle = year if 2 <= year <= (self._steps[-1] + 1) / 1.99 else 0
        return _core.RecordTimes(self._seasons.count, in_runs, self._steps, self._season_of, cycle)
