"""One sample that itself has the target correlation."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, RngLike, as_choice, as_flag, as_size, as_threads
from variates._inputs.labels import Labels
from variates._inputs.table import Table
from variates._inputs.targets import Kind, as_target, worst_pair
from variates._marginals.empirical import count_observations
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._vectors.copulas import Copula, as_copula, copula_of, native_copula
from variates._vectors.frailty_targets import no_target, warn_of_changed_tail
from variates._vectors.heavy_tails import warn_of_leverage, warn_of_lost_tails
from variates._vectors.iteration import Iteration
from variates._vectors.match_result import MatchResult, ReorderResult

# The share by which a variance may miss `cov` unannounced. Data are known to have sampling noise.
_VARIANCE_MISS = 0.05
_DATA_VARIANCE_MISS = 0.25


def match(
    marginals: Any,
    corr: Any = None,
    *,
    size: int | float,
    cov: Any = None,
    kind: Kind | Literal["copula"] = "pearson",
    copula: Copula | None = None,
    transform: Literal["transport", "cholesky"] = "transport",
    init: Literal["gaussian", "independent"] = "gaussian",
    tol: float | None = None,
    max_iter: int = 30,
    on_infeasible: Literal["raise", "nearest"] = "raise",
    scramble: bool = False,
    keep_dtypes: bool = False,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> MatchResult:
    """Make a sample with the given marginals whose own correlation matrix is the target.

    Each column holds its marginal's quantiles at ``(k + 0.5) / size``, in an order that is found by
    iteration. The rows are therefore slightly dependent, as in a Latin hypercube.

    Parameters
    ----------
    marginals
        A list or dict of marginals, or one for every column. A marginal is a frozen or new-style
        SciPy distribution, a 1-D array of observations, an `Empirical`, or any object with ``ppf``.
        A table or 2-D array stands for the observations in its columns.
    corr
        The target matrix, or one number for every pair. Any labels are aligned by name. To
        state only some pairs, pass ``{(a, b): value}``, or a matrix with NaN for the others.
    size
        The number of rows.
    cov
        A covariance matrix in place of `corr`. Its diagonal must agree with the marginals.
    kind
        The kind of correlation: ``"pearson"``, which needs finite variances, ``"spearman"``,
        ``"kendall"``, or ``"copula"`` for the copula's own matrix.
    copula
        One from `variates.copulas`, for a sample whose extremes come together. By default, the
        Gaussian copula. An Archimedean one with no ``theta`` gets the one that suits the target
        best. With a ``theta`` it needs no target: its own correlations are then matched.
    transform
        The linear step. ``"cholesky"`` is the published one, and less accurate.
    init
        The starting order: that of a correlated normal sample, or shuffled.
    tol
        Stop once no entry is further than this from its target, and warn if that never happens.
        None aims at 1e-4 and warns only above 0.01. 0 runs all `max_iter` iterations, silently.
    max_iter
        The most iterations to run.
    on_infeasible
        For a target that no distribution can meet: raise `InfeasibleError`, or get as close as
        possible.
    scramble
        Whether each value is a random quantile from its stratum, between ``k / size`` and
        ``(k + 1) / size``, as in SciPy's ``LatinHypercube``. Means are then unbiased, where the
        middles of the strata understate a heavy tail.
    keep_dtypes
        Whether booleans, and ordered categories that are numbers, come back as such and not as
        floats. Beside a category that is no number, they always do.
    rng
        None, an integer, a ``SeedSequence`` or a ``Generator``.
    threads
        By default, all usable CPUs. It never changes the result.
    progress
        Whether to show a bar. By default, one appears on a terminal after two seconds.

    Examples
    --------
    >>> marginals = {"rain": stats.gamma(0.8), "storms": stats.poisson(2)}
    >>> r = vr.match(marginals, 0.6, size=100_000, rng=1)
    >>> r.sample.corr().round(3)
            rain  storms
    rain     1.0     0.6
    storms   0.6     1.0
    """
    settings = _Settings(
        tol, max_iter, on_infeasible, rng, threads, progress, kind, transform, init, copula
    )
    given = Marginals.of(marginals)
    labels = given.labels.for_draws(keep_dtypes)
    target, count, covariance = _as_core_target(corr, cov, given.count, given.labels, copula)
    rows = as_size(size, 8 * count)
    _core.check_size(rows, count, reordering=False)
    scramble = as_flag("scramble", scramble)
    use = Use(kind == "pearson", as_threads(threads), None if scramble else rows)
    with settings.native("match", given.labels, scramble) as options:
        natives = to_natives(given, use)
        sample = np.empty((rows, count), order="F")
        report = _core.match_into(sample, natives, target, options)
    settings.warn_of_miss(report, rows, given.labels)
    if tol != 0:
        warn_of_leverage(report, rows, given.labels)
        warn_of_changed_tail(report, given.labels)
        if not scramble:
            warn_of_lost_tails(given, natives, rows, use.threads)
    if covariance is not None:
        allowed = [_VARIANCE_MISS + 1 / count_observations(item) for item in given.items]
        settings.warn_of_variances(report, covariance, np.array(allowed), rows, given.labels)
    return MatchResult(labels.rows(sample), **_fields(report, given.labels))


def reorder(
    data: Any,
    corr: Any = None,
    *,
    cov: Any = None,
    kind: Kind | Literal["copula"] = "pearson",
    copula: Copula | None = None,
    transform: Literal["transport", "cholesky"] = "transport",
    init: Literal["gaussian", "independent", "given"] = "gaussian",
    tol: float | None = None,
    max_iter: int = 30,
    on_infeasible: Literal["raise", "nearest"] = "raise",
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ReorderResult:
    """Permute each column of `data` so that the columns have the target correlation.

    The result holds exactly the values of `data`, in their dtypes; `data` is left as it is.

    Parameters
    ----------
    data
        A 2-D array, a dict of columns, or a pandas, polars, pyarrow or xarray table, with finite
        values.
    init
        As for `match`, or ``"given"`` to start from the rows as they stand and move them little.
    corr, cov, kind, copula, transform, tol, max_iter, on_infeasible, rng, threads, progress
        As for `match`.

    Examples
    --------
    >>> data = np.random.default_rng(0).lognormal(size=(10_000, 2))
    >>> r = vr.reorder(data, 0.4, rng=1)
    >>> np.corrcoef(r.sample.T).round(3)
    array([[1. , 0.4],
           [0.4, 1. ]])
    """
    settings = _Settings(
        tol, max_iter, on_infeasible, rng, threads, progress, kind, transform, init, copula
    )
    table = Table(data, rows_matter=init == "given")
    target, _, covariance = _as_core_target(corr, cov, table.count, table.labels, copula)
    _core.check_size(table.rows, table.count, reordering=True)
    with settings.native("reorder", table.labels) as options:
        work = table.working_copy()
        indices = np.empty(work.shape, np.int64, order="F")
        report = _core.reorder_in_place(work, indices, target, options)
    settings.warn_of_miss(report, table.rows, table.labels)
    if tol != 0:
        warn_of_leverage(report, table.rows, table.labels)
        warn_of_changed_tail(report, table.labels)
    if covariance is not None:
        settings.warn_of_variances(report, covariance, _DATA_VARIANCE_MISS, table.rows, table.labels)
    sample = table.reordered(work, indices)
    return ReorderResult(sample, **_fields(report, table.labels), indices=indices)


def _as_core_target(
    corr: Any, cov: Any, count: int | None, labels: Labels, copula: Copula | None
) -> tuple[_core.Target, int, Floats | None]:
    """With the number of variables, and the matrix if it is a covariance."""
    if (target := no_target(corr, cov, as_copula(copula), count)) is not None:
        return target, count or 0, None
    matrix, is_covariance = as_target(corr, cov, count, labels)
    return _core.Target(matrix, is_covariance), len(matrix), matrix if is_covariance else None


@dataclass(frozen=True)
class _Settings(Iteration):
    kind: str
    transform: str
    init: str
    copula: object

    @contextlib.contextmanager
    def native(
        self, function: str, labels: Labels, scramble: bool = False
    ) -> Iterator[_core.MatchOptions]:
        kind = as_choice("kind", self.kind, _core.CorrelationKind.__members__)
        transform = as_choice("transform", self.transform, _core.Transform.__members__)
        init = as_choice("init", self.init, _core.Init.__members__)
        copula = native_copula(as_copula(self.copula))
        with self.shared_options(function, labels.texts()) as shared:
            yield _core.MatchOptions(kind, transform, init, *shared, copula, scramble)

    def warn_of_miss(self, report: _core.MatchReport, rows: int, labels: Labels) -> None:
        if rows > 0:
            self.warn_if_short(
                report,
                lambda: worst_pair(report.target, report.corr, labels),
                "more rows, another rng or a milder target",
            )

    def warn_of_variances(
        self, report: _core.MatchReport, cov: Floats, allowed: Any, rows: int, labels: Labels
    ) -> None:
        asked = cov.diagonal()
        with np.errstate(all="ignore"):
            misses = np.where(report.variances > 0, report.variances / asked - 1, 0)
        excess = np.nan_to_num(np.abs(misses) - allowed)
        j = int(excess.argmax())
        if self.tol == 0 or not excess[j] > 0:
            return
        warnings.warn(
            f"Column {labels.quoted(j)} has the variance {report.variances[j]:.4g}, "
            f"{abs(misses[j]):.0%} {'below' if misses[j] < 0 else 'above'} the {asked[j]:.4g} in "
            f"cov, which no order of its {rows} values can change. So the correlations are "
            "matched, but not the covariances. Use more rows, or pass corr.",
            AccuracyWarning,
            stacklevel=3,
        )


def _fields(report: _core.MatchReport, labels: Labels) -> dict[str, Any]:
    return {
        "corr": labels.matrix(report.corr.copy()),
        "target": labels.matrix(report.target.copy()),
        "error": report.error,
        "max_error": report.max_error,
        "history": np.array(report.history),
        "max_error_history": np.array(report.max_error_history),
        "converged": report.converged,
        "copula": copula_of(report.copula),
    }
