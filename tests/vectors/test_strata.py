"""What the middles of the strata lose of a tail, and the random values that make up for it."""

import re

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, Quantile, grid, miss, spearman, within_errors
from reference.matching import tail_mean

RANKS = {"kind": "spearman", "rng": 0}


@pytest.mark.parametrize(
    ("law", "size", "side", "quantile"),
    [
        (stats.pareto(1.5), 10_000, "largest", lambda p: p ** (-1 / 1.5)),
        (stats.pareto(1.1, loc=1e6), 200_000, "largest", lambda p: 1e6 + p ** (-1 / 1.1)),
        (stats.lognorm(3), 5000, "largest", lambda p: np.exp(3 * stats.norm.isf(p))),
        (stats.weibull_max(0.15), 500, "smallest", stats.weibull_max(0.15).ppf),
    ],
)
@pytest.mark.parametrize("by_ppf", [False, True])
def test_a_lost_tail_is_warned_of(law, size, side, quantile, by_ppf):
    laws = {"a": stats.norm(), "b": Quantile(law.ppf) if by_ppf else law}
    with pytest.warns(vr.AccuracyWarning, match="Marginal 'b' .* scramble=True") as said:
        column = np.sort(vr.match(laws, 0.4, size=size, **RANKS).sample["b"])
    assert said[0].filename == __file__
    found = re.search(rf"(\d+) {side} have the mean (\S+), .* about (\S+)\.", str(said[0].message))
    rows = int(found[1])
    tail = column[-rows:] if side == "largest" else column[:rows]
    assert float(found[2]) == pytest.approx(tail.mean(), rel=1e-3)
    assert float(found[3]) == pytest.approx(tail_mean(quantile, rows / size), rel=0.01)


def test_a_rare_disaster_beyond_the_last_quantile():
    losses = np.append(stats.expon.ppf(grid(99_999)), 1e5)
    with pytest.warns(vr.AccuracyWarning, match="scramble"):
        vr.match([losses, stats.norm()], 0.4, size=1000, **RANKS)


@pytest.mark.parametrize(
    ("law", "size"),
    [
        (stats.pareto(1.5), 100_000),
        (stats.lognorm(1), 100),
        (stats.truncpareto(1.2, 5000), 10_000),
        (stats.cauchy(), 1000),
        (stats.poisson(0.1), 1000),
    ],
)
def test_no_warning_where_little_is_lost_or_there_is_no_mean(law, size):
    assert vr.match([law, stats.norm()], 0.2, size=size, **RANKS).max_error < 0.01


@pytest.mark.parametrize("size", [1001, 600_000])
def test_each_value_is_uniform_in_its_own_stratum(size):
    law = stats.pareto(1.5)
    first, second = (
        vr.match([law] * 2, 0.4, size=size, scramble=True, threads=t, **RANKS).sample
        for t in (1, 3)
    )
    np.testing.assert_array_equal(first, second)
    assert miss(first, 0.4, spearman) <= 1e-4
    places = law.cdf(np.sort(first, axis=0)) * size - np.arange(size)[:, None]
    assert ((places > -1e-3) & (places < 1.001)).all()
    assert stats.kstest(places.ravel(), "uniform").pvalue > SIGNIFICANCE
    assert stats.pearsonr(*places.T).pvalue > SIGNIFICANCE


def test_scrambled_means_are_unbiased():
    law, size = stats.lognorm(1), 10
    options = {"size": size, "scramble": True, "tol": 0, "max_iter": 0}
    means = np.ravel([vr.match([law] * 50, 0, rng=k, **options).sample.mean(0) for k in range(60)])
    assert within_errors(means.mean(), stats.sem(means), law.mean())
    assert not within_errors(law.ppf(grid(size)).mean(), stats.sem(means), law.mean())


def test_scrambled_values_meet_a_pearson_target():
    laws = [stats.gamma(2), stats.poisson(3), [1.0, 2.0, 7.0]]
    r = vr.match(laws, 0.5, size=30_000, scramble=True, rng=0)
    assert miss(r.sample, 0.5) == pytest.approx(r.max_error)
    assert r.converged
    with pytest.raises(TypeError, match="scramble = 'yes' must be True or False"):
        vr.match(laws, 0.5, size=10, scramble="yes")
