"""The kernels against their formulas, and the FFT against SciPy's."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, special

import variates as vr
from variates import _core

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
