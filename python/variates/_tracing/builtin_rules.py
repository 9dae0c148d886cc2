"""Python's own functions, `math`, and NumPy's constructors, at symbols."""

import cmath
import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import narrow, raising
from variates._tracing.complexes import Complex
from variates._tracing.python_numbers import to_int
from variates._tracing.symbols import (
    PYTHON_TYPES,
    UFUNCS,
    Symbol,
    as_numpy,
    as_objects,
    as_python,
    convert,
    kind_of,
    operate,
    recording_in,
    type_of,
    wrapped,
)
from variates._tracing.ufuncs import choose, continuous

_Test = Callable[..., Any] | None
_OVERFLOWING = np.exp, np.exp2, np.expm1, np.sinh, np.cosh, np.power


def _number(x: Any) -> Any:
    if type(x) is Symbol:
        return x
    value = as_objects(x)
    if value.size != 1:
        raise TypeError
    return value.item()


def _math(rule: Callable[..., Any], is_outside: _Test = None, is_pole: _Test = None) -> Any:
    def function(*args: Any) -> Any:
        operands = [as_numpy(convert(_number(x), np.float64)) for x in args]
        with np.errstate(all="ignore"):
            result = rule(*operands)
            if is_outside is not None:
                raising.outside_domain(
                    is_outside(*operands), ValueError("math domain error"), result
                )
            if is_pole is not None:
                raising.at_limit(is_pole(*operands), ValueError("math domain error"), result)
            if rule in _OVERFLOWING:
                is_finite = functools.reduce(np.logical_and, map(np.isfinite, operands))
                error = OverflowError("math range error")
                raising.at_limit(np.isinf(result) & is_finite, error, result)
        return as_python(result)

    return function


def _logarithm(rule: np.ufunc) -> Any:
    return _math(rule, lambda x: x < 0, lambda x: x == 0)


def _log(x: Any, *base: Any) -> Any:
    logs = [
        _logarithm(np.log)(each) if recording_in(each) else math.log(each) for each in (x, *base)
    ]
    return logs[0] / logs[1] if base else logs[0]


def _copysign(x: Any, y: Any) -> Any:
    result = choose((y < 0) | (np.divide(1, y) < 0), -abs(x), abs(x))
    raising.give_up(y != y, [x, y])  # A tape does not keep the sign of a NaN.
    return result


def _fma(a: Any, b: Any, c: Any) -> Any:
    return operate("fma", a, b, c)


def _rounding_error(a: Any, b: Any, total: Any) -> Any:
    """What ``total = a + b`` has lost."""
    part = total - a
    return (a - (total - part)) + (b - part)


def _exact_sum(*terms: Any) -> Any:
    """In twice the precision, and then rounded."""
    total, lost = terms[0], 0.0
    for term in terms[1:]:
        total, before = total + term, total
        lost = lost + _rounding_error(before, term, total)
    return choose(np.isfinite(lost), total + lost, total)


def _hypot(*sides: Any) -> Any:
    if len(sides) < 3:
        return np.hypot(sides[0], sides[-1] if sides[1:] else 0.0)
    # The root of a sum is right for whole numbers, where a chain of roots is not.
    square = sum(side * side for side in sides)
    scaled = [
        np.sqrt(sum((side * unit) * (side * unit) for side in sides)) / unit
        for unit in (2.0**-600, 2.0**600)
    ]
    pick = continuous(
        lambda x: choose(x > 1e290, scaled[0], choose(x < 1e-290, scaled[1], np.sqrt(x)))
    )
    return pick(square)


def _sum_of_products(p: Any, q: Any) -> Any:
    return sum(a * b for a, b in zip(p, q, strict=True))


def _extreme(builtin: Any, ufunc: np.ufunc, beats: np.ufunc) -> Callable[..., Any]:
    @continuous
    def merged(a: Any, b: Any) -> Any:
        # The first is kept unless the second beats it, which a NaN never does.
        if type(b) is not Symbol and b == b:
            return ufunc(a, b)
        return choose(beats(b, a), ufunc(b, a), a)

    def pair(a: Any, b: Any) -> Any:
        recording, forms = recording_in([a, b]), {type_of(a), type_of(b)}
        if recording is None:
            return builtin(a, b)
        if len(forms) > 1 and (recording.keeps_types or forms & narrow.TYPES):
            return builtin(a, b)
        recording.merges_types |= len(forms) > 1
        result = merged(a, b)
        return as_python(result) if forms <= PYTHON_TYPES else result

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
    if keeps and all(type_of(x) is np.float64 for x in array.flat):
        return value
    result = wrapped(array)
    result = as_numpy(result) if type_of(result) in PYTHON_TYPES else result
    return result if dtype is None or np.dtype(dtype).kind in "Oc" else result.astype(dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(as_objects(fill_value), shape), dtype)


_SAME_NAME = "exp expm1 sinh cosh tanh fabs cbrt exp2 radians degrees isnan isinf isfinite"

RULES: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): _math(getattr(np, name)) for name in _SAME_NAME.split()},
    math.sqrt: _math(np.sqrt, lambda x: x < 0),
    **{
        getattr(math, name): _math(getattr(np, name), UFUNCS["isinf"])
        for name in ("sin", "cos", "tan")
    },
    math.fmod: _math(np.fmod, lambda x, y: np.isinf(x) | (y == 0)),
    math.log: _log,
    math.log2: _logarithm(np.log2),
    math.log10: _logarithm(np.log10),
    math.log1p: _math(np.log1p, lambda x: x < -1, lambda x: x == -1),
    math.asin: _math(np.arcsin, lambda x: abs(x) > 1),
    math.acos: _math(np.arccos, lambda x: abs(x) > 1),
    math.acosh: _math(np.arccosh, lambda x: x < 1),
    math.atanh: _math(np.arctanh, lambda x: abs(x) > 1, lambda x: abs(x) == 1),
    math.pow: _math(
        np.power,
        lambda x, y: (x < 0) & (x > -math.inf) & (y > np.floor(y)),
        lambda x, y: (x == 0) & (y < 0),
    ),
    math.atan: _math(np.arctan),
    math.asinh: _math(np.arcsinh),
    math.atan2: _math(np.arctan2),
    math.erf: _math(UFUNCS["erf"]),
    math.erfc: _math(UFUNCS["erfc"]),
    math.hypot: _math(_hypot),
    math.copysign: _math(_copysign),
    math.floor: math.floor,
    math.ceil: math.ceil,
    math.trunc: math.trunc,
    math.prod: math.prod,
    math.fsum: lambda values: _math(_exact_sum)(*values),
    cmath.exp: lambda z: np.exp(z + 0j),
    max: _extreme(max, np.maximum, np.greater),
    min: _extreme(min, np.minimum, np.less),
    float: lambda x: convert(_number(x), float),
    int: lambda x: to_int(_number(x)),
    bool: lambda x: convert(_number(x), bool),
    complex: lambda real, imag=0.0: Complex(real.real - imag.imag, real.imag + imag.real),
    np.float64: lambda x: _array(x, float),
    np.int64: lambda x: _array(x, int),
    np.array: _array,
    np.asarray: functools.partial(_array, copy=False),
    np.asanyarray: functools.partial(_array, copy=False),
    np.full: _full,
    np.isscalar: np.isscalar,
}
if sys.version_info >= (3, 12):
    RULES[math.sumprod] = _sum_of_products
if sys.version_info >= (3, 13):
    RULES[math.fma] = _math(_fma)

# What these give without symbols is often filled with them next.
MAKERS = {np.zeros, np.ones, np.empty, np.full, np.array, np.eye, np.identity, np.diag, np.copy}
MAKERS |= {np.zeros_like, np.ones_like, np.empty_like, np.full_like}
