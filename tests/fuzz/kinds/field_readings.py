"""Fields of several variables given noisy, confined and missing readings, and their left-out laws.

Without intervals they are held against dense formulas. With intervals, the truth that was censored
must look like one more draw.
"""

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._field_models import deviation_miss, log_uniform, random_kernel, random_places
from reference import readings

SHARE = 8
DRAWS = 200


def random_points(rng, places, may_repeat):
    count = int(log_uniform(rng, 2, 150))
    points = places.sites.min(0) + places.span * rng.random((count, len(places.steps)))
    some = min(int(count * rng.random()), len(places.sites))
    points[:some] = rng.permutation(places.sites)[:some]
    return np.vstack([points, points[: may_repeat * 3]])


def censored(rng, scores):
    """Classes, a detection limit, or rounding to any number of digits."""
    how = rng.choice(["classes", "limit", "rounding"])
    bounds = readings.classes(scores, np.sort(rng.normal(size=rng.integers(1, 5))))
    if how == "limit":
        is_exact = np.isfinite(bounds[:, 0])
        bounds[is_exact] = scores[is_exact, None]
    elif how == "rounding":
        widths = log_uniform(rng, 1e-5, 1, len(scores))
        low = scores - widths * rng.random(len(scores))
        bounds = np.column_stack([low, low + widths])
    return bounds, how


def attempt(rng, trial):
    places = random_places(rng, [30, 100])
    kernel, reference, name = random_kernel(rng, places)
    p = int(rng.integers(1, 4))
    loadings = rng.normal(size=(p, p + 1))
    corr = np.corrcoef(np.hstack([loadings, -loadings])).reshape(p, p)
    is_noisy = rng.random() < 0.5
    points = random_points(rng, places, is_noisy)
    n = len(points)
    both = np.vstack([points, places.sites[:: len(places.sites) // 30 + 1]])
    cov = np.kron(reference.between(both, both), corr)
    known = np.flatnonzero((rng.random(n * p) > 0.3 * rng.random()) | (np.arange(n * p) == 0))
    errors = is_noisy * log_uniform(rng, 0.01, 2, n * p)
    among = cov[np.ix_(known, known)] + np.diag(errors[known] ** 2)
    values, vectors = np.linalg.eigh(cov)
    truth = vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=len(cov)))
    scores = (truth[: n * p] + errors * rng.normal(size=n * p))[known]
    bounds = np.full((n * p, 2), np.nan)
    bounds[known], how = (
        censored(rng, scores) if rng.random() < 0.6 else (scores[:, None], "values")
    )
    trial.model = f"{p} of {name} on {places}, {len(known)} {how}, noisy: {is_noisy}"
    is_singular = np.linalg.eigvalsh(among)[0] < 1e-8
    if is_singular:
        trial.excuse("Rounding decides the kriging.")
    if np.abs(reference.between(points, places.sites)).max() < 0.02:
        trial.excuse("No observation is correlated with a site.")

    scales = log_uniform(rng, 1e-6, 1e6, p)
    with trial.library():
        laws = [stats.norm(3 * scale, scale) for scale in scales]
        field = vr.RandomField(laws, kernel, corr=corr if p > 1 else None, **places.where)
        ends = (3 + bounds.reshape(n, p, 2)) * scales[:, None]
        seen = field.given(points, ends if p > 1 else ends[:, 0], errors.reshape(n, p) * scales)
    if trial.complaints and trial.causes:
        return
    with trial.library():
        draws = seen.sample(DRAWS, 1).reshape(DRAWS, -1, p) / scales - 3
        found = seen.cross_validate().probability.ravel()[known]
    draws = draws[:, :: len(places.sites) // 30 + 1].reshape(DRAWS, -1)
    trial.require(((found >= 0) & (found <= 1)).all(), "A left-out probability is none.")
    if how != "values":
        beyond = np.maximum(truth[n * p :] - draws.max(0), draws.min(0) - truth[n * p :])
        trial.compare(
            "The truth's distance from all draws", (beyond - 4 * draws.std(0)).max(), 0.02
        )
    elif not is_singular:
        mean, left = readings.given_values(cov, known, scores, errors[known] ** 2)
        mean, variances = mean[n * p :], np.diag(left)[n * p :].clip(0)
        misses = np.abs(draws.mean(0) - mean) - 7 * np.sqrt(variances / DRAWS)
        trial.compare("A mean", misses.max(), 0.02)
        trial.compare("A deviation", deviation_miss(draws - mean, variances), 0.01)
        means, deviations = readings.left_out(among, scores, known // p)
        expected = stats.norm.cdf((scores - means) / deviations)
        trial.compare("A left-out probability", np.abs(found - expected).max(), 0.01)
