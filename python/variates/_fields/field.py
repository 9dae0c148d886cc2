"""What a field does, with observations or without."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from variates._draws import drawing
from variates._fields import sample_plots
from variates._fields.sites import Sites
from variates._fields.terms import Terms
from variates._fields.trend import FittedTrend, Trend
from variates._fields.variogram import plot_variograms
from variates._inputs.arguments import Floats, RngLike
from variates._inputs.labels import Labels
from variates._models import summary
from variates._models.data_arrays import data_array, wants_xarray
from variates._models.latent import LatentModel


class Field(LatentModel):
    """What a field does, with observations or without."""

    _sites: Sites
    _terms: Terms
    _kind: str
    _name: str | None = None
    """That of a single variable, by which its column is found in a table."""
    _trend: FittedTrend | None = None
    _variograms: Sequence[Floats] = ()

    @property
    def kernel(self) -> Any:
        """The kernel, or the list of (matrix, kernel) if it was given as one.

        One that was your own function is its table once the field is loaded.
        """
        return self._terms.given(self._labels)

    @property
    def _kernel(self) -> Any:
        return self._terms.kernels[0]

    @property
    def trend(self) -> Trend | None:
        """The ``intercept``, ``coefficients`` and ``deviation`` of a fitted trend, or None."""
        return None if self._trend is None else self._trend.public(self._labels)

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
        sites = self._sites
        return None if sites.axes or sites.points is None else sites.points.copy()

    @property
    def latlon(self) -> bool:
        """Whether the coordinates are latitude and longitude, and lengths are kilometres."""
        return self._sites.latlon

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each axis, whether its last cell adjoins its first."""
        return self._sites.periodic or (False,) * self._sites.dimensions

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
            ``point``, or the grid's names, which by default are ``x``, ``y`` and ``z``, or
            ``lat`` and ``lon``. Several variables add ``variable``.
        rng, threads, progress
            As for `match`.

        Returns
        -------
        array
            Of the grid's shape, or with a value for each point, after an axis of `size` if that is
            given. Several variables add a last axis.
        """
        as_xarray, shape = wants_xarray(xarray), self._draw_shape()
        variables = self._terms.variables
        out = self._draw(1 if size is None else size, rng, threads, progress)
        out = out.reshape(shape if size is None else (len(out), *shape))
        if as_xarray:
            dims, coords = self._sites.dims_and_coords()
            dims += ["variable"] * (variables > 1)
            return data_array(out, self._labels, ["draw"] * (size is not None) + dims, coords)
        cells = Labels(categories=self._labels.categories).rows(out.reshape(-1, variables))
        return cells.reshape(out.shape)

    def _draw_shape(self) -> tuple[int, ...]:
        variables = self._terms.variables
        return self._sites.shape + (variables,) * (variables > 1)

    def _plot(self, axes: Any, rng: RngLike, prior: Any, observed: Floats | None) -> Any:
        sites, count = self._sites, self._terms.variables
        out = np.empty((*sites.shape, count))
        with drawing(1, rng, None, False) as options:
            self._native.sample_into(out, options)
        names = summary.variable_names(self._labels, count)
        axes = sample_plots.panels(axes, count)
        coordinates = [str(name) for name in sites.coordinate_names()]
        where = sample_plots.Where(sites.columns(), coordinates, bool(sites.axes), sites.latlon)
        for j, ax in enumerate(axes[:-1]):
            title = names[j] if count > 1 else "A sample"
            sample_plots.sample(
                ax, where, out[..., j], observed, title, self._labels.categories_at(j)
            )
        if prior._variograms:
            mapped = names[: len(axes) - 1]
            plot_variograms(axes[-1], prior._variograms, self._terms, mapped, sites.latlon)
            return axes
        distances = np.linspace(0, self._reach(), 200)
        target = self._terms.along(distances)
        attained = prior.corr(distances).reshape(target.shape)
        shown = names[: len(axes) - 1]
        sample_plots.correlations(axes[-1], distances, target, attained, shown, sites.latlon)
        return axes

    def _reach(self) -> float:
        """A distance a little beyond the last at which the kernel matters, within the field."""
        distances = np.linspace(0, self._sites.extent(), 2001)
        last = np.flatnonzero(~(np.abs(self._terms.along(distances)) <= 0.01).all((1, 2)))[-1]
        return float(distances[min(int(1.3 * last) + 2, 2000)])

    def _where(self) -> str:
        sites = self._sites
        what = "periodic grid" if sites.periodic else "grid" if sites.axes else "points"
        return f"{' x '.join(map(str, sites.shape))} {what}{' on the sphere' * sites.latlon}"
