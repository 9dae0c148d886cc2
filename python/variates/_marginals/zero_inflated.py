"""A law with an added atom at 0."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates._inputs.arguments import as_number, brief
from variates._inputs.categories import categories_of
from variates._marginals import summaries
from variates._marginals.calls import probing
from variates._marginals.distributions import as_distribution, is_distribution
from variates._marginals.empirical import Empirical, observed
from variates._marginals.inflation import inflated, inflated_quantiles
from variates._marginals.law import Derived, Distribution
from variates._marginals.points import as_points, as_probabilities
from variates._marginals.scipy_laws import as_named
from variates._model import Model


class ZeroInflated(Model, Derived):
    """0 with probability `p`, and otherwise a draw of `law`.

    Parameters
    ----------
    law
        Any marginal. It may be discrete, and take 0 or negative values itself. A number makes a
        cost that is either incurred or not.
    p
        The probability of the added zeros.

    Examples
    --------
    >>> rain = vr.ZeroInflated(stats.expon(scale=8), 0.6)
    >>> rain.ppf([0.3, 0.6, 0.8]).round(2), round(rain.mean(), 6)
    (array([0.  , 0.  , 5.55]), 3.2)
    """

    __module__ = "variates"

    def __init__(self, law: Any, p: float) -> None:
        self._p = as_number("p", p)
        if not 0 <= self._p <= 1:
            raise ValueError(f"p = {p} is no probability. It must be from 0 to 1.")
        categories = None if is_distribution(law) else categories_of(law)
        if categories and not categories.are_numbers:
            raise TypeError(
                f"law has the categories {brief(list(categories.values))}, among which 0 has no "
                "place. Pass numbers."
            )
        self._law: Any = law if is_distribution(law) else Empirical(observed("law", law))
        with probing():
            self._given = _as_law(self._law)
        named = as_named(self._law) if self._p < 1 else None
        self._named = named and named._replace(zeros=self._p)

    @property
    def law(self) -> Any:
        """The law of the other draws. A number or observations have become an `Empirical`."""
        return self._law

    @property
    def p(self) -> float:
        """The probability of the added zeros."""
        return self._p

    def ppf(self, q: ArrayLike) -> Any:
        """The quantiles at the probabilities `q`."""
        return self._quantiles(q, above=False)

    def isf(self, q: ArrayLike) -> Any:
        """The least values that are exceeded with probabilities of at most `q`."""
        return self._quantiles(q, above=True)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value of at most `x`."""
        return self._probability(x, above=False)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above `x`."""
        return self._probability(x, above=True)

    def mean(self) -> float:
        """The expected value."""
        return 0.0 if self._p == 1 else (1 - self._p) * self._moment(variance=False)

    def var(self) -> float:
        """The variance."""
        if self._p == 1:
            return 0.0
        variance, mean = self._moment(variance=True), self._moment(variance=False)
        return variance if math.isinf(variance) else (1 - self._p) * (variance + self._p * mean**2)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def _moment(self, *, variance: bool) -> float:
        return summaries.moment("law", self._law, self._given, variance=variance)

    def _probability(self, x: ArrayLike, *, above: bool) -> Any:
        points = as_points("x", x)
        own = summaries.probability("law", self._law, self._given, points.ravel(), above=above)
        has_zero = points < 0 if above else points >= 0
        return (1 - self._p) * own.reshape(points.shape) + self._p * has_zero

    @cached_property
    def _vetted(self) -> Distribution:
        return self._given.vetted()

    def _quantiles(self, q: ArrayLike, *, above: bool) -> Any:
        points = as_probabilities("q", q)
        if self._p == 1:
            return np.zeros(points.shape)[()]
        tails = points.ravel()
        with probing():
            law = self._vetted
            function = inflated_quantiles(law, self._p)[above]
            values = function(tails)
            if law.atoms is not None or law.lattice is not None:
                # At a step, rounding must not carry ppf(cdf(k)) on to the next value.
                before = function((tails * (1 + (1e-15 if above else -1e-15))).clip(0, 1))
                moved = np.flatnonzero(before != values)
                reached = self._probability(before[moved], above=above)
                moved = moved[reached <= tails[moved] if above else reached >= tails[moved]]
                values[moved] = before[moved]
            if law.lattice is not None:
                # SciPy puts the quantile at 0 one below the support.
                values = values.clip(min(law.lattice.support[0] + law.lattice.offset, 0), None)
        return values.reshape(points.shape)[()]

    def _distribution(self, name: str) -> Distribution:
        return inflated(name, self._given, self._p)

    def _arguments(self) -> dict[str, Any]:
        return {"law": self._law, "p": self._p}

    def __repr__(self) -> str:
        family = getattr(getattr(self._law, "dist", None), "name", None)
        if family is None:
            is_ours = type(self._law).__module__ == "variates"
            return f"ZeroInflated({self._law if is_ours else brief(self._law)}, p={self._p})"
        parameters = [*map(str, self._law.args), *(f"{k}={v}" for k, v in self._law.kwds.items())]
        return f"ZeroInflated({family}({', '.join(parameters)}), p={self._p})"


def _as_law(marginal: Any) -> Distribution:
    if type(marginal) is Empirical and not (marginal.smooth and marginal.data.size > 1):
        return Distribution.listed(marginal.data, np.ones(marginal.data.size))
    return as_distribution("law", marginal)
