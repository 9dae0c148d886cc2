"""A process with any marginals and the target autocorrelation."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from variates import _core, _plots
from variates._draws import check_fits, drawing, empty_rows
from variates._inputs.arguments import Floats, RngLike, as_count, as_flag, as_seed, as_threads
from variates._inputs.date_columns import as_start
from variates._inputs.libraries import is_from
from variates._inputs.records import Record, SeriesLayout
from variates._inputs.targets import Kind, as_kind
from variates._marginals.from_data import Fitting
from variates._models.check_report import CheckReport
from variates._models.data_arrays import data_array, wants_xarray
from variates._models.descriptions import count_in
from variates._models.latent import Draws, LatentModel, State, refuse_options
from variates._models.laws import by_variable
from variates._series.calendar_seasons import for_marginals, seasons_of
from variates._series.check import check
from variates._series.estimates import Estimates
from variates._series.fit import Fit, Recipe
from variates._series.saved_timeline import TIMELINE_RECORDS, timeline_of
from variates._series.summary import series_lines
from variates._series.targets import SeriesTarget, as_given, as_lags, check_model_size, layout_for
from variates._series.timeline import Steps, Timeline
from variates._series.totals import native_totals

SeasonsLike = int | str | Sequence[str] | None


class TimeSeries(LatentModel, state_type="TimeSeries"):
    """A process with the given marginals and autocorrelation, from which to draw paths.

    Each value is ``F⁻¹(Φ(z))`` of a Gaussian process whose correlations are solved for, so every
    step has its marginal exactly. Some valid targets are beyond any such process. Then the
    nearest is taken, with an `AccuracyWarning`, and `acf` says what it attains.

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

        If there are several variables and `acf` describes only one, each of them gets that
        autocorrelation, and they are independent. ``(p + 1) * d`` is at most 3,000.
    seasons
        The number of steps in a cycle, such as 24 for hourly values, or ``"month"`` to take each
        step's season from its date. With dates, as many steps as make a year, such as 365 days or
        52 weeks, follow the calendar. Entries that are labelled by season go by their labels.

        Or cycles of the calendar. With ``"year"``, the marginals are those of its parts, such as
        the months, and the law moves smoothly from each to the next. With ``"week"`` or ``"day"``
        they are those of its steps, from Monday or midnight. With both, as in
        ``("year", "day")``, they are those of January's steps, then of February's, and so on.
    kind
        The kind of correlation, as for `Norta`.
    on_infeasible
        For a target that no series with these marginals has: raise `InfeasibleError`, or get as
        close as possible.
    threads, progress
        As for `match`.

    Examples
    --------
    >>> m = vr.TimeSeries(stats.gamma(0.8), 0.7)
    >>> m.acf(2).round(3)
    array([1.   , 0.7  , 0.497])
    >>> m.sample(365, rng=1, paths=100).shape
    (100, 365)
    """

    __module__ = "variates"

    _RECORDS = LatentModel._RECORDS | TIMELINE_RECORDS

    def __init__(
        self,
        marginals: Any,
        acf: Any,
        *,
        seasons: SeasonsLike = None,
        kind: Kind = "pearson",
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        cycle = for_marginals(seasons_of(seasons, marginals), marginals)
        laws = cycle.marginals(marginals)
        target = SeriesTarget.of(cycle.in_order(acf), laws[0].labels, has_seasons=cycle.are_given)
        layout = layout_for(laws[0].labels, laws[0].count, target)
        if target.lags is not None:
            check_model_size("acf", target.lags, layout.count, cycle.count)
        recipe = Recipe.of(
            laws, target, layout, Timeline(cycle), kind, on_infeasible, threads, progress
        )
        self._set_models(Fit.checked(recipe, as_threads(threads)))

    @classmethod
    def from_data(
        cls,
        data: Any,
        lags: int = 1,
        *,
        seasons: SeasonsLike = None,
        kind: Kind = "pearson",
        marginals: Any = None,
        smooth: bool = False,
        tails: Literal["gpd"] | None = None,
        memory: bool = False,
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
        lags
            The last lag whose correlations are estimated. Later ones follow from an autoregression.
        seasons
            ``"year"``, ``"week"`` or ``"day"``, or several, as in ``("year", "day")``. The law
            then changes smoothly through the year; with ``"month"`` in its place, it changes on
            the first of each month. Or a count, as for `TimeSeries`. That cycle starts at the
            first row, unless `marginals` is labelled with the parts of a year or a week.
        marginals
            To use in place of the record's own, as for `TimeSeries`. A family of SciPy's, such as
            ``stats.gamma``, is fitted for each season. A dict may name just some of the columns.
        smooth
            Whether to draw values between the observed ones; see `Empirical`.
        tails
            ``"gpd"`` to draw values beyond the observed ones too; see `Empirical`. A column's
            seasons share the shape of each tail.
        memory
            Whether to fit, too, how much the means over weeks, months, years and decades vary, as
            far as the record tells. That gives droughts and other long spells, and makes `lags` at
            least 1. Without it, there is a warning if the record plainly has them.
        kind, threads, progress
            As for `TimeSeries`.
        """
        as_kind(kind)
        record, cycle, last = Record.of("data", data), seasons_of(seasons, marginals), as_lags(lags)
        memory = as_flag("memory", memory)
        last = max(last, int(memory))
        check_model_size("data", last, record.table.count, cycle.count)
        estimates = Estimates(record, cycle, as_threads(threads))
        check_model_size("data", last, record.table.count, estimates.timeline.seasons.count)
        table, errors = estimates.acf(last, kind, as_threads(threads))
        target = SeriesTarget(table, None if record.is_single else record.table.count, errors)
        laws = estimates.marginals(marginals, Fitting.of(smooth, tails, kind, threads))
        model = cls.__new__(cls)
        recipe = Recipe.of(
            laws, target, record.layout(), estimates.timeline, kind, "nearest", threads, progress
        )
        recipe = replace(recipe, record=estimates.record(memory), drift=estimates.drift(smooth))
        model._set_models(Fit.checked(recipe, as_threads(threads)))
        return model

    @property
    def kind(self) -> str:
        """The kind of correlation that the target and `acf` are."""
        return self._models.recipe.kind

    @property
    def max_error(self) -> float:
        """The largest absolute difference between the target and `acf`.

        For a kernel or a function, it is taken over the lags of a path of 1,024 steps.
        """
        return super().max_error

    @property
    def marginals(self) -> Any:
        """The marginal laws: a tuple, or for named variables a dict that also takes positions.

        With seasons, each variable's entry is a tuple with a law for each season, and a model of
        a single variable gives just that tuple. A season that the record lacks has None. In a
        smooth year, the law of each day is that of its season, a little moved. See also
        `Norta.marginals`.
        """
        laws, layout = self._marginal_laws(), self._models.recipe.layout
        if not self._models.recipe.timeline.seasons.are_given:
            return by_variable(laws, self._labels)
        absent = set(self._models.recipe.timeline.absent)
        laws = [None if k // layout.count in absent else law for k, law in enumerate(laws)]
        own = [tuple(laws[j :: layout.count]) for j in range(layout.count)]
        return own[0] if layout.is_single else by_variable(own, self._labels)

    def acf(self, lags: int) -> Floats:
        """The correlations that the model really has at the lags 0 to `lags`.

        The layout is that of the argument `acf`, with an axis of seasons first if there are any.
        """
        table = self._models.usual.acf(as_lags(lags))
        return as_given(
            table,
            self._models.recipe.layout,
            has_seasons=self._models.recipe.timeline.seasons.are_given,
        )

    def sample(
        self,
        length: Any,
        rng: RngLike = None,
        *,
        paths: int | float | None = None,
        after: Any = None,
        totals: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
        xarray: bool = False,
    ) -> Any:
        """Draw one path, or an array of `paths` independent ones.

        Parameters
        ----------
        length
            The number of steps, or their dates, such as a ``pd.date_range``. With
            ``"month"`` or ``"year"`` among the seasons it must be dates.
        paths
            How many paths. By default one, without an axis for it.
        after
            The latest observations, the oldest first, from which the paths go on as forecasts.
            They may have missing values. Without dates, or numbers like the record's, the first
            is taken to start a cycle of seasons.
        totals
            What every path must add up to over months, years or any other periods: a dated Series,
            or a table with a column for each variable that has totals. Each date starts a period,
            and the last period ends with the dates. NaN leaves a period free. A total that the
            marginals can't reach raises `InfeasibleError`.
        xarray
            Whether to give a ``DataArray``, whose dimensions are those of ``path``, ``time`` and
            ``variable`` that the array would have.
        rng, threads, progress
            As for `match`.

        Returns
        -------
        array or table
            Of shape ``(length,)`` for one variable and ``(length, d)`` for several, after an axis
            of `paths` if that is given. A single path with dates or labels is a Series or a table.

        Examples
        --------
        >>> import pandas as pd
        >>> monthly = pd.Series([40.0, 5.0], pd.period_range("2030-01", periods=2, freq="M"))
        >>> dates = pd.date_range("2030-01-01", "2030-02-28")
        >>> days = vr.TimeSeries(stats.gamma(0.8), 0.7).sample(dates, rng=1, totals=monthly)
        >>> days.resample("MS").sum().round(6).tolist()
        [40.0, 5.0]
        """
        as_xarray, steps = wants_xarray(xarray), self._models.steps(length, after)
        layout, spacing = self._models.recipe.layout, self._models.recipe.timeline.spacing
        given = native_totals(totals, length, layout, spacing, steps.kept)
        rows, variables = self._models.shape(steps)
        count = 1 if paths is None else as_count("paths", paths, 0, 2**62)
        check_fits(
            f"paths = {count} with length = {steps.length}", count * steps.length * variables
        )
        out = empty_rows(count * rows, variables).reshape(count, rows, variables)
        with drawing(count * steps.length, rng, threads, progress) as options:
            self._models.fill(out, steps, options, given)
        if as_xarray:
            dims = ["path"] * (paths is not None) + ["time"] + ["variable"] * (not layout.is_single)
            values = out[0] if paths is None else out
            coords: Any = {} if steps.index is None else {"time": steps.index.rename("time")}
            return data_array(
                values[..., 0] if layout.is_single else values, self._labels, dims, coords
            )
        return layout.wrap(out[0], steps.index) if paths is None else layout.wrap_paths(out)

    def stream(
        self,
        chunk: int | float,
        rng: RngLike = None,
        *,
        start: Any = None,
        threads: int | None = None,
    ) -> Iterator[Any]:
        """An iterator over one endless path, in consecutive pieces and in constant memory.

        Joined, the pieces are what `sample` gives for the same `rng`. A model whose `acf` is a
        kernel or a function can't stream.

        Parameters
        ----------
        chunk
            The number of steps in each piece.
        start
            The first date, which ``"month"`` and ``"year"`` need. The step is that of the record
            for a model from `from_data`, and otherwise a day. For another, pass a few dates.
        rng, threads
            As for `match`.

        Examples
        --------
        >>> pieces = vr.TimeSeries(stats.gamma(0.8), 0.7).stream(1000, rng=1)
        >>> next(pieces).shape
        (1000,)
        """
        size, recipe = as_count("chunk", chunk, 1), self._models.recipe
        _core.check_draws(size, recipe.layout.count)
        dates = None if start is None else as_start("start", start, recipe.timeline.origin)
        pieces = recipe.timeline.pieces(dates, size, recipe.layout)
        first, workers = next(pieces), as_threads(threads)
        model = self._models.native(first.in_runs, workers)
        native = model.stream(as_seed(rng), first.first_season)
        self._models.warn_if_worse(model.max_error, "such steps")
        return self._drawn(native, itertools.chain([first], pieces), workers)

    def _drawn(
        self, native: _core.SeriesStream, pieces: Iterator[Steps], threads: int
    ) -> Iterator[Any]:
        layout, first = self._models.recipe.layout, 0
        for steps in pieces:
            out = np.empty((steps.length, layout.count))
            native.next_into(out, steps.seasons, threads, steps.days)
            piece = layout.wrap(out if steps.kept is None else out[steps.kept], steps.index)
            if steps.index is None and is_from(piece, "pandas", "Series", "DataFrame"):
                piece.index += first
            first += steps.length
            yield piece

    def check(
        self,
        record: Any,
        rng: RngLike = None,
        *,
        records: int | float = 200,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> CheckReport:
        """Set a record's statistics beside their range in synthetic records like it.

        Those have the record's dates, gaps and missing values. The statistics cover the marginals,
        the seasons, the means over months and years, spells, droughts, storage, maxima, the
        correlations, a trend, and the share of rising steps.

        Parameters
        ----------
        record
            As `data` is for `from_data`; its columns go by name. It need not be the record that
            the model was fitted to. Without dates, or numbers like that record's, its first row is
            taken to start a cycle of seasons.
        records
            The number of synthetic records, from 50 to 100,000. With fewer than 200, a right model
            may fail more often than once in 100 times.
        rng, threads, progress
            As for `match`.

        Examples
        --------
        >>> record = vr.TimeSeries(stats.gamma(2), 0.7).sample(1000, rng=1)
        >>> vr.TimeSeries.from_data(record).check(record, rng=2).ok
        True
        """
        return check(self._models, record, rng, records, threads, progress)

    def plot(self, ax: Any = None, *, lags: int | None = None) -> Any:
        """Draw the target and the attained autocorrelation up to `lags`, and return the Axes."""
        target, layout = self._models.recipe.target, self._models.recipe.layout
        usual = 50 if target.lags is None else max(2 * target.lags, 10)
        last = usual if lags is None else as_lags(lags)
        attained = self._models.usual.acf(last)
        return _plots.autocorrelations(
            ax, target.table(last, layout.count), attained, layout.labels.texts()
        )

    def _set_models(self, models: Fit) -> None:
        self._models = models
        self._labels, self._laws = models.recipe.layout.labels, models.recipe.laws

    def _fit(self, threads: int) -> Any:
        return self._models.native(self._models.in_runs, threads)

    def _own_function(self) -> Any:
        return self._models.recipe.target.function

    def _annotations(self) -> State:
        recipe = self._models.recipe
        own = {"is_single": recipe.layout.is_single, "timeline": recipe.timeline}
        return super()._annotations() | own

    def _read(self, state: State) -> None:
        super()._read(state)
        annotations, count = state.get("annotations", {}), count_in(state) // state["seasons"]
        recipe = Recipe(
            state,
            self._laws,
            SeriesTarget.of_state(state["acf"], annotations.get("function")),
            SeriesLayout(self._labels, count, annotations.get("is_single", count == 1)),
            annotations.get("timeline") or timeline_of(state),
            state["kind"],
            state["on_infeasible"],
        )
        self._set_models(Fit(recipe, state["order"] == "runs"))

    def _check_annotations(self) -> None:
        super()._check_annotations()
        recipe = self._models.recipe
        if recipe.timeline.seasons.count * recipe.layout.count != len(self._laws.descriptions):
            raise ValueError("Its timeline has other seasons than its marginals.")

    def _draw_shape(self) -> tuple[int, ...]:
        """That of one step."""
        return (self._models.recipe.layout.count,)

    def _draws(self, method: str, length: Any, after: Any) -> Draws:
        if length is None:
            raise TypeError("A TimeSeries needs length=, the steps of each of the size paths.")
        refuse_options(method, None, None)
        steps = self._models.steps(length, after)
        axes = 1 if self._models.recipe.layout.is_single else 2
        return Draws(self, self._models.shape(steps)[:axes], steps)

    def _fill(self, out: Floats, how: Any, options: _core.DrawOptions) -> None:
        self._models.fill(out, how, options)

    def _summary(self) -> Iterator[str]:
        return series_lines(self._models)

    def __repr__(self) -> str:
        recipe = self._models.recipe
        count, seasons, target = recipe.layout.count, recipe.timeline.seasons, recipe.target
        parts = [f"{count} variable{'s' * (count > 1)}"]
        parts += [f"acf={target.given!r}" if target.lags is None else f"lags={target.lags}"]
        if seasons.are_given:
            parts.append(f"seasons={seasons.given!r}")
        parts += ["memory=True"] * self._models.has_memory
        return f"TimeSeries({', '.join(parts)}, kind={self.kind!r}, max_error={self.max_error:.2g})"
