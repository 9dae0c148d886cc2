"""Warnings about the tables from which a model draws its marginals."""

import warnings

import numpy as np

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.labels import Labels

# The error in a correlation that is worth a warning.
NOTICEABLE = 1e-3

HEAVY_TAIL_ADVICE = 'Truncate the law, or use rank correlation instead: kind="spearman".'


class Tables(_core.MarginalList):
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

    def warn_if_noisy(self, labels: Labels, count: int, stacklevel: int) -> None:
        errors = self.table_errors()
        if errors.max() > 1e-10:
            warnings.warn(
                f"Marginal {labels.quoted(int(np.argmax(errors)) % count)} has a noisy quantile "
                f"function, so it is followed only to {errors.max():.0e} in probability, not "
                "1e-10. If that matters, pass an object with a more accurate ppf.",
                AccuracyWarning,
                stacklevel=stacklevel + 1,
            )
