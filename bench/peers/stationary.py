"""Series and fields. Each series has its correlation corrected for the marginal, as ours has."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, signal, special

from bench.peers import scores
from bench.peers.threads import (
    compiled,
    fill_normal,
    filled,
    generator,
    in_parallel,
    normals,
    one_blas_thread,
    shares,
)


def scipy_autoregression(law: Any, lag_one: float, length: int) -> Any:
    rho = float(scores.gaussian_acf(law, lag_one))
    path = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], generator().standard_normal(length))
    return scores.interpolated(scores.values_at(law, scores.SCORES), path)


@compiled
def _recur(rng: Any, out: Any, rho: float, table: Any) -> None:
    score, scale = rng.standard_normal(), np.sqrt(1 - rho**2)
    for k in range(len(out)):
        score = rho * score + scale * rng.standard_normal()
        out[k] = scores.value_of(table, score)


def numba_autoregression(law: Any, lag_one: float, length: int) -> Any:
    """Each core's share starts afresh, which spares the peer the work of joining them."""
    rho = float(scores.gaussian_acf(law, lag_one))
    return filled(np.empty(length), _recur, rho, scores.values_at(law, scores.SCORES))


def _amplitudes(acf: Any) -> Any:
    return np.sqrt(np.maximum(fft.dct(acf, 1, workers=-1), 0))


def long_memory(law: Any, hurst: float, length: int) -> Any:
    """Davies and Harte's embedding. Beyond 1,000 lags the correlation is its leading power."""
    near, power = np.arange(1000.0), 2 * hurst
    acf = hurst * (power - 1) * np.maximum(np.arange(length + 1.0), 1) ** (power - 2)
    acf[:1000] = ((near + 1) ** power - 2 * near**power + np.abs(near - 1) ** power) / 2
    noise = normals(2 * length + 2).view(complex)
    noise[[0, -1]] *= np.sqrt(2)
    noise *= _amplitudes(scores.gaussian_acf(law, acf)) * np.sqrt(length)
    path, table = fft.irfft(noise, workers=-1)[:length], scores.values_at(law, scores.SCORES)
    in_parallel(lambda part: scores.look_up(table, path[part], path[part]), shares(length))
    return path


def iaaft(law: Any, acf: Callable[[Any], Any], length: int) -> Any:
    """Ten iterations of the amplitude-adjusted Fourier transform. More gain no accuracy."""
    values = law.ppf((np.arange(length) + 0.5) / length)
    sizes = _amplitudes(acf(np.arange(length // 2 + 1.0)))
    x = generator().permutation(values)
    for _ in range(10):
        spectrum = fft.rfft(x)
        x[np.argsort(fft.irfft(spectrum * (sizes / (np.abs(spectrum) + 1e-300))))] = values
    return x


def _valid(corr: Any) -> Any:
    values, vectors = np.linalg.eigh(corr)
    cov = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))


def _window(now: Any, before: Any, terms: Any, earlier_terms: Any) -> Any:
    both = np.vstack([terms, earlier_terms])
    corr = scores.solve_pairs(both, both, np.corrcoef(np.hstack([now, before]).T))
    np.fill_diagonal(corr, 1)
    return _valid(corr)


def _month(window: Any, earlier: Any) -> tuple[Any, Any]:
    """The weights of last month's scores, and of the noise.

    Two repaired windows differ on the month that they share, so its scores are mapped between them.
    """
    n = len(window) // 2
    own, given = np.linalg.cholesky(window[n:, n:]), np.linalg.cholesky(earlier[:n, :n])
    white = np.linalg.solve(own, window[n:, :n])
    return np.linalg.solve(given.T, white), np.linalg.cholesky(window[:n, :n] - white.T @ white).T


def monthly_flows(record: Any, years: int, paths: int) -> Any:
    """A periodic autoregression with the record's own marginals. It starts in January."""
    count, sites = len(record) // 12, record.shape[1]
    ranked = np.sort(record.reshape(count, 12, sites), axis=0).transpose(1, 2, 0)
    tables = ranked[..., np.minimum(special.ndtr(scores.SCORES) * count, count - 1).astype(int)]
    with one_blas_thread():
        terms = scores.hermite_terms(tables, scores.SCORES, np.exp(-(scores.SCORES**2) / 2))
        rows = [np.arange(m or 12, len(record), 12) for m in range(12)]
        windows = [
            _window(record[t], record[t - 1], terms[m], terms[m - 1]) for m, t in enumerate(rows)
        ]
        months = [_month(windows[m], windows[m - 1]) for m in range(12)]
    weights, factors = (np.array(each) for each in zip(*months, strict=True))
    return filled(np.empty((paths, 12 * years, sites)), _flows, weights, factors, tables.copy())


@compiled
def _flows(rng: Any, out: Any, weights: Any, factors: Any, tables: Any) -> None:
    state, noise = np.zeros((len(out), out.shape[2])), np.empty((len(out), out.shape[2]))
    for t in range(-24, out.shape[1]):
        fill_normal(rng, noise)
        state = state @ weights[t % 12] + noise @ factors[t % 12]
        for path in range(len(out) * (t >= 0)):
            for j in range(out.shape[2]):
                out[path, t, j] = scores.value_of(tables[t % 12, j], state[path, j])


def fields(shape: tuple[int, ...], length: float, size: int) -> Any:
    """An exponential kernel by circulant embedding, with two fields from each transform.

    The padding leaves a correlation of 1e-6 across it, and each pass drops the padding that it can.
    """
    torus = [2 * fft.next_fast_len(int(min(2 * n, n + 14 * length)) // 2) for n in shape]
    lags = np.ix_(*(np.arange(n // 2 + 1.0) for n in torus))
    corr = np.exp(-np.sqrt(sum(each**2 for each in lags)) / length)
    quarter = np.sqrt(np.maximum(fft.dctn(corr, 1, workers=-1), 0) / np.prod(torus))
    amplitudes = quarter[np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in torus))]
    out, noise = np.empty((size, *shape)), np.empty(torus, complex)
    for first in range(0, size, 2):
        jobs = enumerate(shares(len(noise)), 1000 * first)
        in_parallel(lambda job: _waves(generator(job[0]), noise[job[1]], amplitudes[job[1]]), jobs)
        pair = noise
        for axis in reversed(range(len(shape))):
            pair = fft.fft(pair, axis=axis, overwrite_x=True, workers=-1)
            pair = pair[(slice(None),) * axis + (slice(shape[axis]),)]
        out[first] = pair.real
        out[first + 1 : first + 2] = pair.imag
    return out


@compiled
def _waves(rng: Any, out: Any, amplitudes: Any) -> None:
    flat, sizes = out.reshape(-1), amplitudes.reshape(-1)
    for k in range(len(flat)):
        flat[k] = sizes[k] * complex(rng.standard_normal(), rng.standard_normal())
