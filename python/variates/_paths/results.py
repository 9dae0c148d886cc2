"""What the simulations of events and paths return."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates import _core, _plots
from variates._inputs.arguments import Floats

_SWITCH = np.dtype([("path", "i8"), ("time", "f8"), ("source", "i4"), ("target", "i4")])
_RECORD = np.dtype((np.record, _SWITCH))
_NO_SWITCHES = np.empty(0, _RECORD).view(np.recarray)


def switches_of(log: _core.SwitchLog | None) -> Any:
    return log.raw.view(_RECORD, np.recarray) if log else _NO_SWITCHES


class Deferred:
    """A log of switches that is made when it is first read."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.make = make

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asanyarray, (self.make(),)


@dataclass(frozen=True, repr=False, eq=False)
class Events:
    """The event times of many paths. ``events[i]`` gives those of path i, in order.

    Attributes
    ----------
    span
        The start and the end.
    times
        All times, path after path.
    offsets
        Path i has ``times[offsets[i]:offsets[i + 1]]``.
    candidates, uniforms
        The candidate times, and the uniforms drawn to accept or reject them.

    Examples
    --------
    >>> events = vr.PoissonProcess(2).simulate((0, 10), paths=3, rng=1)
    >>> [len(times) for times in events] == events.counts.tolist()
    True
    """

    __module__ = "variates"

    span: tuple[float, float]
    times: Floats
    offsets: NDArray[np.int64]
    candidates: int
    uniforms: int

    @property
    def paths(self) -> int:
        """How many there are."""
        return len(self)

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of events on each path."""
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, path: int | slice) -> Any:
        if isinstance(path, slice):
            return [self[i] for i in range(len(self))[path]]
        if not -len(self) <= operator.index(path) < len(self):
            raise IndexError(f"There is no path {path}: the paths are 0 to {len(self) - 1}.")
        path %= len(self)
        return self.times[self.offsets[path] : self.offsets[path + 1]]

    def __iter__(self) -> Iterator[Floats]:
        return (self[i] for i in range(len(self)))

    def plot(self, ax: Any = None, *, paths: int = 30) -> Any:
        """Draw a raster of the first `paths` paths with matplotlib, and return its Axes."""
        return _plots.raster(ax, self[:paths], self.span)

    def __repr__(self) -> str:
        start, end = self.span
        return f"Events({len(self)} paths, {self.times.size} events on [{start:g}, {end:g}])"


@dataclass(frozen=True, repr=False, eq=False)
class ChainPaths:
    """The regimes of many paths.

    Attributes
    ----------
    t
        The output times.
    regime
        Of shape ``(paths, len(t))``.
    switches
        A record array of every switch, by path and then by time, with the fields ``path``,
        ``time``, ``source`` and ``target``. None with ``log_switches=False``.
    candidates, uniforms
        The candidate times, and the uniforms drawn to accept them and to pick targets.

    Examples
    --------
    >>> out = vr.MarkovChain({(0, 1): 100}).simulate([0, 1], paths=2, rng=1)
    >>> out.regime.tolist(), out.switches.path.tolist()
    ([[0, 1], [0, 1]], [0, 1])
    """

    __module__ = "variates"

    t: Floats
    regime: NDArray[np.int32]
    switches: Any
    candidates: int
    uniforms: int

    @property
    def paths(self) -> int:
        """How many there are."""
        return len(self.regime)

    def plot(self, ax: Any = None, *, paths: int = 30, names: _plots.Names = None) -> Any:
        """Draw the first `paths` paths as bars coloured by regime, and return the Axes.

        `names` has one for each regime.
        """
        return _plots.regime_bars(ax, self.t, self.regime[:paths], self.switches, names)

    def __repr__(self) -> str:
        log = vars(self)["switches"]
        switches = f", {len(log)} switches" if isinstance(log, np.ndarray) else ""
        return (
            f"{type(self).__name__}({len(self.regime)} paths, {self.t.size} times on "
            f"[{self.t[0]:g}, {self.t[-1]:g}]{switches})"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Paths(ChainPaths):
    """`ChainPaths` with a state.

    Attributes
    ----------
    y
        Of shape ``(paths, len(t))``, or ``(paths, len(t), d)`` for a vector state.
    dt
        The largest step that was allowed: as given, or as chosen from the model.
    stop_time
        For each path, when it stopped or was absorbed; infinite if it did not.
    tracked
        For each name in `track`, an array of shape ``(paths, len(t))``.

    Examples
    --------
    >>> vr.SDE([1, 2], 0).simulate([0, 0], [0, 1], dt=0.5).y
    array([[[0., 0.],
            [1., 2.]]])
    """

    __module__ = "variates"

    y: Floats
    dt: float = math.nan
    stop_time: Floats = field(default_factory=lambda: np.empty(0))
    tracked: dict[str, Floats] = field(default_factory=dict)

    def plot(
        self, ax: Any = None, *, paths: int = 10, names: _plots.Names = None, variable: int = 0
    ) -> Any:
        """Draw one variable of the first `paths` paths, coloured by regime, and return the Axes."""
        y, label = self.y[:paths], "y"
        if y.ndim == 3:
            y, label = y[:, :, variable], f"y[{variable}]"
        return _plots.coloured_paths(ax, self.t, y, self.regime[:paths], label, names)


def _read_switches(paths: Paths) -> Any:
    if isinstance(log := vars(paths)["switches"], Deferred):
        log = vars(paths)["switches"] = log.make()
    return log


Paths.switches = property(_read_switches, lambda paths, log: vars(paths).update(switches=log))


@dataclass(frozen=True, repr=False, eq=False)
class Moments:
    """Statistics over many paths. The first axis of each array is that of `t`.

    Attributes
    ----------
    t
        The output times.
    paths
        How many there were.
    mean
        Of shape ``(len(t),)`` for a number, and ``(len(t), k)`` for a vector of k.
    cov
        The sample covariances: of shape ``(len(t),)`` for a number, and else ``(len(t), k, k)``.
    regime_probability
        The share of the paths in each regime, of shape ``(len(t), regimes)``.
    dt
        The largest step that was allowed: as given, or as chosen from the model.

    Examples
    --------
    >>> st = vr.SDE(0, 1).moments(0, [0, 4], paths=1_000_000, dt=4, rng=1)
    >>> st.var.round(1), st.stderr.round(3)
    (array([0., 4.]), array([0.   , 0.002]))
    """

    __module__ = "variates"

    t: Floats
    paths: int
    mean: Floats
    cov: Floats
    regime_probability: Floats
    dt: float = math.nan
    _pair_var: Floats | None = None  # The sample variances of the antithetic pairs' means.

    @property
    def var(self) -> Floats:
        """The sample variances, in the shape of `mean`."""
        variances = self.cov if self.cov.ndim == 1 else np.diagonal(self.cov, axis1=1, axis2=2)
        return variances.reshape(self.mean.shape).copy()

    @property
    def stderr(self) -> Floats:
        """The standard errors of `mean`, with an antithetic pair counted as one.

        They leave out the bias of the time steps.
        """
        if self._pair_var is not None:
            return np.sqrt(self._pair_var / (self.paths // 2))
        return np.sqrt(self.var / self.paths)

    def plot(self, ax: Any = None) -> Any:
        """Draw the means with their 95% confidence bands, and return the Axes."""
        return _plots.bands(ax, self.t, self.mean, self.stderr)

    def __repr__(self) -> str:
        mean, stderr = (
            np.array2string(
                x[-1], threshold=4, edgeitems=2, formatter={"all": f"{{:{form}}}".format}
            )
            for x, form in ((self.mean, ".6g"), (self.stderr, ".2g"))
        )
        return f"Moments({self.paths} paths; at t={self.t[-1]:g}, mean={mean}, stderr={stderr})"
