"""Slow, obvious versions of a series that is given its totals."""

import numpy as np


def summing(starts, length, count=1):
    """The matrix that takes a flattened path to its totals, period by period."""
    period = np.searchsorted(starts, np.arange(length), "right") - 1
    return np.kron(period == np.arange(len(starts))[:, None], np.eye(count))


def given_sums(mean, cov, sums, totals):
    """The mean and covariance of a normal vector, given ``sums @ x``. NaN is not given."""
    sums, totals = sums[~np.isnan(totals)], totals[~np.isnan(totals)]
    gain = np.linalg.solve(sums @ cov @ sums.T, sums @ cov).T
    return mean + gain @ (totals - sums @ mean), cov - gain @ sums @ cov
