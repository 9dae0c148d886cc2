"""A smooth year through stated marginals, and the warning where they allow none."""

from collections.abc import Sequence

import numpy as np

from variates import _core
from variates._errors import warn_caller
from variates._series.seasons import Seasons


def stated_drift(
    tables: Sequence[_core.Marginal], seasons: Seasons, name: str, threads: int
) -> _core.SeasonalDrift:
    """`tables` are those of the variable `name`, one for each season."""
    shape = seasons.parts, seasons.period, seasons.year_days
    drift, steps, misses = _core.drift_through(tables, *shape, threads)
    for sizes, fault in (steps, "jumps by {:.3g} at the start of"), (misses, "is off by {:.3g} in"):
        if count := int(np.count_nonzero(sizes)):
            worst = int(np.abs(sizes).argmax())
            others = f", and by no more in {count - 1} more of the seasons" * (count > 1)
            warn_caller(
                f"The mean of variable {name} {fault.format(sizes[worst, 0])} "
                f"{seasons.names[worst]}{others}. Its marginals can't be moved far enough without "
                "taking values that they don't have. State marginals that differ less, or pass "
                '"month" in place of "year" to keep each month\'s as it is.'
            )
    return drift[0]
