"""Compiles a system of SDEs for one call, and runs it."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels
from variates._paths.equation import Equation, as_stepping
from variates._paths.noise import Noise, Reset
from variates._paths.rates import RateTable, native_rate, placeholders
from variates._paths.results import Moments, Paths, switches_of
from variates._paths.runs import Run, as_times, probe_times
from variates._paths.starts import Start
from variates._tracing.calls import Layout
from variates._tracing.recording import UntraceableError
from variates._tracing.signatures import arguments_of, frames_to_caller
from variates._tracing.tracer import PROBES, Tracer

_T = TypeVar("_T")


@dataclass(frozen=True)
class System:
    equations: list[Equation]
    rates: RateTable
    resets: dict[tuple[int, int], Any]
    alone: bool = False
    """Whether it is a plain SDE."""
    labels: Labels = field(default_factory=Labels)

    def check(self) -> None:
        """Has the core check all that needs no state."""
        zero = _core.Function(0.0)
        _core.SwitchingSde(
            [equation.native(zero, zero) for equation in self.equations],
            placeholders(self.rates) if isinstance(self.rates, dict) else self.rates,
            dict.fromkeys(self.resets, _core.Reset(zero, _core.Sampler())),
        )

    def job(self, y0: Any, t: Any, run: Run, scheme: str | None, dt: float | None) -> "Job":
        times = as_times(t)
        as_stepping(scheme, dt)
        start = Start.of(
            y0, run.paths, lambda y: all(e.is_scalar_at(times[0], y) for e in self.equations)
        )
        numbers = start.numbers_by_path()
        if numbers is not None and any(e.mixes_entries(times[0], numbers) for e in self.equations):
            warnings.warn(
                f"y0 = {brief(y0)} has as many entries as there are paths, so each starts a path "
                "of its own, though the model would treat them differently as one vector. For "
                "that, pass [y0]; for a number on each path, pass np.reshape(y0, (-1, 1)).",
                stacklevel=frames_to_caller(),
            )
        system = self
        if self.alone and scheme is not None:
            system = replace(self, equations=[replace(self.equations[0], scheme=scheme)])
        return Job(system, start, times, run, scheme, dt)


@dataclass(frozen=True)
class Job:
    system: System
    start: Start
    times: Floats
    run: Run
    scheme: str | None
    dt: float | None

    def part(self, first: int, paths: int) -> Self:
        """Some of the paths, just as the whole job makes them."""
        return replace(self, start=self.start.part(first, paths), run=self.run.part(first, paths))

    def _checked(self, attempt: Callable[["_Compiler", _core.Stepping], _T]) -> _T:
        """Runs again with callbacks for any function whose tape proves wrong where the run went."""
        distrusted: dict[str, UntraceableError] = {}
        while True:
            compiler, visits = _Compiler(self, Tracer(self.times, distrusted)), _core.Visits()
            outcome: _T | ValueError
            try:
                outcome = attempt(compiler, as_stepping(self.scheme, self.dt, visits))
            except ValueError as error:
                outcome = error
            rows = visits.rows().reshape(-1, 2 + self.start.variables)
            has_failed = isinstance(outcome, ValueError) or (
                isinstance(outcome, Moments) and bool(np.isnan(outcome.mean).any())
            )
            if faults := compiler.tracer.faults(rows, has_failed=has_failed):
                distrusted |= faults
            elif isinstance(outcome, ValueError):
                raise outcome
            else:
                return outcome

    def simulate(self) -> Paths:
        return self._checked(self._simulate)

    def moments(self, of: Callable[..., Any] | None) -> Moments:
        return self._checked(functools.partial(self._moments, of))

    def _simulate(self, compiler: "_Compiler", stepping: _core.Stepping) -> Paths:
        paths, columns, d = self.run.paths, self.times.size, self.start.variables
        switches_regime = len(self.system.equations) > 1
        _core.check_paths_fit(paths, columns, 8 * d + 4 * switches_regime)
        model = compiler.model()
        y = np.empty((paths, columns * d))
        regime = np.zeros((paths, columns), np.int32)
        with self.run.options("simulate", compiler.tracer) as options:
            log = model.simulate_into(
                y,
                regime if switches_regime else np.empty((0, 0), np.int32),
                self.start.native(),
                self.times,
                options,
                stepping,
            )
        switches = switches_of(log) if self.run.log_switches else None
        y = y.reshape(paths, columns, *self.start.shape)
        return Paths(self.times, regime, switches, log.candidates, log.uniforms, y)

    def _moments(self, of: Any, compiler: "_Compiler", stepping: _core.Stepping) -> Moments:
        model = compiler.model()
        statistic, shape = compiler.statistic(of)
        with self.run.options("moments", compiler.tracer) as options:
            result = model.moments(self.start.native(), self.times, options, stepping, statistic)
        columns, size = result.mean.shape
        return Moments(
            self.times,
            self.run.paths,
            result.mean.reshape(columns, *shape).copy(),
            result.cov.reshape((columns, size, size) if shape else columns).copy(),
            result.regime_probability.copy(),
        )


class _Compiler:
    def __init__(self, job: Job, tracer: Tracer) -> None:
        self.tracer = tracer
        self._system, self._state = job.system, job.start.shape
        times, states = probe_times(job.times), job.start.examples()
        self._points = [np.vstack([times, e.clipped(states)]) for e in job.system.equations]

    def model(self) -> _core.SwitchingSde:
        system = self._system
        regimes = [self._sde(k, equation) for k, equation in enumerate(system.equations)]
        resets = {pair: self._reset(*pair, reset) for pair, reset in system.resets.items()}
        if not isinstance(system.rates, dict):
            return _core.SwitchingSde(regimes, system.rates, resets)
        transitions = []
        for (i, j), rate in system.rates.items():
            native = native_rate(
                f"rates[{i}, {j}]", rate, self.tracer, self._state, self._points[i], i
            )
            transitions.append(_core.Transition(i, j, native))
        return _core.SwitchingSde(regimes, transitions, resets)

    def _sde(self, regime: int, equation: Equation) -> _core.Sde:
        place = "" if self._system.alone else f" in regime {regime}"
        layout, points = Layout(((), self._state)), self._points[regime]
        drift, _ = self.tracer.compile(f"The drift{place}", equation.drift, layout, points, regime)
        diffusion, _ = self.tracer.compile(
            f"The diffusion{place}", equation.diffusion, layout, points, regime
        )
        return equation.native(drift, diffusion)

    def _reset(self, source: int, target: int, reset: Any) -> _core.Reset:
        if isinstance(reset, Noise):
            copies = self._state[0] if self._state and not reset.shape else 1
            return _core.Reset(_core.Function(), _core.Sampler.joined([reset.sampler] * copies))
        shapes: tuple[tuple[int, ...], ...] = (), self._state
        function, points, sampler = reset, self._points[source], _core.Sampler()
        if isinstance(reset, Reset):
            function, shapes = reset._function, shapes[: reset._count]
            if (noise := reset._noise) is not None:
                shapes, sampler = (*shapes, noise.shape), noise.sampler
                points = np.vstack([points, noise.examples()])
        name = f"resets[{source}, {target}]"
        return _core.Reset(
            self.tracer.compile(name, function, Layout(shapes), points, source)[0], sampler
        )

    def statistic(self, of: Any) -> tuple[_core.Function, tuple[int, ...]]:
        if of is None:
            return _core.Function(), self._state
        if not callable(of):
            raise TypeError(f"of = {brief(of)} must be a function of (t, y) or (t, y, regime).")
        if arguments_of("of", of, 2, 3) == 2:
            return self.tracer.compile("of", of, Layout(((), self._state)), self._points[0])
        count = len(self._points)
        regimes = np.arange(PROBES) % count
        points = np.array([[*self._points[r][:, k], r] for k, r in enumerate(regimes)]).T

        def in_regime(t: Any, y: Any, regime: Any) -> Any:
            """Gives `of` a plain int, with which it can index and branch."""
            return of(t, y, next((k for k in range(count - 1) if regime == k), count - 1))

        return self.tracer.compile("of", in_regime, Layout(((), self._state, ())), points)
