"""SciPy's random variables: ``stats.Normal`` and its kin."""

import contextlib
import functools
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals import scipy_private
from variates._marginals.calls import forgiving
from variates._marginals.inversion import inverted
from variates._marginals.law import ArrayFunction, Distribution, Lattice
from variates._marginals.scipy_laws import checked_support
from variates._marginals.tails import vet_by_density, vet_own

# Below about this probability, SciPy turns from the other tail's formula to a search.
_SCIPYS_SEARCH = 1e-8


def from_random_variable(name: str, variable: Any) -> Distribution:
    kind: type = type(variable)
    support = checked_support(name, variable, kind.__name__)
    cdf = functools.partial(_cdf, variable)
    inverse = functools.cache(lambda: inverted(variable.pdf, cdf, variable.ccdf, support))

    def found(p: Floats, *, upper: bool) -> Floats:
        law = inverse()
        assert law.isf is not None
        return law.isf(p) if upper else law.ppf(p)

    ppf = _with_far_tails(variable.icdf, functools.partial(found, upper=False))
    isf = _with_far_tails(variable.iccdf, functools.partial(found, upper=True))
    if not scipy_private.has_variable_formulas():
        return Distribution(ppf, isf, vetting=vet_own)
    own = scipy_private.formulas_of(kind)
    has_ppf = not own.isdisjoint(["_icdf_formula", "_icdf_dispatch"])
    if scipy_private.is_on_whole_numbers(kind):
        is_a_sum = "_cdf_formula" not in vars(kind)
        lattice = Lattice(variable.pmf, cdf, variable.ccdf, support, 0, is_a_sum, not has_ppf)
        return Distribution(ppf, isf, lattice)
    if not has_ppf:
        is_an_integral = own == {"_pdf_formula"}
        return inverted(
            variable.pdf, cdf, variable.ccdf, support, cdf_is_an_integral=is_an_integral
        )
    vetting = functools.partial(vet_by_density, pdf=variable.pdf, support=np.array(support))
    noisy = "_icdf_formula" not in own
    return Distribution(ppf, isf, noisy=noisy, vetting=vetting)


def _with_far_tails(own: ArrayFunction, other: ArrayFunction) -> ArrayFunction:
    """SciPy 1.15 to 1.17 raise TypeError in a far tail that has no formula of its own."""

    def at(p: Floats) -> Floats:
        with contextlib.suppress(TypeError):
            return own(p)
        values, is_near = other(p), np.minimum(p, 1 - p) > _SCIPYS_SEARCH
        with contextlib.suppress(TypeError):
            values[is_near] = own(p[is_near])
        return values

    return forgiving(at)


def _cdf(variable: Any, x: Floats) -> Any:
    """SciPy 1.15 to 1.17 raise TypeError far to the left, if only `ccdf` has a formula."""
    try:
        return variable.cdf(x)
    except TypeError:
        return 1 - variable.ccdf(x)
