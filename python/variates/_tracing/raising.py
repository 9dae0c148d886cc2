"""What a tape does where its function raises.

If the function may catch the exception, it is raised on a branch of its own. Otherwise the tape
gives NaN there, which ends the run, or it takes the limit if there is one.
"""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import symbols
from variates._tracing.recording import Recording

_POLES = {np.log: 0, np.log2: 0, np.log10: 0, np.log1p: -1, np.reciprocal: 0}
_DIVIDING = np.divide, np.floor_divide, np.remainder, np.fmod
_NEVER_FAILING = np.maximum, np.minimum, np.absolute, np.negative, np.floor, np.ceil, np.tanh
_UNDERFLOWING = np.exp, np.exp2, np.multiply, np.divide, np.power, np.square


def _is_handled(is_outside: Any, error: Exception, recording: Recording) -> bool:
    """Whether a branch deals with it, or it never happens."""
    if type(is_outside) is not symbols.Symbol and not is_outside:
        return True
    if not recording.may_catch():
        return False
    if is_outside:
        recording.predict(error)
    return True


def _demand_nan(is_outside: Any, recording: Recording, nan: Any) -> None:
    condition = symbols.node_of(recording, is_outside)
    bit = recording.errors.setdefault(condition, 1 << len(recording.errors))
    recording.pending |= bit
    for entry in [nan] if type(nan) is symbols.Symbol else symbols.as_objects(nan).flat:
        if type(entry) is symbols.Symbol:
            recording.nan_under[entry.node] = recording.nan_under.get(entry.node, 0) | bit


def _recording(*values: Any) -> Recording:
    recording = symbols.recording_in(values)
    assert recording is not None
    return recording


def at_limit(is_outside: Any, error: Exception, value: Any) -> None:
    """For an overflow or a pole, where `value` is right as a limit."""
    recording = _recording(value)
    recording.takes_limits |= not _is_handled(is_outside, error, recording)


def outside_domain(is_outside: Any, error: Exception, nan: Any) -> None:
    """For an error that the core's message about a NaN explains best. `nan` is NaN there."""
    recording = _recording(nan)
    if not _is_handled(is_outside, error, recording):
        _demand_nan(is_outside, recording, nan)


def guard(
    is_outside: Any, error: Exception, nan: Any = (), recording: Recording | None = None
) -> None:
    """For an error that the function itself is to report, once a run has failed on it."""
    if type(is_outside) is symbols.Symbol or is_outside:
        recording = recording or _recording(is_outside)
        if not _is_handled(is_outside, error, recording):
            recording.can_raise = True
            _demand_nan(is_outside, recording, nan)


def give_up(is_beyond: Any, value: Any) -> None:
    """For where the function has a value that a tape can't hold, such as a complex root."""
    if type(is_beyond) is symbols.Symbol or is_beyond:
        _demand_nan(is_beyond, _recording(value), ())


def within_digits(whole: Any) -> Any:
    """An integer whose last digits count. A double has them only up to 2^53."""
    if type(whole) is symbols.Symbol and whole.node not in whole.recording.rounded:
        give_up(abs(whole) >= 2.0**53, whole)
    return whole


def with_errors(recording: Recording, nodes: Any) -> Any:
    """The result of a branch, with NaN in its first entry wherever no NaN would reach it."""
    hidden = recording.pending
    for node in nodes.flat if hidden else ():
        hidden &= ~recording.nan_under.get(node, 0)
    if hidden and nodes.size:
        conditions = [node for node, bit in recording.errors.items() if bit & hidden]
        fails = functools.reduce(
            functools.partial(symbols.operate, "maximum"),
            (symbols.Symbol(recording, node) for node in conditions),
        )
        first = symbols.Symbol(recording, nodes.flat[0])
        nodes.flat[0] = symbols.operate("where", fails, math.nan, first).node
    return nodes


def numpy_raises() -> bool:
    return "raise" in np.geterr().values()


def under_errstate(ufunc: np.ufunc, rule: Callable[..., Any], operands: list[Any]) -> Any:
    """Applies the rule for a ufunc, with the errors that ``np.errstate`` has asked for."""
    modes: Any = np.geterr()
    with np.errstate(all="ignore"):
        result = rule(*operands)
        if type(result) is not symbols.Symbol or not all(map(symbols.kind_of, operands)):
            return result
        if ufunc in _NEVER_FAILING or (result.kind is not float and ufunc not in _DIVIDING):
            return result
        cases = _floating_errors(ufunc, operands, result)
        fails = functools.reduce(np.logical_or, [cases[k] for k in cases if modes[k] == "raise"])
        guard(
            fails,
            FloatingPointError(f"error encountered in {ufunc.__name__}"),
            (),
            result.recording,
        )
    return result


def _floating_errors(ufunc: np.ufunc, operands: list[Any], result: Any) -> dict[str, Any]:
    def throughout(test: Callable[[Any], Any]) -> Any:
        return functools.reduce(np.logical_and, map(test, operands))

    first, last = operands[0], operands[-1]
    is_pole: Any = False
    if ufunc in _POLES:
        is_pole = first == _POLES[ufunc]
    elif ufunc in _DIVIDING:
        is_pole = last == 0
    elif ufunc in (np.power, np.float_power, np.arctanh):
        is_pole = abs(first) == (ufunc is np.arctanh)
    is_infinite = np.isinf(result) & throughout(np.isfinite)
    is_tiny = ufunc in _UNDERFLOWING and abs(result) < sys.float_info.min
    return {
        "invalid": np.isnan(result) & throughout(lambda x: np.equal(x, x)),
        "divide": is_pole if result.kind is int else is_infinite & is_pole,
        "over": is_infinite & np.logical_not(is_pole),
        "under": is_tiny & throughout(lambda x: np.isfinite(x) & (x != 0)),
    }
