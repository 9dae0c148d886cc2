"""Stable laws by mpmath: the textbook form of Zolotarev's integral, with digits to spare.

It shares none of the core's rearrangements. A point takes about half a second.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import mpmath as mp

_DIGITS = 110
_REACH = 130


@functools.cache
def _rule() -> list[tuple[Any, Any]]:
    return list(zip(*mp.gauss_quadrature(12, "legendre"), strict=True))


def _integrals(g: Callable[[Any], Any], low: Any, high: Any) -> list[Any]:
    """Of g exp(-g), exp(-g) and 1 - exp(-g), for a monotone g, in the logit of the angle."""

    def at(v: Any) -> Any:
        return g(low + (high - low) / (1 + mp.exp(-v)))

    def panel(a: Any, b: Any) -> Any:
        sums = mp.matrix(3, 1)
        for node, weight in _rule():
            v = (a + b) / 2 + (b - a) / 2 * node
            value = min(at(v), least + 10**6)
            share = weight * (b - a) / 2 * (high - low) / (2 + 2 * mp.cosh(v))
            decay = mp.exp(-value)
            sums += mp.matrix([value * decay * share, decay * share, (1 - decay) * share])
        return sums

    def refined(a: Any, b: Any, whole: Any) -> Any:
        middle = (a + b) / 2
        left, right = panel(a, middle), panel(middle, b)
        if all(abs(left[k] + right[k] - whole[k]) <= 1e-14 * total[k] for k in range(3)):
            return left + right
        return refined(a, middle, left) + refined(middle, b, right)

    small, large = sorted([mp.mpf(-_REACH), mp.mpf(_REACH)], key=at)
    least = at(small)
    while abs(large - small) > 1e-30 and at(large) > least + 2:
        middle = (small + large) / 2
        small, large = (middle, large) if at(middle) < least + 1 else (small, middle)
    width = min(abs(large - small), 1)
    cuts = {large + sign * width * 3**k for sign in (-1, 1) for k in range(70)}
    edges = sorted({-_REACH, -8, 0, 8, _REACH} | {cut for cut in cuts if abs(cut) < _REACH})
    parts = [(a, b, panel(a, b)) for a, b in itertools.pairwise(edges)]
    total = sum((whole for _, _, whole in parts), mp.matrix(3, 1))
    sums = mp.matrix(3, 1)
    for a, b, whole in parts:
        matters = any(whole[k] > 1e-20 * total[k] for k in range(3))
        sums += refined(a, b, whole) if matters else whole
    return list(sums)


def _at_one(beta: Any, x: Any) -> tuple[Any, Any, Any]:
    if beta == 0:
        return 1 / (mp.pi * (1 + x * x)), mp.atan2(1, -x) / mp.pi, mp.atan2(1, x) / mp.pi

    def g(theta: Any) -> Any:
        lever = mp.pi / 2 + beta * theta
        exponent = (lever * mp.tan(theta) - mp.pi * x / 2) / beta
        return 2 / mp.pi * lever / mp.cos(theta) * mp.exp(max(min(exponent, 10**5), -(10**5)))

    peak, decayed, rest = _integrals(g, -mp.pi / 2, mp.pi / 2)
    return peak / (2 * beta), decayed / mp.pi, rest / mp.pi


def _right_of_origin(alpha: Any, beta: Any, z: Any) -> tuple[Any, Any, Any]:
    if alpha < 1 and beta == -1:
        return mp.mpf(0), mp.mpf(1), mp.mpf(0)
    start = mp.atan(beta * mp.tan(mp.pi * alpha / 2)) / alpha
    factor = mp.cos(alpha * start)

    def g(theta: Any) -> Any:
        cosine = mp.cos(theta)
        base = z * factor * cosine / mp.sin(alpha * (start + theta))
        exponent = max(min(alpha / (alpha - 1) * mp.log(base), 10**5), -(10**5))
        return mp.exp(exponent) * mp.cos(alpha * start + (alpha - 1) * theta) / (cosine * factor)

    peak, decayed, rest = _integrals(g, -start, mp.pi / 2)
    near, far = (decayed, rest) if alpha < 1 else (rest, decayed)
    other_side = 0 if alpha < 1 and beta == 1 else mp.pi / 2 - start
    return alpha * peak / (mp.pi * abs(alpha - 1) * z), (other_side + near) / mp.pi, far / mp.pi


def log_truth(alpha: float, beta: float, x: float, form: str = "S1") -> tuple[float, ...]:
    """The logarithms of the standard law's pdf, cdf and sf."""
    with mp.workdps(_DIGITS):
        a, b, z = mp.mpf(alpha), mp.mpf(beta), mp.mpf(x)
        if form == "S0" and alpha != 1:
            z += b * mp.tan(mp.pi * a / 2)
        sign = -1 if (beta if alpha == 1 else z) < 0 else 1
        pdf, cdf, sf = (
            _at_one(sign * b, sign * z) if alpha == 1 else _right_of_origin(a, sign * b, sign * z)
        )
        return tuple(float(mp.log(value)) for value in (pdf, *(cdf, sf)[::sign]))
