"""The autocorrelation of one series by season, as its user would measure it."""

import numpy as np
from scipy import stats


def by_season(sample, season_of, seasons, lags, kind="pearson", steps=None):
    """Of shape (seasons, lags + 1, d, d), with NaN where fewer than three pairs vary."""
    x = np.asarray(sample, float).reshape(len(sample), -1)
    steps = np.arange(len(x)) if steps is None else np.asarray(steps) - steps[0]
    season_of, d = np.asarray(season_of), x.shape[1]
    z = np.full((steps[-1] + 1 + lags, d), np.nan)  # Steps before the first read the end.
    for s, i in np.ndindex(seasons, d):
        own = x[season_of == s, i]
        if len(own) and np.ptp(own) > 0:
            own = stats.rankdata(own) if kind == "spearman" else own - np.median(own)
            z[steps[season_of == s], i] = (own - own.mean()) / own.std()
    acf = np.full((seasons, lags + 1, d, d), np.nan)
    for s in range(seasons):
        t = steps[season_of == s]
        for k, i, j in np.ndindex(lags + 1, d, d):
            pairs = np.array([z[t, i], z[t - k, j]])
            pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
            if k == 0 and i == j:
                acf[s, k, i, j] = 1
            elif pairs.shape[1] >= 3:
                acf[s, k, i, j] = np.corrcoef(pairs)[0, 1] if np.ptp(pairs, axis=1).all() else 0
    return acf
