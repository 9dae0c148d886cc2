"""`match` and `reorder`: the values that they return, what they report, and what they warn of."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import matching as plain

SHARE = 120


def smooth_law(rng):
    scale = log_uniform(rng, 1e-6, 1e6)
    family, *shapes = [
        (stats.norm,),
        (stats.uniform,),
        (stats.expon,),
        (stats.logistic,),
        (stats.lognorm, rng.uniform(0.1, 1)),
        (stats.weibull_min, rng.uniform(0.7, 4)),
        (stats.triang, rng.uniform()),
    ][rng.integers(7)]
    return family(*shapes, loc=scale * rng.choice([0, 0, -3, 1e4]), scale=scale)


def heavy_law(rng, needs_variance):
    index = rng.uniform(2.2 if needs_variance else 1.2, 4)
    family, shape = [
        (stats.lognorm, rng.uniform(1, 2.3)),
        (stats.pareto, index),
        (stats.genpareto, 1 / index),
        (stats.fisk, index),
        (stats.weibull_max, rng.uniform(0.3, 0.7)),
    ][rng.integers(5)]
    return family(shape, scale=log_uniform(rng, 1e-3, 1e9))


def count_law(rng):
    return [
        stats.bernoulli(rng.uniform(0.1, 0.9)),
        stats.bernoulli(log_uniform(rng, 0.01, 0.1)),
        stats.poisson(log_uniform(rng, 0.3, 300)),
        stats.binom(int(rng.integers(2, 9)), rng.uniform(0.2, 0.8)),
        stats.geom(rng.uniform(0.05, 0.7)),
    ][rng.integers(5)]


@dataclass
class Job:
    laws: list
    columns: np.ndarray
    """The data, or the laws' quantiles at the middles of the strata."""
    is_data: bool
    options: dict[str, Any]

    @property
    def kind(self):
        return self.options["kind"]

    @property
    def df(self):
        return self.options["copula"].df if "copula" in self.options else None


def draw_job(rng):
    kind = str(rng.choice(list(plain.MEASURES), p=[0.45, 0.25, 0.15, 0.15]))
    is_data = rng.random() < 0.5
    is_wide = rng.random() < 0.12 and kind in ("pearson", "spearman")
    count = int(rng.integers(10, 36) if is_wide else rng.integers(2, 7))
    rows = int(log_uniform(rng, 10 * count, (30_000 if rng.random() < 0.9 else 400_000) / count))
    makers = [
        lambda: smooth_law(rng),
        lambda: heavy_law(rng, kind == "pearson" and not is_data),
        lambda: count_law(rng),
    ]
    mix = rng.dirichlet([0.8, 0.3, 0.4])
    laws = [makers[k]() for k in rng.choice(3, min(count, rng.choice([1, 6, 6])), p=mix)]
    if is_data:
        laws = (laws * count)[:count]
        columns = np.column_stack([law.rvs(rows, random_state=rng) for law in laws]).astype(float)
        if rng.random() < 0.15:
            columns[:, 0] = np.maximum(
                columns[:, 0], np.quantile(columns[:, 0], rng.uniform(0, 0.8))
            )
    else:
        quantiles = [law.ppf((np.arange(rows) + 0.5) / rows) for law in laws]
        laws, columns = (laws * count)[:count], np.column_stack((quantiles * count)[:count])
    options = {"kind": kind, "rng": int(rng.integers(2**32))}
    choice = rng.random()
    if choice < 0.1:
        options["copula"] = vr.TCopula(log_uniform(rng, 2, 30))
    elif choice < 0.25:
        options["init"] = str(rng.choice(["independent", "given"][: 1 + is_data]))
    if rng.random() < 0.1:
        options["tol"] = log_uniform(rng, 1e-5, 0.03)
    if rng.random() < 0.05:
        options["transform"] = "cholesky"
    if not is_data and rng.random() < 0.15:
        options["scramble"] = True
    return Job(laws, columns, is_data, options)


def draw_target(rng, job):
    """Round numbers, or the correlations of a known arrangement of the columns."""
    rows, count = job.columns.shape
    if rng.random() < 0.3:
        target = np.full((count, count), round(rng.uniform(-1 / count, 0.8), 1))
    else:
        loadings = rng.normal(rng.choice([0, 1]), 1, (count, rng.integers(1, count + 1)))
        cov = loadings @ loadings.T + log_uniform(rng, 0.1, 10) * np.eye(count)
        target = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        if job.kind != "copula":
            draws = plain.copula_draws(target, rows, rng, job.df)
            target = plain.MEASURES[job.kind](plain.in_the_order_of(draws, job.columns))
    np.fill_diagonal(target, 1)
    if count > 2 and rng.random() < 0.1:
        target[0, 2] = target[2, 0] = np.nan
    return target


def excuse_refusal(trial, job, target):
    varies = np.ptp(job.columns, axis=0) > 0
    links = np.nan_to_num(target) - np.eye(len(target))
    if links[~varies].any():
        trial.excuse("A constant column has a target.")
    if np.linalg.eigvalsh(np.nan_to_num(target))[0] < 0:
        trial.excuse("The target may not be semidefinite.")
    if job.kind == "copula":
        return
    tried = [job.columns]
    if not job.is_data:
        p = (np.arange(50_000) + 0.5) / 50_000
        fine = {law: law.ppf(p) for law in set(job.laws)}
        tried.append(np.column_stack([fine[law] for law in job.laws]))
    for columns in tried:
        lowest, highest = plain.bounds(columns, plain.MEASURES[job.kind])
        # A heavy tail's variance comes in part from beyond any grid, which narrows its bounds.
        is_heavy = (plain.share_of_variance(columns, 5) > 0.02) & (columns is not job.columns)
        room = np.where(np.logical_or.outer(is_heavy, is_heavy), 0.5, 1 - 1e-3)
        if ((links < room * np.minimum(lowest, 0)) | (links > room * highest)).any():
            trial.excuse("The target is beyond the bounds of a pair.")


def check_values(trial, job, result):
    sample, ascending = result.sample, np.sort(result.sample, axis=0)
    if job.is_data:
        taken = np.take_along_axis(job.columns, result.indices, axis=0)
        trial.require(np.array_equal(sample, taken), "indices don't give the sample.")
        trial.require(
            np.array_equal(ascending, np.sort(job.columns, axis=0)), "The data's values changed."
        )
        return
    ranks, reach = np.arange(len(sample)), 0.501 if "scramble" in job.options else 0.001
    for law, column in dict(zip(job.laws, ascending.T, strict=True)).items():
        low, high = (
            law.ppf(np.clip((ranks + 0.5 + e) / len(ranks), 0, 1)) for e in (-reach, reach)
        )
        trial.require(((low <= column) & (column <= high)).all(), "A value left its stratum.")


def check_report(trial, job, target, result, rng):
    sample = result.sample
    own = plain.MEASURES[job.kind](sample)
    has_ties = (np.diff(np.sort(sample, axis=0), axis=0) == 0).any()
    if job.kind == "copula" and (has_ties or job.df):
        own, pair = result.corr, rng.choice(len(own), 2, replace=False)
        if np.ptp(sample[:, pair], axis=0).all():
            implied, error = plain.scores_under_copula(sample[:, pair], own[*pair], job.df, rng)
            miss = abs(implied - plain.of_scores(sample[:, pair])[0, 1])
            allowed = 6 * error + 2 / len(sample) + plain.step_of_scores(sample[:, pair]) / 2
            trial.require(miss < allowed, f"corr is off by {miss:.3g}.")
    miss = np.nanmax(np.abs(own - target))
    trial.require(np.abs(own - result.corr).max() < 1e-9, "corr is not the sample's.")
    trial.require(abs(miss - result.max_error) < 1e-9, f"max_error should be {miss:.3g}.")
    tol = job.options.get("tol")
    trial.require(result.converged == (miss <= (tol or 1e-4)), "converged is false.")
    trial.compare("The correlation", miss, tol or 0.01)
    said = " ".join(trial.complaints)
    if stated := re.search(r"columns (\d+) and (\d+) is (\S+), against", said):
        i, j = int(stated[1]), int(stated[2])
        trial.require(abs(own[i, j] - float(stated[3])) < 1e-5, "The warning misquotes a pair.")
    trial.require((stated is None) == (miss <= (tol or 0.01)), "The warning belies the miss.")


def check_leverage(trial, target, sample):
    shares = plain.share_of_variance(sample, max(5, len(sample) // 1000))
    shares = np.maximum.outer(shares, shares) * (np.abs(plain.pearson(sample) - target) <= 0.01)
    if len(sample) < 100 or shares.max() < 0.49:
        return
    gaps = np.abs(plain.pearson(sample) - plain.spearman(sample))
    if gaps[shares > 0.49].max() > 0.1:
        trial.excuse("A few rows carry Pearson's correlation.")
    if gaps[shares > 0.51].max(initial=0) > 0.45:
        is_said = any("kind=" in complaint for complaint in trial.complaints)
        trial.require(is_said, "A few rows carry Pearson's correlation, unannounced.")


def check_tails(trial, job):
    size = len(job.columns)
    rows, worst = max(25, size // 200), 0
    if size < 100:
        return
    for law, column in dict(zip(job.laws, job.columns.T, strict=True)).items():
        for quantile, values in (law.ppf, column[:rows]), (law.isf, column[-rows:]):
            truth = plain.tail_mean(lambda p, q=quantile: q(np.maximum(p, 1e-15)), rows / size)
            if abs(truth - column[size // 2]) > 1e-9 * abs(truth):
                worst = max(worst, (truth - values.mean()) / (truth - column[size // 2]))
    if worst > 0.07:
        trial.excuse("The middles of the strata lose a tail's mean.")
    if worst > 0.125:
        is_said = any("scramble" in complaint for complaint in trial.complaints)
        trial.require(is_said, f"A tail loses {worst:.0%} of its mean, unannounced.")


def attempt(rng, trial):
    job = draw_job(rng)
    target = draw_target(rng, job)
    names = sorted({law.dist.name for law in job.laws})
    trial.model = f"{'data' if job.is_data else 'laws'} {job.columns.shape} {names} {job.options}"
    result = None
    try:
        with trial.library():
            if job.is_data:
                result = vr.reorder(job.columns, target, **job.options)
            else:
                result = vr.match(job.laws, target, size=len(job.columns), **job.options)
    finally:
        if result is None:
            excuse_refusal(trial, job, target)
    check_values(trial, job, result)
    check_report(trial, job, target, result, rng)
    if job.kind == "pearson":
        check_leverage(trial, target, result.sample)
    if not job.is_data and "scramble" not in job.options:
        check_tails(trial, job)
