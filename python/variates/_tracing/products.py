"""Products of a constant matrix and symbols, as one operation of the tape."""

from typing import Any

import numpy as np

from variates._tracing.symbols import (
    Symbol,
    Symbols,
    as_numbers,
    as_objects,
    kind_in,
    kind_of,
    node_of,
    recording_in,
)


def matrix_times(matrix: Any, y: Any) -> Any:
    """``matrix @ y``, for a 2-D array or a sparse matrix in compressed rows."""
    columns = as_objects(y)
    recording = recording_in(columns)
    assert recording is not None
    if columns.ndim not in (1, 2) or len(columns) != matrix.shape[1]:
        raise TypeError
    vectors = [[node_of(recording, x) for x in column] for column in np.atleast_2d(columns.T)]
    if isinstance(matrix, np.ndarray):
        nodes = recording.graph.dense_product(matrix, vectors)
    else:
        parts = matrix.indptr, matrix.indices, matrix.data
        nodes = recording.graph.sparse_product(matrix.shape[1], *parts, vectors)
    result = np.empty((matrix.shape[0], len(vectors)), object)
    for j, column in enumerate(nodes):
        result[:, j] = np.fromiter((Symbol(recording, k) for k in column), object, len(column))
    return result.reshape(matrix.shape[:1] + columns.shape[1:]).view(Symbols)


def product_with_constant(a: Any, b: Any) -> Any:
    """``a @ b`` if one is a matrix of numbers and the result is of floats, and else None."""
    is_left = recording_in(a) is None
    constant, symbols = (a, b) if is_left else (b, a)
    if recording_in(constant) or np.ndim(as_objects(symbols)) not in (1, 2):
        return None
    matrix = np.asarray(as_numbers(constant))
    is_float = matrix.dtype.kind == "f" or kind_in(symbols) is float
    is_real = all(map(kind_of, as_objects(symbols).flat))
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or not (is_float and is_real):
        return None
    if is_left:
        return matrix_times(matrix, symbols)
    return matrix_times(matrix.T, as_objects(symbols).T).T
