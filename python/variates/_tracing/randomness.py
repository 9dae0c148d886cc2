"""Finds out whether a function draws random numbers, which a tape would freeze."""

import contextlib
import functools
import inspect
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._tracing.calls import Caller

DRAWS = (
    "it draws random numbers of its own, which `rng` does not control",
    "Put the randomness in vr.Reset(function, noise=...).",
)


def is_a_draw(function: Any) -> bool:
    owner = type(getattr(function, "__self__", None))
    modules = owner.__module__, str(getattr(function, "__module__", ""))
    is_random = any("random" in module.split(".") for module in modules)
    return is_random or getattr(function, "__name__", "") in ("rvs", "sample")


def draws_globally(caller: Caller, points: Floats) -> bool:
    """Another thread may draw at any moment, so a call counts only if it does so every time."""
    before = _global_random_state()
    caller.probe(points)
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


def holds_generator(function: Any) -> bool:
    """A trace would freeze a rare draw, such as `rng.random() < 0.01`, without a probe noticing."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    return any(
        isinstance(value, kinds) or value is np.random.default_rng for value in _reach(function)
    )


def _reach(function: Any, depth: int = 2) -> Iterator[Any]:
    """What a function names: its closure, defaults and globals, their attributes, and so on."""
    values = [getattr(function, "__self__", function)]
    if isinstance(function, functools.partial):
        values += [*function.args, *function.keywords.values()]
        function = function.func
    elif not hasattr(function, "__code__"):
        function = type(function).__call__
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
