"""Plain NumPy versions of what the library computes, and inputs that several tests share."""

import numpy as np
from scipy import stats

SIGNIFICANCE = 1e-6


def equicorrelated(n, r):
    return np.full((n, n), float(r)) + (1 - r) * np.eye(n)


def symmetric(matrix):
    return np.triu(matrix) + np.triu(matrix, 1).T


def decaying(n, r=0.8):
    return r ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def pearson(sample):
    return np.corrcoef(np.asarray(sample, dtype=float), rowvar=False)


def spearman(sample):
    return pearson(stats.rankdata(np.asarray(sample), axis=0))


def miss(sample, target, measure=pearson):
    corr = measure(sample)
    return np.abs(
        corr - (equicorrelated(len(corr), target) if np.isscalar(target) else target)
    ).max()


def grid(size):
    return (np.arange(size) + 0.5) / size


class Quantile:
    """A user's own marginal: nothing but a ppf."""

    def __init__(self, ppf):
        self.ppf = ppf


def dry_days(dry=0.57):
    """An atom at 0 and a gamma law above it."""
    return Quantile(lambda p: stats.gamma(0.8, scale=8).ppf(np.clip((p - dry) / (1 - dry), 0, 1)))


def within_errors(estimate, stderr, truth, bias=0.0):
    """Whether all estimates agree with the truth, at SIGNIFICANCE for the whole set."""
    limit = stats.norm.isf(SIGNIFICANCE / (2 * np.size(estimate)))
    return bool(np.all(np.abs(estimate - truth) <= limit * stderr + bias + 1e-12))


def counts_fit(counts, total, probabilities):
    """Exact binomial tests, so that they hold for rare outcomes too."""
    probabilities = np.clip(probabilities, 0, 1)
    tails = np.minimum(
        stats.binom.cdf(counts, total, probabilities),
        stats.binom.sf(np.asarray(counts) - 1, total, probabilities),
    )
    return bool(tails.min() > SIGNIFICANCE / (2 * tails.size))
