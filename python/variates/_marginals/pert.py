"""The PERT law of a three-point estimate."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_number
from variates._marginals.law import Distribution
from variates._marginals.native import table_for_draws
from variates._marginals.own_law import OwnLaw, evaluated


class Pert(OwnLaw):
    """A beta law from `low` to `high` whose density peaks at `mode`.

    Parameters
    ----------
    low, mode, high
        The least, the likeliest and the greatest value. If all are equal, it is a constant.
    shape
        The weight of the mode in the mean, ``(low + shape * mode + high) / (shape + 2)``. A larger
        one makes the law narrower, and 0 makes it uniform.

    Examples
    --------
    >>> cost = vr.Pert(10, 12, 20)
    >>> cost.mean(), cost.ppf([0.1, 0.9]).round(2)
    (13.0, array([10.9 , 15.45]))
    """

    __module__ = "variates"

    def __init__(self, low: float, mode: float, high: float, shape: float = 4) -> None:
        low, mode, high = as_number("low", low), as_number("mode", mode), as_number("high", high)
        self._parameters = low, mode, high, as_number("shape", shape)
        self._formulas = _core.Pert(*self._parameters)

    @property
    def low(self) -> float:
        """The least value."""
        return self._parameters[0]

    @property
    def mode(self) -> float:
        """The likeliest value."""
        return self._parameters[1]

    @property
    def high(self) -> float:
        """The greatest value."""
        return self._parameters[2]

    @property
    def shape(self) -> float:
        """The weight of the mode in the mean."""
        return self._parameters[3]

    def mean(self) -> float:
        """The expected value."""
        return self._formulas.mean()

    def var(self) -> float:
        """The variance."""
        return self._formulas.variance()

    def std(self) -> float:
        """The standard deviation."""
        return self._formulas.deviation()

    @cached_property
    def _table(self) -> _core.Marginal:
        return table_for_draws(self)

    def _values_at(self, function: str, points: Floats, threads: int) -> Floats:
        return evaluated(self._formulas, function, points, threads)

    def _distribution(self) -> Distribution:
        if self.low == self.high:
            return Distribution.listed(np.array([self.low]), np.ones(1))
        return Distribution.of(self._formulas.distribution())

    def _identity(self) -> Hashable:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parameters

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pert) and self._parameters == other._parameters

    def __hash__(self) -> int:
        return hash(self._parameters)

    def __repr__(self) -> str:
        return "Pert({:.15g}, {:.15g}, {:.15g}, shape={:.15g})".format(*self._parameters)
