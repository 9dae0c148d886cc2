"""One series that itself has the target autocorrelation."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from variates import _core, _plots
from variates._inputs.arguments import Floats, RngLike, as_count, as_threads
from variates._inputs.date_columns import as_dates
from variates._inputs.records import Record, SeriesLayout
from variates._inputs.targets import MatchKind, as_kind
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._series.targets import SeriesTarget, as_given, as_lags, layout_for, worst_entry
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
    max_error
        The largest absolute entry of ``target - acf``.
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
        size = 1 if self.acf.ndim == 1 else self.acf.shape[-1]
        target, acf = (table.reshape(1, -1, size, size) for table in (self.target, self.acf))
        return _plots.series_convergence(axes, self.history, target, acf)

    def __repr__(self) -> str:
        return (
            f"SeriesResult({len(self.sample)} steps, lags={len(self.acf) - 1}, "
            f"max_error={self.max_error:.2g}, converged={self.converged})"
        )


def match_series(
    marginals: Any,
    acf: Any,
    *,
    length: Any,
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

    Each variable holds exactly the quantiles of its marginal at ``(k + 0.5) / length``.

    Parameters
    ----------
    marginals, acf, on_infeasible
        As for `TimeSeries`, without seasons.
    length
        The number of steps, or their dates.
    lags
        The last lag to match. For an array `acf`, the default is its last lag. For a kernel or a
        function it is 100, or a quarter of the length if that is 100 or less.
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
    """
    given = Marginals.of(marginals)
    target = SeriesTarget.of(acf, given.labels, has_seasons=False)
    layout = layout_for(given.labels, given.count, target)
    dates = as_dates("length", length)
    size = as_count("length", length if dates is None else len(dates), 2)
    settings = _Settings(tol, max_iter, on_infeasible, rng, threads, progress, kind, lags)
    with settings.native("match_series", layout) as options:
        tables = to_natives(given, Use(kind == "pearson", as_threads(threads)))
        report = _core.match_series(
            tables * (layout.count // len(tables)), target.native(), size, options
        )
    index = None if dates is None else dates.with_timestamps().index
    return settings.result(report, layout.wrap(report.sample, index), layout)


def reorder_series(
    data: Any,
    acf: Any = None,
    *,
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
        One variable, or a table with a column for each. Its rows count as consecutive steps, and
        its index or dates stay in place.
    acf
        As for `TimeSeries`. By default it is the data's own, which makes a surrogate: another
        series with the same values and the same autocorrelation.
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
    target = (
        None if acf is None else SeriesTarget.of(acf, layout.labels, has_seasons=False).native()
    )
    settings = _Settings(tol, max_iter, on_infeasible, rng, threads, progress, kind, lags)
    with settings.native("reorder_series", layout) as options:
        report = _core.reorder_series(record.table.working_copy(), target, options)
    return settings.result(report, record.reordered(report.sample, report.indices), layout)


@dataclass(frozen=True)
class _Settings(Iteration):
    kind: str
    lags: int | None

    @contextlib.contextmanager
    def native(self, function: str, layout: SeriesLayout) -> Iterator[_core.SeriesMatchOptions]:
        lags = None if self.lags is None else as_lags(self.lags)
        kind = as_kind(self.kind, MatchKind)
        with self.shared_options(function, layout.names()) as shared:
            yield _core.SeriesMatchOptions(lags, kind, *shared)

    def result(self, report: _core.SeriesMatch, sample: Any, layout: SeriesLayout) -> SeriesResult:
        self.warn_if_short(
            report,
            lambda: worst_entry(report.target, report.acf, layout),
            "a longer series or fewer lags",
        )
        acf, target = as_given(report.acf, layout), as_given(report.target, layout)
        return SeriesResult(
            sample, acf, target, report.max_error, np.array(report.history), report.converged
        )
