"""Poisson processes and Markov chains."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from variates import _core
from variates._inputs.arguments import INT_MAX, Floats, RngLike, as_count
from variates._inputs.frames import PandasLabels
from variates._inputs.labels import Labels
from variates._model import Model
from variates._paths import summary
from variates._paths.generators import GeneratorFit, fit_generator
from variates._paths.native_rates import native_rate, placeholders
from variates._paths.options import Switching
from variates._paths.rates import RateLike, as_rate, as_rate_table, with_labels
from variates._paths.results import ChainPaths, Events, switches_of
from variates._paths.runs import Run, as_times, probe_times
from variates._paths.triggers import Level
from variates._tracing.kept import Kept
from variates._tracing.recording import UntraceableError
from variates._tracing.tracer import Tracer, warn_of_callbacks

_Native = TypeVar("_Native")
_Result = TypeVar("_Result")

_FRACTIONS = np.arange(255) / 255


def _checked(
    kept: Kept[_Native],
    times: Floats,
    make: Callable[[Tracer], _Native],
    attempt: Callable[[_Native, Tracer], _Result],
) -> _Result:
    """Runs again with callbacks for any rate whose tape proves wrong within the span."""
    start, end = times[0], times[-1]
    distrusted: dict[str, UntraceableError] = {}
    while True:
        tracer, native = kept.get((start, end), times, make, distrusted)
        was_kept = tracer.runs > 0
        warn_of_callbacks([tracer])
        outcome: _Result | ValueError
        try:
            outcome = attempt(native, tracer)
        except ValueError as error:
            outcome = error
        # A rate counts at all times, whatever the paths did. Each run looks at other ones.
        fractions = (_FRACTIONS + 0.6180339887 * (tracer.runs + 1)) % 1
        record = _core.RunRecord(start + (end - start) * fractions)
        met_nan = isinstance(outcome, ValueError) and "nan at t" in str(outcome)
        if not (faults := tracer.faults(record, has_failed=met_nan)):
            break
        kept.forget()
        if not was_kept:  # A kept tape may only be out of date.
            distrusted |= faults
    if isinstance(outcome, ValueError):
        raise outcome
    return outcome


class PoissonProcess(Model):
    """Exact event times, for a rate that may depend on time.

    Parameters
    ----------
    rate
        A number, a function of t, a `Rate` or a `Piecewise`.

    Examples
    --------
    >>> events = vr.PoissonProcess(lambda t: 2 * t).simulate((0, 3), paths=100_000, rng=1)
    >>> round(float(events.counts.mean()), 1)
    9.0
    >>> len(events[0]) == int(events.counts[0])
    True
    """

    __module__ = "variates"

    def __init__(self, rate: RateLike) -> None:
        self._rate = as_rate("rate", rate)
        self._kept: Kept[_core.PoissonProcess] = Kept()

    def simulate(
        self,
        t: Any = None,
        paths: int | float = 1,
        rng: RngLike = None,
        reuse_uniform: bool = False,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        span: Any = None,
    ) -> Events:
        """Draw the events within ``t = (start, end)``, for which `span` is another name.

        See `SwitchingSDE.simulate` for the rest.
        """
        if (t is None) == (span is None):
            raise TypeError("Give the times once, as in simulate((0, 10)) or simulate(t=(0, 10)).")
        times = as_times(span if t is None else t)
        if times.size != 2:
            name = "span" if t is None else "t"
            raise ValueError(f"{name} has {times.size} times, but must be (start, end).")
        start, end = times.tolist()
        run = Run.of(paths, rng, threads, progress, reuse_uniform=reuse_uniform)

        def attempt(process: _core.PoissonProcess, tracer: Tracer) -> Any:
            work = partial(process.simulate, start, end)
            return run.watched("PoissonProcess", work, calls_back=tracer.calls_back)

        found = _checked(self._kept, times, partial(self._compiled, times), attempt)
        return Events((start, end), *found)

    def summary(self, t: Any = None) -> str:
        """The rate as it is traced now, and the outside values that it reads; see `SDE.summary`."""
        return summary.of_poisson_process(self._rate, t)

    def _compiled(self, times: Floats, tracer: Tracer) -> _core.PoissonProcess:
        points = probe_times(times)[None]
        return _core.PoissonProcess(native_rate("rate", self._rate, tracer, None, points))

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate}

    def __repr__(self) -> str:
        return f"PoissonProcess({self._rate})"


class MarkovChain(Model):
    """A continuous-time Markov chain, whose rates may depend on time.

    Parameters
    ----------
    rates
        A generator matrix, whose diagonal may be left at zero, or a dict ``{(from, to): rate}``.
        Regime k is row k; labelled columns are aligned to the rows.
        Each rate is what `PoissonProcess` takes, or an `After`. For probabilities in place of
        rates, see `from_transition_matrix`.
    regimes
        How many there are. By default, as many as `rates` names.

    Examples
    --------
    >>> chain = vr.MarkovChain({(0, 1): lambda t: 2 * t})
    >>> failed = chain.simulate([0, 1], paths=1_000_000, rng=1).regime[:, -1]
    >>> round(float(failed.mean()), 2)  # 1 - exp(-1)
    0.63
    """

    __module__ = "variates"

    _fit: GeneratorFit | None = None

    def __init__(self, rates: Any, *, regimes: int | None = None) -> None:
        self._rates, self._labels = as_rate_table(rates, Labels())
        self._kept: Kept[_core.MarkovChain] = Kept()
        if isinstance(self._rates, dict):
            for (i, j), rate in self._rates.items():
                if isinstance(rate, Level):
                    raise TypeError(
                        f"rates[{i}, {j}] = {rate} needs a state, but a chain has none. Use a "
                        "SwitchingSDE."
                    )
            named = 1 + max(map(max, self._rates), default=0)
            self._regimes = as_count("regimes", named if regimes is None else regimes, 1, INT_MAX)
            _core.MarkovChain(self._regimes, placeholders(self._rates))
        else:
            _core.MarkovChain(self._rates)
            self._regimes = len(self._rates)
            if regimes not in (None, self._regimes):
                raise ValueError(
                    f"regimes = {regimes}, but rates has {self._regimes} rows. Leave regimes out."
                )

    @classmethod
    def from_transition_matrix(cls, probabilities: Any, period: float = 1) -> Self:
        """The chain that comes nearest to given probabilities of moving within a period.

        The matrix logarithm of such a table often has small negative rates. This finds the valid
        `generator` that meets the probabilities best in least squares, and `max_error` says how
        well. A miss above 0.005 gives an `AccuracyWarning`.

        Parameters
        ----------
        probabilities
            Entry (i, j) is the chance of being in regime j one period after being in regime i.
            Each row must sum to 1, within 0.01. Labelled columns are aligned to the rows.
        period
            That time, in the units of ``t``.

        Examples
        --------
        >>> yearly = [[0.95, 0.05, 0], [0.05, 0.85, 0.1], [0, 0, 1]]
        >>> chain = vr.MarkovChain.from_transition_matrix(yearly)
        >>> chain.generator[1, 2].round(2).item(), round(chain.max_error, 3)
        (0.11, 0.003)
        """
        generator, fit = fit_generator(probabilities, period)
        chain = cls(with_labels(generator, Labels(fit.labels.names)))
        chain._fit = fit
        return chain

    @property
    def generator(self) -> Any:
        """The matrix of rates, with its diagonal and its labels; None if `rates` is a dict.

        It can be passed as the `rates` of a `SwitchingSDE`.
        """
        if isinstance(self._rates, dict):
            return None
        matrix = self._rates.copy()
        np.fill_diagonal(matrix, 0)
        matrix -= np.diag(matrix.sum(axis=1))
        if self._fit is not None:
            return self._fit.labels.matrix(matrix)
        names = self._labels.names
        return matrix if names is None else PandasLabels(names).matrix(matrix)

    @property
    def max_error(self) -> float:
        """The largest miss of a probability given to `from_transition_matrix`; otherwise 0."""
        return 0.0 if self._fit is None else self._fit.max_error

    def simulate(
        self,
        t: Any,
        paths: int | float = 1,
        regime0: Any = 0,
        switching: Switching = "auto",
        reuse_uniform: bool = False,
        rng: RngLike = None,
        *,
        log_switches: bool = True,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> ChainPaths:
        """Draw the regimes at the times `t`. See `SwitchingSDE.simulate`."""
        times = as_times(t)
        run = Run.of(
            paths,
            rng,
            threads,
            progress,
            regime0=regime0,
            regimes=self._regimes,
            labels=self._labels,
            switching=switching,
            reuse_uniform=reuse_uniform,
            log_switches=log_switches,
        )
        _core.check_paths_fit(run.paths, times.size, 4)
        regime = np.empty((run.paths, times.size), np.int32)

        def attempt(chain: _core.MarkovChain, tracer: Tracer) -> _core.SwitchLog:
            work = partial(chain.simulate_into, regime, times)
            return run.watched("MarkovChain", work, calls_back=tracer.calls_back)

        log = _checked(self._kept, times, partial(self._compiled, times), attempt)
        switches = switches_of(log) if log_switches else None
        return ChainPaths(times, regime, switches, log.candidates, log.uniforms)

    def summary(self, t: Any = None) -> str:
        """The rates as traced now, and the outside values that they read; see `SDE.summary`."""
        fitted = f"It misses its transition probabilities by at most {self.max_error:.2g}."
        notes = [] if self._fit is None else [fitted]
        return summary.of_chain(self._rates, self._regimes, self._labels, notes, t)

    def _compiled(self, times: Floats, tracer: Tracer) -> _core.MarkovChain:
        if not isinstance(self._rates, dict):
            return _core.MarkovChain(self._rates)
        points = probe_times(times)[None]
        transitions = [
            _core.Transition(i, j, native_rate(f"rates[{i}, {j}]", rate, tracer, None, points))
            for (i, j), rate in self._rates.items()
        ]
        return _core.MarkovChain(self._regimes, transitions)

    def _arguments(self) -> dict[str, Any]:
        return {"rates": with_labels(self._rates, self._labels), "regimes": self._regimes}

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_fit": self._fit}

    def __repr__(self) -> str:
        return f"MarkovChain({self._regimes} regimes)"
