"""The correlations that an Archimedean copula gives two laws, by quadrature of its density."""

import numpy as np
from scipy import special

from reference.norta import _log_root_density, _nodes, _signs


def log_density(family, theta, z, w):
    """At the normal scores z and w, from the textbook's formulas."""
    if family == "Clayton":
        a, b = (-theta * special.log_ndtr(each) for each in (z, w))
        both = np.logaddexp(a, b)
        total = both + np.log1p(-np.exp(-both))
        return np.log1p(theta) + (1 + 1 / theta) * (a + b) - (2 + 1 / theta) * total
    if family == "Gumbel":
        x, y = (-special.log_ndtr(each) for each in (z, w))
        total = np.logaddexp(theta * np.log(x), theta * np.log(y))
        root = np.exp(total / theta)
        powers = (theta - 1) * (np.log(x) + np.log(y)) + (1 / theta - 2) * total
        return x + y - root + powers + np.log(root + theta - 1)
    if family == "Joe":
        a, b = (theta * special.log_ndtr(-each) for each in (z, w))
        total = np.logaddexp(a, b + np.log(-np.expm1(a)))
        powers = (1 - 1 / theta) * (a + b) + (1 / theta - 2) * total
        return powers + np.log(theta - 1 + np.exp(total))
    u, v = special.ndtr(z), special.ndtr(w)
    below = np.exp(theta * (v - u) / 2) * np.expm1(-theta * v)
    above = np.exp(theta * (u - v) / 2) * np.expm1(-theta * (1 - v))
    return np.log(-theta * np.expm1(-theta)) - 2 * np.log(abs(below + above))


def _kernel(copula, z, w):
    """The joint density of two scores, over the roots of their own densities."""
    side = -1 if copula.flipped else 1
    logarithm = log_density(type(copula).__name__, copula.theta, side * z[:, None], side * w)
    return np.exp(logarithm + _log_root_density(z)[:, None] + _log_root_density(w))


def _width(copula, score):
    """That of the density's ridge, as far out as a score."""
    if type(copula).__name__ == "Frank":
        return min(0.5, 5 / abs(copula.theta))
    return min(0.4, 6 / (score * copula.theta))


def pearson(a, b, copula):
    reach = min(np.sqrt(20 / min((a.decay + b.decay) / 2, 0.4)), 20)
    width = _width(copula, reach / 2)
    (z, left), (w, right) = (_nodes(law.edges, reach, width, order=8) for law in (a, b))
    left, right = left * a.standardised(z), right * b.standardised(w)
    parts = np.array_split(np.arange(len(z)), len(z) // 100 + 1)
    return sum(left[rows] @ _kernel(copula, z[rows], w) @ right for rows in parts)


def spearman(a, b, copula):
    return pearson(a.mid_ranks(), b.mid_ranks(), copula)


def kendall(a, b, copula):
    """τ-b. Where a law is continuous, it is that of a fine table, and right to about 1e-4."""
    (z, left), (w, right) = (_nodes(law.edges, 5.5, 0.06, order=3) for law in (a, b))
    roots = np.outer(left * np.exp(_log_root_density(z)), right * np.exp(_log_root_density(w)))
    table = roots * _kernel(copula, z, w)
    (x, _), (y, _) = _signs(a, z), _signs(b, w)
    untied = [
        1 - (np.diff(special.ndtr(np.reshape(law.atoms, (-1, 2)))) ** 2).sum() for law in (a, b)
    ]
    return (table * (x @ table @ y.T)).sum() / np.sqrt(np.prod(untied))


def cdf(copula, u, v):
    """For levels inside (0, 1). The sums are of logarithms, so that θ may be large."""
    theta, family = copula.theta, type(copula).__name__
    if copula.flipped:
        return u + v - 1 + cdf(type(copula)(theta), 1 - u, 1 - v)
    if family == "Clayton":
        both = np.logaddexp(-theta * np.log(u), -theta * np.log(v))
        return np.exp(-(both + np.log1p(-np.exp(-both))) / theta)
    if family == "Gumbel":
        total = np.logaddexp(theta * np.log(-np.log(u)), theta * np.log(-np.log(v)))
        return np.exp(-np.exp(total / theta))
    if family == "Joe":
        a, b = theta * np.log1p(-u), theta * np.log1p(-v)
        return -np.expm1(np.logaddexp(a, b + np.log(-np.expm1(a))) / theta)
    if theta < 0:
        return u - cdf(type(copula)(-theta), u, 1 - v)
    first = -theta * u + np.log(-np.expm1(-theta * v))
    second = -theta * v + np.log(-np.expm1(-theta * (1 - v)))
    return (np.log(-np.expm1(-theta)) - np.logaddexp(first, second)) / theta


def of_tables(a, b, copula, kind):
    """Exactly, for two discrete laws that are each (values, probabilities)."""
    (x, p), (y, q) = a, b
    u, v = np.r_[0, p.cumsum()[:-1], 1], np.r_[0, q.cumsum()[:-1], 1]
    corners = np.minimum.outer(u, v)
    corners[1:-1, 1:-1] = cdf(copula, u[1:-1, None], v[1:-1])
    table = np.diff(np.diff(corners, axis=0), axis=1)
    if kind == "kendall":
        sums = corners[1:, 1:] + corners[:-1, 1:] + corners[1:, :-1] + corners[:-1, :-1]
        return ((table * sums).sum() - 1) / np.sqrt((1 - p @ p) * (1 - q @ q))
    if kind == "spearman":
        x, y = u[1:] - p / 2, v[1:] - q / 2
    x, y = x - x @ p, y - y @ q
    return x @ table @ y / np.sqrt((x**2 @ p) * (y**2 @ q))
