"""The circulant embedding of several channels, against their dense covariance."""

import numpy as np
import pytest
from scipy import fft, stats

import variates as vr
from helpers import SIGNIFICANCE
from variates import _core

K = vr.kernels
WEIGHTS = [
    np.array([[0.7, 0.4, -0.2], [0.4, 0.3, 0.0], [-0.2, 0.0, 0.5]]),
    np.array([[0.3, -0.3, 0.1], [-0.3, 0.7, 0.2], [0.1, 0.2, 0.5]]),
]
SHEARED = np.array([[1.3, -0.3, 0.5], [0, 1.0, 0.4], [0, 0, 0.8]])
"""A row for each axis's step."""


def embedded(size, weights, kernels, draws=0, threads=1):
    """The reported miss, the attained and the wanted correlations by lag, and some draws."""
    natives = [kernel._native for kernel in kernels]
    miss, attained, sample = _core.kernels.embed_channels(
        size, SHEARED[np.array(size) > 1].T, weights, natives, draws, threads
    )
    lags = np.stack(np.meshgrid(*(np.arange(1 - n, n) for n in size), indexing="ij"), -1)
    distances = np.linalg.norm(lags @ SHEARED, axis=-1)
    wanted = sum(k(distances)[..., None, None] * w for w, k in zip(weights, kernels, strict=True))
    # Each lag and pair is handed over, or else its mirror image is.
    attained = np.fmax(attained, attained[::-1, ::-1, ::-1])
    return miss, np.fmax(attained, attained.swapaxes(3, 4)), wanted, sample


def dense(table):
    size = (np.array(table.shape[:3]) + 1) // 2
    cells = np.indices(size).reshape(3, -1)
    blocks = table[tuple(cells[:, :, None] - cells[:, None] + size[:, None, None] - 1)]
    return blocks.swapaxes(1, 2).reshape(len(blocks) * table.shape[3], -1)


def has_covariance(sample, cov):
    spread = np.sqrt((np.outer(cov.diagonal(), cov.diagonal()) + cov**2) / len(sample))
    misses = np.abs(sample.T @ sample / len(sample) - cov) / spread
    return misses.max() < stats.norm.isf(SIGNIFICANCE / cov.size)


@pytest.mark.parametrize(
    ("size", "length"), [((1, 1, 30), 9), ((1, 7, 9), 0.3), ((1, 6, 5), 3), ((3, 4, 3), 0.6)]
)
def test_channels_have_their_dense_covariance(size, length):
    kernels = [K.Matern(length, 1.5), K.Spherical(2.5)]
    miss, attained, wanted, sample = embedded(size, WEIGHTS, kernels, 3000)
    assert np.abs(attained - wanted).max() == pytest.approx(miss, abs=1e-8)
    assert miss < 1e-5
    assert has_covariance(sample, dense(wanted))
    assert not has_covariance(sample, dense(wanted * np.eye(3)))
    assert not has_covariance(sample, dense(wanted[:, ::-1] * 0.6 + 0.4 * np.eye(3)))


def test_long_channels_have_their_slow_parts_on_coarse_grids():
    kernels = [K.Exponential(4000), K.Matern(300, 1)]
    miss, attained, wanted, sample = embedded((1, 5, 6), WEIGHTS, kernels, 400)
    assert np.abs(attained - wanted).max() == pytest.approx(miss, abs=1e-8)
    assert miss < 1e-5
    for table, is_right in (wanted, True), (wanted * np.eye(3), False):
        white = sample @ np.linalg.inv(np.linalg.cholesky(dense(table))).T
        assert has_covariance(white, np.eye(90)) == is_right


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 2), (1, 1, 67), (1, 1, 1000), (1, 1, 16 * 7), (1, 1, 16 * 101), (1, 1, 10_007),
     (1, 61, 67), (1, 7 * 11 * 2, 6 * 13), (7, 71, 22), (2, 2, 3)],
)  # fmt: skip
def test_a_transform_of_any_length(shape):
    a, b = np.random.default_rng(1).normal(size=(2, *shape))
    truth = fft.ifftn(fft.fftn(a) * fft.fftn(b)).real
    np.testing.assert_allclose(_core.kernels.convolve(a, b, 2) / a.size, truth, atol=1e-10)


def test_channels_that_no_field_has_are_repaired():
    """The channels share more of the short scale than they have of it."""
    weights = [np.array([[0.2, 0.6], [0.6, 0.2]]), np.array([[0.8, 0.0], [0.0, 0.8]])]
    size, kernels = (1, 6, 7), [K.Spherical(1.5), K.Spherical(4)]
    miss, attained, wanted, sample = embedded(size, weights, kernels, 3000)
    assert np.abs(attained - wanted).max() == pytest.approx(miss, abs=1e-8)
    assert np.linalg.eigvalsh(dense(attained))[0] > -1e-12
    np.testing.assert_allclose(dense(attained).diagonal(), 1, atol=1e-12)
    assert has_covariance(sample, dense(attained))

    values, vectors = np.linalg.eigh(dense(wanted))
    clipped = vectors * values.clip(0) @ vectors.T
    clipped /= np.sqrt(np.outer(clipped.diagonal(), clipped.diagonal()))
    assert 0.01 < miss < 1.5 * np.abs(clipped - dense(wanted)).max()


def test_threads_change_no_bit_of_several_channels():
    case = (1, 300, 250), WEIGHTS, [K.Exponential(2), K.Spherical(5)], 1
    for one, several in zip(embedded(*case, 1), embedded(*case, 3), strict=True):
        assert np.array_equal(one, several)


def test_the_double_eigenvalues_of_a_hermitian_matrix():
    """Clipping works on its real form, on which the iteration once stalled."""
    rng = np.random.default_rng(0)
    for _ in range(3000):
        wave = np.exp(1j * np.arange(12) * rng.uniform(0, 0.3))
        matrix = rng.uniform(1, 2) * np.outer(wave, wave.conj())
        real = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        values = _core.kernels.spectrum((real + real.T) / 2, 1)[0]
        assert np.abs(values - np.repeat([0, matrix.trace().real], [22, 2])).max() < 1e-13


def test_a_short_repair_of_linked_waves():
    """A wave's spectrum is one line, which the clipping of any torus misses by over 0.13."""
    weights = np.array([[1, 0.5], [0.5, 1]])
    with pytest.warns(vr.AccuracyWarning):
        model = vr.TimeSeries([stats.norm()] * 2, lambda k: np.cos(k / 7)[:, None, None] * weights)
    miss = np.abs(model.acf(1023) - np.cos(np.arange(1024) / 7)[:, None, None] * weights).max()
    assert miss == pytest.approx(model.max_error, rel=1e-4)
    assert miss < 0.004
