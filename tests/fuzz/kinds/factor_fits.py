"""What a `Norta` with `Factors` says that it misses, against formulas for all its pairs."""

import functools

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of
from reference import factors as formulas
from reference import norta as plain

SHARE = 10


def draw_factors(rng, count, strength):
    """With correlations up to about `strength`."""
    k = one_of(rng, 1, 1, 2, 3, 6, 15)
    lowest = one_of(rng, 0.5, 0.1, 0.1, -0.3, -1)
    rows = rng.uniform(lowest, 1, (count, k))
    if rng.random() < 0.3:  # A market, and sectors of very different sizes
        sectors = rng.choice(k, count, p=rng.dirichlet(np.full(k, 0.5)))
        rows[:, 1:] *= sectors[:, None] == np.arange(1, k)
    corr = np.eye(k) + one_of(rng, 0, 0, 0.4) * (1 - np.eye(k))
    rows *= np.sqrt(strength / np.einsum("ij,jk,ik->i", rows, corr, rows).max())
    form = one_of(rng, "loadings", "loadings", "repeated", "groups", "groups")
    if form == "loadings":
        return vr.Factors(rows, corr)
    groups = rng.integers(min(count, one_of(rng, 1, 3, 12, 40)), size=count)
    if form == "repeated":
        return vr.Factors(rows[groups], corr)
    groups = np.unique(groups, return_inverse=True)[1]
    own = rows[: groups.max() + 1]
    between = own @ corr @ own.T
    room = (1 - between.diagonal()) / np.maximum(np.bincount(groups) - 1, 1)
    within = one_of(rng, 0, 0.2 * min(strength, 1 - strength), -0.5 * strength * room)
    return vr.Factors.from_groups(groups, between + within * np.eye(len(own)))


def attempt_counts(rng, trial):
    """Laws that no formula covers: the worst pair of the written matrix, by quadrature."""
    count, kind = one_of(rng, 6, 60, 150), one_of(rng, "pearson", "spearman")
    df = one_of(rng, None, None, 6)
    means = log_uniform(rng, 0.2, 10, count)
    factors = draw_factors(rng, count, rng.uniform(0.05, 0.5))
    trial.model = f"{kind}, df {df}, Poisson laws, {factors}"
    with trial.library():
        options = {"kind": kind, "copula": df and vr.TCopula(df), "on_infeasible": "nearest"}
        model = vr.Norta(stats.poisson(means), factors, **options)
    misses = abs(model.corr - formulas.matrix_of(factors))
    i, j = np.unravel_index((misses - np.eye(count)).argmax(), misses.shape)
    values = [np.arange(stats.poisson.isf(1e-12, means[k])) for k in (i, j)]
    a, b = (
        plain.from_steps(x, stats.poisson.cdf(x, means[k]))
        for x, k in zip(values, (i, j), strict=True)
    )
    rho = formulas.scores_of(model)[i, j]
    if abs(rho) < 0.99:
        truth = getattr(plain, kind)(a, b, rho, df)
        trial.require(abs(truth - model.corr[i, j]) < 1e-5, f"corr[{i}, {j}] is not {truth}.")
    judge(trial, model, misses.max())


def judge(trial, model, miss):
    trial.compare("A correlation", miss, 0.95e-3)
    trial.require(miss <= 1e-3 or bool(trial.complaints), f"A miss of {miss:.3g} gave no warning.")
    trial.require(
        miss - 1e-6 <= model.max_error <= 1.1 * miss + 3e-4,
        f"max_error is {model.max_error:.6g}, but the miss is {miss:.6g}.",
    )
    trial.misses = trial.misses if trial.complaints else []


def attempt(rng, trial):
    family = one_of(
        rng, "defaults", "defaults", "defaults", "lognormals", "lognormals", "ranks", "counts"
    )
    if family == "counts":
        attempt_counts(rng, trial)
        return
    count = one_of(rng, 2, 7, 48, 49, 120, 250)
    if family != "defaults" and rng.random() < 0.2:
        count = one_of(rng, 1100, 2100, 2600)
    kind, df, strength = one_of(rng, "pearson", "spearman", "kendall"), None, rng.uniform(0.05, 1)
    if family == "defaults":
        parameters = log_uniform(rng, one_of(rng, 1e-5, 1e-3, 0.1), one_of(rng, 0.15, 0.9), count)
        df, strength = one_of(rng, None, None, 4, 20), log_uniform(rng, 0.002, 0.3)
        law, formula = stats.bernoulli, functools.partial(formulas.of_defaults, df=df)
    elif family == "lognormals":
        parameters, kind = (
            np.linspace(0.1, rng.uniform(0.2, 1.5), 40)[rng.integers(40, size=count)],
            "pearson",
        )
        law, formula = stats.lognorm, formulas.of_lognormals
    else:
        kind, df = one_of(rng, ("spearman", None), ("kendall", None), ("kendall", 5))
        parameters, law = rng.choice([0.5, 2.0], count), stats.gamma
        formula = lambda a, b, rho: formulas.of_ranks(kind, rho)  # noqa: E731
    if rng.random() < 0.5:
        parameters = rng.choice(parameters[: one_of(rng, 1, 2, 6)], count)
    factors, policy = draw_factors(rng, count, strength), one_of(rng, "raise", "nearest", "nearest")
    target = formulas.matrix_of(factors)
    trial.model = f"{kind}, df {df}, {policy}, {len(set(parameters))} {family}, {factors}"
    i, j = np.triu_indices(count, 1)
    side = np.where(target[i, j] < 0, -1.0, 1.0)
    excess = (abs(target[i, j]) - abs(formula(parameters[i], parameters[j], side))).max()
    if policy == "raise" and excess > 0:
        trial.excuse("A target is out of reach.")
    with trial.library():
        copula = df and vr.TCopula(df)
        model = vr.Norta(law(parameters), factors, kind=kind, copula=copula, on_infeasible=policy)
    judge(trial, model, formulas.largest_miss(model, target, formula, parameters))
