"""Kernels that are fitted to samples, against the dense likelihood of the one that made them."""

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import kernel_fits as dense
from variates import kernels as K

SHARE = 5


def random_sites(rng, count, dimensions):
    sites = rng.random((count, dimensions))
    layout = rng.choice(["even", "clusters", "repeats", "wells"])
    if layout == "clusters":
        sites = sites[rng.integers(12, size=count)] + rng.normal(0, 0.04, sites.shape)
    elif layout == "repeats":
        sites[::3] = sites[rng.integers(count, size=len(sites[::3]))]
    elif layout == "wells":
        sites[:, :-1] = sites[rng.integers(15, size=count), :-1]
    return sites, layout


def random_kernel(rng, count, dimensions, unit, least_nugget):
    """Its lengths are some times the sites' spacing, so that the samples show it."""
    family = rng.choice([K.Exponential, K.Matern, K.Matern, K.Spherical, K.SquaredExponential])
    length = unit * count ** (-1 / dimensions) * log_uniform(rng, 2, 4)
    length *= 2.5 if family is K.Spherical else 1
    shape = {"nugget": max(rng.choice([0, rng.uniform(0, 0.3)]), least_nugget)}
    if dimensions > 1 and rng.random() < 0.4:
        length = tuple(length * np.exp(rng.uniform(-0.7, 1.5, dimensions)))
        shape["angle"] = rng.uniform(-1.5, 1.5, 3) if dimensions == 3 else rng.uniform(-1.5, 1.5)
    return family(length, *[log_uniform(rng, 0.4, 3)] * (family is K.Matern), **shape)


def attempt(rng, trial):
    count, dimensions = rng.choice([55, 120, 250, 420]), rng.integers(1, 4)
    variables = 2 if count < 200 and rng.random() < 0.4 else 1
    sites, layout = random_sites(rng, count, dimensions)
    unit = log_uniform(rng, 1e-4, 1e6)
    sites = unit * (sites + rng.choice([0, 1000]))
    truth = kernel = random_kernel(rng, count, dimensions, unit, 0.01)
    if variables == 2:
        corr = rng.uniform(-0.9, 0.9)
        truth = [(np.array([[1, corr], [corr, 1]]), kernel)]
    scores = dense.draw(rng, truth, sites)
    form = rng.choice(["plain", "plain", "trend", "zeros", "classes"])
    start = rng.choice([type(kernel), kernel])
    trial.model = f"{form} of {variables} x {kernel} at {count} {layout} sites, from {start}"

    def east(points):
        return (points[:, 0] - sites[0, 0]) / unit

    values, law, design = scores, stats.norm(), np.ones((count, 1))
    if form == "trend":
        values, design = scores + east(sites)[:, None], np.c_[design, east(sites)]
    elif form == "zeros":
        law = vr.ZeroInflated(stats.expon(), 0.4)
        values = law.ppf(stats.norm.cdf(scores))
    elif form == "classes":
        law = stats.binom(3, 0.5)
        values = law.ppf(stats.norm.cdf(scores))
    values = np.where(rng.random(scores.shape) < 0.05, np.nan, values)
    seen = ~np.isnan(values.T.ravel())
    scores, design = scores.T.ravel()[seen], np.kron(np.eye(variables), design)[seen]

    # A fit to ties has not seen the scores by which it is judged, so those are blurred.
    blur = 0.3 * (form in ("zeros", "classes"))
    scores = scores + rng.normal(0, blur**0.5, len(scores))

    def likelihood(own, deviations=1):
        scales = np.repeat(np.ones(variables) * deviations, count)
        matrix = dense.covariance(own, sites) * np.outer(scales, scales)
        matrix += blur * np.eye(len(matrix))
        return dense.restricted(matrix[np.ix_(seen, seen)], scores, design)[0]

    true = likelihood(truth)
    white = [(np.atleast_2d(truth[0][0] if variables == 2 else 1), K.Exponential(1, nugget=1))]
    if true < likelihood(white) + 10:
        trial.excuse("The samples hardly show the kernel.")
    if (np.nanmin(values, axis=0) == np.nanmax(values, axis=0)).any():
        trial.excuse("A variable is constant.")
    with trial.library():
        model = vr.RandomField.from_data(
            sites,
            values,
            points=sites[:4],
            kernel=start,
            marginal=law,
            trend=east if form == "trend" else None,
        )
    # Directions that earn less than their parameters cost are left out.
    directions = (dimensions * (dimensions + 1) / 2 - 1) * (np.size(kernel.length) > 1)
    allowed = 2.5 + directions * np.log(seen.sum()) / 2 * (start is not kernel)
    allowed += 20 * variables * (blur > 0)
    found = likelihood(model.kernel, model.trend.deviation if model.trend else 1)
    trial.compare("The dense log-likelihood", true - found, allowed)
