"""Tabulated marginals that can be pickled, as the user's distributions may not be."""

import warnings
from typing import Any

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.labels import Labels


class Tables(list[_core.Marginal]):
    """Marginals that are one object stay so."""

    def __reduce__(self) -> tuple[Any, ...]:
        states = {id(marginal): marginal.state() for marginal in self}
        return _restored, ([states[id(marginal)] for marginal in self],)

    def warn_if_rough(self, labels: Labels, count: int, stacklevel: int) -> None:
        """There may be several for each of `count` variables, in turn."""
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
