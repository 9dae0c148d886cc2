"""Which of t, y and z a model function takes."""

import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import as_real_array, brief

_STATE_NAMES = {"y", "x", "state", "s", "v", "z", "n", "price", "spot"}
_TIME_NAMES = {"t", "_t", "time"}


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Leaves the annotations unevaluated, as they may name what only a type checker imports."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        import annotationlib

        options["annotation_format"] = annotationlib.Format.STRING
    return list(inspect.signature(function, **options).parameters.values())


def arguments_of(name: str, function: Callable[..., Any], least: int, most: int) -> int:
    """How many of t, y and z to pass: those that the function has no default for."""
    if isinstance(function, np.ufunc):
        wanted = limit = function.nin
    else:
        try:
            parameters = parameters_of(function)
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


def warn_of_names(name: str, function: Any) -> None:
    """For a model with a state, whose functions get the time first."""
    try:
        names = [parameter.name for parameter in parameters_of(function)]
    except (TypeError, ValueError):
        return
    if not names or names[0].lower() in _TIME_NAMES:
        return
    is_alone = arguments_of(name, function, 1, 3) == 1
    if (is_alone and names[0].lower() in _STATE_NAMES) or (names[1:2] and names[1] in _TIME_NAMES):
        warnings.warn(
            f"{name} takes ({', '.join(names)}), but its first argument, {names[0]!r}, is given "
            f"the time. Write it as a function of (t, {names[0]}), or call the argument t if it is "
            "the time.",
            stacklevel=frames_to_caller(),
        )


def frames_to_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("variates.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return level
