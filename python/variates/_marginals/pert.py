"""The PERT law of a three-point estimate."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates._inputs.arguments import Floats, as_number
from variates._marginals.law import Derived, Distribution
from variates._marginals.points import as_points, as_probabilities


class Pert(Derived):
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
        shape = as_number("shape", shape)
        if not (low <= mode <= high and math.isfinite(high - low)):
            raise ValueError(
                f"low = {low}, mode = {mode} and high = {high} must be finite, and in the order "
                "low <= mode <= high."
            )
        if not 0 <= shape < math.inf:
            raise ValueError(f"shape = {shape} must be finite and at least 0. The usual one is 4.")
        self._parameters = low, mode, high, shape
        self._width = high - low
        self._a = 1 + shape * ((mode - low) / (self._width or 1))
        self._b = 1 + shape * ((high - mode) / (self._width or 1))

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

    def ppf(self, q: ArrayLike) -> Any:
        """The quantiles at the probabilities `q`."""
        below = as_probabilities("q", q)
        return self._quantiles(below, 1 - below)

    def isf(self, q: ArrayLike) -> Any:
        """The values that are exceeded with the probabilities `q`."""
        above = as_probabilities("q", q)
        return self._quantiles(1 - above, above)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value of at most `x`."""
        from scipy import special

        points = as_points("x", x)
        if not self._width:
            return np.heaviside(points - self.low, 1)
        return special.betainc(self._a, self._b, ((points - self.low) / self._width).clip(0, 1))

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above `x`."""
        from scipy import special

        points = as_points("x", x)
        if not self._width:
            return np.heaviside(self.low - points, 0)
        return special.betainc(self._b, self._a, ((self.high - points) / self._width).clip(0, 1))

    def mean(self) -> float:
        """The expected value."""
        return self.low + self._width * self._a / (self._a + self._b)

    def var(self) -> float:
        """The variance."""
        return self.std() * self.std()

    def std(self) -> float:
        """The standard deviation."""
        total = self._a + self._b
        return self._width * math.sqrt(self._a / total * self._b / total / (total + 1))

    def _quantiles(self, below: Floats, above: Floats) -> Any:
        """Each is measured from the end of its own tail, so that no digits are lost there."""
        values, is_lower = np.empty(below.shape), below <= 0.5
        values[is_lower] = self.low + self._width * _share(self._a, self._b, below[is_lower])
        values[~is_lower] = self.high - self._width * _share(self._b, self._a, above[~is_lower])
        return values[()]

    def _distribution(self, name: str) -> Distribution:
        if not self._width:
            return Distribution.listed(np.array([self.low]), np.ones(1))
        # A narrow law far from 0 is tabulated from its start, which is then added exactly.
        shift = self.low if self._width < min(abs(self.low), abs(self.high)) else 0.0
        law = Pert(self.low - shift, self.mode - shift, self.high - shift, self.shape)
        return Distribution(
            lambda p: law._quantiles(p, 1 - p),
            lambda p: law._quantiles(1 - p, p),
            trust_tails=True,
            shift=shift,
            costly=True,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parameters

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pert) and self._parameters == other._parameters

    def __hash__(self) -> int:
        return hash(self._parameters)

    def __repr__(self) -> str:
        return "Pert({:.15g}, {:.15g}, {:.15g}, shape={:.15g})".format(*self._parameters)


def _share(a: float, b: float, p: Floats) -> Floats:
    """The quantiles of the beta law, for probabilities up to a half."""
    from scipy import special

    # The cdf is x^a / (a B(a, b)) (1 + O(b x)). SciPy's root finder fails where that is exact.
    with np.errstate(divide="ignore", under="ignore"):
        share: Floats = np.exp((np.log(p) + math.log(a) + special.betaln(a, b)) / a)
    is_inner = b * share > 1e-16
    share[is_inner] = special.betaincinv(a, b, p[is_inner])
    return share
