"""A field with any marginals and the target correlation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._errors import warn_caller
from variates._fields.conditional_field import ConditionalField
from variates._fields.field import Field
from variates._fields.fit import fit_samples, read_samples
from variates._fields.observations import Observations
from variates._fields.sites import Sites
from variates._fields.summary_lines import correlation_lines, kernel_lines, site_lines
from variates._fields.terms import Terms, variable_labels
from variates._fields.trend import FittedTrend
from variates._fields.variogram import variograms_of_state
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
from variates._series.functions import UserFunction, field_kernel

FieldKind = Literal["pearson", "spearman", "kendall", "copula"]


def _only_name(labels: Labels) -> str | None:
    names = list(labels.names or ())
    return str(names[0]) if len(names) == 1 and isinstance(names[0], str) else None


class RandomField(Field, state_type="RandomField"):
    """A random field with the given marginals, whose correlation is the kernel.

    Each value is ``F⁻¹(Φ(z))`` of a Gaussian field whose correlation is solved for. Some valid
    kernels are beyond any such field. Then the nearest is taken, with an `AccuracyWarning`, and
    `corr` says what it attains.

    Parameters
    ----------
    marginal
        Any one marginal, as for `match`, or a dict or a list of up to 32, one for each variable.
    kernel
        One of `variates.kernels`, a sum or product of those, or any function of an array of
        distances, such as the method ``correlation`` of a GSTools model. For several variables it
        may be a list of pairs (matrix, kernel), whose products add up to the correlations. Each
        matrix is positive semidefinite, and their diagonals add up to 1.
    grid
        A tuple or a dict of one to three coordinate arrays. ``field[i, j]`` is at
        ``(grid[0][i], grid[1][j])``. If one is not evenly spaced, the cells are drawn as points.
    points
        In place of a grid: a row of coordinates for each of up to 2,000,000 points.
    corr
        The correlations of several variables at one place: a number, a matrix or pairs, as for
        `Norta`. Variable i here and j at the distance r have ``corr[i, j] * kernel(r)``.
    kind
        The kind of correlation, as for `Norta`. With ``"copula"``, it is that of the scores z.
    latlon
        Whether the coordinates are latitude and longitude, in degrees and in that order. Lengths
        are then kilometres.
    periodic
        Whether a grid's last cell adjoins its first, for all axes or for each.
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
    >>> metals = {"zinc": stats.lognorm(0.7), "lead": stats.lognorm(0.6)}
    >>> f = vr.RandomField(metals, vr.kernels.Exponential(5), corr=0.8, grid=(x[:20], x[:10]))
    >>> f.sample(rng=1).shape, f.corr(5)[0].round(4)
    ((20, 10, 2), array([0.3679, 0.2943]))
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
        labels = variable_labels(kernel, corr, given.labels)
        terms = Terms.of(kernel, corr, given.count, labels)
        given = replace(given, labels=labels) if terms.variables > 1 else given
        sites = Sites.of(grid, points, latlon, periodic)
        self._name = _only_name(given.labels)
        self._build(given, terms, sites, kind, on_infeasible, threads, progress)

    @classmethod
    def from_data(
        cls,
        sites: Any,
        values: Any,
        *,
        grid: Any = None,
        points: Any = None,
        kernel: Any = None,
        marginal: Any = None,
        trend: Any = None,
        latlon: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A field with the marginal of some samples, and the kernel of their normal scores.

        The fit is by restricted maximum likelihood, and is in `kernel`. The field has
        ``kind="copula"``, and is not yet conditioned: follow with ``.given(sites, values)``.

        Parameters
        ----------
        sites
            A row of one to three coordinates for each of up to 200,000 samples. A site may repeat.
        values
            A value for each sample, or a table or dict of up to 10 variables. NaN is missing.
        grid, points
            Where the field is, as for `RandomField`. By default, at `sites`.
        kernel
            A family, as its class or its name; by default Matérn's. It gets directions only if the
            samples show them. Or a start, whose terms and factors are kept.
        marginal
            By default an `Empirical`, which is smooth unless the values are counts or classes. A
            family of SciPy's is fitted, and a law is taken as it is. A list has one for each
            variable, and a dict may name just some.
        trend
            A function from coordinates (n, dimensions) to covariates (n, k), which shift the
            scores. It is called for the samples, the field's places and later observations.
        latlon, threads, progress
            As for `RandomField`.

        Warns
        -----
        AccuracyWarning
            If the samples are very few or show no spatial correlation, if a site is far off, if a
            value looks like a code such as -9999, or if the whole field is far from the samples.

        Examples
        --------
        >>> sites = np.random.default_rng(1).uniform(0, 100, (500, 2))
        >>> truth = vr.kernels.Exponential(10, nugget=0.2)
        >>> zinc = np.exp(vr.RandomField(stats.norm(), truth, points=sites).sample(rng=1))
        >>> f = vr.RandomField.from_data(sites, zinc, grid=(np.arange(100), np.arange(100)))
        >>> bool(abs(f.kernel(5) - truth(5)) < 0.15), f.given(sites, zinc).sample(rng=1).shape
        (True, (100, 100))
        """
        with progress_bar(progress, "RandomField.from_data", 2) as bar:
            samples = read_samples(sites, values, grid, points, latlon)
            fit = fit_samples(samples, kernel, marginal, trend, as_threads(threads), bar)
            if bar is not None:
                bar.show(2)
        field = cls.__new__(cls)
        field._trend, field._variograms = fit.trend, fit.variograms
        field._name = _only_name(samples.labels)
        where, own = samples.field_sites, fit.native_trend
        field._build(fit.marginals, fit.terms, where, "copula", "raise", threads, progress, own)
        return field

    def _build(
        self,
        given: Marginals,
        terms: Terms,
        sites: Sites,
        kind: str,
        on_infeasible: str,
        threads: int | None,
        progress: bool | None,
        trend: _core.FieldTrend | None = None,
    ) -> None:
        count = terms.variables
        self._terms, self._sites, self._kind = terms, sites, kind
        self._laws = Laws.of(given.items * (count // len(given.items)))
        labels = given.labels.for_draws(False)
        self._labels = labels if count > 1 else Labels(categories=labels.categories)
        options = _core.FieldOptions(
            as_kind(kind, FieldKind),
            as_policy(on_infeasible),
            sites.latlon,
            sites.periodic,
            self._labels.texts(),
        )
        if trend is not None:
            trend.add_to(options)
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
        for message in self._native.warnings:
            warn_caller(message)
        if cause := self._native.cause_of_error(self._threads):
            warn_caller(
                f"This field misses its kernel by up to {self.max_error:.2g}. The nearest was "
                "taken, and corr says what it attains. " + cause
            )

    def corr(self, distances: ArrayLike) -> Any:
        """The correlations that the field really has at these distances.

        If the kernel has a length for each axis, distances are along the first length. At a
        distance that no two of the field's points have, the result differs from the kernel by as
        much as it does at the nearest distance that some have. Where a grid misses its kernel, the
        miss at one distance may vary with the direction, and this gives that of one direction.

        Several variables add two last axes, for the variable here and the one at that distance.
        With `latlon`, distances are chords in kilometres.
        """
        given, count = as_real_array("distances", distances), self._terms.variables
        values = np.empty((count, count, *given.shape))
        values[...] = given
        for i, j in zip(*np.tril_indices(count), strict=True):
            self._native.corr(i, j, values[i, j, ...].reshape(-1))
            values[j, i] = values[i, j]
        return np.moveaxis(values, (0, 1), (-2, -1)) if count > 1 else values[0, 0]

    def given(
        self, points: Any, values: Any, error: Any = None, *, threads: int | None = None
    ) -> "ConditionalField":
        """The field that has these values at these points, which may be on the grid or off it.

        Parameters
        ----------
        points
            A row of coordinates for each of up to 200,000 observations.
        values
            For each point a number, a category, or ``(low, high)`` with None for an open end. NaN
            or None is a value that was not observed. For several variables: a table or dict with
            some of them by name, or a row with all. A value that has a probability of its own, such
            as the 0 of a dry gauge, only confines the Gaussian field to the range that gives it.
        error
            The standard deviation of the values' errors, in their units: one number, one for each
            point, or a dict or table by variable. It is exact for a normal marginal, and otherwise
            linearised at the reading.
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
            any place in the field, if a value is beyond an empirical marginal, or if the Markov
            chain for many intervals mixes poorly.

        Examples
        --------
        >>> f = vr.RandomField(stats.gamma(2), vr.kernels.Matern(5, 1.5), grid=np.arange(50))
        >>> f.given([10, 20.5], [4.0, 0.5]).sample(3, rng=1)[:, 10]
        array([4., 4., 4.])
        """
        count = self._terms.variables
        observations = Observations.of(
            self._sites, self._labels, count, points, values, error, self._name
        )
        return ConditionalField(self, observations, threads)

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """Draw a sample, and target against attained correlation, and return the Axes.

        There is one for each of the first five variables, and a last one for the correlations.
        After `from_data`, the last has the samples' variogram beside the fit.
        """
        return self._plot(axes, rng, self, None)

    def _native_function(self) -> Any:
        if self._trend is not None and self._trend.covariates is not None:
            return _core.FieldTrend(self._trend.covariates)
        return self._own_function() and field_kernel(self._kernel, self._sites.dimensions)

    def _own_function(self) -> Any:
        return self._kernel if isinstance(self._kernel, UserFunction) else None

    def _annotations(self) -> State:
        own = self._sites.annotations() | self._terms.annotations()
        if self._name is not None:
            own["variable"] = self._name
        if self._variograms:
            own["variograms"] = list(self._variograms)
        if self._trend is not None:
            own["covariates"] = list(self._trend.names)
        return super()._annotations() | own

    def _annotate(self, state: State, *, for_file: bool) -> None:
        super()._annotate(state, for_file=for_file)
        if self._trend is not None and not for_file:
            state["annotations"]["trend"] = self._trend.covariates

    def _read(self, state: State) -> None:
        super()._read(state)
        self._terms = Terms.of_state(state)
        self._trend, self._variograms = FittedTrend.of_state(state), variograms_of_state(state)
        self._sites, self._kind = Sites.of_state(state), state["kind"]
        name = state.get("annotations", {}).get("variable")
        self._name = name if isinstance(name, str) else None

    def _check_annotations(self) -> None:
        count, labels = self._terms.variables, self._labels
        if len(labels.names or range(count)) != count or len(labels.categories) not in (
            0,
            1,
            count,
        ):
            raise ValueError(f"Its labels are not those of {summary.counted(count, 'variable')}.")

    def _summary(self) -> Iterator[str]:
        count = self._terms.variables
        names = summary.variable_names(self._labels, count) if count > 1 else ["value"]
        yield from summary.marginal_lines(self._laws.descriptions, self._labels, names)
        yield from site_lines(self._where(), self._sites)
        yield from self._trend.lines(names) if self._trend else ()
        yield from kernel_lines(self._terms, names)
        distances = self._reach() * np.array([0, 0.05, 0.1, 0.25, 0.5, 1])[int(count == 1) :]
        along = " along the first length" * (self._terms.directed() is not None)
        title = f"Correlations ({self._kind}){along}{', by kilometres' * self._sites.latlon}"
        target = self._terms.along(distances)
        attained = self.corr(distances).reshape(target.shape)
        yield from correlation_lines(title, distances, target, attained, names)

    def __repr__(self) -> str:
        terms = self._terms
        variables = f"{terms.variables} variables, " * (terms.variables > 1)
        kernel = f"{len(terms.kernels)} terms" if len(terms.kernels) > 1 else repr(self._kernel)
        return (
            f"RandomField({self._where()}, {variables}{kernel}, kind={self._kind!r}, "
            f"max_error={self.max_error:.2g})"
        )
