"""A field with any marginal and the target correlation."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from variates import _core, _plots
from variates._draws import drawing
from variates._errors import warn_caller
from variates._inputs.arguments import Floats, RngLike, as_real_array, as_threads, brief
from variates._inputs.labels import Labels
from variates._inputs.targets import Kind, as_kind, as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._models import summary
from variates._models.data_arrays import data_array, wants_xarray
from variates._models.latent import GivenModel, LatentModel, State
from variates._models.laws import Laws
from variates._progress import progress_bar, wants_bar
from variates._series.functions import (
    UserFunction,
    as_function,
    described_function,
    field_kernel,
    kernel_of,
)
from variates._series.sites import Sites

_ALLOWED = 1e-4


class Field(LatentModel):
    """What a field does, with observations or without."""

    _sites: Sites
    _kernel: Any
    _kind: str

    @property
    def kernel(self) -> Any:
        """The kernel. One that was your own function is its table once the field is loaded."""
        return self._kernel.function if isinstance(self._kernel, UserFunction) else self._kernel

    @property
    def kind(self) -> str:
        """The kind of correlation that the kernel is."""
        return self._kind

    @property
    def grid(self) -> tuple[Floats, ...] | None:
        """The coordinates along each axis, or None for a field on points."""
        return tuple(axis.copy() for axis in self._sites.axes) or None

    @property
    def points(self) -> Floats | None:
        """A row of coordinates for each of the field's points, or None for a field on a grid."""
        return None if self._sites.points is None else self._sites.points.copy()

    @property
    def max_error(self) -> float:
        """The largest absolute difference between the kernel and the attained correlation.

        A value below 1e-5 may be only an upper bound.
        """
        return super().max_error

    def sample(
        self,
        size: int | float | None = None,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        xarray: bool = False,
    ) -> Any:
        """Draw one field, or an array of `size` independent ones.

        Parameters
        ----------
        size
            How many fields. By default one, without an axis for it.
        xarray
            Whether to give a ``DataArray`` with coordinates. Its dimensions are ``draw``, and then
            ``point``, or the grid's names, which by default are ``x``, ``y`` and ``z``.
        rng, threads, progress
            As for `match`.

        Returns
        -------
        array
            Of the grid's shape, or with a value for each point, after an axis of `size` if that is
            given.
        """
        as_xarray, shape = wants_xarray(xarray), self._sites.shape
        out = self._draw(1 if size is None else size, rng, threads, progress)
        out = out.reshape(shape if size is None else (len(out), *shape))
        if as_xarray:
            dims, coords = self._sites.dims_and_coords()
            return data_array(out, self._labels, ["draw"] * (size is not None) + dims, coords)
        return self._labels.rows(out.reshape(-1, 1)).reshape(out.shape)

    def _draw_shape(self) -> tuple[int, ...]:
        return self._sites.shape

    def _plot(self, axes: Any, rng: RngLike, prior: "RandomField", observed: Floats | None) -> Any:
        sites = self._sites
        out = np.empty(sites.shape)
        with drawing(1, rng, None, False) as options:
            self._native.sample_into(out, options)
        distances = np.linspace(0, self._reach(), 200)
        axes = _plots.field(axes, sites.axes, sites.points, out, observed)
        _plots.kernel(axes[1], distances, prior._kernel(distances), prior.corr(distances))
        return axes

    def _reach(self) -> float:
        """A distance a little beyond the last at which the kernel matters, within the field."""
        distances = np.linspace(0, self._sites.extent(), 2001)
        last = np.flatnonzero(~(np.abs(self._kernel(distances)) <= 0.01))[-1]
        return float(distances[min(int(1.3 * last) + 2, 2000)])

    def _where(self) -> str:
        shape = self._sites.shape
        return f"{' x '.join(map(str, shape))} {'grid' if self._sites.points is None else 'points'}"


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
        kind: Kind = "pearson",
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        as_kind(kind)
        as_policy(on_infeasible)
        wants_bar(progress)
        function = as_function("kernel", kernel)
        if function is None or (isinstance(function, UserFunction) and function.shape):
            raise TypeError(
                f"kernel = {brief(kernel)} must give a correlation for each distance. Pass one "
                "such as vr.kernels.Exponential(10)."
            )
        given = Marginals.of(marginal)
        if len(given.items) != 1:
            raise ValueError(
                f"marginal has {len(given.items)} entries, but a field has one marginal."
            )
        self._kernel, self._kind, self._laws = function, kind, Laws.of(given.items)
        self._sites = Sites.of(grid, points)
        self._labels = Labels(categories=given.labels.for_draws(False).categories)
        self._threads = as_threads(threads)
        with progress_bar(progress, "RandomField", 2) as bar:
            tables = Tables(to_natives(given, Use(kind == "pearson", self._threads), bar))
            sites, native = self._sites, _core.RandomField
            make: Any = native.on_grid if sites.points is None else native.on_points
            self._core_model = make(
                tables[0],
                field_kernel(function, sites.dimensions),
                sites.native_axes() if sites.points is None else sites.points,
                as_kind(kind),
                as_policy(on_infeasible),
                self._threads,
            )
            if bar is not None:
                bar.show(2)
        tables.warn_if_rough(Labels(), 1, stacklevel=2)
        if self.max_error > _ALLOWED:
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
        values = np.array(as_real_array("distances", distances), np.float64, order="C")
        self._native.corr(values.reshape(-1))
        return values[()]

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
        return ConditionalField(self, *self._sites.observations(points, values), threads)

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
        self._kernel = state.get("annotations", {}).get("function") or kernel_of(state["kernel"])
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


class ConditionalField(GivenModel, Field, state_type="ConditionalField"):
    """A `RandomField` given some observations. `RandomField.given` makes it.

    Examples
    --------
    >>> f = vr.RandomField(stats.gamma(2), vr.kernels.Exponential(5), grid=np.arange(50))
    >>> f.given([10], [4.0]).given([30], [0.5]).sample(rng=1)[[10, 30]]
    array([4. , 0.5])
    """

    __module__ = "variates"

    def __init__(
        self, prior: RandomField, points: Floats, values: Floats, threads: int | None
    ) -> None:
        self._set_model(prior)
        self._points, self._values = points, values
        self._threads = as_threads(threads)
        for message in self._native.warnings:
            warn_caller(message)
        if self.max_error > max(2 * prior.max_error, _ALLOWED):
            warn_caller(
                "With the places of these observations, the field misses its kernel by up to "
                f"{self.max_error:.2g}. The nearest was taken."
            )

    def _set_model(self, model: Any) -> None:
        super()._set_model(model)
        self._sites, self._kernel, self._kind = model._sites, model._kernel, model._kind

    def _read(self, state: State) -> None:
        super()._read(state)
        self._points, self._values = state["points"], state["values"]

    def _summary(self) -> Iterator[str]:
        values = self._values
        spread = f", from {values.min():.10g} to {values.max():.10g}" if len(values) else ""
        yield f"Given {summary.counted(len(values), 'observation')}{spread}"
        for message in self._native.warnings:
            yield f"Warning: {message}"
        yield "The field before conditioning:"
        yield from self._model._summary()

    def _fit(self, threads: int) -> Any:
        return self._model._fitted(threads).given(self._points, self._values, threads)

    def given(self, points: Any, values: Any, *, threads: int | None = None) -> "ConditionalField":
        """The field with these observations as well. See `RandomField.given`."""
        rows, observed = self._sites.observations(points, values)
        return ConditionalField(
            self._model, np.vstack([self._points, rows]), np.append(self._values, observed), threads
        )

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """As `RandomField.plot`, with the observations marked."""
        return self._plot(axes, rng, self._model, self._points)

    def __repr__(self) -> str:
        return f"RandomField({self._where()}, given {len(self._values)} observations)"
