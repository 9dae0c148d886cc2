"""Decides how far the tails of a quantile function can be believed."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals.calls import FAILURES, nan_on_overflow, on_arrays
from variates._marginals.inversion import by_density
from variates._marginals.law import ArrayFunction, Distribution

SINGLE_PRECISION = 2.0**-24

# Tail probabilities p for which 1 - p is exact. The first is where the core has a knot.
_TAILS = 2.0 ** -np.array([19, 22, 25, 28, 31, 34, 40, 46, 52])


def _joined(inner: ArrayFunction, outer: ArrayFunction, seam: float) -> ArrayFunction:
    def at(p: Floats) -> Floats:
        values = np.empty(p.shape)
        is_far = p < seam * (1 - 1e-9)
        for part, function in (~is_far, inner), (is_far, outer):
            if part.any():
                values[part] = function(p[part])
        return values

    return at


def support_of(marginal: Any) -> Floats:
    """Its quantiles at 0 and 1, or infinities where it has none."""
    ends = np.array([-np.inf, np.inf])
    for k in 0, 1:
        # A quantile function need not take these two probabilities, and may fail in any way.
        with contextlib.suppress(Exception):
            ppf = getattr(marginal, "ppf", None) or marginal.icdf
            ends[k] = on_arrays("", ppf)(np.array([float(k)]))[0]
    return ends


def vet_own(law: Distribution) -> Distribution:
    """For any object. Its `ppf` is the truth, and `isf` only adds digits where the two agree."""
    isf = None
    if law.isf is not None:
        p = np.r_[0.3, 0.01, _TAILS[:6]]
        with contextlib.suppress(*FAILURES, TypeError):
            below, above = law.isf(np.r_[1.001 * p, 0.999 * p]).reshape(2, -1)
            x = law.ppf(1 - p)
            rounding = 1e-14 * np.abs(x)
            if ((below - rounding <= x) & (x <= above + rounding)).all():
                isf = _joined(lambda q: law.ppf(1 - q), law.isf, _TAILS[0])
    precision = SINGLE_PRECISION * _is_single(law.ppf)
    return _before_slips(replace(law, isf=isf, precision=precision, vetting=None))


def _is_single(ppf: ArrayFunction) -> bool:
    """Whether it stands still over steps that a double resolves, but moves as a float would."""
    p = 0.03 + 0.94 * (np.arange(1, 25) * 0.6180339887 % 1)
    x, nudged, moved = ppf(np.r_[p, p + 1e-11, p + 1e-6]).reshape(3, -1)
    if (x == nudged).mean() < 0.9:
        return False
    is_rounded = (x == x.astype(np.float32)).all() and (x * 16 % 1 != 0).mean() > 0.25
    # Far from 0, a double stands still over the smaller step too.
    return bool(is_rounded or (1e-5 * np.abs(moved - x) > 2 * np.spacing(np.abs(x))).mean() > 0.25)


def vet_by_density(law: Distribution, pdf: ArrayFunction, support: Floats) -> Distribution:
    """For SciPy's own laws, whose densities hold far beyond where their root finders fail."""
    median = law.ppf(np.array([0.5]))[0]
    sides = [law.ppf, law.isf or (lambda p: law.ppf(1 - p))]
    seams = [_last_sound(*each, pdf, median) for each in zip(sides, support, strict=True)]
    is_bounded = bool(np.isfinite(support).all())
    law = replace(law, trust_tails=is_bounded, vetting=None)
    if not any(seams):
        return law if is_bounded else _with_whole_variance(_before_slips(law), pdf, support)
    mended = by_density(pdf, (support[0], support[1]))
    for k, seam in enumerate(seams):
        if seam and mended is not None:
            sides[k] = _joined(sides[k], (mended.ppf, mended.isf or mended.ppf)[k], _TAILS[0])
        elif seam:
            sides[k] = _joined(sides[k], lambda p: np.full(p.shape, np.nan), seam)
    return replace(law, ppf=sides[0], isf=sides[1] if seams[1] else law.isf, noisy=True)


def _before_slips(law: Distribution) -> Distribution:
    return replace(law, ppf=_before_a_slip(law.ppf), isf=law.isf and _before_a_slip(law.isf))


def _before_a_slip(quantile: ArrayFunction) -> ArrayFunction:
    """Ends a heavy tail where it grows by less than its slopes on either side imply.

    Far out, the quantiles of `t` in SciPy 1.18 fall back by a factor, and then run on smoothly.
    """
    with contextlib.suppress(*FAILURES, TypeError):
        median, inner, outer = quantile(np.array([0.5, _TAILS[0], _TAILS[-1]]))
        if not (outer - median) ** 2 * _TAILS[-1] > 1e-3 * (inner - median) ** 2 * _TAILS[0]:
            return quantile
        depths = np.arange(60, 1001, 40)
        p = 2.0**-depths
        here, beyond = np.log2(np.abs(quantile(np.r_[p, p / 2]) - median)).reshape(2, -1)
        slopes, chords = beyond - here, np.diff(here) / np.diff(depths)
        slips = chords < np.minimum(slopes[:-1], slopes[1:]) - 1e-3
        if slips.any():
            return _joined(quantile, lambda q: np.full(q.shape, np.nan), p[slips.argmax()])
    return quantile


def _with_whole_variance(law: Distribution, pdf: ArrayFunction, support: Floats) -> Distribution:
    """Goes on by the density where `isf` is missing or gives out before the variance does."""

    def mirrored(p: Floats) -> Floats:
        return law.ppf(1 - p)

    median, inner, outer = (law.isf or mirrored)(np.array([0.5, _TAILS[0], _TAILS[-1]]))
    is_heavy = (outer - median) ** 2 * _TAILS[-1] > 1e-6 * (inner - median) ** 2 * _TAILS[0]
    if not is_heavy or _goes_on(law.isf) or not law.has_variance():
        return law
    mended = by_density(pdf, (support[0], support[1]))
    if mended is None or mended.isf is None or not _goes_on(mended.isf):
        return law
    if not np.allclose(mended.isf(_TAILS[:5]), mirrored(_TAILS[:5]), rtol=1e-6, atol=0):
        return law
    return replace(law, isf=_joined(mirrored, mended.isf, _TAILS[0]), noisy=True)


def _goes_on(isf: ArrayFunction | None) -> bool:
    """Whether a heavy tail still grows far beyond where 1 - p rounds to 1."""
    if isf is None:
        return False
    near, far = isf(2.0 ** -np.array([110, 140]))
    return bool(2 * abs(near) < far < np.inf)


def _last_sound(quantile: ArrayFunction, end: float, pdf: ArrayFunction, median: float) -> float:
    """The last tail probability before the quantiles go wrong, or 0 if they never do."""
    values = quantile(np.r_[2.0**-10, _TAILS])
    x, distance, growth = values[1:], np.abs(values[1:] - median), np.diff(np.abs(values - median))
    sound = np.isfinite(x) & (distance <= abs(end - median) * (1 + 1e-12))
    if np.isfinite(end) or growth[0] <= 0.05 * distance[0]:  # A support may be stated too wide.
        sound &= growth >= -1e-12 * distance
    else:
        # A tail of probability p has a density of about p / distance, or more.
        with contextlib.suppress(*FAILURES):
            sound &= (growth > 0) & ~(nan_on_overflow(pdf)(x) * distance < 1e-4 * _TAILS)
    return 0.0 if sound.all() else float(_TAILS[max(int(sound.argmin()) - 1, 0)])
