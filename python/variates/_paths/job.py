"""One call of `simulate` or `moments`: compiles the model, runs it, and checks its tapes."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, brief
from variates._paths.compiler import Compiler
from variates._paths.equation import StepChoice, as_stepping
from variates._paths.results import Moments, Paths, switches_of
from variates._paths.runs import Run, as_times
from variates._paths.starts import Start
from variates._paths.system import System
from variates._tracing.recording import UntraceableError
from variates._tracing.signatures import frames_to_caller
from variates._tracing.tracer import Tracer, warn_of_callbacks

_T = TypeVar("_T")

_NO_REGIMES = np.empty((0, 0), np.int32)
_UNTRIED = (
    "With the default step, a thousandth of the time span, means and variances may be off by more "
    "than 2%: a trial run raised {!r}. Pass a dt of your own."
)


@dataclass
class _Model:
    native: _core.SwitchingSde
    last_choice: tuple[Hashable, StepChoice] | None = None


@dataclass(slots=True)
class _Compiled:
    model: _Model
    tracers: list[Tracer]
    statistic: tuple[_core.Function, tuple[int, ...]] | None = None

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
    chosen: StepChoice | None = None

    @classmethod
    def of(
        cls, system: System, y0: Any, t: Any, run: Run, scheme: str | None, dt: float | None
    ) -> Self:
        times, equations = as_times(t), system.equations
        if scheme is not None or type(dt) is not float:
            as_stepping(scheme, dt)
        start = Start.of(
            y0, run.paths, lambda y: all(e.is_scalar_at(times[0], y) for e in equations)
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
        return cls(system, start, times, run, scheme, dt)

    def with_steps(self) -> Self:
        """The same job with its default step settled, so that all of its parts take that."""
        return replace(self, chosen=self._choice(self._compiled({})) or (0, 0, [], ""))

    def part(self, first: int, paths: int) -> Self:
        """Some of the paths, just as the whole job makes them."""
        return replace(self, start=self.start.part(first, paths), run=self.run.part(first, paths))

    def simulate(self) -> Paths:
        switches_regime = len(self.system.equations) > 1
        bytes_each = 8 * self.start.variables + 4 * switches_regime
        _core.check_paths_fit(self.run.paths, self.times.size, bytes_each)
        return self._checked(self._simulate)

    def moments(self, of: Callable[..., Any] | None) -> Moments:
        return self._checked(self._moments, of)

    def _compiled(self, distrusted: Mapping[str, UntraceableError], of: Any = None) -> _Compiled:
        system, times = self.system, self.times

        def model(tracer: Tracer) -> _Model:
            return _Model(Compiler(system, self.start, times, tracer).model())

        def statistic(tracer: Tracer) -> Any:
            return Compiler(system, self.start, times, tracer).statistic(of)

        if distrusted:
            tracer = Tracer(times, distrusted)
            return _Compiled(model(tracer), [tracer], None if of is None else statistic(tracer))
        tracer, made = system.kept_model.get((self.start.shape, self.scheme), times, model)
        if of is None:
            return _Compiled(made, [tracer])
        other, function = system.kept_statistic.get(self.start.shape, times, statistic, of)
        return _Compiled(made, [tracer, other], function)

    def _choice(self, compiled: _Compiled) -> StepChoice | None:
        if self.chosen is not None or self.dt is not None:
            return self.chosen
        run, model, source = self.run, compiled.model, self.start.source
        key: Hashable = None
        if isinstance(source, np.ndarray) and not isinstance(run.regime0, np.ndarray):
            key = source.tobytes(), self.times.tobytes(), str(run.regime0), run.switching
        if (last := model.last_choice) is not None and key is not None and last[0] == key:
            return last[1]
        options, stepping = run.native(None, threads=1), as_stepping(self.scheme, None)
        try:
            chosen = model.native.choose_steps(self.start.native(), self.times, options, stepping)
        except Exception as error:
            # The trial may have gone where the run will not, and the run reports its own errors.
            return 0, 0, [], _UNTRIED.format(error)
        if run.paths > 0:
            model.last_choice = key, chosen.fields()
        return chosen.fields()

    def _checked(self, attempt: Callable[..., _T], of: Any = None) -> _T:
        """Runs again with callbacks for any function whose tape proves wrong where the run went."""
        distrusted: dict[str, UntraceableError] = {}
        while True:
            compiled, visits = self._compiled(distrusted, of), _core.Visits()
            was_kept = any(tracer.runs for tracer in compiled.tracers)
            warn_of_callbacks(compiled.tracers)
            stepping = as_stepping(self.scheme, self.dt, visits, self._choice(compiled))
            outcome: _T | ValueError
            try:
                outcome = attempt(compiled, stepping, visits)
            except ValueError as error:
                outcome = error
            has_failed = isinstance(outcome, ValueError) or (
                isinstance(outcome, Moments) and bool(np.isnan(outcome.mean).any())
            )
            faults: dict[str, UntraceableError] = {}
            for tracer in compiled.tracers:
                faults |= tracer.faults(visits, has_failed=has_failed)
            if not faults:
                break
            self.system.kept_model.forget()
            self.system.kept_statistic.forget()
            if not was_kept:  # A kept tape may only be out of date.
                distrusted |= faults
        if isinstance(outcome, ValueError):
            raise outcome
        if visits.doubt and self.run.first == 0:
            warnings.warn(visits.doubt, AccuracyWarning, stacklevel=frames_to_caller())
        return outcome

    def _simulate(
        self, compiled: _Compiled, stepping: _core.Stepping, visits: _core.Visits
    ) -> Paths:
        paths, columns = self.run.paths, self.times.size
        y = np.empty((paths, columns * self.start.variables))
        regime = np.zeros((paths, columns), np.int32)
        written = regime if len(self.system.equations) > 1 else _NO_REGIMES
        start, simulate_into = self.start.native(), compiled.model.native.simulate_into
        log = self.run.watched(
            "simulate",
            lambda options: simulate_into(y, written, start, self.times, options, stepping),
            calls_back=compiled.calls_back,
        )
        switches = switches_of(log) if self.run.log_switches else None
        y = y.reshape(paths, columns, *self.start.shape)
        return Paths(self.times, regime, switches, log.candidates, log.uniforms, y, visits.dt)

    def _moments(
        self, compiled: _Compiled, stepping: _core.Stepping, visits: _core.Visits
    ) -> Moments:
        statistic, shape = compiled.statistic or (_core.Function(), self.start.shape)
        start, moments = self.start.native(), compiled.model.native.moments
        result = self.run.watched(
            "moments",
            lambda options: moments(start, self.times, options, stepping, statistic),
            calls_back=compiled.calls_back,
        )
        columns, size = result.mean.shape
        return Moments(
            self.times,
            self.run.paths,
            result.mean.reshape(columns, *shape).copy(),
            result.cov.reshape((columns, size, size) if shape else columns).copy(),
            result.regime_probability.copy(),
            visits.dt,
        )
