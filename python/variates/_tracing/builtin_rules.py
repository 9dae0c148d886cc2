"""Python's own functions, `math`, and NumPy's constructors, at symbols."""

import cmath
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import tables
from variates._tracing.complexes import Complex
from variates._tracing.symbols import (
    UFUNCS,
    Symbol,
    as_objects,
    cast,
    kind_of,
    wrapped,
)
from variates._tracing.ufuncs import choose


def _number(x: Any) -> Any:
    value = as_objects(x)
    if value.size != 1:
        raise TypeError
    return value.item()


def _math(rule: Callable[..., Any], is_outside: Callable[..., Any] | None = None) -> Any:
    def function(*args: Any) -> Any:
        operands = [cast(_number(x), float) for x in args]
        if is_outside is not None:
            tables.guard(is_outside(*operands), ValueError("math domain error"))
        result = rule(*operands)
        if rule in (np.exp, np.expm1, np.sinh, np.cosh):
            tables.guard(
                np.isinf(result) & np.isfinite(operands[0]), OverflowError("math range error")
            )
        return result

    return function


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _extreme(builtin: Any, ufunc: np.ufunc, beats: np.ufunc) -> Callable[..., Any]:
    def pair(a: Any, b: Any) -> Any:
        # The first is kept unless the second beats it, which a NaN never does.
        if type(b) is not Symbol and b == b:
            return ufunc(a, b) if type(a) is Symbol else builtin(a, b)
        return choose(beats(b, a), ufunc(b, a), a)

    def extreme(*args: Any, **options: Any) -> Any:
        values = list(args[0] if len(args) == 1 else args)
        if options or not values or not all(map(kind_of, values)):
            return builtin(values, **options)
        return functools.reduce(pair, values)

    return extreme


def _array(value: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    array = np.array(as_objects(value), object, ndmin=ndmin)
    keeps = not copy and isinstance(value, np.ndarray) and value.ndim >= ndmin
    keeps = keeps and (dtype is None or np.dtype(dtype) in (np.float64, object))
    if keeps and all(kind_of(x) is float for x in array.flat):
        return value
    result = wrapped(array)
    return result if dtype is None or np.dtype(dtype).kind in "Oc" else result.astype(dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(as_objects(fill_value), shape), dtype)


_SAME_NAME = (
    "exp expm1 sin cos tan sinh cosh tanh fabs cbrt exp2 radians degrees isnan isinf isfinite fmod"
)

RULES: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): _math(getattr(np, name)) for name in _SAME_NAME.split()},
    math.sqrt: _math(np.sqrt, lambda x: x < 0),
    math.log: _math(_log, lambda x, base=1: (x <= 0) | (base <= 0)),
    math.log2: _math(np.log2, lambda x: x <= 0),
    math.log10: _math(np.log10, lambda x: x <= 0),
    math.log1p: _math(np.log1p, lambda x: x <= -1),
    math.asin: _math(np.arcsin, lambda x: abs(x) > 1),
    math.acos: _math(np.arccos, lambda x: abs(x) > 1),
    math.acosh: _math(np.arccosh, lambda x: x < 1),
    math.atanh: _math(np.arctanh, lambda x: abs(x) >= 1),
    math.pow: _math(np.power, lambda x, y: ((x < 0) & (y % 1 != 0)) | ((x == 0) & (y < 0))),
    math.atan: _math(np.arctan),
    math.asinh: _math(np.arcsinh),
    math.atan2: _math(np.arctan2),
    math.erf: _math(UFUNCS["erf"]),
    math.erfc: _math(UFUNCS["erfc"]),
    math.hypot: _math(lambda *sides: functools.reduce(np.hypot, sides[1:], abs(sides[0]))),
    math.copysign: _math(lambda x, y: choose((y < 0) | (1 / y < 0), -abs(x), abs(x))),
    math.floor: math.floor,
    math.ceil: math.ceil,
    math.trunc: math.trunc,
    math.prod: math.prod,
    math.fsum: lambda values: sum(values, 0.0),
    cmath.exp: lambda z: np.exp(z + 0j),
    max: _extreme(max, np.maximum, np.greater),
    min: _extreme(min, np.minimum, np.less),
    float: lambda x: cast(_number(x), float),
    int: lambda x: cast(_number(x), int),
    bool: lambda x: cast(_number(x), bool),
    complex: lambda real, imag=0.0: Complex(real.real - imag.imag, real.imag + imag.real),
    np.float64: lambda x: _array(x, float),
    np.int64: lambda x: _array(x, int),
    np.array: _array,
    np.asarray: functools.partial(_array, copy=False),
    np.asanyarray: functools.partial(_array, copy=False),
    np.full: _full,
    np.isscalar: np.isscalar,
}

# What these give without symbols is often filled with them next.
MAKERS = {np.zeros, np.ones, np.empty, np.full, np.array, np.eye, np.identity, np.diag, np.copy}
MAKERS |= {np.zeros_like, np.ones_like, np.empty_like, np.full_like}
