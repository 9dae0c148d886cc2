"""variates.dask, on a cluster of worker processes."""

import doctest
import os
import signal
import subprocess
import sys
import warnings

import distributed
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from variates import dask as vd
from versions import needs_random_variables

# The cluster's own shutdown leaves sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

MODELS = [
    vr.Norta({"a": stats.gamma(2), "b": stats.poisson(3), "c": [1, 5, 9]}, 0.4),
    vr.Gaussian([[2, 1], [1, 1]], mean=[5, 0]),
    vr.Stable(1.3, 0.5),
    vr.ParetoSum(0.6, 20),
]
FIELD = vr.RandomField(stats.gamma(2), vr.kernels.Exponential(3), grid=(range(30), range(20)))
SERIES = vr.TimeSeries(stats.gamma(2), 0.6)
SYSTEM = vr.SwitchingSDE(
    [vr.SDE(lambda t, y: -y, 0.3), vr.SDE(1, lambda t, y: 0.1 * y, bounds=(-9, 9))],
    {(0, 1): lambda t, y: 1 + np.cos(y[0]), (1, 0): 2},
    {(0, 1): vr.Reset(lambda t, y, z: y + z, stats.norm())},
)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", silence_logs=100, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own


def assert_same(moments, truth):
    assert moments.paths == truth.paths
    for name in "t", "mean", "cov", "stderr", "regime_probability":
        ours, theirs = getattr(moments, name), getattr(truth, name)
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-14)


@given(st.sampled_from(MODELS), st.integers(0, 20_000), st.integers(500, 25_000))
def test_any_chunk_size_gives_the_same_bits(model, size, chunk_size):
    lazy = vd.sample(model, size, chunk_size=chunk_size, rng=1)
    truth = np.asarray(model.sample(size, rng=1))
    np.testing.assert_array_equal(lazy.compute(scheduler="synchronous"), truth, strict=True)


@given(st.integers(1, 40), st.integers(1, 50))
def test_any_chunk_size_gives_the_same_paths_and_fields(size, chunk_size):
    def computed(model, **own):
        return vd.sample(model, size, chunk_size, rng=1, **own).compute(scheduler="synchronous")

    np.testing.assert_array_equal(computed(FIELD), FIELD.sample(size, rng=1))
    np.testing.assert_array_equal(computed(SERIES, length=9), SERIES.sample(9, rng=1, paths=size))


def test_totals_on_the_cluster(client):
    model = vr.Norta([stats.bernoulli(0.02)] * 50, vr.Factors(np.full((50, 3), 0.3)), kind="copula")
    lazy, truth = vd.aggregate(model, 1, 5000, 1500, 1, 0.99), model.aggregate(1, 5000, 1, 0.99)
    out, parts = client.gather(client.compute([lazy, vd.contributions(lazy, 0.99, tasks=3)]))
    np.testing.assert_array_equal(out.weights, truth.weights)
    np.testing.assert_allclose(parts.stderr, truth.contributions(0.99).stderr, rtol=1e-9)


def test_draws_on_the_cluster(client):
    for model in MODELS:
        lazy = vd.sample(model, 50_001, chunk_size=7777, rng=2)
        np.testing.assert_array_equal(client.compute(lazy).result(), model.sample(50_001, rng=2))


@pytest.mark.parametrize(
    "field",
    [
        FIELD,
        FIELD.given([[3, 4], [7.5, 9.2]], [1, 4]),
        vr.RandomField(stats.poisson(2), vr.kernels.Spherical(3), points=[[0, 0], [1, 1], [5, 2]]),
    ],
)
def test_fields_on_the_cluster(client, field):
    lazy = vd.sample(field, 41, chunk_size=7, rng=2)
    np.testing.assert_array_equal(client.compute(lazy).result(), field.sample(41, rng=2))


@pytest.mark.parametrize("acf", [0.6, vr.kernels.Hurst(0.8)])
@pytest.mark.parametrize("after", [None, [[1, 0], [3, 2]]])
def test_paths_on_the_cluster(client, acf, after):
    model = vr.TimeSeries([stats.gamma(2), stats.poisson(2)], acf)
    lazy = vd.sample(model, 41, chunk_size=7, rng=2, length=50, after=after)
    truth = model.sample(50, rng=2, paths=41, after=after)
    np.testing.assert_array_equal(client.compute(lazy).result(), truth)


def test_only_a_series_has_a_length():
    with pytest.raises(TypeError, match="needs length="):
        vd.sample(vr.TimeSeries(stats.expon(), 0.5), 5)
    with pytest.raises(ValueError, match="only to a TimeSeries"):
        vd.sample(FIELD, 5, length=9)


def test_different_samples_are_different_tasks():
    lazy = [vd.sample(MODELS[1], 9, 1, rng=seed, method="johnson") for seed in (1, 2)]
    assert np.all((lazy[0] != lazy[1]).compute())
    np.testing.assert_array_equal(lazy[0], MODELS[1].sample(9, 1, "johnson"))


@pytest.mark.parametrize(("paths", "chunk_size"), [(8193, 1), (70_000, 4096), (30_000, 10_000)])
def test_moments_on_the_cluster(client, paths, chunk_size, rng):
    arguments = rng.normal(size=(paths, 2)), [0, 0.5, 1]
    options = {"paths": paths, "dt": 0.1, "regime0": rng.integers(2, size=paths), "rng": 3}
    for of in None, lambda t, y: y[0] * y[1]:
        lazy = vd.moments(SYSTEM, *arguments, chunk_size=chunk_size, of=of, **options)
        assert_same(client.compute(lazy).result(), SYSTEM.moments(*arguments, of=of, **options))


def test_a_worker_is_lost_in_the_middle(client):
    options = {"paths": 200_000, "dt": 0.002, "rng": 4}
    lazy = vd.moments(SYSTEM, [1, 2], [0, 1], chunk_size=4096, **options)
    held = client.persist(vd.sample(MODELS[0], 300_000, chunk_size=10_000, rng=5))
    with client.as_current():
        distributed.wait(held)
    running = client.compute(lazy)
    victim = next(iter(client.who_has(held).values()))[0]
    pid = client.run(os.getpid, workers=[victim])[victim]
    assert not running.done()
    os.kill(pid, signal.SIGKILL)
    assert_same(running.result(), SYSTEM.moments([1, 2], [0, 1], **options))
    np.testing.assert_array_equal(client.compute(held).result(), MODELS[0].sample(300_000, rng=5))


def test_refusals():
    with pytest.raises(TypeError, match="must be a Norta"):
        vd.sample(stats.norm(), 10)
    with pytest.raises(ValueError, match="larger chunk_size"):
        vd.sample(MODELS[2], 1e12, chunk_size=10)
    with pytest.raises(ValueError, match="paths = 1 must be"):
        vd.moments(SYSTEM, [0, 0], [0, 1], paths=1)


def test_docstrings():
    failed, attempted = doctest.testmod(vd, extraglobs={"np": np, "stats": stats, "vr": vr})
    assert (failed, attempted) == (0, 13)


@needs_random_variables
def test_scipys_random_variables_reach_the_workers_intact(client):
    law = stats.Normal(mu=5, sigma=2)
    model, options = vr.SDE(lambda t, y: law.mean() + 0 * y, 1), {"paths": 5000, "dt": 1, "rng": 1}

    def below(t, y):
        return law.cdf(y)

    with warnings.catch_warnings(action="ignore", category=vr.TracingWarning):
        truth = model.moments(0, [0, 1], of=below, **options)
    lazy = vd.moments(model, 0, [0, 1], of=below, **options)
    assert_same(client.compute(lazy).result(), truth)
    assert truth.mean[-1] == pytest.approx(0.5, abs=0.02)


def test_with_query_planning():
    script = """
import numpy as np
from scipy import stats
import variates as vr
from variates import dask as vd

series = vr.TimeSeries([stats.norm()] * 2, 0.5)
lazy, truth = vd.sample(series, 10, 3, rng=1, length=4), series.sample(4, 1, paths=10)
for rows in slice(None), slice(4, 9), slice(1, None, 2), slice(None, None, -1):
    assert np.array_equal(lazy[rows, 1:].compute(), truth[rows, 1:])
assert np.array_equal(lazy.rechunk((4, 2, 1)).compute(), truth)
assert np.array_equal(vd.sample(vr.Stable(1.5), 10, 3, 1).compute(), vr.Stable(1.5).sample(10, 1))
"""
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    subprocess.run([sys.executable, "-W", "error", "-c", script], env=environment, check=True)
