"""Random choices that the kinds share."""

import numpy as np


def log_uniform(rng, low, high, size=None):
    values = np.exp(rng.uniform(np.log(low), np.log(high), size))
    return float(values) if size is None else values


def one_of(rng, *options):
    return options[rng.integers(len(options))]
