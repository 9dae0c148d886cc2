"""Fields by their dense covariance matrices, and kernels by their formulas."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats


@dataclass(frozen=True)
class Kernel:
    """`formula` takes distances in lengths."""

    formula: object
    lengths: np.ndarray
    angle: float = 0.0
    nugget: float = 0.0

    def distances(self, a, b):
        offsets = a[:, None] - b
        if self.angle:
            c, s = np.cos(self.angle), np.sin(self.angle)
            offsets = offsets @ [[c, -s], [s, c]]
        return np.linalg.norm(offsets / self.lengths, axis=-1)

    def at(self, r):
        return np.where(r == 0, 1, (1 - self.nugget) * self.formula(np.where(r == 0, 1, r)))

    def between(self, a, b):
        return self.at(self.distances(a, b))


def exponential(r):
    return np.exp(-r)


def squared_exponential(r):
    return np.exp(-r * r / 2)


def spherical(r):
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


def matern(r, nu):
    x = np.sqrt(2 * nu) * np.minimum(r, 1e3)
    return 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)


def cells(grid):
    return np.stack(np.meshgrid(*grid, indexing="ij"), -1).reshape(-1, len(grid)).astype(float)


def kriging(kernel, points, scores, sites, ridge=0.0):
    """The conditional mean and covariance at the sites."""
    lower = np.linalg.cholesky(kernel.between(points, points) + ridge * np.eye(len(points)))
    gains = linalg.solve_triangular(lower, kernel.between(points, sites), lower=True)
    mean = gains.T @ linalg.solve_triangular(lower, scores, lower=True)
    return mean, kernel.between(sites, sites) - gains.T @ gains


def lognormal_corr(rho, s):
    """Pearson's correlation of two lognormals whose scores have the correlation rho."""
    return np.expm1(s * s * rho) / np.expm1(s * s)


def count_corr(rho, law):
    """The same for counts, by integrating the bivariate density at the steps over rho."""
    steps = stats.norm.isf(law.sf(np.arange(law.isf(1e-9) + 1)))
    a, b = np.meshgrid(*[steps[np.isfinite(steps)]] * 2)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    top = np.arcsin(np.asarray(rho))[..., None] / 2
    angle = (top * (nodes + 1))[..., None, None]
    density = np.exp(-(a * a + b * b - 2 * a * b * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    return (top * weights * density.sum((-1, -2))).sum(-1) / (2 * np.pi * law.var())
