"""Moves coordinates that are a site's, but for rounding, onto that site."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from variates._fields.sites import Sites, step_of, unevenness
from variates._inputs.arguments import Floats

_CLEAR = 20
"""How many times further off the second nearest point must be."""


def snap(rows: Floats, sites: Sites, precision: float) -> None:
    if sites.points is not None:
        _snap_to_points(rows, sites.points, precision, sites.latlon)
        return
    for k, axis in enumerate(sites.axes):
        period = len(axis) * step_of(axis) if sites.periodic and sites.periodic[k] else 0
        _snap_to_axis(rows[:, k], axis, precision, 360 if sites.latlon and k == 1 else period)


def _snap_to_axis(column: Floats, axis: Floats, precision: float, period: float) -> None:
    """The axis's places are evenly spaced, and come round again after a `period` that is not 0."""
    step = step_of(axis)
    own = np.nan_to_num(column, nan=1e100).clip(-1e100, 1e100)
    allowed = np.full(len(own), 2 * unevenness(axis) + precision * np.abs(axis).max())
    if period:
        turns = np.rint((own - (axis[0] + axis[-1]) / 2) / period)
        allowed += precision * np.abs(turns * period)
        own = np.where(np.abs(turns) < 1e6, own - turns * period, own)
    nearest = np.rint(((own - axis[0]) / (step or 1)).clip(0, len(axis) - 1)).astype(np.intp)
    is_own = np.abs(axis[nearest] - own) <= np.minimum(allowed, 0.05 * abs(step) or 1e50)
    column[is_own] = axis[0] + nearest[is_own] * step


def _snap_to_points(rows: Floats, points: Floats, precision: float, latlon: bool) -> None:
    """A row must be one of the points, and only one."""
    sizes = np.array([max(column.max(), -column.min()) for column in points.T])
    usable = np.flatnonzero((np.abs(rows) <= (720 if latlon else 1e40)).all(axis=1))
    own, theirs = rows[usable], points
    if latlon:
        sizes[1] = np.abs(own[:, 1]).max(initial=sizes[1])
        own, theirs = (np.column_stack([x[:, 0], x[:, 1] % 360]) for x in (own, theirs))
    units = np.maximum(2 * precision * sizes, 1e-200)
    is_inside = (np.abs(own) <= (360 if latlon else 2 * sizes)).all(axis=1)
    usable, own = usable[is_inside], own[is_inside] / units
    near = _maybe_near(own, theirs, units)
    distinct, first = np.unique(theirs[near] / units, axis=0, return_index=True)
    if len(distinct):
        gaps, which = map(np.asarray, spatial.KDTree(distinct).query(own, k=2, p=np.inf))
        is_own = (gaps[:, 0] <= 1) & (gaps[:, 1] >= _CLEAR * gaps[:, 0])
        rows[usable[is_own]] = points[near[first[which[is_own, 0]]]]


def _maybe_near(scaled: Floats, points: Floats, units: Floats) -> NDArray[np.intp]:
    """All points within _CLEAR units of a scaled row, and few others. A tree of all is slow."""
    count, side, bits = min(points.shape[1], 3), 4 * _CLEAR, 24

    def slots(columns: Floats) -> NDArray[np.uint64]:
        keys = np.zeros(len(columns), np.uint64)
        for column in columns.T:
            keys += np.floor(column / side).astype(np.int64).view(np.uint64)
            keys ^= keys >> np.uint64(29)
            keys *= np.uint64(0x9E3779B97F4A7C15)
        return keys >> np.uint64(64 - bits)

    is_marked = np.zeros(2**bits, bool)
    for corner in product([-_CLEAR, _CLEAR], repeat=count):
        is_marked[slots(scaled[:, :count] + corner)] = True
    return np.flatnonzero(is_marked[slots(points[:, :count] / units[:count])])
