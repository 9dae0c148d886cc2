import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import variates as vr
from helpers import decaying, miss, pearson, spearman


def assert_permutes(r, data):
    data = np.asarray(data)
    assert r.sample.dtype == data.dtype
    assert r.sample.tobytes() == np.take_along_axis(data, r.indices, axis=0).tobytes()
    assert (np.sort(r.indices, axis=0) == np.arange(len(data))[:, None]).all()


@pytest.fixture
def data(rng):
    n = 20_000
    return np.c_[rng.exponential(size=n), rng.normal(size=n), rng.poisson(2, n), rng.beta(2, 5, n)]


@pytest.mark.parametrize(("kind", "measure"), [("pearson", pearson), ("spearman", spearman)])
@pytest.mark.parametrize("init", ["gaussian", "independent", "given"])
@pytest.mark.parametrize("transform", ["transport", "cholesky"])
def test_permutes_to_the_target(data, transform, init, kind, measure):
    target = decaying(4, -0.5)
    r = vr.reorder(data, target, kind=kind, transform=transform, init=init, rng=0)
    assert_permutes(r, data)
    assert miss(r.sample, target, measure) <= 1e-4
    np.testing.assert_allclose(r.corr, measure(r.sample), rtol=0, atol=1e-12)


def test_threads_change_no_bit(rng):
    data = rng.gamma(2, size=(150_000, 5)).round(3)
    first, *others = (vr.reorder(data, 0.4, tol=0, max_iter=7, rng=1, threads=t) for t in (1, 2, 7))
    for other in others:
        np.testing.assert_array_equal(other.indices, first.indices)


def test_one_cholesky_step_is_iman_conover_on_the_values(rng):
    data = rng.exponential(size=(500, 3))
    target = decaying(3)
    y = (data - data.mean(0)) / data.std(0)
    scores = y @ np.linalg.inv(np.linalg.cholesky(pearson(y))).T @ np.linalg.cholesky(target).T
    expected = np.take_along_axis(np.sort(data, axis=0), scores.argsort(0).argsort(0), axis=0)
    r = vr.reorder(data, target, transform="cholesky", init="given", tol=0, max_iter=1)
    np.testing.assert_array_equal(r.sample, expected)


def test_one_transport_step_is_the_symmetric_map(rng):
    def power(a, p):
        values, vectors = np.linalg.eigh(a)
        return vectors * values**p @ vectors.T

    data = rng.exponential(size=(500, 3))
    target, own = decaying(3), pearson(data)
    root = power(own, 0.5)
    step = power(own, -0.5) @ power(root @ target @ root, 0.5) @ power(own, -0.5)
    scores = (data - data.mean(0)) / data.std(0) @ step
    expected = np.take_along_axis(np.sort(data, axis=0), scores.argsort(0).argsort(0), axis=0)
    r = vr.reorder(data, target, init="given", tol=0, max_iter=1)
    np.testing.assert_array_equal(r.sample, expected)


def test_given_rows_move_little(data):
    np.testing.assert_array_equal(vr.reorder(data, pearson(data), init="given").sample, data)
    moved = vr.reorder(data, 0.1, init="given", rng=0).sample
    assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(moved.T, data.T, strict=True)) > 0.95


@pytest.mark.parametrize("init", ["gaussian", "independent", "given"])
@pytest.mark.parametrize("columns", [[0, 1, 2, 3], [0, 0, 0, 0]], ids=["sorted", "identical"])
def test_sorted_or_identical_columns(data, columns, init):
    r = vr.reorder(np.sort(data, axis=0)[:, columns], 0.4, init=init, rng=2)
    assert miss(r.sample, 0.4) <= 1e-4
    # The rows fill the plane, and don't lie along a curve.
    ranks = r.sample[:, :2].argsort(0).argsort(0)
    assert np.histogram2d(*ranks.T, 5)[0].min() > 0


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64, np.float16, np.float32])
def test_zeros_and_ones_keep_their_sums_and_dtype(dtype):
    data = (np.arange(10)[:, None] < [5, 6]).astype(dtype)
    with pytest.warns(vr.AccuracyWarning):
        r = vr.reorder(data, 0.7, rng=0)
    assert_permutes(r, data)
    assert r.sample.sum(axis=0).tolist() == [5, 6]
    assert r.corr[0, 1] == pytest.approx(np.sqrt(2 / 3))  # the nearest of the five possible values


def test_a_frame_keeps_its_dtypes_and_labels(rng):
    n = 3000
    frame = pd.DataFrame(
        {
            "count": rng.poisson(4, n).astype(np.int32),
            "flag": rng.random(n) < 0.4,
            "single": rng.random(n, np.float32),
            "double": rng.random(n),
            "nullable": pd.array(rng.poisson(9, n), "Int64"),
        },
        index=pd.date_range("2020", periods=n),
    )
    before = frame.copy()
    r = vr.reorder(frame, 0.3, rng=0)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_series_equal(r.sample.dtypes, frame.dtypes)
    pd.testing.assert_index_equal(r.sample.index, frame.index)
    assert list(r.corr.index) == list(r.corr.columns) == list(frame)
    assert miss(r.sample, 0.3) < 1e-3
    for j, name in enumerate(frame):
        np.testing.assert_array_equal(r.sample[name], frame[name].to_numpy()[r.indices[:, j]])
    assert list(vr.reorder(frame.to_dict("list"), 0.3, rng=0).sample) == list(frame)


def test_integers_beyond_double_precision(rng):
    small = rng.integers(0, 100, (5000, 2))
    r = vr.reorder(small + 2**62, 0.5, rng=0)
    assert_permutes(r, small + 2**62)
    assert miss(r.sample - 2**62, 0.5) <= 1e-4


@pytest.mark.parametrize("shape", [(3, 4), (200, 203)])
@pytest.mark.parametrize("transform", ["transport", "cholesky"])
def test_fewer_rows_than_columns(shape, transform, rng):
    data = rng.exponential(size=shape)
    with pytest.warns(vr.AccuracyWarning):
        r = vr.reorder(data, 0.3, transform=transform, rng=0)
    assert_permutes(r, data)
    assert r.max_error == pytest.approx(miss(r.sample, 0.3))


def test_a_constant_column(data):
    frame = pd.DataFrame(data, columns=list("abcd")).assign(b=2.5)
    with pytest.raises(ValueError, match=r"Column 'b' is constant at 2\.5"):
        vr.reorder(frame, 0.3)
    target = decaying(4)
    target[1, [0, 2, 3]] = target[[0, 2, 3], 1] = 0
    r = vr.reorder(frame, target, rng=0)
    assert (r.sample["b"] == 2.5).all()
    assert r.converged
    assert miss(r.sample[["a", "c", "d"]], target[np.ix_([0, 2, 3], [0, 2, 3])]) <= 1e-4


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite(data, bad):
    data[17, 2] = bad
    with pytest.raises(ValueError, match=f"Column 2 has {bad} at position 17"):
        vr.reorder(data, 0.3)
    with pytest.raises(ValueError, match="Column 'c' has"):
        vr.reorder(pd.DataFrame(data, columns=list("abcd")), 0.3)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (
            pd.DataFrame({"x": [1, 2], "sky": ["sun", "rain"]}),
            TypeError,
            "Column 'sky' holds 'sun'",
        ),
        (pd.DataFrame({"x": [1, 2], "n": ["1", "2"]}), TypeError, "Column 'n' holds '1'"),
        (
            pd.DataFrame({"x": [1, 2], "t": pd.date_range("2020", periods=2)}),
            TypeError,
            "Column 't'",
        ),
        (pd.DataFrame({"x": [1, 2], "y": pd.array([1, None])}), ValueError, "Column 'y' has nan"),
        ([[1, "sun"], [2, "rain"]], TypeError, "Column 1 holds 'sun'"),
        ([[1, None], [2, 3]], ValueError, "Column 1 has nan"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), ValueError, "Column 1 has nan"),
        (np.ones((2, 2), complex), TypeError, "not a real number"),
        ([[1, 2], [3]], ValueError, "different lengths"),
        ({"a": [1, 2], "b": [1]}, ValueError, r"Column 'b' has shape \(1,\)"),
        (np.arange(5), ValueError, "must be 2-D"),
        (np.empty((5, 0)), ValueError, "no variables"),
        ([[-1e308, 0], [1e308, 1]], ValueError, "Column 0 runs from"),
    ],
)
def test_bad_data(data, error, message):
    with pytest.raises(error, match=message):
        vr.reorder(data, 0.3)


def test_scale_and_offset_cost_no_accuracy(rng):
    unit = rng.normal(size=(20_000, 5))
    offset, scale = np.array([0, 0, 1e9, 0, 0]), np.array([1e-9, 1e12, 1, 1e-200, 1e200])
    r = vr.reorder(unit * scale + offset, 0.5, tol=1e-6, rng=0)
    np.testing.assert_allclose(r.corr, pearson((r.sample - offset) / scale), rtol=0, atol=1e-12)
    assert r.converged


def test_layout_is_irrelevant_and_data_is_untouched(data):
    expected = vr.reorder(data, 0.3, rng=0).sample
    frozen = data.copy()
    frozen.flags.writeable = False
    strided = np.repeat(data, 2, axis=0)[::2]
    for variant in (np.asfortranarray(data), strided, frozen, data.tolist(), data.astype(">f8")):
        np.testing.assert_array_equal(vr.reorder(variant, 0.3, rng=0).sample, expected)
        np.testing.assert_array_equal(variant, data)


def test_no_rows_and_one_column(data):
    assert vr.reorder(data[:0], 0.3).sample.shape == (0, 4)
    assert_permutes(vr.reorder(data[:, :1], [[1]], rng=0), data[:, :1])


@pytest.mark.parametrize("size", [50, 1000, 30_000])
@pytest.mark.parametrize("law", ["normal", "lognormal", "poisson"])
def test_sampling_noise_is_not_infeasibility(law, size, rng):
    for _ in range(5):
        data = getattr(rng, law)(size=(size, 2))
        r = vr.reorder(data, 1, tol=0, max_iter=1, rng=0)
        assert r.corr[0, 1] == pytest.approx(pearson(np.sort(data, axis=0))[0, 1])


def test_an_infeasible_pair(rng):
    data = rng.exponential(size=(20_000, 2))
    lowest = np.corrcoef(np.sort(data[:, 0]), np.sort(data[:, 1])[::-1])[0, 1]
    with pytest.raises(vr.InfeasibleError, match=rf"-0\.75 is outside \[{lowest:.4f}, "):
        vr.reorder(data, -0.75)
    with pytest.warns(vr.AccuracyWarning):
        r = vr.reorder(data, -0.75, on_infeasible="nearest", rng=0)
    assert r.corr[0, 1] == pytest.approx(lowest, abs=1e-4)


def test_covariance_allows_for_sampling_noise(rng):
    data = rng.normal(size=(5000, 2)) * [1, 3]
    assert miss(vr.reorder(data, cov=[[1, 1.5], [1.5, 9]], rng=0).sample, 0.5) <= 1e-4
    with pytest.raises(ValueError, match=r"cov\[1, 1\] = 3, but column 1 has variance"):
        vr.reorder(data, cov=[[1, 1], [1, 3]])


@given(
    data=hnp.arrays(
        st.sampled_from([np.dtype(t) for t in (bool, np.int64, np.uint8, np.float32, np.float64)]),
        st.tuples(st.integers(0, 40), st.integers(1, 5)),
        elements={"min_value": None, "allow_nan": False, "allow_infinity": False},
    ),
    corr=st.floats(-1, 1),
    kind=st.sampled_from(["pearson", "spearman"]),
    init=st.sampled_from(["gaussian", "independent", "given"]),
)
def test_any_data_is_only_permuted(data, corr, kind, init):
    with np.errstate(over="ignore"):
        spans = np.ptp(data.astype(float), axis=0) if len(data) else np.zeros(1)
    options = {
        "kind": kind,
        "init": init,
        "on_infeasible": "nearest",
        "tol": 0,
        "max_iter": 6,
        "rng": 0,
    }
    if kind == "pearson" and ((spans > 1e307) | ((spans > 0) & (spans < 1e-300))).any():
        with pytest.raises(ValueError, match="limits of double precision"):
            vr.reorder(data, corr, **options)
        return
    r = vr.reorder(data, corr, **options)
    assert_permutes(r, data)
    assert np.isfinite(r.corr).all()
