"""The weighted totals of a model's rows, and what they tell about its tail."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core, _plots
from variates._draws import drawing_from
from variates._errors import warn_caller
from variates._inputs.arguments import (
    Floats,
    RngLike,
    as_count,
    as_number,
    as_real_array,
    as_seed,
    as_threads,
)
from variates._inputs.labels import Labels
from variates._models.latent import LatentModel
from variates._progress import wants_bar
from variates._vectors.aggregate_estimates import Estimate, with_errors
from variates._vectors.aggregate_weights import as_weights


@dataclass(frozen=True)
class Request:
    """All that fixes the rows of an aggregate, so that any of them can be drawn anywhere."""

    model: LatentModel
    weights: Floats
    labels: Labels
    size: int
    tail: float | None
    seed: list[int]
    tuning: Any = None
    """What the pilot of importance sampling has chosen, once it has run."""

    @classmethod
    def of(
        cls, model: LatentModel, weights: Any, size: object, rng: RngLike, tail: object
    ) -> "Request":
        values, labels = as_weights(weights, model._labels, model._draw_shape()[0])
        level = None if tail is None else as_number("tail", tail)
        return cls(model, values, labels, as_count("size", size, 2), level, as_seed(rng))

    def plan(self, threads: int) -> _core.AggregatePlan:
        native = self.model._fitted(threads)
        return _core.AggregatePlan(
            native, self.weights, self.size, self.seed, self.tail, self.tuning, threads
        )

    def tuned(self, plan: _core.AggregatePlan) -> "Request":
        return replace(self, tuning=plan.tuning)


def aggregate(
    model: LatentModel,
    weights: Any,
    size: object,
    rng: RngLike,
    tail: object,
    threads: int | None,
    progress: bool | None,
) -> "Aggregate":
    count = as_threads(threads)
    wants_bar(progress)
    request = Request.of(model, weights, size, rng, tail)
    plan = request.plan(count)
    with drawing_from(request.seed, request.size, count, progress, "aggregate") as options:
        return Aggregate(request.tuned(plan), plan.run(request.size, options), count)


def restored(request: Request, drawn: Floats, threads: int) -> "Aggregate":
    return Aggregate(request, _core.Aggregate(request.plan(threads), drawn, threads), threads)


class Aggregate:
    """The weighted totals of a model's rows. `Norta.aggregate` makes it.

    Its estimates have a ``value`` and a ``stderr``. The value ± 1.96 standard errors is a 95%
    interval, and an `AccuracyWarning` says when it is not. It can be pickled, with its model.

    Examples
    --------
    >>> m = vr.Norta([stats.norm()] * 4, 0.5)
    >>> out = m.aggregate(1, 100_000, rng=1, tail=0.999)
    >>> round(out.quantile(0.999).value, 1), round(out.shortfall(0.999).value)
    (9.8, 11)
    >>> out.contributions(0.999).round(1)
    array([2.7, 2.7, 2.7, 2.7])
    """

    __module__ = "variates"

    def __init__(self, request: Request, native: _core.Aggregate, threads: int) -> None:
        self._request, self._native, self._threads = request, native, threads

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self._request, self._native.drawn, self._threads)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self._request.size

    @property
    def tail(self) -> float | None:
        """The probability at which importance sampling has aimed, or None."""
        return self._request.tail

    @property
    def totals(self) -> Floats:
        """Each row's total, read-only. With a `tail`, each must be counted by its weight."""
        return self._native.drawn[:, 0]

    @property
    def weights(self) -> Floats:
        """The probability that each total stands for. They add up to 1."""
        return self._native.weights()

    @property
    def effective_size(self) -> float:
        """The number of equally weighted rows that the `weights` are worth, by Kish's formula.

        With a `tail` it is about a seventh of `size`. That holds for the body of the law: in the
        tail, the rows are worth far more.
        """
        return float(self.size) if self.tail is None else self._native.effective_size

    @property
    def pilot_size(self) -> int:
        """The further rows that importance sampling has spent on finding the tail."""
        return self._native.pilot_size

    def mean(self) -> Estimate:
        """The mean of the total."""
        return _estimates("p", 0.0, lambda _: self._native.mean())

    def sf(self, level: Any) -> Estimate:
        """The probability that the total exceeds `level`, which is a number or an array."""
        return _estimates("level", level, self._native.sf)

    def quantile(self, p: Any) -> Estimate:
        """The least total that is exceeded with a probability of at most 1 - p: the value at risk.

        `p` is a number or an array.
        """
        return _estimates("p", p, self._native.quantile)

    def shortfall(self, p: Any) -> Estimate:
        """The expected shortfall: the mean of the quantiles above `p`, a number or an array.

        Of an atom at the quantile, it takes the part that lies above `p`.
        """
        return _estimates("p", p, self._native.shortfall)

    def contributions(
        self, p: float, *, threads: int | None = None, progress: bool | None = None
    ) -> Any:
        """Each variable's part of ``shortfall(p)``: its weight times its mean in that tail.

        The parts add up to the shortfall. The rows of the tail are drawn again, by default on as
        many threads as they were at first.

        Returns
        -------
        array or Series
            A pandas Series if the variables have names. It also has the attributes ``value`` and
            ``stderr``, with the labels of the model's other results.
        """
        level = as_number("p", p)
        count = self._threads if threads is None else as_threads(threads)
        with drawing_from(
            self._request.seed, self.size, count, progress, "contributions"
        ) as options:
            sums = self._native.tail_sums(level, 0, 1, options)
        return self._contributions(level, sums)

    def _contributions(self, p: float, sums: Floats) -> Any:
        values, errors, warning = self._native.finish(p, sums)
        if warning:
            warn_caller(warning)
        return with_errors(values, errors, self._request.labels)

    def plot(self, ax: Any = None, *, p: float | None = None, label: str | None = None) -> Any:
        """Draw the probability of exceeding each total, with its 95% band, and return the Axes.

        It marks the quantile and the shortfall at `p`, which by default is `tail`, or else the
        last of 0.9, 0.99, 0.999 and so on that has 20 rows beyond it. With a `label`, several
        results can share the Axes.
        """
        native, rows = self._native, self.size
        if p is None:
            p = self.tail or max(1 - 10.0 ** -int(np.log10(rows / 20)), 0.5)
        level = as_number("p", p)
        marks = {"quantile": native.quantile(level)[:2], "shortfall": native.shortfall(level)[:2]}
        rarest = 3 / rows if self.tail is None else (1 - self.tail) / 100
        chances = np.geomspace(0.5, np.clip(rarest, 1e-15, max((1 - level) / 3, 1e-15)), 400)
        levels = np.unique([native.quantile(1 - chance)[0] for chance in chances])
        evenly = np.linspace(levels[0], levels[-1], 400)
        levels = np.union1d(levels, evenly)
        values, errors = np.array([native.sf(each)[:2] for each in levels]).T
        return _plots.tail(ax, (levels, values, errors), level, marks, label)

    def __repr__(self) -> str:
        mean = Estimate(*self._native.mean()[:2])
        start = f"Aggregate({self.size} totals of {len(self._request.weights)} variables"
        if self.tail is None:
            return f"{start}, mean={mean})"
        return f"{start}, mean={mean}, tail={self.tail}, effective_size={self.effective_size:.0f})"


def _estimates(name: str, at: Any, each: Callable[[float], tuple[float, float, str]]) -> Estimate:
    """It warns once, of the last entry that has cause."""
    points = as_real_array(name, at)
    results = [each(float(point)) for point in points.flat]
    if warnings := [warning for _, _, warning in results if warning]:
        warn_caller(warnings[-1])
    if points.ndim == 0:
        return Estimate(*results[0][:2])
    return Estimate(*(np.reshape([one[k] for one in results], points.shape) for k in (0, 1)))
