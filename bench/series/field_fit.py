"""RandomField.from_data beside GPBoost, both by Vecchia's likelihood, in CPU time on one thread."""

import importlib.util
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.timing import table

TRUTH = vr.kernels.Exponential(0.05, nugget=0.1)


def samples(count: int) -> tuple[Any, Any]:
    sites = np.random.default_rng(1).random((count, 2))
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        return sites, vr.RandomField(stats.norm(), TRUTH, points=sites).sample(rng=1)


def ours(kernel: str | None) -> Callable[[Any, Any], tuple[float, float]]:
    def fit(sites: Any, values: Any) -> tuple[float, float]:
        found = vr.RandomField.from_data(
            sites, values, points=sites[:2], kernel=kernel, marginal=stats.norm(), threads=1
        ).kernel
        return float(np.mean(found.length)), found.nugget

    return fit


def by_gpboost(sites: Any, values: Any) -> tuple[float, float]:
    """With its own defaults for the neighbours and the optimiser."""
    import gpboost

    model = gpboost.GPModel(
        gp_coords=sites, cov_function="exponential", gp_approx="vecchia", num_parallel_threads=1
    )
    model.fit(y=values, X=np.ones(len(values)))
    nugget, variance, length = np.ravel(model.get_cov_pars())[:3]
    return length, nugget / (nugget + variance)


if __name__ == "__main__":
    fits = {"Exponential": ours("exponential"), "Any Matérn": ours(None)}
    # GPBoost takes minutes, so it is not among the requirements.
    if importlib.util.find_spec("gpboost"):
        fits["GPBoost, exponential"] = by_gpboost
    rows = []
    for count in 1_000, 100_000:
        data = samples(count)
        for name, fit in fits.items():
            start = time.process_time()
            length, nugget = fit(*data)
            seconds = time.process_time() - start
            rows.append([f"{count:,}", name, f"{seconds:.2f}", f"{length:.4f}", f"{nugget:.4f}"])
    table(f"Fits to samples of {TRUTH}", ["Samples", "Fit", "s", "Length", "Nugget"], rows)
