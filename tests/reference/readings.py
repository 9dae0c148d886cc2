"""Normal vectors given noisy and confined readings, by dense formulas and by rejection."""

import numpy as np


def given_values(cov, known, values, noises=0.0):
    """The mean and covariance of all entries, given noisy values of those at `known`."""
    among = cov[np.ix_(known, known)] + np.diag(np.broadcast_to(noises, len(known)))
    weights = np.linalg.solve(among, cov[known]).T
    return weights @ values, cov - weights @ cov[known]


def left_out(cov, values, rows):
    """The mean and the deviation of each entry, given those of all other rows."""
    means, deviations = np.empty((2, len(values)))
    for row in np.unique(rows):
        others = np.flatnonzero(rows != row)
        mean, left = given_values(cov, others, values[others])
        means[rows == row] = mean[rows == row]
        deviations[rows == row] = np.sqrt(np.diag(left)[rows == row])
    return means, deviations


def within_bounds(rng, cov, bounds, proposals):
    """The proposals whose first entries are within the bounds. Equal bounds are a value."""
    exact = np.flatnonzero(bounds[:, 0] == bounds[:, 1])
    confined = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    mean, left = given_values(cov, exact, bounds[exact, 0])
    values, vectors = np.linalg.eigh(left)
    draws = mean + rng.normal(size=(proposals, len(cov))) @ (vectors * values.clip(0) ** 0.5).T
    own = draws[:, confined]
    return draws[((own >= bounds[confined, 0]) & (own <= bounds[confined, 1])).all(axis=1)]


def classes(scores, cuts):
    """The bounds of each score's class."""
    edges = np.array([-np.inf, *cuts, np.inf])
    above = np.searchsorted(edges, scores)
    return np.column_stack([edges[above - 1], edges[above]])
