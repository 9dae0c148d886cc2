"""The law of a diffusion in one variable, and the moments of linear systems."""

import numpy as np
from scipy import linalg


def linear_moments(matrix, inflow, shocks, y0, times):
    """Means and variances of dy = (A y + inflow) dt + noise with the covariance `shocks`."""
    rest = np.linalg.solve(matrix, -np.asarray(inflow, float))
    settled = linalg.solve_continuous_lyapunov(matrix, -shocks)
    flows = [linalg.expm(matrix * t) for t in times]
    variances = [np.diag(settled - flow @ settled @ flow.T) for flow in flows]
    return np.array([rest + flow @ (y0 - rest) for flow in flows]), np.array(variances)


def polynomial_moments(drift, square, y0, times):
    """The same for the drift a + b y, if jumps and noise add c + d y + e y² to the variance."""
    (a, b), (c, d, e) = drift, square
    generator = np.array([[0, 0, 0], [a, b, 0], [c, 2 * a + d, 2 * b + e]], float)
    raw = np.array([linalg.expm(generator * t) @ [1, y0, y0**2] for t in times])
    return raw[:, 1], raw[:, 2] - raw[:, 1] ** 2


def moments_on_grid(drift, diffusion, states, first, times):
    """By a chain of births and deaths between `states`, which starts at number `first`.

    The rates are those of Scharfetter and Gummel, which stay positive for any drift.
    """
    gap = states[1] - states[0]
    middles = (states[1:] + states[:-1]) / 2
    push = drift(0, middles) * gap / diffusion**2
    common = diffusion**2 / (2 * gap**2) / np.sinc(1j * push / np.pi).real
    up, down = common * np.exp(push), common * np.exp(-push)
    generator = np.diag(up, 1) + np.diag(down, -1)
    generator -= np.diag(generator.sum(axis=1))
    laws = np.array([linalg.expm(generator * t)[first] for t in times])
    laws /= laws.sum(axis=1, keepdims=True)
    mean = laws @ states
    return mean, np.sum(laws * (states - mean[:, None]) ** 2, axis=1)
