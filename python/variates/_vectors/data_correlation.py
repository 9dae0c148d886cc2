"""The correlation matrix of observations, some of which may be missing."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates import _core
from variates._inputs.arguments import Floats

# Two rows always lie on a line.
_FEWEST_ROWS = 3

_PRODUCTS_AT_ONCE = 2**31


def correlation_of(columns: Floats, kind: str, threads: int) -> Floats:
    """Each entry is from the rows in which neither column is NaN.

    A column that doesn't vary counts as uncorrelated. An entry is NaN if its rows say nothing:
    they are too few, or one of the columns varies only in other rows.
    """
    present = ~np.isnan(columns)
    is_whole = present.sum(axis=0) == len(columns)
    if is_whole.all():
        return _of_whole_columns(columns, kind, threads)
    varies = np.nanmin(columns, axis=0) < np.nanmax(columns, axis=0)
    count = columns.shape[1]
    corr = _pearson_at_once(columns, present) if kind == "pearson" else np.eye(count)
    is_open = np.isnan(corr) if kind == "pearson" else ~np.outer(is_whole, is_whole)
    corr[np.ix_(is_whole, is_whole)] = _of_whole_columns(columns[:, is_whole], kind, threads)
    of_pair = _pair_function(columns, kind, threads)
    for i, j in itertools.combinations(np.flatnonzero(varies).tolist(), 2):
        if is_open[i, j] and not (is_whole[i] and is_whole[j]):
            rows = np.flatnonzero(present[:, i] & present[:, j])
            corr[i, j] = corr[j, i] = of_pair(i, j, rows) if len(rows) >= _FEWEST_ROWS else np.nan
    corr[~varies] = corr[:, ~varies] = 0
    np.fill_diagonal(corr, 1)
    return corr.clip(-1, 1)


def standard_errors(columns: Floats, corr: Floats) -> Floats:
    """Those of the correlations: (1 - r²) / √rows, but at least 1 / rows, for each pair's rows."""
    present = ~np.isnan(columns)
    rows: Any = max(len(columns), 1)
    if not present.all():
        weights = present.astype(np.float64)
        rows = _products(weights, weights).clip(1)
    errors: Floats = np.maximum((1 - corr**2) / np.sqrt(rows), 1 / rows)
    return errors


def _of_whole_columns(columns: Floats, kind: str, threads: int) -> Floats:
    if kind == "kendall":
        return _core.sample_kendall(columns, threads)
    corr = np.eye(columns.shape[1])
    varying = np.flatnonzero((columns != columns[:1]).any(axis=0))
    if len(varying) > 1:
        values = columns[:, varying]
        if kind == "spearman":
            from scipy import stats

            values = _by_column(stats.rankdata, values)
        values = _near_one(values)
        values -= _by_column(np.median, values)
        values -= values.mean(axis=0)
        products = _products(values, values)
        norms = np.sqrt(products.diagonal())
        corr[np.ix_(varying, varying)] = (products / np.outer(norms, norms)).clip(-1, 1)
        np.fill_diagonal(corr, 1)
    return corr


def _by_column(function: Callable[[Floats], Any], columns: Floats) -> Floats:
    """Ctrl-C can't stop a call into NumPy, so each gets only one column."""
    return np.array([function(column) for column in columns.T]).T


def _products(a: Floats, b: Floats) -> Floats:
    """``a.T @ b``, in blocks of rows between which Ctrl-C can stop it."""
    step = max(_PRODUCTS_AT_ONCE // a.shape[1] ** 2, 64)
    total = a[:step].T @ b[:step]
    for first in range(step, len(a), step):
        total += a[first : first + step].T @ b[first : first + step]
    return total


def _near_one(columns: Floats) -> Floats:
    """An exact scaling, as squares of very large or small values would leave the range."""
    scaled: Floats = np.ldexp(columns, -np.frexp(np.nanmax(np.abs(columns), axis=0))[1])
    return scaled


def _pearson_at_once(columns: Floats, present: NDArray[np.bool_]) -> Floats:
    """From sums over the common rows. NaN where those are too few, or the sums cancel."""
    values = _near_one(columns)
    values = np.where(present, values - _by_column(np.nanmedian, values), 0)
    weights = present.astype(np.float64)
    counts, sums, squares = (_products(each, weights) for each in (weights, values, values**2))
    with np.errstate(all="ignore"):
        spreads = squares - sums**2 / counts
        is_sound = (counts >= _FEWEST_ROWS) & (spreads > 1e-3 * squares) & (spreads > 1e-100)
        corr = (_products(values, values) - sums * sums.T / counts) / np.sqrt(spreads * spreads.T)
    return np.where(is_sound & is_sound.T, corr, np.nan)


def _pair_function(
    columns: Floats, kind: str, threads: int
) -> Callable[[int, int, NDArray[np.intp]], float]:
    """The correlation of two columns over some rows, or NaN if one doesn't vary there."""

    def directly(i: int, j: int, rows: NDArray[np.intp]) -> float:
        pair = np.array([columns[:, i][rows], columns[:, j][rows]]).T
        if not (pair != pair[:1]).any(axis=0).all():
            return np.nan
        return float(_of_whole_columns(pair, kind, threads)[0, 1])

    if kind != "spearman":
        return directly

    # Each column is sorted once. Its ranks within any rows then follow from counts.
    levels = [np.unique(column, return_inverse=True)[1] for column in columns.T]

    def centred_ranks(j: int, rows: NDArray[np.intp]) -> Floats:
        own = levels[j][rows]
        counts = np.bincount(own)
        ranks: Floats = (counts.cumsum() - (counts + len(rows)) / 2)[own]
        return ranks

    def by_ranks(i: int, j: int, rows: NDArray[np.intp]) -> float:
        a, b = centred_ranks(i, rows), centred_ranks(j, rows)
        spread = np.sqrt((a * a).sum() * (b * b).sum())
        return float((a * b).sum() / spread) if spread else np.nan

    return by_ranks
