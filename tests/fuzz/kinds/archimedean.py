"""Draws, conditions, densities and transforms of Archimedean copulas, against their generators."""

import numpy as np
from scipy import stats

from fuzz.kinds._draws import log_uniform, one_of
from reference.archimedean import Copula, least_p_value

SHARE = 24
DRAWS = 10_000
UNLIKELY = 1e-9


def random_copula(rng):
    family = one_of(rng, "Clayton", "Gumbel", "Frank", "Joe")
    strength = log_uniform(rng, *one_of(rng, (1e-12, 0.1), (0.1, 20), (0.1, 20), (20, 1e5)))
    return Copula(family, strength + (family in ("Gumbel", "Joe")), bool(rng.integers(2)))


def require_law(trial, what, draws, cdf):
    found = least_p_value(draws, cdf)
    trial.require(found > UNLIKELY, f"The law of {what} has the p-value {found:.2g}.")


def attempt_draws(rng, trial, copula):
    count = one_of(rng, 2, 3, 5, 17, 40)
    law = one_of(rng, stats.norm(), stats.uniform(), stats.lognorm(1), stats.t(2), stats.gamma(0.3))
    trial.model = f"{copula} on {count} of {law.dist.name}"
    with trial.library():
        rows = copula.model(count, law).sample(DRAWS, rng)[:, [0, -1]]
    trial.require(len(np.unique(rows[:, 1])) == DRAWS, "There are ties.")
    require_law(trial, "a variable", rows[:, 1], law.cdf)

    def both(low, high):
        return copula.chance([tuple(stats.norm.ppf(law.cdf([low, high])))] * 2)

    require_law(trial, "a maximum", rows.max(axis=1), lambda x: both(-np.inf, x))
    require_law(trial, "a minimum", rows.min(axis=1), lambda x: 1 - both(x, np.inf))


def attempt_given(rng, trial, copula):
    # Scores far apart are all but impossible under a large theta, and beyond the reference's digits.
    centre, spread = rng.uniform(-7, 7) * rng.choice([0.2, 1]), min(1, 3 / copula.theta)
    values = list(centre + spread * rng.normal(size=rng.integers(3)))
    ranges = [
        one_of(rng, (-np.inf, end), (end, np.inf), (end, end + log_uniform(rng, 1e-4, 3)))
        for end in centre + spread * rng.normal(size=rng.integers(not values, 3))
    ]
    known = len(values) + len(ranges)
    trial.model = f"{copula} given {values} and {ranges}"
    with trial.library():
        given = copula.model(known + 2).given(dict(enumerate(values + ranges)))
        rows = given.sample(DRAWS, rng)
    require_law(
        trial,
        "the free variables' maximum",
        rows[:, known:].max(axis=1),
        lambda x: copula.chance([(-np.inf, x)] * 2, values, ranges),
    )
    if ranges:
        whole = copula.weight(values, ranges)
        require_law(
            trial,
            "a confined variable",
            rows[:, known - 1],
            lambda x: float(copula.weight(values, [*ranges[:-1], (ranges[-1][0], x)]) / whole),
        )


def attempt_normal_space(rng, trial, copula):
    normals = np.clip(rng.normal(size=one_of(rng, 2, 3, 6)) * rng.choice([1, 4]), -7, 7)
    trial.model = f"{copula} at {normals}"
    with trial.library():
        model = copula.model(len(normals))
        scores = model.from_normal(normals)
        back, density = model.to_normal(scores), model.logpdf(scores)
    # The marginal's table has a small error, which a large theta magnifies.
    allowed = 1e-8 * (10 + copula.theta)
    trial.compare("The round trip", np.abs(back - normals).max(), allowed)
    trial.compare("A normal", abs(copula.normal_of(scores[-1], scores[:-1]) - normals[-1]), allowed)
    exact = copula.log_density(scores) + stats.norm.logpdf(scores).sum()
    trial.compare("The log density", abs(density - exact), 10 * allowed)


def attempt(rng, trial):
    part = one_of(rng, attempt_draws, attempt_given, attempt_given, attempt_normal_space)
    part(rng, trial, random_copula(rng))
