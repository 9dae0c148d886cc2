"""A distribution that has the target correlation."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from variates import _core
from variates._draws import as_uniforms, empty_rows
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, RngLike, as_choice, as_threads
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_named_vector, as_rows
from variates._inputs.targets import Kind, as_policy
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._marginals.tables import Tables
from variates._models import summary
from variates._models.check_report import CheckReport
from variates._models.latent import LatentModel, State, sampled_rows
from variates._models.laws import Laws
from variates._progress import progress_bar
from variates._vectors import data_fits, factor_models, norta_targets
from variates._vectors.aggregate import Aggregate, aggregate
from variates._vectors.check import check
from variates._vectors.conditional import Conditional, as_ranges
from variates._vectors.copulas import Copula, as_copula, copula_of, native_copula
from variates._vectors.factors import Factors
from variates._vectors.solvers import Solver, as_solver


@dataclass(frozen=True)
class _Observed(Marginals):
    """The columns of a table, with the standard errors of their correlations."""

    errors: Floats


class Norta(LatentModel, state_type="Norta"):
    """A distribution with the given marginals and correlation, from which to draw independent rows.

    A row is ``F⁻¹(Φ(z))``, column by column, for a normal vector z whose correlation is solved for
    ("normal to anything"). Some valid targets are beyond any such law. Then the nearest one is
    taken, `corr` says what it attains, and an `AccuracyWarning` points to `match`.

    Parameters
    ----------
    marginals, corr, cov, on_infeasible, keep_dtypes, threads, progress
        As for `match`. For thousands of variables, up to a million, `corr` is one number or
        `Factors`. No matrix over the variables is then made.
    kind
        The kind of correlation. Ties count by mid-ranks in Spearman's, and as in τ-b in Kendall's.
        With ``"copula"``, `corr` is the copula's own matrix.
    copula
        One from `variates.copulas`; by default, the Gaussian copula.
    solver
        ``"hermite"`` is the fastest and the most accurate. The published ones are
        ``"quadrature"``, ``"monte-carlo"`` and ``"newton"``; to set their options, pass a
        `QuadratureSolver`, `MonteCarloSolver` or `NewtonSolver`.

    Examples
    --------
    >>> m = vr.Norta([stats.lognorm(0.8), stats.lognorm(0.8)], 0.7)
    >>> round(float(m.gaussian_corr[0, 1]), 6)
    0.761043
    >>> m.sample(1000, rng=1).shape
    (1000, 2)
    """

    __module__ = "variates"

    _scores: data_fits.Scores | None = None

    def __init__(
        self,
        marginals: Any,
        corr: Any = None,
        *,
        cov: Any = None,
        kind: Kind | Literal["copula"] = "pearson",
        copula: Copula | None = None,
        solver: Literal["hermite", "quadrature", "monte-carlo", "newton"] | Solver = "hermite",
        on_infeasible: Literal["raise", "nearest"] = "raise",
        keep_dtypes: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        native_kind = as_choice("kind", kind, _core.CorrelationKind.__members__)
        policy = as_policy(on_infeasible)
        native_solver, usual_error = as_solver(solver)
        given = factor_models.with_names_of(corr, Marginals.of(marginals))
        asked = as_copula(copula)
        target, self._count, spared = norta_targets.core_target(
            corr,
            cov,
            given,
            kind,
            asked,
            needs_matrix=not isinstance(native_solver, _core.HermiteSolver),
            takes_nearest=on_infeasible == "nearest",
        )
        use = Use(kind == "pearson", as_threads(threads), far_tails=True, uncorrelated=spared)
        self._kind: str = kind
        self._labels = given.labels.for_draws(keep_dtypes)
        with progress_bar(progress, "Norta", len(given.items) + 1) as bar:
            tables = Tables(to_natives(given, use, bar))
            names = given.labels.texts()
            self._core_model = _core.Norta(
                tables,
                target,
                native_kind,
                native_solver,
                policy,
                names,
                use.threads,
                native_copula(asked),
            )
        self._laws = Laws.of(given.items)
        self._copula = copula_of(self._core_model.copula)
        tables.warn_if_noisy(self._labels, len(tables), stacklevel=2)
        noise = 2 * given.errors if isinstance(given, _Observed) else 0
        allowed = np.maximum(usual_error, noise)
        for miss in norta_targets.misses(self._native, allowed, self._labels, asked):
            warnings.warn(miss, AccuracyWarning, stacklevel=2)

    @classmethod
    def from_data(
        cls,
        frame: Any,
        kind: Kind | None = None,
        *,
        marginals: Any = None,
        smooth: bool = False,
        tails: Literal["gpd"] | None = None,
        copula: Copula | str | Sequence[Copula | str] | None = None,
        factors: int | None = None,
        keep_dtypes: bool | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A model with the marginals and the dependence of some observations.

        It warns of a miss only if the data's sampling error can't explain it. That includes a
        copula that plainly misses their joint extremes; `check` shows more.

        Parameters
        ----------
        frame
            A table, a dict of columns or a 2-D array, of numbers, booleans or ordered categories.
            Values may be missing: each marginal uses all that its column has, and each correlation
            the rows that have both. A pair with fewer than three such rows is left unstated.
        kind
            That of `target`, which is the data's correlation. By default it is Pearson's, and the
            model is solved to meet it. If the copula is fitted by likelihood, it is Spearman's by
            default, and only says what `corr` and `max_error` measure. With `factors`, the model's
            kind is ``"copula"``, and its target is the fitted factors.
        marginals
            To use in place of the observed ones, as for `Norta`. A family of SciPy's, such as
            ``stats.lognorm``, is fitted. A dict may name just some of the columns.
        smooth
            Whether to draw values between the observed numbers; see `Empirical`.
        tails
            ``"gpd"`` to draw values beyond the observed numbers too; see `Empirical`. Like
            `smooth`, it does nothing to a column that `marginals` covers. It warns of a tail that
            has no variance.
        copula
            ``"auto"`` fits every family and its mirror image to the ranks by likelihood, and takes
            the best by AIC; see `copula_scores`. A list chooses among its entries in that way. An
            Archimedean copula, such as ``"gumbel"`` or ``vr.copulas.Gumbel()``, gets its likeliest
            θ unless it has one. The default Gaussian copula and a `TCopula` meet the data's
            correlation instead, as does ``"t"``, which fits the degrees of freedom, from 1 to 200.
        factors
            The number of `Factors` to fit by likelihood, under the Gaussian or a t copula. There
            may then be far more columns than rows.
        keep_dtypes
            As for `match`. By default, True if a value is missing.
        threads, progress
            As for `Norta`.

        Examples
        --------
        >>> losses = vr.Norta([stats.lognorm(1)] * 3, copula=vr.copulas.Gumbel(2)).sample(5000, 1)
        >>> copula = vr.Norta.from_data(losses, copula="auto").copula
        >>> type(copula).__name__, round(copula.theta)
        ('Gumbel', 2)
        """

        def make(laws: list[Any], labels: Any, errors: Floats, corr: Any, **options: Any) -> Any:
            observed = _Observed(laws, labels, len(laws), errors)
            return cls(observed, corr, **options, threads=threads, progress=progress)

        request = data_fits.Request.of(kind, copula, factors)
        model: Self = data_fits.fitted(
            make, frame, request, marginals, smooth, tails, keep_dtypes, threads
        )
        return model

    def check(
        self,
        frame: Any,
        rng: RngLike = None,
        *,
        records: int | float = 200,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> CheckReport:
        """Set a table's statistics beside their range in synthetic tables like it.

        Those have as many rows, and the same missing values. The statistics cover the marginals,
        the correlations, and the counts of rows in which high or low extremes come together.

        Parameters
        ----------
        frame
            As for `from_data`; its columns go by name. It need not be the table that the model was
            fitted to. Of a wide one, 2,000 columns and 300 pairs are compared.
        records
            The number of synthetic tables, from 50 to 100,000. With fewer than 200, a right model
            may fail more often than once in 100 times.
        rng, threads, progress
            As for `match`.

        Examples
        --------
        >>> laws = {"wave": stats.gamma(3), "surge": stats.norm()}
        >>> storms = vr.Norta(laws, copula=vr.copulas.Joe(1.5)).sample(3000, rng=1)
        >>> vr.Norta(laws, 0.35).check(storms, rng=2).ok
        False
        >>> vr.Norta.from_data(storms, copula="auto").check(storms, rng=2).ok
        True
        """
        return check(self, frame, rng, records, threads, progress)

    @property
    def copula_scores(self) -> Any:
        """The copulas that `from_data` fitted by likelihood, the best first; or else None.

        It is a DataFrame, or without pandas a structured array. Its columns are ``copula``,
        ``log_likelihood``, ``parameters`` and ``aic``. With more than two variables, the
        log-likelihood is a sum over pairs, and a parameter that they share counts for more than 1.

        Examples
        --------
        >>> x = vr.Norta([stats.expon()] * 2, copula=vr.copulas.Clayton(2)).sample(2000, rng=1)
        >>> vr.Norta.from_data(x, copula="auto").copula_scores.shape
        (9, 4)
        """
        return None if self._scores is None else data_fits.scores_table(self._scores)

    @property
    def kind(self) -> str:
        """The kind of correlation that `target` and `corr` are."""
        return self._kind

    @property
    def copula(self) -> Copula | None:
        """The copula with its parameters, or None for the Gaussian copula."""
        return self._copula

    @property
    def factors(self) -> Factors | None:
        """The correlations of the underlying normal or t vector, if they are held as `Factors`.

        Their factors or groups are numbered, and need not be those of the target.
        """
        native = self._native.factors
        if native is None or not factor_models.has_matrix(self._native):
            return None
        return Factors._of(native, replace(self._labels, categories=()), Labels())

    @property
    def target(self) -> Any:
        """The correlation matrix that was asked for, with NaN for the pairs that were not.

        A model with `factors` makes this matrix, `corr` and `gaussian_corr` only when they are
        asked for, and raises `MemoryError` if they don't fit.
        """
        return self._matrix(self._native.target)

    @property
    def corr(self) -> Any:
        """The correlation matrix that the model really has, whichever solver fitted it."""
        native = self._native
        corr = self._matrix(native.corr)
        # Only stated pairs have been judged, and only this copula lets all of them be unstated.
        if not factor_models.has_matrix(native) and np.isnan(native.target).any():
            for doubt in norta_targets.tail_doubts(native, self._labels):
                warnings.warn(doubt, AccuracyWarning, stacklevel=2)
        return corr

    @property
    def gaussian_corr(self) -> Any:
        """The correlation matrix of the underlying normal or t vector. Other copulas refuse."""
        return self._matrix(self._native.gaussian_corr)

    @property
    def max_error(self) -> float:
        """The largest miss of a stated target, with whatever a heavy tail leaves in doubt."""
        return super().max_error

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        xarray: bool = False,
    ) -> Any:
        """Draw `size` independent rows. With one seed, a longer sample starts with the shorter.

        With `xarray`, they are a ``DataArray`` with the dimensions ``draw`` and ``variable``.
        """
        return sampled_rows(self, size, rng, threads, progress, xarray)

    def aggregate(
        self,
        weights: Any,
        size: int | float,
        rng: RngLike = None,
        tail: float | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Aggregate:
        """The weighted totals of `size` rows, which are never stored, for the study of their tail.

        Parameters
        ----------
        weights
            A number, or one for each variable. Labelled ones go by name. They may be negative or 0.
        size
            From 2 to 2e9. A row takes 16 bytes of memory, or 48 with a `tail`.
        tail
            A probability such as 0.999, to draw by importance for the totals beyond that quantile.
            For the lower tail, pass ``-weights``. Without it, the totals are those of
            ``sample(size, rng) @ weights``.
        rng, threads, progress
            As for `sample`.

        Returns
        -------
        Aggregate
            It gives quantiles, shortfalls and each variable's contribution, with standard errors.

        Examples
        --------
        >>> book = vr.Norta([stats.bernoulli(0.01)] * 100, 0.2, kind="copula")
        >>> book.aggregate(1, 20_000, rng=1, tail=0.999).quantile(0.999).value
        16.0
        """
        return aggregate(self, weights, size, rng, tail, threads, progress)

    def transform(self, u: Any, *, threads: int | None = None) -> Any:
        """The rows that the uniforms `u` stand for, such as points from ``scipy.stats.qmc``.

        `u` has shape ``(size, n)``. Variable j depends on the first j + 1 columns.
        """
        uniforms = as_uniforms(u, self._labels)
        out = empty_rows(len(uniforms), self._count)
        self._native.transform_into(out, uniforms, as_threads(threads))
        return self._labels.rows(out)

    def given(self, conditions: Any, *, threads: int | None = None) -> Conditional:
        """The model in which some variables have given values, or lie in given ranges.

        Parameters
        ----------
        conditions
            A dict from a variable's name or position to a value, or to a closed interval
            ``(low, high)`` with None for an open end.
        threads
            As for `match`.

        Returns
        -------
        Conditional
            Its ``sample`` draws whole rows, the given columns included.

        Examples
        --------
        >>> m = vr.Norta({"rain": stats.gamma(0.8), "wind": stats.weibull_min(2)}, 0.6)
        >>> storms = m.given({"wind": (3, None)}).sample(100_000, rng=1)
        >>> round(float(storms.rain.mean()), 1)
        5.0
        """
        return Conditional(self, as_ranges(conditions, self._labels, self._count), threads)

    def from_normal(self, z: Any, *, threads: int | None = None) -> Any:
        """Map independent standard normals to rows of the model (Nataf's transformation).

        It is ``transform(ndtr(z))``, but keeps its accuracy far in both tails. `z` has a column for
        each variable. A 1-D `z` is one row, and gives one.

        Examples
        --------
        >>> m = vr.Norta([stats.expon(), stats.expon()], 0.5)
        >>> x = m.from_normal([0, 0])  # the medians
        >>> x.round(4), m.to_normal(m.from_normal([1, -2])).round(4)
        (array([0.6931, 0.6931]), array([ 1., -2.]))
        """
        normals, is_one = self._as_points("z", z)
        rows = self._native.from_normal(normals, as_threads(threads))
        return self._labels.vector(rows[0]) if is_one else self._labels.rows(rows)

    def to_normal(self, x: Any, *, threads: int | None = None) -> Floats:
        """Map rows of the model to independent standard normals: the inverse of `from_normal`.

        `x` is one row or a table of them, and the result is an array of its shape. A value that has
        a probability of its own, such as a count, is refused, but for the ties that `logpdf` takes.
        """
        rows, is_one = self._as_points("x", x)
        normals: Floats = self._native.to_normal(rows, as_threads(threads))
        return normals[0] if is_one else normals

    def logpdf(self, x: Any, *, threads: int | None = None) -> Any:
        """The logarithm of the joint density at each row of `x`, or at `x` if it is one row.

        All marginals must be continuous. Outside their support the result is ``-inf``. The ties of
        smoothed observations are spread out, unless one has over a quarter of the probability.
        """
        rows, is_one = self._as_points("x", x)
        values = self._native.logpdf(rows, as_threads(threads))
        return float(values[0]) if is_one else values

    def _as_points(self, name: str, value: Any) -> tuple[Floats, bool]:
        """Its rows, and whether it was a single one."""
        entries = list(value.values()) if isinstance(value, Mapping) else []
        if getattr(value, "ndim", None) == 1 or (entries and all(map(np.isscalar, entries))):
            points, own = as_named_vector(name, value)
            order = self._labels.order_in(name, "entry", own.names)
            points = points if order is None else points[order]
        else:
            points = as_rows(name, value, self._labels)
        if points.ndim not in (1, 2):
            raise ValueError(f"{name} has shape {points.shape}, but must be a row, or 2-D.")
        return np.ascontiguousarray(np.atleast_2d(points), np.float64), points.ndim == 1

    def _matrix(self, values: Any) -> Any:
        return self._labels.matrix(values.copy())

    def _annotations(self) -> State:
        own = {} if self._scores is None else {"copula_scores": list(map(list, self._scores))}
        return super()._annotations() | own

    def _read(self, state: State) -> None:
        super()._read(state)
        self._scores = data_fits.saved_scores(state.get("annotations", {}).get("copula_scores"))
        family, parameters = state["copula"]["family"], state["copula"]["parameters"]
        self._copula = copula_of(
            _core.Copula.named(family, {k: float(v) for k, v in parameters.items()})
        )
        self._kind, self._count = state["kind"], state.get("variables") or len(state["target"])

    def _draw_shape(self) -> tuple[int, ...]:
        return (self._count,)

    def _marginal_laws(self) -> list[Any]:
        laws = super()._marginal_laws()
        return laws * (self._count // len(laws))

    def _summary(self) -> Iterator[str]:
        names, native = summary.variable_names(self._labels, self._count), self._native
        yield from summary.marginal_lines(self._laws.descriptions, self._labels, names)
        yield f"Copula: {self._copula or 'Gaussian'}"
        if native.factors is None:
            yield from summary.correlation_lines(self._kind, native.target, native.corr, names)
        else:
            yield from factor_models.correlation_lines(native, self._kind, names)
        if native.repaired:
            yield "No such copula gives these marginals the whole target, so the nearest was taken."
        if self._scores:
            yield from data_fits.score_lines(self._scores)

    def __repr__(self) -> str:
        count, miss = self._count, self.max_error
        copula = f", copula={self._copula}" if self._copula else ""
        return f"Norta({count} variables, kind={self._kind!r}{copula}, max_error={miss:.2g})"
