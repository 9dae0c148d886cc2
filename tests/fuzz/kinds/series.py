"""`TimeSeries` from stated lags, kernels and records: its `acf`, its `max_error` and its paths."""

import numpy as np
from scipy import signal, special, stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from fuzz.kinds._processes import autoregression, kernel
from reference import series as plain
from reference.series import LAWS

SHARE = 150
_LIMIT = stats.norm.isf(1e-9)


def _names(rng, seasons, count):
    pool = rng.choice(list(LAWS), rng.integers(1, 4))
    return rng.choice(pool, (seasons, count)).tolist()


def _model(names, acf):
    laws = [[LAWS[name] for name in row] for row in names]
    if len(laws) == 1:
        return vr.TimeSeries(laws[0], acf, on_infeasible="nearest")
    return vr.TimeSeries(laws, acf, seasons=len(laws), on_infeasible="nearest")


def _table(model, lags, seasons):
    table = model.acf(lags)
    return table if seasons > 1 else table[None]


def _judge_report(trial, model, attained, target):
    miss = np.abs(attained - target).max()
    trial.compare("acf", miss, 2e-6)
    trial.require(
        abs(miss - model.max_error) <= 2e-6 + 0.01 * miss,
        f"max_error is {model.max_error:.3g}, but acf misses by {miss:.3g}",
    )


def _judge_paths(rng, trial, model, names, attained, count=1500):
    """The draws have the model's own `acf`, between a path's last step and two others."""
    most = min(attained.shape[1], 40)
    length = most if count >= 100_000 else int(rng.integers(2, most + 1))
    with trial.library():
        paths = model.sample(length, rng, paths=count)
    means, spreads = (
        np.array([[moment(LAWS[name]) for name in row] for row in names])
        for moment in (lambda law: law.mean(), lambda law: law.var() ** 0.5)
    )
    seasons = np.arange(length) % len(names)
    z = (paths - means[seasons]) / spreads[seasons]
    for lag in 1, length - 1:
        products = z[:, -1, :, None] * z[:, -1 - lag, None, :]
        miss = np.abs(products.mean(0) - attained[seasons[-1], lag])
        allowed = _LIMIT * products.std(0) / np.sqrt(count)
        if (miss > allowed).any() and count < 100_000:
            # Few skewed products have too low a deviation, so a doubt is settled by many.
            return _judge_paths(rng, trial, model, names, attained[:, :length], 100_000)
        trial.require((miss <= allowed).all(), f"the paths miss acf by {miss.max():.3g}")
    return None


def _stated_lags(rng, trial):
    """A target that some Gaussian autoregression gives, so it and its later lags must be met."""
    seasons, lags, count = rng.choice([1, 1, 2, 5]), rng.integers(1, 5), rng.integers(1, 4)
    names, gaussian = _names(rng, seasons, count), autoregression(rng, seasons, lags, count)
    target = plain.mapped(plain.output_corr, names, gaussian)
    trial.model = f"{names} with the lags {target.round(3).tolist()}"
    least = min(np.linalg.eigvalsh(plain.window(gaussian, s))[0] for s in range(seasons))
    # Where a pair's correlation hardly depends on its scores', the target does not fix those.
    nearby = plain.mapped(plain.output_corr, names, 0.99 * gaussian)
    is_fixed = least > 0.02 and (np.abs(nearby - target) >= 0.002 * np.abs(gaussian))[:, 1:].all()
    if not is_fixed:
        trial.excuse("The scores are nearly singular, or a pair is near its bound.")
    with trial.library():
        model = _model(names, target if seasons > 1 else target[0])
        attained = _table(model, 40, seasons)
    _judge_report(trial, model, attained[:, : lags + 1], target)
    if is_fixed:
        trial.require(model.max_error < 1e-5, "a target within reach is missed")
        later = plain.mapped(plain.output_corr, names, plain.extended(gaussian, 40))
        trial.compare("a later lag", np.abs(attained - later).max(), 5e-3)
    _judge_paths(rng, trial, model, names, attained)


def _function(rng, trial):
    name, given, function = kernel(rng)
    names = _names(rng, rng.choice([1, 1, 1, 1, 2]), 1)
    trial.model = f"{names} with {name}"
    target = np.tile(function(np.arange(1024.0))[:, None, None], (len(names), 1, 1, 1))
    gaussian = plain.mapped(plain.gaussian_corr, names, target)
    if np.abs(gaussian[:, 1:]).max() > 0.995 or gaussian.min() < -0.9:
        trial.excuse("The target is at or beyond the bounds of the marginals.")
    elif np.linalg.eigvalsh(plain.window(gaussian[:, :200], 0))[0] < 1e-3:
        trial.excuse("The scores' correlations are invalid, or nearly singular.")
    with trial.library():
        model = _model(names, given)
        attained = _table(model, 1023, len(names))
    _judge_report(trial, model, attained, target)
    if not trial.complaints:
        _judge_paths(rng, trial, model, names, attained)


def _record(rng, trial):
    """Many lags from a short record of a known process, whose paths' means must not stray."""
    name, rho = rng.choice(list(LAWS)), rng.uniform(0, 0.9)
    size = int(log_uniform(rng, 300, 3000))
    lags = int(log_uniform(rng, 1, min(size / 6, 90)))
    noise = np.sqrt(1 - rho**2) * rng.normal(size=size + 100)
    record = LAWS[name].ppf(special.ndtr(signal.lfilter([1], [1, -rho], noise)[100:])).astype(float)
    holes = rng.choice(["none", "some", "alternate"], p=[0.6, 0.35, 0.05])
    record[rng.random(size) < 0.3 * (holes == "some")] = np.nan
    trial.model = f"{size} values of {name}, rho {rho:.3f}, {lags} lags, holes: {holes}"
    if holes == "alternate":
        record[::2] = np.nan
        with trial.library():
            trial.compare("lag 1, which no pair tells,", np.inf, 0)
            vr.TimeSeries.from_data(record, lags + lags % 2)
        return
    pairs = [np.array([record[k:], record[: size - k]]) for k in range(lags + 1)]
    pairs = [each[:, ~np.isnan(each).any(axis=0)] for each in pairs]
    target = np.array([np.corrcoef(each)[0, 1] for each in pairs])
    errors = (1 - target**2) / np.sqrt([each.shape[1] for each in pairs])
    with trial.library():
        model = vr.TimeSeries.from_data(record, lags)
        attained = model.acf(5000)
    miss = np.abs(attained[: lags + 1] - target)
    trial.require(abs(miss.max() - model.max_error) < 1e-6, "max_error is not the miss")
    trial.compare("acf, in standard errors,", (miss[1:] / errors[1:]).max(), 2.1)
    if (miss[1:] / errors[1:]).max() > 1.5:
        trial.excuse("The miss is about as large as chance allows.")
    implied = [plain.long_run_variance(target[: k + 1]) for k in {1, min(4, lags), lags // 2 or 1}]
    implied += [2 * plain.variance_of_mean(target[:k]) for k in range(1, lags + 2)]
    implied.append(plain.variance_of_mean(plain.output_corr(name, name, rho ** np.arange(5001))))
    excess = plain.variance_of_mean(attained) / max(filter(None, implied))
    is_told = any("hardly die out" in each for each in trial.complaints)
    trial.require(excess < 3 or is_told, f"a path's mean has {excess:.3g} times its variance")
    if excess > 2:
        trial.excuse("The paths' means vary too much.")


def attempt(rng, trial):
    rng.choice([_stated_lags, _function, _record])(rng, trial)
