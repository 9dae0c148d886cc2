"""A short way for a small call that repeats the last one with another start, times or seed.

In a loop of such calls, checking the options and building the core's objects would take longer than
the steps.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import as_seed
from variates._paths.results import Paths, switches_of
from variates._tracing.tracer import Tracer

MOST_STEPS = 200_000
"""Of all paths together. More would outweigh the saving, and might want a progress bar."""

_PLAIN = frozenset([int, float, str, bool, type(None)])
_NUMBERS = frozenset([int, float, np.float64])
_SEQUENCES = frozenset([list, tuple, np.ndarray])


def signature(options: Any, *others: object) -> list[Any] | None:
    """All but the start, the times and the seed, with their types, if they are plain values."""
    values = [*others, *(value for name, value in options.items() if name != "rng")]
    kinds = list(map(type, values))
    return [list(options), values, kinds] if _PLAIN.issuperset(kinds) else None


@dataclass(frozen=True, slots=True)
class Rerun:
    signature: list[Any]
    shape: tuple[int, ...]
    paths: int
    dt: float
    log_switches: bool
    tracer: Tracer
    native: _core.Rerun

    def simulate(self, y0: Any, t: Any, rng: Any) -> Paths | None:
        """None if anything is out of the ordinary. Then the usual way deals with it."""
        if type(y0) not in (_SEQUENCES if self.shape else _NUMBERS) or type(t) not in _SEQUENCES:
            return None
        state = rng.bit_generator.state if isinstance(rng, np.random.Generator) else None
        if state is None and type(rng) not in _PLAIN:
            return None
        try:
            paths = self._run(np.array(y0), np.array(t), rng)
        except ValueError:
            paths = None
        if paths is None and state is not None:
            rng.bit_generator.state = state
        return paths

    def _run(self, y0: Any, t: Any, rng: Any) -> Paths | None:
        if y0.shape != self.shape or t.ndim != 1 or not t.size:
            return None
        if y0.dtype.kind not in "if" or t.dtype.kind not in "if":
            return None
        t = t.astype(np.float64, copy=False)
        steps = math.fabs(t.item(-1) - t.item(0)) / self.dt + t.size
        if not (self.paths * steps <= MOST_STEPS and self.tracer.serves_again(t)):
            return None
        visits = _core.Visits()
        y, regime, stop_time, log, candidates, uniforms, dt, doubt = self.native.simulate(
            y0, t, as_seed(rng), visits
        )
        if doubt or self.tracer.faults(visits, has_failed=False):
            return None
        switches = switches_of(log) if self.log_switches else None
        return Paths(t, regime, switches, candidates, uniforms, y, dt, stop_time, {})


class LastCall:
    """Threads may share it, as it is only ever replaced whole."""

    def __init__(self) -> None:
        self.rerun: Rerun | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LastCall, ()
