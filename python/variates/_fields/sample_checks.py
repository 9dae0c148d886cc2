"""What is refused, doubted or tidied in a table of samples before it is fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import spatial

from variates._errors import warn_caller
from variates._fields.sites import Sites
from variates._inputs.arguments import Floats, brief
from variates._inputs.categories import is_categorical
from variates._inputs.libraries import is_from

_SINGLE = float(np.finfo(np.float32).eps)
_CLEAR = 20
"""How many times further off than a site's own roundings the next site must be."""
_MOST_ROUNDINGS = 5


def refuse_intervals(values: Any, name: str = "values", *, is_column: bool = False) -> None:
    """Sequences that are all alike are the rows of a table, unless they are in one column."""
    if isinstance(values, Mapping) or is_from(values, "pandas", "DataFrame"):
        for key, column in values.items():
            refuse_intervals(column, f"{name}[{key!r}]", is_column=True)
        return
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if not (isinstance(values, list | tuple) or (kind == "O" and np.ndim(values))):
        return
    if is_categorical(values):
        return
    cells = list(values)
    is_table = not is_column and not is_from(values, "pandas", "Series")
    if is_table and all(isinstance(cell, list | tuple | np.ndarray) for cell in cells):
        if len(lengths := {len(row) for row in cells if getattr(row, "ndim", 1)}) > 1:
            raise ValueError(
                f"{name} has rows of the lengths {sorted(lengths)}, but each must have a value for "
                "every variable. Fill in NaN where one is missing."
            )
        cells = [cell for row in cells if getattr(row, "dtype", "O") == "O" for cell in row]
    for cell in cells:
        if not isinstance(cell, float) and _is_interval(cell):
            raise ValueError(
                f"{name} holds {brief(cell)}, but the fit takes no intervals. For a reading beyond "
                "a detection limit, pass the limit itself: the fit treats a tied value as a range "
                "of scores. Then pass the intervals to given."
            )


def _is_interval(cell: Any) -> bool:
    is_pair = isinstance(cell, list | tuple) and len(cell) == 2
    return is_pair or getattr(cell, "shape", ()) == (2,) or is_from(cell, "pandas", "Interval")


def warn_if_far(name: str, field: Sites, points: Floats) -> None:
    """The gap between the boxes around both must exceed the samples' diagonal.

    Along one axis it must be three times that, since a forecast lies beyond its data.
    """
    samples = Sites((), points, field.labels, latlon=field.latlon)
    if not all(len(each) and (np.abs(each) <= 1e40).all() for each in field.columns()):
        return  # The field's constructor refuses these.
    (low, high), (first, last) = _box(samples), _box(field)
    gap = np.linalg.norm(np.maximum(first - high, low - last).clip(0))
    ratio = gap / np.linalg.norm(high - low)
    if ratio > (3 if field.dimensions == 1 else 1):
        own, theirs = (
            " by ".join(f"{column.min():.7g} to {column.max():.7g}" for column in each.columns())
            for each in (field, samples)
        )
        warn_caller(
            f"All of {name} ({own}) is far from the samples ({theirs}), by {ratio:,.1f} times "
            "their extent. Check that both have the same units, and their coordinates in the same "
            "order."
        )


def _box(sites: Sites) -> Floats:
    """The lowest and the highest corner. For places on the sphere, the box is in space."""
    columns = sites.columns()
    if sites.latlon:
        lat, lon = map(np.radians, columns)
        radii, around = np.cos(lat), [np.cos(lon), np.sin(lon)]
        if sites.axes:
            radii = np.array([[radii.min()], [radii.max()]])
        columns = [*(radii * each for each in around), np.sin(lat)]
    return np.array([(column.min(), column.max()) for column in columns]).T


def join_copies(points: Floats, values: Floats, latlon: bool) -> None:
    """Makes a row that copies another but for rounding an exact copy, which the core knows."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    own = points[rows]
    rounding = _SINGLE * np.abs(own).max(axis=0)
    if latlon:
        own[:, 1] = (own[:, 1] - own[0, 1] + 180) % 360
    leaders = rows[_first_at_each_site(own, rounding)]
    is_joined = np.zeros(len(points), bool)
    for column in values.T:
        order = np.lexsort((column[rows], leaders))
        ranked, site = column[rows[order]], leaders[order]
        allowed = np.minimum(_SINGLE * np.abs(ranked[1:]), 1e-5 * _range_of(ranked))
        copies = np.flatnonzero((np.diff(site) == 0) & (np.diff(ranked) <= allowed))
        is_joined[site[copies]] = True
        starts = np.arange(len(rows))
        starts[copies + 1] = 0
        column[rows[order]] = ranked[np.maximum.accumulate(starts)]
    moved = is_joined[leaders]
    points[rows[moved]] = points[leaders[moved]]


def _range_of(values: Floats) -> float:
    return float(np.nanmax(values) - np.nanmin(values))


def _first_at_each_site(points: Floats, rounding: Floats) -> Any:
    """For each row, the first one that is within rounding of it, if all others are much further.

    Rounding is also well below the mean spacing, so that time stamps, say, stay apart.
    """
    sites, first, site_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    spacing = np.ptp(sites, axis=0).max() / len(sites) ** (1 / sites.shape[1])
    allowed = np.minimum(rounding, 0.01 * spacing)
    gaps, near = map(
        np.asarray,
        spatial.KDTree(sites).query(
            sites, _MOST_ROUNDINGS + 1, p=np.inf, distance_upper_bound=_CLEAR * allowed.max()
        ),
    )
    some = np.flatnonzero(gaps[:, 1] <= allowed.max())
    gaps, near = gaps[some], near[some].clip(max=len(sites) - 1)
    is_within = np.isfinite(gaps) & (np.abs(sites[near] - sites[some, None]) <= allowed).all(axis=2)
    is_last = np.logical_and.accumulate(is_within, axis=1)[:, :-1]
    is_last &= gaps[:, 1:] >= _CLEAR * gaps[:, :-1]
    is_own = np.logical_or.accumulate(is_last[:, ::-1], axis=1)[:, ::-1]
    leaders = first.copy()
    leaders[some] = np.where(is_own, first[near[:, :-1]], first[some, None]).min(axis=1)
    return leaders[site_of.ravel()]
