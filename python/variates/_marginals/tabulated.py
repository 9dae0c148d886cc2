"""A law that is known only by its table."""

from typing import Any

from variates import _core
from variates._marginals.native import Use, to_native
from variates._marginals.own_law import TableLaw


class Tabulated(TableLaw):
    """A law as the table from which models draw it. They use that table as it is.

    A marginal that was your own object is one of these once its model has been saved and loaded.

    The methods describe the table, which ends where the law's tails were no longer needed. One from
    a model of rank correlations has a finite `mean` and `var`, whatever the law had. Otherwise
    those are infinite if the law's are, and NaN if neither the table nor its trend can tell.

    Parameters
    ----------
    law
        Any marginal. It is tabulated once, and not kept.

    Examples
    --------
    >>> law = vr.Tabulated(stats.gamma(2))
    >>> law
    Tabulated(median 1.67835, 90% from 0.355362 to 4.74386)
    >>> round(law.var(), 6)
    2.0
    """

    __module__ = "variates"

    def __init__(self, law: Any) -> None:
        use = Use(needs_variance=True, threads=0, far_tails=True, refuses_no_variance=False)
        self._native = law if isinstance(law, _core.Marginal) else to_native("law", law, use)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (_core.marginal_state(self._native),)

    def __repr__(self) -> str:
        low, median, high = self.ppf([0.05, 0.5, 0.95])
        kind = "discrete, " if self._native.is_discrete else ""
        return f"Tabulated({kind}median {median:.6g}, 90% from {low:.6g} to {high:.6g})"


def _unpickled(state: dict[str, Any]) -> Tabulated:
    return Tabulated(_core.restore_marginal(state))
