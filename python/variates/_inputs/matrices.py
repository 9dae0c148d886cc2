"""Square matrices and vectors over the variables, with whatever labels they carry."""

from dataclasses import replace
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, as_real_array
from variates._inputs.frames import Frame, PandasLabels, paired, read_entries, read_frame
from variates._inputs.labels import Labels, are_disjoint, are_numbers, find, positions, stems


class UnwrittenMatrix:
    """A correlation matrix that is held in a smaller form."""

    def _written(self, count: int | None, labels: Labels) -> Floats:
        """The whole matrix, over `count` variables with these labels."""
        raise NotImplementedError


def refuse_unwritten(name: str, value: object) -> None:
    if isinstance(value, UnwrittenMatrix):
        raise TypeError(
            f"{name} = {value!r} must be a whole matrix. Factors are correlations: pass them as "
            "the corr of Norta, match or reorder, or write them out with .matrix()."
        )


def _values_of(name: str, frame: Frame) -> Floats:
    block = frame.block()
    if block is None:
        columns = [as_real_array(name, column) for column in frame.columns]
        block = as_real_array(name, columns).T
    return as_real_array(name, block).astype(np.float64, copy=False)


def _read(name: str, value: Any) -> tuple[Floats, Labels, Any]:
    """The values, the labels of their columns, and the names of their rows."""
    refuse_unwritten(name, value)
    frame = read_frame(name, value, is_matrix=True)
    if frame is None:
        return as_real_array(name, value).astype(np.float64, copy=False), Labels(), None
    frame = paired(name, frame, strictly=True)
    block = frame.block()
    if block is None or block.shape[1] == len(block) + 1:
        frame = frame.with_named_rows()
    return _values_of(name, frame), frame.labels, frame.row_names


def _named_by_rows(labels: Labels, rows: Any) -> Labels:
    if isinstance(labels, PandasLabels):
        return PandasLabels(list(rows), index=rows if hasattr(rows, "tolist") else None)
    return replace(labels, names=list(rows), binding=True)


def as_matrix(name: str, value: Any, *, keep_rows: bool = False) -> tuple[Floats, Labels]:
    """A square matrix with both axes in the order of its columns, or with `keep_rows` its rows.

    An axis that has no names, or only its default numbers, takes those of the other.
    """
    matrix, labels, row_names = _read(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}, but must be a square matrix.")
    if row_names is None:
        return matrix, labels
    rows, columns = list(row_names), labels.names
    if columns is None or (find(rows, columns) is None and are_numbers(columns)):
        return matrix, _named_by_rows(labels, row_names)
    if find(rows, columns) is None and are_numbers(rows):
        return matrix, labels
    if keep_rows:
        if are_disjoint(rows, columns) and (found := find(stems(columns), stems(rows))):
            return matrix[:, found], _named_by_rows(labels, row_names)
        return matrix[:, positions(name, "column", columns, rows)], _named_by_rows(
            labels, row_names
        )
    order = positions(name, "row", rows, columns)
    return (matrix if rows == list(columns) else matrix[order]), labels


def as_named_vector(name: str, value: Any) -> tuple[Any, Labels]:
    """Also from a table with one row, or with one column and named rows."""
    if entries := read_entries(value):
        return as_real_array(name, entries[1]), entries[0]
    if read_frame(name, value) is None:
        return as_real_array(name, value), Labels()
    table, labels, rows = _read(name, value)
    if table.ndim == 2 and len(table) == 1:
        return table[0], labels
    if table.ndim == 2 and table.shape[1] == 1:
        return table[:, 0], Labels() if rows is None else _named_by_rows(labels, rows)
    return table, labels


def as_rows(name: str, value: Any, variables: Labels) -> Floats:
    """Rows with a column for each variable. Columns named after the variables go by name."""
    frame = read_frame(name, value)
    if frame is None:
        return as_real_array(name, value)
    rows, own = _values_of(name, paired(name, frame, strictly=True)), frame.labels.names
    if own is None or variables.names is None or are_disjoint(own, variables.names):
        return rows
    order = variables.order_in(name, "column", own)
    return rows if order is None else rows[:, order + sorted(set(range(len(own))) - set(order))]
