"""Which season each row of a matched series is in, and where the gaps between its rows are."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from variates._inputs.frames import Indices
from variates._inputs.libraries import is_from
from variates._inputs.records import Record, SeriesLayout
from variates._series.seasons import Seasons
from variates._series.timeline import Timeline


def _none() -> Indices:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class MatchedRows:
    """With one season, the rows count as consecutive steps, whatever their dates."""

    seasons: Seasons
    in_runs: bool = False
    season_of: Indices = field(default_factory=_none)
    """Empty for a cycle that starts at the first row."""
    steps: Indices = field(default_factory=_none)
    """Empty if there are no gaps."""

    def __post_init__(self) -> None:
        if "year" in self.seasons.cycles and self.in_runs:
            by_month = ("month", *self.seasons.cycles[1:])
            raise ValueError(
                f"seasons = {self.seasons.given!r} gives each day a law of its own, but a series "
                "is matched by reordering values within whole seasons. Pass "
                f"seasons={by_month if len(by_month) > 1 else 'month'!r}, or use TimeSeries."
            )

    @classmethod
    def of_length(cls, seasons: Seasons, length: Any, layout: SeriesLayout) -> Self:
        """Those of a path of a `TimeSeries`."""
        if seasons.count == 1:
            return cls(seasons)
        path = Timeline(seasons).steps(length, None, layout)
        if path.index is None:
            return cls(seasons)
        steps = np.arange(path.length) if path.kept is None else path.kept
        if len(path.seasons):
            return cls(seasons, path.in_runs, path.seasons[steps].astype(np.int64), steps)
        return cls(seasons, path.in_runs, (path.first_season + steps) % seasons.count, steps)

    @classmethod
    def of_record(cls, seasons: Seasons, record: Record) -> Self:
        """As `TimeSeries.from_data` reads them."""
        is_stationary = seasons.count == 1 and not seasons.cycles
        if is_stationary or record.table.rows < 2 or record.table.count == 0:
            return cls(seasons)
        timeline, steps, season_of = record.with_months(seasons.are_months or None).read_with(
            "data", lambda rows: Timeline.of_record(seasons, rows)
        )
        return cls(timeline.seasons, timeline.in_runs(timeline.spacing), season_of, steps)

    def native(self) -> tuple[int, bool, Any, Indices, int]:
        period = self.seasons.period if self.in_runs else 1
        return self.seasons.count, self.in_runs, self.season_of.astype(np.int32), self.steps, period


def season_labels(acf: Any) -> dict[Any, None] | None:
    """Those of its axis of seasons, as the keys of a dict."""
    if is_from(acf, "pandas", "DataFrame"):
        return dict.fromkeys(acf.index)
    if is_from(acf, "xarray", "DataArray") and acf.ndim in (2, 4):
        return dict.fromkeys(acf.indexes.get(acf.dims[0], ()))
    return None
