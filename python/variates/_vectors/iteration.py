"""What the calls share that put values in a new order by iteration, for vectors and for series."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import INT_MAX, RngLike, as_count, as_number, as_seed, as_threads
from variates._inputs.targets import as_policy
from variates._progress import progress_bar

# Without a tolerance, only a miss above this warns.
_NOTICEABLE = 0.01

_OnIteration: TypeAlias = Callable[[int, float], None] | None
_Shared: TypeAlias = tuple[
    float | None, int, _core.OnInfeasible, list[int], list[str], _OnIteration, int
]


@dataclass(frozen=True)
class Iteration:
    """The user's arguments, as they were given."""

    tol: float | None
    max_iter: int
    on_infeasible: str
    rng: RngLike
    threads: int | None
    progress: bool | None

    @contextlib.contextmanager
    def shared_options(self, function: str, names: list[str]) -> Iterator[_Shared]:
        """In the core's order, with a progress bar that lasts as long as the block."""
        max_iter = as_count("max_iter", self.max_iter, 0, INT_MAX)
        with progress_bar(self.progress, function, max_iter) as bar:
            yield (
                None if self.tol is None else as_number("tol", self.tol),
                max_iter,
                as_policy(self.on_infeasible),
                as_seed(self.rng),
                names,
                None if bar is None else lambda k, error: bar.show(k, f"error {error:.1e}"),
                as_threads(self.threads),
            )

    def warn_if_short(
        self, report: _core.MatchReport | _core.SeriesMatch, worst: Callable[[], str], remedy: str
    ) -> None:
        """`worst` describes the largest miss, and `remedy` helps where more iterations don't."""
        allowed = _NOTICEABLE if self.tol is None else self.tol
        if allowed == 0 or report.max_error <= allowed:
            return
        iterations = len(report.history) - 1
        advice = (
            "Raise max_iter to go on."
            if iterations == self.max_iter
            else f"The search found no closer order of these values; {remedy} may help."
        )
        warnings.warn(
            f"After {iterations} iterations {worst()}: max_error = {report.max_error:.2g} is "
            f"above {allowed:g}. {advice}",
            AccuracyWarning,
            stacklevel=4,
        )
