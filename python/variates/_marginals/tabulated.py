"""A law that is known only by its table."""

from typing import Any

from variates import _core
from variates._marginals.own_law import OwnLaw


class Tabulated(OwnLaw):
    """The table from which a model draws one variable. Models make these; you don't.

    It stands for a marginal that was your own object, once the model has been saved and loaded.
    It serves as a marginal of other models, which use the table as it is.

    Its methods describe the table, which ends where the law's tails were no longer needed. So one
    that was made for rank correlations has a finite `mean` and `var`, whatever the law had.
    Otherwise those are infinite if the law's are, and NaN if the table ends too soon to tell.
    """

    __module__ = "variates"

    def __init__(self, native: _core.Marginal) -> None:
        if not isinstance(native, _core.Marginal):
            raise TypeError(
                "A Tabulated comes from a model's marginals, and is not made directly. Pass your "
                "own law to the model instead."
            )
        self._native = native

    @property
    def _table(self) -> _core.Marginal:
        return self._native

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (_core.marginal_state(self._native),)

    def __repr__(self) -> str:
        low, median, high = self.ppf([0.05, 0.5, 0.95])
        kind = "discrete, " if self._native.is_discrete else ""
        return f"Tabulated({kind}median {median:.6g}, 90% from {low:.6g} to {high:.6g})"


def _unpickled(state: dict[str, Any]) -> Tabulated:
    return Tabulated(_core.restore_marginal(state))
