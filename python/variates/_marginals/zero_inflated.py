"""A law with an added atom at 0."""

import copy
import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._inputs.arguments import Floats, as_number, as_real_array, brief
from variates._inputs.categories import categories_of
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels
from variates._marginals import summaries
from variates._marginals.calls import probing
from variates._marginals.distributions import as_distribution, identity_of, is_distribution
from variates._marginals.empirical import Empirical, observed
from variates._marginals.law import Distribution
from variates._marginals.native import as_core, table_for_draws
from variates._marginals.own_law import OwnLaw
from variates._marginals.vectorised import split_with_zeros
from variates._model import Model


def _check_probabilities(p: Any) -> None:
    values = as_real_array("p", p)
    if not (is_valid := (values >= 0) & (values <= 1)).all():
        k = int(is_valid.argmin())
        place = (read_entries(p) or (Labels(),))[0].quoted(k)
        raise ValueError(f"p[{place}] = {values[k]} is no probability. It must be from 0 to 1.")


class ZeroInflated(Model, OwnLaw):
    """0 with probability `p`, and otherwise a draw of `law`.

    Parameters
    ----------
    law
        Any marginal. It may be discrete, and take 0 or negative values itself. A number makes a
        cost that is either incurred or not.
    p
        The probability of the added zeros. If `p` is 1-D, or SciPy's `law` has 1-D parameters, the
        result stands for a marginal for each entry. Pass it to a model: it has no methods.

    Examples
    --------
    >>> rain = vr.ZeroInflated(stats.expon(scale=8), 0.6)
    >>> rain.ppf([0.3, 0.6, 0.8]).round(2), round(rain.mean(), 6)
    (array([0.  , 0.  , 5.55]), 3.2)
    """

    __module__ = "variates"

    def __init__(self, law: Any, p: ArrayLike) -> None:
        has_entries = not isinstance(p, float | int) and np.ndim(p) == 1
        self._p = math.nan if has_entries else as_number("p", p)
        self._zeros = copy.deepcopy(p) if has_entries else self._p
        if has_entries:
            _check_probabilities(p)
        elif not 0 <= self._p <= 1:
            raise ValueError(f"p = {p!s} is no probability. It must be from 0 to 1.")
        categories = None if is_distribution(law) else categories_of(law)
        if categories and not categories.are_numbers:
            raise TypeError(
                f"law has the categories {brief(list(categories.values))}, among which 0 has no "
                "place. Pass numbers."
            )
        self._law: Any = law if is_distribution(law) else Empirical(observed("law", law))
        self._members = split_with_zeros(self._law, self._zeros, ZeroInflated)
        if self._members is None:
            with probing():
                self._single = as_distribution("law", self._law)

    def _check_single(self) -> None:
        if self._members is not None:
            raise ValueError(
                f"This ZeroInflated stands for {len(self._members[0]):,} laws, but one is needed "
                "here. Pass it as a model's marginals, alone or in a list, and take each law from "
                "the model's marginals."
            )

    @property
    def _given(self) -> Distribution:
        self._check_single()
        return self._single

    @property
    def law(self) -> Any:
        """The law of the other draws. A number or observations have become an `Empirical`."""
        return self._law

    @property
    def p(self) -> Any:
        """The probability of the added zeros."""
        return self._zeros

    def mean(self) -> float:
        """The expected value."""
        self._check_single()
        return 0.0 if self._p == 1 else (1 - self._p) * self._moment(variance=False)

    def var(self) -> float:
        """The variance."""
        self._check_single()
        if self._p == 1:
            return 0.0
        variance, mean = self._moment(variance=True), self._moment(variance=False)
        return variance if math.isinf(variance) else (1 - self._p) * (variance + self._p * mean**2)

    def _moment(self, *, variance: bool) -> float:
        return summaries.moment("law", self._law, self._given, variance=variance)

    @cached_property
    def _table(self) -> _core.Marginal:
        return table_for_draws(self)

    def _values_at(self, function: str, points: Floats, threads: int) -> Floats:
        self._check_single()
        if function in ("ppf", "isf"):
            return self._quantiles(points, above=function == "isf")
        if function != "pdf":
            return self._probability(points, above=function == "sf")
        is_continuous = self._p < 1 and not self._given.is_discrete
        if is_continuous and (own := summaries.density("law", self._law)):
            return (1 - self._p) * own(points)
        return super()._values_at(function, points, threads)

    def _probability(self, x: Floats, *, above: bool) -> Floats:
        own = summaries.probability("law", self._law, self._given, x, above=above)
        return (1 - self._p) * own + self._p * (x < 0 if above else x >= 0)

    @cached_property
    def _functions(self) -> _core.Distribution:
        return as_core(self._distribution().vetted())

    def _quantiles(self, q: Floats, *, above: bool) -> Floats:
        with probing():
            values = self._functions.quantiles(above, q)
            if self._given.is_discrete:
                # At a step, rounding must not carry ppf(cdf(k)) on to the next value.
                nudged = (q * (1 + (1e-15 if above else -1e-15))).clip(0, 1)
                before = self._functions.quantiles(above, nudged)
                moved = np.flatnonzero(before != values)
                reached = self._probability(before[moved], above=above)
                moved = moved[reached <= q[moved] if above else reached >= q[moved]]
                values[moved] = before[moved]
        if lattice := self._given.lattice:
            if above and not lattice.cdf_is_a_sum:
                # SciPy's isf of a count is mostly its ppf at 1 - q, which has no digits out here.
                far = np.flatnonzero((q > 0) & (q < min(1e-12, (1 - self._p) / 2)))
                values[far] = self._searched_isf(q[far], lattice.offset)
            # SciPy puts the quantile at 0 one below the support.
            return values.clip(min(lattice.support[0] + lattice.offset, 0), None)
        return values

    def _searched_isf(self, q: Floats, offset: float) -> Floats:
        """The least of 0 and the whole numbers plus `offset` at which `sf` is at most `q`."""
        if not q.size:
            return q

        def sf(x: Floats) -> Floats:
            return self._probability(np.floor(x) + offset, above=True)

        with probing():
            # The inverse of the cdf of -X gives the last number at which sf is still above q.
            mirror = _core.Distribution.from_cdf(lambda y: sf(-y), None, -np.inf, np.inf)
            values = np.floor(-mirror.quantiles(False, np.nextafter(q, 1))) + 1 + offset
            is_zero = (values > 0) & (self._probability(np.zeros(1), above=True) <= q)
        return np.where(is_zero, 0.0, values)

    def _distribution(self) -> Distribution:
        return replace(self._given, zeros=self._p + (1 - self._p) * self._given.zeros)

    def _identity(self) -> Hashable:
        self._check_single()
        return ZeroInflated, identity_of(self._law), self._p

    def _without_zeros(self) -> tuple[Any, float | None]:
        return (self._law, self._p) if self._members is None else (self, None)

    def _arguments(self) -> dict[str, Any]:
        return {"law": self._law, "p": self._zeros}

    def __repr__(self) -> str:
        if self._members is not None:
            return f"ZeroInflated({len(self._members[0]):,} laws)"
        family = getattr(getattr(self._law, "dist", None), "name", None)
        if family is None:
            is_ours = type(self._law).__module__ == "variates"
            return f"ZeroInflated({self._law if is_ours else brief(self._law)}, p={self._p})"
        parameters = [*map(str, self._law.args), *(f"{k}={v}" for k, v in self._law.kwds.items())]
        return f"ZeroInflated({family}({', '.join(parameters)}), p={self._p})"
