"""A process with any marginals and the target autocorrelation."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np

from variates import _core, _plots
from variates._draws import drawing, empty_rows
from variates._errors import AccuracyWarning, InfeasibleError
from variates._inputs.arguments import Floats, RngLike, as_choice, as_count, as_seed, as_threads
from variates._inputs.calendars import Calendar, as_dates, months_of
from variates._inputs.libraries import is_from, pandas_or_none
from variates._inputs.records import Layout, Record
from variates._inputs.targets import as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._progress import progress_bar
from variates._series.estimates import Estimates
from variates._series.seasons import Seasons
from variates._series.targets import SeriesTarget, as_given, layout_for, worst_entry
from variates._series.timeline import Steps, Timeline
from variates._vectors.norta import Kind

_ALLOWED = 1e-6
_KINDS = {name: _core.CorrelationKind.__members__[name] for name in get_args(Kind)}


@dataclass(frozen=True)
class _Recipe:
    """All that a model is made from."""

    tables: Tables
    target: SeriesTarget
    layout: Layout
    timeline: Timeline
    kind: str
    on_infeasible: str

    @classmethod
    def of(
        cls,
        seasons: list[Marginals],
        target: SeriesTarget,
        layout: Layout,
        timeline: Timeline,
        kind: str,
        on_infeasible: str,
        threads: int | None,
        progress: bool | None,
    ) -> Self:
        as_choice("kind", kind, _KINDS)
        as_policy(on_infeasible)
        items = [law for each in seasons for law in each.items * (layout.count // len(each.items))]
        labels = layout.labels
        if len(seasons) > 1:
            own = labels.texts() or list(map(str, range(layout.count)))
            labels = type(labels)(
                [f"{name} in {s}" for s in timeline.seasons.names for name in own]
            )
        use = Use(kind == "pearson", as_threads(threads))
        with progress_bar(progress, "TimeSeries", len(items)) as bar:
            tables = Tables(to_natives(Marginals(items, labels, len(items)), use, bar))
        tables.warn_if_rough(layout.labels, layout.count, stacklevel=3)
        return cls(tables, target, layout, timeline, kind, on_infeasible)

    def fit(self, in_runs: bool, threads: int) -> _core.TimeSeries:
        return _core.TimeSeries(
            self.tables,
            self.target.native(),
            self.timeline.seasons.count,
            in_runs,
            _KINDS[self.kind],
            as_policy(self.on_infeasible),
            self.layout.labels.texts() if not self.layout.is_single else [],
            threads,
        )


class TimeSeries:
    """A process with the given marginals and autocorrelation, from which to draw paths.

    Each value is ``F⁻¹(Φ(z))`` of a Gaussian process whose correlations are solved for, so every
    step has its marginal exactly. Some valid targets are beyond any such process. Then the
    least-squares best is taken, with an `AccuracyWarning`, and `acf` says what it attains.

    Parameters
    ----------
    marginals
        One marginal, or a list or dict of them for several variables or sites. With `seasons`, a
        list with such an entry for each season.
    acf
        The lags 0 to p as an array, of shape ``(p + 1,)`` or ``(p + 1, d, d)``, with
        ``acf[k, i, j] = corr(x[t, i], x[t - k, j])``. Later lags follow from an autoregression.
        A number is lag 1. With `seasons`, an axis for the season of ``x[t]`` may come first.

        Or a kernel, or any function of an array of lags, which then holds at every lag.

        Several variables with the autocorrelation of one are independent.
    seasons
        The number of steps in a cycle, or ``"month"`` to go by dates.
    kind
        The kind of correlation, as for `Norta`.
    on_infeasible
        What to do about a target that no series with these marginals has.
    threads, progress
        As for `match`.

    Examples
    --------
    >>> m = vr.TimeSeries(stats.gamma(0.8), 0.7)
    >>> m.acf(2).round(3)
    array([1.   , 0.7  , 0.498])
    >>> m.sample(365, rng=1, paths=100).shape
    (100, 365)
    """

    __module__ = "variates"

    def __init__(
        self,
        marginals: Any,
        acf: Any,
        *,
        seasons: int | Literal["month"] | None = None,
        kind: Kind = "pearson",
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        cycle = Seasons.of(seasons)
        laws = cycle.marginals(marginals)
        target = SeriesTarget.of(acf, laws[0].labels, has_seasons=cycle.are_given)
        layout = layout_for(laws[0].labels, laws[0].count, target)
        recipe = _Recipe.of(
            laws, target, layout, Timeline(cycle), kind, on_infeasible, threads, progress
        )
        self._fit(recipe, as_threads(threads))

    @classmethod
    def from_data(
        cls,
        data: Any,
        lags: int = 1,
        *,
        seasons: int | Literal["month"] | None = None,
        kind: Kind = "pearson",
        marginals: Any = None,
        smooth: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A model with the marginals and the correlations of a record, at the lags 0 to `lags`.

        Parameters
        ----------
        data
            One variable, or a table with a column for each. Dates are its index, or its one column
            of them. It may have gaps and missing values: each correlation uses all the pairs of
            steps that have both values.
        seasons
            As for `TimeSeries`. A cycle starts at the first row.
        marginals
            To use in place of the record's own, such as fitted laws that reach beyond it. A dict
            may name just some of the columns.
        smooth
            Whether to draw values between the observed ones; see `Empirical`.
        kind, threads, progress
            As for `TimeSeries`.
        """
        as_choice("kind", kind, _KINDS)
        record = Record.of("data", data)
        estimates = Estimates(record, Seasons.of(seasons))
        last = as_count(
            "lags", lags, 0, max(min(3000 // record.table.count, record.table.rows) - 1, 0)
        )
        table = estimates.acf(last, kind, as_threads(threads))
        target = SeriesTarget(table, None if record.is_single else record.table.count)
        laws = estimates.marginals(marginals, smooth)
        model = cls.__new__(cls)
        recipe = _Recipe.of(
            laws, target, record.layout(), estimates.timeline, kind, "nearest", threads, progress
        )
        model._fit(recipe, as_threads(threads))
        return model

    def _fit(self, recipe: _Recipe, threads: int) -> None:
        self._recipe = recipe
        self._natives: dict[bool, _core.TimeSeries] = {}
        timeline = recipe.timeline
        self._in_runs = timeline.in_runs(timeline.calendar)
        if timeline.seasons.are_months and timeline.calendar is None:
            self._in_runs = self._serves_days(threads)
        if self._native(self._in_runs, threads).max_error > _ALLOWED:
            target = recipe.target.table(
                1023 if recipe.target.lags is None else recipe.target.lags, recipe.layout.count
            )
            attained = self._native(self._in_runs).acf(target.shape[1] - 1)
            # A variable that is constant in a season has no correlations to miss.
            target = np.where(
                np.abs(target - attained) > 1.001 * self.max_error + 1e-9, np.nan, target
            )
            entry = worst_entry(target, attained, recipe.layout, timeline.seasons.names)
            warnings.warn(
                f"In this model {entry}: max_error = {self.max_error:.2g}. No Gaussian process "
                "gives these marginals the whole target, so the nearest was taken."
                + (
                    ""
                    if timeline.seasons.are_given
                    else " variates.match_series can often get closer."
                ),
                AccuracyWarning,
                stacklevel=3,
            )

    def _serves_days(self, threads: int) -> bool:
        """Months may have daily steps or monthly ones. It reports on days, unless they miss."""
        try:
            miss = self._native(True, threads).max_error
        except InfeasibleError:
            return False
        try:
            return miss <= _ALLOWED or self._native(False, threads).max_error > _ALLOWED
        except InfeasibleError:
            return True

    def _native(self, in_runs: bool, threads: int = 0) -> _core.TimeSeries:
        if in_runs not in self._natives:
            self._natives[in_runs] = self._recipe.fit(in_runs, threads)
        return self._natives[in_runs]

    @property
    def kind(self) -> str:
        """The kind of correlation that the target and `acf` are."""
        return self._recipe.kind

    @property
    def max_error(self) -> float:
        """The largest miss of the target. For a kernel or a function, that over 1,024 steps."""
        return self._native(self._in_runs).max_error

    def acf(self, lags: int) -> Floats:
        """The correlations that the model really has at the lags 0 to `lags`.

        The layout is that of the argument `acf`, with an axis of seasons first if there are any.
        """
        table = self._native(self._in_runs).acf(as_count("lags", lags, 0, 2**40))
        return as_given(
            table, self._recipe.layout, has_seasons=self._recipe.timeline.seasons.are_given
        )

    def sample(
        self,
        length: Any,
        rng: RngLike = None,
        *,
        paths: int | float | None = None,
        after: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw one path, or an array of `paths` independent ones.

        Parameters
        ----------
        length
            A count, or evenly spaced dates. One path with dates or labels is a Series or a table.
        after
            The latest observations, the oldest first, from which the paths go on. They may have
            missing values. Without dates, the first is taken to start a cycle of seasons.
        """
        request = self._request(length, after)
        count = 1 if paths is None else as_count("paths", paths, 0, 2**62)
        out = empty_rows(count * request.shape[0], request.shape[1]).reshape(count, *request.shape)
        with drawing(count * request.steps.length, rng, threads, progress) as options:
            request.draw_into(out, options)
        layout = self._recipe.layout
        return layout.wrap(out[0], request.steps.index) if paths is None else layout.wrap_paths(out)

    def _request(self, length: Any, after: Any) -> "Request":
        return Request(self, self._recipe.timeline.steps(length, after, self._recipe.layout))

    def stream(
        self,
        chunk: int | float,
        rng: RngLike = None,
        *,
        start: Any = None,
        threads: int | None = None,
    ) -> Iterator[Any]:
        """One endless path in pieces of `chunk` steps, which joined are `sample`'s for that `rng`.

        `start` is the first date, which months need. The step is that of the record, or else a day;
        for another, pass the first few dates. A model from a kernel or a function can't stream.
        """
        size, timeline = as_count("chunk", chunk, 1), self._recipe.timeline
        _core.check_draws(size, self._recipe.layout.count)
        calendar = None
        if start is not None:
            dates = as_dates(start)
            start = pandas_or_none().DatetimeIndex([start]) if dates is None else dates
            calendar = timeline.calendar or Calendar.of(start)
            start = calendar.dates(start[:1], 0, 8)
        elif timeline.seasons.are_months:
            raise TypeError(
                "The seasons are months, so stream needs a date. Pass start='2030-01-01'."
            )
        steps = timeline.steps(0 if start is None else start, None, self._recipe.layout)
        native = self._native(steps.in_runs).stream(as_seed(rng), steps.first_season)
        return self._pieces(native, size, calendar, start, steps.in_runs, as_threads(threads))

    def _pieces(
        self,
        native: _core.SeriesStream,
        size: int,
        calendar: Calendar | None,
        start: Any,
        in_runs: bool,
        threads: int,
    ) -> Iterator[Any]:
        layout, first = self._recipe.layout, 0
        while True:
            dates = None if calendar is None else calendar.dates(start[:1], first, size)
            out = np.empty((size, layout.count))
            native.next_into(out, months_of(dates) if in_runs else np.empty(0, np.int32), threads)
            piece = layout.wrap(out, dates)
            if dates is None and is_from(piece, "pandas", "Series", "DataFrame"):
                piece.index += first
            first += size
            yield piece

    def plot(self, lags: int | None = None, ax: Any = None) -> Any:
        """Draw each variable's target against its attained autocorrelation; returns the Axes."""
        target, layout = self._recipe.target, self._recipe.layout
        usual = 50 if target.lags is None else max(2 * target.lags, 10)
        last = usual if lags is None else as_count("lags", lags, 0, 2**40)
        attained = self._native(self._in_runs).acf(last)
        return _plots.autocorrelations(
            ax, target.table(last, layout.count), attained, layout.labels.texts()
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return self._recipe, self._in_runs

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._recipe, self._in_runs = state
        self._natives = {}

    def __repr__(self) -> str:
        recipe = self._recipe
        count, seasons, target = recipe.layout.count, recipe.timeline.seasons, recipe.target
        parts = [f"{count} variable{'s' * (count > 1)}"]
        parts += [f"acf={target.given!r}" if target.lags is None else f"lags={target.lags}"]
        parts += [
            f"seasons={'month' if seasons.are_months else seasons.count!r}"
        ] * seasons.are_given
        return f"TimeSeries({', '.join(parts)}, kind={self.kind!r}, max_error={self.max_error:.2g})"


class Request:
    """Paths of one model over some steps."""

    def __init__(self, model: TimeSeries, steps: Steps) -> None:
        self._model, self.steps = model, steps
        self.shape = (
            steps.length if steps.kept is None else len(steps.kept),
            model._recipe.layout.count,
        )

    def draw_into(self, out: Floats, options: _core.DrawOptions) -> None:
        steps, whole = self.steps, out
        if steps.kept is not None:
            whole = empty_rows(len(out) * steps.length, self.shape[1])
        miss = self._model._native(steps.in_runs).sample_into(
            whole, steps.length, steps.first_season, steps.seasons, steps.after, options
        )
        if steps.kept is not None:
            paths = whole.reshape(len(out), steps.length, self.shape[1])
            out[...] = paths[:, steps.kept].reshape(out.shape)
        if miss > max(1.5 * self._model.max_error, _ALLOWED):
            warnings.warn(
                f"Over these {steps.length} steps the model misses its target by {miss:.2g}, more "
                f"than its max_error = {self._model.max_error:.2g}. The nearest was taken.",
                AccuracyWarning,
                stacklevel=3,
            )
