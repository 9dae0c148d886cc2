"""What `Norta` says of an Archimedean copula's correlations, against quadrature of its density."""

import itertools

import numpy as np

import variates as vr
from fuzz.kinds.norta_error import draw_law
from fuzz.kinds.quantile_tables import decades
from reference import frailty_pairs as plain
from reference import norta as gaussian

SHARE = 6

ALLOWED = {"pearson": 1e-6, "spearman": 1e-7, "kendall": 3e-4}


def draw_marginal(rng, kind):
    """One whose variance the reference can follow, if that is needed."""
    while True:
        marginal, truth, text = draw_law(rng)
        is_far = "lognorm" in text or "johnsonsu" in text or "weibull_min" in text
        is_trend = text.startswith("the ppf") and (is_far or truth.heavy)
        if kind != "pearson" or (truth.index > 2.5 and not is_trend):
            return marginal, truth, text


def attempt(rng, trial):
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
