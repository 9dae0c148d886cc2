"""Lists the values and probabilities of a law on the whole numbers."""

import contextlib
from typing import TypeAlias

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.calls import FAILURES
from variates._marginals.law import ArrayFunction, Distribution, Lattice

Atoms: TypeAlias = tuple[Floats, Floats]
Window: TypeAlias = tuple[float, float]

# How far from the centre the list may reach, on each side.
_WIDEST = 2**21
_NEGLIGIBLE = 1e-20

# Values that are less likely than this are as good as continuous.
_FINE = 5e-5


def centre_of(name: str, distribution: Distribution, lattice: Lattice) -> float:
    if lattice.cdf_is_a_sum and np.isfinite(lattice.support[0]):
        return lattice.support[0]  # The median could take a sum of any length to find.
    median = float(distribution.ppf(np.array([0.5]))[0])
    if not np.isfinite(median):
        raise ValueError(
            f"{name} gives {median} for its median, so its ppf fails at these parameters. For a "
            "law with so many values, pass a continuous one with the same mean and variance."
        )
    return round(median - lattice.offset, 0)


def lacks_variance(lattice: Lattice, centre: float) -> bool:
    """Whether k³ times the probability of k fails to fall, however far out."""
    distances = 2.0 ** np.array([30, 40, 50])
    for side, limit in zip((-1, 1), lattice.support, strict=True):
        if np.isinf(limit):
            with contextlib.suppress(*FAILURES):
                shares = lattice.pmf(centre + side * distances) * distances**3
                # A law that is merely very wide is flat at first, so its shares rise steeply.
                ratios = shares[1:] / shares[:-1]
                if (
                    shares[0] > 1e-9
                    and (ratios > 0.99).all()
                    and ratios[1] < 1.5 * ratios[0] < 2**21
                ):
                    return True
    return False


def list_atoms(lattice: Lattice, centre: float, smallest_probability: float) -> Atoms | None:
    """The values and their probabilities, or None if more than `smallest_probability` is left out.

    What is left out is added to the two outermost values.
    """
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
    return bool(lattice.pmf(np.round(values)).max() < _FINE)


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


def coarse_window(lattice: Lattice, centre: float) -> Window | None:
    """The first and the last of a stretch of values, beyond which the law is fine and smooth."""
    lowest, highest = lattice.support
    distances = 2.0 ** np.arange(5, 41)
    for start in (lowest, highest, centre) if lattice.spike is None else (lattice.spike,):
        if np.isinf(start):
            continue
        k = start + np.outer([-1, 1], distances)
        here, beside = lattice.pmf(np.r_[k.ravel(), k.ravel() + 1]).reshape(2, *k.shape)
        # The smoothed law has a kink at each value, an eighth as deep as the change in pmf.
        is_coarse = ~((here < _FINE) & (np.abs(here - beside) < 4e-11)).all(axis=0)
        width = 2 * distances[is_coarse].max(initial=16)
        if (is_coarse.any() or start == lattice.spike) and width <= _WIDEST:
            return max(start - width, lowest), min(start + width, highest)
    return None


def outside(smooth: Distribution, window: Window) -> Distribution:
    """The smoothed law, held still over the window so that its kinks there need no table."""

    def held(quantile: ArrayFunction) -> ArrayFunction:
        return lambda p: np.where((x := quantile(p)) <= window[0] - 1, x, np.maximum(x, window[1]))

    return Distribution(held(smooth.ppf), smooth.isf and held(smooth.isf))


def within(lattice: Lattice, window: Window) -> Atoms:
    """The middle of each value's stretch in the smoothed law, and an atom for either outside."""
    first, last = window
    k = np.arange(first, last + 1)
    below, above = lattice.cdf(np.array([first - 1])), lattice.sf(np.array([last]))
    return np.r_[first - 1, k - 0.5, last + 1e-3], np.r_[below, lattice.pmf(k), above]


def _reach(lattice: Lattice, centre: float, side: int) -> tuple[float, float]:
    """The outermost value to list on one side, and the probability beyond it."""
    limit = lattice.support[side > 0]
    width = 32
    reached = centre, 1.0
    while side * (limit - centre) > width:
        end = np.array([centre + side * width])
        try:
            beyond = max(float((lattice.sf(end) if side > 0 else lattice.cdf(end - 1))[0]), 0)
        except ArithmeticError:  # Powers and factorials overflow long before their ratio does.
            if reached[1] < 1e-12:
                return reached
            raise
        # A tail computed as 1 - cdf never falls below its rounding error.
        if beyond < _NEGLIGIBLE or (beyond < 1e-9 and lattice.pmf(end)[0] * width < _NEGLIGIBLE):
            return float(end[0]), 0.0
        reached = float(end[0]), beyond
        if width >= _WIDEST:
            return reached
        width *= 2
    return limit, 0.0
