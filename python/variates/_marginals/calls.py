"""Calls a distribution's functions, whatever they take and however they fail."""

import contextlib
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeGuard

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._marginals.law import ArrayFunction

# A failure in a tail of less probability only ends it; the core decides whether that matters.
_FAR_TAIL = 1e-6

FAILURES = ArithmeticError, RuntimeError, ValueError


def forgiving(quantile: ArrayFunction) -> ArrayFunction:
    """Gives NaN where a function gives up in a far tail."""

    def at(p: Floats) -> Floats:
        try:
            return np.asarray(quantile(p), dtype=np.float64)
        except FAILURES:
            if not (np.minimum(p, 1 - p) < _FAR_TAIL).any():
                raise
            if p.size == 1:
                return np.full(1, np.nan)
        return np.concatenate([at(half) for half in np.array_split(p, 2)])

    return at


def nan_on_overflow(function: ArrayFunction) -> ArrayFunction:
    """Python's own floats, and Boost's functions in SciPy, raise where NumPy's overflow."""

    def at(x: Floats) -> Floats:
        try:
            return function(x)
        except ArithmeticError:
            if x.size == 1:
                return np.full(1, np.nan)
        return np.concatenate([at(half) for half in np.array_split(x, 2)])

    return at


def _are_doubles(values: Any, points: Floats) -> TypeGuard[Floats]:
    return type(values) is np.ndarray and (values.shape, values.dtype) == (points.shape, float)


def on_arrays(name: str, function: Callable[[Any], Any]) -> ArrayFunction:
    """Calls `function` on whole arrays if it takes them, and otherwise a value at a time."""

    def at_one(point: float) -> Any:
        try:
            return function(point)
        except Exception as error:
            error.add_note(f"{name} raised this when it was asked for its value at {point}.")
            raise

    def at(points: Floats) -> Floats:
        if points.shape == (1,):
            # An older NumPy lets `math` take an array of one, but warns of it.
            return at(points.repeat(2))[:1]
        try:
            values = function(points.copy())
        except (TypeError, ValueError):
            values = None
        if _are_doubles(values, points):
            return values
        if np.shape(values) != points.shape:
            values = [at_one(float(one)) for one in points]
        result = as_real_array(f"{name}: its quantile", values).astype(np.float64, copy=False)
        if result.size != points.size:
            raise ValueError(
                f"{name} gave {brief(values[0])} for one probability. A marginal is one variable, "
                "so its ppf must give one number."
            )
        return result.reshape(points.shape)

    return at


def nan_on_failure_far_out(pmf: ArrayFunction) -> ArrayFunction:
    """For the few probabilities by which the core judges a tail, far beyond any that it lists."""

    def at(k: Floats) -> Floats:
        try:
            return pmf(k)
        except FAILURES:
            if k.size > 3 or np.abs(k).min() < 2**16:
                raise
        return np.full(k.shape, np.nan)

    return at


class _ModulesInThisThread(threading.local):
    """A warning filter's pattern of modules, which matches nothing in any other thread."""

    pattern = "(?!)"
    # No Python code runs while the filters are searched, so no thread can change them meanwhile.
    match = re.compile(pattern).match


@contextlib.contextmanager
def _ignoring(category: type[Warning], modules: str) -> Iterator[None]:
    """Adds one filter and takes it out again.

    `catch_warnings` would put back a copy of all the filters, and so undo other threads' changes.
    """
    if getattr(sys.flags, "context_aware_warnings", False):  # Each thread has its own filters.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=category, module=modules)
            yield
        return
    pattern: Any = _ModulesInThisThread()
    pattern.match = re.compile(modules).match
    entry = "ignore", None, category, pattern, 0
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        del pattern.match
        current: Any = warnings.filters  # Another thread may have put a copy in their place.
        for each in filters, current:
            with contextlib.suppress(ValueError):
                each.remove(entry)


@contextlib.contextmanager
def probing() -> Iterator[None]:
    """Silences what distributions say about their far tails; their values are checked instead."""
    with _ignoring(RuntimeWarning, ""), _ignoring(Warning, r"scipy\."), np.errstate(all="ignore"):
        yield
