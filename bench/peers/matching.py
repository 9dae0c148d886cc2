"""The matching iteration in NumPy: the peer of `vr.match`."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.peers.threads import fill_normal, filled, generator, in_parallel, one_blas_thread, shares


def numpy_match(
    marginals: Any, target: NDArray[np.float64], size: int, most_steps: int, tol: float = 1e-4
) -> NDArray[np.float64]:
    """A sample, after a Gaussian start and Cholesky steps until no correlation is `tol` off.

    `marginals` is a list, or one law. Each variable is contiguous, the quantiles are computed and
    standardised once, and a large sample's products and sorts are shared among the cores.
    """
    laws = marginals if isinstance(marginals, list) else [marginals]
    p = (np.arange(size) + 0.5) / size
    is_large = size * len(target) > 200_000
    each: Any = in_parallel if is_large else lambda job, items: list(map(job, items))
    grids = np.array(each(lambda law: law.ppf(p) if hasattr(law, "ppf") else law.icdf(p), laws))
    mean, deviation = grids.mean(axis=1, keepdims=True), grids.std(axis=1, keepdims=True)
    grids = np.broadcast_to((grids - mean) / deviation, (len(target), size))
    sample, keys = np.empty((len(target), size)), np.empty((len(target), size))
    (filled if is_large else lambda out, job: job(generator(), out))(sample, fill_normal)
    parts = shares(size) if is_large else [slice(None)]

    def transform(step: Any, rows: slice) -> None:
        np.matmul(step, sample[:, rows], out=keys[:, rows])

    def restore(j: int) -> None:
        sample[j][np.argsort(keys[j])] = grids[j]

    with one_blas_thread():
        step = factor = np.linalg.cholesky(target)
        for _ in range(most_steps + 1):
            each(partial(transform, step), parts)
            each(restore, range(len(target)))
            corr = sum(each(lambda rows: sample[:, rows] @ sample[:, rows].T, parts)) / size
            if np.abs(corr - target).max() < tol:
                break
            step = factor @ np.linalg.inv(np.linalg.cholesky(corr))
    sample *= deviation
    sample += mean
    return sample.T
