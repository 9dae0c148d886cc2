"""A marginal as a table over normal scores, and the correlations that its scores need."""

from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from bench.peers.threads import compiled

REACH, CELLS, TERMS = 7.0, 2048, 16
SCORES = np.linspace(-REACH, REACH, CELLS + 1)
_SIZES = np.sqrt(special.factorial(np.arange(1, TERMS + 1)))
NODES, WEIGHTS = hermite_e.hermegauss(48)


def values_at(law: Any, scores: Any) -> Any:
    tails, lower = special.ndtr(-np.abs(scores)), np.searchsorted(scores, 0)
    return np.append(law.ppf(tails[:lower]), law.isf(tails[lower:]))


def hermite_terms(values: Any, scores: Any = NODES, weights: Any = WEIGHTS) -> Any:
    """Of the standardised laws whose values at `scores` are the last axis of `values`."""
    weights = weights / weights.sum()
    centred = values - (values @ weights)[..., None]
    terms = (centred * weights) @ (hermite_e.hermevander(scores, TERMS)[:, 1:] / _SIZES)
    return terms / np.sqrt(centred**2 @ weights)[..., None]


@compiled
def solve_pairs(first: Any, second: Any, target: Any) -> Any:
    """Newton's method on the Hermite series of each pair of a row of `first` and of `second`."""
    out = np.empty(target.shape)
    for i in range(len(first)):
        for j in range(len(second)):
            rho = target[i, j]
            for _ in range(20):
                value = slope = 0.0
                for k in range(TERMS - 1, -1, -1):
                    value += first[i, k] * second[j, k]
                    slope = slope * rho + value
                    value *= rho
                step = (value - target[i, j]) / slope
                rho = min(max(rho - step, -1.0), 1.0)
                if abs(step) < 1e-6:
                    break
            out[i, j] = rho
    return out


def gaussian_corr(laws: list[Any], target: Any) -> Any:
    """Equal objects are evaluated once."""
    distinct = {law: hermite_terms(values_at(law, NODES)) for law in set(laws)}
    terms = np.array([distinct[law] for law in laws])
    corr = solve_pairs(terms, terms, target)
    np.fill_diagonal(corr, 1)
    return corr


def gaussian_acf(law: Any, acf: Any) -> Any:
    rho = np.linspace(0, 1, 2049)
    squares = np.append(0, hermite_terms(values_at(law, NODES)) ** 2)
    return np.interp(acf, np.polynomial.polynomial.polyval(rho, squares), rho)


def interpolated(table: Any, scores: Any) -> Any:
    """In NumPy alone, a block at a time. It overwrites `scores`."""
    slopes = np.diff(table)
    for start in range(0, len(scores), 2**14):
        block = scores[start : start + 2**14]
        block += REACH
        block *= CELLS / (2 * REACH)
        cells = block.astype(np.intp)
        block -= cells
        block *= slopes.take(cells, mode="clip")
        block += table.take(cells, mode="clip")
    return scores


@compiled
def value_of(table: Any, score: float) -> Any:
    place = (score + REACH) * (CELLS / (2 * REACH))
    cell = min(max(int(place), 0), CELLS - 1)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])


@compiled
def look_up(table: Any, scores: Any, out: Any) -> None:
    for k in range(len(scores)):
        out[k] = value_of(table, scores[k])
