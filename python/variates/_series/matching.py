"""One series that itself has the target autocorrelation."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from variates import _core, _plots
from variates._inputs.arguments import Floats, RngLike, as_count, as_threads
from variates._inputs.date_columns import as_dates
from variates._inputs.labels import Labels
from variates._inputs.records import Record, SeriesLayout
from variates._inputs.targets import MatchKind, as_kind
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._series.calendar_seasons import for_marginals, seasons_of
from variates._series.matched_rows import MatchedRows, season_labels
from variates._series.seasons import Seasons
from variates._series.targets import SeriesTarget, as_given, as_lags, layout_for, worst_entry
from variates._series.time_series import SeasonsLike
from variates._vectors.iteration import Iteration


@dataclass(frozen=True, repr=False, eq=False)
class SeriesResult:
    """A series, and how close its own autocorrelation is to the target.

    Attributes
    ----------
    sample
        A value or a row for each step, with the labels and dates that were given.
    acf, target
        The sample's own autocorrelation and the target, at the lags that were matched. The first is
        the usual estimator, which divides by the length.

        With seasons, their axis comes first. Each value is standardised by its own season's mean
        and deviation, and ``acf[s, k]`` is ``np.corrcoef`` of the steps of season s with those k
        before. It is NaN in both if either season is constant, or has fewer than three such pairs.
    max_error
        The largest absolute entry of ``target - acf``, apart from NaN.
    history
        ``history[k]`` is `max_error` after k iterations.
    converged
        Whether `max_error` is within ``tol``, or within 1e-4 if none was given.

    Examples
    --------
    >>> r = vr.match_series(stats.expon(), [1, 0.6, 0.5], length=10_000, rng=0)
    >>> r.acf.round(3), r.converged
    (array([1. , 0.6, 0.5]), True)
    """

    __module__ = "variates"

    sample: Any
    acf: Floats
    target: Floats
    max_error: float
    history: Floats
    converged: bool

    @property
    def max_error_history(self) -> Floats:
        """`history`, under the name that has the same meaning in a `MatchResult`."""
        return self.history

    def plot(self, axes: Any = None) -> Any:
        """Draw the convergence, and the result against the target, and return the two Axes."""
        target, acf = _with_all_axes(self.target), _with_all_axes(self.acf)
        return _plots.series_convergence(axes, self.history, target, acf)

    def __repr__(self) -> str:
        seasons, lags = _with_all_axes(self.acf).shape[:2]
        cycle = f"seasons={seasons}, " if self.acf.ndim % 2 == 0 else ""
        return (
            f"SeriesResult({len(self.sample)} steps, {cycle}lags={lags - 1}, "
            f"max_error={self.max_error:.2g}, converged={self.converged})"
        )


def _with_all_axes(table: Floats) -> Floats:
    """Those of season, lag, variable and variable."""
    table = table if table.ndim > 2 else table[..., None, None]
    return table if table.ndim == 4 else table[None]


def match_series(
    marginals: Any,
    acf: Any,
    *,
    length: Any,
    seasons: SeasonsLike = None,
    lags: int | None = None,
    tol: float | None = None,
    max_iter: int = 30,
    rng: RngLike = None,
    kind: MatchKind = "pearson",
    on_infeasible: Literal["raise", "nearest"] = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> SeriesResult:
    """One series whose own sample autocorrelation is the target, at the lags 0 to `lags`.

    Each variable holds exactly the quantiles of its marginal at ``(k + 0.5) / length``. With
    `seasons`, that holds for the steps of each season, with their number in place of `length`.

    Parameters
    ----------
    marginals, acf, seasons, on_infeasible
        As for `TimeSeries`, except for a smooth ``"year"``: use ``"month"`` in its place.
    length
        The number of steps, or their dates. With ``seasons="month"`` it must be dates.
    lags
        The last lag to match. For an array `acf`, the default is its last lag. For a kernel or a
        function it is 100, or a quarter of the length if that is 100 or less. With seasons it is
        ``length // (10 * seasons * variables)``, from 1 to 100, or to 10 for steps within months.
    tol
        Stop once `max_error` is within this. By default it aims for 1e-5, and stops earlier if
        nothing improves. With 0, all `max_iter` iterations run.
    max_iter, kind, rng, threads, progress
        As for `match`.

    Returns
    -------
    SeriesResult
        The series is its ``sample``.

    Examples
    --------
    >>> r = vr.match_series(stats.gamma(0.5), vr.kernels.Hurst(0.8), length=100_000, rng=1)
    >>> r.sample.shape, r.acf.shape, bool(r.max_error < 2e-5)
    ((100000,), (101,), True)
    >>> laws = [stats.gamma(2 + month) for month in range(12)]
    >>> r = vr.match_series(laws, 0.6, length=12_000, seasons=12, rng=1)
    >>> years = r.sample.reshape(-1, 12)
    >>> r.acf.shape, float(np.corrcoef(years[:, 3], years[:, 2])[0, 1].round(4))
    ((12, 2), 0.6)
    """
    cycle = for_marginals(seasons_of(seasons, marginals), marginals)
    laws = cycle.marginals(marginals)
    target = SeriesTarget.of(cycle.in_order(acf), laws[0].labels, has_seasons=cycle.are_given)
    layout = layout_for(laws[0].labels, laws[0].count, target)
    dates = as_dates("length", length)
    size = as_count("length", length if dates is None else len(dates), 2)
    rows = MatchedRows.of_length(cycle, size if dates is None else length, layout)
    settings = _Settings(tol, max_iter, on_infeasible, rng, threads, progress, kind, lags, rows)
    with settings.native("match_series", layout) as options:
        use = Use(kind == "pearson", as_threads(threads))
        tables = to_natives(_in_one_list(laws, layout, cycle), use)
        report = _core.match_series(tables, target.native(), size, options)
    index = None if dates is None else dates.with_timestamps().index
    return settings.result(report, layout.wrap(report.sample, index), layout)


def _in_one_list(laws: list[Marginals], layout: SeriesLayout, cycle: Seasons) -> Marginals:
    """Those of all the variables in the first season, then in the second."""
    items = [law for each in laws for law in each.items * (layout.count // len(each.items))]
    labels = laws[0].labels
    if len(laws) > 1:
        own = layout.labels.texts() or list(map(str, range(layout.count)))
        labels = Labels([f"{name} in {season}" for season in cycle.names for name in own])
    return Marginals(items, labels, len(items))


def reorder_series(
    data: Any,
    acf: Any = None,
    *,
    seasons: SeasonsLike = None,
    lags: int | None = None,
    tol: float | None = None,
    max_iter: int = 30,
    rng: RngLike = None,
    kind: MatchKind = "pearson",
    on_infeasible: Literal["raise", "nearest"] = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> SeriesResult:
    """Exactly the values of `data`, in a new order that has the target autocorrelation.

    Parameters
    ----------
    data
        One variable, or a table with a column for each. Its index or dates stay in place.
        Without seasons, its rows count as consecutive steps.
    acf
        As for `TimeSeries`. By default it is the data's own, which makes a surrogate: another
        series with the same values and the same autocorrelation.
    seasons
        As for `TimeSeries.from_data`, with ``"month"`` in place of a smooth ``"year"``. Each value
        stays in its own season, and rows on either side of a gap in the dates are no neighbours.
    lags, tol, max_iter, kind, on_infeasible, rng, threads, progress
        As for `match_series`.

    Returns
    -------
    SeriesResult
        The series is its ``sample``, in the same kind of container as `data`.

    Examples
    --------
    >>> record = vr.TimeSeries(stats.gamma(2), 0.8).sample(5000, rng=1)
    >>> r = vr.reorder_series(record, lags=20, rng=2)
    >>> np.array_equal(np.sort(r.sample), np.sort(record)), r.converged
    (True, True)
    """
    record = Record.of("data", data)
    layout = record.layout()
    if record.dates is not None and (record.dates.gaps() < 0).any():
        raise ValueError("The dates of data must ascend. Sort it by them.")
    rows = MatchedRows.of_record(seasons_of(seasons, season_labels(acf)), record)
    cycle, target = rows.seasons, None
    if acf is not None:
        given = SeriesTarget.of(cycle.in_order(acf), layout.labels, has_seasons=cycle.are_given)
        target = given.native()
    settings = _Settings(tol, max_iter, on_infeasible, rng, threads, progress, kind, lags, rows)
    with settings.native("reorder_series", layout) as options:
        report = _core.reorder_series(record.table.working_copy(), target, options)
    return settings.result(report, record.reordered(report.sample, report.indices), layout)


@dataclass(frozen=True)
class _Settings(Iteration):
    kind: str
    lags: int | None
    rows: MatchedRows

    @contextlib.contextmanager
    def native(self, function: str, layout: SeriesLayout) -> Iterator[_core.SeriesMatchOptions]:
        lags = None if self.lags is None else as_lags(self.lags)
        kind = as_kind(self.kind, MatchKind)
        with self.shared_options(function, layout.names()) as shared:
            yield _core.SeriesMatchOptions(lags, kind, *shared, *self.rows.native())

    def result(self, report: _core.SeriesMatch, sample: Any, layout: SeriesLayout) -> SeriesResult:
        cycle = self.rows.seasons
        self.warn_if_short(
            report,
            lambda: worst_entry(report.target, report.acf, layout, cycle.names),
            'a longer series, fewer lags or kind="spearman"'
            if cycle.count > 1 and self.kind == "pearson"
            else "a longer series or fewer lags",
        )
        acf, target = (
            as_given(table, layout, has_seasons=cycle.are_given)
            for table in (report.acf, report.target)
        )
        return SeriesResult(
            sample, acf, target, report.max_error, np.array(report.history), report.converged
        )
