"""A standard stable law in the form S1, for α = 1.5, where these short formulas are accurate."""

from typing import Any

import numpy as np
from scipy import special

from bench.peers.threads import filled, in_parallel, shares

ALPHA, BETA = 1.5, 0.5
_SKEW = BETA * np.tan(np.pi * ALPHA / 2)

# The characteristic function is smooth in the square root of its argument.
_ROOTS, _WEIGHTS = special.roots_legendre(80)
_ROOTS = 1.65 * (_ROOTS + 1)
_T = _ROOTS**2
_WEIGHTS = 3.3 * _WEIGHTS * _ROOTS * np.exp(-(_T**ALPHA)) / np.pi


def _fill(rng: Any, out: Any) -> None:
    turn, scale = np.arctan(_SKEW), (1 + _SKEW**2) ** (0.5 / ALPHA)
    for start in range(0, len(out), 2**14):
        block = out[start : start + 2**14]
        angle = rng.uniform(-np.pi / 2, np.pi / 2, len(block))
        inner = ALPHA * angle + turn
        # NumPy's tangent is vectorised, and its sine and cosine are not.
        half, cosine = np.tan(inner / 2), 1 / np.sqrt(1 + np.tan(angle) ** 2)
        ratio = rng.standard_exponential(len(block)) * np.sqrt(1 + np.tan(angle - inner) ** 2)
        block[:] = 2 * scale * half / (1 + half**2) / cosine * (ratio * cosine) ** (1 - 1 / ALPHA)


def draws(size: int) -> Any:
    """By Chambers, Mallows and Stuck's formula."""
    return filled(np.empty(size), _fill)


def _tail_terms(x: Any) -> tuple[Any, Any]:
    """Those of Bergström's series for the probability beyond each x, and their powers."""
    k = np.arange(1, 21)
    angle = np.pi * ALPHA / 2 + np.arctan(_SKEW) * np.sign(x)[:, None]
    sizes = (-1.0) ** (k + 1) * special.gamma(k * ALPHA) / special.factorial(k) / np.pi
    bases = np.hypot(1, _SKEW) / np.abs(x)[:, None] ** ALPHA
    return sizes * np.sin(k * angle) * bases**k, k * ALPHA


def _evaluate(x: Any, is_density: bool) -> Any:
    """Fourier inversion in the body, and a series in the tails."""
    out, is_far = np.empty(len(x)), np.abs(x) > 9
    phases = np.multiply.outer(x[~is_far], _T) - _SKEW * _T**ALPHA
    terms, powers = _tail_terms(x[is_far])
    if is_density:
        out[~is_far], out[is_far] = np.cos(phases) @ _WEIGHTS, terms @ powers / np.abs(x[is_far])
    else:
        out[~is_far] = 0.5 + np.sin(phases) @ (_WEIGHTS / _T)
        out[is_far] = (x[is_far] > 0) - np.sign(x[is_far]) * terms.sum(axis=1)
    return out


def pdf(x: Any) -> Any:
    return np.concatenate(in_parallel(lambda part: _evaluate(x[part], True), shares(len(x), 8)))


def cdf(x: Any) -> Any:
    return np.concatenate(in_parallel(lambda part: _evaluate(x[part], False), shares(len(x), 8)))


def ppf(p: Any) -> Any:
    """A start from a table, and two steps of Newton's method with one slope."""
    grid = np.linspace(-14, 14, 2000)
    x = np.sinh(np.interp(special.logit(p), special.logit(cdf(np.sinh(grid))), grid))
    slopes = pdf(x)
    for _ in range(2):
        x -= (cdf(x) - p) / slopes
    return x
