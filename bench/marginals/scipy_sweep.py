"""Draws from each of SciPy's distributions, with its own example parameters, and checks the values.

It lists those that are refused, warn, miss 1e-10 in probability, or are slow to set up. Names on
the command line restrict it. A few take minutes, as their `ppf` inverts a numerical integral.
"""

import sys
import time
import warnings
from importlib import import_module
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.timing import table

TAILS = 10.0 ** -np.arange(2, 10)
P = np.r_[np.random.default_rng(0).random(200), TAILS, 1 - TAILS]


def check(law: Any) -> tuple[float, float, str]:
    """The time to set up, the error in probability by SciPy's own CDF, and what was said."""
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = vr.Norta([law], 1, kind="spearman")
        except ValueError as error:
            return time.perf_counter() - started, np.nan, str(error)
        seconds = time.perf_counter() - started
        said = " ".join(str(warning.message).split(". ")[0] for warning in caught)
        x = model.transform(P[:, None])[:, 0]
        step = 1 if hasattr(law, "pmf") else 4 * np.spacing(np.abs(x))
        high = law.cdf(x if hasattr(law, "pmf") else x + step)
        return seconds, np.maximum(law.cdf(x - step) - P, P - high).max(), said


def main() -> None:
    examples = import_module("scipy.stats._distr_params")
    laws = [
        (name, shapes)
        for name, shapes in examples.distcont + examples.distdiscrete
        if isinstance(name, str) and name in (sys.argv[1:] or [name])
    ]
    rows = []
    for name, shapes in laws:
        seconds, error, said = check(getattr(stats, name)(*shapes))
        if said or seconds > 2 or not error <= 1e-10:
            rows.append([name, f"{seconds:.1f}", f"{error:.0e}", said])
    table(
        f"{len(laws) - len(rows)} of {len(laws)} pass quickly. The others:",
        ["", "seconds", "error", "message"],
        rows,
    )


if __name__ == "__main__":
    main()
