"""Calls of SciPy's interpolators, sparse matrices and frozen laws, at symbols."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.scipy_laws import as_named, is_discrete
from variates._marginals.scipy_private import defines
from variates._tracing import tables
from variates._tracing.products import matrix_times
from variates._tracing.symbols import Symbol, as_objects, cast, each, kind_of, recording_in, wrapped


def rule_for(function: Any) -> Callable[..., Any] | None:
    """What stands for a callable of SciPy's. It raises TypeError for arguments that it lacks."""
    owner, name = getattr(function, "__self__", function), getattr(function, "__name__", "__call__")
    if not getattr(type(owner), "__module__", "").startswith("scipy."):
        interpolate = sys.modules.get("scipy.interpolate")
        return _splev if interpolate and function is interpolate.splev else None
    classes = {cls.__name__ for cls in type(owner).__mro__}
    if hasattr(owner, "tocsr") and name in ("dot", "__matmul__"):
        return lambda y: _sparse_product(owner.tocsr(), y)
    if name in ("pdf", "cdf", "sf", "logpdf"):
        return lambda x, *args, **options: _law(owner, name, x, args, options)
    if "RectBivariateSpline" in classes and name in ("__call__", "ev"):
        return lambda x, y, grid=name == "__call__": _surface(owner, x, y, grid)
    if "RegularGridInterpolator" in classes and name == "__call__":
        return lambda xi, method=None: _on_grid(owner, xi, method or owner.method)
    curve = next((rule for cls, rule in _CURVES.items() if cls in classes), None)
    if curve is None or name != "__call__":
        return None
    return lambda x, *args, **options: _at_each(lambda at: curve(owner, at, *args, **options), x)


def _at_each(curve: Callable[[Symbol], Any], x: Any) -> Any:
    points = as_objects(x)
    recording = recording_in(points)
    assert recording is not None
    zero = Symbol(recording, 0)
    values = [as_objects(curve(cast(point, float) + zero)) for point in points.flat]
    return wrapped(np.array(values, object).reshape(points.shape + values[0].shape))


def _ppoly(curve: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    knots, how = curve.x, curve.extrapolate if extrapolate is None else extrapolate
    if knots[0] > knots[-1] or curve.c.dtype != np.float64 or (curve.axis and curve.c.ndim > 3):
        raise TypeError
    if how == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    value = tables.piecewise_polynomial(knots, curve.derivative(nu).c, x)
    return value if how else tables.outside_is_nan(value, (x < knots[0]) | (x > knots[-1]))


def _pieces(knots: Floats, coefficients: Floats, degree: int) -> tuple[Floats, Floats]:
    """A B-spline's distinct knots, and its Taylor coefficients at each but the last."""
    spline = sys.modules["scipy.interpolate"].BSpline(knots, coefficients, degree)
    edges = np.unique(knots[degree : len(knots) - degree])
    return edges, np.array(
        [spline(edges[:-1], k) / math.factorial(k) for k in range(degree, -1, -1)]
    )


def _as_ppoly(tck: Any, extrapolate: Any) -> Any:
    edges, coefficients = _pieces(*tck)
    return sys.modules["scipy.interpolate"].PPoly(coefficients, edges, extrapolate)


def _bspline(curve: Any, x: Symbol, nu: int = 0, extrapolate: Any = None) -> Any:
    if curve.axis and curve.c.ndim > 2:
        raise TypeError
    return _ppoly(_as_ppoly(curve.tck, curve.extrapolate), x, nu, extrapolate)


def _fitpack(tck: Any, x: Symbol, nu: int, ext: Any) -> Any:
    curve = _as_ppoly(tck, True)
    is_outside = (x < curve.x[0]) | (x > curve.x[-1])
    if ext in (0, "extrapolate"):
        return _ppoly(curve, x, nu)
    value = _ppoly(curve, np.clip(x, curve.x[0], curve.x[-1]), nu)
    if ext in (2, "raise"):
        return tables.outside_raises(value, is_outside, "Found x value not in the domain")
    return np.where(is_outside, 0.0, value) if ext in (1, "zeros") else value


def _univariate(curve: Any, x: Symbol, nu: int = 0, ext: Any = None) -> Any:
    inner, coefficients = curve.get_knots(), curve.get_coeffs()
    degree = len(coefficients) - len(inner) + 1
    tck = np.pad(inner, degree, "edge"), coefficients, degree
    return _fitpack(tck, x, nu, curve.ext if ext is None else ext)


def _splev(x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    if not isinstance(tck, tuple | list) or np.ndim(tck[1]) != 1 or recording_in(tck):
        raise TypeError
    return _at_each(lambda point: _fitpack(tck, point, der, ext), x)


def _interp1d(curve: Any, x: Symbol) -> Any:
    """Only private attributes tell its kind. If they are not as expected, it is called back."""
    knots, kind = np.asarray(curve.x, float), getattr(curve, "_kind", "")
    spline = getattr(curve, "_spline", None)
    is_spline = kind == "spline" and isinstance(spline, sys.modules["scipy.interpolate"].BSpline)
    if not is_spline and kind not in ("linear", "previous", "next", "nearest", "nearest-up"):
        raise TypeError
    values = np.moveaxis(np.asarray(curve.y, float), curve.axis, 0)
    if not np.isfinite(values).all() or values.ndim > 2 or (np.diff(knots) <= 0).any():
        raise TypeError
    if kind == "linear":
        slopes = (np.diff(values, axis=0).T / np.diff(knots)).T
        value = tables.piecewise_polynomial(knots, np.array([slopes, values[:-1]]), x)
    elif is_spline:
        value = np.reshape(_bspline(spline, x), values.shape[1:])[()]
        # Degree 0 jumps at the last knot. With `==`, a step would read that very time.
        value = np.where((x >= knots[-1]) & (x <= knots[-1]), values[-1], value)
    else:
        edges = {"previous": knots[1:], "next": knots[:-1]}.get(
            kind, knots[1:] / 2 + knots[:-1] / 2
        )
        side = "right" if kind in ("previous", "nearest-up") else "left"
        value = tables.look_up(values, tables.search_sorted(edges, x, side))
    below, above = x < knots[0], x > knots[-1]
    if curve.bounds_error:
        return tables.outside_raises(value, below | above, "A value in x_new is outside the range.")
    if isinstance(curve.fill_value, str) and kind not in ("previous", "next"):
        return value
    first, last = (
        np.reshape(curve(end), values.shape[1:]) for end in (knots[0] - 1, knots[-1] + 1)
    )
    return np.where(below, first, np.where(above, last, value))


_CURVES: dict[str, Callable[..., Any]] = {
    "PPoly": _ppoly,
    "BSpline": _bspline,
    "UnivariateSpline": _univariate,
    "interp1d": _interp1d,
}


def _surface(surface: Any, x: Any, y: Any, grid: bool) -> Any:
    """It keeps its edge's value beyond its knots."""
    recording = recording_in([x, y])
    assert recording is not None
    if grid and (np.size(x) > 1 or np.size(y) > 1):
        raise TypeError
    (x_knots, y_knots, weights), (x_degree, y_degree) = surface.tck, surface.degrees
    x_edges, along = _pieces(x_knots, weights.reshape(len(x_knots) - x_degree - 1, -1), x_degree)
    y_edges, cells = _pieces(y_knots, np.moveaxis(along, 2, 0), y_degree)

    def at(*point: Any) -> Any:
        (i, dx), (j, dy) = (
            tables.locate(
                edges, np.clip(z + Symbol(recording, 0), edges[0], edges[-1]), is_continuous=True
            )
            for z, edges in zip(point, (x_edges, y_edges), strict=True)
        )
        cell = j * (len(x_edges) - 1) + i
        rows = [
            tables.horner([tables.entry(power.ravel(), cell) for power in row.swapaxes(0, 1)], dx)
            for row in cells
        ]
        return tables.horner(rows, dy)

    value = each(at, x, y)
    return np.reshape(value, (1, 1)) if grid else value


def _on_grid(table: Any, xi: Any, method: str) -> Any:
    axes, values = [np.asarray(axis, float) for axis in table.grid], np.asarray(table.values)
    if method not in ("linear", "nearest") or values.dtype.kind not in "biuf":
        raise TypeError
    if isinstance(xi, tuple) and len(xi) > 1:
        points = np.stack(np.broadcast_arrays(*map(as_objects, xi)), axis=-1)
    else:
        points = as_objects(xi[0] if isinstance(xi, tuple) else xi)
        points = points.reshape(-1, len(axes)) if points.ndim == 1 else points
    if points.shape[-1:] != (len(axes),) or min(map(len, axes)) < 2:
        raise TypeError
    recording = recording_in(points)
    assert recording is not None
    zero, results = Symbol(recording, 0), []
    for row in points.reshape(-1, len(axes)):
        point = [cast(x, float) + zero for x in row]
        value = _in_cell(axes, values, point, is_nearest=method == "nearest")
        ends = [(x < axis[0]) | (x > axis[-1]) for x, axis in zip(point, axes, strict=True)]
        is_outside = functools.reduce(np.logical_or, ends)
        is_nan = functools.reduce(np.logical_or, [x != x for x in point])
        if table.bounds_error:
            message = "One of the requested xi is out of bounds"
            value = tables.outside_raises(value, is_outside | is_nan, message)
        elif table.fill_value is not None:
            value = np.where(is_outside, float(table.fill_value), value)
        results.append(as_objects(tables.outside_is_nan(value, is_nan)))
    return wrapped(np.stack(results).reshape(points.shape[:-1] + values.shape[len(axes) :]))


def _in_cell(axes: list[Floats], values: Any, point: list[Any], *, is_nearest: bool) -> Any:
    first: Any = 0
    corners: list[tuple[int, Any]] = [(0, 1.0)]  # Each has its offset in the table, and its weight.
    for axis, x in zip(axes, point, strict=True):
        cell, offset = tables.locate(axis, x, is_continuous=not is_nearest)
        share = offset / tables.entry(np.diff(axis), cell)
        first = first * len(axis) + (cell + (share > 0.5) if is_nearest else cell)
        sides = [(0, 1.0)] if is_nearest else [(0, 1 - share), (1, share)]
        corners = [(k * len(axis) + side, w * part) for k, w in corners for side, part in sides]
    columns = values.reshape(math.prod(map(len, axes)), -1).T
    columns = columns if is_nearest and values.dtype.kind == "f" else columns.astype(float)
    sums = [sum(tables.entry(column[k:], first) * w for k, w in corners) for column in columns]
    return wrapped(np.array(sums, object).reshape(values.shape[len(axes) :]))


def _sparse_product(matrix: Any, y: Any) -> Any:
    if matrix.dtype.kind not in "if" or not all(map(kind_of, as_objects(y).flat)):
        raise TypeError
    return matrix_times(matrix, y)


def _law(law: Any, method: str, x: Any, args: Any, options: Any) -> Any:
    """Runs the family's own formula, which fails the trace unless it is made of what a tape has."""
    named = (
        None
        if recording_in([args, options])
        else as_named(law(*args, **options) if callable(law) else law)
    )
    if named is None or is_discrete(named.family):
        raise TypeError
    family, shapes, loc, scale = named.family, named.shapes, named.loc, named.scale
    low, high = family.support(*shapes)
    if (
        np.isnan(low)
        or not scale > 0
        or not defines(family, "_cdf" if method in ("cdf", "sf") else "_pdf")
    ):
        raise TypeError
    beyond = {"pdf": (0.0, 0.0), "logpdf": (-math.inf,) * 2, "cdf": (0.0, 1.0), "sf": (1.0, 0.0)}

    def at(point: Symbol) -> Any:
        z = (point - loc) / scale
        try:
            value = getattr(family, f"_{method}")(np.clip(z, low, high), *map(np.float64, shapes))
        except (AttributeError, ValueError) as error:
            raise TypeError from error
        value = {"pdf": value / scale, "logpdf": value - math.log(scale)}.get(method, value)
        is_closed = "pdf" in method and family._support_mask(np.array([low, high]), *shapes)
        for k, (is_past, is_at) in enumerate([(z < low, z == low), (z > high, z == high)]):
            if np.isfinite((low, high)[k]):
                is_out = is_past if np.ndim(is_closed) and is_closed[k] else is_past | is_at  # type: ignore[index]
                value = np.where(is_out, beyond[method][k], value)
        return value

    return _at_each(at, x)
