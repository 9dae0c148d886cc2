"""Columns of data, in whatever container and dtypes they came."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.labels import Labels, is_frame, name_of, pandas_or_none


class Table:
    """Reads a 2-D array, a DataFrame or a dict of columns, and gives it back reordered."""

    labels: Labels = None

    def __init__(self, data: Any) -> None:
        pandas = pandas_or_none() if isinstance(data, Mapping) else None
        self._frame = data if is_frame(data) else None
        self._array = None
        if self._frame is None and not isinstance(data, Mapping):
            self._array = _as_array(data)
            self._columns = list(self._array.T)
            self.rows = len(self._array)
            return

        items = list(data.items())
        self.labels = data.columns if is_frame(data) else list(data)
        self._columns = [
            as_real_array(f"Column {name_of(self.labels, j)}", column)
            for j, (_, column) in enumerate(items)
        ]
        self.rows = self._columns[0].size if items else 0
        for j, column in enumerate(self._columns):
            if column.shape != (self.rows,):
                raise ValueError(
                    f"Column {name_of(self.labels, j)} has shape {column.shape}, but every column "
                    f"must be 1-D and as long as the first, {self.rows}."
                )
        if pandas is not None:
            self._frame = pandas.DataFrame(dict(zip(data, self._columns, strict=True)), copy=False)

    @property
    def count(self) -> int:
        return len(self._columns)

    def values(self) -> Floats:
        """The columns as doubles."""
        return np.array(self._columns, dtype=np.float64).reshape(self.count, self.rows).T

    def working_copy(self) -> Floats:
        """Contiguous columns of doubles, with the data's order and correlations."""
        work = np.empty((self.rows, self.count), order="F")
        if self._array is not None and self._array.dtype.kind == "f":
            # In blocks of rows, since a transposing copy is fast only within the cache.
            step = max(2**15 // max(self.count, 1), 64)
            for first in range(0, self.rows, step):
                work[first : first + step] = self._array[first : first + step]
            return work
        for j, column in enumerate(self._columns):
            work[:, j] = _exactly_representable(column)
        return work

    def reordered(self, work: Floats, indices: NDArray[np.int64]) -> Any:
        """The data at `indices`, in its own form. For doubles, `work` already holds the values."""
        if self._frame is not None:
            columns = {
                j: work[:, j] if column.dtype == np.float64 else column.take(indices[:, j])
                for j, (_, column) in enumerate(self._frame.items())
            }
            pandas = pandas_or_none()
            index = self._frame.index
            for j, column in columns.items():
                if isinstance(column, pandas.Series):
                    columns[j] = column.set_axis(index)
            frame = pandas.DataFrame(columns, index=index, copy=False)
            frame.columns = self._frame.columns
            return frame
        dtype = np.result_type(*self._columns) if self._array is None else self._array.dtype
        if all(column.dtype == np.float64 for column in self._columns):
            return work
        sample = np.empty(work.shape, dtype, order="F")
        for j, column in enumerate(self._columns):
            sample[:, j] = column[indices[:, j]]
        return sample


def _as_array(data: Any) -> NDArray[Any]:
    try:
        array = as_real_array("data", data)
    except TypeError:
        cells = np.asarray(data, dtype=object)
        for j in range(cells.shape[1] if cells.ndim == 2 else 0):
            as_real_array(f"Column {j}", cells[:, j])
        raise
    if array.ndim != 2:
        raise ValueError(
            f"data = {brief(data)} has shape {array.shape}, but must be 2-D, with a column for "
            "each variable. For one variable, pass data.reshape(-1, 1)."
        )
    return array


def _exactly_representable(column: NDArray[Any]) -> NDArray[Any]:
    """Shifts integers that are too large for a double to tell apart; correlations don't change."""
    if column.dtype.kind not in "iu" or column.size == 0:
        return column
    lowest = column.min()
    if max(int(column.max()), -int(lowest)) <= 2**53:
        return column
    shifted: NDArray[Any] = column.astype(np.uint64) - lowest.astype(np.uint64)
    return shifted
