"""Dense restricted maximum likelihood, and leaving one out."""

import numpy as np
from scipy import linalg, optimize


def covariance(kernel, sites):
    """Each row has its own nugget, also at a repeated site. Variables are the slower axis."""
    sites = np.reshape(sites, (len(sites), -1))
    offsets = sites[:, None] - sites
    total = 0
    for weights, each in kernel if isinstance(kernel, list) else [([[1]], kernel)]:
        matrix = each.at(offsets)
        matrix[~(sites[:, None] != sites).any(axis=-1)] = 1 - each.nugget
        np.fill_diagonal(matrix, 1)
        total = total + np.kron(np.asarray(weights), matrix)
    return total


def draw(rng, kernel, sites):
    """A column of scores for each variable."""
    matrix = covariance(kernel, sites)
    scores = np.linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix))) @ rng.normal(size=len(matrix))
    return scores.reshape(-1, len(sites)).T


def restricted(matrix, scores, design=None):
    """The log-likelihood, and the coefficients by generalised least squares."""
    design = np.ones((len(scores), 1)) if design is None else design
    lower = np.linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix)))
    white = linalg.solve_triangular(lower, np.column_stack([scores, design]), lower=True)
    y, x = white[:, 0], white[:, 1:]
    coefficients = np.linalg.lstsq(x, y, rcond=None)[0]
    misfit = np.sum((y - x @ coefficients) ** 2) + np.linalg.slogdet(x.T @ x)[1]
    return -np.log(np.diag(lower)).sum() - misfit / 2, coefficients


def most_likely(matrix_of, start, scores, design=None):
    """The parameters of `matrix_of` at the top, and the log-likelihood there."""
    found = optimize.minimize(
        lambda x: -restricted(matrix_of(*x), scores, design)[0],
        start,
        method="Nelder-Mead",
        options={"xatol": 0.01, "fatol": 0.005},
    )
    return found.x, -found.fun


def left_out(matrix, scores):
    """Each score's error when it is kriged from the others, and that error's deviation."""
    precision = np.linalg.inv(matrix)
    return precision @ scores / np.diag(precision), np.diag(precision) ** -0.5
