"""The probabilities and moments of any marginal: its own if it has them, or else derived."""

from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.calls import on_arrays, probing
from variates._marginals.foreign import foreign_moments, is_foreign
from variates._marginals.law import ArrayFunction, Distribution
from variates._marginals.own_law import OwnLaw


def _method(marginal: Any, *names: str) -> Any:
    """Observations may have methods of the same names, with other meanings."""
    is_law = hasattr(marginal, "ppf") or hasattr(marginal, "icdf")
    # Whoever changes the quantiles of one of our laws leaves its other methods out of date.
    is_changed = isinstance(marginal, OwnLaw) and type(marginal).ppf is not OwnLaw.ppf
    for name in names if is_law else ():
        method = getattr(marginal, name, None)
        if callable(method) and not (is_changed and method.__module__.startswith("variates.")):
            return method
    return None


def density(name: str, marginal: Any) -> ArrayFunction | None:
    """None if it has none of its own."""
    own = _method(marginal, "pdf")
    return on_arrays(name, own) if own else None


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

    with probing():
        law = law.vetted()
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
    if is_foreign(marginal):
        return float(foreign_moments(marginal)[variance])
    raise TypeError(
        f"{name} is a {type(marginal).__name__}, which has no {names[0]} method. Give it one, or "
        "estimate this from a sample."
    )
