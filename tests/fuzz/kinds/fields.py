"""The correlations of fields against their kernels, and the truth of max_error."""

from functools import partial

import numpy as np
from scipy import stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from fuzz.kinds._field_models import (
    deviation_miss,
    excuse_nested,
    random_grid,
    random_kernel,
    random_nested,
    random_places,
)
from reference import fields as dense

SHARE = 80
DRAWS = 150
ALLOWED = 1e-4
RHO = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401))


def random_marginal(rng):
    """A law, its correlation for each of the scores', and what gives back its scores."""
    family = rng.choice(["normal", "lognormal", "poisson", "bernoulli"], p=[0.4, 0.3, 0.15, 0.15])
    scale = log_uniform(rng, 1e-6, 1e6)
    if family == "normal":
        return stats.norm(0, scale), lambda rho: rho, lambda x: x / scale
    if family == "lognormal":
        s = log_uniform(rng, 0.1, 1.5)
        law = stats.lognorm(s, scale=scale)
        return law, partial(dense.lognormal_corr, s=s), lambda x: np.log(x / scale) / s
    law = getattr(stats, family)(rng.uniform(0.1, 0.9))
    return law, partial(dense.count_corr, law=law), None


def lags_of(places, kernel):
    """Every distance that two sites have, in lengths. A grid's corners have them all."""
    ends = places.sites if places.corners is None else places.corners
    distances = np.unique(kernel.distances(ends, places.sites))
    return distances[distances > 0]


def is_beyond_reach(rng, places, kernel, outputs):
    """Whether the scores' correlations that the kernel calls for are invalid on some sites."""
    order = np.argsort(kernel.distances(places.sites[:1], places.sites)[0])
    for chosen in order[:150], order[::5][:150], rng.permutation(order)[:310]:
        wanted = kernel.between(places.sites[chosen], places.sites[chosen])
        scores = np.sin(np.interp(wanted, outputs, np.arcsin(RHO)))
        if wanted.min() < outputs[0] - 1e-5 or np.linalg.eigvalsh(scores)[0] < -ALLOWED:
            return True
    return False


def compare_scores(trial, scores, bounds, outputs):
    """The correlations of column 0 with the others should be within their `bounds`."""
    most, least = 2 - 2 * np.sin(np.interp(bounds, outputs, np.arcsin(RHO)))
    differences = scores[:, 1:] - scores[:, :1]
    miss = max(deviation_miss(scores, 1), deviation_miss(differences, least, most))
    trial.require(miss < 0.02, f"The draws' deviations are off by {miss:.3g}.")


def compare_counts(trial, standardised, bounds):
    """Half the squared difference between two columns has the mean 1 less their correlation."""
    first, second = np.triu_indices(standardised.shape[1], 1)
    corrs = 1 - ((standardised[:, first] - standardised[:, second]) ** 2).mean(axis=1) / 2
    least, most = bounds[:, first, second].mean(axis=1)
    miss = max(least - corrs.mean(), corrs.mean() - most)
    # The second term allows for rare values that the sample lacks.
    allowed = 7 * corrs.std() / np.sqrt(len(corrs)) + 10 / len(corrs)
    trial.require(miss < allowed, f"The draws' mean correlation is off by {miss:.3g}.")


def sampled_miss(field, places, kernel):
    """The most that draws allow the largest miss to be, between the corners and all sites."""
    size = 2_000_000 // len(places.sites)
    draws = field.sample(size, 2).reshape(size, -1)
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    corners = kernel.distances(places.corners, places.sites).argmin(axis=1)
    corr = draws[:, corners].T @ draws / size
    return np.abs(corr - kernel.between(places.corners, places.sites)).max() + 5 / np.sqrt(size)


def compare_lag(trial, scores, lag, steps, reference, error):
    """The variograms of all pairs of cells at a lag, for each pair of variables and either sign."""
    shape = scores.shape[1:-1]
    ahead, behind = (
        scores[:, *(slice(max(k, 0), n + min(k, 0)) for k, n in zip(way, shape, strict=True))]
        for way in (lag, -lag)
    )
    target = reference.target(lag * steps)
    least, most = (reference.to_scores(target + side * error).clip(-1, 1) for side in (-1, 1))
    for sign in 1, -1:
        halves = (ahead[..., None] - sign * behind[..., None, :]) ** 2 / 2
        halves = halves.reshape(len(scores), -1, *target.shape).mean(axis=1)
        found = sign * (1 - halves.mean(axis=0))
        # The last term allows for a sample that lacks large values, and so has too small a spread.
        allowed = 7 * halves.std(axis=0) / np.sqrt(len(halves))
        allowed *= np.maximum((1 - sign * target) / halves.mean(axis=0).clip(1e-12), 1)
        miss = (np.maximum(least - found, found - most) - allowed).max()
        trial.require(miss < 1e-6, f"The correlation at the lag {lag} is off by {miss:.3g}.")


def attempt_nested(rng, trial):
    places = random_grid(rng, [20, 400, 700, 2000, 4500])
    model = random_nested(rng, places)
    trial.model = f"{model} on {places}"
    excuse_nested(rng, trial, places, model)
    grid, size = places.where["grid"], DRAWS // 2
    shape, steps = np.array([(len(axis), axis[1] - axis[0]) for axis in grid]).T
    shape = shape.astype(int)
    with trial.library():
        field = vr.RandomField(**model.arguments)
        scores = model.to_scores(field.sample(size, 1).reshape(size, *shape, -1))
    for most in 0, 1, 2, 5, *[shape.max()] * 3:
        lag = rng.integers(-np.minimum(most, shape - 1), np.minimum(most, shape - 1) + 1)
        compare_lag(trial, scores, lag, steps, model.reference, field.max_error)
    compare_lag(trial, scores, shape - 1, steps, model.reference, field.max_error)


def attempt(rng, trial):
    (attempt_nested if rng.random() < 0.35 else attempt_single)(rng, trial)


def attempt_single(rng, trial):
    places = random_places(rng, [5, 40, 150, 400, 400, 700, 2000, 4096])
    kernel, reference, name = random_kernel(rng, places, may_be_invalid=True)
    if isinstance(kernel, vr.kernels.Exponential) and rng.random() < 0.2:
        kernel, name = partial(kernel), f"a function that calls {name}"
        if np.ptp(reference.lengths) > 0:
            trial.excuse("A function of distance has no direction.")
    law, corr_of, to_scores = random_marginal(rng)
    policy = rng.choice(["raise", "nearest"]).item()
    trial.model = f"{law.dist.name}{law.args}, {name} on {places}, {policy}"
    outputs = np.maximum.accumulate(corr_of(RHO))
    if is_beyond_reach(rng, places, reference, outputs):
        trial.excuse("No Gaussian field gives the kernel.")

    lags = lags_of(places, reference)
    chosen = np.unique([0, 1, len(places.sites) - 1, *rng.integers(len(places.sites), size=20)])
    among = reference.distances(places.sites[chosen], places.sites[chosen])
    with trial.library():
        field = vr.RandomField(law, kernel, **places.where, on_infeasible=policy)
        attained = field.corr(np.r_[among.ravel(), lags] * reference.lengths[0])
        draws = field.sample(DRAWS, 1).reshape(DRAWS, -1)[:, chosen]
    miss = np.abs(attained[among.size :] - reference.at(lags)).max()
    trial.compare("A correlation", miss, ALLOWED)
    attained = attained[: among.size].reshape(among.shape)
    most, bounds = max(miss + 1e-6, 1e-5), np.array([attained, attained])
    if len(places.where.get("grid", ())) > 1:
        # Lags of one length may differ in their miss, and corr gives only one of them.
        most = max(2 * miss, 1e-5)
        if field.max_error > most:
            most = sampled_miss(field, places, reference)
        bounds = np.add.outer([-field.max_error, field.max_error], reference.at(among))
    is_true = miss - 1e-6 <= field.max_error <= most
    trial.require(is_true, f"max_error is {field.max_error:.4g}, but corr misses by {miss:.4g}.")
    if to_scores:
        compare_scores(trial, to_scores(draws), bounds[:, 0, 1:], outputs)
    else:
        compare_counts(trial, draws / law.std(), bounds)
