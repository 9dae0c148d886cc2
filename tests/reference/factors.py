"""What pairs of some families attain from their scores' correlations, by formulas for all at once.

Each function takes the parameters of the first variables, those of the second, and `rho`.
"""

import numpy as np
from scipy import stats


def of_lognormals(a, b, rho):
    """Pearson's, under the Gaussian copula."""
    return np.expm1(rho * a * b) / np.sqrt(np.expm1(a**2) * np.expm1(b**2))


def of_ranks(kind, rho):
    """Of continuous laws. Kendall's holds under a t copula too."""
    return 2 / np.pi * np.arcsin(rho) if kind == "kendall" else 6 / np.pi * np.arcsin(rho / 2)


def of_defaults(p, q, rho, df=None):
    """Of Bernoulli laws, whose three kinds are the same.

    The chance of both falls from its bound at ρ = ±1 by an integral over the angle acos |ρ|.
    """
    side = np.where(rho < 0, -1, 1)
    law = stats.norm if df is None else stats.t(df)
    values, places = np.unique(np.r_[p, q], return_inverse=True)
    x, y = np.split(law.ppf(values)[places], 2)
    both = np.where(rho < 0, np.maximum(p + q - 1, 0), np.minimum(p, q))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.r_[0, 3.0 ** np.arange(-11, 0), 2 / 3, 1]
    whole = np.maximum(np.arccos(abs(rho)), 1e-100)
    for low, half in zip(edges, np.diff(edges) / 2, strict=False):
        for node, weight in zip(nodes, weights, strict=True):
            angle = whole * (low + half * (1 + node))
            form = ((x - side * y * np.cos(angle)) / np.sin(angle)) ** 2 + y**2
            density = np.exp(-form / 2) if df is None else (1 + form / df) ** (-df / 2)
            both = both - side * whole * half * weight * density / (2 * np.pi)
    return (both - p * q) / np.sqrt(p * (1 - p) * q * (1 - q))


def matrix_of(factors):
    """From the parts of unlabelled `Factors`."""
    if factors.loadings is None:
        matrix = factors.between[np.ix_(factors.groups, factors.groups)]
    else:
        matrix = factors.loadings @ factors.corr @ factors.loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix.clip(-1, 1)


def scores_of(model):
    return model.gaussian_corr if model.factors is None else matrix_of(model.factors)


def largest_miss(model, target, formula, parameters):
    """Over all pairs."""
    i, j = np.triu_indices(len(target), 1)
    rho = scores_of(model)[i, j]
    return abs(formula(parameters[i], parameters[j], rho) - target[i, j]).max()
