"""What can bring an event in place of a rate: a holding time, or a level."""

import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from variates import _core
from variates._inputs.arguments import as_number, brief
from variates._model import Model, function_name
from variates._paths.noise import Noise, is_law
from variates._tracing.signatures import arguments_of, warn_of_names


class After(Model):
    """A holding time, in place of a rate. It counts from entering the regime.

    Of several ways out of a regime the earliest wins, and jumps within the regime don't restart
    the time. As the rate of a `Jump`, or from a regime to itself, it starts again when it runs out.

    Parameters
    ----------
    time
        A number, or a marginal of positive numbers that is drawn from on each entry.

    Examples
    --------
    >>> life, repair = vr.After(stats.weibull_min(3, scale=10)), vr.After(1)
    >>> out = vr.MarkovChain({(0, 1): life, (1, 0): repair}).simulate([0, 500], 100_000, rng=1)
    >>> round(float(out.regime[:, -1].mean()), 2)
    0.1
    """

    __module__ = "variates"

    def __init__(self, time: Any) -> None:
        self._time = time
        if isinstance(time, numbers.Real) or (isinstance(time, np.ndarray) and time.ndim == 0):
            self._time = as_number("time", time)
            self._native = _core.After(self._time)
        elif is_law(time) or np.ndim(time) == 1:
            self._native = _core.After(Noise("time", time).sampler)
        else:
            raise TypeError(f"After({brief(time)}) must be given a number or a distribution.")

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time}

    def __repr__(self) -> str:
        time = self._time
        return f"After({time if isinstance(time, float) else type(time).__name__})"


def as_watched(owner: str, of: Any) -> Callable[..., Any] | None:
    if of is None:
        return None
    if not callable(of):
        raise TypeError(
            f"In {owner}, of = {brief(of)} must be a function of (t, y), such as lambda t, y: y[0]."
        )
    arguments_of(f"In {owner}, of", of, 2, 2)
    warn_of_names(f"In {owner}, of", of)
    function: Callable[..., Any] = of
    return function


class Level(Model):
    _is_upward: ClassVar[bool]

    def __init__(
        self, level: float | Callable[..., Any], of: Callable[..., Any] | None = None
    ) -> None:
        owner = type(self).__name__
        if callable(level):
            arguments_of(f"The level of {owner}", level, 1, 1)
        elif math.isnan(level := as_number("level", level)):
            raise ValueError("level = nan must be a number, or a function of t.")
        self._level, self._of = level, as_watched(owner, of)

    def _arguments(self) -> dict[str, Any]:
        return {"level": self._level, "of": self._of}

    def __repr__(self) -> str:
        level = function_name(self._level) if callable(self._level) else self._level
        of = "" if self._of is None else f", of={function_name(self._of)}"
        return f"{type(self).__name__}({level}{of})"


class Above(Level):
    """The first time that a path rises to a level.

    As the `stop` of `SDE.simulate`, it ends the path. In place of a rate, it brings a switch or a
    `Jump`. Crossings between the ends of a step count. A path that starts above the level crosses
    at once.

    Parameters
    ----------
    level
        A number, or a function of ``t``.
    of
        A function of ``(t, y)`` that gives the number to watch; by default, the state.

    Examples
    --------
    >>> out = vr.SDE(0, 1).simulate(0, [0, 1], paths=1_000_000, dt=0.1, stop=vr.Above(1), rng=1)
    >>> round(float(np.mean(out.stop_time <= 1)), 2)
    0.32
    """

    __module__ = "variates"
    _is_upward = True


class Below(Level):
    """The first time that a path falls to a level. Its parameters are those of `Above`.

    Examples
    --------
    >>> vr.SDE(-2, 0).simulate(1, [0, 1], stop=vr.Below(0)).stop_time.round(9)
    array([0.5])
    """

    __module__ = "variates"
    _is_upward = False
