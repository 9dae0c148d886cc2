"""Targets that are given pair by pair."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_number, brief
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels, are_numbers, check_unique, find


def _is_nested(value: Any) -> bool:
    """Whether it is a dict of dicts that is not a whole matrix."""
    if not isinstance(value, Mapping) or not value:
        return False
    if not all(isinstance(row, Mapping) for row in value.values()):
        return False
    columns, rows = list(value), list(next(iter(value.values())))
    if any(row.keys() != set(rows) for row in value.values()):
        return True
    is_square = len(rows) == len(columns)
    if len(rows) > 1 and (are_numbers(rows) or (is_square and are_numbers(columns))):
        return False
    return not is_square or find(rows, columns) is None


def read_pairs(value: Any) -> list[tuple[tuple[Any, Any], Any]] | None:
    """The entries of a dict, nested or not, or of a Series with two levels."""
    items: list[tuple[Any, Any]]
    if _is_nested(value):
        items = [((a, b), entry) for a, row in value.items() for b, entry in row.items()]
    elif isinstance(value, Mapping):
        items = list(value.items())
    elif getattr(value, "ndim", None) == 1 and (entries := read_entries(value)):
        items = list(zip(entries[0].names or (), entries[1], strict=False))
    else:
        return None
    are_pairs = all(
        isinstance(key, tuple | frozenset)
        and len(key) == 2
        and not hasattr(entry, "keys")
        and np.ndim(entry) == 0
        for key, entry in items
    )
    return [(tuple(key), entry) for key, entry in items] if are_pairs else None


def position_of(name: str, key: Any, labels: Labels, count: int) -> int:
    """Of a variable, by its label or else by its position."""
    names = list(labels.names or ())
    if key in names:
        if names.count(key) > 1:
            check_unique("The model", names)
        return names.index(key)
    is_numbered = labels.binding and any(isinstance(each, numbers.Integral) for each in names)
    if isinstance(key, numbers.Integral) and not is_numbered and -count <= int(key) < count:
        return int(key) % count
    known = f"{brief(names)}" if names else f"0 to {count - 1}, and have no names"
    raise ValueError(f"{name} names the variable {brief(key)}, but the variables are {known}.")


def matrix_of_pairs(
    name: str, pairs: list[tuple[tuple[Any, Any], Any]], count: int | None, labels: Labels
) -> Floats:
    """With NaN for the pairs that are not stated."""
    if count is None:
        keys = [key for pair, _ in pairs for key in pair]
        if not keys or not all(isinstance(k, numbers.Integral) and int(k) >= 0 for k in keys):
            raise ValueError(
                f"{name} has the pairs {brief([pair for pair, _ in pairs])}, but a single marginal "
                "has no names. Pass a dict or a list of marginals."
            )
        count = 1 + int(max(keys))
    _core.check_size(0, count, reordering=False)
    matrix = np.full((count, count), np.nan)
    for (first, second), entry in pairs:
        i, j = (position_of(name, key, labels, count) for key in (first, second))
        place = f"{name}[{brief(first)}, {brief(second)}]"
        value = np.nan if entry is None else as_number(place, entry)
        if abs(matrix[i, j] - value) > 1e-6 * max(abs(value), 1):
            raise ValueError(f"{place} is given as both {matrix[i, j]} and {value}. Keep one.")
        matrix[i, j] = matrix[j, i] = np.fmax(matrix[i, j], value)
    if name == "corr":
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1))
    return matrix
