"""Series as dense covariance matrices, and the correlations that marginals make of the scores'."""

import functools

import numpy as np
from scipy import linalg, special, stats

import variates as vr

LAWS = {
    "norm": stats.norm(3, 2),
    "uniform": stats.uniform(),
    "lognorm": stats.lognorm(0.8),
    "gamma": stats.gamma(0.8),
    "rain": vr.ZeroInflated(stats.gamma(0.7), 0.6),
    "poisson": stats.poisson(0.5),
    "bernoulli": stats.bernoulli(0.2),
}
_TERMS = 1500
_RHO = -np.cos(np.linspace(0, np.pi, 4001))


@functools.cache
def _steps(name):
    """The law as a staircase over the scores: where it rises, and by how much."""
    law = LAWS[name]
    if name in ("poisson", "bernoulli"):
        places = -special.ndtri(law.sf(np.arange(14 if name == "poisson" else 1)))
        return places, np.ones(len(places))
    edges = np.linspace(special.ndtri(0.6) if name == "rain" else -8, 8.5, 8001)
    values = np.where(edges < 0, law.ppf(special.ndtr(edges)), law.isf(special.ndtr(-edges)))
    if name == "lognorm":  # SciPy 1.11 has no formula for its upper tail.
        values = np.exp(law.args[0] * edges)
    return (edges[1:] + edges[:-1]) / 2, np.diff(values)


@functools.cache
def _hermite_terms(name):
    places, rises = _steps(name)
    before, now, terms = 0 * places, stats.norm.pdf(places), []
    for k in range(1, _TERMS + 1):
        terms.append(rises @ now / np.sqrt(k))
        before, now = now, (places * now - np.sqrt(k - 1) * before) / np.sqrt(k)
    return np.array([0, *terms]) / np.sqrt(LAWS[name].var())


@functools.cache
def _curve(a, b):
    curve = np.polynomial.polynomial.polyval(_RHO, _hermite_terms(a) * _hermite_terms(b))
    return np.maximum.accumulate(curve)


def output_corr(a, b, rho):
    """Pearson's, for the laws named a and b; good to 1e-5 where |rho| is at most 0.995."""
    return np.interp(rho, _RHO, _curve(a, b))


def gaussian_corr(a, b, corr):
    return np.interp(corr, _curve(a, b), _RHO)


def reach(a, b):
    """The correlations that are safely within what the two laws allow."""
    return output_corr(a, b, [-0.9, 0.995])


def mapped(function, names, table):
    """Applies `function` to a table (season, lag, i, j). `names` has a row for each season."""
    out, lags = np.empty_like(table), np.arange(table.shape[1])
    for s, r, i, j in np.ndindex(len(names), len(names), *table.shape[2:]):
        own = (s - lags) % len(names) == r
        out[s, own, i, j] = function(names[s][i], names[r][j], table[s, own, i, j])
    out[:, 0, range(table.shape[2]), range(table.shape[2])] = 1
    return out


def covariance(table, steps, variables):
    """Of some values, by step and variable, under a cycle whose step 0 has the season 0."""
    t, u, i, j = steps[:, None], steps[None], variables[:, None], variables[None]
    ahead = table[t % len(table), np.abs(t - u), i, j]
    return np.where(t >= u, ahead, ahead.T)


def window(table, season):
    """Of the steps up to one of this season, at all the lags of the table."""
    size, count = table.shape[1:3]
    steps = season + size * len(table) - np.arange(size)[::-1]
    return covariance(table, steps.repeat(count), np.tile(np.arange(count), size))


def extended(table, lags):
    """By the Yule-Walker equations."""
    seasons, size, count = table.shape[:3]
    whole = np.zeros((seasons, max(lags + 1, size), count, count))
    whole[:, :size] = table
    if size == 1:
        return whole
    windows = [window(table, s) for s in range(seasons)]
    links = [linalg.solve(w[:-count, :-count], w[:-count, -count:]).T for w in windows]
    back = np.arange(size - 1, 0, -1)
    for k, s in np.ndindex(lags + 1, seasons):
        if k >= size:
            whole[s, k] = links[s] @ whole[(s - back) % seasons, k - back].reshape(-1, count)
    return whole


def variance_of_mean(acf):
    """Of len(acf) successive values, times their number."""
    return 1 + 2 * (1 - np.arange(1, len(acf)) / len(acf)) @ acf[1:]


def long_run_variance(acf):
    """That of the autoregression with these first lags, or None if there is none."""
    if np.linalg.eigvalsh(linalg.toeplitz(acf))[0] <= 0:
        return None
    links = linalg.solve_toeplitz(acf[:-1], acf[1:])
    return (1 - links @ acf[1:]) / (1 - links.sum()) ** 2


def forecast(table, past, length):
    """The gain and the covariance of the next scores, given what is known of `past`."""
    rows, columns = np.nonzero(~np.isnan(past))
    count, known = past.shape[1], len(rows)
    steps = np.append(rows, len(past) + np.arange(length).repeat(count))
    cov = covariance(table, steps, np.append(columns, np.tile(np.arange(count), length)))
    gain = linalg.solve(cov[:known, :known], cov[:known, known:], assume_a="pos").T
    return gain, cov[known:, known:] - gain @ cov[:known, known:]


def filtered(rho, edge, low, high):
    """Scores and their weights, a step after those of an AR(1) were each within [low, high].

    An interval that is no single score has no finite end but `edge`.
    """
    edges = np.union1d(np.linspace(-6, 6, 241), edge)
    scores, spread = (edges[1:] + edges[:-1]) / 2, np.sqrt(1 - rho**2)

    def step_from(score):
        return np.diff(special.ndtr((edges - rho * score) / spread))

    moves, weights = step_from(scores[:, None]), np.diff(special.ndtr(edges))
    for a, b in zip(low, high, strict=True):
        weights = step_from(a) if a == b else (weights * (scores > a) * (scores < b)) @ moves
        weights /= weights.sum()
    return scores, weights
