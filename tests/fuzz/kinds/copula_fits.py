"""`Norta.from_data` by likelihood, and `Norta.check`, on untidy samples of known copulas."""

import numpy as np

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import copula_samples as plain

SHARE = 2

# The standard error of a correlation, or of the logarithm of θ, is at most this over √rows.
_NOISE = 3.5


def _elliptical(rng, trial, rows, how):
    factors, df = rng.choice([None, 1, 2]), rng.choice([np.inf, 3, 8])
    count = rng.choice([2, 3, 5] if factors is None else [6, 12, 40])
    loadings = rng.uniform(0.3, 0.68, (count, factors or 2)) * rng.choice([-1, 1], (count, 1))
    loadings[::2, 1:] *= -0.5
    x = plain.untidy(rng, plain.elliptical(rng, loadings, df, rows), how)
    trial.model = f"df {df} with factors={factors} on {x.shape}, {how}"
    with trial.library():
        model = vr.Norta.from_data(
            x, copula="auto" if factors else ["gaussian", "t"], factors=factors
        )
    miss = np.abs(model.gaussian_corr - plain.matrix_of(loadings)).max()
    trial.require(miss < 3 * _NOISE / rows**0.5, f"a correlation is off by {miss:.3g}")
    miss = abs(1 / getattr(model.copula, "df", np.inf) - 1 / df)
    trial.require(miss < 4 * _NOISE / rows**0.5, f"1 / df is off by {miss:.3g}")
    return model, x


def _archimedean(rng, trial, rows, how):
    family, flipped = str(rng.choice(list(plain.THETAS))), rng.random() < 0.5
    theta, count = plain.THETAS[family] * log_uniform(rng, 0.7, 3), rng.choice([2, 2, 3, 6])
    u = plain.archimedean(rng, family, theta, rows, count)
    x = plain.untidy(rng, 1 - u if flipped else u, how)
    truth = getattr(vr.copulas, family.title())(theta, flipped=flipped)
    trial.model = f"{truth} on {x.shape}, {how}"
    with trial.library():
        model = vr.Norta.from_data(x, copula="auto")
        own = vr.Norta.from_data(x, copula=[type(truth)(flipped=flipped), truth]).copula_scores
    best, fitted = model.copula_scores.aic[0], own[own.parameters > 0].iloc[0]
    trial.require(best <= fitted.aic + 1e-3, "the true family is better than the chosen one")
    gain = fitted.log_likelihood - own[own.parameters == 0].log_likelihood.iloc[0]
    trial.require(gain > -1e-3, f"the true θ is likelier than the fitted one by {-gain:.3g}")
    trial.require(gain < 40 * fitted.parameters, f"the true θ is less likely by {gain:.3g}")
    return model, x


def attempt(rng, trial):
    rows, how = int(log_uniform(rng, 100, 3000)), rng.choice(plain.WAYS)
    model, x = (_elliptical if rng.random() < 0.5 else _archimedean)(rng, trial, rows, how)
    if model.factors is None:
        miss = np.nanmax(np.abs(model.corr - model.target))
        trial.require(miss <= model.max_error + 1e-6, f"max_error hides a miss of {miss:.3g}")
    own = np.where(np.isnan(x), np.nan, model.sample(rows, rng))[: 4000 // x.shape[1]]
    with trial.library():
        report = model.check(own, rng)
    if not report.ok:
        trial.complaints.append(repr(report))
