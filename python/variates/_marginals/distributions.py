"""The one way in for distributions. An object's own quantile function is the truth."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np

from variates._marginals import scipy_laws
from variates._marginals.calls import forgiving, on_arrays
from variates._marginals.foreign import from_foreign, is_foreign
from variates._marginals.law import Distribution
from variates._marginals.own_law import OwnLaw
from variates._marginals.scipy_variables import from_random_variable
from variates._marginals.tails import vet_own
from variates._stable.law import Stable

_PLAIN = frozenset([int, float, list, tuple, dict, np.ndarray])


def is_distribution(value: object) -> bool:
    """A table answers to the names of its columns, so these must be functions."""
    if callable(getattr(value, "ppf", None)) or callable(getattr(value, "icdf", None)):
        return True
    return type(value) not in _PLAIN and is_foreign(value)


def is_own(value: object) -> TypeGuard[OwnLaw]:
    """A subclass is in another module, and may have changed the quantiles."""
    return isinstance(value, OwnLaw) and type(value).__module__ == "variates"


def identity_of(value: Any) -> Hashable:
    """Equal for two marginals that are certainly the same, so that they can share a table."""
    if is_own(value):
        return value._identity()
    if (named := scipy_laws.as_named(value)) is not None:
        return named.key
    return value if type(value) is Stable else id(value)


def as_distribution(name: str, value: Any) -> Distribution:
    if isinstance(value, type):
        raise TypeError(f"{name} is the class {value.__name__}. Call it with its parameters.")
    if is_own(value):
        return value._distribution()
    if is_foreign(value):
        return from_foreign(name, value)
    is_family = scipy_laws.is_family(value)
    if is_family and (value.numargs or scipy_laws.namesake(value) is value):
        raise TypeError(
            f"{name} is the unfrozen family {value.name}. Call it with its parameters, as in "
            f"stats.{value.name}({value.shapes or ''})."
        )
    is_scipys = scipy_laws.is_scipys(value)
    is_frozen = is_scipys and scipy_laws.is_family(getattr(value, "dist", None))
    if (is_family or is_frozen) and (law := scipy_laws.from_family(name, value)):
        return law
    if is_scipys and hasattr(value, "iccdf"):
        is_formula = scipy_laws.as_named(value) is not None
        return replace(from_random_variable(name, value), may_hide_atoms=not is_formula)
    if type(value) is Stable:
        centred = Stable(value.alpha, value.beta, scale=value.scale, form=value.form)
        return Distribution(
            centred.ppf,
            centred.isf,
            lacks_variance=lambda: value.alpha < 2,
            trust_tails=True,
            shift=value.loc,
            may_hide_atoms=False,
        )
    lower, upper = ("ppf", "isf") if hasattr(value, "ppf") else ("icdf", "iccdf")
    isf = getattr(value, upper, None)
    return Distribution(
        forgiving(on_arrays(name, getattr(value, lower))),
        forgiving(on_arrays(name, isf)) if callable(isf) else None,
        vetting=vet_own,
    )
