"""Stand-ins for numbers and arrays, which record what a function does with them."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from variates import _core


class UntraceableError(TypeError):
    """A function asked for something that a tape can't record."""


class Symbol(NDArrayOperatorsMixin):
    """One number: a node of a graph."""

    __slots__ = ("graph", "is_truth", "node")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: _core.Graph, node: int, is_truth: bool = False) -> None:
        self.graph, self.node, self.is_truth = graph, node, is_truth

    def __bool__(self) -> NoReturn:
        raise UntraceableError("it branches on a value, as `if`, `and`, `min` and `max` do")

    def __float__(self) -> NoReturn:
        raise UntraceableError("it needs a plain number, as `math` and arrays of floats do")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if isinstance(out, np.ndarray):  # A Symbol is immutable, like a float.
            options["out"] = (out,)
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def __getattr__(self, name: str) -> Any:
        # NumPy's loops over plain object arrays call a method of the ufunc's name.
        if name not in _RULES:
            raise AttributeError(name)
        return functools.partial(_apply, name, self)

    def astype(self, dtype: Any) -> "Symbol":
        if np.dtype(dtype) != np.float64 and not self.is_truth:
            raise UntraceableError(f"it converts a value to {np.dtype(dtype)}")
        return Symbol(self.graph, self.node, np.dtype(dtype) == np.bool_)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)


class Symbols(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of them. NumPy does the indexing, the broadcasting and the products."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def astype(self, dtype: Any) -> Any:  # type: ignore[override]
        each = np.frompyfunc(lambda x: x.astype(dtype) if isinstance(x, Symbol) else x, 1, 1)
        return _wrapped(each(_plain(self)))


def node_of(graph: _core.Graph, value: Any) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Symbol) and value.graph is graph:
        return value.node
    if isinstance(value, numbers.Real | np.bool_):
        return graph.constant(float(value))
    raise UntraceableError(f"it works with a {type(value).__name__}")


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool | np.bool_) or (isinstance(value, Symbol) and value.is_truth)


def _record(name: str, *operands: Any) -> Symbol:
    graph = next(x.graph for x in operands if isinstance(x, Symbol))
    nodes = [node_of(graph, x) for x in operands] + [0] * (3 - len(operands))
    is_truth = name in ("less", "less_equal", "equal")
    if name in ("add", "multiply", "minimum", "maximum") and all(map(_is_truth, operands)):
        name, is_truth = "maximum" if name == "add" else name, True  # As NumPy has it.
    return Symbol(graph, graph.apply(_core.operations[name], *nodes), is_truth)


def _truth(x: Any) -> Any:
    if _is_truth(x):
        return x
    return _not(x == 0)


def _not(x: Any) -> Any:
    return x == 0


def _bitwise(rule: Callable[..., Any]) -> Callable[..., Any]:
    def on_truths(*operands: Any) -> Any:
        if not all(map(_is_truth, operands)):
            raise UntraceableError("it works on the bits of a number")
        return rule(*operands)

    return on_truths


def _choose(condition: Any, a: Any, b: Any) -> Any:
    if not isinstance(condition, Symbol):
        return a if condition else b
    return _record("where", condition, a, b)


def _rint(x: Any) -> Any:
    nearest = np.floor(x + 0.5)
    return _choose(nearest - x == 0.5, 2 * np.floor(nearest / 2), nearest)


def _ndtr(x: Any) -> Any:
    return 0.5 * _record("erfc", x * -math.sqrt(0.5))


# The ufuncs, NumPy's and SciPy's, by name. At least one operand is a Symbol.
_RULES: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_record, name) for name in _core.operations},
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "fabs": np.absolute,
    "float_power": np.power,
    "fmin": lambda a, b: _choose(a == a, _choose(b < a, b, a), b),
    "fmax": lambda a, b: _choose(a == a, _choose(b > a, b, a), b),
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "sign": lambda x: 1.0 * (x > 0) - 1.0 * (x < 0),
    "heaviside": lambda x, at_zero: _choose(x == 0, at_zero, 1.0 * (x > 0)),
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.sign(x) * np.floor(abs(x)),
    "rint": _rint,
    "floor_divide": lambda a, b: np.floor((a - a % b) / b + 0.5),
    "fmod": lambda a, b: np.sign(a) * (abs(a) % abs(b)),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "exp2": lambda x: np.exp(math.log(2) * x),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "sinh": lambda x: 0.5 * (np.expm1(x) - np.expm1(-x)),
    "cosh": lambda x: 0.5 * (np.exp(x) + np.exp(-x)),
    "arccosh": lambda x: np.log1p(x - 1 + np.sqrt(x - 1) * np.sqrt(x + 1)),
    "arctanh": lambda x: 0.5 * (np.log1p(x) - np.log1p(-x)),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "ndtr": _ndtr,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "greater": lambda a, b: _record("less", b, a),
    "greater_equal": lambda a, b: _record("less_equal", b, a),
    "not_equal": lambda a, b: _not(_record("equal", a, b)),
    "logical_not": _not,
    "logical_and": lambda a, b: np.minimum(_truth(a), _truth(b)),
    "logical_or": lambda a, b: np.maximum(_truth(a), _truth(b)),
    "logical_xor": lambda a, b: _truth(a) != _truth(b),
    "invert": _bitwise(_not),
    "bitwise_and": _bitwise(np.minimum),
    "bitwise_or": _bitwise(np.maximum),
    "bitwise_xor": _bitwise(np.not_equal),
}


def _apply(name: str, *operands: Any) -> Any:
    if name not in _RULES:
        raise UntraceableError(f"it calls {name}")
    return _RULES[name](*operands)


def _plain(value: Any) -> Any:
    """The same, in a form that doesn't dispatch back here."""
    if isinstance(value, Symbol):
        array = np.empty((), object)
        array[()] = value
        return array
    if isinstance(value, list | tuple):
        return type(value)(x if isinstance(x, Symbol) else _plain(x) for x in value)
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def _wrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_wrapped, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.item() if value.ndim == 0 else value.view(Symbols)
    return value


def _ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    on_numbers = not any(isinstance(x, np.ndarray | list | tuple) for x in inputs)
    if on_numbers and method == "__call__" and not options:
        return _apply(ufunc.__name__, *inputs)

    def each(*operands: Any) -> Any:
        if any(isinstance(x, Symbol) for x in operands):
            return _apply(ufunc.__name__, *operands)
        return ufunc(*operands)

    if "out" in options:
        options["out"] = _plain(options["out"])
        if options["out"][0].dtype != object:
            raise UntraceableError("it writes to an array of floats; use np.zeros_like(y)")
    options.pop("dtype", None)
    loop = ufunc if ufunc.signature else np.frompyfunc(each, ufunc.nin, 1, identity=ufunc.identity)
    return _wrapped(getattr(loop, method)(*map(_plain, inputs), **options))


def _where(condition: Any, a: Any, b: Any) -> Any:
    return _wrapped(np.frompyfunc(_choose, 3, 1)(*map(_plain, (condition, a, b))))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Every segment is evaluated, so a long table is faster as a callback."""
    knots, values = np.asarray(xp, float).tolist(), np.asarray(fp, float).tolist()
    if len(knots) > 2000:
        raise UntraceableError(f"it interpolates in a table of {len(knots)} values")
    result = _where(x > knots[-1], values[-1] if right is None else right, values[-1])
    for k in reversed(range(len(knots) - 1)):
        if (width := knots[k + 1] - knots[k]) > 0:
            part = _clip((x - knots[k]) / width, 0, 1)
            result = _where(
                x < knots[k + 1], values[k] + part * (values[k + 1] - values[k]), result
            )
    return _where(x < knots[0], values[0] if left is None else left, result)


def _norm(x: Any) -> Any:
    return np.sqrt(np.sum(x * x))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.select: _select,
    np.interp: _interp,
    np.linalg.norm: _norm,
    np.mean: lambda x: np.sum(x) / np.size(x),
    np.max: lambda x: functools.reduce(np.maximum, np.ravel(x)),
    np.min: lambda x: functools.reduce(np.minimum, np.ravel(x)),
}


def _array_function(function: Any, args: Any, options: Any) -> Any:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **options)
    # What NumPy can do with objects, it does through their operators, and so on the tape.
    return _wrapped(function._implementation(*map(_plain, args), **options))
