"""Closed forms and forward equations for chains and for models that only jump."""

import numpy as np
from scipy import integrate, optimize


def forward(rates, times, regimes):
    """The probability of each regime at each time, from regime 0, for {(from, to): rate(t)}."""

    def change(t, p):
        q = np.zeros((regimes, regimes))
        for pair, rate in rates.items():
            q[pair] = rate(t)
        return p @ q - p * q.sum(axis=1)

    span = times[0], times[-1]
    start = np.eye(regimes)[0]
    return integrate.solve_ivp(change, span, start, t_eval=times, rtol=1e-10, atol=1e-14).y.T


def kendall(birth, death, t, sizes):
    """The probability of 0, 1, ... individuals at time t, from one."""
    net = birth - death
    lived = np.expm1(net * t) / net if net else t
    extinct, ratio = death * lived / (1 + birth * lived), birth * lived / (1 + birth * lived)
    return np.r_[extinct, (1 - extinct) * (1 - ratio) * ratio ** np.arange(sizes - 1)]


def spared(reproduction, seeded):
    """The share of a large population that an epidemic misses, if `seeded` start out ill."""
    return optimize.brentq(lambda s: s - (1 - seeded) * np.exp(reproduction * (s - 1)), 0, 1)
