"""The methods that this package's laws share with `Stable`."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._draws import drawn_numbers
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, RngLike, as_real_array, as_threads
from variates._inputs.labels import Labels
from variates._marginals.law import Distribution


def draws_of(
    table: _core.Marginal, size: Any, rng: RngLike, threads: int | None, progress: bool | None
) -> Floats:
    if table.table_error > 1e-10:
        warnings.warn(
            f"The law has a noisy quantile function, so its draws follow it only to "
            f"{table.table_error:.0e} in probability, not 1e-10. If that matters, use an object "
            "with a more accurate ppf.",
            AccuracyWarning,
            stacklevel=3,
        )
    return drawn_numbers(table.sample_into, size, rng, threads, progress)


def evaluated(
    law: _core.Marginal | _core.Pert, function: str, points: Floats, threads: int
) -> Floats:
    out = np.empty(points.shape)
    law.evaluate_into(out, _core.LawFunction.__members__[function], points, threads)
    return out


class OwnLaw:
    """By default, each method is that of the law's table."""

    _members: tuple[Sequence[Any], Labels] | None = None
    """If its parameters have an entry for each variable, those variables' laws and names."""

    @property
    def _table(self) -> _core.Marginal:
        raise NotImplementedError

    def _distribution(self) -> Distribution:
        raise NotImplementedError

    def _identity(self) -> Hashable:
        """Equal only for laws that are certainly the same."""
        return id(self)

    def _without_zeros(self) -> tuple[Any, float | None]:
        """The law to which zeros were added and their probability, or else itself and None."""
        return self, None

    def _values_at(self, function: str, points: Floats, threads: int) -> Floats:
        return evaluated(self._table, function, points, threads)

    def _at(self, function: str, name: str, at: ArrayLike, threads: int | None) -> Any:
        points = as_real_array(name, at).astype(np.float64, copy=False)
        if name == "q" and (is_bad := (points < 0) | (points > 1)).any():
            raise ValueError(
                f"q = {points[is_bad][0]} is no probability. It must be between 0 and 1."
            )
        values = self._values_at(function, points.ravel(), as_threads(threads))
        return values.reshape(points.shape)[()]

    def pdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The density beside any atoms. A discrete law has none, and raises a ``ValueError``."""
        return self._at("pdf", "x", x, threads)

    def cdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The probability of at most `x`."""
        return self._at("cdf", "x", x, threads)

    def sf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The probability of more than `x`."""
        return self._at("sf", "x", x, threads)

    def ppf(self, q: ArrayLike, *, threads: int | None = None) -> Any:
        """The quantiles at the probabilities `q`."""
        return self._at("ppf", "q", q, threads)

    def isf(self, q: ArrayLike, *, threads: int | None = None) -> Any:
        """The least values that are exceeded with probabilities of at most `q`."""
        return self._at("isf", "q", q, threads)

    def mean(self) -> float:
        """The expected value."""
        return self._table.mean()

    def median(self) -> float:
        """``ppf(0.5)``."""
        return float(self.ppf(0.5))

    def var(self) -> float:
        """The variance."""
        return self._table.variance()

    def std(self) -> float:
        """The square root of `var`."""
        return math.sqrt(self.var())

    def sample(
        self,
        size: int | float | Sequence[int],
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        """Independent draws, as many as `size` or in that shape."""
        return draws_of(self._table, size, rng, threads, progress)


class TableLaw(OwnLaw):
    """A law that is its table, which models use as it is."""

    _native: _core.Marginal

    @property
    def _table(self) -> _core.Marginal:
        return self._native

    def _distribution(self) -> Distribution:
        return Distribution(self.ppf, self.isf, table=self._native, trust_tails=True)
