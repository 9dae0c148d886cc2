"""Which correlations are possible."""

from typing import Any

from variates import _core
from variates._inputs.arguments import as_number, as_threads
from variates._inputs.labels import labelled, names_of
from variates._inputs.targets import as_matrix
from variates._marginals.native import Use, to_native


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
    return _core.correlation_bounds(first, first if b is a else to_native("Marginal b", b, use))


def nearest_correlation(
    matrix: Any, *, min_eigenvalue: float = 0.0, threads: int | None = None
) -> Any:
    """The valid correlation matrix that is nearest to `matrix` in the Frobenius norm.

    Parameters
    ----------
    matrix
        A symmetric matrix, or one triangle of it. A DataFrame gives a DataFrame.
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
    nearest = _core.nearest_correlation(
        values, as_number("min_eigenvalue", min_eigenvalue), names_of(labels), as_threads(threads)
    )
    return labelled(nearest, labels, labels)
