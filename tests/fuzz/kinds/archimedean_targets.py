"""Archimedean copulas' correlations in `Norta`, against quadrature; and their tails in `match`."""

import itertools

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds.norta_error import draw_law
from fuzz.kinds.quantile_tables import decades
from helpers import pearson, spearman
from reference import frailty_pairs as plain
from reference import norta as gaussian

SHARE = 5

ALLOWED = {"pearson": 1e-6, "spearman": 1e-7, "kendall": 3e-4}


def draw_marginal(rng, kind):
    """One whose variance the reference can follow, if that is needed."""
    while True:
        marginal, truth, text = draw_law(rng)
        is_far = "lognorm" in text or "johnsonsu" in text or "weibull_min" in text
        is_trend = text.startswith("the ppf") and (is_far or truth.heavy)
        if kind != "pearson" or (truth.index > 2.5 and not is_trend):
            return marginal, truth, text


def check_matching(rng, trial):
    laws = [stats.norm(), stats.expon(), stats.uniform(), stats.gamma(0.4), stats.beta(3, 0.7)]
    marginals = [laws[k] for k in rng.integers(len(laws), size=rng.integers(2, 9))]
    family = getattr(vr.copulas, rng.choice(["Clayton", "Gumbel", "Frank", "Joe"]))
    copula = family(1 + decades(rng, 0.1, 8), flipped=bool(rng.integers(2)))
    kind, size = rng.choice(["pearson", "spearman"]), int(decades(rng, 2000, 20_000))
    trial.model = f"{size} rows, {kind}, {copula} of {[law.dist.name for law in marginals]}"
    with trial.library():
        if rng.random() < 0.5:
            result = vr.match(marginals, size=size, kind=kind, copula=copula, rng=rng)
        else:
            data = np.column_stack([law.rvs(size, random_state=rng) for law in marginals])
            result = vr.reorder(data, kind=kind, copula=copula, rng=rng)
    corr = (pearson if kind == "pearson" else spearman)(result.sample)
    trial.compare("The correlation", abs(corr - result.target).max(), 1e-3)
    level = 100 / size
    for side in (1, -1):
        values = side * result.sample[:, :2]
        count = (values <= np.sort(values, axis=0)[99]).all(axis=1).sum()
        facing = family(copula.theta, flipped=copula.flipped != (side < 0))
        chance = np.clip(plain.cdf(facing, level, level) / level, 0, 1)
        trial.compare("A tail's count", -np.log10(stats.binomtest(count, 100, chance).pvalue), 6)


def attempt(rng, trial):
    if rng.random() < 0.25:
        check_matching(rng, trial)
        return
    kind = rng.choice(list(ALLOWED), p=[0.65, 0.2, 0.15])
    count = rng.choice([2, 2, 2, 3])
    marginals, truths, texts = zip(*(draw_marginal(rng, kind) for _ in range(count)), strict=True)
    family = getattr(vr.copulas, rng.choice(["Clayton", "Gumbel", "Frank", "Joe"]))
    theta = decades(rng, 0.01, 3) + (family in (vr.copulas.Gumbel, vr.copulas.Joe))
    if family is vr.copulas.Frank:
        theta *= rng.choice([-5, 5]) if count == 2 else 5
    source = family(theta, flipped=bool(rng.integers(2)))
    measure, pairs = getattr(plain, kind), list(itertools.combinations(range(count), 2))
    target = np.eye(count)
    for i, j in pairs:
        target[i, j] = target[j, i] = measure(truths[i], truths[j], source)
    is_beyond = rng.random() < 0.1
    if is_beyond:
        bound = getattr(gaussian, kind)(truths[0], truths[1], 1)
        target[0, 1] = target[1, 0] = -0.01 if family is not vr.copulas.Frank else bound + 0.01
        trial.excuse("The target is out of reach.")
    policy = rng.choice(["raise", "nearest"])
    trial.model = f"{kind}, {source} at {theta}, {policy}, {target[0, 1]} of {texts}"
    if any("jf_skew_t" in text for text in texts):
        trial.excuse("SciPy's quantiles of this law lose their digits in the upper tail.")
    with trial.library():
        copula = family(flipped=source.flipped)
        model = vr.Norta(marginals, target, kind=kind, copula=copula, on_infeasible=policy)
        corr = model.corr
    if is_beyond:
        trial.compare("The correlation", abs(corr - target).max(), 1e-3)
        trial.require(policy == "nearest", "A target out of reach was not refused.")
        trial.require(abs(corr - target).max() <= model.max_error + 1e-8, "max_error is too low.")
        return
    # Near a bound, far larger θ give the same correlations, and the reference can't follow those.
    if not 0 < abs(model.copula.theta) < 3 * abs(theta) + 1:
        return
    for i, j in pairs:
        attained = measure(truths[i], truths[j], model.copula)
        miss = abs(attained - target[i, j])
        trial.compare("The correlation", miss, 2 * ALLOWED[kind])
        trial.compare("corr", abs(attained - corr[i, j]), ALLOWED[kind])
        trial.require(
            miss <= model.max_error + ALLOWED[kind],
            f"max_error is {model.max_error:.3g}, but the miss is {miss:.3g}.",
        )
