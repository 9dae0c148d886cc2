"""A `Norta`'s target as the core takes it, and the words for what the model misses of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.labels import Labels
from variates._inputs.targets import as_target, worst_pair
from variates._marginals.given import Marginals
from variates._marginals.native import uncorrelated
from variates._marginals.tables import HEAVY_TAIL_ADVICE, NOTICEABLE
from variates._vectors import factor_models
from variates._vectors.copulas import Copula
from variates._vectors.frailty_targets import no_target


def core_target(
    corr: Any,
    cov: Any,
    given: Marginals,
    kind: str,
    copula: Copula | None,
    *,
    needs_matrix: bool,
    takes_nearest: bool,
) -> tuple[_core.Target, int, frozenset[int]]:
    """With the number of variables, and the positions of the marginals that need no variance."""
    factors = factor_models.as_native_factors(
        corr if cov is None else None, given, needs_matrix=needs_matrix, takes_nearest=takes_nearest
    )
    if factors is not None:
        spared = factor_models.unlinked(factors, given.count) if kind == "pearson" else frozenset()
        return factors.as_target(), factors.size, spared
    if (target := no_target(corr, cov, copula, given.count)) is not None:
        return target, given.count or 0, frozenset(range(given.count or 0))
    matrix, is_covariance = as_target(corr, cov, given.count, given.labels)
    spared = frozenset() if is_covariance else uncorrelated(matrix, given.count)
    return _core.Target(matrix, is_covariance), len(matrix), spared


def misses(
    native: _core.Norta, allowed: Any, labels: Labels, copula: Copula | None
) -> Iterator[str]:
    """The warnings of a model that was asked for with `copula`. `allowed` may be a matrix."""
    if native.factors is not None:
        yield from factor_models.misses(native, allowed, labels, copula)
        return
    is_missed = np.abs(native.target - native.corr) > allowed
    if is_missed.any():
        cause = (
            f"No {copula or 'Gaussian copula'} gives these marginals the whole target, so "
            "the nearest was taken. variates.match can often reach such a target."
            if native.repaired
            else "Either the target is out of these marginals' reach, or this solver is too coarse "
            "for them. variates.match gets as close as any sample can."
        )
        pair = worst_pair(np.where(is_missed, native.target, np.nan), native.corr, labels)
        yield f"In this model {pair}. {cause}"
    yield from tail_doubts(native, labels)


def tail_doubts(native: _core.Norta, labels: Labels) -> Iterator[str]:
    """The warning, if any, of a correlation that depends on too heavy a tail."""
    errors = native.tail_errors
    if errors is None or errors.max() <= NOTICEABLE:
        return
    i, j = (labels.quoted(k) for k in sorted(divmod(int(errors.argmax()), len(errors))))
    yield (
        f"In this model the correlation of columns {i} and {j} may be off by "
        f"{errors.max():.2g}, as it depends on a tail further out than its quantiles can be "
        f"followed. {HEAVY_TAIL_ADVICE}"
    )
