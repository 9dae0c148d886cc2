"""The correlation matrix of observations."""

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats


def correlation_of(columns: Floats, kind: str, threads: int) -> Floats:
    """Of finite columns. One that doesn't vary counts as uncorrelated."""
    if kind == "kendall":
        return _core.sample_kendall(columns, threads)
    corr = np.eye(columns.shape[1])
    varying = np.flatnonzero((columns != columns[:1]).any(axis=0))
    if len(varying) > 1:
        values = columns[:, varying]
        if kind == "spearman":
            from scipy import stats

            values = stats.rankdata(values, axis=0)
        # An exact scaling, as sums and squares of very large or small values would leave the range.
        values = np.ldexp(values, -np.frexp(np.abs(values).max(axis=0))[1])
        corr[np.ix_(varying, varying)] = np.corrcoef(
            values - np.median(values, axis=0), rowvar=False
        )
    return corr
