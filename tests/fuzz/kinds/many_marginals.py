"""Books of laws with array parameters, against SciPy's quantiles, and after a pickle."""

import pickle

import numpy as np
from scipy import special, stats

import variates as vr
from fuzz.kinds._draws import one_of
from fuzz.kinds.quantile_tables import COUNTS, FAMILIES, decades

SHARE = 5


def column(rng, count, values, levels):
    """With the same entry throughout, or a few levels, or at most `levels` different ones."""
    own = np.array([values() for _ in range(one_of(rng, 1, 3, levels))])
    return own[rng.integers(len(own), size=count)]


def draw_block(rng):
    """A law with an entry for each variable, its quantile function, and its description."""
    count, choice = one_of(rng, 3, 100, 101, 400, 1001), rng.random()
    if choice < 0.3:
        p = column(rng, count, lambda: decades(rng, one_of(rng, 1e-3, 1e-15), 1), count)
        p = np.where(rng.random(count) < 0.2, 1 - p, p)
        p[rng.integers(count)] = one_of(rng, 0, 1, 0.5)
        loc = column(rng, count, rng.normal, count)
        law = stats.bernoulli(p, loc) if choice < 0.15 else stats.binom(1, p, loc=loc)
        return law, lambda q: loc + (q > 1 - p), f"{count} {law.dist.name}"
    families = COUNTS if choice < 0.4 else FAMILIES
    name, levels = rng.choice(list(families)), 2 if count == 100 else count
    group = rng.integers(one_of(rng, 1, 2), size=count)
    shapes = [np.array([decades(rng, *ends) for _ in "ab"])[group] for ends in families[name]]
    if families is COUNTS:
        law = getattr(stats, name)(*shapes)
        return law, law.ppf, f"{count} {name}"
    unit = one_of(rng, 1, 1, decades(rng, 1e-12, 1e12), 1e100, 1e-100)
    levels = levels if 1e-50 < unit < 1e50 else 4
    scale = unit * column(rng, count, lambda: decades(rng, 0.01, 100), levels)
    loc = one_of(rng, 0, 1, 1e6) * unit * column(rng, count, rng.normal, levels)
    if choice < 0.9:
        law = getattr(stats, name)(*shapes, loc, scale)
        return law, law.ppf, f"{count} {name} in units of {unit:g}"
    zeros, law = column(rng, count, rng.random, 2), stats.gamma(2, scale=scale)
    return (
        vr.ZeroInflated(law, zeros),
        lambda q: law.ppf(((q - zeros) / (1 - zeros)).clip(0)),
        f"{count} gamma with zeros in units of {unit:g}",
    )


def attempt(rng, trial):
    laws, functions, texts = zip(*(draw_block(rng) for _ in range(rng.integers(1, 4))), strict=True)
    trial.model = ", ".join(texts)
    scores = [rng.uniform(-5, 5, (6, int(text.split()[0]))) for text in texts]
    every = np.hstack(scores)
    with trial.library():
        model = vr.Norta(list(laws), vr.Factors(np.zeros((every.shape[1], 1))), kind="copula")
        found = model.from_normal(every)
        twin = pickle.loads(pickle.dumps(model))
        trial.require(np.array_equal(twin.sample(9, 1), model.sample(9, 1)), "A pickle differs.")
    low, high = (
        np.hstack([f(special.ndtr(z) + error) for f, z in zip(functions, scores, strict=True)])
        for error in (-1e-10, 1e-10)
    )
    rounding = 8 * np.spacing(np.maximum(abs(low), abs(high)).max(axis=0))
    is_right = (low - rounding <= found) & (found <= high + rounding)
    trial.compare("The share of wrong quantiles", 1 - is_right.mean(), 0)
    j = rng.integers(every.shape[1])
    median = twin.marginals[j].ppf(0.61)
    truth = np.concatenate([f(0.61) for f in functions])[j]
    trial.require(np.isclose(median, truth, 1e-9, 0), f"Law {j} is described as another.")
