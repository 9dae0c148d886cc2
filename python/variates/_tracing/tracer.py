"""Turns a user's functions into the core's: a tape if possible, and a callback otherwise."""

import contextlib
import inspect
import random
import warnings
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TracingWarning
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._tracing.calls import Caller, Layout, agree
from variates._tracing.symbols import Symbol, Symbols, UntraceableError, node_of

PROBES = 11
"""The points at which a function is tried."""

_DRAWS = "it draws random numbers of its own, which `rng` does not control"


def arguments_of(name: str, function: Callable[..., Any], least: int, most: int) -> int:
    """How many of t, y and z to pass: those that the function has no default for."""
    if isinstance(function, np.ufunc):
        wanted = limit = function.nin
    else:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return least
        named = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        wanted = sum(p.default is p.empty or p.name == "y" for p in named)
        limit = len(named)
        if any(p.kind is p.VAR_POSITIONAL for p in parameters):
            wanted, limit = wanted or max(least, min(most, 2)), most
    if wanted > most or limit < least:
        forms = " or ".join(["(t)", "(t, y)", "(t, y, z)"][least - 1 : most])
        raise TypeError(f"{name} takes {wanted} argument(s), but must take {forms}.")
    return max(wanted, least)


def as_model_function(name: str, value: Any, least: int, most: int) -> Any:
    """A callable that takes the right arguments, or a private copy of a constant."""
    if callable(value):
        arguments_of(name, value, least, most)
        return value
    if value is None or isinstance(value, str | dict | set):
        raise TypeError(f"{name} = {brief(value)} must be a function or a constant.")
    constant = np.array(as_real_array(name, value), dtype=np.float64)
    _core.check_finite(name, constant)
    if constant.ndim > 2 or constant.size == 0:
        raise ValueError(f"{name} has shape {constant.shape}. Give a number, vector or matrix.")
    constant.flags.writeable = False
    return constant


def record(function: Callable[..., Any], layout: Layout) -> tuple[_core.Function, tuple[int, ...]]:
    """The function's tape, and the shape of its result."""
    graph = _core.Graph()
    inputs = np.empty(sum(map(layout.size, range(3))), object)
    for k in range(inputs.size):
        inputs[k] = Symbol(graph, graph.input(k))
    result = np.asarray(function(*layout.split(inputs.view(Symbols))), dtype=object)
    if result.ndim > 2:
        raise UntraceableError(f"its result has the shape {result.shape}")
    return graph.function([node_of(graph, x) for x in result.flat], result.shape), result.shape


class Tracer:
    """Compiles the functions of one call, and remembers those that need callbacks."""

    def __init__(self) -> None:
        self._made: dict[Hashable, tuple[Any, _core.Function, tuple[int, ...]]] = {}
        self._untraced: dict[_core.Function, tuple[str, str]] = {}

    @property
    def calls_back(self) -> bool:
        return bool(self._untraced)

    def is_callback(self, function: _core.Function) -> bool:
        return function in self._untraced

    def compile(
        self, name: str, function: Any, layout: Layout, points: Floats
    ) -> tuple[_core.Function, tuple[int, ...]]:
        """`points` has a column for each probe, and at least the rows that `layout` needs."""
        if not callable(function):
            return record(lambda t: function, Layout(((),)))
        key = id(function), layout
        if key not in self._made:
            rows = sum(map(layout.size, range(3)))
            with np.errstate(all="ignore"):
                self._made[key] = function, *self._compile(name, function, layout, points[:rows])
        return self._made[key][1:]

    def _compile(
        self, name: str, function: Callable[..., Any], layout: Layout, points: Floats
    ) -> tuple[_core.Function, tuple[int, ...]]:
        caller = Caller(name, function, layout)
        points, truth = _probe(caller, points)
        assert caller.shape is not None
        reason = _DRAWS
        if not (_holds_generator(function) or _draws_globally(caller, points)):
            try:
                tape, shape = record(function, layout)
                if shape == caller.shape and agree(tape.evaluate(points), truth):
                    return tape, shape
                reason = "its trace does not give the values of a direct call"
            except Exception as error:
                reason = _reason_for(error)
            with contextlib.suppress(Exception):
                batch = caller.all_at_once(points)
                caller.takes_arrays = points.shape[1] > 1 and agree(batch, truth)
        callback = _core.Function.calling(caller, layout.size(1), layout.size(2), caller.shape)
        self._untraced[callback] = name, reason
        return callback, caller.shape

    def warn(self) -> None:
        if not self._untraced:
            return
        (name, reason), *others = self._untraced.values()
        remedy = (
            "Put the randomness in vr.Reset(function, noise=...)."
            if reason == _DRAWS
            else "To make it fast, use NumPy ufuncs in place of `math`, and np.where, np.maximum "
            "or np.clip in place of branches."
        )
        more = f" (and {len(others)} more)" if others else ""
        warnings.warn(
            f"{name}{more} can't be traced: {reason}. It is called back in Python, on one thread, "
            f"which is many times slower. {remedy}",
            TracingWarning,
            stacklevel=_frames_to_caller(),
        )


def _probe(caller: Caller, points: Floats) -> tuple[Floats, Floats]:
    """The points at which the function works, and its values. A run may never visit the others."""
    kept, values, errors = [], [], []
    for k, point in enumerate(points.T):
        try:
            values.append(caller.at(point))
            kept.append(k)
        except Exception as error:
            errors.append(error)
    if not kept:
        raise errors[0]
    return points[:, kept], np.stack(values, axis=1)


def _reason_for(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, UntraceableError):
        cause = cause.__cause__ or cause.__context__
    return str(cause) if cause else f"with symbols it raised {type(error).__name__}"


def _draws_globally(caller: Caller, points: Floats) -> bool:
    """Another thread may draw at any moment, so a call counts only if it does so every time."""
    before = _global_random_state()
    _probe(caller, points)
    if before == _global_random_state():
        return False

    def changes_state(point: Floats) -> bool:
        before = _global_random_state()
        caller.at(point)
        return bool(before != _global_random_state())

    return any(all(changes_state(point) for _ in range(20)) for point in points.T)


def _global_random_state() -> Any:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    inner = state["state"]
    return random.getstate(), str(inner.get("pos", inner)), state["has_gauss"]


def _holds_generator(function: Any) -> bool:
    """A trace would freeze a rare draw, such as `rng.random() < 0.01`, without a probe noticing."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    return any(
        isinstance(value, kinds) or value is np.random.default_rng for value in _reach(function)
    )


def _reach(function: Any, depth: int = 2) -> Iterator[Any]:
    """What a function names: its closure, defaults and globals, their attributes, and so on."""
    owner = getattr(function, "__self__", function)
    values = [owner, *getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    if not hasattr(function, "__code__"):
        function = getattr(function, "func", type(function).__call__)
    names = getattr(getattr(function, "__code__", None), "co_names", ())
    for cell in getattr(function, "__closure__", None) or ():
        with contextlib.suppress(ValueError):
            values.append(cell.cell_contents)
    values += getattr(function, "__defaults__", None) or ()
    values += [getattr(function, "__globals__", {}).get(name) for name in names]
    for _ in range(2):
        spaces = [vars(value) for value in values if hasattr(value, "__dict__")]
        values += [space[name] for space in spaces for name in names if name in space]
    for value in values:
        yield value
        if depth > 0 and inspect.isfunction(value) and value is not function:
            yield from _reach(value, depth - 1)


def _frames_to_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("variates.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return level
