"""How far some values are from a law's own quantiles."""

import numpy as np


def probability_error(ppf, p, values, ulps=8):
    """The least power of ten by which the probabilities must move for `ppf` to give the values.

    It is 1e-10 at the least. Rounding counts as `ulps` of a value, or of the law's median.
    """
    rounding = ulps * np.spacing(np.maximum(abs(values), abs(ppf(np.array([0.5])))))
    for error in 10.0 ** np.arange(-10, 0):
        low, high = (ppf((p + side * error).clip(1e-300, 1 - 2**-53)) for side in (-1, 1))
        is_off = ~((low - rounding <= values) & (values <= high + rounding))
        if not is_off.any():
            return error
        p, values, rounding = p[is_off], values[is_off], rounding[is_off]
    return 1.0
