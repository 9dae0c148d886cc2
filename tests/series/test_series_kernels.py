"""The kernels against their formulas, and the FFT against SciPy's."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, special, stats
from scipy.spatial.transform import Rotation

import variates as vr
from variates import _core
from versions import needs_gstools

K = vr.kernels
R = np.append(0, np.geomspace(1e-6, 60, 200))


@pytest.mark.parametrize("nu", [0.2, 0.5, 1, 1.5, 2.5, 7.3, 20])
def test_matern(nu):
    x = np.sqrt(2 * nu) * R[1:] / 3
    truth = 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)
    np.testing.assert_allclose(K.Matern(3, nu)(R), [1, *truth], atol=1e-11)


def test_the_other_formulas():
    x = R / 3
    np.testing.assert_allclose(K.Exponential(3)(R), np.exp(-x), atol=1e-15)
    np.testing.assert_allclose(K.SquaredExponential(3)(-R), np.exp(-x * x / 2), atol=1e-15)
    np.testing.assert_allclose(K.Matern(3, np.inf)(R), np.exp(-x * x / 2), atol=1e-15)
    np.testing.assert_allclose(K.Spherical(3)(R), (1 - 1.5 * x + x**3 / 2) * (x < 1), atol=1e-15)
    assert K.Exponential((3, 9), nugget=0.25)([0, 3]) == pytest.approx([1, 0.75 / np.e])


@pytest.mark.parametrize("h", [0.1, 0.5, 0.8, 0.99])
def test_fractional_noise_does_not_cancel(h):
    lags = [1, 2, 7, 8, 9, 100, 2**20, 2**30]
    with mpmath.workdps(50):
        a = 2 * mpmath.mpf(h)
        truth = [float(((k + 1) ** a - 2 * k**a + (k - 1) ** a) / 2) for k in lags]
    np.testing.assert_allclose(K.Hurst(h)(lags), truth, rtol=1e-11, atol=1e-40)


def test_sums_and_products():
    a, b = K.Exponential((4, 1), angle=0.5, nugget=0.1), K.Spherical(9)
    offsets = np.random.default_rng(1).normal(size=(4, 5, 2))
    first, second = a.at(offsets), b(np.linalg.norm(offsets, axis=-1))
    kernel = np.float32(0.75) * a + b * (a + b) / 8
    np.testing.assert_allclose(kernel.at(offsets), 0.75 * first + second * (first + second) / 8)
    np.testing.assert_allclose(kernel(R), kernel.at(np.outer(R, [np.cos(0.5), np.sin(0.5)])))
    assert kernel.nugget == pytest.approx(0.0875)
    assert sum([np.array(0.5) * a, b * 0.5]) == 0.5 * a + 0.5 * b != 0.4 * a + 0.6 * b
    for twin in pickle.loads(pickle.dumps(kernel)), eval(repr(kernel), vars(K)):
        assert (twin, hash(twin)) == (kernel, hash(kernel))
    assert K.Spherical((3, 2, 1), angle=(0.2, 0, 0)) == K.Spherical([3, 2, 1], angle=0.2)


def test_angles_are_yaw_pitch_and_roll():
    angles, lengths = (0.7, -0.4, 2.1), np.array([9, 3, 1])
    directions = Rotation.from_euler("ZYX", angles).as_matrix().T
    offsets = np.vstack([lengths[:, None] * directions, lengths @ directions])
    for turn in {"angle": angles}, {"axes": -2 * directions}:
        found = K.Exponential(lengths, **turn).at(offsets)
        np.testing.assert_allclose(found, np.exp(-np.sqrt([1, 1, 1, 3])))


@needs_gstools
@pytest.mark.parametrize(("lengths", "angles"), [([9, 3], 0.7), ([9, 3, 1], [0.7, -0.4, 2.1])])
def test_the_axes_of_gstools(lengths, angles):
    import gstools

    model = gstools.Exponential(dim=len(lengths), len_scale=lengths, angles=angles)
    offsets = np.random.default_rng(1).normal(size=(9, len(lengths)))
    kernel = K.Exponential(lengths, axes=model.main_axes())
    np.testing.assert_allclose(kernel.at(offsets), model.cor_spatial(offsets.T))


def test_a_series_takes_a_sum():
    kernel = np.float32(0.6) * K.Exponential(2) + np.float32(0.4) * K.Exponential(30, nugget=0.5)
    lags = np.arange(1, 6)
    truth = 0.6 * np.exp(-lags / 2) + 0.2 * np.exp(-lags / 30)
    np.testing.assert_allclose(vr.TimeSeries(stats.gamma(2), kernel).acf(5)[1:], truth, atol=1e-5)
    x = vr.match_series(stats.norm(), kernel, length=4000, lags=5, rng=1).sample
    np.testing.assert_allclose([x[k:] @ x[:-k] / (x @ x) for k in lags], truth, atol=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: K.Exponential(0), "length = 0"),
        (lambda: K.Exponential("3"), "length = '3'"),
        (lambda: K.Exponential([1, 2, 3, 4]), "4 entries"),
        (lambda: K.Spherical(1, nugget=2), "nugget"),
        (lambda: K.Matern((1, 2), 1, angle=45), "radians"),
        (lambda: K.Matern(1, -1), "nu"),
        (lambda: K.Hurst(1), "h = 1"),
        (lambda: K.Exponential((1, 2, 3), angle=(1, 2)), "yaw, pitch, roll"),
        (lambda: K.Exponential((1, 2), angle=(1, 1, 0)), "2 lengths"),
        (lambda: K.Exponential((1, 2), axes=[[1, 0], [1, 1]]), "45 degrees"),
        (lambda: K.Exponential((1, 2), axes=np.eye(2), angle=1), "Both"),
        (lambda: -1 * K.Exponential(1), "weight -1"),
        (lambda: K.Exponential(1) / 0, "positive"),
        (lambda: 0.9 * K.Exponential(1) + 0.1, "nugget=0.1"),
        (lambda: np.eye(2) * K.Exponential(1), r"\(matrix, kernel\)"),
        (lambda: K.Exponential(1) * np.exp, "one function"),
        (lambda: K.Exponential((1, 2)) * K.Exponential((1, 2, 3)), "another has 3"),
        (lambda: vr.TimeSeries(stats.norm(), 0.5 * K.Exponential(1)), "add up to 0.5"),
        (lambda: K.Exponential(1)([np.nan]), "nan"),
    ],
)
def test_refusals(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_kernels_are_values():
    kernel = K.Matern(np.array([3, 1]), 1.5, angle=0.3)
    assert pickle.loads(pickle.dumps(kernel)) == kernel != K.Matern((3, 1), 1.5)
    assert repr(kernel) == "Matern(length=(3.0, 1.0), angle=0.3, nu=1.5)"


sizes = st.integers(2, 40)


@given(
    st.tuples(st.just(1), st.just(1), st.integers(2, 50_000))
    | st.tuples(st.just(1) | sizes, sizes, sizes)
)
def test_fft_convolves_as_scipy_does(least):
    shape = _core.kernels.fft_shape(least)
    a, b = np.random.default_rng(1).normal(size=(2, *shape))
    truth = fft.ifftn(fft.fftn(a) * fft.fftn(b)).real
    np.testing.assert_allclose(_core.kernels.convolve(a, b, 2) / a.size, truth, atol=1e-10)
