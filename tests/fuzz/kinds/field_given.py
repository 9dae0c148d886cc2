"""Conditional means and variances of fields, against dense kriging."""

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._field_models import (
    as_stored,
    deviation_miss,
    excuse_nested,
    log_uniform,
    random_grid,
    random_kernel,
    random_nested,
    random_places,
)
from reference import fields as dense

SHARE = 60
DRAWS = 300
ALLOWED = 0.02
"""The miss of a mean or a standard deviation, in standard deviations of the marginal."""


def random_points(rng, places):
    """At sites, between them, in clusters, along a line, around the field or in other units."""
    count, d = int(log_uniform(rng, 1, 80)), len(places.steps)
    low, span = places.sites.min(0), places.span
    layout = rng.choice(["sites", "inside", "mixed", "clusters", "line", "around"] * 4 + ["astray"])
    points = low + span * rng.random((count, d))
    if layout in ("sites", "mixed"):
        some = count if layout == "sites" else count // 2
        points[:some] = places.sites[rng.integers(len(places.sites), size=some)]
    elif layout == "clusters":
        spread = log_uniform(rng, 0.003, 0.1) * span
        points = points[rng.integers(min(count, 3), size=count)]
        points = points + spread * rng.normal(size=(count, d))
    elif layout == "line":
        points = points[0] + np.linspace(0, 1, count)[:, None] * (points[-1] - points[0])
    elif layout == "around":
        points = low + span * rng.uniform(-0.5, 1.5, (count, d))
    elif layout == "astray":
        points = 1000 * points[:, ::-1]
    return np.unique(points, axis=0), layout


def random_scores(rng, cov):
    """From the kernel itself, at times with noise."""
    values, vectors = np.linalg.eigh(cov)
    noise = log_uniform(rng, 1e-3, 0.3) if rng.random() < 0.25 else 0.0
    scores = vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=len(cov)))
    return scores + noise * rng.normal(size=len(cov)), noise


def telling_sites(rng, distances):
    """Those that are nearest to some observations, two corners, and some others."""
    rows, count = np.argsort(distances.min(axis=1))[:12], distances.shape[1]
    nearest = np.argsort(distances[rows], axis=1)[:, [0, 1, 3, 7]]
    return np.unique([*nearest.flat, 0, count - 1, *rng.integers(count, size=60)])


def exact_law(trial, kernel, points, scores, sites):
    """The least ridge that rounding allows is taken. If ridges matter, a warning has cause."""
    ridge = 0 if np.linalg.eigvalsh(dense.among_known(kernel, points, scores))[0] > 1e-12 else 1e-13
    mean, cov = dense.kriging(kernel, points, scores, sites, ridge)
    other_mean, other_cov = dense.kriging(kernel, points, scores, sites, 1e-11)
    spread = np.sqrt(np.diag(other_cov).clip(0)) - np.sqrt(np.diag(cov).clip(0))
    if max(np.abs(other_mean - mean).max(), spread.max()) > ALLOWED / 4:
        trial.excuse("Rounding decides the kriging.")
    if np.abs(mean).max() > max(np.nanmax(np.abs(scores)), 6):
        trial.excuse("The mean swings far beyond the observations.")
    return mean, cov


def random_marginal(rng, kernel, may_be_skewed):
    """A law, what turns scores into its values and back, and the kernel of the scores."""
    scale = log_uniform(rng, 1e-6, 1e6)
    if may_be_skewed and rng.random() < 0.4:
        s = log_uniform(rng, 0.2, 1.2)
        own = dense.Kernel(
            lambda r: np.log1p(kernel.at(r) * np.expm1(s * s)) / (s * s),
            kernel.lengths,
            kernel.angle,
        )
        law = stats.lognorm(s, scale=scale)
        return law, lambda z: scale * np.exp(s * z), lambda x: np.log(x / scale) / s, own
    centre = scale * rng.choice([0, 10, 1e7])
    law = stats.norm(centre, scale)
    return law, lambda z: centre + scale * z, lambda x: (x - centre) / scale, kernel


def compare_draws(trial, draws, level, mean, cov):
    """`level` has the seed of the first draw, and is given scores of 0."""
    # With one seed, two conditionings differ by the difference of their means.
    found = draws[0] - level
    trial.compare("A mean", np.abs(found - mean).max(), ALLOWED)
    trial.compare("A deviation", deviation_miss(draws - found, np.diag(cov)), ALLOWED / 2)
    steps = np.diag(cov)[1:] + np.diag(cov)[:-1] - 2 * np.diag(cov, 1)
    miss = deviation_miss(np.diff(draws - found), steps)
    trial.compare("The deviation of a difference", miss, ALLOWED)


def attempt_nested(rng, trial):
    places = random_grid(rng, [200, 1600, 1900, 4500])
    model = random_nested(rng, places)
    reference, (points, layout) = model.reference, random_points(rng, places)
    trial.model = f"{model} on {places}, {len(points)} {layout}"
    excuse_nested(rng, trial, places, model)
    cov = reference.between(points, points)
    scores, noise = random_scores(rng, cov)
    if noise**2 > 25 * np.linalg.eigvalsh(cov)[0]:
        trial.excuse("The readings have noise that the model has no room for.")
    scores = scores.reshape(len(points), -1)
    is_missing = rng.random(scores.shape) < 0.3
    is_missing[np.arange(len(points)), rng.integers(scores.shape[1], size=len(points))] = False
    scores[is_missing] = np.nan
    values, zeros = (
        model.to_values(z) if z.shape[1] > 1 else model.to_values(z)[:, 0]
        for z in (scores, 0 * scores)
    )

    corrs = reference.target(points[:12, None] - places.sites)[..., 0, 0]
    chosen = telling_sites(rng, -corrs)
    sites = places.sites[chosen]
    if np.abs(reference.between(points, sites)).max() < 0.02:
        trial.excuse("No observation is correlated with a site.")
    both = np.unique(np.r_[points, sites], axis=0)
    is_valid = np.linalg.eigvalsh(reference.between(both, both))[0] > -1e-13
    if is_valid:
        mean, cov = exact_law(trial, reference, points, scores, sites)
    else:
        trial.excuse("The kernel is not valid at these points.")
    size = DRAWS // 4 if points.shape[1] == 3 else DRAWS // 2
    with trial.library():
        field = vr.RandomField(**model.arguments)
        draws = field.given(points, values).sample(size, 1)
    trial.require(np.isfinite(draws).all(), "Some draws are not finite.")
    if not is_valid or (trial.complaints and trial.causes):
        return
    with trial.library():
        level = field.given(points, zeros).sample(1, 1)
    draws, level = (
        model.to_scores(x.reshape(len(x), len(places.sites), -1)[:, chosen]).reshape(len(x), -1)
        for x in (draws, level)
    )
    compare_draws(trial, draws, level[0], mean, cov)


def attempt(rng, trial):
    (attempt_nested if rng.random() < 0.35 else attempt_single)(rng, trial)


def attempt_single(rng, trial):
    places = random_places(rng, [30, 30, 200, 400, 1500, 1800, 1900, 2200, 4096])
    kernel, reference, name = random_kernel(rng, places)
    law, to_values, to_scores, reference = random_marginal(rng, reference, name.startswith("Exp"))
    points, layout = random_points(rng, places)
    scores, noise = random_scores(rng, reference.between(points, points))
    where, stored = as_stored(rng, places, points) if layout == "sites" else (places.where, points)
    trial.model = f"{law.dist.name}, {name} on {places}, {len(points)} {layout}, noise {noise:.2g}"

    distances = reference.distances(points, places.sites)
    chosen = telling_sites(rng, distances)
    mean, cov = exact_law(trial, reference, points, scores, places.sites[chosen])
    reach = np.abs(reference.at(distances[:, chosen])).max()
    if reach < 0.02:
        trial.excuse("No observation is correlated with a site.")
        trial.compare("The observations' bearing on the field", 1 - reach, 0.999)
    with trial.library():
        field = vr.RandomField(law, kernel, **where)
        given = field.given(stored, to_values(scores))
    if trial.complaints and trial.causes:
        return
    size = DRAWS // 4 if points.shape[1] == 3 else DRAWS
    with trial.library():
        draws = to_scores(given.sample(size, 1).reshape(size, -1)[:, chosen])
        level = field.given(stored, to_values(0 * scores)).sample(1, 1).ravel()
    compare_draws(trial, draws, to_scores(level[chosen]), mean, cov)
