"""Correlated rows, and the repair of correlation matrices."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from bench.peers import scores
from bench.peers.threads import fill_normal, filled, one_blas_thread


def fitted(laws: list[Any], target: Any) -> Any:
    """The scores' correlations, shown to be valid by their Cholesky factor."""
    corr = scores.gaussian_corr(laws, target)
    np.linalg.cholesky(corr)
    return corr


def _fill_rows(rng: Any, out: Any, factor: Any, table: Any) -> None:
    noise, mixed = np.empty((2, 256, len(factor)))
    for start in range(0, len(out), len(noise)):
        rows = out[start : start + len(noise)].reshape(-1)
        fill_normal(rng, noise)
        np.matmul(noise, factor, out=mixed)
        scores.look_up(table, mixed.reshape(-1)[: len(rows)], rows)


def rows_of(law: Any, target: Any, size: int) -> Any:
    with one_blas_thread():
        factor = np.linalg.cholesky(scores.gaussian_corr([law] * len(target), target)).T.copy()
    table = scores.values_at(law, scores.SCORES)
    return filled(np.empty((size, len(target))), _fill_rows, factor, table)


def _newton_step(values: Any, vectors: Any, gradient: Any) -> Any:
    positive, gaps = np.maximum(values, 0), np.subtract.outer(values, values)
    np.fill_diagonal(gaps, 1)
    slopes = np.subtract.outer(positive, positive) / gaps + np.diag(values > 0)

    def product(h: Any) -> Any:
        return np.einsum("ij,ij->i", vectors @ (slopes * ((vectors.T * h) @ vectors)), vectors)

    jacobian = LinearOperator(gaps.shape, product, dtype=float)
    return cg(jacobian, gradient, rtol=min(0.1, float(np.abs(gradient).max())))[0]


def nearest(matrix: Any) -> Any:
    """Qi and Sun's Newton method on the dual."""
    shift = np.zeros(len(matrix))
    for _ in range(50):
        values, vectors = np.linalg.eigh(matrix + np.diag(shift))
        gradient = vectors**2 @ np.maximum(values, 0) - 1
        if np.abs(gradient).max() < 1e-12:
            break
        shift -= _newton_step(values, vectors, gradient)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def weighted_nearest(matrix: Any, weights: Any) -> Any:
    """The alternating direction method of multipliers, over-relaxed, to about 1e-7."""
    squares = weights**2
    penalty = float(np.median(squares))
    valid, dual = matrix, np.zeros_like(matrix)
    for _ in range(10_000):
        near = (squares * matrix + penalty * (valid - dual)) / (squares + penalty)
        np.fill_diagonal(near, 1)
        aim = 1.6 * near - 0.6 * valid + dual
        values, vectors = np.linalg.eigh(aim)
        before, valid = valid, (vectors * np.maximum(values, 0)) @ vectors.T
        dual = aim - valid
        if max(np.abs(valid - before).max(), np.abs(valid - near).max()) < 1e-7:
            break
    return valid
