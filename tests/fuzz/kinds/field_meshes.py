"""Fields that are drawn by their neighbours, against dense covariances and dense kriging."""

import numpy as np
from scipy import linalg, stats

import variates as vr
from fuzz.kinds._field_models import deviation_miss, log_uniform
from reference import fields as dense
from variates import _core

SHARE = 5
K = vr.kernels
DRAWS = 64


def random_mesh(rng, count, d):
    """Even, on a lattice, refined around some places, along wells, or on a thin sheet."""
    layout = rng.choice(["even", "lattice", "refined", "wells", "sheet"])
    points = rng.random((count, d))
    if layout == "lattice":
        side = int(count ** (1 / d)) + 1
        points = np.indices((side,) * d).reshape(d, -1).T / side
    elif layout == "refined":
        radii = 10 ** rng.uniform(-4, -0.5, (count, 1))
        points = points[rng.integers(4, size=count)] + radii * rng.normal(size=(count, d))
    elif layout == "wells":
        points[:, :-1] = points[rng.integers(30, size=count), :-1]
    elif layout == "sheet" and d > 1:
        points[:, -1] = 0.2 * np.sin(3 * points[:, 0]) + 1e-3 * points[:, -1]
    return np.unique(points, axis=0), layout


def random_term(rng, d, unit):
    """A kernel, and a function that gives its matrix between two sets of points."""
    lengths = unit * log_uniform(rng, 0.02, 1) * 10 ** -rng.uniform(0, rng.choice([0, 1.2]), d)
    axes = np.linalg.qr(rng.normal(size=(d, d)))[0]
    nugget = rng.choice([0, 0, rng.uniform(0, 0.6)])
    family, formula, own = [
        (K.Exponential, dense.exponential, {}),
        (K.Matern, lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r), {"nu": 1.5}),
        (K.Spherical, dense.spherical, {}),
        (K.SquaredExponential, dense.squared_exponential, {}),
    ][rng.choice(4, p=[0.4, 0.3, 0.2, 0.1])]

    def between(a, b):
        a, b = ((each - b[0]) @ axes.T / lengths for each in (a, b))
        r = np.sqrt(sum((a[:, None, k] - b[None, :, k]) ** 2 for k in range(d)))
        return np.where(r == 0, 1, (1 - nugget) * formula(r))

    return family(tuple(lengths), **own, nugget=nugget, axes=axes), between


def random_sum(rng, d, unit):
    (first, a), (second, b), w = random_term(rng, d, unit), random_term(rng, d, unit), rng.random()
    return [
        (first, a),
        (w * first + (1 - w) * second, lambda x, y: w * a(x, y) + (1 - w) * b(x, y)),
        (first * second, lambda x, y: a(x, y) * b(x, y)),
    ][rng.choice(3, p=[0.6, 0.3, 0.1])]


def check_reported_error(rng, trial, points, kernel, between):
    """Of one or two variables, which may be lognormal. Little effort leaves errors to report."""
    s = rng.uniform(0.2, 0.7, rng.choice([1, 1, 2])) * rng.choice([0, 0, 1])
    corr = np.where(np.eye(len(s)), 1, rng.uniform(-0.4, 0.7))
    laws = [stats.lognorm(each) if each else stats.norm() for each in s]
    points = points[rng.permutation(len(points))[: 1400 // len(s)]]
    trial.model += f", shapes {s}"
    with trial.library():
        field = vr.RandomField(laws, kernel, corr=corr, points=points[:1])
        columns = list(range(len(points) * len(s)))
        reported, attained = _core.kernels.neighbour_columns(field._native, points, columns, 0.02)
    if s.any():
        each = np.tile(s, len(points))
        spreads = np.sqrt(np.expm1(each**2))
        attained = np.expm1(attained * np.outer(each, each)) / np.outer(spreads, spreads)
    misses = np.abs(attained - np.kron(between(points, points), corr))
    np.fill_diagonal(misses, 0)
    error = misses.max()
    trial.require(error <= 1.6 * reported + 1e-4, f"max_error is {reported}, and not {error}")
    trial.require(reported <= 3 * error + 1e-3, f"max_error is {reported}, and not {error}")


def check_kriging(rng, trial, points, kernel, between):
    """With enough observations for conjugate gradients, or few enough for exact kriging."""
    count = rng.choice([int(log_uniform(rng, 5, 500)), 3001])
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    seen = points[rng.choice(len(points), count, replace=False)]
    seen[: count // 2] = low + span * rng.random((count // 2, len(low)))
    error = rng.choice([1e-4, log_uniform(rng, 0.01, 0.5)])
    trial.model += f", {count} observations with the error {error:.2g}"
    lower = linalg.cholesky(between(seen, seen) + error**2 * np.eye(count), lower=True)
    white, chosen = rng.normal(size=count), rng.choice(len(points), 200)
    loadings = linalg.solve_triangular(lower, between(seen, points[chosen]), lower=True)
    with trial.library():
        field = vr.RandomField(stats.norm(), kernel, points=points)
        given = field.given(seen, lower @ white, error=error)
        draws = given.sample(DRAWS, 1)[:, chosen]
        level = field.given(seen, np.zeros(count), error=error).sample(1, 1)[0, chosen]
    if max(field.max_error, given.max_error) > 0.01:
        trial.excuse("Neighbours hide too little, as check_reported_error confirms elsewhere.")
    # With one seed, two conditionings differ by the difference of their means.
    found, variances = draws[0] - level, 1 - (loadings**2).sum(axis=0)
    miss = np.abs(found - white @ loadings) - 0.2 * np.sqrt(variances.clip(0))
    trial.compare("A mean", miss.max(), 0.03)
    trial.compare("A deviation", deviation_miss(draws - found, variances), 0.02)


def attempt(rng, trial):
    d, unit = rng.choice([1, 2, 2, 3]), log_uniform(rng, 1e-3, 1e5)
    is_large = rng.random() < 0.15
    points, layout = random_mesh(rng, 20_500 if is_large else 1400, d)
    points = unit * (points + rng.choice([0, 1000]))
    kernel, between = random_sum(rng, d, unit)
    trial.model = f"{kernel} on {len(points)} points, {layout}"
    (check_kriging if is_large else check_reported_error)(rng, trial, points, kernel, between)
