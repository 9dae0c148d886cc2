"""Warnings that a matched sample meets its target, but that its heavy tails may mislead."""

import warnings

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.labels import Labels
from variates._marginals.given import Marginals
from variates._marginals.native import Use, is_whole_list, to_native

# The share of a tail's mean, counted from the median, that may be lost unannounced.
_NOTICEABLE_LOSS = 0.1


def warn_of_leverage(report: _core.MatchReport, rows: int, labels: Labels) -> None:
    if (found := report.leverage) is None:
        return
    column, other = labels.quoted(found.column), labels.quoted(found.other)
    warnings.warn(
        f"A few rows carry the Pearson correlation of columns {column} and {other}: {found.rows} "
        f"of the {rows} hold {found.variance_share:.0%} of the variance of column {column}. It is "
        f"{report.corr[found.column, found.other]:.2f}, but their rank correlation is about "
        f'{found.spearman:.2f}. To set the dependence of all the rows, pass kind="spearman".',
        AccuracyWarning,
        stacklevel=3,
    )


def warn_of_lost_tails(
    given: Marginals, natives: _core.MarginalList, rows: int, threads: int
) -> None:
    """`natives` need be right only at the middles of the strata."""
    suspects = {natives[k].address: k for k in reversed(_core.may_lose_tails(natives, rows))}
    for k in sorted(suspects.values()):
        name = f"Marginal {given.labels.quoted(k)}"
        try:
            use = Use(needs_variance=False, threads=threads)
            whole = (
                natives[k] if is_whole_list(natives[k]) else to_native(name, given.items[k], use)
            )
        except ValueError:
            loss, remedy = _core.tail_loss(natives[k], rows, reach=1), "Use more rows."
        else:
            loss = _core.tail_loss(whole, rows, reach=min(1e-9, 0.1 / rows))
            remedy = "Pass scramble=True for random values within the strata, or use more rows."
        if loss.share > _NOTICEABLE_LOSS:
            warnings.warn(
                f"{name} has a tail that its quantiles at (k + 0.5) / {rows} understate, with "
                f"every rng: the {loss.rows} {'largest' if loss.is_upper else 'smallest'} have the "
                f"mean {loss.grid_mean:.4g}, where that part of the law has about "
                f"{loss.true_mean:.4g}. {remedy}",
                AccuracyWarning,
                stacklevel=3,
            )
            return
