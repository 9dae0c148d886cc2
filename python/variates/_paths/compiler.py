"""Turns the functions of a system of SDEs into the core's model."""

from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats
from variates._paths.equation import Equation
from variates._paths.native_rates import native_level, native_of, native_rate
from variates._paths.noise import Noise, Reset
from variates._paths.runs import Watchers, probe_times
from variates._paths.starts import Start
from variates._paths.statistic import in_context
from variates._paths.system import System
from variates._paths.watching import Watching
from variates._tracing.calls import Layout
from variates._tracing.tracer import PROBES, Tracer


class Compiler:
    def __init__(self, system: System, start: Start, t: Floats, tracer: Tracer) -> None:
        self.tracer = tracer
        self._system, self._state = system, start.shape
        self._only_jumps = all(equation.only_jumps for equation in system.equations)
        times, states = probe_times(t), start.examples()
        self._points = [np.vstack([times, e.clipped(states)]) for e in system.equations]

    def model(self) -> _core.SwitchingSde:
        system = self._system
        regimes = [self._sde(k, equation) for k, equation in enumerate(system.equations)]
        resets = {
            (i, j): self._reset(f"resets[{i}, {j}]", i, reset)
            for (i, j), reset in system.resets.items()
        }
        if not isinstance(system.rates, dict):
            return _core.SwitchingSde(regimes, system.rates, resets)
        transitions = []
        for (i, j), rate in system.rates.items():
            native = native_rate(
                f"rates[{i}, {j}]",
                rate,
                self.tracer,
                self._state,
                self._points[i],
                i,
                only_jumps=self._only_jumps,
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
        jumps = []
        for k, jump in enumerate(equation.jumps):
            name = f"jumps[{k}]"
            rate = native_rate(
                f"{name}.rate{place}",
                jump._rate,
                self.tracer,
                self._state,
                points,
                regime,
                only_jumps=self._only_jumps,
            )
            jumps.append(_core.Jump(rate, self._reset(f"{name}.reset{place}", regime, jump._reset)))
        return equation.native(drift, diffusion, jumps)

    def _reset(self, name: str, source: int, reset: Any) -> _core.Reset:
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
        # The new state may land on a level, or on a comparison in a rate.
        native, _ = self.tracer.compile(
            name, function, Layout(shapes), points, source, exact="throughout"
        )
        return _core.Reset(native, sampler)

    def watchers(self, watching: Watching) -> Watchers:
        context = self.tracer, self._state, self._points[0]
        stops = [
            native_level(
                f"stop[{k}]" if watching.stop[1:] else "stop",
                level,
                *context,
                only_jumps=self._only_jumps,
            )
            for k, level in enumerate(watching.stop)
        ]
        names = {f"track[{name!r}]": tracker for name, tracker in watching.track.items()}
        return stops, [
            _core.Track(tracker._kind, native_of(name, tracker._of, *context), name)
            for name, tracker in names.items()
        ]

    def statistic(
        self, of: Any, watching: Watching | None
    ) -> tuple[_core.Function, tuple[int, ...]]:
        count, tracked = len(self._points), list(watching.track if watching else ())
        function = in_context(of, count, tracked, is_watched=watching is not None)
        if function is None:
            return self.tracer.compile("of", of, Layout(((), self._state)), self._points[0])
        regimes, stopped = np.arange(PROBES) % count, np.arange(PROBES) // count % 2
        points = np.array([self._points[r][:, k] for k, r in enumerate(regimes)]).T
        values = [np.roll(points[1], 1 + k) for k in range(len(tracked))]
        layout = Layout(((), self._state, (2 + len(tracked),)))
        return self.tracer.compile(
            "of", function, layout, np.vstack([points, regimes, stopped, *values])
        )
