"""The marginals and lagged correlations of a record with gaps and missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, as_flag
from variates._inputs.frames import Indices
from variates._inputs.labels import find, positions
from variates._inputs.records import Record
from variates._marginals.empirical import Empirical, present_values
from variates._marginals.given import Marginals
from variates._series.seasons import Seasons, aligned_marginals
from variates._series.timeline import Timeline
from variates._vectors.data_correlation import correlation_of


class Estimates:
    def __init__(self, record: Record, seasons: Seasons) -> None:
        self._labels, self._seasons = record.table.labels, seasons
        if record.table.count == 0 or record.table.rows < 3:
            raise ValueError(
                f"data has {record.table.rows} rows and {record.table.count} variables, but needs "
                "at least three rows and a variable."
            )
        self._values, self.timeline, self._steps, season_of = record.with_months(
            seasons.are_months or None
        ).read_with("data", lambda rows: (rows.values, *Timeline.of_record(seasons, rows)))
        self._absent = set(self.timeline.absent)
        order = np.argsort(season_of, kind="stable")
        self._rows: list[Indices] = np.split(
            order, np.searchsorted(season_of[order], np.arange(1, seasons.count))
        )
        self._present = [
            [self._observed(s, j, own) for j in range(record.table.count)]
            for s, own in enumerate(self._rows)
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

    def _standardised(self, kind: str) -> Floats:
        scores = np.full(self._values.shape, np.nan)
        for rows, columns in zip(self._rows, self._present, strict=True):
            for j, values in enumerate(columns):
                if kind != "pearson":
                    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
                    own = (counts.cumsum() - counts / 2)[level]
                else:
                    own = np.ldexp(values, -np.frexp(np.abs(values).max())[1])
                if own.min() < own.max():
                    scores[rows[~np.isnan(self._values[rows, j])], j] = (
                        own - own.mean()
                    ) / own.std()
        return scores

    def acf(self, lags: int, kind: str, threads: int) -> tuple[Floats, Floats]:
        """The correlations and their standard errors.

        Each is from the pairs of steps that have both values, and is NaN if under three do.
        """
        if lags >= len(self._values):
            raise ValueError(
                f"lags = {lags} must be below the {len(self._values)} rows of data. Give a longer "
                "record, or fewer lags."
            )
        scores, count = self._standardised(kind), self._values.shape[1]
        table = np.full((self._seasons.count, lags + 1, count, count), np.nan)
        table[:, 0] = np.eye(count)
        present, pair_counts = 1.0 - np.isnan(scores), np.full(table.shape, np.inf)
        for season, rows in enumerate(self._rows):
            for lag in range(int(count == 1), lags + 1):
                wanted = self._steps[rows] - lag
                earlier = np.searchsorted(self._steps, wanted)
                exists = self._steps[earlier] == wanted
                pairs = (
                    scores[rows]
                    if lag == 0
                    else np.hstack([scores[rows[exists]], scores[earlier[exists]]])
                )
                table[season, lag] = _correlations(pairs, kind, threads)[:count, -count:]
                pair_counts[season, lag] = present[rows[exists]].T @ present[earlier[exists]]
        if lags > 0 and np.isnan(table[:, lags]).all() and not np.isnan(scores).all():
            raise ValueError(
                f"data has fewer than three pairs of values that are lags = {lags} steps apart. "
                "Give a longer record, or fewer lags."
            )
        return table, self._errors(table, pair_counts)

    def _errors(self, table: Floats, pair_counts: Floats) -> Floats:
        """Those of independent pairs, which persistence only makes larger.

        One is infinite if too few pairs tell a correlation between two values that vary.
        """
        varies = np.array([[np.ptp(each) > 0 for each in columns] for columns in self._present])
        seasons, lags = np.arange(len(table))[:, None], np.arange(table.shape[1])
        is_within = self.timeline.in_runs(self.timeline.spacing)
        earlier = varies[(seasons - (0 if is_within else lags)) % len(varies)]
        is_untold = (pair_counts < 3) & varies[seasons][..., None] & earlier[..., None, :]
        is_untold &= np.isnan(table)
        counts = np.maximum(pair_counts, 1)
        errors = np.fmax((1 - table**2) / np.sqrt(counts), 1 / counts)
        return np.where(is_untold, np.inf, errors)


def _correlations(columns: Floats, kind: str, threads: int) -> Floats:
    known = np.flatnonzero((~np.isnan(columns)).sum(axis=0) >= 3)
    corr = np.full((columns.shape[1],) * 2, np.nan)
    if len(known):
        corr[np.ix_(known, known)] = correlation_of(columns[:, known], kind, threads)
    np.fill_diagonal(corr, 1)
    return corr
