"""The probabilities and moments of any marginal: its own if it has them, or else derived."""

from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.calls import on_arrays, probing
from variates._marginals.empirical import Empirical
from variates._marginals.foreign import foreign_moments, is_foreign
from variates._marginals.law import Distribution


def _method(marginal: Any, *names: str) -> Any:
    """Observations may have methods of the same names, with other meanings."""
    is_law = hasattr(marginal, "ppf") or hasattr(marginal, "icdf")
    methods = (getattr(marginal, name, None) for name in names if is_law)
    return next(filter(callable, methods), None)


def probability(name: str, marginal: Any, law: Distribution, x: Floats, *, above: bool) -> Floats:
    """That of a value of at most `x`, or of one above it. `x` is 1-D."""
    if own := _method(marginal, *(("sf", "ccdf") if above else ("cdf",))):
        return on_arrays(name, own)(x)
    if own := _method(marginal, "cdf"):
        return 1 - on_arrays(name, own)(x)
    if law.atoms is not None:
        values, weights = law.atoms
        sums = np.r_[0, np.cumsum(weights[::-1] if above else weights)]
        found = (sums[::-1] if above else sums)[np.searchsorted(values, x, "right")] / sums[-1]
    else:
        from scipy import special

        found = special.ndtr((-1 if above else 1) * _scores(law, x))
    return np.where(np.isnan(x), np.nan, found)


def _scores(law: Distribution, x: Floats) -> Floats:
    """The greatest normal score whose quantile is at most `x`, by bisection."""
    from scipy import special

    isf = law.isf or (lambda q: law.ppf(1 - q))
    lowest, highest = -37.0, 37.0 if law.isf else 8.2
    start, end = np.full(x.shape, lowest), np.full(x.shape, highest)
    with probing():
        for _ in range(58):
            z = (start + end) / 2
            values = np.empty(x.shape)
            for part, function in (z <= 0, law.ppf), (z > 0, isf):
                if part.any():
                    values[part] = function(special.ndtr(-np.abs(z[part])))
            is_below = np.where(np.isnan(values), z < 0, values + law.shift <= x)
            start, end = np.where(is_below, z, start), np.where(is_below, end, z)
    return np.where(start == lowest, -np.inf, np.where(end == highest, np.inf, start))


def moment(name: str, marginal: Any, law: Distribution, *, variance: bool) -> float:
    """The mean, or the variance."""
    names = ("var", "variance") if variance else ("mean",)
    if own := _method(marginal, *names):
        return float(own())
    if law.atoms is not None:
        values, weights = law.atoms
        mean = np.average(values, weights=weights)
        return float(np.average((values - mean) ** 2, weights=weights) if variance else mean)
    if type(marginal) is Empirical:
        # Smoothed, it is uniform between each two neighbours.
        values = np.sort(marginal.data)
        middles, gaps = (values[1:] + values[:-1]) / 2, np.diff(values)
        return float(middles.var() + (gaps**2).mean() / 12 if variance else middles.mean())
    if is_foreign(marginal):
        return float(foreign_moments(marginal)[variance])
    raise TypeError(
        f"{name} is a {type(marginal).__name__}, which has no {names[0]} method. Give it one, or "
        "estimate this from a sample."
    )
