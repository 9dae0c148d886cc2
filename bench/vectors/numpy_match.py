"""The matching iteration as one would write it carefully in NumPy: the peer of `vr.match`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def numpy_match(
    marginal: Any, target: NDArray[np.float64], size: int, iterations: int, seed: int
) -> NDArray[np.float64]:
    """A sample, after a Gaussian start and some Cholesky steps.

    Each variable is contiguous, the products go to BLAS, the quantiles are computed and
    standardised once, and no large array is allocated inside the loop.
    """
    grid = marginal.ppf((np.arange(size) + 0.5) / size)
    mean, deviation = grid.mean(), grid.std()
    grid = (grid - mean) / deviation
    factor = np.linalg.cholesky(target)

    sample = np.random.default_rng(seed).standard_normal((len(target), size))
    scores = np.empty_like(sample)
    step = factor
    for _ in range(iterations + 1):
        np.matmul(step, sample, out=scores)
        for values, keys in zip(sample, scores, strict=True):
            values[np.argsort(keys)] = grid
        corr = sample @ sample.T / size
        step = factor @ np.linalg.inv(np.linalg.cholesky(corr))

    sample *= deviation
    sample += mean
    return sample.T
