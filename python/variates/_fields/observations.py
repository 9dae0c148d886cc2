"""A user's observations of a field, as arrays."""

from typing import Any

import numpy as np
from scipy import spatial

from variates._fields.sites import Sites, precision_of, step_of, unevenness
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows


def observations_of(
    sites: Sites, variables: Labels, points: Any, values: Any
) -> tuple[Floats, Floats]:
    if is_from(points, "pandas", "DataFrame") and is_from(values, "pandas", "Series"):
        values = _in_order_of(points.index, values)
    rows = np.array(as_rows("points", points, sites.labels), np.float64)
    frame = read_frame("points", points)
    if frame and set(sites.labels.names or [None]) <= set(frame.labels.names or ()):
        rows = rows[:, : sites.dimensions]
    observed = np.array(as_real_array("values", values), np.float64, ndmin=1)
    if (
        rows.ndim < 2
        and rows.size == observed.size * sites.dimensions
        and (sites.dimensions == 1 or observed.size < 2)
    ):
        rows = rows.reshape(observed.size, sites.dimensions)
    if observed.ndim > 2 or rows.shape != (len(observed), sites.dimensions):
        raise ValueError(
            f"points has shape {rows.shape} and values {observed.shape}, but they must be (n, "
            f"{sites.dimensions}) and (n,). For coordinates x and y, pass np.column_stack([x, "
            "y])."
        )
    precision = max(sites.precision, precision_of("points", points))
    if sites.points is None:
        for column, axis in zip(rows.T, sites.axes, strict=True):
            _snap_to_axis(column, axis, precision)
    else:
        _snap_to_points(rows, sites.points, precision)
    return rows, observed


def _snap_to_axis(column: Floats, axis: Floats, precision: float) -> None:
    """Moves coordinates that are an axis's own, but for rounding, to its evenly spaced places."""
    step = step_of(axis)
    steps = np.nan_to_num((column - axis[0]) / (step or 1))
    nearest = np.rint(steps.clip(0, len(axis) - 1)).astype(np.intp)
    allowed = 2 * unevenness(axis) + precision * np.abs(axis).max()
    is_own = np.abs(axis[nearest] - column) <= min(allowed, 0.05 * abs(step) or np.inf)
    column[is_own] = axis[0] + nearest[is_own] * step


def _snap_to_points(rows: Floats, points: Floats, precision: float) -> None:
    """Moves rows that are one of the points, and only one, but for rounding."""
    units = np.maximum(2 * precision * np.abs(points).max(axis=0), 1e-200)
    distinct = np.unique(points, axis=0)
    near = np.flatnonzero((np.abs(rows) <= 1e40).all(axis=1))
    tree = spatial.KDTree(distinct / units)
    gaps, which = map(np.asarray, tree.query(rows[near] / units, k=2, p=np.inf))
    is_own = (gaps[:, 0] <= 1) & (gaps[:, 1] >= 20 * gaps[:, 0])
    rows[near[is_own]] = distinct[which[is_own, 0]]


def _in_order_of(index: Any, values: Any) -> Any:
    if values.index.equals(index):
        return values
    if not (
        index.is_unique
        and values.index.is_unique
        and index.symmetric_difference(values.index).empty
    ):
        raise ValueError(
            f"points and values have the indexes {brief(index.tolist())} and "
            f"{brief(values.index.tolist())}, which don't pair up. Pass arrays to go by position."
        )
    return values.loc[index]
