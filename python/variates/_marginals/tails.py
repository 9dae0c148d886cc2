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

# A call may cost more than a point, so all the checks of a tail share its quantiles at these.
_CHECKED = np.r_[0.5, 2.0**-10, _TAILS]
_MEDIAN_INNER_OUTER = np.array([0, 2, -1])

# Scattered probabilities, and the same moved by a step too small for a float, and by a larger one.
_NUDGED = np.add.outer([0, 1e-11, 1e-6], 0.03 + 0.94 * (np.arange(1, 25) * 0.6180339887 % 1))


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
    outline = _CHECKED[_MEDIAN_INNER_OUTER]
    try:
        values = law.ppf(np.concatenate([_NUDGED.ravel(), outline]))
    except TypeError:  # It may give no number at all in a far tail, which need never be read.
        values = np.r_[law.ppf(_NUDGED.flatten()), np.nan * outline]
    precision = SINGLE_PRECISION * _is_single(*values[: _NUDGED.size].reshape(_NUDGED.shape))
    if isf is not None:
        with contextlib.suppress(*FAILURES, TypeError):
            isf = _before_a_slip(isf, isf(outline))
    ppf = _before_a_slip(law.ppf, values[_NUDGED.size :])
    return replace(law, ppf=ppf, isf=isf, precision=precision, vetting=None)


def _is_single(x: Floats, nudged: Floats, moved: Floats) -> bool:
    """Whether it stands still over steps that a double resolves, but moves as a float would."""
    if (x == nudged).mean() < 0.9:
        return False
    is_rounded = (x == x.astype(np.float32)).all() and (x * 16 % 1 != 0).mean() > 0.25
    # Far from 0, a double stands still over the smaller step too.
    return bool(is_rounded or (1e-5 * np.abs(moved - x) > 2 * np.spacing(np.abs(x))).mean() > 0.25)


def vet_by_density(law: Distribution, pdf: ArrayFunction, support: Floats) -> Distribution:
    """For SciPy's own laws, whose densities hold far beyond where their root finders fail."""
    sides = [law.ppf, law.isf or (lambda p: law.ppf(1 - p))]
    if law.isf is None:
        lower, upper = law.ppf(np.concatenate([_CHECKED, 1 - _CHECKED])).reshape(2, -1)
    else:
        lower, upper = law.ppf(_CHECKED.copy()), law.isf(_CHECKED.copy())
    seams = [_last_sound(x[1:], support[k], pdf, lower[0]) for k, x in enumerate([lower, upper])]
    is_bounded = bool(np.isfinite(support).all())
    if not (any(seams) or is_bounded):
        lower, upper = lower[_MEDIAN_INNER_OUTER], upper[_MEDIAN_INNER_OUTER]
        ppf, isf = _before_a_slip(law.ppf, lower), law.isf and _before_a_slip(law.isf, upper)
        law = replace(law, ppf=ppf, isf=isf, vetting=None)
        return _with_whole_variance(law, pdf, support) if _is_heavy(upper, 1e-6) else law
    law = replace(law, trust_tails=is_bounded, vetting=None)
    if not any(seams):
        return law
    mended = by_density(pdf, (support[0], support[1]))
    for k, seam in enumerate(seams):
        if seam and mended is not None:
            sides[k] = _joined(sides[k], (mended.ppf, mended.isf or mended.ppf)[k], _TAILS[0])
        elif seam:
            sides[k] = _joined(sides[k], lambda p: np.full(p.shape, np.nan), seam)
    return replace(law, ppf=sides[0], isf=sides[1] if seams[1] else law.isf, noisy=True)


def _is_heavy(outline: Floats, share: float) -> bool:
    """Whether the last of `_TAILS` adds that share of what the first does to the variance.

    `outline` has the median, and the quantiles at those two.
    """
    median, inner, outer = outline
    return bool((outer - median) ** 2 * _TAILS[-1] > share * (inner - median) ** 2 * _TAILS[0])


def _before_a_slip(quantile: ArrayFunction, outline: Floats) -> ArrayFunction:
    """Ends a heavy tail where it grows by less than its slopes on either side imply.

    Far out, the quantiles of `t` in SciPy 1.18 fall back by a factor, and then run on smoothly.
    """
    if not _is_heavy(outline, 1e-3):
        return quantile
    with contextlib.suppress(*FAILURES, TypeError):
        depths = np.arange(60, 1001, 40)
        p = 2.0**-depths
        here, beyond = np.log2(np.abs(quantile(np.r_[p, p / 2]) - outline[0])).reshape(2, -1)
        slopes, chords = beyond - here, np.diff(here) / np.diff(depths)
        slips = chords < np.minimum(slopes[:-1], slopes[1:]) - 1e-3
        if slips.any():
            return _joined(quantile, lambda q: np.full(q.shape, np.nan), p[slips.argmax()])
    return quantile


def _with_whole_variance(law: Distribution, pdf: ArrayFunction, support: Floats) -> Distribution:
    """Goes on by the density where `isf` is missing or gives out before the variance does."""

    def mirrored(p: Floats) -> Floats:
        return law.ppf(1 - p)

    if _goes_on(law.isf) or not law.has_variance():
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


def _last_sound(values: Floats, end: float, pdf: ArrayFunction, median: float) -> float:
    """The last tail probability before the quantiles go wrong, or 0 if they never do.

    `values` are the quantiles at 2^-10 and at `_TAILS`.
    """
    distances = np.abs(values - median)
    x, distance, growth = values[1:], distances[1:], distances[1:] - distances[:-1]
    sound = np.isfinite(x) & (distance <= abs(end - median) * (1 + 1e-12))
    if np.isfinite(end) or growth[0] <= 0.05 * distance[0]:  # A support may be stated too wide.
        sound &= growth >= -1e-12 * distance
    else:
        # A tail of probability p has a density of about p / distance, or more.
        with contextlib.suppress(*FAILURES):
            sound &= (growth > 0) & ~(nan_on_overflow(pdf)(x) * distance < 1e-4 * _TAILS)
    return 0.0 if sound.all() else float(_TAILS[max(int(sound.argmin()) - 1, 0)])
