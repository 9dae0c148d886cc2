"""The arguments that all simulations of paths share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from variates import _core
from variates._inputs.arguments import (
    INT_MAX,
    Floats,
    RngLike,
    as_choice,
    as_count,
    as_flag,
    as_real_array,
    as_seed,
    as_threads,
    brief,
)
from variates._inputs.labels import Labels, are_numbers, find, positions
from variates._inputs.matrices import as_named_vector
from variates._paths.rates import as_vector
from variates._progress import progress_bar, wants_bar
from variates._tracing.signatures import frames_to_caller
from variates._tracing.tracer import PROBES

Watchers: TypeAlias = tuple[Sequence[_core.Crossing], Sequence[_core.Track]]

_SWITCHINGS = dict(_core.Switching.__members__)
_T = TypeVar("_T")


@dataclass(slots=True)
class Run:
    paths: int
    regime0: Any
    """An int, an array of one for each path, or a list of probabilities."""
    switching: str
    reuse_uniform: bool
    log_switches: bool
    seed: list[int]
    threads: int
    progress: object
    antithetic: bool
    first: int = 0

    @classmethod
    def of(
        cls,
        paths: object,
        rng: RngLike,
        threads: object,
        progress: object,
        *,
        regime0: Any = 0,
        regimes: int = 1,
        labels: Labels | None = None,
        switching: Any = "auto",
        reuse_uniform: object = False,
        log_switches: object = False,
        antithetic: object = False,
    ) -> Self:
        count = as_count("paths", paths, 0, 10**15)
        as_choice("switching", switching, _SWITCHINGS)
        return cls(
            count,
            _as_regime0(_by_name(regime0, count, regimes, labels), count, regimes),
            switching,
            as_flag("reuse_uniform", reuse_uniform),
            as_flag("log_switches", log_switches),
            as_seed(rng),
            as_threads(threads),
            progress,
            as_flag("antithetic", antithetic),
        )

    def part(self, first: int, paths: int) -> Self:
        regime0 = self.regime0
        if isinstance(regime0, np.ndarray):
            regime0 = regime0[first : first + paths]
        return replace(self, first=first, paths=paths, regime0=regime0)

    def native(
        self, on_progress: Callable[[int], None] | None, threads: int, watchers: Watchers
    ) -> _core.PathOptions:
        return _core.PathOptions(
            self.paths,
            self.regime0,
            _SWITCHINGS[self.switching],
            self.reuse_uniform,
            self.log_switches,
            self.seed,
            self.first,
            on_progress,
            threads,
            self.antithetic,
            *watchers,
        )

    def watched(
        self,
        description: str,
        work: Callable[[_core.PathOptions], _T],
        *,
        calls_back: bool,
        watchers: Watchers = ((), ()),
    ) -> _T:
        """Does the work under a progress bar."""
        # More threads would only queue for the GIL, and call the functions out of order.
        threads = 1 if calls_back else self.threads
        if not wants_bar(self.progress):
            return work(self.native(None, threads, watchers))
        with progress_bar(self.progress, description, self.paths) as bar:
            return work(self.native(None if bar is None else bar.show, threads, watchers))


def _by_name(regime0: Any, paths: int, regimes: int, labels: Labels | None) -> Any:
    """Resolves a regime's name, and puts labelled probabilities in the order of the regimes."""
    if isinstance(regime0, int):
        return regime0
    if isinstance(regime0, np.random.Generator | np.random.SeedSequence):
        raise TypeError(f"regime0 is a {type(regime0).__name__}. Pass that by keyword, as rng=.")
    names = labels.names if labels is not None and labels.names else range(regimes)
    if isinstance(regime0, str) and not are_numbers(names):
        return positions("rates", "regime", names, [regime0])[0]
    values, own = as_named_vector("regime0", regime0)
    if own.names is None or not abs(values.sum() - 1) <= 1e-6:
        return values
    is_per_path = values.dtype.kind != "f" and values.size == paths
    if find(names, own.names) is None or (is_per_path and len(own.names) != regimes):
        if is_per_path or are_numbers(own.names) or are_numbers(names) or not own.binding:
            return values
    elif is_per_path and are_numbers(names):
        return values
    probabilities = np.zeros(regimes)
    probabilities[positions("rates", "regime", names, own.names)] = values
    return probabilities


def _as_regime0(value: Any, paths: int, regimes: int) -> Any:
    if type(value) is int and 0 <= value <= INT_MAX:
        return value
    array = as_real_array("regime0", value)
    if array.ndim == 0:
        return as_count("regime0", array.item(), 0, INT_MAX)
    is_column = array.shape == (paths, 1)
    if array.ndim > 1 and not is_column:
        raise ValueError(
            f"regime0 has shape {array.shape}. Give a regime, one for each path, or a probability "
            "for each regime."
        )
    array = array.ravel()
    sums_to_one = not is_column and array.size == regimes and array.sum() == 1
    whole = bool(np.all((array == np.round(array * 1.0)) & (np.abs(array) <= INT_MAX)))
    if array.dtype.kind == "f":
        per_path = is_column or (whole and array.size == paths and not sums_to_one)
    else:
        per_path = (array.size == paths and regimes > 1) or not sums_to_one
    if per_path and not whole:
        raise ValueError(f"regime0 = {brief(value)} must hold regimes from 0 to {regimes - 1}.")
    if per_path and sums_to_one and array.min() >= 0:
        warnings.warn(
            f"regime0 = {brief(array.tolist())} has as many entries as there are paths, so each "
            "is the regime of one path, though with any other number of paths they would be "
            f"probabilities. For those, pass floats or regime0={array.argmax()}; for a regime on "
            "each path, pass np.reshape(regime0, (-1, 1)).",
            stacklevel=frames_to_caller(),
        )
    return array.astype(np.int32) if per_path else array.astype(np.float64).tolist()


def as_times(t: Any) -> Floats:
    values = as_real_array("t", t)
    if values.ndim == 0:
        raise ValueError(f"t = {t} must list the start and the output times, as in [0, {t}].")
    times = values.astype(np.float64) if values.ndim == 1 else as_vector("t", t)
    _core.check_times(times)
    return times


def probe_times(times: Floats) -> Floats:
    """Inside the span, at no round fractions of it."""
    fractions = (0.05 + np.arange(PROBES) * 0.6180339887) % 1
    return np.asarray(times[0] + fractions * (times[-1] - times[0]))
