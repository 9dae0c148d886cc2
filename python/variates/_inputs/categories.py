"""Boolean and ordered categorical columns: the numbers that stand for them, and the way back."""

import importlib
import math
import numbers
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.libraries import is_from

_HOW_TO_ORDER = (
    "give the categories an order, as pd.Categorical(column, categories=[...], ordered=True) and "
    "pl.Enum([...]) do"
)


@dataclass(frozen=True)
class Categories:
    """The values that a column can take, in their order."""

    values: tuple[Any, ...]

    dtype: Any = None
    """The column's own, if it is pandas' or pyarrow's."""

    is_boolean: bool = False

    @cached_property
    def are_numbers(self) -> bool:
        return all(isinstance(value, numbers.Number | np.bool_) for value in self.values)

    @cached_property
    def codes(self) -> Floats:
        """Numbers stand for themselves, and anything else counts 0, 1, 2 and so on."""
        return np.array(self.values if self.are_numbers else range(len(self.values)), np.float64)

    def code(self, name: str, value: Any) -> float:
        try:
            return self._code_by_value[value]
        except (KeyError, TypeError):
            raise ValueError(
                f"{name} has no category {brief(value)}. Use one of {brief(list(self.values))}."
            ) from None

    @cached_property
    def _code_by_value(self) -> dict[Any, float]:
        return dict(zip(self.values, self.codes.tolist(), strict=True))

    def _places(self, codes: NDArray[Any]) -> NDArray[np.intp]:
        if not self.are_numbers:
            return codes.astype(np.intp)
        order = np.argsort(self.codes)
        return order[np.searchsorted(self.codes[order], codes)]

    def column(self, library: str, codes: NDArray[Any]) -> Any:
        """The values that `codes` stand for, as a column for that library's tables."""
        module = importlib.import_module(library)
        if self.is_boolean:
            flags = codes != 0
            is_nullable = library == "pandas" and self.dtype is not None
            return module.array(flags, self.dtype) if is_nullable else flags
        places = self._places(codes)
        if library == "pandas":
            is_own = is_from(self.dtype, "pandas", "CategoricalDtype")
            dtype = self.dtype if is_own else module.CategoricalDtype(self.values, ordered=True)
            return module.Categorical.from_codes(places, dtype=dtype)
        if library == "polars":
            return module.Series(self.values, dtype=module.Enum(self.values)).gather(places)
        if library == "pyarrow":
            return module.DictionaryArray.from_arrays(
                module.array(places, self.dtype.index_type),
                module.array(self.values, self.dtype.value_type),
                ordered=True,
            )
        return np.fromiter(self.values, object, len(self.values))[places]


def categories_of(column: Any) -> Categories | None:
    """None for anything but a boolean or an ordered categorical column."""
    column = _as_arrow(column)
    dtype = getattr(column, "dtype", None)
    if is_from(dtype, "pandas", "CategoricalDtype"):
        return _distinct(dtype.categories.tolist(), dtype) if dtype.ordered else None  # type: ignore[union-attr]
    if is_from(dtype, "polars", "Enum"):
        return Categories(tuple(dtype.categories))  # type: ignore[union-attr]
    if _is_dictionary(column):
        return (
            _distinct(_dictionary(column).to_pylist(), column.type) if column.type.ordered else None
        )
    if not _is_boolean(column):
        return None
    is_pandas = is_from(dtype, "pandas", "BooleanDtype", "ArrowDtype")
    return Categories((False, True), dtype if is_pandas else None, is_boolean=True)


def as_codes(name: str, column: Any) -> NDArray[Any]:
    """A column as real numbers, with missing values as NaN. It may be a view."""
    column = _as_arrow(column)
    was_categorical = is_categorical(column)
    categories = categories_of(column) if was_categorical else None
    if categories is not None and not categories.are_numbers:
        return _places_in(name, column)
    if _is_dictionary(column):
        column = column.cast(column.type.value_type)
    try:
        return as_real_array(name, column)
    except TypeError as error:
        if was_categorical:
            raise TypeError(
                f"{name} holds categories that have no order, so it has no correlations. Leave it "
                f"out, make a boolean column for each category, or {_HOW_TO_ORDER}."
            ) from None
        if any(isinstance(entry, str) for entry in np.asarray(column).flat):
            raise TypeError(f"{error} If it names categories, {_HOW_TO_ORDER}.") from None
        raise


def _distinct(values: list[Any], dtype: Any) -> Categories | None:
    """Integers that a double can't tell apart stay plain numbers."""
    categories = Categories(tuple(values), dtype)
    return categories if len(set(categories.codes.tolist())) == len(values) else None


def _as_arrow(column: Any) -> Any:
    """pandas can hold pyarrow's dictionaries as they are."""
    held = getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)
    return sys.modules["pyarrow"].array(column) if hasattr(held, "ordered") else column


def _is_dictionary(column: Any) -> bool:
    return is_from(column, "pyarrow", "Array", "ChunkedArray") and hasattr(column.type, "ordered")


def is_categorical(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    return (
        is_from(dtype, "pandas", "CategoricalDtype")
        or is_from(dtype, "polars", "Enum", "Categorical")
        or _is_dictionary(_as_arrow(column))
    )


def _chunks(column: Any) -> list[Any]:
    return getattr(column, "chunks", [column]) or [column.combine_chunks()]


def _dictionary(column: Any) -> Any:
    return max((chunk.dictionary for chunk in _chunks(column)), key=len)


def _places_in(name: str, column: Any) -> Floats:
    """Where each entry is among the column's categories."""
    if _is_dictionary(column):
        whole = _dictionary(column).to_pylist()
        place_of = {value: k for k, value in enumerate(whole)}
        parts = []
        for chunk in _chunks(column):
            own = chunk.dictionary.to_pylist()
            found = [place_of.get(value, -1) for value in own]
            if -1 in found or found != sorted(found):
                raise ValueError(
                    f"{name} has the categories {brief(own)} in one chunk and {brief(whole)} in "
                    "another, so their order is unclear. Give all chunks the same dictionary."
                )
            places = [math.nan if value is None else place_of[value] for value in own]
            indices = np.asarray(chunk.indices.cast("int64").fill_null(-1))
            parts.append(np.array([*places, math.nan])[indices])
        return np.concatenate(parts)
    if is_from(column, "polars", "Series"):
        return np.asarray(column.to_physical(), np.float64)
    if is_from(column, "xarray", "DataArray"):
        column = column.data
    codes = sys.modules["pandas"].Categorical(column).codes
    return np.where(codes < 0, np.nan, codes)


def _is_boolean(column: Any) -> bool:
    if is_from(column, "pyarrow", "Array", "ChunkedArray"):
        return str(column.type) == "bool"
    if is_from(column, "polars", "Series"):
        return str(column.dtype) == "Boolean"
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if not (isinstance(column, list | tuple) or (kind == "O" and np.ndim(column) == 1)):
        return kind == "b" or isinstance(column, bool)
    # Booleans with gaps are read from files as objects.
    entries = column if kind is None else np.asarray(column)
    present = (entry for entry in entries if not _is_missing(entry))
    flags = bool, np.bool_
    return isinstance(next(present, None), flags) and all(isinstance(x, flags) for x in present)


def _is_missing(entry: Any) -> bool:
    is_nan = isinstance(entry, float) and math.isnan(entry)
    return is_nan or entry is None or type(entry).__name__ == "NAType"
