"""The matching iteration as one would write it carefully in NumPy: the peer of `vr.match`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def numpy_match(
    marginals: Any, target: NDArray[np.float64], size: int, iterations: int, seed: int
) -> NDArray[np.float64]:
    """A sample, after a Gaussian start and some Cholesky steps. `marginals` is a list, or one.

    Each variable is contiguous, the products go to BLAS, the quantiles are computed and
    standardised once, and no large array is allocated inside the loop.
    """
    laws = marginals if isinstance(marginals, list) else [marginals]
    p = (np.arange(size) + 0.5) / size
    grids = np.array([law.ppf(p) if hasattr(law, "ppf") else law.icdf(p) for law in laws])
    mean, deviation = grids.mean(axis=1, keepdims=True), grids.std(axis=1, keepdims=True)
    grids = np.broadcast_to((grids - mean) / deviation, (len(target), size))
    factor = np.linalg.cholesky(target)

    sample = np.random.default_rng(seed).standard_normal((len(target), size))
    scores = np.empty_like(sample)
    step = factor
    for _ in range(iterations + 1):
        np.matmul(step, sample, out=scores)
        for values, keys, grid in zip(sample, scores, grids, strict=True):
            values[np.argsort(keys)] = grid
        corr = sample @ sample.T / size
        step = factor @ np.linalg.inv(np.linalg.cholesky(corr))

    sample *= deviation
    sample += mean
    return sample.T
