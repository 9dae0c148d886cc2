"""Which correlations are possible."""

import warnings
from typing import Any

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, as_number, as_threads, brief
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_matrix
from variates._inputs.targets import aligned
from variates._marginals.native import Use, to_native
from variates._marginals.tables import HEAVY_TAIL_ADVICE, NOTICEABLE


def correlation_bounds(a: Any, b: Any) -> tuple[float, float]:
    """The lowest and the highest Pearson correlation of two variables with these marginals.

    `a` and `b` are marginals of any kind that `match` takes, with finite variances.

    Examples
    --------
    >>> lowest, highest = vr.correlation_bounds(stats.lognorm(1), stats.lognorm(2))
    >>> round(lowest, 4), round(highest, 4)
    (-0.0901, 0.6658)
    """
    use = Use(needs_variance=True, threads=0)
    first = to_native("Marginal a", a, use)
    tables = first, first if b is a else to_native("Marginal b", b, use)
    bounds = _core.correlation_bounds(*tables)
    for bound in bounds:
        error = _core.tail_error(*tables, bound)
        if error > NOTICEABLE:
            warnings.warn(
                f"The bound {bound:.4g} may be off by {error:.2g}, as it depends on a tail "
                f"further out than its quantiles can be followed. {HEAVY_TAIL_ADVICE}",
                AccuracyWarning,
                stacklevel=2,
            )
            break
    return bounds


def nearest_correlation(
    matrix: Any,
    *,
    weights: Any = None,
    fixed: Any = None,
    min_eigenvalue: float = 0.0,
    threads: int | None = None,
) -> Any:
    """The valid correlation matrix that is nearest to `matrix` in the Frobenius norm.

    If the search does not converge, the result is still valid, and an `AccuracyWarning` says so.

    Parameters
    ----------
    matrix
        A symmetric matrix, or one triangle of it. A table gives a table of the same kind. A pair
        with NaN on both sides is unknown, and gets what the others imply.
    weights
        A symmetric matrix of numbers that are not negative. They multiply the differences before
        those are squared.
    fixed
        A symmetric boolean mask of the entries that must stay as they are.
    min_eigenvalue
        The least eigenvalue allowed. Above 0, the result has a Cholesky factor.
    threads
        By default, all usable CPUs. It never changes the result.

    Examples
    --------
    >>> vr.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).round(4)
    array([[1.    , 0.7607, 0.1573],
           [0.7607, 1.    , 0.7607],
           [0.1573, 0.7607, 1.    ]])
    """
    values, labels = as_matrix("matrix", matrix)
    nearest, warning = _core.nearest_correlation(
        values,
        as_number("min_eigenvalue", min_eigenvalue),
        labels.texts(),
        as_threads(threads),
        _beside("weights", weights, labels),
        _beside("fixed", fixed, labels),
    )
    if warning is not None:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    _warn_of_covariance(values, labels)
    return labels.matrix(nearest)


def _beside(name: str, value: Any, labels: Labels) -> Floats:
    """A second matrix, in the order of the first."""
    if value is None:
        return np.empty((0, 0))
    matrix, own = as_matrix(name, value)
    if name == "fixed" and not np.isin(matrix, (0, 1)).all():
        raise ValueError(f"fixed = {brief(value)} must hold only True and False.")
    return aligned(name, matrix, own, labels)


def _warn_of_covariance(matrix: Floats, labels: Labels) -> None:
    """A diagonal that is only a little off, or left at 0, is part of what there is to repair."""
    diagonal = matrix.diagonal()
    lowest, highest = diagonal.min(initial=1), diagonal.max(initial=1)
    if lowest < 0 or max(1 - lowest, highest - 1) <= 0.1 or not diagonal.any():
        return
    deviations, links = np.sqrt(diagonal), np.abs(matrix - np.diag(diagonal))
    if not (links > 0).any() or (links > 1.5 * np.outer(deviations, deviations)).any():
        return
    k = int(np.abs(diagonal - 1).argmax())
    warnings.warn(
        f"matrix[{labels.quoted(k)}, {labels.quoted(k)}] = {diagonal[k]:.6g}, so this looks like a "
        "covariance matrix, but its entries were taken as correlations. Divide it by the outer "
        "product of its standard deviations first, or else set its diagonal to 1.",
        AccuracyWarning,
        stacklevel=3,
    )
