"""Normal variables and vectors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from variates import _core
from variates._draws import as_uniforms, drawn_numbers, empty_rows
from variates._inputs.arguments import Floats, RngLike, as_choice, as_threads
from variates._inputs.labels import Labels, are_numbers, find
from variates._inputs.matrices import as_matrix, as_named_vector
from variates._inputs.targets import aligned, as_policy
from variates._models import summary
from variates._models.latent import Draws, LatentModel, State, sampled_rows
from variates._models.laws import Laws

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
    return drawn_numbers(
        lambda out, options: _core.fill_normal(out, native, options), size, rng, threads, progress
    )


def _in_one_order(cov: Any, mean: Any) -> tuple[Floats, Floats, Labels]:
    """The order is that of `cov`, unless only `mean` has labels."""
    matrix, labels = as_matrix("cov", cov)
    values, named = as_named_vector("mean", 0 if mean is None else mean)
    means = values.astype(np.float64)
    if named.names is None or (not named.binding and not find(named.names, labels.names or ())):
        return matrix, means, labels
    if labels.names is None:
        return matrix, means, named
    if are_numbers(labels.names) and len(named.names) == len(matrix):
        return aligned("cov", matrix, labels, named), means, named
    order = labels.order_in("mean", "entry", named.names)
    return matrix, (means if order is None else means[order]), labels


def _correlations(cov: Floats) -> Floats:
    """A triangle that was left empty is filled in, and a constant is uncorrelated."""
    above, below = np.triu(cov, 1), np.tril(cov, -1)
    if not (np.abs(above) > 0).any() or not (np.abs(below) > 0).any():
        half = below.T if (np.abs(below) > 0).any() else above
        cov = half + half.T + np.diag(cov.diagonal())
    deviations = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.inf))
    corr: Floats = cov / deviations / deviations[:, None]
    np.fill_diagonal(corr, 1)
    return corr


class Gaussian(LatentModel, state_type="Gaussian"):
    """A multivariate normal distribution, factorised once.

    Parameters
    ----------
    cov
        The covariance matrix, which may be singular. A table gives draws in one of its kind.
    mean
        The means: one number, one for each variable, or any with labels to align by name.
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

    _laws = Laws.of([])  # The core needs no tables.

    def __init__(
        self,
        cov: Any,
        mean: Any = None,
        *,
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
    ) -> None:
        matrix, means, labels = _in_one_order(cov, mean)
        if means.shape not in ((), (len(matrix),)):
            raise ValueError(
                f"mean has shape {means.shape}, but cov has {len(matrix)} variables. "
                "Give one mean for each."
            )
        self._labels, self._columns = labels, len(matrix)
        self._core_model = _core.Gaussian(
            matrix if matrix.flags.forc and matrix.flags.aligned else matrix.copy(),
            means + np.zeros(len(matrix)),
            as_policy(on_infeasible),
            labels.texts(),
            as_threads(threads),
        )

    @property
    def cov(self) -> Any:
        """The covariance matrix that the draws have."""
        return self._labels.matrix(self._native.cov.copy())

    @property
    def mean(self) -> Any:
        """The means."""
        return self._labels.vector(self._native.mean.copy())

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        method: Method = "exact",
        *,
        threads: int | None = None,
        progress: bool | None = None,
        xarray: bool = False,
    ) -> Any:
        """Draw `size` independent rows. See `normal`, and for `xarray`, `Norta.sample`."""
        as_method(method)
        return sampled_rows(self, size, rng, threads, progress, xarray, method)

    def transform(self, u: Any, method: Method = "exact", *, threads: int | None = None) -> Any:
        """The rows that the uniforms `u` stand for, such as quasi-random points.

        `u` has a column for each of the n variables. With ``"johnson-sum"`` it has 2n, and
        columns j and n + j go together.
        """
        uniforms = as_uniforms(u, self._labels)
        out = empty_rows(len(uniforms), self._columns)
        self._native.transform_into(out, uniforms, as_method(method), as_threads(threads))
        return self._labels.rows(out)

    def _read(self, state: State) -> None:
        super()._read(state)
        self._columns = len(state["mean"])

    def _draw_shape(self) -> tuple[int, ...]:
        return (self._columns,)

    def _draws(self, method: str, length: Any, after: Any) -> Draws:
        as_method(method)
        return replace(super()._draws("exact", length, after), how=method)

    def _fill(self, out: Floats, how: Any, options: _core.DrawOptions) -> None:
        self._fitted(options.threads).sample_into(out, as_method(how), options)

    def _normal_laws(self) -> Laws:
        return Laws.normal(self._native.mean, np.sqrt(self._native.cov.diagonal()))

    def _marginal_laws(self) -> list[Any]:
        return list(self._normal_laws().objects())

    def _summary(self) -> Iterator[str]:
        names, native = summary.variable_names(self._labels, self._columns), self._native
        yield from summary.marginal_lines(self._normal_laws().descriptions, self._labels, names)
        target, attained = _correlations(native.target), _correlations(native.cov)
        yield from summary.correlation_lines("pearson", target, attained, names)

    def __repr__(self) -> str:
        return f"Gaussian({self._columns} variables)"
