"""SciPy's kernel density estimate, as the mixture of normal laws that it is."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.inversion import inverted
from variates._marginals.law import Distribution

# In deviations of the kernel. Beyond the reach, its density is 0 as a double.
_REACH = 39
_CELL = 0.25

# The series of exp(d t) for |t| <= _CELL / 2 is then exact to rounding up to d = 10, and positive.
_DEGREE = 20


def from_kde(name: str, kde: Any) -> Distribution:
    if kde.d != 1:
        raise ValueError(
            f"{name} is a gaussian_kde of {kde.d} variables, but a marginal is one. Pass "
            "kde.marginal(k) for each."
        )
    base = sys.modules["scipy.stats"].gaussian_kde
    for method in "evaluate", "__call__", "pdf", "resample":
        if method in vars(kde) or getattr(type(kde), method) is not getattr(base, method):
            raise TypeError(
                f"{name} is a gaussian_kde with its own {method}, so its law is unknown. Give it a "
                "ppf, or pass a sample of it as observations."
            )
    deviation, middle = float(np.sqrt(kde.covariance[0, 0])), float(np.median(kde.dataset))
    points = (kde.dataset[0] - middle) / deviation
    mixture, mirrored = _Mixture(points, kde.weights), _Mixture(-points, kde.weights)
    law = inverted(mixture.pdf, mixture.cdf, lambda x: mirrored.cdf(-x), (-np.inf, np.inf))
    return replace(law.rescaled(deviation), shift=middle)


class _Mixture:
    """Of normal laws with variance 1.

    For the density, kernels at c + t in one cell are summed as a series in the distance d from c:
    exp(-(d - t)² / 2) = exp(-d² / 2) exp(-t² / 2) Σ (d t)^k / k!.
    """

    def __init__(self, points: Floats, weights: Floats) -> None:
        self._points, places = np.unique(points, return_inverse=True)
        self._weights = np.bincount(places, weights).astype(np.float64)
        self._below = np.r_[0, np.cumsum(self._weights)]
        cells, places = np.unique(np.round(self._points / _CELL), return_inverse=True)
        self._centres, self._series = self._points, [self._weights]
        if len(cells) * _DEGREE < 4 * len(self._points):
            self._centres, self._series = cells * _CELL, []
            offsets = self._points - self._centres[places]
            terms = self._weights * np.exp(-0.5 * offsets**2)
            for k in range(_DEGREE + 1):
                self._series.append(np.bincount(places, terms).astype(np.float64))
                terms = terms * offsets / (k + 1)

    def pdf(self, x: Floats) -> Floats:
        density = np.empty(x.shape)
        for part, near in _within_reach(x, self._centres):
            distances = (x[part, None] - self._centres[near]).clip(-_REACH, _REACH)
            sums = self._series[-1][near]
            for coefficients in self._series[-2::-1]:
                sums = sums * distances + coefficients[near]
            density[part] = (sums * np.exp(-0.5 * distances**2)).sum(axis=1)
        scaled: Floats = density / np.sqrt(2 * np.pi)
        return scaled

    def cdf(self, x: Floats) -> Floats:
        from scipy import special

        below = np.empty(x.shape)
        for part, near in _within_reach(x, self._points):
            shares = special.ndtr(x[part, None] - self._points[near]) * self._weights[near]
            below[part] = self._below[near.start] + shares.sum(axis=1)
        return below


def _within_reach(x: Floats, centres: Floats) -> list[tuple[Any, slice]]:
    """The positions of some neighbouring `x`, and the sorted centres that matter to them."""
    parts = np.array_split(np.argsort(x), x.size * len(centres) // 2**17 + 1)
    return [
        (part, slice(*np.searchsorted(centres, [x[part[0]] - _REACH, x[part[-1]] + _REACH])))
        for part in parts
        if part.size
    ]
