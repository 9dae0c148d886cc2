"""Lists the values and probabilities of a law on the whole numbers."""

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.distributions import ArrayFunction, Distribution, Lattice

# How far from the centre the list may reach, on each side.
_WIDEST = 2**21
_NEGLIGIBLE = 1e-20


def list_atoms(
    distribution: Distribution, lattice: Lattice, smallest_probability: float
) -> tuple[Floats, Floats] | None:
    """The values and their probabilities, or None if more than `smallest_probability` is left out.

    What is left out is added to the two outermost values.
    """
    if lattice.cdf_is_a_sum and np.isfinite(lattice.support[0]):
        centre = lattice.support[0]  # The median could take a sum of any length to find.
    else:
        centre = round(distribution.ppf(np.array([0.5]))[0] - lattice.offset, 0)
    first, below = _reach(lattice, centre, -1)
    last, above = _reach(lattice, centre, 1)
    if not max(below, above) <= smallest_probability:
        return None
    values = np.arange(first, last + 1, dtype=np.float64)
    weights = np.array(lattice.pmf(values), dtype=np.float64)
    weights[0] += below
    weights[-1] += above
    if not abs(weights.sum() - 1) < 1e-12 and not lattice.cdf_is_a_sum:
        # Probabilities that come from logarithms of factorials lose digits in a wide law.
        lower = np.diff(lattice.cdf(values[values < centre]), prepend=0)
        upper = -np.diff(
            lattice.sf(values[values >= centre][:-1]), prepend=1 - lower.sum(), append=0
        )
        weights = np.maximum(np.concatenate([lower, upper]), 0)
    return values + lattice.offset, weights


def is_fine(distribution: Distribution, lattice: Lattice) -> bool:
    """Whether every value is so unlikely that the law is as good as continuous."""
    values = distribution.ppf(np.r_[1e-6, np.linspace(0.01, 0.9, 90)]) - lattice.offset
    return bool(lattice.pmf(np.round(values)).max() < 5e-5)


def smoothed(distribution: Distribution, lattice: Lattice) -> Distribution:
    """The continuous law that spreads each value k evenly over (k - 1, k], without the offset."""

    def spread(quantiles: Floats, excess_at: ArrayFunction) -> Floats:
        k = np.round(quantiles - lattice.offset)
        # Stopping just short of k - 1 keeps the lowest value from being rounded down.
        return k - np.clip(np.nan_to_num(excess_at(k) / lattice.pmf(k)), 0, 1 - 1e-6)

    def ppf(p: Floats) -> Floats:
        return spread(distribution.ppf(p), lambda k: lattice.cdf(k) - p)

    def isf(p: Floats) -> Floats:
        assert distribution.isf is not None
        return spread(distribution.isf(p), lambda k: p - lattice.sf(k))

    return Distribution(ppf, isf)


def _reach(lattice: Lattice, centre: float, side: int) -> tuple[float, float]:
    """The outermost value to list on one side, and the probability beyond it."""
    limit = lattice.support[side > 0]
    width = 32
    while side * (limit - centre) > width:
        end = np.array([centre + side * width])
        beyond = max(float((lattice.sf(end) if side > 0 else lattice.cdf(end - 1))[0]), 0)
        # A tail computed as 1 - cdf never falls below its rounding error.
        if beyond < _NEGLIGIBLE or (beyond < 1e-9 and lattice.pmf(end)[0] * width < _NEGLIGIBLE):
            return float(end[0]), 0.0
        if width >= _WIDEST:
            return float(end[0]), beyond
        width *= 2
    return limit, 0.0
