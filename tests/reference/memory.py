"""Records with a long memory, and the spread of their means as a user would measure it."""

import numpy as np
from scipy import signal


def slow_scores(rng, length, parts, corr=None):
    """A sum of stationary autoregressions. Each of `parts` is a share of the variance, a time of
    decay, and perhaps a correlation matrix to use in place of `corr`."""
    total = 0
    for share, scale, *own in parts:
        root = np.linalg.cholesky(own[0] if own else np.eye(1) if corr is None else corr)
        decay, noise = np.exp(-1 / scale), rng.standard_normal((length + 1, len(root))) @ root.T
        shocks = np.sqrt(1 - decay**2) * noise[1:]
        levels = signal.lfilter([1], [1, -decay], shocks, axis=0, zi=decay * noise[:1])[0]
        total = total + np.sqrt(share) * levels
    return total


def block_means(values, span):
    """Over consecutive blocks of the last axis but one, leaving out what is missing."""
    count = values.shape[-2] // span
    blocks = values[..., : count * span, :].reshape(*values.shape[:-2], count, span, -1)
    return np.nansum(blocks, axis=-2) / np.maximum(np.isfinite(blocks).sum(axis=-2), 1)


def spread(values, span):
    """For each variable, the deviation of its means over whole cycles, pooled over any paths."""
    variances = block_means(values, span).var(axis=-2, ddof=1)
    return np.sqrt(variances.reshape(-1, values.shape[-1]).mean(axis=0))
