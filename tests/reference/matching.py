"""What a matched sample has, by NumPy's and SciPy's own measures."""

import itertools

import numpy as np
from scipy import special, stats


def pearson(sample):
    """A column that doesn't vary counts as uncorrelated."""
    centred = sample - np.median(sample, axis=0)
    varies = np.ptp(sample, axis=0) > 0
    corr = np.eye(sample.shape[1])
    if varies.sum() > 1:
        corr[np.ix_(varies, varies)] = np.corrcoef(centred[:, varies].T)
    return corr


def spearman(sample):
    return pearson(stats.rankdata(sample, axis=0))


def kendall(sample):
    tau = np.eye(sample.shape[1])
    for i, j in itertools.combinations(np.flatnonzero(np.ptp(sample, axis=0) > 0), 2):
        tau[i, j] = tau[j, i] = stats.kendalltau(sample[:, i], sample[:, j], method="asymptotic")[0]
    return tau


def normal_scores(sample):
    return special.ndtri((stats.rankdata(sample, axis=0) - 0.5) / len(sample))


def of_scores(sample):
    return pearson(normal_scores(sample))


MEASURES = {"pearson": pearson, "spearman": spearman, "kendall": kendall, "copula": of_scores}


def copula_draws(corr, size, rng, df=None):
    draws = rng.multivariate_normal(np.zeros(len(corr)), corr, size, method="eigh")
    return draws if df is None else draws / np.sqrt(rng.chisquare(df, (size, 1)))


def in_the_order_of(draws, columns):
    """The columns' quantiles, at the ranks of any number of draws."""
    ranks = draws.argsort(axis=0).argsort(axis=0) * len(columns) // len(draws)
    return np.take_along_axis(np.sort(columns, axis=0), ranks, axis=0)


def scores_under_copula(pair, rho, df, rng, draws=40_000):
    """The correlation that a copula gives two columns' normal scores, and its standard error."""
    order = copula_draws([[1, rho], [rho, 1]], draws, rng, df)
    x, y = stats.zscore(in_the_order_of(order, normal_scores(pair))).T
    corr = np.mean(x * y)
    return corr, np.std(x * y - corr * (x * x + y * y) / 2) / np.sqrt(draws)


def step_of_scores(pair):
    """The least by which a swap changes the correlation of two columns' normal scores."""
    gaps = [np.diff(np.unique(scores)).min() for scores in stats.zscore(normal_scores(pair)).T]
    return np.prod(gaps) / len(pair)


def bounds(columns, measure):
    """The lowest and the highest correlation of each pair."""
    ascending, count = np.sort(columns, axis=0), columns.shape[1]
    both = measure(np.hstack([ascending, ascending[::-1]]))
    return both[:count, count:], both[:count, :count]


def share_of_variance(sample, rows):
    """What so many of each column's most extreme values hold."""
    squares = np.sort((sample - sample.mean(axis=0)) ** 2, axis=0)
    return squares[-rows:].sum(axis=0) / np.maximum(squares.sum(axis=0), 1e-300)


def tail_mean(quantile, share):
    """The mean of `quantile(p)` over 0 < p < share, by the midpoint rule in log p."""
    edges = share * np.exp(np.linspace(-34, 0, 681))
    return quantile(np.sqrt(edges[1:] * edges[:-1])) @ np.diff(edges) / share
