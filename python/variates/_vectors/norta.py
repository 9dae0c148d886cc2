"""A distribution that has the target correlation."""

import warnings
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from variates import _core
from variates._draws import as_uniforms, drawing, empty_rows
from variates._errors import AccuracyWarning
from variates._inputs.arguments import RngLike, as_choice, as_threads
from variates._inputs.table import Table
from variates._inputs.targets import as_policy, as_target, worst_pair
from variates._marginals.empirical import of_present_values
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._progress import progress_bar
from variates._vectors.data_correlation import correlation_of
from variates._vectors.solvers import Solver, as_solver

Kind: TypeAlias = Literal["pearson", "spearman", "kendall"]


class Norta:
    """A distribution with the given marginals and correlation, from which to draw independent rows.

    A row is ``F⁻¹(Φ(z))``, column by column, for a normal vector z whose correlation is solved for
    ("normal to anything"). Some valid targets are beyond any such law. Then the nearest one is
    taken, `corr` says what it attains, and an `AccuracyWarning` points to `match`.

    Parameters
    ----------
    marginals, corr, cov, on_infeasible, threads, progress
        As for `match`.
    kind
        The kind of correlation. Ties count by mid-ranks in Spearman's, and as in τ-b in Kendall's.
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

    def __init__(
        self,
        marginals: Any,
        corr: Any = None,
        *,
        cov: Any = None,
        kind: Kind = "pearson",
        solver: Literal["hermite", "quadrature", "monte-carlo", "newton"] | Solver = "hermite",
        on_infeasible: Literal["raise", "nearest"] = "raise",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        native_kind = as_choice("kind", kind, _core.CorrelationKind.__members__)
        policy = as_policy(on_infeasible)
        native_solver, usual_error = as_solver(solver)
        given = Marginals.of(marginals)
        target = _core.Target(*as_target(corr, cov, given.count, given.labels))
        use = Use(kind == "pearson", as_threads(threads))
        self._kind = kind
        self._labels = given.labels
        with progress_bar(progress, "Norta", len(given.items) + 1) as bar:
            self._marginals = to_natives(given, use, bar)
            names = given.labels.texts()
            self._native = _core.Norta(
                self._marginals, target, native_kind, native_solver, policy, names, use.threads
            )
        self._warn_of_rough_tables()
        self._warn_of_miss(usual_error)

    @classmethod
    def from_data(
        cls,
        frame: Any,
        kind: Kind = "pearson",
        *,
        smooth: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A model with the marginals and the correlation of some observations.

        Parameters
        ----------
        frame
            A table, a dict of columns or a 2-D array, of numbers, booleans or ordered categories.
            Values may be missing: each marginal uses all that its column has, and each correlation
            the rows that have both. A pair with fewer than three such rows is left unstated.
        smooth
            Whether to draw values between the observed numbers; see `Empirical`.
        kind, threads, progress
            As for `Norta`.
        """
        as_choice("kind", kind, _core.CorrelationKind.__members__)
        table = Table(frame, rows_matter=True)
        empirical = of_present_values(table, smooth)
        marginals = Marginals(empirical, table.labels, len(empirical))
        data = table.working_copy()
        target = correlation_of(data, kind, as_threads(threads))
        # Smoothing can move a bound slightly past the data's own correlation, and correlations
        # from different rows need not fit together.
        return cls(
            marginals,
            target,
            kind=kind,
            on_infeasible="nearest",
            threads=threads,
            progress=progress,
        )

    @property
    def kind(self) -> str:
        """The kind of correlation that `target` and `corr` are."""
        return self._kind

    @property
    def target(self) -> Any:
        """The correlation matrix that was asked for."""
        return self._matrix(self._native.target)

    @property
    def corr(self) -> Any:
        """The correlation matrix that the model really has, whichever solver fitted it."""
        return self._matrix(self._native.corr)

    @property
    def gaussian_corr(self) -> Any:
        """The correlation matrix of the underlying normal vector."""
        return self._matrix(self._native.gaussian_corr)

    def sample(
        self,
        size: int | float,
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw `size` independent rows. With one seed, a longer sample starts with the shorter."""
        out = empty_rows(size, len(self._native.target))
        with drawing(len(out), rng, threads, progress) as options:
            self._native.sample_into(out, options)
        return self._labels.rows(out)

    def transform(self, u: Any, *, threads: int | None = None) -> Any:
        """The rows that the uniforms `u` stand for, such as points from ``scipy.stats.qmc``.

        `u` has shape ``(size, n)``. Variable j depends on the first j + 1 columns.
        """
        uniforms = as_uniforms(u, self._labels)
        out = empty_rows(len(uniforms), len(self._native.target))
        self._native.transform_into(out, uniforms, as_threads(threads))
        return self._labels.rows(out)

    def _matrix(self, values: Any) -> Any:
        return self._labels.matrix(values.copy())

    def _warn_of_rough_tables(self) -> None:
        errors = [marginal.table_error for marginal in self._marginals]
        if max(errors) > 1e-10:
            warnings.warn(
                f"Marginal {self._labels.quoted(int(np.argmax(errors)))} has a noisy quantile "
                f"function, so it is followed only to {max(errors):.0e} in probability, not 1e-10. "
                "If that matters, pass an object with a more accurate ppf.",
                AccuracyWarning,
                stacklevel=3,
            )

    def _warn_of_miss(self, allowed: float) -> None:
        native = self._native
        if np.abs(native.target - native.corr).max() <= allowed:
            return
        cause = (
            "No Gaussian copula gives these marginals the whole target, so the nearest was taken. "
            "variates.match can often reach such a target."
            if native.repaired
            else "Either the target is out of these marginals' reach, or this solver is too coarse "
            "for them. variates.match gets as close as any sample can."
        )
        pair = worst_pair(native.target, native.corr, self._labels)
        warnings.warn(f"In this model {pair}. {cause}", AccuracyWarning, stacklevel=3)

    def __getstate__(self) -> tuple[Any, ...]:
        # The tables travel, not the user's distributions, which may not pickle.
        states = {id(marginal): marginal.state() for marginal in self._marginals}
        native = self._native
        fit = native.target, native.gaussian_corr, native.corr, native.repaired
        return self._kind, self._labels, [states[id(m)] for m in self._marginals], fit

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._kind, self._labels, tables, fit = state
        distinct = {id(table): table for table in tables}
        restored = {key: _core.Marginal.restore(table) for key, table in distinct.items()}
        self._marginals = [restored[id(table)] for table in tables]
        self._native = _core.Norta.restore(self._marginals, *fit)

    def __repr__(self) -> str:
        miss = np.abs(self._native.target - self._native.corr).max()
        count = len(self._native.target)
        return f"Norta({count} variables, kind={self._kind!r}, max_error={miss:.2g})"
