"""The laws of weighted totals, by closed forms and by recursion."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special, stats


@dataclass
class LatticeLaw:
    """The law with these probabilities at the whole numbers from `lowest` on."""

    masses: np.ndarray
    lowest: int = 0

    def __add__(self, independent):
        masses = np.maximum(signal.convolve(self.masses, independent.masses, method="direct"), 0)
        return LatticeLaw(masses, self.lowest + independent.lowest)

    @property
    def values(self):
        return self.lowest + np.arange(len(self.masses))

    def sf(self, level):
        return self.masses[self.values > level].sum()

    def mean(self):
        return self.masses @ self.values

    def quantile(self, p):
        beyond = np.cumsum(self.masses[::-1])[::-1] - self.masses
        return self.values[np.argmax(beyond <= 1 - p)]

    def shortfall(self, p):
        quantile = self.quantile(p)
        return quantile + self.masses @ np.maximum(self.values - quantile, 0) / (1 - p)


def _states(pds, loadings, df):
    """Each name's chance of default in each state of one factor and the scale, and their masses."""
    factor = np.linspace(-7.5, 7.5, 151)
    masses, levels = stats.norm.pdf(factor), -special.ndtri(pds)[None]
    if df is not None:
        logs = np.linspace(-20 / df - 1, 2.2, 70)
        chi = stats.chi2.pdf(df * np.exp(2 * logs), df) * np.exp(2 * logs)
        masses = np.outer(chi, masses).ravel()
        levels = np.repeat(np.exp(logs), len(factor))[:, None] * stats.t.isf(pds, df)
        factor = np.tile(factor, len(logs))
    is_seen = masses > 1e-14 * masses.max()
    chances = special.ndtr((factor[:, None] * loadings - levels) / np.sqrt(1 - loadings**2))
    return chances[is_seen], masses[is_seen] / masses.sum()


def book_law(pds, loadings, exposures, df=None):
    """The loss of names on one factor, with whole exposures, adding one name at a time."""
    pds, loadings, exposures = np.broadcast_arrays(pds, loadings, exposures)
    chances, masses = _states(pds, loadings, df)
    lowest = int(np.minimum(exposures, 0).sum())
    laws = np.zeros((np.abs(exposures).sum() + 1, len(masses)))
    laws[-lowest] = 1
    for chance, exposure in zip(chances.T, exposures, strict=True):
        laws += chance * (np.roll(laws, exposure, axis=0) - laws)
    return LatticeLaw(laws @ masses, lowest)


def vasicek_quantile(pd, rho, p):
    return special.ndtr((special.ndtri(pd) + np.sqrt(rho) * special.ndtri(p)) / np.sqrt(1 - rho))


def equal_book_law(names, pd, rho):
    """The number of defaults among many equal names."""
    factor = np.linspace(-7, 7, 1401)
    chances = vasicek_quantile(pd, rho, special.ndtr(factor))
    counts = np.arange(names + 1)[:, None]
    ways = (
        special.gammaln(names + 1)
        - special.gammaln(counts + 1)
        - special.gammaln(names - counts + 1)
    )
    masses = np.exp(
        ways + special.xlogy(counts, chances) + special.xlog1py(names - counts, -chances)
    )
    return LatticeLaw(masses @ stats.norm.pdf(factor) * (factor[1] - factor[0]))


@dataclass
class EllipticalLaw:
    """The total of a normal or t vector with this matrix and these centres."""

    matrix: np.ndarray
    weights: np.ndarray
    df: float | None = None
    centres: np.ndarray | float = 0.0

    def __post_init__(self):
        self.scale = np.sqrt(self.weights @ self.matrix @ self.weights)
        self.standard = stats.norm() if self.df is None else stats.t(self.df)

    def mean(self):
        return (self.weights * self.centres).sum()

    def sf(self, level):
        return self.standard.sf((level - self.mean()) / self.scale)

    def quantile(self, p):
        return self.mean() + self.scale * self.standard.ppf(p)

    def contributions(self, p):
        at = self.standard.ppf(p)
        heavier = 1 if self.df is None else (self.df + at**2) / (self.df - 1)
        beyond = self.standard.pdf(at) * heavier / (1 - p)
        return self.weights * (self.centres + self.matrix @ self.weights / self.scale * beyond)

    def shortfall(self, p):
        return self.contributions(p).sum()
