"""What the core needs to know of a user's distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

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
    spike: float | None = None
    """A value that is known to be much likelier than its neighbours."""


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
    vetting: Callable[["Distribution"], "Distribution"] | None = None
    """Checks the far tails, which costs more calls than a small `match` has time for."""
    inner_ppf: ArrayFunction | None = None
    """A quicker `ppf`, for probabilities strictly between 0 and 1."""
    costly: bool = False
    """Whether a hundred quantiles are known to take longer than one more call."""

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

    def vetted(self) -> "Distribution":
        return self if self.vetting is None else replace(self.vetting(self), shift=self.shift)

    def rescaled(self, scale: float) -> "Distribution":
        """Of a continuous law, before its shift."""
        if scale == 1:
            return self

        def scaled(function: ArrayFunction) -> ArrayFunction:
            return lambda p: scale * function(p)

        vetting = self.vetting and (lambda _: self.vetted().rescaled(scale))
        isf, inner = (each and scaled(each) for each in (self.isf, self.inner_ppf))
        return replace(self, ppf=scaled(self.ppf), isf=isf, vetting=vetting, inner_ppf=inner)


class Derived:
    """One of this package's laws, which describes itself."""

    def _distribution(self, name: str) -> Distribution:
        raise NotImplementedError
