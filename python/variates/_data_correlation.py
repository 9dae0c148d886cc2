"""The correlation matrix of observations."""

from itertools import combinations

import numpy as np

from variates._arguments import Floats


def correlation_of(columns: Floats, kind: str) -> Floats:
    """Of finite columns. One that doesn't vary counts as uncorrelated."""
    from scipy import stats

    corr = np.eye(columns.shape[1])
    varying = np.flatnonzero(columns.min(axis=0) < columns.max(axis=0))
    if kind == "kendall":
        for i, j in combinations(varying, 2):
            corr[i, j] = corr[j, i] = stats.kendalltau(columns[:, i], columns[:, j]).statistic
    elif len(varying) > 1:
        values = columns[:, varying]
        if kind == "spearman":
            values = stats.rankdata(values, axis=0)
        # Squares of very large or very small values would overflow.
        values = values - np.median(values, axis=0)
        corr[np.ix_(varying, varying)] = np.corrcoef(
            values / np.abs(values).max(axis=0), rowvar=False
        )
    return corr
