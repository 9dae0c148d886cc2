"""What differs for a `Norta` that holds factors in place of matrices."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.labels import Labels
from variates._marginals.given import Marginals
from variates._marginals.tables import HEAVY_TAIL_ADVICE, NOTICEABLE
from variates._models import summary
from variates._vectors.factors import Factors, parts_text

MOST_FOR_A_MATRIX = 5_000
"""Up to so many variables, one common correlation is written out."""


def with_names_of(corr: Any, given: Marginals) -> Marginals:
    """Marginals that have no names take those of `Factors`."""
    if not isinstance(corr, Factors) or given.labels.names is not None:
        return given
    if corr._own_names() is None or given.count not in (None, len(corr)):
        return given
    return replace(given, labels=replace(corr._variables, categories=given.labels.categories))


def as_native_factors(
    corr: Any, given: Marginals, *, needs_matrix: bool, takes_nearest: bool
) -> _core.Factors | None:
    """None if `corr` is to be a whole matrix."""
    if isinstance(corr, Factors):
        return corr._aligned(given.count, given.labels)
    if isinstance(corr, np.ndarray) and corr.ndim == 0:
        corr = corr.item()
    count = given.count or 0
    if not isinstance(corr, numbers.Real) or count <= MOST_FOR_A_MATRIX or needs_matrix:
        return None
    # Only a matrix can hold a target that is not valid.
    if takes_nearest and not -1 / (count - 1) <= float(corr) <= 1:
        return None
    return _core.Factors.common(count, float(corr))


def unlinked(factors: _core.Factors, count: int | None) -> frozenset[int]:
    """The positions of the marginals whose correlations are all 0, as `uncorrelated` gives them."""
    if factors.has_groups:
        groups = factors.groups
        others = np.bincount(groups, minlength=len(factors.corr)) - np.eye(len(factors.corr))
        is_free = ~((factors.corr != 0) & (others > 0)).any(axis=1)[groups]
    else:
        # A variable is free unless another loads on one of its factors, or on one linked to those.
        loads = factors.loadings != 0
        is_linked = (factors.corr != 0) & loads.any(axis=0)
        np.fill_diagonal(is_linked, loads.sum(axis=0) > 1)
        is_free = ~loads[:, is_linked.any(axis=1)].any(axis=1)
    return frozenset(np.flatnonzero(is_free.all() if count is None else is_free).tolist())


def _cause(native: _core.Norta, copula: object) -> str:
    scores = native.factors
    assert scores is not None
    if not has_matrix(native):
        return (
            f"{copula} comes closest, as its one parameter can't give these marginals the whole "
            "target. The Gaussian and the t copula have a correlation for each pair."
        )
    name = copula or "Gaussian copula"
    if native.repaired:
        return (
            f"No {name} gives these marginals the whole target, so the nearest was taken. "
            'With kind="copula", the target is that of the scores, and is always met.'
        )
    if scores.has_groups:
        return "The target is out of these marginals' reach."
    return (
        f"The {name}'s own loadings were fitted by least squares, and come no closer. With "
        'kind="copula", the target is that of the scores, and is always met.'
    )


def has_matrix(native: _core.Norta) -> bool:
    return native.copula.family in ("gaussian", "t")


def misses(native: _core.Norta, allowed: Any, labels: Labels, copula: object) -> Iterator[str]:
    """The warnings of a model with factors. `allowed` is a number, or a matrix."""
    i, j, target, attained = native.worst_pair
    miss = 0 if math.isnan(target - attained) else abs(target - attained)
    is_missed = miss > (allowed[i, j] if np.ndim(allowed) == 2 else allowed)
    if is_missed:
        yield (
            f"In this model the correlation of columns {labels.quoted(i)} and {labels.quoted(j)} "
            f"is {attained:.6g}, against a target of {target:.6g}. {_cause(native, copula)}"
        )
    if (doubt := native.max_error - miss) <= NOTICEABLE:
        return
    shares = [sum(marginal.tail_shares) for marginal in native.marginals]
    if native.kind == _core.CorrelationKind.pearson and max(shares) > NOTICEABLE:
        yield (
            f"In this model the correlations of column {labels.quoted(int(np.argmax(shares)))} may "
            f"be off by {doubt:.2g}, as they depend on a tail further out than its quantiles can "
            f"be followed. {HEAVY_TAIL_ADVICE}"
        )
    elif not is_missed:
        yield (
            f"In this model a correlation may be off by {native.max_error:.2g}. "
            f"{_cause(native, copula)}"
        )


def correlation_lines(native: _core.Norta, kind: str, names: Sequence[str]) -> Iterator[str]:
    """Of many variables, it writes out no matrix."""
    i, j, target, attained = native.worst_pair
    asked, scores = native.target_factors, native.factors
    if len(names) <= summary.WIDEST_MATRIX:
        has_target = not np.isnan(native.target[~np.eye(len(names), dtype=bool)]).all()
        if has_target:
            yield from summary.correlation_lines(kind, native.target, native.corr, names)
    else:
        has_target = asked is not None or (i != j and not math.isnan(target))
        if has_target:
            yield f"Target correlations ({kind}): {_target_text(asked)}"
        if has_target and i != j:
            row = [f"{names[i]}, {names[j]}", summary.number(target), summary.number(attained)]
            yield from summary.table("The largest miss", [["pair", " target", " attained"], row])
    if not has_target:
        yield "Target correlations: none"
    if scores is not None and has_matrix(native):
        yield f"The scores have {parts_text(scores)}."


def _target_text(target: _core.Factors | None) -> str:
    if target is None:
        return "a matrix"
    if target.has_groups and len(target.corr) == 1:
        return f"{target.corr[0, 0]:.6g} for all pairs"
    return f"by {parts_text(target)}"
