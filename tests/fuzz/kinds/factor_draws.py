"""The draws, conditions and transformations of factor models, against their dense matrices."""

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of
from reference import factor_draws as plain

SHARE = 25
ROWS = 12_000


def draw_loadings(rng, n):
    k = rng.integers(1, 5)
    root = rng.standard_normal((k, k + rng.integers(3)))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    corr = one_of(rng, None, root @ root.T)
    loadings = rng.standard_normal((n, k)) + rng.uniform(0, 2)
    shared = np.einsum("ik,kl,il->i", loadings, np.eye(k) if corr is None else corr, loadings)
    own = np.where(rng.random(n) < 0.2, log_uniform(rng, 1e-8, 0.01, n), rng.uniform(0.01, 1, n))
    loadings *= np.sqrt((1 - own) / shared)[:, None]
    return vr.Factors(loadings, corr), plain.of_loadings(loadings, corr), "loadings"


def draw_groups(rng, n):
    """Valid groups, whose own matrix is often not positive semidefinite."""
    groups = np.unique(rng.integers(rng.integers(1, 5), size=n), return_inverse=True)[1]
    between = rng.uniform(-0.4, 0.9, (groups.max() + 1,) * 2)
    between = one_of(rng, between + between.T, between @ between.T)
    between *= rng.uniform(0.3, 0.95) / np.abs(between).max()
    while np.linalg.eigvalsh(plain.of_groups(groups, between))[0] < 1e-3:
        between *= 0.9
    return vr.Factors.from_groups(groups, between), plain.of_groups(groups, between), "groups"


def draw_conditions(rng, chances):
    """Values and ranges in probabilities, and the same as the model takes them."""
    values, ranges, given = {}, {}, {}
    for j in rng.permutation(len(chances))[: rng.integers(min(len(chances), 4))].tolist():
        if not np.isnan(chances[j]):
            given[j] = int(chances[j] > 0.2)
            ranges[j] = (1 - chances[j], 1) if given[j] else (0, 1 - chances[j])
        elif rng.random() < 0.6:
            given[j] = values[j] = rng.uniform(0.05, 0.95)
        else:
            given[j] = ranges[j] = one_of(rng, (0, rng.uniform(0.4, 1)), (0.3, rng.uniform(0.7, 1)))
    return values, ranges, given


def features(rows):
    """Bounded statistics of each variable, of each pair, and of all together."""
    first, second = np.triu_indices(rows.shape[1])
    centred = rows - 0.5
    together = np.abs(centred.mean(axis=1, keepdims=True))
    return np.hstack([rows, centred[:, first] * centred[:, second], together])


def compare_draws(trial, ours, theirs):
    ours, theirs = features(ours), features(theirs)
    rows = min(len(ours), len(theirs))
    variance = np.maximum(ours.var(axis=0), theirs.var(axis=0)) + 10 / rows
    spread = np.sqrt(variance * (1 / len(ours) + 1 / len(theirs)))
    miss = np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / spread
    trial.compare("A moment, in standard errors,", miss.max(), stats.norm.isf(1e-7 / miss.size))


def attempt(rng, trial):
    n = one_of(rng, 2, 3, 5, 8, 19)
    df = one_of(rng, None, None, log_uniform(rng, 1, 30))
    chances = np.where(rng.random(n) < one_of(rng, 0, 0.5, 1), rng.random(n) ** 2, np.nan)
    marginals = [stats.uniform() if np.isnan(p) else stats.bernoulli(p) for p in chances]
    with trial.library():
        factors, matrix, form = one_of(rng, draw_loadings, draw_groups)(rng, n)
    values, ranges, given = draw_conditions(rng, chances)
    trial.model = f"{n} variables with {form}, df {df}, the chances {chances}, given {given}"

    def to_values(uniforms):
        return np.where(np.isnan(chances), uniforms, uniforms > 1 - chances)

    theirs = to_values(plain.uniforms_given(rng, matrix, df, values, ranges, ROWS))
    if len(theirs) < 300:
        trial.excuse("The conditions are all but impossible.")
    uniforms = rng.random((5, n))
    with trial.library():
        options = {"kind": "copula", "copula": df and vr.TCopula(df)}
        model, dense = (vr.Norta(marginals, each, **options) for each in (factors, matrix))
        ours = model.given(given).sample(ROWS, rng)
        rows = dense.transform(uniforms)
        trial.compare("transform", np.abs(model.transform(uniforms) - rows).max(), 1e-6)
        if np.isnan(chances).all() and np.linalg.eigvalsh(matrix)[0] > 1e-5:
            trial.compare("logpdf", np.abs(model.logpdf(rows) - dense.logpdf(rows)).max(), 1e-6)
    if not trial.causes:
        compare_draws(trial, ours, theirs)
