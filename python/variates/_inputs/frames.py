"""The tables of pandas, polars, pyarrow and xarray: how to read one, and to build one."""

import importlib
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats, brief, unmasked
from variates._inputs.labels import Labels, Names, are_numbers, check_unique
from variates._inputs.libraries import is_from, pandas_or_none

Indices: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class PandasLabels(Labels):
    """Also for a dict, which gives arrays if pandas is not installed."""

    index: Any = None
    """The names as they came, with their levels and their own name."""

    @cached_property
    def _index(self) -> Any:
        if self.index is not None:
            return self.index
        return pandas_or_none().Index(self.names, tupleize_cols=False)

    def _frame(self, array: Floats, *, square: bool) -> Any:
        if pandas_or_none() is None:
            return array
        index = self._index.copy() if square else None
        return pandas_or_none().DataFrame(
            array, index=index, columns=self._index.copy(), copy=False
        )

    def _library(self) -> str:
        return "numpy" if pandas_or_none() is None else "pandas"

    def rows(self, array: Floats) -> Any:
        if pandas_or_none() is None:
            return super().rows(array)
        if not self.categories:
            return self._frame(array, square=False)
        columns = {j: self.restored(j, codes) for j, codes in enumerate(array.T)}
        frame = pandas_or_none().DataFrame(columns, copy=False)
        frame.columns = self._index.copy()
        return frame

    def matrix(self, array: Floats) -> Any:
        return self._frame(array, square=True)

    def vector(self, array: Floats) -> Any:
        return (
            array
            if pandas_or_none() is None
            else pandas_or_none().Series(array, self._index.copy())
        )


@dataclass(frozen=True)
class ColumnarLabels(Labels):
    """For tables whose rows have no names. A vector is one row, as polars gives its means."""

    library: str = "numpy"
    name_column: str | None = None
    """The column in which a matrix names its rows."""

    def table(self, columns: dict[str, Any]) -> Any:
        library = importlib.import_module(self.library)
        if self.library == "numpy":
            return library.rec.fromarrays(list(columns.values()), names=list(columns))
        return library.DataFrame(columns) if self.library == "polars" else library.table(columns)

    def _columns(self, array: Floats) -> dict[str, Any]:
        return dict(zip(self.texts(), np.ascontiguousarray(array.T), strict=True))

    def _library(self) -> str:
        return self.library

    def rows(self, array: Floats) -> Any:
        columns = enumerate(self._columns(array).items())
        return self.table({name: self.restored(j, codes) for j, (name, codes) in columns})

    def matrix(self, array: Floats) -> Any:
        first = {} if self.name_column is None else {self.name_column: self.texts()}
        return self.table(first | self._columns(array))

    def vector(self, array: Floats) -> Any:
        return self.table(self._columns(array[None]))


@dataclass(frozen=True)
class XarrayLabels(Labels):
    dims: tuple[Hashable, Hashable] = ("variable", "variable_2")
    """Those of a matrix. The first is also that of the variables in a table."""
    as_dataset: bool = False

    def _array(self, values: Floats, dims: Sequence[Hashable]) -> Any:
        names = (
            None if self.names is None else pandas_or_none().Index(self.names, tupleize_cols=False)
        )
        coords = {dim: names for dim in dims if dim in self.dims and names is not None}
        return importlib.import_module("xarray").DataArray(values, coords, dims)

    def _library(self) -> str:
        return "pandas"

    def rows(self, array: Floats) -> Any:
        dims = ["row" if "draw" in self.dims else "draw", self.dims[0]]
        if not self.as_dataset:
            are_flags = self.categories and all(c and c.is_boolean for c in self.categories)
            return self._array(array != 0 if are_flags else super().rows(array), dims)
        table = self._array(array, dims).to_dataset(self.dims[0])
        for j, name in enumerate(self.names or ()):
            if self.categories_at(j):
                table[name] = dims[0], self.restored(j, array[:, j])
        return table

    def matrix(self, array: Floats) -> Any:
        return self._array(array, self.dims)

    def vector(self, array: Floats) -> Any:
        return self._array(array, self.dims[:1])


class Frame:
    """Named columns, each of which NumPy can read."""

    def __init__(self, labels: Labels, columns: Sequence[Any], row_names: Any = None) -> None:
        self.labels, self.columns, self.row_names = labels, columns, row_names

    @property
    def index(self) -> Any:
        """The names of the rows as their library holds them, with their type."""
        return self.row_names

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        """A table like this one with column j at ``indices[:, j]``, as `columns` already are."""
        names = self.labels.names
        assert names is not None
        if isinstance(self.labels, ColumnarLabels):
            return self.labels.table(dict(zip(self.labels.texts(), columns, strict=True)))
        if pandas_or_none() is None:
            return np.array(columns).T
        own = [
            column.take(indices[:, j]) if hasattr(column, "isna") else columns[j]
            for j, column in enumerate(self.columns)
        ]
        arrays = [getattr(column, "array", column) for column in own]
        return pandas_or_none().DataFrame(dict(zip(names, arrays, strict=True)), copy=False)

    def with_named_rows(self) -> "Frame":
        """As a matrix, with the rows named by a column of text if it has one, as CSV files do."""
        names = list(self.labels.names or ())
        for k in sorted({0, len(names) - 1}) if len(names) > 1 else ():
            entries = np.asarray(self.columns[k]).ravel().tolist()
            is_spare = k == 0 and len(names) == len(entries) + 1
            if entries and all(isinstance(entry, str) for entry in entries):
                pass
            elif not (is_spare and set(map(str, entries)) == set(map(str, names[1:]))):
                continue
            rest = names[:k] + names[k + 1 :]
            labels: Labels = PandasLabels(rest)
            if isinstance(self.labels, ColumnarLabels):
                labels = ColumnarLabels(rest, True, self.labels.library, str(names[k]))
            return Frame(labels, [*self.columns[:k], *self.columns[k + 1 :]], entries)
        return self

    def block(self) -> Any:
        """All the values as one array, if that is how they are held."""
        return None


class _PandasFrame(Frame):
    def __init__(self, source: Any) -> None:
        self._source = source
        self.labels = PandasLabels(source.columns.tolist(), index=source.columns)
        self.row_names = source.index

    @cached_property
    def columns(self) -> Sequence[Any]:  # type: ignore[override]
        return [column for _, column in self._source.items()]

    def block(self) -> Any:
        dtypes = set(self._source.dtypes)
        return self._source.to_numpy() if dtypes == {np.dtype(np.float64)} else None

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        index = self._source.index
        moved = {
            j: columns[j] if own.dtype == np.float64 else own.take(indices[:, j]).set_axis(index)
            for j, own in enumerate(self.columns)
        }
        frame = pandas_or_none().DataFrame(moved, index=index, copy=False)
        frame.columns = self._source.columns
        return frame


class _PolarsFrame(Frame):
    def __init__(self, source: Any) -> None:
        names = source.columns
        super().__init__(
            ColumnarLabels(names, not are_numbers(names), "polars"), source.get_columns()
        )

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        moved = [column[indices[:, j]] for j, column in enumerate(self.columns)]
        return sys.modules["polars"].DataFrame(moved)


class _ArrowFrame(Frame):
    """One that came from pandas holds its index in columns, which are not variables."""

    def __init__(self, source: Any) -> None:
        self._source = source
        own = source.schema.names
        index = (source.schema.pandas_metadata or {}).get("index_columns", [])
        self._places = [k for k, name in enumerate(own) if name not in index]
        self._levels = [source.column(name) for name in index if name in own]
        names = [own[k] for k in self._places]
        check_unique("The table", names)
        self.labels = ColumnarLabels(names, library="pyarrow")
        self.columns = [source.column(k) for k in self._places]

    @cached_property
    def row_names(self) -> Any:
        levels = [level.to_pylist() for level in self._levels]
        return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True)) or None

    @property
    def index(self) -> Any:
        if len(self._levels) == 1:
            return self._levels[0]
        if pandas_or_none() is None or not self._source.schema.pandas_metadata:
            return None
        return self._source.drop_columns(self.labels.texts()).to_pandas().index

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        moved = list(self._source.columns)
        for j, k in enumerate(self._places):
            moved[k] = moved[k].take(indices[:, j])
        return type(self._source).from_arrays(moved, schema=self._source.schema)


def _coordinate(array: Any, dim: Hashable) -> Any:
    return array.indexes[dim].tolist() if dim in array.indexes else None


def _values(variable: Any) -> Any:
    is_categorical = is_from(variable.dtype, "pandas", "CategoricalDtype")
    return variable.data if is_categorical else variable.values


class _Dataset(Frame):
    def __init__(self, source: Any) -> None:
        self._source = source
        variables = dict(source.data_vars)
        dims = {variable.dims for variable in variables.values()}
        shared = next(iter(dims)) if len(dims) == 1 else ()
        self.is_paired = len(dims) <= 1
        super().__init__(
            XarrayLabels(list(variables), as_dataset=True),
            [_values(variable) for variable in variables.values()],
            source.indexes.get(shared[0]) if shared else None,
        )

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        return self._source.copy(data=dict(zip(self._source.data_vars, columns, strict=True)))


class _DataArray(Frame):
    """The variables run along the second dimension, unless only the first can be theirs."""

    def __init__(self, source: Any, *, is_matrix: bool) -> None:
        self._source = source
        down, across = source.dims
        has_text = [
            dim in source.indexes and source.indexes[dim].inferred_type == "string"
            for dim in source.dims
        ]
        is_wide = source.shape[0] < source.shape[1]
        self._turned = not is_matrix and (
            down == "variable" or (has_text == [True, False] and is_wide)
        )
        if self._turned:
            down, across = across, down
        dims = source.dims if is_matrix else (across, f"{across}_2")
        super().__init__(
            XarrayLabels(_coordinate(source, across), dims=dims),
            list(self.block().T),
            source.indexes.get(down),
        )

    def block(self) -> Any:
        return self._source.values.T if self._turned else self._source.values

    def reordered(self, columns: Sequence[NDArray[Any]], indices: Indices) -> Any:
        values = np.array(columns).reshape(self.block().shape[::-1])
        return self._source.copy(data=values if self._turned else values.T)


def read_frame(name: str, value: Any, *, is_matrix: bool = False) -> Frame | None:
    """The columns of any kind of table, or None if `value` is not one."""
    if type(value) is np.ndarray and value.dtype.names is None:
        return None
    if isinstance(value, Frame):
        return value
    if is_from(value, "pandas", "DataFrame"):
        return _PandasFrame(value)
    if is_from(value, "polars", "DataFrame", "LazyFrame"):
        return _PolarsFrame(value.collect() if is_from(value, "polars", "LazyFrame") else value)
    if is_from(value, "pyarrow", "Table", "RecordBatch"):
        return _ArrowFrame(value)
    if is_from(value, "xarray", "Dataset"):
        return _Dataset(value)
    if is_from(value, "xarray", "DataArray"):
        return _DataArray(value, is_matrix=is_matrix) if value.ndim == 2 else None
    if isinstance(value, Mapping):
        return Frame(PandasLabels(list(value)), list(value.values()))
    if isinstance(value, np.ndarray) and value.dtype.names:
        fields = value.dtype.names
        return Frame(ColumnarLabels(list(fields)), [value[field] for field in fields])
    return _other_frame(name, value) if hasattr(value, "columns") else None


def _other_frame(name: str, value: Any) -> Frame:
    """Dask's, Modin's, Astropy's and the like."""
    try:
        for method in ("compute", "to_pandas"):
            if callable(getattr(type(value), method, None)):
                return _PandasFrame(getattr(value, method)())
        names = list(value.columns)
        return Frame(PandasLabels(names), [unmasked(value[each]) for each in names])
    except (AttributeError, LookupError, TypeError) as error:
        raise TypeError(
            f"{name} is a {type(value).__name__}, whose columns can't be read. Convert it to a "
            "pandas, polars or pyarrow table."
        ) from error


def paired(name: str, frame: Frame, *, strictly: bool) -> Frame:
    """Lines up columns that have an index each, as ``pd.DataFrame`` does.

    If their indexes hold different labels, that is an error only if `strictly`.
    """
    if strictly and isinstance(frame, _Dataset) and not frame.is_paired:
        raise ValueError(f"{name} has variables on different dimensions. Select some on one.")
    if type(frame) is not Frame or not isinstance(frame.labels, PandasLabels):
        return frame
    columns = [_as_series(column) for column in frame.columns]
    indexed = {j: c.index for j, c in enumerate(columns) if is_from(c, "pandas", "Series")}
    if not indexed or any(np.ndim(column) != 1 for column in columns):
        return frame
    first, index = next(iter(indexed.items()))
    for j, other in indexed.items():
        is_unique = index.is_unique and other.is_unique
        if other.equals(index) or (is_unique and index.symmetric_difference(other).empty):
            continue
        if not strictly:
            return frame
        raise ValueError(
            f"Columns {frame.labels.quoted(first)} and {frame.labels.quoted(j)} have the indexes "
            f"{brief(index.tolist())} and {brief(other.tolist())}, which don't pair up. Join them "
            "in one table, or pass arrays to go by position."
        )
    if any(len(column) != len(index) for column in columns):
        return frame
    names = frame.labels.names or ()
    return _PandasFrame(
        pandas_or_none().DataFrame(dict(zip(names, columns, strict=True)), copy=False)
    )


def _as_series(column: Any) -> Any:
    if is_from(column, "xarray", "DataArray") and column.ndim == 1 and column.indexes:
        return column.to_series()
    return (
        pandas_or_none().Series(column)
        if isinstance(column, Mapping) and pandas_or_none()
        else column
    )


def read_entries(value: Any) -> tuple[Labels, list[Any]] | None:
    """The entries of a dict, or of any 1-D container that names them."""
    if is_from(value, "xarray", "Dataset"):
        frame = _Dataset(value)
        return frame.labels, [column[()] for column in frame.columns]
    if isinstance(value, Mapping):
        return PandasLabels(list(value)), list(value.values())
    if is_from(value, "pandas", "Series"):
        return PandasLabels(value.index.tolist(), index=value.index), list(value.array)
    if is_from(value, "xarray", "DataArray") and value.ndim == 1:
        dim = value.dims[0]
        return XarrayLabels(_coordinate(value, dim), dims=(dim, f"{dim}_2")), list(value.values)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return Labels(value._fields, binding=False), list(value)
    return None


def names_of_series(items: Sequence[Any]) -> Names | None:
    """Those of a list of columns that were taken from a table."""
    kinds = ("pandas", "Series"), ("polars", "Series"), ("xarray", "DataArray")
    if items and all(any(is_from(item, *kind) for kind in kinds) for item in items):
        names = [item.name for item in items]
        return None if None in names or "" in names else names
    return None
