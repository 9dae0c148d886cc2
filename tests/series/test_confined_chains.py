"""The Markov chains that draw many intervals, categories and atoms of a field."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from reference import fields as dense
from reference import readings
from variates import _core

K = vr.kernels
NORMAL = stats.norm()
SIGNIFICANCE = 1e-6
INF = np.inf
CLUSTER = np.array([0, 0.4, 1, 1.3, 2, 2.2, 3.1])
BOUNDS = np.array([(-INF, 0.2), (-1, 0.5), (0.1, 0.17), (0, INF), (0.6, 0.6), (0.4, INF), (-9, 1)])


def by_hamiltonian_steps(field, bounds, count):
    seen = field.given(field.points, bounds)
    assert "Markov chain" in seen.summary()
    return seen.sample(count, 1)


def by_bumps(field, bounds, count):
    draws, _, warnings = _core.kernels.confined_draws(field._native, bounds, 0, count, 0)
    assert not warnings
    return draws.T


CHAINS = pytest.mark.parametrize("chain", [by_hamiltonian_steps, by_bumps])


@CHAINS
def test_a_chain_follows_rejection_sampling(chain):
    # So many clusters are beyond exact draws, and so far apart that each is a draw of its own.
    points = (CLUSTER + 100 * np.arange(45)[:, None]).ravel()
    field = vr.RandomField(NORMAL, K.Matern(2, 1.5), points=points)
    draws = chain(field, np.tile(BOUNDS, (45, 1)), 120).reshape(-1, 7)
    assert (draws >= BOUNDS[:, 0]).all()
    assert (draws <= BOUNDS[:, 1]).all()
    for length, is_right in (2, True), (1.5, False):
        cov = dense.Kernel(lambda r: dense.matern(r, 1.5), length).between(*[CLUSTER[:, None]] * 2)
        kept = readings.within_bounds(np.random.default_rng(1), cov, BOUNDS, 200_000)
        statistics = [*np.eye(7)[[0, 1, 2, 3, 5, 6]], np.ones(7), [1, -1, 0, 0, 0, 0, 0]]
        tests = [stats.ks_2samp(draws @ x, kept @ x, method="asymp") for x in statistics]
        assert (min(test.pvalue for test in tests) > SIGNIFICANCE) == is_right


@CHAINS
def test_a_chain_forgets_its_start_under_strong_correlation(chain):
    # The scores are all but one number, which the bounds leave as free as a half-normal one.
    points = np.random.default_rng(0).random((260, 2))
    field = vr.RandomField(NORMAL, K.Exponential(1e4), points=points)
    level = chain(field, np.tile([-INF, 0], (260, 1)), 300).max(axis=1)
    assert stats.kstest(-level, stats.halfnorm().cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(-level, stats.halfnorm(scale=0.6).cdf).pvalue < SIGNIFICANCE
    assert abs(np.corrcoef(level[1:], level[:-1])[0, 1]) < 5 / np.sqrt(300)


def test_twenty_wells_of_facies_are_honoured_in_every_draw():
    rng, names = np.random.default_rng(0), ["sand", "silt", "clay"]
    rocks = pd.Series(pd.Categorical(np.repeat(names, [3, 4, 3]), names, ordered=True))
    grid = np.arange(6), np.arange(5), np.arange(50)
    field = vr.RandomField(rocks, K.Exponential((3, 3, 8)), grid=grid, kind="copula")
    wells = dense.cells(grid[:2])[rng.permutation(30)[:20]].astype(int)
    cells = np.array([(x, y, z) for x, y in wells for z in range(50)])
    logs = field.sample(rng=1)[*cells.T]
    assert (field.given(cells, logs).sample(10, 2)[:, *cells.T] == logs).all()


def test_classes_under_a_smooth_kernel_are_calibrated():
    # Each well is a draw of its own, and the truth between its samples must rank as one more draw.
    depths = (np.arange(0, 12, 0.5) + 100 * np.arange(40)[:, None]).ravel()
    field = vr.RandomField(NORMAL, K.SquaredExponential(3), points=depths)
    truth = field.sample(rng=1)
    draws = field.given(depths[::2], readings.classes(truth[::2], [-0.5, 0.4])).sample(50, 2)
    for widened, is_right in (1, True), (0.2, False):
        spread = draws.mean(0) + widened * (draws - draws.mean(0))
        ranks = ((spread < truth).sum(0).reshape(40, -1)[:, [1, 11, 21]] + 0.5) / 51
        assert (stats.kstest(ranks.ravel(), "uniform").pvalue > SIGNIFICANCE) == is_right


def test_a_draw_depends_on_neither_threads_nor_its_batch():
    points = np.random.default_rng(0).random((260, 2))
    field = vr.RandomField(NORMAL, K.Exponential(0.3), points=points)
    bounds = readings.classes(field.sample(rng=1), [-0.5, 0, 0.05])
    first, second = (field.given(points, bounds, threads=n) for n in (1, 4))
    assert np.array_equal(first.sample(3, 1, threads=1), second.sample(11, 1, threads=4)[:3])
    assert np.array_equal(first.sample(1, 1), first.sample(9, 1, threads=1)[:1])
    whole = _core.kernels.confined_draws(field._native, bounds, 0, 20, 4)[0]
    assert np.array_equal(
        _core.kernels.confined_draws(field._native, bounds, 5, 9, 1)[0], whole[:, 5:14]
    )


def test_few_intervals_are_drawn_exactly():
    field = vr.RandomField(NORMAL, K.Matern(2, 1.5), points=CLUSTER)
    assert "Markov" not in field.given(CLUSTER, BOUNDS).summary()
