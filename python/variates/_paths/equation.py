"""The checked arguments of one SDE."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_choice, as_number, brief
from variates._inputs.matrices import as_matrix
from variates._paths.jumps import Jump, as_jumps
from variates._paths.noise import Reset
from variates._paths.rates import Rate
from variates._paths.triggers import Level
from variates._stable.law import Stable
from variates._tracing.calls import agree
from variates._tracing.signatures import as_model_function, warn_of_names

Calculus: TypeAlias = Literal["ito", "stratonovich"]
Boundary: TypeAlias = Literal["truncate", "clip", "reflect", "absorb"]
StepChoice: TypeAlias = tuple[Any, ...]
"""The fields of the core's `StepChoice`, which can be pickled."""

_SCHEMES = dict(_core.Scheme.__members__)


def as_stepping(
    scheme: object,
    dt: object,
    record: _core.RunRecord | None = None,
    chosen: StepChoice | None = None,
) -> _core.Stepping:
    native = None if scheme is None else as_choice("scheme", scheme, _SCHEMES)
    step = None if dt is None else as_number("dt", dt)
    return _core.Stepping(native, step, record, _core.StepChoice(*chosen) if chosen else None)


@dataclass(frozen=True)
class Equation:
    drift: Any
    diffusion: Any
    calculus: str
    scheme: str | None
    dt: float | None
    lower: list[float]
    upper: list[float]
    boundary: str
    corr: float | Floats | None
    noise: Stable | None
    jumps: tuple[Jump, ...]

    @classmethod
    def of(
        cls,
        drift: Any,
        diffusion: Any,
        *,
        calculus: Any,
        scheme: Any,
        dt: Any,
        bounds: Any,
        boundary: Any,
        corr: Any,
        noise: Any,
        jumps: Any,
    ) -> Self:
        bounds = (None, None) if bounds is None else bounds
        if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
            raise TypeError(
                f"bounds = {brief(bounds)} must be (lower, upper), each None, a number, or a list "
                "with an entry for each variable."
            )
        if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
            raise TypeError(
                f"bounds = {bounds} looks like a pair for each variable. Give (lower, upper), as "
                f"in {tuple(map(list, zip(*bounds, strict=False)))}."
            )
        if not (noise is None or isinstance(noise, Stable)):
            raise TypeError(
                f"noise = {brief(noise)} must be a vr.Stable, or None for Wiener processes. For "
                "jumps of any other law, use jumps=[vr.Jump(rate, vr.Reset(function, noise))]."
            )
        equation = cls(
            as_model_function("drift", drift, 2, 2),
            as_model_function("diffusion", diffusion, 2, 2),
            calculus,
            scheme,
            dt,
            _as_end(bounds[0], -np.inf),
            _as_end(bounds[1], np.inf),
            boundary,
            _as_corr(corr),
            noise,
            as_jumps(jumps),
        )
        equation.native(_core.Function(0.0), _core.Function(0.0))
        warn_of_names("drift", drift)
        warn_of_names("diffusion", diffusion)
        return equation

    def native(
        self, drift: _core.Function, diffusion: _core.Function, jumps: Sequence[_core.Jump] = ()
    ) -> _core.Sde:
        calculus = as_choice("calculus", self.calculus, _core.Calculus.__members__)
        stepping = as_stepping(self.scheme, self.dt)
        boundary = as_choice("boundary", self.boundary, _core.Boundary.__members__)
        noise = None if self.noise is None else self.noise._native
        return _core.Sde(
            drift,
            diffusion,
            calculus,
            stepping,
            self.lower,
            self.upper,
            boundary,
            self.corr,
            noise,
            jumps,
        )

    @property
    def only_jumps(self) -> bool:
        parts = self.drift, self.diffusion
        return bool(self.jumps) and not any(callable(part) or part.any() for part in parts)

    def _of_jumps(self) -> Iterable[Any]:
        """Their constants, and their functions of (t, y)."""
        for jump in self.jumps:
            rate, reset = jump._rate, jump._reset
            if isinstance(rate, Rate) and rate._count == 2:
                yield rate.function
            if isinstance(rate, Level) and rate._of is not None:
                yield rate._of
            if not isinstance(reset, Reset):
                yield reset if isinstance(reset, np.ndarray) else np.zeros(reset.shape)
            elif reset._count == 2:
                yield reset._function

    def clipped(self, states: Floats) -> Floats:
        """Bounds of the wrong length are left for the core to refuse."""
        for end, limit in (self.lower, np.maximum), (self.upper, np.minimum):
            if len(end) in (1, len(states)):
                states = limit(states, np.array(end)[:, None])
        return states

    def is_scalar_at(self, t: float, y: float, watched: Sequence[Callable[..., Any]]) -> bool:
        if max(len(self.lower), len(self.upper)) > 1 or self.corr is not None:
            return False
        parts = self.drift, self.diffusion, *self._of_jumps(), *watched
        point = np.float64(t), self.clipped(np.array([[y]]))[0, 0]
        try:
            with np.errstate(all="ignore"):
                results = [f(*point) if callable(f) else f for f in parts]
            return all(np.ndim(result) == 0 for result in results)
        except (TypeError, IndexError, ValueError):
            return False

    def mixes_entries(self, t: float, y: Floats) -> bool:
        """Whether it also runs on all of `y` as one state, and then gives something else."""
        y = y[:1000]  # As a vector, a longer one could ask for a vast matrix.
        with np.errstate(all="ignore"):
            for function in filter(callable, (self.drift, self.diffusion)):
                with contextlib.suppress(Exception):
                    states = self.clipped(y[None])[0]
                    whole = np.asarray(function(np.float64(t), states.copy()), float)
                    some = np.unique(np.linspace(0, len(y) - 1, 8).astype(int))
                    single = [function(np.float64(t), states[k]) for k in some]
                    if whole.ndim > 1 or not agree(
                        np.broadcast_to(whole, y.shape)[some], np.array(single, float)
                    ):
                        return True
        return False


def _as_corr(corr: Any) -> float | Floats | None:
    if corr is None:
        return None
    if np.isscalar(corr) or getattr(corr, "ndim", None) == 0:
        return as_number("corr", corr)
    return as_matrix("corr", corr)[0].copy()


def _as_end(end: Any, default: float) -> list[float]:
    if end is None:
        return []
    entries = end if isinstance(end, list | tuple) or np.ndim(end) > 0 else [end]
    return [default if entry is None else as_number("A bound", entry) for entry in entries]
