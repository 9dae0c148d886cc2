"""`aggregate` of credit books and of normal and t vectors, against their exact laws."""

import functools
import operator

import numpy as np
from scipy import stats

import variates as vr
from reference import aggregate as plain

SHARE = 8

MOST_ERRORS = 5.5


def credit_book(rng):
    """Independent sectors of one factor each, with large, short and opposed names."""
    df = rng.choice([3, 10]) if rng.random() < 0.2 else None
    count = 1 if df else rng.choice([1, 2, 6])
    laws, marginals, blocks, weights = [], [], [], []
    for sector in range(count):
        names = rng.choice([1, 5, 20] if df else [1, 8, 40, 120])
        grades = 10 ** rng.uniform(-3.7, -1, 2) if rng.random() < 0.9 else np.array([0.02, 0.9])
        grade = rng.integers(2, size=names)
        loadings = rng.uniform(0, 0.9) * rng.uniform(0.7, 1, names)
        loadings *= np.where(rng.random(names) < rng.choice([0, 0, 0.5]), -1, 1)
        exposures = rng.integers(1, rng.choice([2, 6]), names)
        exposures[0] *= rng.choice([1, 1, 25])
        exposures *= np.where(rng.random(names) < rng.choice([0, 0, 0.4]), -1, 1)
        laws.append(plain.book_law(grades[grade], loadings, exposures, df))
        shared = [stats.bernoulli(pd) for pd in grades]
        marginals += [shared[k] for k in grade]
        blocks.append(np.outer(loadings, np.eye(count)[sector]))
        weights.append(exposures)
    law = functools.reduce(operator.add, laws)
    return marginals, np.vstack(blocks), df, np.concatenate(weights), law


def elliptical_book(rng):
    names, count = rng.choice([1, 3, 12, 40]), rng.choice([1, 3, 10])
    loadings = rng.normal(rng.choice([0, 1]), 1, (names, count))
    loadings *= rng.choice([0.1, 0.6, 0.9, 1]) / np.linalg.norm(loadings, axis=1)[:, None]
    weights = rng.normal(rng.choice([0, 2]), 1, names) * rng.lognormal(0, 1, names)
    df = rng.choice([5, 30]) if rng.random() < 0.3 else None
    law = plain.EllipticalLaw(matrix_of(loadings), weights, df)
    return [law.standard] * names, loadings, df, weights, law


def stressed_book(rng):
    """Normal variables on one factor, which is the first of them and is given an interval."""
    names = rng.choice([1, 4, 30])
    loadings = np.r_[1, rng.uniform(-0.3, 0.9, names)]
    weights = rng.normal(1, 1, names + 1)
    low = rng.uniform(-3, 3)
    high = low + rng.choice([0.5, 3, np.inf])
    ends = (low, high) if rng.random() < 0.5 else (-high, -low)
    noise = np.sqrt(weights**2 @ (1 - loadings**2))
    return loadings, weights, ends, weights @ loadings, noise


def attempt_stress(rng, trial):
    loadings, weights, ends, slope, noise = stressed_book(rng)
    p, is_dense = rng.choice([0.99, 0.9999]), rng.random() < 0.5
    trial.model = f"stress, {len(weights)=}, {ends=}, {is_dense=}, {p=}"
    with trial.library():
        corr = matrix_of(loadings[:, None]) if is_dense else vr.Factors(loadings)
        model = vr.Norta([stats.norm()] * len(weights), corr, kind="copula").given({0: ends})
        out = model.aggregate(weights, 10_000, rng.integers(2**32), p)
        level = out.quantile(p).value
        found = out.sf(level)
    edges = np.linspace(*np.clip(ends, -9, 9), 20_001)
    factor = (edges[1:] + edges[:-1]) / 2
    chances = stats.norm.sf(level, slope * factor, noise)
    truth = np.average(chances, weights=stats.norm.pdf(factor))
    miss = abs(found.value - truth) / found.stderr
    trial.compare("the tail's probability, in standard errors,", miss, MOST_ERRORS)


def matrix_of(loadings):
    matrix = np.clip(loadings @ loadings.T, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def attempt(rng, trial):
    if rng.random() < 0.15:
        attempt_stress(rng, trial)
        return
    is_credit = rng.random() < 0.65
    marginals, loadings, df, weights, law = (credit_book if is_credit else elliptical_book)(rng)
    tail = rng.choice([None, 0.99, 0.999, 0.999, 0.99999])
    p, size, unit = tail or rng.choice([0.9, 0.99, 0.9999]), 10_000, 10 ** rng.uniform(-6, 6)
    is_dense = len(weights) < 150 and rng.random() < 0.3
    trial.model = f"{is_credit=}, {loadings.shape=}, {is_dense=}, {df=}, {tail=}, {p=}"
    quantile = law.quantile(p)
    if (tail is None and size * law.sf(quantile) < 20) or law.sf(quantile) < (1 - p) / 100:
        trial.excuse("few rows lie beyond the quantile")
    if size * min(law.sf(0), 1 - law.sf(0)) < 300:
        trial.excuse("few rows differ from the median")
    with trial.library():
        corr = matrix_of(loadings) if is_dense else vr.Factors(loadings)
        model = vr.Norta(marginals, corr, kind="copula", copula=df and vr.TCopula(df))
        out = model.aggregate(unit * weights, size, rng.integers(2**32), tail)
        shortfall, parts, mean = out.shortfall(p), out.contributions(p), out.mean()
        found = out.quantile(p)
    gross = unit * np.abs(weights).sum()
    trial.require(abs(parts.sum() - shortfall.value) < 1e-9 * gross, "the parts don't add up")
    trial.require(out.weights.max() * size < 12, "a weight is beyond its bound")

    def compare(what, estimate, truth):
        miss = np.abs(estimate.value - unit * truth) / (estimate.stderr + 1e-7 * gross)
        trial.compare(f"{what}, in standard errors,", np.max(miss), MOST_ERRORS)

    compare("the mean", mean, law.mean())
    compare("the shortfall", shortfall, law.shortfall(p))
    if (
        is_credit
    ):  # A wrong step is right if the probabilities at its ends are, within their errors.
        slack = 5 * (1 - p) * (0.05 if tail else (size * (1 - p)) ** -0.5)
        low, high = law.quantile(p - slack), law.quantile(min(p + slack, 1 - 1e-15))
        trial.compare(
            "the quantile", max(low - found.value / unit, found.value / unit - high), 1e-6
        )
    else:
        compare("the quantile", found, quantile)
        compare("a contribution", parts, law.contributions(p))
