"""Jumps within a regime."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from variates._inputs.arguments import brief
from variates._model import Model
from variates._paths.noise import as_reset
from variates._paths.rates import Rate, as_trigger
from variates._tracing.signatures import frames_to_caller, warn_of_names


class Jump(Model):
    """One kind of jump of an `SDE`. Without drift and diffusion, jumps are simulated exactly.

    Parameters
    ----------
    rate
        A number, a function of ``t`` or ``(t, y)``, a `Rate` or a `Piecewise`. A rate of the state
        needs no bound. It may also be an `After`, an `Above` or a `Below`.
    reset
        The state after the jump: a function of ``(t, y)``, a `Reset` with noise, a constant, or a
        distribution.

    Examples
    --------
    >>> birth = vr.Jump(lambda t, y: y, lambda t, y: y + 1)
    >>> death = vr.Jump(lambda t, y: y / 2, lambda t, y: y - 1)
    >>> st = vr.SDE(0, 0, jumps=[birth, death]).moments(1, [0, 4], paths=1_000_000, rng=1)
    >>> round(float(st.mean[-1]), 1)
    7.4
    """

    __module__ = "variates"

    def __init__(self, rate: Any, reset: Any) -> None:
        self._rate, self._reset = as_trigger("rate", rate), as_reset("reset", reset)
        if not isinstance(self._rate, Rate):
            return
        warn_of_names("The rate of a jump", self._rate.function)
        constant = self._reset if isinstance(self._reset, np.ndarray) else np.zeros(1)
        if (
            self._rate._count == 2
            and np.isin(constant, [-2, -1, 0, 1, 2]).all()
            and constant.min() < 0
        ):
            warnings.warn(
                f"reset = {brief(reset)} looks like a change, but is taken as the new state. To "
                f"add it, write lambda t, y: y + {constant.tolist()}.",
                stacklevel=frames_to_caller(),
            )

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate, "reset": self._reset}

    def __repr__(self) -> str:
        return f"Jump({self._rate}, {brief(self._reset)})"


def as_jumps(jumps: Any) -> tuple[Jump, ...]:
    if jumps is None:
        return ()
    given = jumps.values() if isinstance(jumps, Mapping) else jumps
    listed = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(jump, Jump) for jump in listed):
        raise TypeError(f"jumps = {brief(jumps)} must be a list of vr.Jump(rate, reset).")
    return listed
