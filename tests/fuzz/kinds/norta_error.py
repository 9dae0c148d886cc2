"""What `Norta` and `correlation_bounds` say of a model, against what it attains by quadrature."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import special, stats

import variates as vr
from fuzz.kinds.quantile_tables import decades, member
from helpers import Quantile
from reference import norta as plain
from versions import has_scipy

SHARE = 100

LIGHT = {
    "norm": [],
    "expon": [],
    "uniform": [],
    "logistic": [],
    "gumbel_r": [],
    "gamma": [(0.2, 50)],
    "lognorm": [(0.1, 3)],
    "weibull_min": [(0.3, 8)],
    "johnsonsu": [(0.1, 2), (0.6, 3)],
}
COUNTS = {
    "poisson": [(0.1, 20)],
    "geom": [(0.3, 0.9)],
    "nbinom": [(0.5, 5), (0.4, 0.9)],
    "bernoulli": [(0.02, 0.98)],
}


def odds(a, b):
    """The two sides of B / (1 - B), for a beta variable B."""
    return (
        lambda p: (x := special.betaincinv(a, b, p)) / (1 - x),
        lambda p: 1 / special.betaincinv(b, a, p) - 1,
    )


def skew_t(a, b):
    def lower(p, a, b):
        x = special.betaincinv(a, b, p)
        return (2 * x - 1) * np.sqrt(a + b) / (2 * np.sqrt(x * (1 - x)))

    return lambda p: lower(p, a, b), lambda p: -lower(p, b, a)


def heavy(rng):
    """A law with a power tail, and formulas for its two sides that hold however far out."""
    index = 2 + decades(rng, 0.01, 3) if rng.random() < 0.9 else rng.uniform(0.7, 1.99)
    shape = decades(rng, 0.7, 6)

    def tukey(p):
        return index * ((1 - p) ** (-1 / index) - p ** (-1 / index))

    def burr(log_p):
        return np.expm1(-log_p * shape / index) ** (1 / shape)

    def mielke(log_p):
        return np.expm1(-log_p * index / shape) ** (-1 / index)

    name, shapes, sides, ends = [
        ("pareto", [index], by_logarithms(lambda log_p: np.exp(-log_p / index))[::-1], (1,)),
        ("genpareto", [1 / index], None, (1,)),
        ("invweibull", [index], None, (1,)),
        ("t", [index], skew_t(index / 2, index / 2), (-1, 1)),
        (
            *(("jf_skew_t", [index / 2, index / 2]) if has_scipy("1.12") else ("t", [index])),
            skew_t(index / 2, index / 2),
            (-1, 1),
        ),
        ("tukeylambda", [-1 / index], (tukey, lambda p: -tukey(p)), (-1, 1)),
        ("betaprime", [shape, index], odds(shape, index), (1,)),
        ("f", [2 * shape, 2 * index], odds(shape, index), (1,)),
        ("burr12", [shape, index / shape], by_logarithms(burr)[::-1], (1,)),
        ("mielke", [shape, index], by_logarithms(mielke), (1,)),
    ][rng.integers(10)]
    law = getattr(stats, name)(*shapes)
    truth = plain.from_sides(*(sides or (law.ppf, law.isf)), index=index, heavy=ends)
    return law, truth, f"{name}{tuple(shapes)}"


def by_logarithms(quantile):
    return lambda p: quantile(np.log(p)), lambda p: quantile(np.log1p(-p))


def draw_law(rng):
    """A marginal, the same law up to its location and scale for the reference, and a text."""
    family = rng.choice(["light", "heavy", "counts", "observed"], p=[0.35, 0.42, 0.18, 0.05])
    if family == "observed":
        data = np.round(rng.gamma(2, 3, rng.integers(10, 200)))
        values, counts = np.unique(data, return_counts=True)
        return data, plain.from_steps(values, counts.cumsum() / len(data)), f"{len(data)} values"
    if family == "counts":
        law, text = member(rng, COUNTS)
        values = np.arange(law.ppf(1e-13), law.isf(1e-13) + 1)
        return law, plain.from_steps(values, law.cdf(values)), text
    if family == "heavy":
        law, truth, text = heavy(rng)
    else:
        law, text = member(rng, LIGHT)
        truth = plain.from_sides(law.ppf, law.isf)
        if law.dist.name == "lognorm":  # SciPy 1.11 has no formula for its upper tail.
            truth = plain.Law(lambda z: np.exp(law.args[0] * z))
    scale = decades(rng, 1e-9, 1e9) if rng.random() < 0.5 else 1
    loc = rng.choice([0, 1, -1]) * scale * decades(rng, 0.1, 1000)
    marginal, text = law.dist(*law.args, loc, scale), f"{loc} + {scale} {text}"
    if rng.random() < 0.6:
        return marginal, truth, text
    if rng.random() < 0.75:
        return Quantile(marginal.ppf), truth, f"the ppf of {text}"
    start = rng.uniform(-2, 1)
    (floor,), (own_floor,) = truth.at(np.array([start])), marginal.ppf(special.ndtr([start]))
    floored = replace(
        truth,
        at=lambda z: np.maximum(truth.at(z), floor),
        atoms=((-np.inf, start),),
        heavy=truth.heavy[-1:],
    )
    ppf = Quantile(lambda p: np.maximum(marginal.ppf(p), own_floor))
    return ppf, floored, f"the ppf of {text}, floored at the score {start}"


def check_bounds(trial, marginals, truths):
    if min(truth.index for truth in truths) <= 2:
        trial.excuse("A marginal has no variance.")
    with trial.library():
        found = vr.correlation_bounds(*marginals)
    trial.require(not trial.causes, "A law with no variance was given bounds.")
    if not trial.causes:
        for bound, side in zip(found, (-1, 1), strict=True):
            trial.compare("A bound", abs(bound - plain.pearson(*truths, side)), 1e-3)


def draw_target(rng, truths, measure, has_variance):
    """A matrix whose entries are mostly within their bounds, and whether they all are."""
    target, is_within = np.eye(len(truths)), True
    for i, j in itertools.combinations(range(len(truths)), 2):
        side = rng.choice([1, 1, -1])
        if not (has_variance[i] and has_variance[j]):
            share, bound = (0, 0) if rng.random() < 0.8 else (2, 0.1)
        else:
            share = rng.uniform(0, 0.95) if rng.random() < 0.9 else rng.uniform(1.05, 1.5)
            bound = measure(truths[i], truths[j], side)
        target[i, j] = target[j, i] = np.clip(share * bound, -0.99, 0.99)
        is_within &= share < 1 or abs(bound) > 0.99
    return target, is_within


def attempt(rng, trial):
    count = rng.choice([2, 2, 2, 3])
    marginals, truths, texts = zip(*(draw_law(rng) for _ in range(count)), strict=True)
    if rng.random() < 0.1:
        marginals, truths, texts = ([each[0]] * count for each in (marginals, truths, texts))
    if rng.random() < 0.15:
        trial.model = f"The bounds of {texts[:2]}"
        check_bounds(trial, marginals[:2], truths[:2])
        return
    kind = rng.choice(["pearson", "spearman", "kendall"], p=[0.7, 0.15, 0.15])
    measure = getattr(plain, kind)
    has_variance = [kind != "pearson" or truth.index > 2 for truth in truths]
    # Under a t copula, the reference can't follow two of the heaviest tails far enough.
    can_be_t = kind != "pearson" or sorted(truth.index for truth in truths)[1] > 2.5
    df = decades(rng, 3, 30) if can_be_t and rng.random() < 0.12 else None
    target, is_within = draw_target(rng, truths, measure, has_variance)
    policy = rng.choice(["raise", "nearest"])
    trial.model = f"{kind}, df {df}, {policy}, {target[np.triu_indices(count, 1)]} of {texts}"
    if not is_within or np.linalg.eigvalsh(target)[0] < 0:
        trial.excuse("The target is out of reach.")
    with trial.library():
        copula = df and vr.TCopula(df)
        model = vr.Norta(marginals, target, kind=kind, copula=copula, on_infeasible=policy)
    for i, j in itertools.combinations(range(count), 2):
        rho = model.gaussian_corr[i, j]
        if not (has_variance[i] and has_variance[j]):
            trial.require(target[i, j] == 0, "A law with no variance was given a correlation.")
            trial.compare("The scores' correlation", abs(rho), 1e-9)
            continue
        # The reference needs too many nodes for scores that are nearly locked together.
        if (0.995 if df or kind == "kendall" else 0.99999) < abs(rho) < 1 - 1e-14:
            continue
        attained = measure(truths[i], truths[j], np.round(rho, 13), df)
        miss, slack = abs(attained - target[i, j]), 5e-4 if kind == "kendall" else 5e-5
        trial.compare("The correlation", miss, 1e-3)
        trial.compare("corr", abs(attained - model.corr[i, j]), 1e-3)
        trial.require(
            miss <= model.max_error + slack,
            f"max_error is {model.max_error:.3g}, but the miss is {miss:.3g}.",
        )
