"""Fields by their dense covariance matrices, and kernels by their formulas."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Kernel:
    """`formula` takes distances in lengths. In three dimensions, `angle` is (yaw, pitch, roll)."""

    formula: object
    lengths: np.ndarray
    angle: float | tuple = 0.0
    nugget: float = 0.0

    def distances(self, a, b):
        return self.norms(a[:, None] - b)

    def norms(self, offsets):
        if np.ndim(self.angle):
            offsets = offsets @ Rotation.from_euler("ZYX", self.angle).as_matrix()
        elif self.angle:
            c, s = np.cos(self.angle), np.sin(self.angle)
            offsets = offsets @ [[c, -s], [s, c]]
        return np.linalg.norm(offsets / self.lengths, axis=-1)

    def at(self, r):
        return np.where(r == 0, 1, (1 - self.nugget) * self.formula(np.where(r == 0, 1, r)))

    def between(self, a, b):
        return self.at(self.distances(a, b))


@dataclass(frozen=True)
class Nested:
    """Variables whose correlations are a sum of matrices, each times a product of Kernels.

    An axis with a period above 0 goes round. With `skews`, the variables are lognormals with those
    shapes.
    """

    terms: list
    periods: np.ndarray
    skews: np.ndarray | None = None

    @property
    def variables(self):
        return len(self.terms[0][0])

    def target(self, offsets):
        """A matrix for each offset."""
        turns = np.round(offsets / np.where(self.periods > 0, self.periods, np.inf))
        offsets = offsets - turns * self.periods
        return sum(
            np.multiply.outer(np.prod([k.at(k.norms(offsets)) for k in factors], axis=0), matrix)
            for matrix, factors in self.terms
        )

    def to_scores(self, corr):
        if self.skews is None:
            return corr
        spreads = np.sqrt(np.expm1(self.skews**2))
        logarithms = np.log((1 + corr * np.outer(spreads, spreads)).clip(1e-9))
        return logarithms / np.outer(self.skews, self.skews)

    def between(self, a, b):
        """The scores' covariances, with the variables as the faster index."""
        blocks = self.to_scores(self.target(a[:, None] - b)).swapaxes(1, 2)
        return blocks.reshape(len(a) * self.variables, -1)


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


def among_known(kernel, points, scores):
    """The covariances of the scores that are not NaN."""
    known = ~np.isnan(scores).ravel()
    return kernel.between(points, points)[known][:, known]


def kriging(kernel, points, scores, sites, ridge=0.0):
    """The conditional mean and covariance at the sites. Scores that are NaN were not observed."""
    known = ~np.isnan(scores).ravel()
    lower = np.linalg.cholesky(among_known(kernel, points, scores) + ridge * np.eye(known.sum()))
    gains = linalg.solve_triangular(lower, kernel.between(points, sites)[known], lower=True)
    mean = gains.T @ linalg.solve_triangular(lower, np.ravel(scores)[known], lower=True)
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
