"""Turns `corr` or `cov` into a matrix in the order of the variables. The core checks its values."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_choice, as_real_array, brief
from variates._inputs.labels import Labels, check_unique, is_frame, name_of, names_of


def as_policy(on_infeasible: object) -> _core.OnInfeasible:
    return as_choice("on_infeasible", on_infeasible, _core.OnInfeasible.__members__)


def as_matrix(name: str, value: Any) -> tuple[Floats, Labels]:
    """A square matrix, and its labels if it has any, with the rows in the order of the columns."""
    matrix = as_real_array(name, value).astype(np.float64, copy=False)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}, but must be a square matrix.")
    if not is_frame(value):
        return matrix, None
    rows, columns = list(value.index), list(value.columns)
    numbers = list(range(len(columns)))
    # An axis that was left with its default numbers takes the labels of the other.
    if set(rows) != set(columns) and numbers in (rows, columns):
        return matrix, columns if rows == numbers else rows
    return matrix[positions(name, "row", rows, columns)], columns


def as_target(corr: Any, cov: Any, count: int | None, labels: Labels) -> tuple[_core.Target, int]:
    """The target and its number of variables, which `count` gives if it is known."""
    if (corr is None) == (cov is None):
        given = "Neither corr nor cov was" if corr is None else "Both corr and cov were"
        raise ValueError(f"{given} given. Pass one of them; corr=0 asks for no correlation.")
    name, value = ("corr", corr) if cov is None else ("cov", cov)
    if name == "corr" and as_real_array(name, value).ndim == 0:
        matrix = _equicorrelation(float(as_real_array(name, value)), count)
    else:
        matrix, own = as_matrix(name, value)
        if own is not None and labels is not None:
            matrix = aligned(name, matrix, own, labels)
    if count not in (None, len(matrix)):
        raise ValueError(
            f"{name} is {len(matrix)} x {len(matrix)}, but there are {count} variables. "
            "It needs a row and a column for each."
        )
    return _core.Target(matrix, name == "cov"), len(matrix)


def _equicorrelation(corr: float, count: int | None) -> Floats:
    if count is None:
        raise ValueError(
            f"corr = {corr} with a single marginal leaves the number of variables open. "
            "Pass a matrix, or a list such as [marginal] * 3."
        )
    if np.isnan(corr):
        raise ValueError("corr = nan must be a number between -1 and 1.")
    _core.check_size(0, count, reordering=False)
    matrix = np.full((count, count), corr)
    np.fill_diagonal(matrix, 1)
    return matrix


def aligned(
    name: str, matrix: Floats, own: Sequence[Hashable], labels: Sequence[Hashable]
) -> Floats:
    numbered = list(own) == list(range(len(own)))
    if list(own) == list(labels) or (numbered and not set(labels) <= set(own)):
        return matrix
    check_unique("data", labels)
    order = positions(name, "column", own, labels)
    # A triangle that was left blank is filled in first, as reordering would scatter it.
    return _core.checked_symmetric(name, matrix, names_of(own))[np.ix_(order, order)]


def positions(
    name: str, axis: str, available: Sequence[Hashable], wanted: Sequence[Hashable]
) -> list[int]:
    check_unique(name, available)
    position = {label: k for k, label in enumerate(available)}
    for label in wanted:
        if label not in position:
            raise ValueError(
                f"{name} has no {axis} named {brief(label)}; it has {brief(list(available))}. "
                f"Use the same names, or pass {name} as an array to go by position."
            )
    return [position[label] for label in wanted]


def worst_pair(target: Floats, corr: Floats, labels: Labels) -> str:
    """Describes the entry that is furthest from its target."""
    i, j = sorted(divmod(int(np.abs(target - corr).argmax()), len(corr)))
    return (
        f"the correlation of columns {name_of(labels, i)} and {name_of(labels, j)} is "
        f"{corr[i, j]:.6g}, against a target of {target[i, j]:.6g}"
    )
