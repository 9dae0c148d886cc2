"""One call of `simulate` or `moments`: compiles the model, runs it, and checks its tapes."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, brief
from variates._paths.compiler import Compiler
from variates._paths.equation import StepChoice, as_stepping
from variates._paths.options import Options, completed
from variates._paths.results import Deferred, Moments, Paths, switches_of
from variates._paths.runs import Run, Watchers, as_times
from variates._paths.starts import Start
from variates._paths.system import System
from variates._paths.watching import Watching
from variates._tracing.recording import UntraceableError
from variates._tracing.signatures import frames_to_caller
from variates._tracing.tracer import Tracer, warn_of_callbacks

_T = TypeVar("_T")
_Statistic: TypeAlias = tuple[_core.Function, tuple[int, ...]]

_NO_REGIMES = np.empty((0, 0), np.int32)
_NOTHING = np.empty(0)
_UNTRIED = (
    "With the default step, a thousandth of the time span, means and variances may be off by more "
    "than 2%: a trial run raised {!r}. Pass a dt of your own."
)


@dataclass
class _Model:
    native: _core.SwitchingSde
    last_choice: tuple[Hashable, Watchers, object, StepChoice] | None = None


@dataclass(slots=True)
class _Compiled:
    model: _Model
    tracers: list[Tracer]
    watchers: Watchers = (), ()
    statistic: _Statistic | None = None

    @property
    def calls_back(self) -> bool:
        return any(tracer.calls_back for tracer in self.tracers)


@dataclass(slots=True)
class Job:
    system: System
    start: Start
    times: Floats
    run: Run
    scheme: str | None
    dt: float | None
    watching: Watching | None
    chosen: StepChoice | None = None

    @classmethod
    def of(
        cls,
        system: System,
        y0: Any,
        t: Any,
        paths: object,
        options: Options,
        *,
        threads: object,
        progress: object,
        log_switches: object = False,
    ) -> Self:
        given, equations = completed(options), system.equations
        scheme, dt = given.pop("scheme"), given.pop("dt")
        watching = Watching.of(given.pop("stop"), given.pop("track"))
        run = Run.of(
            paths,
            threads=threads,
            progress=progress,
            regimes=len(equations),
            labels=system.labels,
            log_switches=log_switches,
            **given,
        )
        if run.antithetic and run.paths % 2:
            raise ValueError(
                f"paths = {paths} must be even with antithetic=True, which makes pairs."
            )
        times, watched = as_times(t), watching.quantities() if watching else ()
        as_stepping(scheme, dt)
        start = Start.of(
            y0, run.paths, lambda y: all(e.is_scalar_at(times[0], y, watched) for e in equations)
        )
        numbers = start.numbers_by_path()
        if numbers is not None and any(e.mixes_entries(times[0], numbers) for e in equations):
            warnings.warn(
                f"y0 = {brief(y0)} has as many entries as there are paths, so each starts a path "
                "of its own, though the model would treat them differently as one vector. For "
                "that, pass [y0]; for a number on each path, pass np.reshape(y0, (-1, 1)).",
                stacklevel=frames_to_caller(),
            )
        if system.alone and scheme is not None:
            system = replace(system, equations=[replace(equations[0], scheme=scheme)])
        return cls(system, start, times, run, scheme, dt, watching)

    def with_steps(self, of: Callable[..., Any] | None) -> Self:
        """The same job with its default step settled, so that all of its parts take that."""
        return replace(self, chosen=self._choice(self._compiled({}, of)))

    def part(self, first: int, paths: int) -> Self:
        """Some of the paths, just as the whole job makes them."""
        return replace(self, start=self.start.part(first, paths), run=self.run.part(first, paths))

    def simulate(self) -> Paths:
        values = self.start.variables + (len(self.watching.track) if self.watching else 0)
        bytes_each = 8 * values + 4 * (len(self.system.equations) > 1)
        _core.check_paths_fit(self.run.paths, self.times.size, bytes_each)
        return self._checked(self._simulate)

    def moments(self, of: Callable[..., Any] | None) -> Moments:
        return self._checked(self._moments, of)

    def _compiled(self, distrusted: Mapping[str, UntraceableError], of: Any = None) -> _Compiled:
        system, times, watching, shape = self.system, self.times, self.watching, self.start.shape

        def model_by(tracer: Tracer) -> _Model:
            return _Model(Compiler(system, self.start, times, tracer).model())

        def outputs_by(tracer: Tracer) -> tuple[Watchers, _Statistic | None]:
            compiler = Compiler(system, self.start, times, tracer)
            return (
                ((), ()) if watching is None else compiler.watchers(watching),
                None if of is None else compiler.statistic(of, watching),
            )

        tracer, model = system.kept_model.get((shape, self.scheme), times, model_by, distrusted)
        if watching is None and of is None:
            return _Compiled(model, [tracer])
        kinds, parts = watching.identity() if watching else (None, ())
        other, outputs = system.kept_outputs.get(
            (shape, kinds), times, outputs_by, distrusted, (of, *parts)
        )
        return _Compiled(model, [tracer, other], *outputs)

    def _choice(self, compiled: _Compiled) -> StepChoice | None:
        if self.chosen is not None or self.dt is not None:
            return self.chosen
        run, model, source = self.run, compiled.model, self.start.source
        key: Hashable = None
        if isinstance(source, np.ndarray) and not isinstance(run.regime0, np.ndarray):
            key = source.tobytes(), self.times.tobytes(), str(run.regime0), run.switching
        last, asked = model.last_choice, (key, compiled.watchers, compiled.statistic)
        if last is not None and key is not None and last[:3] == asked:
            return last[3]
        options = run.native(None, 1 if compiled.calls_back else run.threads, compiled.watchers)
        of = compiled.statistic[0] if compiled.statistic else _core.Function()
        try:
            chosen = model.native.choose_steps(
                self.start.native(), self.times, options, as_stepping(self.scheme, None), of
            )
        except Exception as error:
            # The trial may have gone where the run will not, and the run reports its own errors.
            return 0, 0, [], _UNTRIED.format(error)
        if run.paths > 0:
            model.last_choice = *asked, chosen.fields()
        return chosen.fields()

    def _checked(self, attempt: Callable[..., _T], of: Any = None) -> _T:
        """Runs again with callbacks for any function whose tape proves wrong where the run went."""
        distrusted: dict[str, UntraceableError] = {}
        while True:
            compiled, record = self._compiled(distrusted, of), _core.RunRecord()
            was_kept = any(tracer.runs for tracer in compiled.tracers)
            warn_of_callbacks(compiled.tracers)
            chosen = self._choice(compiled)
            stepping = as_stepping(self.scheme, self.dt, record, chosen)
            outcome: _T | ValueError
            try:
                outcome = attempt(compiled, stepping, record)
            except ValueError as error:
                outcome = error
            has_failed = isinstance(outcome, ValueError) or (
                isinstance(outcome, Moments) and bool(np.isnan(outcome.mean).any())
            )
            faults: dict[str, UntraceableError] = {}
            for tracer in compiled.tracers:
                faults |= tracer.faults(record, has_failed=has_failed)
            if not faults:
                break
            self.system.kept_model.forget()
            self.system.kept_outputs.forget()
            if not was_kept:  # A kept tape may only be out of date.
                distrusted |= faults
        if isinstance(outcome, ValueError):
            warning = chosen[3] if chosen else ""
            if warning and "trial run failed" not in warning:
                outcome.add_note(warning)
            raise outcome
        if record.warning and self.run.first == 0:
            warnings.warn(record.warning, AccuracyWarning, stacklevel=frames_to_caller())
        return outcome

    def _simulate(
        self, compiled: _Compiled, stepping: _core.Stepping, record: _core.RunRecord
    ) -> Paths:
        run, equations = self.run, self.system.equations
        # Their log is far larger than their result, and can be made again from the seed.
        defers = (
            run.log_switches and all(e.only_jumps for e in equations) and not compiled.calls_back
        )
        if defers:
            run = replace(run, log_switches=False)
        y, regime, stop_time, tracked, log = self._paths(run, compiled, stepping)
        switches: Any = switches_of(log) if run.log_switches else None
        if defers:
            switches = Deferred(lambda: switches_of(self._paths(self.run, compiled, stepping)[-1]))
        by_name = dict(zip(self.watching.track, tracked, strict=True)) if self.watching else {}
        times = self.times.copy() if defers else self.times
        return Paths(
            times, regime, switches, log.candidates, log.uniforms, y, record.dt, stop_time, by_name
        )

    def _paths(
        self, run: Run, compiled: _Compiled, stepping: _core.Stepping
    ) -> tuple[Floats, Any, Floats, Floats, _core.SwitchLog]:
        shape = run.paths, self.times.size
        y, regime = np.empty((*shape, *self.start.shape)), np.zeros(shape, np.int32)
        stop_time = np.empty(run.paths)
        tracked = np.empty((len(compiled.watchers[1]), *shape)) if self.watching else _NOTHING
        written = regime if len(self.system.equations) > 1 else _NO_REGIMES
        start, simulate_into = self.start.native(), compiled.model.native.simulate_into
        log = run.watched(
            "simulate",
            lambda options: simulate_into(
                y, written, stop_time, tracked, start, self.times, options, stepping
            ),
            calls_back=compiled.calls_back,
            watchers=compiled.watchers,
        )
        return y, regime, stop_time, tracked, log

    def _moments(
        self, compiled: _Compiled, stepping: _core.Stepping, record: _core.RunRecord
    ) -> Moments:
        statistic, shape = compiled.statistic or (_core.Function(), self.start.shape)
        start, moments = self.start.native(), compiled.model.native.moments
        result = self.run.watched(
            "moments",
            lambda options: moments(start, self.times, options, stepping, statistic),
            calls_back=compiled.calls_back,
            watchers=compiled.watchers,
        )
        columns, size = result.mean.shape
        errors = result.standard_error.reshape(columns, *shape)
        return Moments(
            self.times,
            self.run.paths,
            result.mean.reshape(columns, *shape).copy(),
            result.cov.reshape((columns, size, size) if shape else columns).copy(),
            result.regime_probability.copy(),
            record.dt,
            errors**2 * (self.run.paths // 2) if self.run.antithetic else None,
        )
