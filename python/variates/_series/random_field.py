"""A field with any marginal and the target correlation."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from variates import _core, _plots
from variates._draws import drawing, empty_rows
from variates._errors import warn_caller
from variates._inputs.arguments import Floats, RngLike, as_real_array, as_threads, brief
from variates._inputs.labels import Labels
from variates._inputs.targets import Kind, as_kind, as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._progress import progress_bar, wants_bar
from variates._series.functions import UserFunction, as_function, field_kernel
from variates._series.sites import Sites

_ALLOWED = 1e-4


class Field:
    """What a field does, with observations or without. Its core is made again after pickling."""

    _sites: Sites
    _labels: Labels
    _core_field: Any = None
    _threads = 0

    def _fit(self, threads: int) -> Any:
        raise NotImplementedError

    def _fitted(self, threads: int = 0) -> Any:
        """The core. After pickling, it is made on these threads, or else on the constructor's."""
        if self._core_field is None:
            self._core_field = self._fit(threads or self._threads)
        return self._core_field

    _native = property(_fitted)

    @property
    def max_error(self) -> float:
        """The largest absolute difference between the kernel and the attained correlation.

        A value below 1e-5 may be only an upper bound.
        """
        return float(self._native.max_error)

    def sample(
        self,
        size: int | float | None = None,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw one field, or an array of `size` independent ones.

        Parameters
        ----------
        size
            How many fields. By default one, without an axis for it.
        rng, threads, progress
            As for `match`.

        Returns
        -------
        array
            Of the grid's shape, or with a value for each point, after an axis of `size` if that is
            given.
        """
        shape = self._sites.shape
        out = empty_rows(1 if size is None else size, math.prod(shape))
        with drawing(len(out), rng, threads, progress) as options:
            self._fitted(as_threads(threads)).sample_into(out, options)
        values = self._labels.rows(out.reshape(-1, 1))
        return values.reshape(shape if size is None else (len(out), *shape))

    def _plot(self, axes: Any, rng: RngLike, prior: "RandomField", observed: Floats | None) -> Any:
        sites = self._sites
        out = np.empty(sites.shape)
        with drawing(1, rng, None, False) as options:
            self._native.sample_into(out, options)
        distances = np.linspace(0, sites.extent(), 2001)
        target = prior._kernel(distances)
        last = np.flatnonzero(~(np.abs(target) <= 0.01))[-1]
        distances = np.linspace(0, distances[min(int(1.3 * last) + 2, 2000)], 200)
        axes = _plots.field(axes, sites.axes, sites.points, out, observed)
        _plots.kernel(axes[1], distances, prior._kernel(distances), prior.corr(distances))
        return axes

    def _where(self) -> str:
        shape = self._sites.shape
        return f"{' x '.join(map(str, shape))} {'grid' if self._sites.points is None else 'points'}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core_field"}


class RandomField(Field):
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
        self._kernel, self._kind, self._on_infeasible = function, kind, on_infeasible
        self._sites = Sites.of(grid, points)
        self._labels = Labels(categories=given.labels.for_draws(False).categories)
        self._threads = as_threads(threads)
        with progress_bar(progress, "RandomField", 2) as bar:
            self._tables = Tables(to_natives(given, Use(kind == "pearson", self._threads), bar))
            self._fitted()
            if bar is not None:
                bar.show(2)
        self._tables.warn_if_rough(Labels(), 1, stacklevel=2)
        if self.max_error > _ALLOWED:
            warn_caller(
                f"This field misses its kernel by up to {self.max_error:.2g}. No Gaussian field "
                "was found that gives this marginal the whole kernel, so the nearest was taken; "
                "corr says what it attains. A nugget, or a rougher or shorter kernel, is easier to "
                "reach."
            )

    def _fit(self, threads: int) -> _core.RandomField:
        sites, native = self._sites, _core.RandomField
        make: Any = native.on_grid if sites.points is None else native.on_points
        field: _core.RandomField = make(
            self._tables[0],
            field_kernel(self._kernel, sites.dimensions),
            sites.native_axes() if sites.points is None else sites.points,
            as_kind(self._kind),
            as_policy(self._on_infeasible),
            threads,
        )
        return field

    @property
    def kind(self) -> str:
        """The kind of correlation that the kernel and `corr` are."""
        return self._kind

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

    def __repr__(self) -> str:
        return (
            f"RandomField({self._where()}, {self._kernel!r}, kind={self._kind!r}, "
            f"max_error={self.max_error:.2g})"
        )


class ConditionalField(Field):
    """A `RandomField` given some observations. `RandomField.given` makes it."""

    def __init__(
        self, prior: RandomField, points: Floats, values: Floats, threads: int | None
    ) -> None:
        self._prior, self._points, self._values = prior, points, values
        self._sites, self._labels = prior._sites, prior._labels
        self._threads = as_threads(threads)
        for message in self._native.warnings:
            warn_caller(message)
        if self.max_error > max(2 * prior.max_error, _ALLOWED):
            warn_caller(
                "With the places of these observations, the field misses its kernel by up to "
                f"{self.max_error:.2g}. The nearest was taken."
            )

    def _fit(self, threads: int) -> Any:
        return self._prior._fitted(threads).given(self._points, self._values, threads)

    def given(self, points: Any, values: Any, *, threads: int | None = None) -> "ConditionalField":
        """The field with these observations as well. See `RandomField.given`."""
        rows, observed = self._sites.observations(points, values)
        return ConditionalField(
            self._prior, np.vstack([self._points, rows]), np.append(self._values, observed), threads
        )

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """As `RandomField.plot`, with the observations marked."""
        return self._plot(axes, rng, self._prior, self._points)

    def __repr__(self) -> str:
        return f"RandomField({self._where()}, given {len(self._values)} observations)"
