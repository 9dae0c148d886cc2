"""What `match` and `reorder` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates import _plots
from variates._inputs.arguments import Floats
from variates._inputs.frames import read_frame
from variates._vectors.copulas import Copula


@dataclass(frozen=True, repr=False, eq=False)
class MatchResult:
    """A sample, and how close its correlation matrix is to the target.

    Attributes
    ----------
    sample
        One draw a row: a table of the kind that was given, a DataFrame for a dict, or an array.
    corr
        The sample's own correlation matrix, of the kind that was asked for. For ``"copula"``, it is
        the matrix at which the copula gives the columns' normal scores the correlation they have.
    target
        The target, as a correlation matrix in the order of the columns. Pairs that were not
        stated are NaN, and are left out of the errors.
    error
        ``‖target - corr‖₂ / ‖target‖₂``, in the spectral norm.
    max_error
        The largest absolute entry of ``target - corr``.
    history
        ``history[k]`` is `error` after k iterations. `sample` is the iterate with the least.
    max_error_history
        ``max_error_history[k]`` is `max_error` after k iterations, as in a `SeriesResult`.
    converged
        Whether `max_error` is within ``tol``, or within 1e-4 if none was given.
    copula
        That of the start, with its ``theta`` if that was solved for; None for the Gaussian copula.

    Examples
    --------
    >>> r = vr.match([stats.norm(), stats.expon()], 0.5, size=10_000, rng=0)
    >>> r.sample.shape, r.converged, bool(r.error == r.history.min())
    ((10000, 2), True, True)
    """

    __module__ = "variates"

    sample: Any
    corr: Any
    target: Any
    error: float
    max_error: float
    history: Floats
    converged: bool
    max_error_history: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    copula: Copula | None = field(default=None, kw_only=True)

    def plot(self, axes: Any = None) -> Any:
        """Draw the convergence, and the result against the target, and return the two Axes."""
        return _plots.convergence(
            axes, self.history, np.asarray(self.target), np.asarray(self.corr)
        )

    def __repr__(self) -> str:
        frame = read_frame("sample", self.sample)
        rows, columns = (len(frame.columns[0]), len(frame.columns)) if frame else self.sample.shape
        return (
            f"{type(self).__name__}({rows} x {columns}, max_error={self.max_error:.2g}, "
            f"error={self.error:.2g}, iterations={len(self.history) - 1}, "
            f"converged={self.converged})"
        )


@dataclass(frozen=True, repr=False, eq=False)
class ReorderResult(MatchResult):
    """A `MatchResult` that also says where each value came from.

    Attributes
    ----------
    indices
        The row positions with ``sample == np.take_along_axis(data, indices, axis=0)``.

    Examples
    --------
    >>> data = np.random.default_rng(0).gamma(2, size=(1000, 2))
    >>> r = vr.reorder(data, 0.5, rng=0)
    >>> np.array_equal(r.sample, np.take_along_axis(data, r.indices, axis=0))
    True
    """

    __module__ = "variates"

    indices: NDArray[np.int64]
