"""Takes apart a SciPy law whose parameters have an entry for each variable."""

import copy
from typing import Any

import numpy as np

from variates._inputs.arguments import as_real_array, brief
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels, are_numbers, find
from variates._marginals.scipy_laws import is_family, is_scipys, parameters_of
from variates._marginals.scipy_private import given_parameters, standard_support

_VARIABLES = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Binomial": ("n", "p")}
_PLAIN = float, int


def split(law: Any) -> tuple[list[Any], Labels] | None:
    """A law for each entry, and the names that the parameters carry. None for any other object."""
    parameters = _parameters(law)
    if all(isinstance(value, _PLAIN) for value in parameters.values()):
        return None
    if max(map(np.ndim, parameters.values())) != 1 or np.ndim(law.support()[0]) != 1:
        return None
    labels, columns = _aligned(parameters)
    rows = zip(*(column.tolist() for column in np.broadcast_arrays(*columns)), strict=True)
    return [_member(law, dict(zip(parameters, row, strict=True))) for row in rows], labels


def _parameters(law: Any) -> dict[Any, Any]:
    """By position or by keyword."""
    if not is_scipys(law):
        return {}
    if names := _VARIABLES.get(type(law).__name__):
        return given_parameters(law, names)
    # The one parameter of poisson_binom is a list by nature.
    if is_family(getattr(law, "dist", None)) and law.dist.name != "poisson_binom":
        return dict(enumerate(law.args)) | dict(law.kwds)
    return {}


def _aligned(parameters: dict[Any, Any]) -> tuple[Labels, list[Any]]:
    labels, columns = Labels(), []
    for value in parameters.values():
        column = as_real_array("A parameter of marginals", value)
        own = (read_entries(value) or (Labels(),))[0]
        if own.names is not None and not are_numbers(own.names):
            labels = own if labels.names is None else labels
            names = list(labels.names or ())
            order = find(own.names, names)
            if order is None or sorted(order) != list(range(len(column))):
                raise ValueError(
                    f"marginals has parameters with the labels {brief(names)} and "
                    f"{brief(list(own.names))}. Give them the same labels, each once."
                )
            column = column[order]
        columns.append(column)
    return labels, columns


def _member(law: Any, parameters: dict[Any, Any]) -> Any:
    if type(law).__name__ in _VARIABLES:
        return type(law)(**parameters)
    # Freezing anew would take a millisecond, and lose what is set on the family.
    member = copy.copy(law)
    member.args = tuple(parameters[k] for k in range(len(law.args)))
    member.kwds = {key: parameters[key] for key in law.kwds}
    shapes = parameters_of(law.dist, member.args, member.kwds)[0]
    member.a, member.b = standard_support(law.dist, *shapes)
    return member
