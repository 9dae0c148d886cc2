"""Loadings and the labels of groups, from any kind of table and back."""

import importlib
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.categories import categories_of
from variates._inputs.frames import (
    ColumnarLabels,
    Indices,
    PandasLabels,
    XarrayLabels,
    paired,
    read_entries,
    read_frame,
)
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from, pandas_or_none


def _labels_of_rows(rows: Any, columns: Labels) -> Labels:
    """pandas' default numbers stay a range, which takes no time for each row."""
    if rows is None:
        return Labels()
    if is_from(rows, "pandas", "RangeIndex") and (rows.start, rows.step) == (0, 1):
        return Labels(range(len(rows)), binding=False)
    index = rows if hasattr(rows, "tolist") else None
    names = list(rows) if index is None else index.tolist()
    if isinstance(columns, XarrayLabels):
        dim = rows.name or "variable"
        return XarrayLabels(names, dims=(dim, f"{dim}_2"))
    if isinstance(columns, ColumnarLabels):
        return ColumnarLabels(names, True, columns.library, columns.name_column or "variable")
    return PandasLabels(names, index=index)


def _named_column(value: Any) -> tuple[Any, Labels]:
    """A column with a value for each variable, and their names if it has them."""
    if is_from(value, "pandas", "Series"):
        return value, _labels_of_rows(value.index, PandasLabels())
    if entries := read_entries(value):
        return entries[1], entries[0]
    return value, Labels()


def read_loadings(value: Any) -> tuple[Floats, Labels, Labels]:
    """The 2-D array, and the labels of the variables and of the factors."""
    if is_from(value, "xarray", "DataArray") and value.ndim == 2:
        value = value.T if value.dims[0] == "factor" or value.dims[1] == "variable" else value
    is_flat = isinstance(value, Mapping) and all(map(np.isscalar, value.values()))
    frame = None if is_flat else read_frame("loadings", value, is_matrix=True)
    if frame is None:
        column, variables = _named_column(value)
        array, factors = as_real_array("loadings", column), Labels()
    else:
        frame = paired("loadings", frame, strictly=True)
        if (block := frame.block()) is None:
            frame = frame.with_named_rows()
            columns = [as_real_array("loadings", column) for column in frame.columns]
            block = as_real_array("loadings", columns).T
        array, factors = as_real_array("loadings", block), frame.labels
        variables = _labels_of_rows(frame.row_names, factors)
        if isinstance(factors, XarrayLabels):
            dim = "factor" if factors.as_dataset else factors.dims[1]
            factors = XarrayLabels(factors.names, dims=(dim, f"{dim}_2"))
    if array.ndim not in (1, 2):
        raise ValueError(
            f"loadings has shape {array.shape}, but needs a row for each variable and a column for "
            "each factor. For one factor, pass a number for each variable."
        )
    array = array[:, None] if array.ndim == 1 else array
    return array.astype(np.float64, copy=False), variables, factors


def loadings_table(values: Floats, variables: Labels, factors: Labels) -> Any:
    """The inverse of `read_loadings`. A table has its own copy of the values."""
    like = variables if type(factors) is Labels else factors
    rows, columns = variables.names, factors.names
    if isinstance(like, PandasLabels) and (pandas := pandas_or_none()):
        index = variables._index.copy() if isinstance(variables, PandasLabels) else None
        return pandas.DataFrame(values.copy(), index, columns and list(columns))
    if isinstance(like, XarrayLabels):
        dims = getattr(variables, "dims", ["variable"])[0], getattr(factors, "dims", ["factor"])[0]
        names = zip(dims, (rows, columns), strict=True)
        coords = {dim: list(own) for dim, own in names if own is not None}
        return importlib.import_module("xarray").DataArray(values.copy(), coords, dims)
    if isinstance(like, ColumnarLabels):
        first = {} if rows is None else {like.name_column or "variable": list(rows)}
        titles = map(str, columns or range(values.shape[1]))
        return like.table(first | dict(zip(titles, values.T.copy(), strict=True)))
    return values


def _is_missing(label: Any) -> bool:
    is_nan = isinstance(label, numbers.Real) and label != label
    return is_nan or label is None or type(label).__name__ in ("NAType", "NaTType")


def _categories(column: Any) -> list[Hashable] | None:
    """In their own order, which pandas' have whether or not they are ordered."""
    if is_from(dtype := getattr(column, "dtype", None), "pandas", "CategoricalDtype"):
        return list(dtype.categories.tolist())  # type: ignore[union-attr]
    found = categories_of(column)
    return None if found is None or found.is_boolean else list(found.values)


def _factorised(column: Any) -> tuple[Indices, list[Hashable]]:
    """Each entry's position among the distinct labels, and those labels."""
    if isinstance(column, str | bytes | set) or not isinstance(column, Iterable):
        raise TypeError(f"groups = {brief(column)} must have a label for each variable.")
    if getattr(column, "ndim", 1) != 1 or hasattr(column, "columns"):
        raise ValueError(
            f"groups has shape {np.shape(column)}, but must be one column, with a label for each "
            "variable."
        )
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biu" and not np.ma.is_masked(column):
        distinct, places = np.unique(np.asarray(column), return_inverse=True)
        return places.astype(np.int64), distinct.tolist()
    listers = (getattr(column, name, None) for name in ("to_pylist", "tolist", "to_list"))
    entries = next(filter(None, listers), lambda: list(column))()
    try:
        place_of = {label: k for k, label in enumerate(dict.fromkeys(entries))}
    except TypeError as error:
        raise TypeError(
            f"groups = {brief(column)} has an entry that is no label ({error}). Give each variable "
            "one label, such as a string or a number."
        ) from None
    places = np.fromiter(map(place_of.__getitem__, entries), np.int64, len(entries))
    return places, [each.item() if isinstance(each, np.generic) else each for each in place_of]


def read_groups(value: Any) -> tuple[Indices, list[Hashable], list[Hashable] | None, Labels]:
    """Each variable's position among the labels that occur, and those labels.

    Then a categorical's categories, used or not, and the labels of the variables.
    """
    column, variables = _named_column(value)
    places, labels = _factorised(column)
    for k, label in enumerate(labels):
        if _is_missing(label):
            raise ValueError(
                f"groups[{variables.quoted(int(np.argmax(places == k)))}] = {label} is missing. "
                "Give each variable a group, if need be one of its own."
            )
    return places, labels, _categories(column), variables
