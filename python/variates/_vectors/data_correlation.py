"""The correlation matrix of observations."""

from itertools import combinations

import numpy as np

from variates._inputs.arguments import Floats


def correlation_of(columns: Floats, kind: str) -> Floats:
    """Of finite columns. One that doesn't vary counts as uncorrelated."""
    from scipy import stats

    corr = np.eye(columns.shape[1])
    varying = np.flatnonzero((columns != columns[:1]).any(axis=0))
    if kind == "kendall":
        for i, j in combinations(varying, 2):
            corr[i, j] = corr[j, i] = stats.kendalltau(columns[:, i], columns[:, j]).statistic
    elif len(varying) > 1:
        values = columns[:, varying]
        if kind == "spearman":
            values = stats.rankdata(values, axis=0)
        # An exact scaling, as sums and squares of very large or small values would leave the range.
        values = np.ldexp(values, -np.frexp(np.abs(values).max(axis=0))[1])
        corr[np.ix_(varying, varying)] = np.corrcoef(
            values - np.median(values, axis=0), rowvar=False
        )
    return corr
