"""Turns the functions of a system of SDEs into the core's model."""

from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, brief
from variates._paths.equation import Equation
from variates._paths.noise import Noise, Reset
from variates._paths.rates import native_rate
from variates._paths.runs import probe_times
from variates._paths.starts import Start
from variates._paths.system import System
from variates._tracing.calls import Layout
from variates._tracing.signatures import arguments_of
from variates._tracing.tracer import PROBES, Tracer


class Compiler:
    def __init__(self, system: System, start: Start, t: Floats, tracer: Tracer) -> None:
        self.tracer = tracer
        self._system, self._state = system, start.shape
        times, states = probe_times(t), start.examples()
        self._points = [np.vstack([times, e.clipped(states)]) for e in system.equations]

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
