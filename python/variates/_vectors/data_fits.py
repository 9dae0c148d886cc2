"""`Norta.from_data`: which way its copula is fitted, and what that fit warns of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from variates import _core
from variates._errors import warn_caller
from variates._inputs.arguments import Floats, as_count, as_threads, brief
from variates._inputs.table import Table
from variates._inputs.targets import as_kind
from variates._marginals.from_data import Fitting, of_columns
from variates._marginals.tables import NOTICEABLE
from variates._models import summary
from variates._models.check_report import as_table
from variates._vectors.copulas import Archimedean, Copula, as_copula, copula_of, native_copula
from variates._vectors.data_correlation import correlation_of, standard_errors
from variates._vectors.factors import Factors

_FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank", "joe")

Candidate: TypeAlias = tuple[str, dict[str, float]]
"""A family, and those of its parameters that are given."""

Scores: TypeAlias = list[tuple[str, float, float]]
"""For each candidate, the best first: the fitted copula, its log-likelihood, and its parameters."""


def _candidate(copula: object, name: str) -> Candidate:
    if copula is None or isinstance(copula, Copula):
        native = native_copula(copula)
        return native.family, native.parameters
    if isinstance(copula, str) and copula in _FAMILIES:
        return copula, {}
    raise (ValueError if isinstance(copula, str) else TypeError)(
        f"{name} {brief(copula)} must be one from vr.copulas, such as vr.copulas.Gumbel(), or one "
        f'of {", ".join(map(repr, _FAMILIES))}. Pass a list of those, or "auto" for all, to have '
        "the likeliest chosen."
    )


@dataclass(frozen=True)
class Request:
    """What is asked of the dependence."""

    kind: str
    copula: Any
    factors: int
    candidates: list[Candidate] | None
    """Those to fit by likelihood, and all if it is empty. None asks for the data's correlations."""

    @classmethod
    def of(cls, kind: str | None, copula: Any, factors: object) -> Self:
        count = 0 if factors is None else as_count("factors", factors, 1)
        candidates: list[Candidate] | None
        if isinstance(copula, str) and copula == "auto":
            candidates = []
        elif isinstance(copula, list | tuple):
            if not copula:
                raise ValueError('copula is empty. List at least one candidate, or pass "auto".')
            candidates = [_candidate(each, "In copula, the candidate") for each in copula]
        else:
            candidates = [_candidate(copula, "copula =")]
            if candidates[0][0] in ("gaussian", "t") and not count:
                candidates = None
        if kind is None:
            kind = "pearson" if candidates is None else "spearman"
        if not (count and isinstance(kind, str) and kind == "copula"):
            as_kind(kind)
        return cls("copula" if count else kind, copula, count, candidates)


def fitted(
    make: Callable[..., Any],
    frame: Any,
    request: Request,
    marginals: Any,
    smooth: bool,
    tails: str | None,
    keep_dtypes: bool | None,
    threads: int | None,
) -> Any:
    """`make` takes the laws, the labels, the target's standard errors, and then as `Norta` does."""
    table = Table(frame, rows_matter=True)
    if not request.factors:
        _core.check_size(0, table.count, reordering=False)
    laws = of_columns(table, marginals, Fitting.of(smooth, tails, request.kind, threads))
    data, workers = table.working_copy(), as_threads(threads)
    keeps = bool(np.isnan(data).any()) if keep_dtypes is None else keep_dtypes

    def model_of(errors: Any, corr: Any, kind: str, copula: Copula | None) -> Any:
        # Smoothing can move a bound slightly past the data's own correlation, and correlations
        # from different rows need not fit together.
        options = {"kind": kind, "copula": copula, "on_infeasible": "nearest", "keep_dtypes": keeps}
        return make(laws, table.labels, errors, corr, **options)

    if request.candidates is None:
        return _matching(model_of, data, request, workers)
    return _likeliest(model_of, data, request, table.labels.texts(), workers)


def _matching(model_of: Callable[..., Any], data: Floats, request: Request, threads: int) -> Any:
    target = correlation_of(data, request.kind, threads)
    errors = standard_errors(data, target)
    if isinstance(request.copula, str) and request.copula == "t":
        copula = copula_of(_core.fit_t_copula(data, threads))
    else:
        copula = as_copula(request.copula)
    model = model_of(errors, target, request.kind, copula)
    if missed := _core.missed_joint_extremes(model._native, data, threads):
        has_warned = np.abs(target - model._native.corr) > np.maximum(2 * errors, NOTICEABLE)
        if not has_warned.any():
            warn_caller(f'{missed} Pass copula="auto" to choose a copula that suits the data.')
    return model


def _likeliest(
    model_of: Callable[..., Any], data: Floats, request: Request, names: list[str], threads: int
) -> Any:
    native, corr, scores, warning = _core.fit_copula(
        data, request.candidates or [], request.factors, names, threads
    )
    copula = copula_of(native)
    # The likelihood has judged the misses already, so the constructor is to warn of none.
    if isinstance(copula, Archimedean):
        model = model_of(np.inf, None, request.kind, copula)
    else:
        own = Factors(corr, threads=threads or None) if request.factors else corr
        model = model_of(np.inf, own, "copula", copula)
    if not request.factors:
        kind = as_kind(request.kind)
        model._core_model = _core.with_observed_target(model._native, data, kind, threads)
        model._kind = request.kind
    model._scores = [(str(copula_of(each) or "Gaussian"), *rest) for each, *rest in scores]
    if warning:
        warn_caller(warning)
    elif missed := _core.missed_joint_extremes(model._native, data, threads):
        if request.factors:
            advice = 'Factors have no one-sided tails, so fit this pair alone with copula="auto".'
        elif request.candidates:
            advice = 'Pass copula="auto" to try all families.'
        elif data.shape[1] > 2:
            advice = "No one family suits all pairs, so fit this pair alone."
        else:
            advice = (
                "As the columns are, no other family is likelier. The model's check shows more."
            )
        warn_caller(f"{missed} {advice}")
    return model


def saved_scores(plain: Any) -> Scores | None:
    """From a model's annotations."""
    if plain is None:
        return None
    try:
        return [(str(name), float(likelihood), float(count)) for name, likelihood, count in plain]
    except (TypeError, ValueError):
        raise ValueError(f"Its copula_scores can't be {brief(plain)}.") from None


def scores_table(scores: Scores) -> Any:
    return as_table(
        {
            "copula": [name for name, _, _ in scores],
            "log_likelihood": [likelihood for _, likelihood, _ in scores],
            "parameters": [count for _, _, count in scores],
            "aic": [2 * (count - likelihood) for _, likelihood, count in scores],
        }
    )


def score_lines(scores: Scores) -> Iterator[str]:
    rows = [
        [name, f"{likelihood: .1f}", f"{count:.3g}", f"{2 * (count - likelihood): .1f}"]
        for name, likelihood, count in scores
    ]
    heads = ["copula", " log-likelihood", "parameters", " AIC"]
    return summary.table("Fitted to the ranks by likelihood, over pairs of columns", [heads, *rows])
