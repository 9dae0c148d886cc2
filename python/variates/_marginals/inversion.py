"""Quantiles for a law that has none of its own, without finding a root for each."""

import contextlib

import numpy as np

from variates import _core
from variates._marginals.calls import FAILURES, nan_on_overflow
from variates._marginals.law import ArrayFunction, Distribution

# What SciPy's own quadrature can be off by, where a cdf is computed with it.
_QUADRATURE_ERROR = 1e-7


def by_density(
    pdf: ArrayFunction, support: tuple[float, float], allowed: float = 1e-9
) -> Distribution | None:
    """None unless the density integrates to 1."""
    with contextlib.suppress(*FAILURES):
        return Distribution.of(_core.Distribution.from_pdf(nan_on_overflow(pdf), *support, allowed))
    return None


def inverted(
    pdf: ArrayFunction | None,
    cdf: ArrayFunction,
    sf: ArrayFunction | None,
    support: tuple[float, float],
    *,
    cdf_is_an_integral: bool = False,
) -> Distribution:
    """The inverse of `cdf`. The density is quicker and reaches further, but must agree with it."""
    allowed = _QUADRATURE_ERROR if cdf_is_an_integral else 1e-9
    law = None if pdf is None else by_density(pdf, support, allowed)
    if law is not None and cdf_is_an_integral:
        return law
    if law is not None:
        p = np.array([0.004, 0.11, 0.37, 0.64, 0.88, 0.997])
        if np.abs(cdf(law.ppf(p)) - p).max() <= _QUADRATURE_ERROR:
            return law
    upper = sf and nan_on_overflow(sf)
    return Distribution.of(_core.Distribution.from_cdf(nan_on_overflow(cdf), upper, *support))
