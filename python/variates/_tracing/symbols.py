"""Stand-ins for numbers and arrays, which record what a function does with them."""

import functools
import math
import numbers
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from variates._tracing import narrow, raising
from variates._tracing.recording import REMEMBERS, Recording, UntraceableError, place_of

UFUNCS: dict[str, Callable[..., Any]] = {}
"""The ufuncs that can be traced, by name, as functions of numbers. `ufuncs.py` fills it."""

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""NumPy's other functions that can be. `functions.py` fills it."""

USE_LISTED = "Write it with the operations that docs/sde.md lists."
_METHODS = ("sum prod mean var std max min any all cumsum cumprod clip round dot trace").split()
_NUMPY_TYPES: dict[type, type] = {bool: np.bool_, int: np.int64, float: np.float64}
_KINDS = {"b": bool, "i": int, "u": int, "f": float}

PYTHON_TYPES = frozenset(_NUMPY_TYPES)
_USUAL_TYPES = PYTHON_TYPES | {*_NUMPY_TYPES.values()}

_COMPARISONS = frozenset(["less", "less_equal", "equal"])
_JUMPING = _COMPARISONS | {"floor", "remainder", "search", "arctan2"}
_HIDING_NAN = _COMPARISONS | {"search", "hypot"}


class Symbol(NDArrayOperatorsMixin):
    """One number: a node of a graph. Its `kind` is bool, int or float.

    Its `form` is the very type that the number would have: one of those three, or one of NumPy's.
    `python_numbers.py` gives it the operators of the first.
    """

    __slots__ = ("form", "kind", "node", "recording")
    shape, ndim, size = (), 0, 1

    def __init__(
        self, recording: Recording, node: int, kind: type = float, form: type | None = None
    ) -> None:
        self.recording, self.node, self.kind = recording, node, kind
        self.form = form or _NUMPY_TYPES[kind]

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` and `np.isscalar` answer as they do for a number."""
        return self.form

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.form)

    def __bool__(self) -> bool:
        value = self.recording.graph.value_of(self.node)
        return self.recording.decide(self.node) if value is None else value != 0

    def _needs_number(self, *_: object) -> NoReturn:
        self.recording.fail(
            "it needs a plain number there, as a `range`, a dict or an array made elsewhere does",
            "Make arrays to fill with np.zeros inside the function, and keep tables in arrays or "
            "lists outside it.",
        )

    __float__ = __int__ = __index__ = __complex__ = __hash__ = _needs_number

    def __format__(self, spec: str) -> str:
        self.recording.failure_unless_raising = UntraceableError(
            "it turns a value into text", "Leave out the printing.", place_of(sys._getframe())
        )
        return "0"

    def __repr__(self) -> str:
        return format(self)

    def __getitem__(self, key: Any) -> Any:
        return wrapped(plain(self)[key])

    __iter__ = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if isinstance(out, np.ndarray):  # A Symbol is immutable, like a float.
            options["out"] = (out,)
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return call_function(function, args, options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return functools.partial(getattr(np, name), self)
        if name in ("real", "imag", "T"):
            return 0.0 if name == "imag" else self
        if name in ("item", "tolist"):
            return functools.partial(as_python, self)
        if name in ("copy", "conj", "squeeze"):
            return lambda: self
        if name in ("reshape", "ravel", "flatten"):
            return getattr(plain(self).view(Symbols), name)
        if name in UFUNCS:  # NumPy's loops over plain object arrays call a method of that name.
            return functools.partial(UFUNCS[name], self)
        if not name.startswith("__") and hasattr(np.float64, name):
            self.recording.fail(f"it uses .{name} of a value", USE_LISTED)
        raise AttributeError(name)

    def astype(self, dtype: Any) -> Any:
        dtype = np.dtype(dtype)
        if dtype not in (np.bool_, np.int64, np.float64):
            self.recording.fail(f"it converts a value to {dtype}", "Use float, int or bool.")
        return convert(self, dtype.type)


class Compound:
    """A value that is made of several symbols."""

    def parts(self) -> tuple[Any, ...]:
        raise NotImplementedError


class Wrapper:
    """Stands for an object of the user's, whose attributes it must not hide by its own."""

    __slots__ = ()

    def _stand_in_unwrapped(self) -> Any:
        raise NotImplementedError


class Symbols(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of them and of numbers, all of one kind. NumPy indexes and broadcasts."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return call_function(function, args, options)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key, self.shape))

    def __setitem__(self, key: Any, value: Any) -> None:
        value = each(functools.partial(convert, form=type_in(self)), value)
        is_mask = type(key) is Symbols and key.shape == self.shape and kind_in(key) is bool
        if is_mask and np.ndim(value) == 0:
            key, value = ..., np.where(key, value, self)
        super().__setitem__(_decided(key, self.shape), value)

    def astype(self, dtype: Any, **_: Any) -> Any:  # type: ignore[override]
        own = np.dtype(dtype).type
        return each(lambda x: x.astype(dtype) if type(x) is Symbol else own(x), self)

    def tolist(self) -> Any:
        return np.frompyfunc(as_python, 1, 1)(plain(self)).tolist()

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return each(lambda x: x.real, self)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return each(lambda x: x.imag, self)


for _name in [*_METHODS, "argmax", "argmin", "argsort", "nonzero", "searchsorted"]:
    setattr(Symbols, _name, functools.partialmethod(getattr(np, _name)))


def _decided(key: Any, shape: tuple[int, ...]) -> Any:
    """An index without symbols, on a branch of its own for each value."""
    if type(key) is tuple:
        return tuple(_decided(part, shape) for part in key)
    if type(key) is Symbol and key.kind is int:
        return choose_index(key, max(shape))
    if type(key) in (Symbol, Symbols) and kind_in(key) is bool:
        return np.array([bool(x) for x in plain(key).flat]).reshape(key.shape)
    return key


def choose_index(index: Symbol, length: int) -> int:
    for k in range(-length, length):
        if index == k:
            return k
    index.recording.predict(IndexError("index out of range"))


def kind_of(value: Any) -> type | None:
    """None for what is not one real number."""
    if type(value) is Symbol:
        return value.kind
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, numbers.Real):
        return int if isinstance(value, numbers.Integral) else float
    return None


def type_of(value: Any) -> type | None:
    """Python's or NumPy's type for a number, and None for anything else."""
    own = value.form if type(value) is Symbol else type(value)
    if own in _USUAL_TYPES or own in narrow.TYPES:
        return own
    kind = kind_of(value)
    return _NUMPY_TYPES[kind] if kind and isinstance(value, np.generic) else kind


def type_in(array: Any) -> type:
    """NumPy's type for an array of these entries."""
    forms = {type_of(x) or float for x in plain(array).flat}
    return np.result_type(*forms or [float]).type


def widest(*kinds: type | None) -> type:
    return float if float in kinds or None in kinds else int if int in kinds else bool


def kind_in(array: Any) -> type:
    return widest(*{kind_of(x) for x in np.asarray(plain(array)).flat}) if np.size(array) else float


def cast(value: Any, kind: type) -> Any:
    own = kind_of(value)
    if own in (kind, None):
        return value
    if type(value) is not Symbol:
        return _NUMPY_TYPES[kind](value)
    if kind is bool:
        return value != 0
    if own is not float:
        return Symbol(value.recording, value.node, kind)
    whole = as_integer(UFUNCS["trunc"](as_numpy(value)))
    value.recording.rounded.add(whole.node)
    return whole


def as_integer(whole: Symbol) -> Symbol:
    """An integer has no negative zero, and 0 - (-x) removes that. It costs nothing unless exact."""
    node = operate("subtract", 0, operate("negative", whole)).node
    return Symbol(whole.recording, node, int)


def as_numpy(value: Any) -> Any:
    """A symbol as NumPy's bool, int64 or float64."""
    if type(value) is not Symbol or value.form is _NUMPY_TYPES[value.kind]:
        return value
    return Symbol(value.recording, value.node, value.kind)


def as_python(value: Any) -> Any:
    if type(value) is Symbol:
        return Symbol(value.recording, value.node, value.kind, value.kind)
    return value.item() if isinstance(value, np.generic) else value


def convert(value: Any, form: type) -> Any:
    """A number as one of another type. Anything else is left as it is."""
    own = type_of(value)
    if own in (form, None):
        return value
    if type(value) is not Symbol:
        return np.asarray(value).astype(form)[()] if form in narrow.TYPES else form(value)
    kind = _KINDS[np.dtype(form).kind]
    value = cast(as_numpy(value), kind)
    if form in narrow.TYPES and not np.can_cast(own, form):
        value = narrow.nearest(value, form)
    return Symbol(value.recording, value.node, kind, form)


def node_of(recording: Recording, value: Any) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if type(value) is Symbol:
        if value.recording is not recording:
            recording.fail(*REMEMBERS)
        return value.node
    if kind_of(value) is None:
        recording.fail(f"it computes with a {value.__class__.__name__}", "Use numbers and arrays.")
    return recording.graph.constant(float(value))


def operate(name: str, *operands: Any, kind: type = float) -> Symbol:
    """Records one of the core's operations. At least one operand is a Symbol."""
    recording = next(x.recording for x in operands if type(x) is Symbol)
    nodes = [node_of(recording, x) for x in operands] + [0] * (3 - len(operands))
    node = recording.graph.apply(name, *nodes)
    if name in _COMPARISONS:
        recording.comparisons[node] = None
    if name in _JUMPING and not (recording.is_continuous or _tests_for_finite(recording, nodes)):
        recording.decisive.add(node)
    if recording.nan_under and (errors := _nan_under(recording, name, nodes[: len(operands)])):
        recording.nan_under[node] = recording.nan_under.get(node, 0) | errors
    return Symbol(recording, node, kind)


def _tests_for_finite(recording: Recording, nodes: list[int]) -> bool:
    return nodes[0] == nodes[1] or recording.graph.value_of(nodes[1]) == math.inf


def _nan_under(recording: Recording, name: str, nodes: list[int]) -> int:
    """The errors whose NaN the operation is sure to pass on, even once it is simplified."""
    errors = [recording.nan_under.get(node, 0) for node in nodes]
    if name == "where":
        return errors[1] & errors[2]
    if name == "power":  # 1 ** nan and nan ** 0 are both 1.
        base, exponent = map(recording.graph.value_of, nodes)
        return errors[0] if exponent else errors[1] if base not in (None, 1) else 0
    vanishes = name in ("multiply", "divide") and 0 in nodes
    if name in _HIDING_NAN or vanishes or (name == "subtract" and nodes[0] == nodes[1]):
        return 0
    return functools.reduce(int.__or__, errors)


def recording_in(value: Any) -> Recording | None:
    """That of the first symbol in it, however deep."""
    if type(value) is Symbol:
        return value.recording
    if isinstance(value, np.ndarray):
        parts: Any = value.view(np.ndarray).flat if value.dtype == object else ()
    elif isinstance(value, list | tuple):
        parts = value
    else:
        parts = value.values() if type(value) is dict else ()
        parts = value.parts() if issubclass(type(value), Compound) else parts
    return next(filter(None, map(recording_in, parts)), None)


def plain(value: Any) -> Any:
    """The same, in a form that doesn't dispatch back here."""
    if issubclass(type(value), Wrapper):
        return plain(value._stand_in_unwrapped())
    if isinstance(value, np.ndarray):
        return value.view(np.ndarray)
    if isinstance(value, list | tuple):
        entries = (x if type(x) is Symbol else plain(x) for x in value)
        return list(entries) if isinstance(value, list) else tuple(entries)
    if recording_in(value) is None:
        return value
    array = np.empty((), object)
    array[()] = value
    return array


def as_numbers(value: Any) -> Any:
    """For what holds no symbols: arrays of objects become arrays of numbers again."""
    value = plain(value)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(value.tolist()).reshape(value.shape)
    return type(value)(map(as_numbers, value)) if isinstance(value, list | tuple) else value


def wrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(wrapped, value))
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    if value.ndim == 0:
        return value.item()
    forms = {type_of(x) for x in value.flat} - {None}
    if len(forms) > 1 or forms & PYTHON_TYPES:
        value = np.frompyfunc(functools.partial(convert, form=type_in(value)), 1, 1)(value)
    return value.view(Symbols)


def fillable(array: Any) -> Any:
    """An array of floats that can take symbols."""
    is_floats = type(array) is np.ndarray and array.dtype == np.float64 and array.ndim > 0
    if not is_floats or array.size > 10_000:
        return array
    return np.fromiter(array.flat, object, array.size).reshape(array.shape).view(Symbols)


def as_objects(value: Any) -> Any:
    return np.asarray(plain(value), dtype=object)


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return wrapped(np.frompyfunc(function, len(arrays), 1)(*map(as_objects, arrays)))


def on_numbers(ufunc: np.ufunc) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        recording = recording_in(operands)
        if recording is None:
            return ufunc(*operands)
        is_complex = any(kind_of(x) is None and hasattr(x, "imag") for x in operands)
        rule = UFUNCS.get(("complex " if is_complex else "") + ufunc.__name__)
        if rule is None:
            recording.fail(f"it calls {ufunc.__name__}, which a tape lacks", USE_LISTED)
        widened = [*map(as_numpy, operands)]
        if recording.has_handlers and raising.numpy_raises():
            return raising.under_errstate(ufunc, rule, widened)
        return rule(*widened)

    return apply


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    is_plain = method == "__call__" and not options and ufunc.nout == 1
    if is_plain and all(type_of(x) in _USUAL_TYPES for x in inputs):
        return on_numbers(ufunc)(*inputs)
    out = options.pop("out", None)
    out = out[0] if isinstance(out, tuple) else out
    recording = recording_in([inputs, options])
    if recording is None:
        result = fillable(getattr(ufunc, method)(*as_numbers(inputs), **options))
    elif narrow.is_in(inputs):
        result = narrow.call_ufunc(ufunc, method, inputs, options)
    elif ufunc is np.matmul or (method == "__call__" and ufunc.nout == 2):
        result = call_function(ufunc, inputs, options)
    elif ufunc.signature or method not in ("__call__", "reduce", "accumulate", "outer"):
        recording.fail(f"it calls {ufunc.__name__}.{method}, which a tape lacks", USE_LISTED)
    elif not options.keys() <= {"axis", "keepdims"}:
        recording.fail(f"it gives {ufunc.__name__} the options {list(options)}", "Use np.where.")
    else:
        operands = [as_objects(wrapped(as_objects(x))) for x in inputs]
        if method in ("reduce", "accumulate"):
            is_logical = ufunc.__name__.startswith("logical")
            if is_logical or (ufunc in (np.add, np.multiply) and kind_in(operands[0]) is bool):
                kind = bool if is_logical else int
                operands = [as_objects(each(functools.partial(cast, kind=kind), operands[0]))]
        loop = np.frompyfunc(on_numbers(ufunc), ufunc.nin, 1, identity=None)
        result = wrapped(getattr(loop, method)(*operands, **options))
    if out is None:
        return result
    out[...] = result if type(out) is Symbols or recording else as_numbers(result)
    return out


IN_PLACE = np.copyto, np.fill_diagonal, np.put, np.place, np.putmask


def is_overridable(function: Any) -> bool:
    """Whether it is one of the NumPy functions that ask ``__array_function__``."""
    return type(function) is type(np.sum)


def call_on_objects(function: Any, args: Any, options: Any) -> Any:
    """Runs NumPy's own code for a function, which takes symbols as it takes any objects."""
    if not is_overridable(function):
        return function(*args, **options)
    return np.empty(0).__array_function__(function, (np.ndarray,), tuple(args), options)


def call_function(function: Any, args: Any, options: Any) -> Any:
    recording = recording_in([args, options])
    if recording is None:
        given = {name: as_numbers(value) for name, value in options.items()}
        if function in IN_PLACE or "out" in given:
            return call_on_objects(function, [*map(plain, args)], options)
        return fillable(function(*as_numbers(args), **given))
    if function is vars(np).get("fix") and len(args) == 1:  # NumPy is about to drop it.
        return call_ufunc(np.trunc, "__call__", args, options)
    if function not in FUNCTIONS:
        recording.fail(f"it calls {function.__name__}, which a tape lacks", USE_LISTED)
    try:
        # A rule may compute values that it does not use, which must not raise.
        with np.errstate(all="ignore"):
            if narrow.is_in([args, options]):
                return narrow.call_function(function, args, options)
            return as_numpy(FUNCTIONS[function](*args, **options))
    except (TypeError, NotImplementedError):
        recording.fail(f"it calls {function.__name__} with arguments that a tape lacks", USE_LISTED)
