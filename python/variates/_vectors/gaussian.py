"""Normal variables and vectors."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from variates import _core
from variates._draws import as_uniforms, drawing, empty_numbers, empty_rows
from variates._inputs.arguments import Floats, RngLike, as_choice, as_real_array, as_threads
from variates._inputs.labels import Labels, is_series, labelled, names_of, pandas_or_none
from variates._inputs.targets import aligned, as_matrix, as_policy, positions

Method: TypeAlias = Literal["exact", "johnson", "johnson-sum"]


def as_method(method: object) -> _core.NormalMethod:
    return as_choice("method", method, _core.NormalMethod.__members__)


def normal(
    size: int | float | Sequence[int],
    rng: RngLike = None,
    method: Method = "exact",
    *,
    threads: int | None = None,
    progress: bool | None = None,
) -> Floats:
    """Draw independent standard normals.

    Parameters
    ----------
    size
        How many, or the shape of the result.
    rng
        None, an integer, a ``SeedSequence`` or a ``Generator``.
    method
        Only ``"exact"`` is normal. ``"johnson"`` never exceeds ±2.482, and ``"johnson-sum"``
        ±3.510; they are there to reproduce published work.
    threads
        By default, all usable CPUs. It never changes the result.
    progress
        By default, a bar appears on a terminal after two seconds, if tqdm is installed.

    Examples
    --------
    >>> z = vr.normal((1000, 1000), rng=1)
    >>> round(float(z.std()), 2)
    1.0
    """
    native = as_method(method)
    out = empty_numbers(size)
    with drawing(out.size, rng, threads, progress) as options:
        _core.fill_normal(out, native, options)
    return out


class Gaussian:
    """A multivariate normal distribution, factorised once.

    Parameters
    ----------
    cov
        The covariance matrix, which may be singular. A DataFrame gives labelled draws.
    mean
        The means: one number, one for each variable, or a Series or dict to align by name.
        By default, zeros.
    on_infeasible
        For a matrix that is not positive semidefinite: raise `InfeasibleError`, or keep its
        variances and take the nearest valid correlations.
    threads
        By default, all usable CPUs. It never changes the result.

    Examples
    --------
    >>> g = vr.Gaussian([[4, 1], [1, 1]], mean=[10, 0])
    >>> np.cov(g.sample(1_000_000, rng=1).T).round(1)
    array([[4., 1.],
           [1., 1.]])
    """

    __module__ = "variates"

    def __init__(
        self,
        cov: Any,
        mean: Any = None,
        *,
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
    ) -> None:
        matrix, labels = as_matrix("cov", cov)
        if isinstance(mean, Mapping) or is_series(mean):
            names, mean = list(mean.keys()), [value for _, value in mean.items()]
            if labels is None:
                labels = names
            elif len(names) == len(labels) and list(labels) == list(range(len(labels))):
                matrix, labels = aligned("cov", matrix, labels, names), names
            elif names != list(range(len(labels))):
                mean = [mean[k] for k in positions("mean", "entry", names, labels)]
        means = as_real_array("mean", 0 if mean is None else mean).astype(np.float64)
        if means.shape not in ((), (len(matrix),)):
            raise ValueError(
                f"mean has shape {means.shape}, but cov has {len(matrix)} variables. "
                "Give one mean for each."
            )
        self._state = matrix, means + np.zeros(len(matrix)), on_infeasible, labels
        self._factorise(threads)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state

    def __setstate__(self, state: tuple[Any, Any, Any, Any]) -> None:
        self._state = state
        self._factorise(None)

    def _factorise(self, threads: int | None) -> None:
        matrix, means, on_infeasible, labels = self._state
        self._labels: Labels = labels
        self._columns = len(matrix)
        policy = as_policy(on_infeasible)
        self._native = _core.Gaussian(matrix, means, policy, names_of(labels), as_threads(threads))

    @property
    def cov(self) -> Any:
        """The covariance matrix that the draws have."""
        return labelled(self._native.cov.copy(), self._labels, self._labels)

    @property
    def mean(self) -> Any:
        """The means."""
        pandas = None if self._labels is None else pandas_or_none()
        mean = self._native.mean.copy()
        return mean if pandas is None else pandas.Series(mean, self._labels)

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        method: Method = "exact",
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw `size` independent rows. The other arguments are those of `normal`."""
        native = as_method(method)
        out = empty_rows(size, self._columns)
        with drawing(len(out), rng, threads, progress) as options:
            self._native.sample_into(out, native, options)
        return labelled(out, self._labels)

    def transform(self, u: Any, method: Method = "exact", *, threads: int | None = None) -> Any:
        """The rows that the uniforms `u` stand for, such as quasi-random points.

        `u` has a column for each of the n variables. With ``"johnson-sum"`` it has 2n, and
        columns j and n + j go together.
        """
        uniforms = as_uniforms(u)
        out = empty_rows(len(uniforms), self._columns)
        self._native.transform_into(out, uniforms, as_method(method), as_threads(threads))
        return labelled(out, self._labels)

    def __repr__(self) -> str:
        return f"Gaussian({self._columns} variables)"
