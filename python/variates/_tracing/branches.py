"""Runs a function once for each way through its branches, and merges the results into one tape."""

import dis
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from variates import _core
from variates._tracing.calls import Layout
from variates._tracing.guards import Guards
from variates._tracing.raising import with_errors
from variates._tracing.recording import REMEMBERS, USE_WHERE, Recording, UntraceableError, place_of
from variates._tracing.stand_ins import StandIns
from variates._tracing.symbols import USE_LISTED, Symbol, Symbols, as_objects, node_of

MOST_BRANCHES = 512

Exact: TypeAlias = Literal["at jumps", "in sign", "throughout"]
"""Where a tape has Python's bits: only where they decide a jump within the function; also in a
result that can cancel to 0 for arguments that are not negative; or everywhere."""


@dataclass(frozen=True)
class Tape:
    function: _core.Function
    shape: tuple[int, ...]
    comparisons: _core.Function
    compares: bool
    adds_truths: bool
    can_raise: bool
    """Whether the function raises on some branch, where the tape gives NaN."""
    takes_limits: bool
    """Whether the function raises at some overflow or pole, where the tape goes on."""
    is_single: bool
    """Whether some of its arithmetic is in less than double precision."""
    guards: Guards


def record(
    function: Callable[..., Any],
    layout: Layout,
    *,
    counts_truths: bool = False,
    exact: Exact = "at jumps",
) -> Tape:
    recording = Recording(counts_truths=counts_truths)
    try:
        tape = _record(recording, function, layout, exact=exact)
        if not (recording.merges_types and recording.types_matter):
            return tape
        recording.close()
        recording = Recording(counts_truths=counts_truths, keeps_types=True)
        return _record(recording, function, layout, exact=exact)
    finally:
        recording.close()


def _record(
    recording: Recording, function: Callable[..., Any], layout: Layout, *, exact: Exact
) -> Tape:
    graph = recording.graph
    inputs = np.empty(sum(map(layout.size, range(3))), object)
    for k in range(inputs.size):
        inputs[k] = Symbol(recording, graph.input(k))
    recording.inputs = {symbol.node for symbol in inputs}
    stand_ins = StandIns(recording)
    copy = stand_ins.of(function)
    runs = 0

    def explore(script: list[bool]) -> Any:
        """The nodes of the result given these first decisions, or None if it always raises."""
        nonlocal runs
        runs += 1
        if runs > MOST_BRANCHES:
            raise UntraceableError(
                f"it has over {MOST_BRANCHES} ways through its branches", USE_WHERE
            )
        recording.script, recording.decisions = script, {}
        result = _run(recording, copy, layout.split(inputs.copy().view(Symbols)))
        conditions = list(recording.decisions)
        for depth in reversed(range(len(script), len(conditions))):
            other = explore([*script, *[True] * (depth - len(script)), False])
            result = _merged(graph, conditions[depth], result, other)
        return result

    nodes = explore([])
    if recording.writes_outside and runs > 1:
        raise UntraceableError(*REMEMBERS, recording.writes_outside)
    if nodes is None or nodes.ndim > 2:
        raise UntraceableError("with symbols it gave no number, vector or matrix", USE_LISTED)
    stand_ins.guards.is_complete &= not (recording.writes_outside or recording.adds_truths)
    outputs, decisive = nodes.ravel().tolist(), list(recording.decisive)
    tape = graph.function(outputs, nodes.shape, decisive)
    can_cancel = (
        exact == "in sign" and outputs and tape.enclose([(0, math.inf)] * inputs.size)[0] < 0
    )
    if can_cancel or exact == "throughout":
        tape = graph.function(outputs, nodes.shape, decisive + outputs)
    return Tape(
        tape,
        nodes.shape,
        graph.function([0, *recording.comparisons], [1 + len(recording.comparisons)], decisive),
        bool(recording.comparisons),
        recording.adds_truths,
        recording.can_raise,
        recording.takes_limits,
        recording.is_single,
        stand_ins.guards,
    )


def _run(recording: Recording, function: Callable[..., Any], arguments: list[Any]) -> Any:
    recording.failure_unless_raising, recording.pending = None, 0
    try:
        result = function(*arguments)
    except Exception as error:
        if recording.failure is None and _numbers_would_raise(error, recording):
            recording.can_raise = True
            return None
        raise recording.failure or _failure_for(error) from None
    if failure := recording.failure or recording.failure_unless_raising:
        raise failure
    if result is None:
        recording.can_raise = True
        return None
    if isinstance(result, np.ndarray) and result.dtype.kind in "biuf":
        nodes = recording.graph.constants(result)
    else:
        result = as_objects(result)
        nodes = [node_of(recording, x) for x in result.flat]
    return with_errors(recording, np.array(nodes, int).reshape(result.shape))


def _last_step(error: Exception) -> Any:
    step = error.__traceback__
    while step is not None and step.tb_next is not None:
        step = step.tb_next
    return step


def _numbers_would_raise(error: Exception, recording: Recording) -> bool:
    if error is recording.predicted or isinstance(error, UnboundLocalError):
        return True
    step = _last_step(error)
    code = step.tb_frame.f_code
    is_own = place_of(step.tb_frame).startswith(f"{code.co_filename},")
    is_raise = dis.opname[code.co_code[step.tb_lasti]] == "RAISE_VARARGS"
    return is_own and (is_raise or type(error) is ZeroDivisionError) and error.__context__ is None


def _failure_for(error: Exception) -> UntraceableError:
    step, place = error.__traceback__, ""
    while step is not None:
        if place_of(step.tb_frame).startswith(f"{step.tb_frame.f_code.co_filename},"):
            place = f"{step.tb_frame.f_code.co_filename}, line {step.tb_lineno}"
        step = step.tb_next
    return UntraceableError(f"with symbols for numbers it raised {error!r}", USE_LISTED, place)


def _merged(graph: _core.TapeBuilder, condition: int, if_true: Any, if_false: Any) -> Any:
    if if_true is None and if_false is None:
        return None
    sides = [np.array(graph.constant(np.nan)) if x is None else x for x in (if_true, if_false)]
    if all(side.ndim for side in sides) and sides[0].shape != sides[1].shape:
        raise UntraceableError("its branches give different shapes", "Give one shape on all.")
    pairs = np.broadcast(*sides)
    nodes = [graph.apply("where", condition, a, b) for a, b in pairs]
    return np.array(nodes, int).reshape(pairs.shape)
