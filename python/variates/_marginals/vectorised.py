"""Takes apart a law whose parameters have an entry for each variable."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from variates._inputs.arguments import as_real_array, brief
from variates._inputs.frames import PandasLabels, read_entries
from variates._inputs.labels import Labels, are_numbers, find
from variates._inputs.libraries import is_from
from variates._marginals.distributions import is_own
from variates._marginals.law_list import FEW, LawList, Members
from variates._marginals.scipy_laws import Named, as_named, is_family, is_scipys, parameters_of
from variates._marginals.scipy_private import given_parameters, standard_support

_VARIABLES = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Binomial": ("n", "p")}
_PLAIN = float, int
_ZEROS = "added zeros"


def split(law: Any) -> tuple[Sequence[Any], Labels] | None:
    """A law for each entry, and the names that the parameters carry. None for any other object."""
    if is_own(law):
        return law._members
    parameters = _parameters(law)
    return _split(law, parameters, None) if _has_entries(law, parameters) else None


def split_with_zeros(
    law: Any, p: Any, inflate: Callable[[Any, float], Any]
) -> tuple[Sequence[Any], Labels] | None:
    """The same for ``inflate(law, p)``, where `law` or `p` or both may have entries."""
    parameters = _parameters(law)
    if _has_entries(law, parameters):
        return _split(law, parameters | {_ZEROS: p}, inflate)
    if isinstance(p, _PLAIN) or np.ndim(p) != 1:
        return None
    return _split(law, (parameters if as_named(law) else {}) | {_ZEROS: p}, inflate)


def _has_entries(law: Any, parameters: dict[Any, Any]) -> bool:
    for value in parameters.values():
        if not isinstance(value, _PLAIN):
            return max(map(np.ndim, parameters.values())) == 1 and _has_support_for_each(law)
    return False


def _has_support_for_each(law: Any) -> bool:
    """A user's family may have a parameter that is a list by nature. SciPy's own are known."""
    family = getattr(law, "dist", None)
    return family is None or is_scipys(family) or np.ndim(law.support()[0]) == 1


def _split(
    law: Any, parameters: dict[Any, Any], inflate: Callable[[Any, float], Any] | None
) -> tuple[Sequence[Any], Labels]:
    labels, columns = _aligned(parameters)
    count = len(next(iter(columns.values())))
    zeros = columns.pop(_ZEROS, None)

    def inner(row: int) -> Any:
        own = {key: column.item(row) for key, column in columns.items()}
        return _member(law, own) if own else law

    def member(row: int) -> Any:
        return inner(row) if inflate is None else inflate(inner(row), zeros.item(row))

    if count <= FEW or (first := as_named(inner(0))) is None:
        return list(map(member, range(count))), labels
    floats = {key: column.astype(float, copy=False) for key, column in columns.items()}
    shapes, loc, scale = _by_role(law, floats)
    loc, scale = (np.broadcast_to(np.asarray(each, float), count) for each in (loc, scale))
    named = Named(first.family, shapes, loc, scale)
    added = None if zeros is None else zeros.astype(float, copy=False)
    return LawList([Members(count, member, named, added)], np.zeros(count, np.int64)), labels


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


def _by_role(law: Any, parameters: dict[Any, Any]) -> tuple[Any, Any, Any]:
    """The shapes, the location and the scale."""
    match type(law).__name__:
        case "Normal":
            return (), parameters["mu"], parameters["sigma"]
        case "Uniform":
            with np.errstate(all="ignore"):
                return (), parameters["a"], parameters["b"] - parameters["a"]
        case "Binomial":
            return (parameters["n"], parameters["p"]), 0, 1
    return parameters_of(law.dist, [parameters[k] for k in range(len(law.args))], parameters)


def _read(value: Any) -> tuple[Any, Labels]:
    """A parameter's numbers and labels."""
    labels: Labels
    if is_from(value, "pandas", "Series"):
        # NumPy asks for attributes that a Series looks for among its labels, by indexing them all.
        value, labels = value.array, PandasLabels(value.index.tolist(), index=value.index)
    else:
        labels = (read_entries(value) or (Labels(),))[0]
    return as_real_array("A parameter of marginals", value), labels


def _aligned(parameters: dict[Any, Any]) -> tuple[Labels, dict[Any, Any]]:
    """Equally long copies of the parameters, in the order of the first that has labels."""
    labels, columns = Labels(), []
    for value in parameters.values():
        column, own = _read(value)
        if own.names is not None and not are_numbers(own.names):
            labels = own if labels.names is None else labels
            column = column[_order(own.names, labels.names or ())]
        columns.append(column.copy())
    lengths = [column.shape for column in columns if column.size != 1]
    if len(set(lengths)) > 1 or max(column.ndim for column in columns) > 1:
        raise ValueError(
            f"marginals has parameters of the shapes {brief(lengths)}. Give each one number, or "
            "one for each variable."
        )
    return labels, dict(zip(parameters, np.broadcast_arrays(*columns), strict=True))


def _order(own: Sequence[Any], names: Sequence[Any]) -> Any:
    # Distinct hashes show that no label is repeated, in a fifth of the memory that a set takes.
    if own == names and np.diff(np.sort(np.fromiter(map(hash, own), np.int64, len(own)))).all():
        return slice(None)
    order = find(own, names)
    if order is None or sorted(order) != list(range(len(own))):
        raise ValueError(
            f"marginals has parameters with the labels {brief(list(names))} and "
            f"{brief(list(own))}. Give them the same labels, each once."
        )
    return order


def _member(law: Any, parameters: dict[Any, Any]) -> Any:
    if type(law).__name__ in _VARIABLES:
        return type(law)(**parameters)
    args = tuple(parameters[k] for k in range(len(law.args)))
    return _refrozen(law, args, {key: parameters[key] for key in law.kwds})


def _refrozen(law: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    # Freezing anew would take a millisecond, and lose what is set on the family.
    member = copy.copy(law)
    member.args, member.kwds = args, keywords
    member.a, member.b = standard_support(law.dist, *parameters_of(law.dist, args, keywords)[0])
    return member


def standard_member(law: Any) -> Any:
    """One of `Members`, with the location 0 and the scale 1."""
    if is_own(law):
        inner, zeros = law._without_zeros()
        return type(law)(standard_member(inner), zeros)  # type: ignore[call-arg]
    named = as_named(law)
    assert named is not None
    is_frozen = hasattr(law, "dist")
    return _refrozen(law, named.shapes, {}) if is_frozen else named.family(*named.shapes)
