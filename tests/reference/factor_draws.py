"""Factor models written out as dense matrices, and draws from them by rejection."""

import numpy as np
from scipy import special, stats


def of_loadings(loadings, corr=None):
    matrix = loadings @ (np.eye(loadings.shape[1]) if corr is None else corr) @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def of_groups(groups, between):
    matrix = np.asarray(between, float)[np.ix_(groups, groups)]
    np.fill_diagonal(matrix, 1)
    return matrix


def vector_law(df):
    return stats.t(df) if df else stats.norm()


def uniforms_given(rng, matrix, df, values, ranges, proposals):
    """Draws of the copula. `values` and `ranges` are dicts by variable, in probabilities."""
    law, known = vector_law(df), list(values)
    seen = law.ppf(list(values.values()))
    weights = matrix[:, known] @ np.linalg.pinv(matrix[np.ix_(known, known)], 1e-12)
    spectrum, axes = np.linalg.eigh(matrix - weights @ matrix[known])
    noise = rng.standard_normal((proposals, len(matrix))) @ (axes * np.sqrt(spectrum.clip(0))).T
    if df:
        distance = seen @ np.linalg.pinv(matrix[np.ix_(known, known)], 1e-12) @ seen
        noise *= np.sqrt((df + distance) / rng.chisquare(df + len(known), (proposals, 1)))
    vectors = weights @ seen + noise
    for j, ends in ranges.items():
        low, high = law.ppf(ends)
        vectors = vectors[(low <= vectors[:, j]) & (vectors[:, j] <= high)]
    return special.stdtr(df, vectors) if df else special.ndtr(vectors)


def default_counts(probabilities, loadings, df=None):
    """The law of the number of defaults in a book with one factor, by recursion."""
    factor, weights = special.roots_hermitenorm(200)
    chi, weights = np.ones(1), weights / weights.sum()
    if df:
        scores, own_weights = special.roots_hermitenorm(60)
        chi = np.sqrt(stats.chi2(df).isf(special.ndtr(scores)) / df)
        weights = np.outer(own_weights / own_weights.sum(), weights).ravel()
    law = np.zeros((len(weights), len(loadings) + 1))
    law[:, 0] = 1
    for level, loading in zip(vector_law(df).isf(probabilities), loadings, strict=True):
        chance = special.ndtr(
            (loading * factor - level * chi[:, None]) / np.sqrt(1 - loading**2)
        ).reshape(-1, 1)
        law = law * (1 - chance) + np.roll(law, 1, axis=1) * chance
    return weights @ law
