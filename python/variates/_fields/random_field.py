"""A field with any marginals and the target correlation."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._errors import warn_caller
from variates._fields.conditional_field import ConditionalField
from variates._fields.field import ALLOWED, Field
from variates._fields.observations import observations_of
from variates._fields.sites import Sites
from variates._fields.terms import Terms
from variates._inputs.arguments import RngLike, as_real_array, as_threads
from variates._inputs.labels import Labels
from variates._inputs.targets import as_kind, as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._models import summary
from variates._models.latent import State
from variates._models.laws import Laws
from variates._progress import progress_bar, wants_bar
from variates._series.functions import (
    UserFunction,
    described_function,
    field_kernel,
    kernel_of,
)

FieldKind = Literal["pearson", "spearman", "kendall", "copula"]


class RandomField(Field, state_type="RandomField"):
    """A random field with the given marginal, whose correlation is the kernel.

    Each value is ``F⁻¹(Φ(z))`` of a Gaussian field whose correlation is solved for. Some valid
    kernels are beyond any such field. Then the nearest is taken, with an `AccuracyWarning`, and
    `corr` says what it attains.

    Parameters
    ----------
    marginal
        Any one marginal, as for `match`.
    kernel
        One of `variates.kernels`, or any function of an array of distances, such as the method
        ``correlation`` of a GSTools model.
    grid
        A tuple of one to three evenly spaced coordinate arrays. ``field[i, j]`` is at
        ``(grid[0][i], grid[1][j])``.
    points
        In place of a grid: a row of coordinates for each of up to 20,000 points.
    kind
        The kind of correlation, as for `Norta`.
    on_infeasible
        For a kernel that no field with this marginal has: raise `InfeasibleError`, or get as close
        as possible.
    threads, progress
        As for `match`.

    Examples
    --------
    >>> x = np.arange(200)
    >>> f = vr.RandomField(stats.lognorm(1), vr.kernels.Exponential(20), grid=(x, x))
    >>> f.sample(10, rng=1).shape, f.corr([20]).round(4)
    ((10, 200, 200), array([0.3679]))
    """

    __module__ = "variates"

    def __init__(
        self,
        marginal: Any,
        kernel: Any,
        *,
        grid: Any = None,
        points: Any = None,
        corr: Any = None,
        kind: FieldKind = "pearson",
        latlon: bool = False,
        periodic: bool | Sequence[bool] = False,
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        as_kind(kind, FieldKind)
        as_policy(on_infeasible)
        wants_bar(progress)
        given = Marginals.of(marginal)
        terms = Terms.of(kernel, corr, given.count, given.labels)
        sites = Sites.of(grid, points, latlon, periodic)
        self._build(given, terms, sites, kind, on_infeasible, threads, progress)

    def _build(
        self,
        given: Marginals,
        terms: Terms,
        sites: Sites,
        kind: str,
        on_infeasible: str,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        count = terms.variables
        self._terms, self._sites, self._kind = terms, sites, kind
        self._laws = Laws.of(given.items * (count // len(given.items)))
        labels = given.labels.for_draws(False)
        self._labels = Labels(
            labels.names if count > 1 else None, labels.binding, categories=labels.categories
        )
        options = _core.FieldOptions(
            as_kind(kind, FieldKind),
            as_policy(on_infeasible),
            sites.latlon,
            sites.periodic,
            self._labels.texts(),
        )
        self._threads = as_threads(threads)
        with progress_bar(progress, "RandomField", 2) as bar:
            tables = Tables(to_natives(given, Use(kind == "pearson", self._threads), bar))
            native = _core.RandomField
            make: Any = native.on_grid if sites.points is None else native.on_points
            self._core_model = make(
                [tables[k % len(given.items)] for k in range(count)],
                terms.native(sites.dimensions),
                sites.native_axes() if sites.points is None else sites.points,
                options,
                self._threads,
            )
            if bar is not None:
                bar.show(2)
        tables.warn_if_rough(self._labels, len(given.items), stacklevel=3)
        if self.max_error > ALLOWED:
            warn_caller(
                f"This field misses its kernel by up to {self.max_error:.2g}. No Gaussian field "
                "was found that gives this marginal the whole kernel, so the nearest was taken; "
                "corr says what it attains. A nugget, or a rougher or shorter kernel, is easier to "
                "reach."
            )

    def corr(self, distances: ArrayLike) -> Any:
        """The correlations that the field really has at these distances.

        If the kernel has a length for each axis, distances are along the first length. At a
        distance that no two of the field's points have, the result differs from the kernel by as
        much as it does at the nearest distance that some have. Where a grid misses its kernel, the
        miss at one distance may vary with the direction, and this gives that of one direction.
        """
        given, count = as_real_array("distances", distances), self._terms.variables
        values = np.empty((count, count, *given.shape))
        values[...] = given
        for i, j in np.ndindex(count, count):
            self._native.corr(i, j, values[i, j, ...].reshape(-1))
        return np.moveaxis(values, (0, 1), (-2, -1)) if count > 1 else values[0, 0]

    def given(self, points: Any, values: Any, *, threads: int | None = None) -> "ConditionalField":
        """The field that has these values at these points, which may be on the grid or off it.

        Parameters
        ----------
        points
            A row of coordinates for each of up to 10,000 observations.
        values
            The value at each point. One that has a probability of its own, such as the 0 of a dry
            gauge, only confines the underlying Gaussian field to the range that gives it.
        threads
            As for `match`.

        Returns
        -------
        ConditionalField
            Its ``sample`` draws fields that agree with the observations.

        Warns
        -----
        AccuracyWarning
            If the kernel is too smooth for the observations, if none of them is correlated with
            any place in the field, or if a value is beyond an empirical marginal.

        Examples
        --------
        >>> f = vr.RandomField(stats.gamma(2), vr.kernels.Matern(5, 1.5), grid=np.arange(50))
        >>> f.given([10, 20.5], [4.0, 0.5]).sample(3, rng=1)[:, 10]
        array([4., 4., 4.])
        """
        return ConditionalField(
            self, *observations_of(self._sites, self._labels, points, values), threads
        )

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """Draw a sample, and target against attained correlation, and return the two Axes."""
        return self._plot(axes, rng, self, None)

    def _native_function(self) -> Any:
        return self._own_function() and field_kernel(self._kernel, self._sites.dimensions)

    def _own_function(self) -> Any:
        return self._kernel if isinstance(self._kernel, UserFunction) else None

    def _annotations(self) -> State:
        return super()._annotations() | self._sites.annotations()

    def _read(self, state: State) -> None:
        super()._read(state)
        kernel = state.get("annotations", {}).get("function") or kernel_of(state["kernel"])
        self._terms = Terms((np.ones((1, 1)),), (kernel,))
        self._sites, self._kind = Sites.of_state(state), state["kind"]

    def _check_annotations(self) -> None:
        if self._labels.names is not None or len(self._labels.categories) > 1:
            raise ValueError("Its labels are not those of one variable.")

    def _summary(self) -> Iterator[str]:
        sites = self._sites
        yield from summary.marginal_lines(self._laws.descriptions, self._labels, ["value"])
        columns = sites.axes if sites.points is None else sites.points.T
        rows = [
            [str(name), f"{column.min():.10g} to {column.max():.10g}"]
            for name, column in zip(sites.coordinate_names(), columns, strict=True)
        ]
        yield from summary.table(self._where(), rows)
        yield f"Kernel: {described_function(self._kernel)}"
        distances = self._reach() * np.array([0.05, 0.1, 0.25, 0.5, 1])
        table = np.column_stack([distances, self._kernel(distances), self.corr(distances)])
        rows = [
            [" distance", " target", " attained"],
            *([*map(summary.number, row)] for row in table),
        ]
        along = " along the first length" * (np.size(getattr(self._kernel, "length", 1)) > 1)
        yield from summary.table(f"Correlations ({self._kind}){along}", rows)

    def __repr__(self) -> str:
        return (
            f"RandomField({self._where()}, {self._kernel!r}, kind={self._kind!r}, "
            f"max_error={self.max_error:.2g})"
        )
