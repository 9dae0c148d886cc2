"""Sums and products of kernels with directions, several variables and the sphere, by formulas."""

import numpy as np
from scipy import stats

import variates as vr


def factor_matrix(formula, points, lengths, directions=None, nugget=0.0):
    """`directions` has a row for each length."""
    offsets = points[:, None] - points
    r = np.linalg.norm(
        (offsets if directions is None else offsets @ directions.T) / lengths, axis=-1
    )
    return np.where(r == 0, 1, (1 - nugget) * formula(np.where(r == 0, 1, r)))


def on_sphere(points):
    """In kilometres, and rounded, so that all names of one place give the same."""
    lat, lon = np.radians(points.T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return (6371 * unit).round(9)


def lognormal_corr(gaussian, sigmas):
    """Pearson's matrix of lognormals, or where a sigma is tiny of normals, from their scores'."""
    deviations = np.sqrt(np.expm1(sigmas**2))
    return np.expm1(np.outer(sigmas, sigmas) * gaussian) / np.outer(deviations, deviations)


def gaussian_corr(corr, sigmas):
    """The inverse of `lognormal_corr`. It is NaN where no number would do."""
    deviations = np.sqrt(np.expm1(sigmas**2))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.log1p(corr * np.outer(deviations, deviations)) / np.outer(sigmas, sigmas)


def covariance_of_draws(draw_scores, count):
    """The very covariance of the scores of a field with a dense factor and `count` distinct places.

    `draw_scores(size, seed)` are linear in the normals that white noise draws from the same seed.
    """
    white = vr.kernels.Exponential(1, nugget=1)
    normals = vr.RandomField(stats.norm(), white, points=np.arange(count)).sample(2 * count + 9, 1)
    scores = draw_scores(len(normals), 1).reshape(len(normals), -1)
    factor = np.linalg.lstsq(normals, scores, rcond=None)[0]
    assert np.abs(normals @ factor - scores).max() < 1e-5
    return factor.T @ factor
