"""Fits the core's model of a `TimeSeries`, and draws paths from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._draws import empty_rows
from variates._errors import InfeasibleError, warn_caller
from variates._inputs.arguments import Floats, as_threads
from variates._inputs.records import SeriesLayout
from variates._inputs.targets import as_kind, as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._models.latent import State, restored_core
from variates._models.laws import Laws
from variates._progress import progress_bar
from variates._series.stated_year import stated_drift
from variates._series.targets import SeriesTarget, entry_name, worst_entry
from variates._series.timeline import Steps, Timeline

_ALLOWED = 1e-6
_STANDARD_ERRORS = 2
"""By how many a model may miss an estimate without a warning."""


@dataclass(frozen=True)
class Recipe:
    """All that a model is made from."""

    source: Tables | State
    """The marginals of a new model, or the state of one that was unpickled or loaded."""
    laws: Laws
    target: SeriesTarget
    layout: SeriesLayout
    timeline: Timeline
    kind: str
    on_infeasible: str
    record: tuple[Floats, _core.RecordTimes, bool] | None = None
    """What `from_data` holds the long run against, and whether it fits a memory to that."""
    drift: Sequence[_core.SeasonalDrift | None] = ()
    """In a smooth year, that of each variable whose marginals come from a record."""

    @classmethod
    def of(
        cls,
        seasons: list[Marginals],
        target: SeriesTarget,
        layout: SeriesLayout,
        timeline: Timeline,
        kind: str,
        on_infeasible: str,
        threads: int | None,
        progress: bool | None,
    ) -> Self:
        as_kind(kind)
        as_policy(on_infeasible)
        items = [law for each in seasons for law in each.items * (layout.count // len(each.items))]
        labels = layout.labels
        if len(seasons) > 1:
            own = labels.texts() if labels.names not in (None, [None]) else range(layout.count)
            labels = type(labels)(
                [f"{name} in {s}" for s in timeline.seasons.names for name in own]
            )
        use = Use(kind == "pearson", as_threads(threads))
        with progress_bar(progress, "TimeSeries", len(items)) as bar:
            tables = Tables(to_natives(Marginals(items, labels, len(items)), use, bar))
        tables.warn_if_rough(layout.labels, layout.count, stacklevel=3)
        return cls(tables, Laws.of(items), target, layout, timeline, kind, on_infeasible)

    def fit(self, in_runs: bool, threads: int) -> _core.TimeSeries:
        if not isinstance(self.source, Tables):
            return self._restored(self.source, in_runs, threads)
        return _core.TimeSeries(
            self.source,
            self.target.native(),
            self.timeline.seasons.count,
            in_runs,
            as_kind(self.kind),
            as_policy(self.on_infeasible),
            self.layout.names(),
            self.target.sampling_error,
            self.timeline.absent,
            self.timeline.seasons.period if in_runs and self.timeline.seasons.has_year else 1,
            self._drift(self.source, in_runs, threads),
            threads,
            self.record,
        )

    def _drift(self, tables: Tables, in_runs: bool, threads: int) -> list[_core.SeasonalDrift]:
        """Stated marginals get a smooth year through them, unless each step is a whole part."""
        seasons, count = self.timeline.seasons, self.layout.count
        if not seasons.year_days or (seasons.year_days > 12 and not in_runs):
            return []
        return [
            own
            or stated_drift(list(tables)[j::count], seasons, self.layout.labels.quoted(j), threads)
            for j, own in enumerate(self.drift or [None] * count)
        ]

    def _restored(self, state: State, in_runs: bool, threads: int) -> _core.TimeSeries:
        """For the other order of seasons than the state's, the model is fitted anew."""
        order = "runs" if in_runs else "cycle"
        if order != state["order"]:
            state = {key: part for key, part in state.items() if key not in ("fit", "drift")}
            state["order"] = order
        function = self.target.function and self.target.native()
        native: _core.TimeSeries = restored_core(state, function, threads)
        return native


class Fit:
    """The core's models of a recipe.

    With months as seasons there may be two: one for daily steps, where each season is a run of
    many steps, and one for monthly steps. Each is made when it is first needed.
    """

    def __init__(self, recipe: Recipe, in_runs: bool) -> None:
        self.recipe, self.in_runs = recipe, in_runs
        self._natives: dict[bool, _core.TimeSeries] = {}

    @classmethod
    def checked(cls, recipe: Recipe, threads: int) -> Self:
        """Fits a new model, and warns of what it misses."""
        timeline = recipe.timeline
        fit = cls(recipe, timeline.in_runs(timeline.spacing))
        if timeline.seasons.are_months and timeline.spacing is None:
            fit.in_runs = fit._serves_days(threads)
        usual = fit.native(fit.in_runs, threads)
        fit.recipe = replace(recipe, record=None)
        for message in [*fit._untold(), *fit._misses(threads), *usual.warnings]:
            warn_caller(message)
        return fit

    def native(self, in_runs: bool, threads: int = 0) -> _core.TimeSeries:
        if in_runs not in self._natives:
            self._natives[in_runs] = self._fitted(in_runs, threads)
        return self._natives[in_runs]

    def _fitted(self, in_runs: bool, threads: int) -> _core.TimeSeries:
        try:
            return self.recipe.fit(in_runs, threads)
        except InfeasibleError as error:
            if not self.recipe.timeline.seasons.are_months:
                raise
            steps = "steps within a month" if in_runs else "monthly steps"
            raise InfeasibleError(f"For {steps}: {error}") from None

    @property
    def usual(self) -> _core.TimeSeries:
        """The one that `acf` and `max_error` describe."""
        return self.native(self.in_runs)

    @property
    def max_error(self) -> float:
        """A restored model need not be made to tell it."""
        source = self.recipe.source
        return self.usual.max_error if isinstance(source, Tables) else float(source["max_error"])

    @property
    def has_memory(self) -> bool:
        source = self.recipe.source
        if isinstance(source, Tables):
            return bool(self.usual.memory_scales)
        return "memory" in source.get("fit", {})

    def _serves_days(self, threads: int) -> bool:
        """Months may have daily steps or monthly ones. It reports on days, unless they miss."""
        try:
            miss = self.native(True, threads).max_error
        except InfeasibleError:
            return False
        try:
            return miss <= _ALLOWED or self.native(False, threads).max_error > _ALLOWED
        except InfeasibleError:
            return True

    def _untold(self) -> Iterator[str]:
        recipe, errors = self.recipe, self.recipe.target.errors
        if errors is not None and np.isinf(errors).any():
            places = np.argwhere(np.isinf(errors))
            name = entry_name(places[0], recipe.layout, recipe.timeline.seasons.names)
            yield (
                f"data does not tell {name}, as fewer than three pairs of its values are there. "
                "Each such correlation was taken as 0, or as near to 0 as the others allow, and "
                "is not counted in max_error. Give a record with such pairs, or state acf yourself."
            )

    def _misses(self, threads: int) -> Iterator[str]:
        recipe, miss = self.recipe, self.max_error
        if miss <= _ALLOWED:
            return
        lags, seasons = recipe.target.lags, recipe.timeline.seasons
        target = recipe.target.table(1023 if lags is None else lags, recipe.layout.count)
        attained = self.usual.acf(target.shape[1] - 1, threads)
        # A variable that is constant in a season has no correlations to miss.
        misses = np.abs(target - attained)
        counts = misses <= 1.001 * miss + 1e-6
        if recipe.target.errors is not None:
            counts &= misses > _STANDARD_ERRORS * recipe.target.errors
            if not counts.any():
                return
        entry = worst_entry(
            np.where(counts, target, np.nan), attained, recipe.layout, seasons.names
        )
        method = "an autoregression" if lags is not None else "circulant embedding"
        advice = "" if seasons.are_given else " variates.match_series can often get closer."
        yield (
            f"In this model {entry}: max_error = {miss:.2g}. The method, which sends Gaussian "
            f"scores from {method} through the marginals, got no nearer.{advice}"
        )

    def warn_if_worse(self, miss: float, steps: str) -> None:
        """`miss` is that over `steps`, whose length or kind is not what `max_error` describes."""
        if miss > max(1.5 * self.max_error, _ALLOWED):
            warn_caller(
                f"Over {steps} the model misses its target by {miss:.2g}, more than its "
                f"max_error = {self.max_error:.2g}. The method got no nearer."
            )

    def steps(self, length: Any, after: Any) -> Steps:
        steps = self.recipe.timeline.steps(length, after, self.recipe.layout)
        if len(steps.seasons) and self.recipe.target.lags is None:
            # An embedded cycle can't repeat a season on a leap day, but runs take any order.
            return replace(steps, in_runs=True)
        return steps

    def shape(self, steps: Steps) -> tuple[int, int]:
        """That of one path."""
        return steps.length if steps.kept is None else len(steps.kept), self.recipe.layout.count

    def fill(
        self,
        out: Floats,
        steps: Steps,
        options: _core.DrawOptions,
        totals: _core.Totals | None = None,
    ) -> None:
        count, whole = self.recipe.layout.count, out
        if steps.kept is not None:
            whole = empty_rows(len(out) * steps.length, count)
        miss, messages = self.native(steps.in_runs, options.threads).sample_into(
            whole,
            steps.length,
            steps.first_season,
            steps.seasons,
            steps.after,
            options,
            steps.days,
            totals,
        )
        if steps.kept is not None:
            paths = whole.reshape(len(out), steps.length, count)
            out[...] = paths[:, steps.kept].reshape(out.shape)
        for message in messages:
            warn_caller(message)
        self.warn_if_worse(miss, f"these {steps.length} steps")
