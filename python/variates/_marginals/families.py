"""Fits SciPy's families to observations, by maximum likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals import scipy_laws
from variates._marginals.calls import FAILURES, probing
from variates._marginals.zero_inflated import ZeroInflated

# The range of the one shape of some discrete families.
_SHAPE_RANGES = {
    "dlaplace": (1e-9, 50),
    "logser": (1e-9, 1 - 1e-12),
    "planck": (1e-9, 50),
    "yulesimon": (1e-3, 1e6),
    "zipf": (1 + 1e-6, 50),
}

# SciPy's own first guess often leaves these families at a poor local maximum.
_FIRST_SHAPES = {"genextreme": -0.1, "genpareto": 0.1}


class UnfitError(ValueError):
    """Why a family can't be fitted to a sample."""


def is_unfrozen(value: Any) -> bool:
    """A user's own instance with no shapes is a law, and not a family."""
    return scipy_laws.is_family(value) and bool(
        value.numargs or scipy_laws.namesake(value) is value
    )


@dataclass(frozen=True)
class Ends:
    """A variable's least and greatest value in any season, and whether it piles up there."""

    low: float
    high: float
    piles_low: bool
    piles_high: bool
    has_strays: bool
    """Whether its only negative values are a few slight ones, as an instrument's offset gives."""

    @classmethod
    def of(cls, values: Floats) -> Self:
        levels, counts = np.unique(values, return_counts=True)
        low, high = float(levels[0]), float(levels[-1])
        has_strays = bool(0 < np.mean(values < 0) <= 0.01 and -low <= 0.05 * values.mean())
        return cls(low, high, _piles(counts), _piles(counts[::-1]), has_strays)

    def beta_span(self) -> float | None:
        """Where a beta law from 0 ends, if the values show that."""
        if self.low < 0:
            return None
        if self.high <= 1:
            return 1.0
        return 100.0 if 90 < self.high <= 100 else self.high if self.piles_high else None

    def overreach(self, law: Any, *, is_discrete: bool) -> tuple[float, float]:
        """The larger probability that a law has beyond a pile, and that pile's value."""
        before = self.low - 1 if is_discrete else np.nextafter(self.low, -np.inf)
        with probing():
            below = float(law.cdf(before)) if self.piles_low else 0.0
            above = float(law.sf(self.high)) if self.piles_high else 0.0
        return max((below, self.low), (above, self.high))


def _piles(counts: Any) -> bool:
    """Whether the first value has more ties than chance or rounding explains."""
    ties, total = counts[0], counts.sum()
    if len(counts) < 2 or ties < max(5, total / 500):
        return False
    return bool(ties >= (0.75 if ties >= max(10, total / 50) else 3) * counts[1:5].max())


def fitted(family: Any, values: Floats, ends: Ends) -> tuple[Any, float]:
    """The law, or None if the values leave nothing to fit, and how far it misses them."""
    count, is_discrete = len(values), scipy_laws.is_discrete(family)
    if ends.has_strays and family.a >= 0 and not is_discrete:
        values, ends = np.maximum(values, 0), replace(ends, low=0.0)
    if not is_discrete and ends.low >= 0:
        zeros = np.count_nonzero(values == 0)
        values = values[values > 0] if zeros > 1 or family.a >= 0 else values
    if not values.size or values.min() == values.max():
        return None, 0.0
    with probing():
        try:
            law = _discrete(family, values, ends) if is_discrete else _best(family, values, ends)
            miss = _excess_distance(law, values, is_discrete=is_discrete)
        except UnfitError:
            raise
        except FAILURES as error:
            raise UnfitError(f"SciPy says: {str(error).rstrip('.')}") from None
    return law if len(values) == count else ZeroInflated(law, 1 - len(values) / count), miss


def _best(family: Any, values: Floats, ends: Ends) -> Any:
    """SciPy's optimiser needs values of about 1, so it gets them in units of their own."""
    fixed: dict[str, float] = {}
    if family.name == "beta" and (span := ends.beta_span()):
        if (values == span).any():
            return _beta_by_moments(family, values / span, span)
        fixed, centre, unit = {"floc": 0, "fscale": 1}, 0.0, span
    elif ends.low >= 0 and family.a >= 0 and (family.b == math.inf or family.name == "beta"):
        fixed, centre, unit = {"floc": 0}, 0.0, float(np.median(values))
    elif ends.high < 0 and family.b == 0:
        fixed, centre, unit = {"floc": 0}, 0.0, -float(np.median(values))
    else:
        centre = float(np.median(values))
        unit = float(np.abs(values - centre).mean())
    free, distinct = family.numargs + 2 - len(fixed), len(np.unique(values))
    if distinct < free:
        raise UnfitError(f"it has only {distinct} different values for {free} parameters")
    scaled = (values - centre) / unit
    found = [family.fit(scaled, **fixed)] if fixed else _free_fits(family, scaled)
    if (first := _FIRST_SHAPES.get(family.name)) is not None:
        found.append(family.fit(scaled, first, **(fixed or {"loc": scaled.min() - 1}), scale=2))
    if family.name == "beta" and "floc" in fixed and "fscale" not in fixed:
        *shapes, _, scale = family.fit(scaled, floc=0, fscale=1.05 * scaled.max())
        found += [(*shapes, 0, scale), family.fit(scaled, *shapes, floc=0, scale=scale)]
    if family.name == "pearson3":
        found.append(_as_pearson3(family, scaled))
    if not fixed:
        # An end that is fitted to a value must lie beyond it, whatever the rounding.
        found = [(*each[:-2], each[-2] * (1 + 1e-9), each[-1] * (1 + 1e-9)) for each in found]
    costs = [_cost(family, each, scaled) for each in found]
    if min(costs) == math.inf:
        raise UnfitError("no parameters were found under which all of its values are possible")
    *shapes, loc, scale = map(float, found[int(np.argmin(costs))])
    return family(*shapes, loc=centre + unit * loc, scale=unit * scale)


def _beta_by_moments(family: Any, shares: Floats, span: float) -> Any:
    """A value at the end of the span leaves the likelihood no maximum."""
    mean = float(shares.mean())
    size = mean * (1 - mean) / float(shares.var()) - 1
    return family(mean * size, (1 - mean) * size, loc=0.0, scale=span)


def _free_fits(family: Any, values: Floats) -> list[Any]:
    """A family that starts at its location is also tried from well below the values."""
    found = [family.fit(values)]
    if family.numargs and family.a == 0 and family.b == math.inf:
        *shapes, loc, scale = family.fit(values, floc=values.min() - 1)
        found.append(family.fit(values, *shapes, loc=loc, scale=scale))
    return found


def _as_pearson3(family: Any, values: Floats) -> Any:
    """Its fit from the gamma law that starts just beyond the values, on their shorter side."""
    from scipy import stats

    side = 1 if values.mean() >= 0 else -1
    shape, _, scale = stats.gamma.fit(side * values, floc=(side * values).min() - 0.1)
    root = math.sqrt(shape)
    return family.fit(values, side * 2 / root, loc=values.mean(), scale=scale * root)


def _cost(family: Any, parameters: Any, values: Floats) -> float:
    cost = -float(np.sum(family.logpdf(values, *parameters)))
    return math.inf if math.isnan(cost) else cost


def _discrete(family: Any, values: Floats, ends: Ends) -> Any:
    if (is_broken := values != np.round(values)).any():
        raise UnfitError(f"it has the value {values[is_broken][0]:.6g}, which is no whole number")
    name = family.name if scipy_laws.namesake(family) is family else None
    levels, counts = np.unique(values, return_counts=True)
    mean = float(values.mean())
    if name == "randint":
        return family(int(levels[0]), int(levels[-1]) + 1)
    loc = -1 if family.a == 1 and ends.low == 0 else 0
    if levels[0] < family.a + loc or levels[-1] > family.b:
        outside = levels[0] if levels[0] < family.a + loc else levels[-1]
        raise UnfitError(f"it has the value {outside:.0f}, which that family never takes")

    def cost(*shapes: float) -> float:
        return -float(counts @ family.logpmf(levels - loc, *shapes))

    if name in ("poisson", "bernoulli"):
        return family(mean)
    if name == "geom":
        return family(1 / (mean - loc), loc=loc)
    if name in _SHAPE_RANGES:
        return family(_least_at(cost, *_SHAPE_RANGES[name]), loc=loc)
    if name not in ("binom", "nbinom"):
        raise UnfitError(
            "of the discrete families, only bernoulli, binom, geom, nbinom, poisson, randint, "
            f"{', '.join(_SHAPE_RANGES)} are fitted"
        )
    # On the wrong side of Poisson's variance, the likelihood rises for ever towards that law.
    if (values.var() - mean) * (1 if name == "nbinom" else -1) <= 0:
        from scipy import stats

        return stats.poisson(mean)
    if name == "nbinom":
        size = _least_at(lambda n: cost(n, n / (n + mean)), 1e-6, 1e6 * max(mean, 1))
        return family(size, size / (size + mean))
    trials = _least_at(lambda n: _binomial_cost(n, levels, counts), levels[-1], 1e4 * levels[-1])
    whole = min(math.floor(trials), math.ceil(trials), key=lambda n: cost(n, mean / n))
    return family(whole, mean / whole)


def _binomial_cost(trials: float, levels: Floats, counts: Any) -> float:
    """With the likeliest probability, for a number of trials that need not be whole."""
    from scipy import special

    p = counts @ levels / counts.sum() / trials
    ways = special.gammaln(trials + 1) - special.gammaln(trials - levels + 1)
    return -float(counts @ (ways + levels * math.log(p) + (trials - levels) * math.log1p(-p)))


def _least_at(cost: Callable[[float], float], low: float, high: float) -> float:
    from scipy import optimize

    found = optimize.minimize_scalar(
        lambda x: cost(math.exp(x)),
        bounds=(math.log(low), math.log(high)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return min(max(math.exp(found.x), float(low)), float(high))


def _excess_distance(law: Any, values: Floats, *, is_discrete: bool) -> float:
    """Kolmogorov's distance, less what sampling explains. Ties are taken as due to rounding."""
    levels, counts = np.unique(values, return_counts=True)
    up_to = np.cumsum(counts) / len(values)
    below, cdf = up_to - counts / len(values), law.cdf(levels)
    before = law.cdf(levels - 1) if is_discrete else cdf
    if is_discrete:
        distance = np.maximum(np.abs(cdf - up_to), np.abs(before - below)).max()
    else:
        distance = np.maximum(cdf - up_to, below - cdf).max()
    return float(distance) - 1 / math.sqrt(len(values))
