"""What the core needs to know of a user's distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats

ArrayFunction: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Lattice:
    """A law on the whole numbers, shifted by `offset`."""

    pmf: ArrayFunction
    cdf: ArrayFunction
    sf: ArrayFunction
    support: tuple[float, float]
    offset: float
    cdf_is_a_sum: bool
    ppf_is_a_search: bool


@dataclass(frozen=True)
class Distribution:
    ppf: ArrayFunction
    isf: ArrayFunction | None = None
    lattice: Lattice | None = None
    atoms: tuple[Floats, Floats] | None = None
    lacks_variance: Callable[[], bool] = lambda: False
    """Whether a closed form says that the variance is not finite."""
    has_variance: Callable[[], bool] = lambda: False
    """Whether one says that it is."""
    noisy: bool = False
    """Whether the quantiles come from a root finder."""
    precision: float = 0.0
    """The relative rounding of their arithmetic, if that is coarser than a double's."""
    trust_tails: bool = False
    shift: float = 0.0
    """To add to what `ppf` and `isf` give."""
    zeros: float = 0.0
    """The probability with which a draw is replaced by 0. No other field takes it into account."""
    may_hide_atoms: bool = True
    """False for a formula that is known to have no atom between two smooth stretches."""
    vetting: Callable[["Distribution"], "Distribution"] | None = None
    """Checks the far tails of `ppf` and `isf`, which is put off until they are needed."""
    table: _core.Marginal | None = None
    """The law itself, if the core already holds it."""

    @classmethod
    def of(cls, native: _core.Distribution) -> "Distribution":
        """For a continuous law whose quantiles the core finds."""
        return cls(
            partial(native.unshifted, False),
            partial(native.unshifted, True) if native.has_isf else None,
            noisy=native.noisy,
            trust_tails=native.trust_tails,
            shift=native.shift,
            may_hide_atoms=native.may_hide_atoms,
        )

    @classmethod
    def listed(cls, values: Floats, weights: Floats) -> "Distribution":
        """Takes `values`, in any order, with probabilities proportional to `weights`."""
        values, places = np.unique(values[weights > 0], return_inverse=True)
        weights = np.bincount(places, weights[weights > 0]).astype(np.float64)
        below, above = np.cumsum(weights)[:-1], np.cumsum(weights[::-1])[:-1]
        total = weights.sum()
        return cls(
            lambda p: values[np.searchsorted(below / total, p)],
            lambda p: values[::-1][np.searchsorted(above / total, p, "right")],
            atoms=(values, weights / total),
        )

    @property
    def is_discrete(self) -> bool:
        """False also where that is not known."""
        is_listed = self.atoms is not None or self.lattice is not None
        return is_listed or (self.table is not None and self.table.is_discrete)

    def vetted(self) -> "Distribution":
        if self.vetting is None:
            return self
        law = self.vetting(self)
        return replace(law, shift=self.shift, zeros=self.zeros, may_hide_atoms=self.may_hide_atoms)

    def rescaled(self, scale: float) -> "Distribution":
        """Of a continuous law, before its shift."""
        if scale == 1:
            return self

        def scaled(function: ArrayFunction) -> ArrayFunction:
            return lambda p: scale * function(p)

        vetting = self.vetting and (lambda _: self.vetted().rescaled(scale))
        isf = self.isf and scaled(self.isf)
        return replace(self, ppf=scaled(self.ppf), isf=isf, vetting=vetting)
