"""One variable's observed values, intervals and categories, as the two ends of a range."""

import numbers
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief, unmasked
from variates._inputs.categories import Categories
from variates._inputs.libraries import is_from


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def cells_of(value: Any) -> Any:
    """A list stays one, since its entries may be of any kind. All else becomes an array."""
    if isinstance(value, list | tuple):
        return value
    return np.atleast_1d(unmasked(value))


def ends_of(name: str, column: Any, count: int, categories: Categories | None) -> Floats:
    """A row (low, high) for each entry. Both are NaN for one that is missing.

    `count` is the number of points. If that is 1, then a tuple of two is one interval.
    """
    cells = cells_of(column)
    is_pair = isinstance(cells, tuple) and len(cells) == 2
    if count == 1 and is_pair and not any(map(is_sequence, cells)):
        cells = [cells]
    try:
        ends = as_real_array(name, cells).astype(np.float64)
    except (TypeError, ValueError):
        ends = np.array([_entry_ends(name, k, cell, categories) for k, cell in enumerate(cells)])
    if ends.ndim == 1 or ends.shape[1:] == (1,):
        return np.column_stack([ends, ends])
    if ends.shape[1:] != (2,):
        raise ValueError(
            f"{name} has shape {ends.shape}, but must have a value for each point, or a row "
            "(low, high)."
        )
    is_open = np.isnan(ends) & ~np.isnan(ends[:, ::-1])
    return np.where(is_open, [-np.inf, np.inf], ends)


def _entry_ends(name: str, row: int, cell: Any, categories: Categories | None) -> list[float]:
    if _is_category(cell, categories) or isinstance(cell, str | float):
        return [_number(name, row, cell, categories)] * 2
    if is_from(cell, "pandas", "Interval"):
        cell = cell.left, cell.right
    if not is_sequence(cell):
        return [_number(name, row, cell, categories)] * 2
    if len(cell) not in (1, 2) or any(map(is_sequence, cell)):
        raise ValueError(
            f"{name}[{row}] = {brief(cell)} must be a value, or (low, high) with None for an open "
            "end."
        )
    return [_number(name, row, end, categories) for end in (cell[0], cell[-1])]


def _is_category(cell: Any, categories: Categories | None) -> bool:
    """Some categories look like intervals."""
    looks_so = isinstance(cell, tuple) or is_from(cell, "pandas", "Interval")
    return looks_so and categories is not None and cell in categories.values


def _number(name: str, row: int, value: Any, categories: Categories | None) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return np.nan
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        return float(value)  # type: ignore[arg-type]
    if categories is not None:
        return categories.code(f"The marginal of {name}[{row}]", value)
    raise TypeError(
        f"{name}[{row}] = {brief(value)} must be a number, or (low, high) with None for an open "
        "end. For categories, make the marginal from an ordered categorical column."
    )
