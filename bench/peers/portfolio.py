"""A credit book's losses in blocked NumPy, on all cores."""

from typing import Any

import numpy as np
from scipy import special

from bench.peers.threads import filled

_BLOCK_CELLS = 160_000


def credit_losses(
    probabilities: Any, loadings: Any, exposures: Any, size: int, dtype: Any = np.float64
) -> Any:
    """A name defaults if its own noise is below a level, which one product gives for a block."""
    own = np.sqrt(1 - (loadings**2).sum(axis=1))
    to_levels = (np.vstack([loadings.T, special.ndtri(probabilities)]) / own).astype(dtype)
    weights, block = exposures.astype(dtype), max(_BLOCK_CELLS // len(own), 1)

    def fill(rng: Any, losses: Any) -> None:
        noise, levels = np.empty((2, block, len(own)), dtype)
        for first in range(0, len(losses), block):
            factors = rng.standard_normal((block, len(to_levels)), dtype)
            factors[:, -1] = 1
            rng.standard_normal(out=noise, dtype=dtype)
            np.less(noise, np.matmul(factors, to_levels, out=levels), out=noise)
            losses[first : first + block] = (noise @ weights)[: len(losses) - first]

    return filled(np.empty(size), fill)
