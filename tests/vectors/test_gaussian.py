import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, decaying

METHODS = ["exact", "johnson", "johnson-sum"]
COV = np.array([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]])


def johnson(v):
    x = (np.sin(np.pi * (2 * v - 1) / 2) + 1.0017416) / 2.0034832
    return 0.3522056 * np.log(x / (1 - x))


def test_only_the_exact_method_is_normal():
    exact, single, summed = (
        stats.kstest(vr.normal(10**6, 0, method), "norm") for method in METHODS
    )
    assert exact.pvalue > SIGNIFICANCE
    assert max(single.pvalue, summed.pvalue) < SIGNIFICANCE
    assert single.statistic == pytest.approx(0.018, abs=0.002)


@pytest.mark.parametrize(("method", "limit"), [("johnson", 2.482), ("johnson-sum", 3.510)])
def test_johnson_moments_and_range(method, limit):
    z = vr.normal(2 * 10**6, 1, method)
    assert 0.99 * limit < np.abs(z).max() < limit + 5e-4
    assert (z.var(), stats.kurtosis(z, fisher=False)) == pytest.approx((1, 3), abs=0.02)


@given(st.sampled_from(METHODS), st.integers(0, 300_000), st.sampled_from([1, 2, 7]))
def test_a_longer_draw_starts_with_the_shorter_on_any_threads(method, size, threads):
    expected = vr.normal(300_000, 2, method, threads=1)[:size]
    np.testing.assert_array_equal(vr.normal(size, 2, method, threads=threads), expected)


def test_shapes():
    np.testing.assert_array_equal(vr.normal((3, 4), 0), vr.normal(12.0, 0).reshape(3, 4))
    assert vr.normal(()).shape == ()
    assert vr.normal([0, 5]).shape == (0, 5)
    with pytest.raises(MemoryError, match="bytes"):
        vr.normal((10**8, 10**8))
    with pytest.raises(ValueError, match="size = -2"):
        vr.normal((3, -2))
    with pytest.raises(ValueError, match="method = 'fast'"):
        vr.normal(3, method="fast")


@pytest.mark.parametrize("n", [1, 3, 8, 21, 410])
def test_transform_is_the_plain_formula(n, rng):
    scale, mean = rng.uniform(0.5, 2, n), rng.normal(size=n)
    cov = decaying(n) * np.outer(scale, scale)
    model, upper = vr.Gaussian(cov, mean), np.linalg.cholesky(cov).T
    u = rng.random((1201, 2 * n))
    first, second = np.hsplit(u, 2)
    for method, uniforms, z in [
        ("exact", first, special.ndtri(first)),
        ("johnson", first, johnson(first)),
        ("johnson-sum", u, (johnson(first) + johnson(second)) / np.sqrt(2)),
    ]:
        np.testing.assert_allclose(model.transform(uniforms, method), mean + z @ upper, atol=1e-11)


def test_prykhodkos_experiment():
    w = np.empty((2000, 3), np.int64)
    w[0] = 12048, 512, 40960
    for k in range(1, 2000):
        w[k] = (25173 * w[k - 1] + 13849) % 65536
    x = vr.Gaussian(COV).transform(w / 65536, method="johnson")
    np.testing.assert_allclose(
        np.corrcoef(x.T)[np.triu_indices(3, 1)], [0.592, 0.295, 0.499], atol=5e-4
    )
    np.testing.assert_allclose(stats.skew(x), [-0.0195, 0.0708, 0.0502], atol=2e-4)
    np.testing.assert_allclose(x.std(axis=0, ddof=1), [1.002, 0.992, 1.009], atol=5e-4)


def test_draws_have_the_law():
    x = vr.Gaussian(4 * COV, [1, 2, 3]).sample(500_000, rng=3) - [1, 2, 3]

    def p_value(cov):
        return stats.kstest(
            np.einsum("ij,ij->i", x @ np.linalg.inv(cov), x), stats.chi2(3).cdf
        ).pvalue

    assert p_value(4 * COV) > SIGNIFICANCE
    assert p_value(4 * (0.97 * COV + 0.03 * np.eye(3))) < SIGNIFICANCE


@pytest.mark.parametrize("method", METHODS)
def test_threads_prefix_and_pickle(method):
    model = vr.Gaussian(decaying(30))
    x = model.sample(20_000, 4, method, threads=1)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).sample(7777, 4, method, threads=7), x[:7777]
    )


def test_singular_and_badly_scaled(rng):
    root = rng.normal(size=(5, 2)) * np.array([[1e-9], [1e12], [1], [0], [1]])
    x = vr.Gaussian(root @ root.T, mean=0).sample(1000, rng=5)
    assert (x[:, 3] == 0).all()
    assert np.linalg.matrix_rank(x[:, [0, 1, 2, 4]] / [1e-9, 1e12, 1, 1], tol=1e-9) == 2


def test_labels():
    cov = pd.DataFrame(np.diag([1.0, 0.0]), ["a", "b"], ["a", "b"])
    model = vr.Gaussian(cov, pd.Series({"b": 7, "a": 1}))
    assert (model.sample(10)["b"] == 7).all()
    pd.testing.assert_frame_equal(model.cov, cov)
    assert model.mean.to_dict() == {"a": 1, "b": 7}
    assert list(vr.Gaussian(np.eye(2), {"x": 0, "y": 1}).sample(1)) == ["x", "y"]
    with pytest.raises(ValueError, match="mean has no entry named 'b'"):
        vr.Gaussian(cov, {"a": 0, "c": 1})


def test_a_matrix_that_is_not_valid():
    cov = 4 * (1.5 * np.eye(5) - 0.5)
    with pytest.raises(vr.InfeasibleError, match="eigenvalue is -1,"):
        vr.Gaussian(cov)
    np.testing.assert_allclose(vr.Gaussian(cov, on_infeasible="nearest").cov, 5 * np.eye(5) - 1)


@pytest.mark.parametrize(
    ("cov", "mean", "message"),
    [
        ([[1, 0.5], [0.4, 1]], None, "not symmetric"),
        ([[-1, 0], [0, 1]], None, r"variance cov\[0, 0\] = -1"),
        ([[0, 1], [1, 1]], None, "has variance 0"),
        (np.eye(2), [1, 2, 3], r"mean has shape \(3,\)"),
        (np.eye(2), [1, np.nan], "mean has nan"),
        (1.0, None, "square matrix"),
    ],
)
def test_bad_inputs(cov, mean, message):
    with pytest.raises(ValueError, match=message):
        vr.Gaussian(cov, mean)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize(("length", "observed"), [(0.1, 5), (0.3, 5), (0.5, 9), (0.05, 21)])
def test_a_posterior_covariance(scale, length, observed):
    x = np.linspace(0, 1, 41)
    prior = scale * np.exp(-(np.subtract.outer(x, x) ** 2) / (2 * length**2))
    seen = np.arange(0, 41, 40 // (observed - 1))
    k = prior[:, seen]
    cov = prior - k @ np.linalg.solve(prior[np.ix_(seen, seen)], k.T)
    model = vr.Gaussian(cov)
    np.testing.assert_allclose(model.cov, cov, rtol=0, atol=1e-12 * scale)
    sample = model.sample(20_000, rng=0)
    assert np.abs(sample[:, seen]).max() <= 1e-5 * np.sqrt(scale)
    np.testing.assert_allclose(np.cov(sample.T), cov, rtol=0, atol=0.06 * cov.max())
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).sample(20_000, rng=0), sample)


def test_small_variances_are_not_rounding():
    sample = vr.Gaussian([[1e-20, 0.6], [0.6, 1e20]]).sample(50_000, rng=0)
    np.testing.assert_allclose(np.cov(sample.T), [[1e-20, 0.6], [0.6, 1e20]], rtol=0.05)
    with pytest.raises(ValueError, match="not symmetric"):
        vr.Gaussian([[1e-20, 0.6], [0.5, 1e20]])
    with pytest.raises(vr.InfeasibleError):
        vr.Gaussian([[1e-20, 1.6], [1.6, 1e20]])


def test_the_callers_matrix_may_change_afterwards():
    cov = np.array([[1, 0.5], [0.5, 1]])
    model = vr.Gaussian(cov)
    cov[:] = 0
    assert pickle.loads(pickle.dumps(model)).cov[0, 1] == 0.5


def test_any_layout_of_the_matrix(rng):
    root = rng.normal(size=(70, 90))
    cov = root @ root.T
    expected = vr.Gaussian(cov).sample(5, rng=0)
    for variant in cov.T, cov[::-1, ::-1].copy()[::-1, ::-1], cov.repeat(2, 1)[:, ::2]:
        np.testing.assert_array_equal(vr.Gaussian(variant).sample(5, rng=0), expected)
    assert np.ptp(vr.Gaussian(np.broadcast_to(1.0, (3, 3))).sample(1)) == 0
