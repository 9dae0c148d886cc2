"""The operators of symbols, where they are not just NumPy's ufuncs.

`math`, `int` and `float` give Python's own numbers. Between those, a division by zero raises,
integers never overflow, and comparisons add up as integers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import raising
from variates._tracing.symbols import (
    PYTHON_TYPES,
    UFUNCS,
    Symbol,
    as_integer,
    as_numpy,
    as_python,
    cast,
    kind_of,
    operate,
    recording_in,
    type_of,
)
from variates._tracing.ufuncs import choose

_DIVIDING = np.divide, np.floor_divide, np.remainder
_SINGLE_STEPS = np.add, np.subtract, np.multiply
_BITWISE = np.bitwise_and, np.bitwise_or, np.bitwise_xor


def _power(a: Any, b: Any) -> Any:
    result = operate("power", a, b)
    raising.at_limit((a == 0) & (b < 0), ZeroDivisionError("zero to a negative power"), result)
    if kind_of(b) is float:
        raising.give_up((a < 0) & (b != np.floor(b)), result)
    if float in (kind_of(a), kind_of(b)):
        overflows = np.isinf(result) & np.isfinite(a) & np.isfinite(b) & (a != 0)
        raising.at_limit(overflows, OverflowError("result too large"), result)
        return result
    # Only a branch can tell whether it is an int.
    if type(b) is Symbol and not b.recording.keeps_types:
        b.recording.merges_types = True
        return result
    return as_integer(result) if b >= 0 else result


def _divide(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    result, error = ufunc(a, b), ZeroDivisionError("division by zero")
    if type(b) is not Symbol and b != 0:
        return result
    if ufunc is np.divide:
        raising.at_limit((b == 0) & (a != 0), error, result)
        raising.outside_domain((b == 0) & (a == 0), error, result)
    elif kind_of(result) is int:
        raising.guard(b == 0, error, recording=recording_in([a, b]))
    elif ufunc is np.remainder:
        raising.outside_domain(b == 0, error, result)
    else:
        raising.at_limit(b == 0, error, result)
    return result


def _in_python(ufunc: np.ufunc, *operands: Any) -> Any:
    if ufunc not in _BITWISE:
        operands = tuple(cast(x, int) if kind_of(x) is bool else x for x in operands)
    operands = tuple(map(as_numpy, operands))
    if ufunc is np.multiply and float not in map(kind_of, operands):
        return as_python(as_integer(operate("multiply", *operands)))
    if ufunc in _SINGLE_STEPS:
        return as_python(UFUNCS[ufunc.__name__](*operands))
    with np.errstate(all="ignore"):
        if ufunc is np.power:
            return as_python(_power(*operands))
        if ufunc in _DIVIDING:
            return as_python(_divide(ufunc, *operands))
        return as_python(-1 - operands[0] if ufunc is np.invert else ufunc(*operands))


def _sum_of_truths(a: Symbol, b: Any) -> Any:
    """NumPy's "or", unless Python's floats for t and y would have made it a count."""
    recording = a.recording
    if any(type(x) is np.bool_ or getattr(x, "node", 0) in recording.entries for x in (a, b)):
        return np.add(a, b)
    recording.adds_truths = True
    return np.add(cast(a, int) if recording.counts_truths else a, b)


def _binary(name: str, ufunc: np.ufunc, *, is_reflected: bool = False) -> Callable[..., Any]:
    inherited = getattr(Symbol, name)

    def method(self: Symbol, other: Any) -> Any:
        if self.form in PYTHON_TYPES and type_of(other) in PYTHON_TYPES:
            return _in_python(ufunc, *((other, self) if is_reflected else (self, other)))
        if ufunc is np.add and self.kind is bool and kind_of(other) is bool:
            return _sum_of_truths(self, other)
        if self.recording.merges_types and (ufunc in _DIVIDING or ufunc is np.power):
            self.recording.types_matter |= self.recording.may_catch()
        return inherited(self, other)

    return method


def _unary(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda self: _in_python(ufunc, self) if self.form in PYTHON_TYPES else ufunc(self)


def to_int(x: Symbol, rounding: Callable[[Any], Any] = np.positive) -> Any:
    """As `int`, `round`, `math.floor` and their kin do it."""
    x = as_numpy(x)
    if x.kind is not float:
        return as_python(cast(x, int))
    if x.node not in x.recording.inputs:
        raising.outside_domain(np.isnan(x), ValueError("cannot convert float NaN to integer"), x)
        raising.at_limit(np.isinf(x), OverflowError("cannot convert float infinity to integer"), x)
    if rounding is np.positive:
        return as_python(cast(x, int))
    whole = as_integer(rounding(x))
    x.recording.rounded.add(whole.node)
    return as_python(whole)


def _round(x: Symbol, digits: int | None = None) -> Any:
    if digits is None:
        return to_int(x, np.rint)
    if x.form not in PYTHON_TYPES:
        return np.round(x, digits)
    if x.kind is not float and digits >= 0:
        return to_int(x)
    # Python rounds the exact value, so a tie that only the scaling has made is none.
    value, unit = cast(as_numpy(x), float), 10.0 ** abs(digits)
    scaled = value * unit if digits >= 0 else value / unit
    excess = (
        operate("fma", value, unit, -scaled)
        if digits >= 0
        else operate("fma", -scaled, unit, value)
    )
    is_false_tie = (scaled - np.floor(scaled) == 0.5) & (excess != 0)
    whole = choose(is_false_tie, np.floor(scaled) + (excess > 0), np.rint(scaled))
    result = choose(abs(scaled) < 2.0**53, whole / unit if digits >= 0 else whole * unit, value)
    return as_python(cast(result, float if x.kind is float else int))


def _install() -> None:
    methods: dict[str, Any] = {
        "neg": _unary(np.negative),
        "pos": _unary(np.positive),
        "abs": _unary(np.absolute),
        "invert": _unary(np.invert),
        "round": _round,
        "trunc": to_int,
        "floor": lambda x: to_int(x, np.floor),
        "ceil": lambda x: to_int(x, np.ceil),
        "divmod": lambda a, b: (a // b, a % b),
        "rdivmod": lambda b, a: (a // b, a % b),
    }
    comparing = np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal
    for name, ufunc in zip("lt le gt ge eq ne".split(), comparing, strict=True):
        methods[name] = _binary(f"__{name}__", ufunc)
    ufuncs: Any = np.add, np.subtract, np.multiply, *_DIVIDING, np.power, *_BITWISE
    names = "add sub mul truediv floordiv mod pow and or xor".split()
    for name, each in zip(names, ufuncs, strict=True):
        methods[name] = methods[f"i{name}"] = _binary(f"__{name}__", each)
        methods[f"r{name}"] = _binary(f"__r{name}__", each, is_reflected=True)
    for name, method in methods.items():
        setattr(Symbol, f"__{name}__", method)


_install()
