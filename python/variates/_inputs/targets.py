"""Turns `corr` or `cov` into a matrix in the order of the variables. The core checks its values."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_choice, as_real_array
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels
from variates._inputs.matrices import UnwrittenMatrix, as_matrix, refuse_unwritten
from variates._inputs.pairs import matrix_of_pairs, read_pairs

Kind: TypeAlias = Literal["pearson", "spearman", "kendall"]
MatchKind: TypeAlias = Literal["pearson", "spearman"]


def as_kind(kind: object, allowed: Any = Kind) -> _core.CorrelationKind:
    """`allowed` is a `Literal` of the kinds that the call takes."""
    kinds = _core.CorrelationKind.__members__
    return as_choice("kind", kind, {name: kinds[name] for name in get_args(allowed)})


def as_policy(on_infeasible: object) -> _core.OnInfeasible:
    return as_choice("on_infeasible", on_infeasible, _core.OnInfeasible.__members__)


def as_target(corr: Any, cov: Any, count: int | None, labels: Labels) -> tuple[Floats, bool]:
    """The target's matrix, and whether it is a covariance. `count` is its size, if known."""
    if (corr is None) == (cov is None):
        given = "Neither corr nor cov was" if corr is None else "Both corr and cov were"
        raise ValueError(f"{given} given. Pass one of them; corr=0 asks for no correlation.")
    name, value = ("corr", corr) if cov is None else ("cov", cov)
    refuse_unwritten("cov", cov)
    if isinstance(corr, UnwrittenMatrix):
        return corr._written(count, labels), False
    if (pairs := read_pairs(value)) is not None:
        return matrix_of_pairs(name, pairs, count, labels), name == "cov"
    try:
        matrix = _whole_matrix(name, value, count, labels)
    except TypeError as error:
        raise TypeError(f"{error} To state some pairs, pass {{(a, b): value}}.") from None
    if count not in (None, len(matrix)):
        raise ValueError(
            f"{name} is {len(matrix)} x {len(matrix)}, but there are {count} variables. "
            "It needs a row and a column for each."
        )
    return matrix, name == "cov"


def _whole_matrix(name: str, value: Any, count: int | None, labels: Labels) -> Floats:
    value = read_frame(name, value, is_matrix=True) or as_real_array(name, value)
    if name == "corr" and isinstance(value, np.ndarray) and value.ndim == 0:
        return _equicorrelation(float(value), count)
    return aligned(name, *as_matrix(name, value), labels)


def _equicorrelation(corr: float, count: int | None) -> Floats:
    if count is None:
        raise ValueError(
            f"corr = {corr} with a single marginal leaves the number of variables open. "
            "Pass a matrix, or a list such as [marginal] * 3."
        )
    if np.isnan(corr):
        raise ValueError("corr = nan must be a number between -1 and 1.")
    _core.check_size(0, count, reordering=False)
    matrix = np.full((count, count), corr)
    np.fill_diagonal(matrix, 1)
    return matrix


def aligned(name: str, matrix: Floats, own: Labels, variables: Labels) -> Floats:
    order = variables.order_in(name, "column", own.names)
    if order is None:
        return matrix
    # A triangle that was left blank is filled in first, as reordering would scatter it.
    return _core.checked_symmetric(name, matrix, own.texts())[np.ix_(order, order)]


def worst_pair(target: Floats, corr: Floats, labels: Labels) -> str:
    """Describes the entry that is furthest from its target."""
    i, j = sorted(divmod(int(np.nanargmax(np.abs(target - corr))), len(corr)))
    return (
        f"the correlation of columns {labels.quoted(i)} and {labels.quoted(j)} is "
        f"{corr[i, j]:.6g}, against a target of {target[i, j]:.6g}"
    )
