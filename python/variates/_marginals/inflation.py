"""Mixes an atom at 0 into a law."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals import lattice
from variates._marginals.law import ArrayFunction, Distribution, Lattice

# The probability beside the atom that may be put at one value, if the law fails further out.
_NEGLIGIBLE = 1e-10


def inflated(name: str, law: Distribution, p: float) -> Distribution:
    """The law that is 0 with probability `p`, and otherwise follows `law`."""
    if p == 0:
        return law
    if p == 1:
        return Distribution.listed(np.zeros(1), np.ones(1))
    ppf, isf = inflated_quantiles(law, p)
    mixed = replace(
        law,
        ppf=ppf,
        isf=law.isf and isf,
        shift=0.0,
        inner_ppf=None,
        lattice=None,
        vetting=law.vetting and (lambda _: inflated(name, law.vetted(), p)),
    )
    atoms = law.atoms
    if steps := law.lattice:
        centre = lattice.centre_of(name, law, steps)
        if lattice.lacks_variance(steps, centre):
            mixed = replace(mixed, lacks_variance=lambda: True)
        atoms = lattice.list_atoms(steps, centre, _NEGLIGIBLE)
        if atoms is None and float(steps.offset).is_integer():
            return replace(mixed, lattice=_inflated_lattice(steps, p))
    if atoms is None:
        return mixed
    weights = (1 - p) * atoms[1] / atoms[1].sum()
    return replace(mixed, atoms=(np.r_[0, atoms[0]], np.r_[p, weights]))


def inflated_quantiles(law: Distribution, p: float) -> tuple[ArrayFunction, ArrayFunction]:
    """`ppf` and `isf`, for a `p` below 1.

    The law's negative values keep their probability from below, and its positive ones that from
    above. Whatever is neither is 0, so the law's cdf is not needed.
    """
    isf = law.isf or (lambda q: law.ppf(1 - q))

    def of_law(below: Floats, above: Floats) -> Floats:
        values = np.empty(below.shape)
        for part, tail, function in (below <= above, below, law.ppf), (below > above, above, isf):
            if part.any():
                values[part] = function(tail[part] / (1 - p))
        return values + law.shift

    def side(own: Floats, other: Floats, at: Callable[[Floats, Floats], Floats]) -> Floats:
        """`own` is the probability of the side's tail, and `other` the rest less the atom."""
        values = at(own, other)
        has_failed = ~np.isfinite(values) & (other < _NEGLIGIBLE) & (other < own)
        if has_failed.any():
            values[has_failed] = at(own[has_failed], np.full(has_failed.sum(), _NEGLIGIBLE))
        return values

    def quantiles(below: Floats, above: Floats) -> Floats:
        values = np.zeros(below.shape)
        # Each difference is taken from the smaller probability, which is the exact one.
        is_lower = below <= above
        under = np.where(is_lower, below - p, (1 - p) - above)
        over = np.where(is_lower, (1 - p) - below, above - p)
        part = under > 0
        values[part] = np.maximum(side(above[part], under[part], lambda a, b: of_law(b, a)), 0)
        part = (over >= 0) & (values == 0)
        values[part] = np.minimum(side(below[part], over[part], of_law), 0)
        return values

    return lambda q: quantiles(q, 1 - q), lambda q: quantiles(1 - q, q)


def _inflated_lattice(steps: Lattice, p: float) -> Lattice:
    zero = -steps.offset
    return replace(
        steps,
        pmf=lambda k: (1 - p) * steps.pmf(k) + p * (k == zero),
        cdf=lambda k: (1 - p) * steps.cdf(k) + p * (k >= zero),
        sf=lambda k: (1 - p) * steps.sf(k) + p * (k < zero),
        support=(min(steps.support[0], zero), max(steps.support[1], zero)),
        spike=zero,
    )
