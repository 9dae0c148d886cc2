"""A `Norta` model, given values or ranges of some of its variables."""

import math
import numbers
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from variates._inputs.arguments import RngLike, as_threads, brief
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels
from variates._inputs.pairs import position_of
from variates._models import summary
from variates._models.latent import GivenModel, State, sampled_rows
from variates._vectors.aggregate import Aggregate, aggregate

if TYPE_CHECKING:
    from variates._vectors.norta import Norta

Ranges = list[tuple[int, float, float]]


def as_ranges(conditions: Any, labels: Labels, count: int) -> Ranges:
    entries = read_entries(conditions)
    if entries is None:
        raise TypeError(
            f"conditions = {brief(conditions)} must be a dict from a name or a position to a "
            "value or to (low, high)."
        )
    keys, values = entries[0].names or range(len(entries[1])), entries[1]
    ranges = []
    for key, value in zip(keys, values, strict=True):
        j = position_of("given", key, labels, count)
        is_range = isinstance(value, tuple | list) or np.ndim(value) > 0
        is_other_range = isinstance(value, slice | set) or hasattr(value, "closed")
        if len(value) != 2 if is_range else is_other_range and not labels.categories_at(j):
            raise ValueError(
                f"given[{labels.quoted(j)}] = {brief(value)} must be one value, or (low, high)."
            )
        low, high = value if is_range else (value, value)
        ends = [
            open_end if end is None and is_range else _as_code(labels, j, end)
            for end, open_end in ((low, -math.inf), (high, math.inf))
        ]
        ranges.append((j, ends[0], ends[1]))
    return ranges


def _as_code(labels: Labels, position: int, value: Any) -> float:
    if value is None or (isinstance(value, numbers.Real) and math.isnan(value)):
        raise ValueError(
            f"given[{labels.quoted(position)}] has {value}. Leave out a variable that is not "
            "known, and write None for an open end of an interval."
        )
    return labels.code(position, value)


class Conditional(GivenModel, state_type="Conditional"):
    """A `Norta` model given values or ranges of some variables. `Norta.given` makes it.

    Its draws are exact and independent, also where the conditions are very unlikely.

    Examples
    --------
    >>> m = vr.Norta([stats.expon(), stats.expon()], 0.5)
    >>> m.given({0: 2.5}).sample(3, rng=1)[:, 0]
    array([2.5, 2.5, 2.5])
    """

    __module__ = "variates"

    def __init__(self, model: "Norta", ranges: Ranges, threads: int | None = None) -> None:
        self._set_model(model)
        self._ranges = ranges
        self._fitted(as_threads(threads))

    def _fit(self, threads: int) -> Any:
        return self._model._fitted(threads).given(self._ranges, threads)

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        xarray: bool = False,
    ) -> Any:
        """Draw `size` independent rows, with the given columns among them. See `Norta.sample`."""
        return sampled_rows(self, size, rng, threads, progress, xarray)

    def aggregate(
        self,
        weights: Any,
        size: int | float,
        rng: RngLike = None,
        tail: float | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Aggregate:
        """The weighted totals of `size` rows, with the given columns. See `Norta.aggregate`."""
        return aggregate(self, weights, size, rng, tail, threads, progress)

    def given(self, conditions: Any, *, threads: int | None = None) -> "Conditional":
        """The model with conditions on further variables as well. See `Norta.given`."""
        more = as_ranges(conditions, self._labels, self._draw_shape()[0])
        return Conditional(self._model, self._ranges + more, threads)

    def _read(self, state: State) -> None:
        super()._read(state)
        self._ranges = [
            (each["variable"], float(each["low"]), float(each["high"]))
            for each in state["conditions"]
        ]

    def _summary(self) -> Iterator[str]:
        names = summary.variable_names(self._labels, self._draw_shape()[0])
        shown = self._ranges[: summary.MOST_ROWS]
        rows = [[names[j], self._condition_text(j, low, high)] for j, low, high in shown]
        yield from summary.table("Given", rows, len(self._ranges) - len(rows))
        yield "The model before conditioning:"
        yield from self._model._summary()

    def _condition_text(self, position: int, low: float, high: float) -> str:
        categories = self._labels.categories_at(position)
        values = (
            {}
            if categories is None
            else dict(zip(categories.codes, categories.values, strict=True))
        )
        first, last = (repr(values[end]) if end in values else f"{end:.10g}" for end in (low, high))
        if low == high:
            return f"= {first}"
        if math.isinf(low) != math.isinf(high):
            return f"<= {last}" if math.isinf(low) else f">= {first}"
        return f"from {first} to {last}"

    def __repr__(self) -> str:
        quoted = self._model._labels.quoted
        parts = [
            f"{quoted(j)}: " + (f"{low:g}" if low == high else f"({low:g}, {high:g})")
            for j, low, high in self._ranges[:4]
        ]
        return f"{self._model!r}.given({{{', '.join(parts + ['...'] * (len(self._ranges) > 4))}}})"
