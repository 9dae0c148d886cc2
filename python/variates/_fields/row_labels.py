"""Lines up pandas values with the rows of their points."""

from collections.abc import Mapping
from typing import Any

from variates._errors import warn_caller
from variates._inputs.arguments import brief
from variates._inputs.libraries import is_from


def in_order_of(index: Any, values: Any, name: str = "values", rows: str = "points") -> Any:
    """A Series, a DataFrame or a dict's Series, with NaN for the labels that it lacks.

    `index` is that of the argument called `rows`. What has no pandas index goes by position.
    """
    if not is_from(index, "pandas", "Index", "RangeIndex", "MultiIndex"):
        return values
    if isinstance(values, Mapping):
        return {k: in_order_of(index, v, f"{name}[{k!r}]", rows) for k, v in values.items()}
    if not is_from(values, "pandas", "Series", "DataFrame") or values.index.equals(index):
        return values
    own = values.index
    for each, whose in (index, rows), (own, name):
        if not each.is_unique:
            raise ValueError(
                f"The indexes of {rows} and {name} don't pair up: they differ, and that of {whose} "
                f"repeats {brief(each[each.duplicated()].unique().tolist())}. Give each row its "
                "own label, or pass arrays to go by position."
            )
    flat, own_flat = index.to_flat_index(), own.to_flat_index()
    if extra := own[~own_flat.isin(flat)].tolist():
        lacking = index[~flat.isin(own_flat)].tolist()
        others = f", and only {rows} has {brief(lacking)}" if lacking else ""
        raise ValueError(
            f"The indexes of {rows} and {name} don't pair up: only {name} has {brief(extra)}"
            f"{others}. Select the same rows of both, or pass arrays to go by position."
        )
    is_count = is_from(own, "pandas", "RangeIndex") and (own.start, own.step) == (0, 1)
    if is_count and 0 < len(own) < len(index):
        warn_caller(
            f"{name} has {len(own)} rows that are just numbered from 0, and {rows} has "
            f"{len(index)}. They were paired by those numbers, which is wrong if rows were dropped "
            f"and the index was reset. Keep NaN for those missing, or select the same {rows}."
        )
    return values.reindex(index)
