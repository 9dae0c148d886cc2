"""Tells apart the marginals in whatever container they came."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates._inputs.arguments import brief
from variates._inputs.categories import is_categorical
from variates._inputs.frames import names_of_series, read_entries, read_frame
from variates._inputs.labels import Labels
from variates._marginals.distributions import is_distribution
from variates._marginals.law_list import FEW, LawList, Many, joined
from variates._marginals.vectorised import split


@dataclass(frozen=True)
class Marginals:
    """The user's marginals, not yet evaluated."""

    items: Any
    """A list, or for many a `LawList`."""
    labels: Labels
    count: int | None
    """None if a single marginal stands for every column."""

    @classmethod
    def of(cls, marginals: Any) -> "Marginals":
        if isinstance(marginals, Marginals):
            return marginals
        given = cls._told_apart(marginals)
        laws = LawList.of(given.items)
        columns = [
            None if isinstance(part, Many) or is_distribution(part) else part for part in laws.parts
        ]
        labels = given.labels
        if any(column is not None for column in columns):
            labels = labels.with_categories_of(columns)
            if found := labels.categories:
                labels = replace(labels, categories=tuple(found[k] for k in laws.part_of.tolist()))
        count = None if given.count is None else len(laws)
        return cls(laws if len(laws) > FEW else given.items, labels, count)

    @classmethod
    def _told_apart(cls, marginals: Any) -> "Marginals":
        if isinstance(marginals, LawList):
            return cls(marginals, Labels(), len(marginals))
        if not isinstance(marginals, Mapping) and is_distribution(marginals):
            if members := split(marginals):
                return cls(*members, len(members[0]))
            return cls([marginals], Labels(), None)
        if frame := read_frame("marginals", marginals):
            columns = [_unwrapped(column) for column in frame.columns]
            return cls(columns, frame.labels, len(columns))
        if isinstance(marginals, str | bytes | set) or not isinstance(marginals, Iterable):
            raise TypeError(
                f"marginals = {brief(marginals)} must be a list or a dict of marginals, or one "
                "marginal for every column."
            )
        kind = getattr(getattr(marginals, "dtype", None), "kind", None)
        if kind is not None and getattr(marginals, "ndim", None) == 2:
            table = np.asarray(marginals) if isinstance(marginals, np.matrix) else marginals
            columns = [_unwrapped(column) for column in np.transpose(table)]  # type: ignore[call-overload]
            return cls(columns, Labels(), len(columns))
        if kind not in (None, "O") or _is_column(marginals):
            return cls([marginals], Labels(), None)
        labels, items = read_entries(marginals) or (None, list(marginals))
        if items and all(isinstance(item, numbers.Number | np.bool_) for item in items):
            return cls([items], Labels(), None)
        if labels is None:
            items = _flattened(items)
        return cls(items, labels or Labels(names_of_series(items), binding=False), len(items))


def _flattened(items: list[Any]) -> list[Any]:
    """With each law that has an entry for each variable replaced by its members."""
    distinct = dict(zip(map(id, items), items, strict=True))
    runs = {key: members[0] for key, item in distinct.items() if (members := split(item))}
    return joined(runs.get(id(item), (item,)) for item in items) if runs else items


def _is_column(value: Any) -> bool:
    """For categories, and for polars' and pyarrow's columns, whose dtypes are their own."""
    is_numeric = hasattr(value, "null_count") and np.asarray(value).dtype.kind != "O"
    return is_numeric or is_categorical(value)


def _unwrapped(column: Any) -> Any:
    """A table with one row may hold a distribution in each cell."""
    if getattr(column, "shape", None) in ((), (1,)):
        cell = np.asarray(column).item()
        return cell if is_distribution(cell) else column
    return column
