"""The NumPy functions that can be traced. Any other is called back."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import tables
from variates._tracing.products import product_with_constant
from variates._tracing.symbols import (
    FUNCTIONS,
    Symbols,
    as_numbers,
    as_objects,
    call_on_objects,
    cast,
    each,
    fillable,
    kind_in,
    plain,
    recording_in,
    wrapped,
)
from variates._tracing.ufuncs import choose, continuous

# These only move entries about, so NumPy's code for arrays of objects serves.
MOVING = (
    "dstack pad resize rot90 "
    "append atleast_1d atleast_2d block broadcast_to column_stack concatenate copy delete diag "
    "diagflat diagonal expand_dims flip fliplr flipud hstack insert moveaxis ndim ravel repeat "
    "reshape roll shape size split array_split squeeze stack swapaxes take tile transpose tril "
    "triu vstack"
).split()

# And these only add and multiply.
MULTIPLYING = (
    "correlate ediff1d "
    "convolve cross diff dot einsum inner kron matmul outer polyval tensordot trace vdot"
).split()


_COPYING_MODES = "constant", "edge", "wrap", "reflect", "symmetric"


def _by_numpy(function: Any) -> Callable[..., Any]:
    def on_objects(*args: Any, **options: Any) -> Any:
        if "out" in options or options.get("dtype") is not None:
            raise TypeError
        return wrapped(call_on_objects(function, plain(args), options))

    return on_objects


def _arithmetic(function: Any) -> Callable[..., Any]:
    def on_floats(*args: Any, **options: Any) -> Any:
        args = tuple(x.toarray() if hasattr(x, "toarray") else x for x in args)
        is_product = function in (np.matmul, np.dot) and len(args) == 2 and not options
        if is_product and (product := product_with_constant(*args)) is not None:
            return product
        arrays = [x for x in args if recording_in(x) or np.ndim(plain(x)) > 0]
        kinds = {kind_in(as_objects(x)) for x in arrays}
        if kinds == {bool}:  # NumPy takes these as logic.
            raise TypeError
        if bool in kinds:
            args = tuple(_as(int, x) if any(x is a for a in arrays) else x for x in args)
        return _by_numpy(function)(*args, **options)

    return on_floats


def _moving(function: Any) -> Callable[..., Any]:
    def keeping_kind(*args: Any, **options: Any) -> Any:
        if function is np.pad and [*args[2:], options.get("mode", "edge")][0] not in _COPYING_MODES:
            raise TypeError
        if function in (np.diag, np.diagflat, np.tril, np.triu, np.insert, np.pad):
            if kind_in(args[0]) is not float:  # They bring in entries of another kind.
                raise TypeError
            return _as(float, _by_numpy(function)(*args, **options))
        return _by_numpy(function)(*args, **options)

    return keeping_kind


def _as(kind: type, array: Any) -> Any:
    return each(lambda x: x if kind is int and kind_in(x) is float else cast(x, kind), array)


def _pairwise_sum(terms: list[Any]) -> Any:
    """In NumPy's order, for eight terms or more."""
    if len(terms) > 128:
        half = len(terms) // 16 * 8
        return _pairwise_sum(terms[:half]) + _pairwise_sum(terms[half:])
    whole = len(terms) // 8 * 8
    a, b, c, d, e, f, g, h = (functools.reduce(np.add, terms[k:whole:8]) for k in range(8))
    return functools.reduce(np.add, terms[whole:], ((a + b) + (c + d)) + ((e + f) + (g + h)))


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    def reduce(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
        array = wrapped(np.atleast_1d(as_objects(a)))
        array = array if dtype is None else array.astype(dtype)
        is_long_sum = ufunc is np.add and array.size >= 8 and kind_in(array) is float
        if is_long_sum and not keepdims and (axis is None or array.ndim == 1):
            return _pairwise_sum(list(plain(array).flat))
        return ufunc.reduce(array, axis=axis, keepdims=keepdims and np.ndim(a) > 0)

    return reduce


def _running(ufunc: np.ufunc) -> Callable[..., Any]:
    def accumulate(a: Any, axis: int | None = None) -> Any:
        array = as_objects(a)
        return ufunc.accumulate(wrapped(array.ravel() if axis is None else array), axis=axis or 0)

    return accumulate


_sum = _reduction(np.add)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (as_objects(a).size // np.size(total))


def _var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    deviations = np.subtract(_as(float, a), _mean(a, axis, keepdims=True))
    total = _sum(np.square(deviations), axis, keepdims=keepdims)
    return total / (as_objects(a).size // np.size(total) - ddof)


def _average(a: Any, *, weights: Any = None) -> Any:
    return _mean(a) if weights is None else _sum(_as(float, a) * plain(weights)) / np.sum(weights)


def _norm(x: Any, ord: Any = None, axis: Any = None) -> Any:
    sizes = abs(_as(float, x))
    if ord is None or (ord == 2 and np.ndim(sizes) == 1):
        return np.sqrt(_sum(sizes * sizes, axis))
    if np.ndim(sizes) != 1 or ord not in (1, math.inf):
        raise TypeError
    return _sum(sizes) if ord == 1 else np.max(sizes)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return each(choose, condition, wrapped(as_objects(a)), wrapped(as_objects(b)))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = wrapped(as_objects(a))
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _piecewise(x: Any, conditions: Any, functions: Any) -> Any:
    """The last condition that holds wins."""
    if kind_in(x) is not float or not isinstance(conditions, list | tuple):
        raise TypeError
    recording = recording_in([x, conditions, functions])
    assert recording is not None
    pending = recording.pending  # NumPy calls each function only where its condition holds.
    values = [function(x) if callable(function) else function for function in functions]
    recording.pending = pending
    default = values.pop() if len(values) > len(conditions) else 0.0
    return _as(float, _select(conditions[::-1], values[::-1], default))


def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if kind_in(x) is not float:
        return x
    x, largest = wrapped(as_objects(x)), sys.float_info.max
    ends = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return _select([x != x, x == math.inf, x == -math.inf], [nan, *ends], x)


def _round(a: Any, decimals: int = 0) -> Any:
    if kind_in(a) is int and decimals >= 0:
        return wrapped(as_objects(a))
    if kind_in(a) is not float:
        raise TypeError
    a, unit = wrapped(as_objects(a)), 10.0 ** abs(decimals)
    return np.rint(a * unit) / unit if decimals >= 0 else np.rint(a / unit) * unit


def _filled_like(value: float | None) -> Callable[..., Any]:
    def like(a: Any, fill_value: Any = value, dtype: Any = None) -> Any:
        if value is not None and fill_value is not value:  # The second argument is the dtype.
            fill_value, dtype = value, fill_value
        if np.dtype(kind_in(a) if dtype is None else dtype) not in (np.float64, object):
            raise TypeError
        if np.ndim(a) == 0:
            return cast(fill_value, float)
        array = fillable(np.zeros(np.shape(a)))
        array[...] = fill_value
        return array

    return like


def _solve(a: Any, b: Any) -> Any:
    if recording_in(a):
        raise TypeError
    return np.matmul(np.linalg.inv(as_numbers(a)), _as(float, b))


def _fill_diagonal(a: Any, val: Any) -> None:
    if type(a) is not Symbols or a.ndim != 2:
        raise TypeError
    a[np.diag_indices(min(a.shape))] = val


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    if np.ndim(y) != 1 or kind_in(y) is bool:
        raise TypeError
    y = _as(float, y)
    return _sum((y[1:] + y[:-1]) / 2 * (dx if x is None else np.diff(x)))


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    return tables.search_sorted(bins, x, "left" if right else "right")


FUNCTIONS.update(
    {getattr(np, name): _moving(getattr(np, name)) for name in MOVING}
    | {getattr(np, name): _arithmetic(getattr(np, name)) for name in MULTIPLYING}
    | {
        np.sum: _sum,
        np.prod: _reduction(np.multiply),
        np.max: _reduction(np.maximum),
        np.min: _reduction(np.minimum),
        np.amax: _reduction(np.maximum),
        np.amin: _reduction(np.minimum),
        np.any: _reduction(np.logical_or),
        np.all: _reduction(np.logical_and),
        np.count_nonzero: lambda a, axis=None: _sum(_as(bool, a), axis),
        np.cumsum: _running(np.add),
        np.cumprod: _running(np.multiply),
        np.mean: _mean,
        np.average: _average,
        np.var: _var,
        np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
        np.ptp: lambda a, axis=None: np.max(a, axis) - np.min(a, axis),
        np.sinc: continuous(lambda x: _where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))),
        np.fill_diagonal: _fill_diagonal,
        np.linalg.multi_dot: lambda arrays: functools.reduce(np.dot, arrays),
        getattr(np, "trapezoid", None) or vars(np)["trapz"]: _trapezoid,
        np.linalg.norm: _norm,
        np.linalg.solve: _solve,
        np.where: _where,
        np.clip: _clip,
        np.select: _select,
        np.piecewise: _piecewise,
        np.nan_to_num: _nan_to_num,
        np.round: _round,
        np.around: _round,
        np.divmod: lambda a, b: (np.floor_divide(a, b), np.remainder(a, b)),
        np.real: functools.partial(each, lambda z: z.real),
        np.imag: functools.partial(each, lambda z: z.imag),
        np.zeros_like: _filled_like(0.0),
        np.empty_like: _filled_like(0.0),
        np.ones_like: _filled_like(1.0),
        np.full_like: _filled_like(None),
        np.interp: tables.interpolate,
        np.searchsorted: tables.search_sorted,
        np.digitize: _digitize,
    }
)
