"""Archimedean copulas from their generators alone, in arithmetic of many digits.

Variables are given by their normal scores. Derivatives are finite differences.
"""

import itertools
import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
from scipy import stats

import variates as vr


def _log_one_less(x):
    """log(1 - exp(-x))"""
    return mp.log(-mp.expm1(-x)) if x < 1 else mp.log1p(-mp.exp(-x))


@dataclass(frozen=True)
class Copula:
    """For a positive theta."""

    family: str
    theta: float
    flipped: bool = False

    def model(self, count, marginal=None):
        copula = getattr(vr.copulas, self.family)(self.theta, flipped=self.flipped)
        return vr.Norta([marginal or stats.norm()] * count, copula=copula)

    def psi(self, t):
        theta = mp.mpf(self.theta)
        if self.family == "Clayton":
            return mp.exp(-mp.log1p(t) / theta)
        if self.family == "Gumbel":
            return mp.exp(-(t ** (1 / theta)))
        if self.family == "Frank":
            return -_log_one_less(t - _log_one_less(theta)) / theta
        return -mp.expm1(_log_one_less(t) / theta)

    def t_at(self, score):
        theta, score = mp.mpf(self.theta), -score if self.flipped else score
        if math.isinf(score):
            return mp.mpf(0) if score > 0 else mp.inf
        u = mp.ncdf(float(score))
        if self.family == "Clayton":
            return mp.expm1(-theta * mp.log(u))
        if self.family == "Gumbel":
            return (-mp.log(u)) ** theta
        if self.family == "Frank":
            return _log_one_less(theta) - _log_one_less(theta * u)
        return -_log_one_less(-theta * mp.log1p(-u))

    def slope(self, order, t):
        """The magnitude of psi's derivative of this order."""
        if t == mp.inf:
            return mp.mpf(0)
        step = t * mp.mpf(10) ** -20
        signed = [(-1) ** j * math.comb(order, j) for j in range(order + 1)]
        return mp.fdot(signed, [self.psi(t + j * step) for j in range(order + 1)]) / step**order

    def weight(self, values, ranges):
        """In proportion to the density of some scores, times the chance of others' ranges."""
        with mp.workdps(60 + 45 * len(values) + 12 * len(ranges)):
            start = mp.fsum(map(self.t_at, values))
            ends = [sorted(map(self.t_at, each)) for each in ranges]
            return mp.fsum(
                (-1) ** sum(corner)
                * self.slope(len(values), start + mp.fsum(map(list.__getitem__, ends, corner)))
                for corner in itertools.product([0, 1], repeat=len(ranges))
            )

    def chance(self, ranges, given_values=(), given_ranges=()):
        with mp.workdps(30):
            whole = self.weight(given_values, given_ranges)
            return float(self.weight(given_values, [*given_ranges, *ranges]) / whole)

    def normal_of(self, score, before):
        """Rosenblatt's normal of a variable, given the scores before it."""
        below = self.chance([(-np.inf, score)], before)
        if below < 0.5:
            return stats.norm.ppf(below)
        return stats.norm.isf(self.chance([(score, np.inf)], before))

    def log_density(self, scores):
        apart = mp.fprod(self.weight([score], []) for score in scores)
        return float(mp.log(self.weight(scores, []) / apart))


def least_p_value(draws, cdf, shares=(0.002, 0.1, 0.5, 0.9, 0.998)):
    """Of some order statistics, each of whose `cdf` has a beta law; corrected for their number."""
    size, ascending = len(draws), np.sort(draws)
    ranks = (size * np.array(shares)).astype(int)
    found = [cdf(ascending[rank]) for rank in ranks]
    law = ranks + 1, size - ranks
    return 2 * len(ranks) * np.min([stats.beta.cdf(found, *law), stats.beta.sf(found, *law)])
