"""Tabulated marginals that can be pickled, as the user's distributions may not be."""

import warnings
from typing import Any

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats
from variates._inputs.labels import Labels

# The error in a correlation that is worth a warning.
NOTICEABLE = 1e-3

HEAVY_TAIL_ADVICE = 'Truncate the law, or use rank correlation instead: kind="spearman".'

# Where a table lumps the rest of a tail: the square of that normal score, halved.
_LUMP_DEPTH = 690


class Tables(list[_core.Marginal]):
    """Marginals that are one object stay so."""

    def __reduce__(self) -> tuple[Any, ...]:
        states = {id(marginal): marginal.state() for marginal in self}
        return _restored, ([states[id(marginal)] for marginal in self],)

    def warn_if_rough(self, labels: Labels, count: int, stacklevel: int) -> None:
        """There may be several for each of `count` variables, in turn."""
        self.warn_if_noisy(labels, count, stacklevel + 1)
        errors = [sum(marginal.tail_shares) for marginal in self]
        if max(errors) > 2 * NOTICEABLE:
            warnings.warn(
                f"Marginal {labels.quoted(int(np.argmax(errors)) % count)} has so heavy a tail "
                f"that its Pearson correlations may be off by {max(errors):.2g} of their values. "
                f"{HEAVY_TAIL_ADVICE}",
                AccuracyWarning,
                stacklevel=stacklevel + 1,
            )

    def tail_errors(self, corr: Floats, gaussian: Floats | float) -> Floats | None:
        """By how much far tails may put each Pearson correlation off; None if they can't.

        `gaussian` holds the correlations of the scores, or is 1 if extremes come together anyway.
        """
        distinct = {id(marginal): marginal for marginal in self}
        shares = {key: marginal.tail_shares for key, marginal in distinct.items()}
        if not any(map(any, shares.values())):
            return None
        misjudged, lumped = np.resize([shares[id(marginal)] for marginal in self], (len(corr), 2)).T
        closeness = np.maximum(np.abs(gaussian), 0.5)
        # Two scores that far out come together with a chance below this exponential. The lumps'
        # shares are already a quarter of the whole.
        meeting = np.minimum(4 * np.exp(-_LUMP_DEPTH * (1 - closeness) / (1 + closeness)), 1)
        errors: Floats = np.abs(corr) * np.add.outer(misjudged, misjudged) / 2
        errors += meeting * np.sqrt(np.outer(lumped, lumped))
        errors[(corr == 0) | (np.abs(corr) > 1 - 1e-9)] = 0
        return errors

    def warn_if_noisy(self, labels: Labels, count: int, stacklevel: int) -> None:
        errors = [marginal.table_error for marginal in self]
        if max(errors) > 1e-10:
            warnings.warn(
                f"Marginal {labels.quoted(int(np.argmax(errors)) % count)} has a noisy quantile "
                f"function, so it is followed only to {max(errors):.0e} in probability, not 1e-10. "
                "If that matters, pass an object with a more accurate ppf.",
                AccuracyWarning,
                stacklevel=stacklevel + 1,
            )


def _restored(states: list[Any]) -> Tables:
    distinct = {id(state): state for state in states}
    made = {key: _core.Marginal.restore(state) for key, state in distinct.items()}
    return Tables(made[id(state)] for state in states)
