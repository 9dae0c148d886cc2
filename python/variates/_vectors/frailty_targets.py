"""What Python says about the targets of Archimedean copulas."""

import warnings
from typing import Any

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.labels import Labels
from variates._vectors.copulas import Archimedean, Copula, copula_of


def no_target(corr: Any, cov: Any, copula: Copula | None, count: int | None) -> _core.Target | None:
    """None unless the target is left to an Archimedean copula."""
    if corr is not None or cov is not None or not isinstance(copula, Archimedean):
        return None
    if copula.theta is None:
        raise ValueError(
            f"Neither corr nor cov was given, and {copula} has no theta. Give it one, or pass a "
            "target to solve it from."
        )
    if count is None:
        raise ValueError(
            f"{copula} with a single marginal and no target leaves the number of variables open. "
            "Pass a list such as [marginal] * 3."
        )
    return _core.no_target(count)


def cause_of_miss(asked: Archimedean, fitted: Copula | None, count: int) -> str:
    """Why a model with the copula that was `asked` for misses its target."""
    if asked.theta is not None:
        return f"{asked} sets every correlation. Leave out either theta or the target."
    if count == 2:
        return f"No such copula reaches that target, and {fitted} is the nearest."
    return (
        f"One parameter can't meet the whole target, and {fitted} is the best by least squares. "
        "A TCopula has an entry for each pair."
    )


def warn_of_changed_tail(report: _core.MatchReport, labels: Labels) -> None:
    if (found := report.changed_tail) is None:
        return
    warnings.warn(
        f"Meeting the target has changed a tail of the sample: {found.count} rows are among both "
        f"the {found.column_rows} {'highest' if found.is_upper else 'lowest'} of column "
        f"{labels.quoted(found.column)} and the {found.other_rows} of column "
        f"{labels.quoted(found.other)}, where {copula_of(report.copula)} expects "
        f"{found.expected:.0f}. To keep the copula's tails, use Norta, or give the copula its "
        'theta, with kind="spearman" and no target.',
        AccuracyWarning,
        stacklevel=3,
    )
