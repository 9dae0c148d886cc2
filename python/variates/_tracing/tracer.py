"""Turns a user's functions into the core's: a tape if possible, and a callback otherwise."""

import contextlib
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TracingWarning
from variates._inputs.arguments import Floats
from variates._tracing import checks
from variates._tracing.branches import Exact, Tape, record
from variates._tracing.calls import Caller, Layout, agree, is_close
from variates._tracing.guards import Guards
from variates._tracing.randomness import DRAWS, draws_globally, holds_generator
from variates._tracing.recording import UntraceableError
from variates._tracing.signatures import frames_to_caller

PROBES = 11
"""The points at which a function is tried."""


_RAISES = "it raises at some of the points that a run needs", "Make it work at all of them."


@dataclass
class _Traced:
    tape: Tape
    caller: Caller
    probes: Floats
    first_value: list[float]
    spot_check: _core.SpotCheck
    regimes: list[int] = field(default_factory=list)
    """Those whose states it is given."""


class Tracer:
    """Compiles the functions of one call, and remembers those that need callbacks.

    `distrusted` has the reasons for functions whose tapes have proved wrong in a run.
    """

    def __init__(
        self, times: Floats, distrusted: Mapping[str, UntraceableError] | None = None
    ) -> None:
        self.runs = 0
        """Those that its tapes have been checked in."""
        self._span = float(times[0]), float(times[-1])
        self._distrusted = distrusted or {}
        self._made: dict[Hashable, tuple[Any, _core.Function, tuple[int, ...]]] = {}
        self._traced: dict[_core.Function, _Traced] = {}
        self._untraced: dict[_core.Function, tuple[str, UntraceableError]] = {}

    @property
    def calls_back(self) -> bool:
        return bool(self._untraced)

    @property
    def can_be_kept(self) -> bool:
        tapes = [traced.tape for traced in self._traced.values()]
        return not self._untraced and all(tape.guards.is_complete for tape in tapes)

    def serves_again(self, times: Floats) -> bool:
        """Whether the functions would give the same tapes now."""
        for traced in self._traced.values():
            if not traced.tape.guards.hold():
                return False
            if traced.tape.can_raise and self._span != (times[0], times[-1]):
                return False
        if self.runs:  # Each run is followed by a look at the functions' values.
            return True
        with np.errstate(all="ignore"):
            for traced in self._traced.values():
                if not checks.gives(traced.caller, traced.probes[:, 0], traced.first_value):
                    return False
        return True

    def guards_of(self, function: _core.Function) -> Guards | None:
        """None for a callback."""
        return self._traced[function].tape.guards if function in self._traced else None

    def why_not_traced(self, function: _core.Function) -> str | None:
        return _explained(self._untraced[function][1]) if function in self._untraced else None

    def compile(
        self,
        name: str,
        function: Any,
        layout: Layout,
        points: Floats,
        regime: int | None = None,
        *,
        exact: Exact = "at jumps",
    ) -> tuple[_core.Function, tuple[int, ...]]:
        """`points` has a column for each probe, and at least the rows that `layout` needs."""
        if not callable(function):
            graph, shape = _core.TapeBuilder(), np.shape(function)
            return graph.function(graph.constants(function), shape), shape
        key = id(function), layout, exact
        if key not in self._made:
            rows = sum(map(layout.size, range(3)))
            with np.errstate(all="ignore"):
                caller = Caller(name, function, layout)
                self._made[key] = function, *self._compile(caller, points[:rows], exact=exact)
        _, native, shape = self._made[key]
        if regime is not None and native in self._traced:
            self._traced[native].regimes.append(regime)
        return native, shape

    def _compile(
        self, caller: Caller, points: Floats, *, exact: Exact
    ) -> tuple[_core.Function, tuple[int, ...]]:
        name, function, layout = caller.name, caller.function, caller.layout
        points, truth = caller.probe(points)
        assert caller.shape is not None
        reason = self._distrusted.get(name) or UntraceableError(*DRAWS)
        if not (holds_generator(function) or draws_globally(caller, points)):
            try:
                if name not in self._distrusted:
                    tape = _checked_tape(caller, points, truth, self._span, exact=exact)
                    spot_check = _core.SpotCheck(
                        tape.function, tape.comparisons, points, layout.size(1)
                    )
                    first = truth[:, 0].tolist()
                    self._traced[tape.function] = _Traced(tape, caller, points, first, spot_check)
                    return tape.function, tape.shape
            except UntraceableError as error:
                # Tracebacks hold all that the trace has made.
                reason, error.__context__ = error.with_traceback(None), None
            with contextlib.suppress(Exception):
                batch = caller.all_at_once(points)
                caller.takes_arrays = points.shape[1] > 1 and agree(batch, truth)
        reason.place = reason.place or _definition_of(function)
        callback = _core.Function.calling(caller, layout.size(1), layout.size(2), caller.shape)
        self._untraced[callback] = name, reason
        return callback, caller.shape

    def faults(
        self, run_record: _core.RunRecord, *, has_failed: bool
    ) -> dict[str, UntraceableError]:
        """The functions whose tapes were wrong where a run went."""
        found = {}
        spread = 1 if self.runs else 8
        self.runs += 1
        with np.errstate(all="ignore"):
            for traced in self._traced.values():
                tape, caller, size = traced.tape, traced.caller, len(traced.probes)
                rows = traced.spot_check.at(run_record, traced.regimes, spread)
                if has_failed and tape.can_raise and not run_record.is_empty():
                    found[caller.name] = UntraceableError(*_RAISES)
                    continue
                if all(checks.gives(caller, row[:size], row[size:].tolist()) for row in rows):
                    continue
                points = rows[:, :size].T
                if (point := checks.first_mismatch(tape, caller, points)) is not None:
                    found[caller.name] = _mismatch_at(point)
                    continue
                inside = rows[rows[:, 0] < self._span[1]].T
                limit = tape.takes_limits and checks.first_limit(
                    caller, inside[:size], inside[size:]
                )
                if limit:
                    _warn_of_limit(caller.name, *limit)
        return found

    def callbacks(self) -> list[tuple[str, UntraceableError]]:
        return list(self._untraced.values())


def warn_of_callbacks(tracers: list[Tracer]) -> None:
    if not (callbacks := [each for tracer in tracers for each in tracer.callbacks()]):
        return
    (name, reason), *others = callbacks
    more = f" (and {len(others)} more)" if others else ""
    warnings.warn(
        f"{name}{more} can't be traced, so it is called back in Python, on one thread, which is "
        f"many times slower. {_explained(reason)}",
        TracingWarning,
        stacklevel=frames_to_caller(),
    )


def _checked_tape(
    caller: Caller, probes: Floats, truth: Floats, span: tuple[float, float], *, exact: Exact
) -> Tape:
    tape = record(caller.function, caller.layout, exact=exact)
    if caller.shape == () and tape.shape:
        caller.shape = tape.shape  # A branch may give one number for all variables.
        truth = np.broadcast_to(truth, (int(np.prod(tape.shape)), truth.shape[1]))
    if tape.shape != caller.shape:
        raise _mismatch_at(probes[:, 0])
    far = probes
    if tape.compares or tape.can_raise or tape.adds_truths:
        far = checks.far_points(probes, caller.layout.size(1), span)
    if (
        tape.can_raise
        and len(probes) == 1
        and np.isnan(tape.function.evaluate(far)[:, far[0] < span[1]]).any()
    ):
        raise UntraceableError(*_RAISES)
    if tape.adds_truths:
        tape = _with_truths_added(caller, tape, far, exact=exact)
    for points, known in (probes, truth), (checks.on_both_sides(tape, far), None):
        if (point := checks.first_mismatch(tape, caller, points, known)) is not None:
            raise _mismatch_at(point)
    return tape


def _with_truths_added(caller: Caller, as_or: Tape, points: Floats, *, exact: Exact) -> Tape:
    """The tape that counts them, if that is what the function does or if it makes no difference."""
    counting = record(caller.function, caller.layout, counts_truths=True, exact=exact)
    same = is_close(as_or.function.evaluate(points), counting.function.evaluate(points)).all(axis=0)
    if same.all():
        return as_or
    if checks.first_mismatch(counting, caller, points[:, ~same][:, :8]) is None:
        return counting
    raise ValueError(
        f"{caller.name} adds comparisons, as in (t > 2) + (t > 5). With Python's floats that "
        "counts them, but with NumPy's it is never above 1. Write 1 * (t > 2) + (t > 5) to count, "
        "or (t > 2) | (t > 5) for either."
    )


def _where(point: Floats) -> str:
    return f"t = {point[0]:.6g}" + (f", y = {point[1]:.6g}" if len(point) == 2 else "")


def _warn_of_limit(name: str, point: Floats, error: str) -> None:
    warnings.warn(
        f"{name} raises {error} at {_where(point)}. Its tape has gone on with an infinity there, "
        "as NumPy would. If that is meant, use NumPy's functions in place of those of math.",
        TracingWarning,
        stacklevel=frames_to_caller(),
    )


def _mismatch_at(point: Floats) -> UntraceableError:
    return UntraceableError(
        f"its trace does not give the value of a direct call at {_where(point)}",
        "Make it depend on the values of its arguments alone.",
    )


def _definition_of(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else ""


def _explained(reason: UntraceableError) -> str:
    lead = f"At {reason.place}," if reason.place else "The cause is that"
    return f"{lead} {reason.cause}. {reason.remedy}"
