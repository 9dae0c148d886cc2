"""Laws that have no `ppf`: SciPy's estimates, the standard library's normal, and OpenTURNS'."""

import sys
from typing import Any

import numpy as np

from variates._inputs.libraries import is_from
from variates._marginals.calls import forgiving, on_arrays
from variates._marginals.kde import from_kde
from variates._marginals.law import ArrayFunction, Distribution
from variates._marginals.tails import vet_own

_MOST_ATOMS = 2**22


def _is_kde(value: object) -> bool:
    return is_from(value, "scipy.stats", "gaussian_kde")


def _is_ecdf(value: object) -> bool:
    cls = type(value)
    is_scipys = cls.__module__.startswith("scipy.stats")
    return is_scipys and cls.__name__ in ("ECDFResult", "EmpiricalDistributionFunction")


def _is_normal(value: object) -> bool:
    return is_from(value, "statistics", "NormalDist")


def _is_openturns(value: object) -> bool:
    classes = "Distribution", "DistributionImplementation", "PythonDistribution"
    return is_from(value, "openturns", *classes)


def is_foreign(value: object) -> bool:
    """A subclass with a `ppf` is not, as that is the truth."""
    if hasattr(value, "ppf") or hasattr(value, "icdf"):
        return False
    return _is_kde(value) or _is_ecdf(value) or _is_normal(value) or _is_openturns(value)


def from_foreign(name: str, value: Any) -> Distribution:
    if _is_kde(value):
        return from_kde(name, value)
    if _is_ecdf(value):
        return _from_ecdf(name, getattr(value, "cdf", value))
    if _is_normal(value):
        return _from_normal(name, value)
    return _from_openturns(name, sys.modules["openturns"].Distribution(value))


def foreign_moments(value: Any) -> tuple[float, float]:
    """The mean and the variance of one that is not a list of atoms."""
    if _is_kde(value):
        mean = value.weights @ value.dataset[0]
        return mean, value.weights @ (value.dataset[0] - mean) ** 2 + value.covariance[0, 0]
    if _is_normal(value):
        return value.mean, value.variance
    law = sys.modules["openturns"].Distribution(value)
    return law.getMean()[0], law.getCovariance()[0, 0]


def _from_normal(name: str, normal: Any) -> Distribution:
    from scipy import special

    if type(normal).inv_cdf is not sys.modules["statistics"].NormalDist.inv_cdf:
        return Distribution(forgiving(on_arrays(name, normal.inv_cdf)), vetting=vet_own)
    mean, deviation = normal.mean, normal.stdev
    if not np.isfinite([mean, deviation]).all():
        raise ValueError(f"{name} has mu = {mean} and sigma = {deviation}. Both must be finite.")
    if deviation == 0:
        return Distribution.listed(np.array([mean]), np.ones(1))
    return Distribution(
        lambda p: deviation * special.ndtri(p),
        lambda p: -deviation * special.ndtri(p),
        trust_tails=True,
        shift=mean,
    )


def _from_ecdf(name: str, function: Any) -> Distribution:
    """From its cdf or its survival function, which start at 0 and at 1."""
    steps = np.r_[function.evaluate(-np.inf), function.probabilities]
    weights = np.abs(np.diff(steps))
    if not weights.sum() > 1 - 1e-9:
        raise ValueError(
            f"{name} leaves a probability of {1 - weights.sum():.3g} beyond its last observation, "
            "which is censored. Fit a law to the data, as stats.weibull_min.fit does, and pass it."
        )
    values = np.asarray(function.quantiles, np.float64)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has an infinite observation. Leave it out of the ecdf.")
    return Distribution.listed(values, weights)


def _from_openturns(name: str, law: Any) -> Distribution:
    if law.getDimension() != 1:
        raise ValueError(
            f"{name} is an OpenTURNS distribution of {law.getDimension()} variables, but a "
            "marginal is one. Pass getMarginal(k) for each."
        )
    span = law.getRange().getUpperBound()[0] - law.getRange().getLowerBound()[0]
    if law.isDiscrete() and not (law.isIntegral() and span > _MOST_ATOMS):
        values, weights = np.ravel(law.getSupport()), np.ravel(law.getProbabilities())
        if values.shape == weights.shape and abs(weights.sum() - 1) < 1e-10:
            return Distribution.listed(values, weights)

    def quantiles(tail: bool) -> ArrayFunction:
        return forgiving(lambda p: np.ravel(law.computeQuantile(p.tolist(), tail)))

    return Distribution(quantiles(False), quantiles(True), vetting=vet_own)
