"""NumPy's and SciPy's ufuncs in the core's operations, with NumPy's answers at NaN and infinity."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import raising
from variates._tracing.symbols import (
    UFUNCS,
    Symbol,
    as_integer,
    cast,
    convert,
    kind_of,
    operate,
    recording_in,
    widest,
)


def choose(condition: Any, a: Any, b: Any) -> Any:
    kind = widest(kind_of(a), kind_of(b))
    if type(condition) is not Symbol:
        return convert(a if condition else b, np.dtype(kind).type)
    if condition.kind is not bool:
        condition.recording.decisive.add(condition.node)
    return operate("where", condition, a, b, kind=kind)


def continuous(rule: Callable[..., Any]) -> Callable[..., Any]:
    """For a rule whose comparisons make no jump in its value, and so need not be exact."""

    def apply(*operands: Any) -> Any:
        recording = recording_in(operands)
        assert recording is not None
        with recording.continuous():
            return rule(*operands)

    return apply


def _refuse(operands: Any, cause: str, remedy: str) -> None:
    recording = recording_in(operands)
    assert recording is not None
    recording.fail(cause, remedy)


def _real(rule: Callable[..., Any]) -> Callable[..., Any]:
    def on_floats(*operands: Any) -> Any:
        if all(kind_of(x) is bool for x in operands):
            cause = "it takes a function of a comparison, which NumPy does in half precision"
            _refuse(operands, cause, "Multiply the comparison by 1.0 first.")
        return rule(*(cast(x, float) for x in operands))

    return on_floats


def _closed(name: str, for_truths: str | None = None) -> Callable[..., Any]:
    """An operation whose result has the kind of its operands."""

    def rule(*operands: Any) -> Any:
        kind = widest(*map(kind_of, operands))
        if kind is bool and for_truths is None:
            return operate(name, *operands, kind=int)
        return operate(for_truths or name if kind is bool else name, *operands, kind=kind)

    return rule


def _compare(name: str, *, turned: bool = False) -> Callable[..., Any]:
    return lambda a, b: operate(name, *((b, a) if turned else (a, b)), kind=bool)


def _bitwise(rule: Callable[..., Any]) -> Callable[..., Any]:
    def on_truths(*operands: Any) -> Any:
        if any(kind_of(x) is not bool for x in operands):
            _refuse(operands, "it works on the bits of a number", "Use // and %, or comparisons.")
        return rule(*operands)

    return on_truths


def _logical(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: rule(*(cast(x, bool) for x in operands))


def _both(a: Any, b: Any) -> Any:
    """A constant settles it at once, so that an error that can't occur leaves no trace."""
    for known, other in (a, b), (b, a):
        if type(known) is not Symbol:
            return other if known else np.False_
    return operate("minimum", a, b, kind=bool)


def _whole(rule: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: rule(x) if x.kind is float else x


def _like(result: Any, *operands: Any) -> Any:
    """A result that is known to be whole if the operands are."""
    return result if float in map(kind_of, operands) else as_integer(result)


def _in_64_bits(result: Symbol) -> Symbol:
    """NumPy's integers wrap around beyond that, into digits that a double lacks."""
    if result.kind is int:
        raising.give_up(abs(result) >= 2.0**63, result)
    return result


def _multiply(a: Any, b: Any) -> Any:
    if kind_of(a) is kind_of(b) is bool:
        return operate("multiply", a, b, kind=bool)
    product = _like(operate("multiply", a, b), a, b)
    is_small = (kind_of(x) is bool or (type(x) is not Symbol and abs(x) < 2**20) for x in (a, b))
    return product if product.kind is float or any(is_small) else _in_64_bits(product)


def _rint(x: Any) -> Any:
    low = np.floor(x)
    is_odd = low - 2 * np.floor(low / 2) == 1
    return choose((x - low > 0.5) | ((x - low == 0.5) & is_odd), -(-1 - low), low)


def _dividing(rule: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Between integers, NumPy gives 0 for a divisor of 0."""

    def divide(a: Any, b: Any) -> Any:
        result = rule(cast(a, float), cast(b, float))
        if float in (kind_of(a), kind_of(b)):
            return result
        raising.within_digits(a)
        return choose(b == 0, 0, as_integer(result))

    return divide


def _floor_divide(a: Any, b: Any) -> Any:
    usual = np.floor((a - a % b) / b + 0.5)
    by_infinity = 0.0 * (a / b) - 1.0 * (a * b < 0)
    return choose(b == 0, a / b, choose(np.isinf(b) & np.isfinite(a), by_infinity, usual))


def _reciprocal(x: Any) -> Any:
    if x.kind is not float:
        _refuse(x, "it takes np.reciprocal of an integer", "Write 1 / x.")
    return 1 / x


@continuous
def _logaddexp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + choose(a == b, math.log(2), np.log1p(np.exp(-abs(a - b))))


def _power(a: Any, b: Any) -> Any:
    result = operate("power", a, b)
    if float in (kind_of(a), kind_of(b)):
        return result
    result.recording.decisive.add(result.node)
    error = ValueError("Integers to negative integer powers are not allowed.")
    raising.guard(b < 0, error, recording=result.recording)
    return _in_64_bits(as_integer(result))


def _times_log(log: np.ufunc) -> Callable[..., Any]:
    return continuous(lambda a, b: choose((a == 0) & (b == b), 0.0, a * log(b)))


_DIRECT = (
    "sqrt cbrt exp expm1 log log1p sin cos tanh arcsin arccos arctan arcsinh erf erfc arctan2 "
    "hypot exp2 log2 log10 tan sinh cosh arccosh arctanh"
).split()
_OF_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(operate, name) for name in _DIRECT},
    "fabs": np.absolute,
    "rint": _rint,
    "heaviside": lambda x, at_zero: choose(x == 0, at_zero, np.maximum(np.sign(x), 0)),
    "logaddexp": _logaddexp,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "ndtr": lambda x: 0.5 * operate("erfc", x * -math.sqrt(0.5)),
    "xlogy": _times_log(np.log),
    "xlog1py": _times_log(np.log1p),
}

UFUNCS.update(
    {name: _real(rule) for name, rule in _OF_FLOATS.items()},
    add=_closed("add", "maximum"),
    multiply=_multiply,
    minimum=_closed("minimum", "minimum"),
    maximum=_closed("maximum", "maximum"),
    absolute=_closed("absolute", "absolute"),
    subtract=_closed("subtract"),
    negative=lambda x: _like(operate("negative", x), x),
    remainder=_dividing(functools.partial(operate, "remainder")),
    divide=functools.partial(operate, "divide"),
    float_power=functools.partial(operate, "power"),
    power=_power,
    positive=lambda x: x,
    conjugate=lambda x: x,
    fmin=continuous(lambda a, b: choose(a == a, choose(b < a, b, a), b)),
    fmax=continuous(lambda a, b: choose(a == a, choose(b > a, b, a), b)),
    square=lambda x: _multiply(*[cast(x, widest(int, x.kind))] * 2),
    reciprocal=_reciprocal,
    sign=lambda x: choose(x > 0, 1, choose(x < 0, -1, np.clip(x, 0, 0))),
    floor=_whole(functools.partial(operate, "floor")),
    ceil=_whole(lambda x: -np.floor(-x)),
    trunc=_whole(lambda x: choose(x < 0, np.ceil(x), np.floor(x))),
    floor_divide=_dividing(_floor_divide),
    fmod=_dividing(lambda a, b: choose(a < 0, -(abs(a) % abs(b)), abs(a) % abs(b))),
    clip=lambda x, low, high: np.minimum(np.maximum(x, low), high),
    isnan=lambda x: x != x,
    isinf=lambda x: operate("equal", operate("absolute", x), math.inf, kind=bool),
    isfinite=lambda x: operate("less", operate("absolute", x), math.inf, kind=bool),
    less=_compare("less"),
    less_equal=_compare("less_equal"),
    equal=_compare("equal"),
    greater=_compare("less", turned=True),
    greater_equal=_compare("less_equal", turned=True),
    not_equal=lambda a, b: np.equal(a, b) == 0,
    logical_not=lambda x: x == 0,
    logical_and=_logical(_both),
    logical_or=_logical(np.maximum),
    logical_xor=_logical(np.not_equal),
    invert=_bitwise(np.logical_not),
    bitwise_and=_bitwise(_both),
    bitwise_or=_bitwise(np.maximum),
    bitwise_xor=_bitwise(np.not_equal),
)
