"""A `Norta` model, given values or ranges of some of its variables."""

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from variates import _core
from variates._inputs.arguments import RngLike, as_threads, brief
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels
from variates._inputs.pairs import position_of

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


class Conditional:
    """A `Norta` model given values or ranges of some variables. `Norta.given` makes it.

    Its draws are exact and independent, also where the conditions are very unlikely.
    """

    def __init__(self, model: "Norta", ranges: Ranges, threads: int | None = None) -> None:
        self._model, self._ranges = model, ranges
        self._native: _core.Conditional = model._native.given(ranges, as_threads(threads))

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw `size` independent rows, with the given columns among them."""
        return self._model._draw(self._native, size, rng, threads, progress)

    def given(self, conditions: Any, *, threads: int | None = None) -> "Conditional":
        """The model with conditions on further variables as well. See `Norta.given`."""
        more = as_ranges(conditions, self._model._labels, self._native.sampler().variables)
        return Conditional(self._model, self._ranges + more, threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return Conditional, (self._model, self._ranges)

    def __repr__(self) -> str:
        quoted = self._model._labels.quoted
        parts = [
            f"{quoted(j)}: " + (f"{low:g}" if low == high else f"({low:g}, {high:g})")
            for j, low, high in self._ranges[:4]
        ]
        return f"{self._model!r}.given({{{', '.join(parts + ['...'] * (len(self._ranges) > 4))}}})"
