"""Samples of copulas by the textbook's methods, untidy versions of them, and a plain likelihood."""

import numpy as np
from scipy import special, stats

THETAS = {"clayton": 2.0, "gumbel": 1.8, "frank": 5.0, "joe": 2.2}


def archimedean(rng, family, theta, rows, count):
    """Uniforms, by Marshall and Olkin's frailties."""
    shape, e = (rows, 1), rng.exponential(size=(rows, count))
    if family == "clayton":
        return (1 + e / rng.gamma(1 / theta, size=shape)) ** (-1 / theta)
    if family == "frank":
        v = rng.logseries(-np.expm1(-theta), shape)
        return -np.log1p(np.expm1(-theta) * np.exp(-e / v)) / theta
    a = 1 / theta
    if family == "joe":  # Sibuya's law is a geometric one with a beta chance.
        chance = rng.beta(a, 1 - a, shape).clip(1e-300, 1 - 1e-16)
        v = np.ceil(rng.exponential(size=shape) / -np.log1p(-chance))
        return 1 - (-np.expm1(-e / v)) ** a
    angle, w = rng.uniform(0, np.pi, shape), rng.exponential(size=shape)
    v = np.sin(a * angle) / np.sin(angle) ** theta * (np.sin((1 - a) * angle) / w) ** (theta - 1)
    return np.exp(-((e / v) ** a))


def elliptical(rng, loadings, df, rows):
    """Uniforms. An infinite df gives the Gaussian copula."""
    own = np.sqrt(1 - (loadings**2).sum(axis=1))
    z = rng.normal(size=(rows, loadings.shape[1])) @ loadings.T
    z += own * rng.normal(size=(rows, len(own)))
    if np.isinf(df):
        return special.ndtr(z)
    return special.stdtr(df, z / np.sqrt(rng.chisquare(df, (rows, 1)) / df))


def matrix_of(loadings):
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1)
    return corr


def untidy(rng, u, how):
    """The first column is never binary, and only "gaps" takes values from it."""
    x = special.ndtri(u.clip(1e-15, 1 - 1e-15))
    if how == "rounded":
        return x.round()
    if how == "counts":
        return stats.poisson(1.5).ppf(u.clip(1e-15, 1 - 1e-15))
    if how == "zeros":
        return (x - 0.2).clip(0)
    if how == "binary":
        x[:, 1] = x[:, 1] > 0.3
    if how == "gaps":
        x[rng.random(x.shape) < 0.25] = np.nan
    if how == "driven gaps":
        x[(x[:, :1] > 0.3) & (rng.random(x.shape) < 0.9) & (np.arange(x.shape[1]) > 0)] = np.nan
    return x


WAYS = "tidy", "rounded", "counts", "zeros", "binary", "gaps", "driven gaps"


def pseudo_observations(x):
    return stats.rankdata(x, axis=0) / (len(x) + 1)


def clayton_log_likelihood(u, theta):
    inner = (u**-theta).sum(axis=1) - 1
    logs = np.log1p(theta) - (1 + theta) * np.log(u).sum(axis=1) - (2 + 1 / theta) * np.log(inner)
    return logs.sum()


def student_log_likelihood(u, rho, df):
    t = special.stdtrit(df, u)
    joint = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=df).logpdf(t)
    return joint.sum() - stats.t.logpdf(t, df).sum()
