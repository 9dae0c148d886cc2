"""The arguments of a law's own functions."""

import numpy as np
from numpy.typing import ArrayLike

from variates._inputs.arguments import Floats, as_real_array


def as_points(name: str, points: ArrayLike) -> Floats:
    return as_real_array(name, points).astype(np.float64, copy=False)


def as_probabilities(name: str, points: ArrayLike) -> Floats:
    values = as_points(name, points)
    is_bad = ~((values >= 0) & (values <= 1))
    if is_bad.any():
        raise ValueError(f"{name} = {values[is_bad][0]} is no probability. It must be from 0 to 1.")
    return values
