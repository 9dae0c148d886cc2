"""Rates, their bounds, and the tables of them that chains and switching SDEs take."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._inputs.arguments import INT_MAX, Floats, as_count, as_number, as_real_array, brief
from variates._inputs.frames import Frame, read_frame
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_matrix
from variates._model import Model, function_name
from variates._paths.noise import is_law
from variates._paths.triggers import After, Level
from variates._tracing.signatures import arguments_of


class Piecewise(Model):
    """A step function of time: a bound for a `Rate`, or itself a rate.

    Parameters
    ----------
    edges
        Increasing times, one more than there are values. They must cover the time span of a run,
        and the outer two may be infinite.
    values
        ``values[k]`` holds from ``edges[k]`` up to ``edges[k + 1]``.

    Examples
    --------
    >>> shifts = vr.Piecewise([0, 8, 16, 24], [0, 30, 10])
    >>> shifts([4, 8, 20])
    array([ 0., 30., 10.])
    >>> bool(vr.PoissonProcess(shifts).simulate((0, 24), rng=1)[0].min() >= 8)
    True
    """

    __module__ = "variates"

    def __init__(self, edges: ArrayLike, values: ArrayLike) -> None:
        self._edges, self._values = as_vector("edges", edges), as_vector("values", values)
        self._native = _core.Piecewise(self._edges, self._values)

    @property
    def edges(self) -> Floats:
        """The times at which it steps, with its two ends."""
        return self._edges.copy()

    @property
    def values(self) -> Floats:
        """Its value between each pair of edges."""
        return self._values.copy()

    def __call__(self, t: ArrayLike) -> Any:
        """Its values at the times `t`; NaN outside the edges."""
        t = np.asarray(t, dtype=np.float64)
        values = self._values[np.searchsorted(self._edges[1:-1], t, side="right")]
        return np.where((t >= self._edges[0]) & (t <= self._edges[-1]), values, np.nan)[()]

    def _arguments(self) -> dict[str, Any]:
        return {"edges": self._edges, "values": self._values}

    def __repr__(self) -> str:
        return f"Piecewise({self._values.size} values on [{self._edges[0]:g}, {self._edges[-1]:g}])"


class Rate(Model):
    """A rate of events, with a bound that it never exceeds.

    Parameters
    ----------
    function
        A function of ``t``, or for an SDE also of ``(t, y)``.
    bound
        A number, a `Piecewise`, or None to have one derived from the function. A loose bound costs
        time but no accuracy. A rate above its bound raises `BoundError`.

    Examples
    --------
    >>> rate = vr.Rate(lambda t: 5 + 4 * np.sin(t), bound=9)
    >>> events = vr.PoissonProcess(rate).simulate((0, 2 * np.pi), paths=100_000, rng=1)
    >>> round(float(events.counts.mean()))
    31
    """

    __module__ = "variates"

    def __init__(
        self, function: Callable[..., Any] | float, bound: float | Piecewise | None = None
    ) -> None:
        if callable(function):
            self._function: Any = function
            self._count = arguments_of("A rate", function, 1, 2)
        else:
            self._function, self._count = np.float64(_as_level("A rate", function)), 1
        if not (bound is None or isinstance(bound, Piecewise)):
            if callable(bound):
                raise TypeError(f"bound = {brief(bound)} must be a number, a Piecewise or None.")
            bound = _as_level("bound", bound)
        self._bound = bound

    @property
    def function(self) -> Any:
        """The rate, as it was given."""
        return self._function

    @property
    def bound(self) -> float | Piecewise | None:
        """The bound, as it was given."""
        return self._bound

    def _arguments(self) -> dict[str, Any]:
        return {"function": self._function, "bound": self._bound}

    def __repr__(self) -> str:
        return f"Rate({function_name(self._function)}, bound={self._bound})"


RateLike: TypeAlias = float | Callable[..., Any] | Rate | Piecewise
Trigger: TypeAlias = Rate | After | Level
RateTable: TypeAlias = Floats | dict[tuple[int, int], Trigger]


def as_vector(name: str, value: Any) -> Floats:
    vector = np.array(as_real_array(name, value), dtype=np.float64)
    if vector.ndim != 1:
        raise ValueError(f"{name} = {brief(value)} has shape {vector.shape}, but must be 1-D.")
    return vector


def _as_level(name: str, value: object) -> float:
    number = as_number(name, value)
    if not 0 <= number < np.inf:
        raise ValueError(f"{name} = {number:g} must be finite and not negative.")
    return number


def as_rate(name: str, value: Any) -> Rate:
    if isinstance(value, Rate):
        return value
    if isinstance(value, After | Level):
        raise TypeError(
            f"{name} = {value} is not a rate. It belongs in a Jump, or in the rates of a "
            "SwitchingSDE or, for an After, a MarkovChain."
        )
    if callable(value):
        arguments_of(name, value, 1, 2)
        return Rate(value)
    if is_law(value):
        raise TypeError(f"{name} is a distribution. For a holding time, write vr.After(law).")
    if not isinstance(value, numbers.Real | np.ndarray):
        raise TypeError(f"{name} = {brief(value)} must be a number, a function, or a vr.Rate.")
    return Rate(_as_level(name, value))


def as_trigger(name: str, value: Any) -> Trigger:
    return value if isinstance(value, After | Level) else as_rate(name, value)


def as_pair(name: str, key: Any) -> tuple[int, int]:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise TypeError(f"{name} has the key {brief(key)}. Each must be a pair (from, to).")
    source, target = (as_count(f"In {name}[{brief(key)}], a regime", k, 0, INT_MAX) for k in key)
    return source, target


def as_rate_table(rates: Any, regimes: Labels) -> tuple[RateTable, Labels]:
    """A private copy of a generator matrix or of a dict of rates, and the labels of the regimes.

    A labelled matrix is put in the order of `regimes` if they have names, and else of its rows.
    """
    if isinstance(rates, Mapping):
        pairs = {as_pair("rates", key): rate for key, rate in rates.items()}
        table = {(i, j): as_trigger(f"rates[{i}, {j}]", rate) for (i, j), rate in pairs.items()}
        return table, regimes
    if callable(rates) or isinstance(rates, str | Rate) or rates is None:
        raise TypeError(
            f"rates = {brief(rates)} must be a generator matrix, or a dict {{(from, to): rate}}."
        )
    if isinstance(rates, np.ndarray) and rates.dtype.kind == "c":
        raise TypeError(
            "rates is complex, but must be real. In place of logm(P), use "
            "MarkovChain.from_transition_matrix(P), or its .generator."
        )
    if read_frame("rates", rates) is None:
        matrix = as_real_array("rates", rates.toarray() if hasattr(rates, "toarray") else rates)
        if matrix.ndim != 2:
            raise ValueError(
                f"rates has shape {matrix.shape}, but must be a square matrix, or a dict."
            )
        return np.array(matrix, dtype=np.float64), regimes
    matrix, labels = as_matrix("rates", rates, keep_rows=True)
    order = regimes.order_in("rates", "row", labels.names)
    if order is not None and len(order) == len(matrix):
        matrix = matrix[np.ix_(order, order)]
    return matrix.copy(), Labels(regimes.names or labels.names)


def with_labels(rates: RateTable, regimes: Labels) -> Any:
    """What `as_rate_table` reads back as these."""
    if isinstance(rates, dict) or regimes.names is None:
        return rates
    return Frame(regimes, list(rates.T))
