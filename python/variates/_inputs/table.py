"""Columns of data, in whatever container and dtypes they came."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.categories import as_codes
from variates._inputs.frames import Indices, paired, read_frame
from variates._inputs.labels import Labels


class Table:
    """Reads a 2-D array or any kind of table, and gives it back reordered."""

    def __init__(self, data: Any, *, rows_matter: bool) -> None:
        frame = read_frame("data", data)
        self._frame = frame and paired("data", frame, strictly=rows_matter)
        self._array = None
        if self._frame is None:
            self.labels = Labels()
            self._array, self._columns = _as_array(data)
            self.rows = len(self._array)
            return

        self.labels = self._frame.labels.with_categories_of(self._frame.columns)
        self._columns = [
            as_codes(f"Column {self.labels.quoted(j)}", column)
            for j, column in enumerate(self._frame.columns)
        ]
        self.rows = self._columns[0].size if self._columns else 0
        for j, column in enumerate(self._columns):
            if column.shape != (self.rows,):
                raise ValueError(
                    f"Column {self.labels.quoted(j)} has shape {column.shape}, but every column "
                    f"must be 1-D and as long as the first, {self.rows}."
                )

    @property
    def count(self) -> int:
        return len(self._columns)

    @property
    def columns(self) -> list[NDArray[Any]]:
        """Each in its own dtype, or as codes if it holds categories."""
        return self._columns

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

    def reordered(self, work: Floats, indices: Indices) -> Any:
        """The data at `indices`, in its own form. For doubles, `work` already holds the values."""
        if self._array is not None and self._array.dtype == np.float64:
            return work
        columns = [
            work[:, j] if column.dtype == np.float64 else column[indices[:, j]]
            for j, column in enumerate(self._columns)
        ]
        if self._frame is not None:
            restored = [self.labels.restored(j, codes) for j, codes in enumerate(columns)]
            return self._frame.reordered(restored, indices)
        assert self._array is not None
        sample = np.empty(work.shape, self._array.dtype, order="F")
        for j, column in enumerate(columns):
            sample[:, j] = column
        return sample


def _as_array(data: Any) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """The array and its columns. It holds objects if no one dtype holds every value exactly."""
    try:
        array = as_real_array("data", data)
    except TypeError:
        _columns_of_objects(data)
        raise
    if array.ndim != 2:
        raise ValueError(
            f"data = {brief(data)} has shape {array.shape}, but must be 2-D, with a column for "
            "each variable. For one variable, pass data.reshape(-1, 1)."
        )
    was_converted = array.dtype.kind == "f" and getattr(data, "dtype", np.dtype("O")).kind == "O"
    if was_converted and (np.abs(array) > 2**53).any():
        columns = _columns_of_objects(data)
        if any(column.dtype.kind in "iu" for column in columns):
            return np.asarray(data, dtype=object), columns
    return array, list(array.T)


def _columns_of_objects(data: Any) -> list[NDArray[Any]]:
    cells = np.asarray(data, dtype=object)
    count = cells.shape[1] if cells.ndim == 2 else 0
    return [as_real_array(f"Column {j}", cells[:, j]) for j in range(count)]


def _exactly_representable(column: NDArray[Any]) -> NDArray[Any]:
    """Shifts integers that are too large for a double to tell apart; correlations don't change."""
    if column.dtype.kind not in "iu" or column.size == 0:
        return column
    lowest = column.min()
    if max(int(column.max()), -int(lowest)) <= 2**53:
        return column
    shifted: NDArray[Any] = column.astype(np.uint64) - lowest.astype(np.uint64)
    return shifted
