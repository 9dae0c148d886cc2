"""The correlations that a copula gives two laws, by plain quadrature over their normal scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

# Beyond this score a power tail is its leading term, which is kept as a logarithm.
_FAR = 12


@dataclass(frozen=True)
class Law:
    """`at(z)` is the quantile of Φ(z). It is smooth but at the `breaks` and the ends of `atoms`."""

    at: Callable
    atoms: tuple = ()
    breaks: tuple = ()
    index: float = np.inf
    """That of its power tails, on the `heavy` sides."""
    heavy: tuple = ()

    @property
    def edges(self):
        edges = np.r_[self.breaks, np.ravel(self.atoms)]
        return edges[np.isfinite(edges)]

    @property
    def decay(self):
        """The variance beyond a far score z falls as exp(-decay z² / 2)."""
        return min(1 - 2 / self.index, 0.25)

    def weighted(self, z):
        """The values times the root of the normal density."""
        near = z.clip(-_FAR, _FAR)
        growth = (special.log_ndtr(-abs(near)) - special.log_ndtr(-abs(z))) / self.index
        return self.at(near) * np.exp(
            growth * np.isin(np.sign(z), self.heavy) + _log_root_density(z)
        )

    @cached_property
    def moments(self):
        """The mean and the standard deviation."""
        z, weights = _nodes(self.edges, np.sqrt(50 / self.decay), 0.5)
        values, root = self.weighted(z), np.exp(_log_root_density(z))
        mean = (values * root) @ weights
        return mean, np.sqrt((values - mean * root) ** 2 @ weights)

    def standardised(self, z):
        mean, deviation = self.moments
        return (self.weighted(z) - mean * np.exp(_log_root_density(z))) / deviation

    def mid_ranks(self):
        def at(z):
            ranks = special.ndtr(z)
            for low, high in self.atoms:
                ranks[(low < z) & (z <= high)] = special.ndtr([low, high]).mean()
            return ranks

        return replace(self, at=at, breaks=(), index=np.inf, heavy=())


def from_sides(ppf, isf, **rest):
    """The law with these quantiles of a lower and of an upper tail probability."""

    def at(z):
        values, p = np.empty(z.shape), special.ndtr(-abs(z))
        values[z <= 0], values[z > 0] = ppf(p[z <= 0]), isf(p[z > 0])
        return values

    return Law(at, **rest)


def from_steps(values, cdf):
    steps = special.ndtri(np.minimum(cdf[:-1], 1 - 1e-16))
    atoms = tuple(zip(np.r_[-np.inf, steps], np.r_[steps, np.inf], strict=True))
    return Law(lambda z: values[np.searchsorted(steps, z)], atoms)


def _log_root_density(z):
    return -(z**2) / 4 - np.log(2 * np.pi) / 4


def _nodes(edges, reach, width, order=6):
    """Gauss and Legendre's, on panels that end at all the edges."""
    edges = np.unique(np.r_[edges, np.linspace(-reach, reach, 2 * int(reach / width) + 3)])
    x, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + x)).ravel(), (halves * weights).ravel()


def _kernel(z, w, rho, df):
    """The joint density of two scores, over the roots of their own densities."""
    roots = _log_root_density(z)[:, None] + _log_root_density(w)
    if df is not None:
        z, w = (-np.sign(each) * stats.t.ppf(special.ndtr(-abs(each)), df) for each in (z, w))
    square = (z[:, None] - rho * w) ** 2 / (1 - rho**2) + w**2
    if df is None:
        logarithm = -square / 2 - roots
    else:
        own = stats.t.logpdf(z, df)[:, None] + stats.t.logpdf(w, df)
        logarithm = -(df / 2 + 1) * np.log1p(square / df) - own + roots
    return np.exp(logarithm) / (2 * np.pi * np.sqrt(1 - rho**2))


def pearson(a, b, rho, df=None):
    """Under the Gaussian copula, or the t copula with `df`. At ±1 it is a bound."""
    apart = (1 - abs(rho)) / (1 + abs(rho)) if df is None else 0
    reach = np.sqrt(36 / min((a.decay + b.decay) / 2 + apart, 0.4))
    if abs(rho) == 1:
        z, weights = _nodes(np.r_[a.edges, rho * b.edges], reach, 0.5)
        return (a.standardised(z) * b.standardised(rho * z)) @ weights
    noise = np.sqrt(1 - rho**2)
    width = min(0.75, 2 * noise) if df is None else min(0.5, noise)
    (z, left), (w, right) = (_nodes(law.edges, reach, width) for law in (a, b))
    left, right = left * a.standardised(z), right * b.standardised(w)
    total = 0
    for rows in np.array_split(np.arange(len(z)), len(z) // 400 + 1):
        near = np.full(len(w), True)
        if df is None:
            ends = np.sort(np.sign(rho) * z[rows[[0, -1]]])
            margin = 12 * noise + noise**2 * abs(ends).max()
            near = (w > ends[0] - margin) & (w < ends[1] + margin)
        total += left[rows] @ _kernel(z[rows], w[near], rho, df) @ right[near]
    return total


def spearman(a, b, rho, df=None):
    return pearson(a.mid_ranks(), b.mid_ranks(), rho, df)


def kendall(a, b, rho, df=None):
    """τ-b. With ties it is that of a fine table of probabilities, and right to about 1e-4."""
    if not (a.atoms or b.atoms):
        return 2 / np.pi * np.arcsin(rho)
    (z, left), (w, right) = (_nodes(law.edges, 5, 0.05, order=2) for law in (a, b))
    if abs(rho) == 1:
        z, left = _nodes(np.r_[a.edges, rho * b.edges], 5, 0.05, order=2)
        w, table = rho * z, np.diag(left * stats.norm.pdf(z))
    else:
        roots = np.outer(left * np.exp(_log_root_density(z)), right * np.exp(_log_root_density(w)))
        table = roots * _kernel(z, w, rho, df)
    (x, x_ties), (y, y_ties) = (_signs(law, at) for law, at in ((a, z), (b, w)))
    mean = (table * (x @ table @ y.T)).sum()
    if abs(rho) == 1:  # Two rows at one node stand for two that differ, unless they are tied.
        mean += rho * (table.diagonal()[~x_ties & ~y_ties] ** 2).sum()
    untied = [
        1 - (np.diff(special.ndtr(np.reshape(law.atoms, (-1, 2)))) ** 2).sum() for law in (a, b)
    ]
    return mean / np.sqrt(np.prod(untied))


def _signs(law, z):
    """Those of the differences between the values at the scores, and which lie in atoms."""
    ranks = law.mid_ranks().at(z)
    return np.sign(np.subtract.outer(ranks, ranks)), ranks != special.ndtr(z)
