"""Every kind of marginal, as `match` takes it."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from helpers import Quantile, dry_days, grid, miss, spearman
from versions import since_scipy

SIZE = 5000


def column(marginal, size=SIZE, **options):
    r = vr.match([marginal, stats.norm()], 0.2, size=size, rng=0, **options)
    assert r.max_error < 1e-3
    return np.sort(r.sample[:, 0])


class OwnFamily(stats.rv_continuous):
    def _cdf(self, x):
        return x**3


CONTINUOUS = {
    "frozen": stats.gamma(2, loc=-1, scale=3),
    "keywords": stats.weibull_min(c=1.5, scale=2),
    "no closed-form ppf": stats.exponnorm(1.5),
    "own family": OwnFamily(a=0, b=1),
    "histogram": stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])),
    **since_scipy(
        "1.15",
        lambda: {
            "Normal": stats.Normal(mu=3, sigma=2),
            "make_distribution": stats.make_distribution(stats.gamma)(a=2.0),
            "Mixture": stats.Mixture([stats.Normal(mu=-3), stats.Normal(mu=9)], weights=[0.3, 0.7]),
            "truncated": stats.truncate(stats.Normal(), 0, 2),
            "transformed": 2 * stats.exp(stats.Normal()) + 1,
        },
    ),
    "mixed": dry_days(),
    "huge": stats.norm(0, 1e200),
}

DISCRETE = {
    "bernoulli": stats.bernoulli(0.35),
    "shifted": stats.poisson(3, loc=0.5),
    "shifted by position": stats.binom(10, 0.3, -4),
    "both signs": stats.skellam(15, 8),
    "summed cdf": stats.zipf(6),
    # The ppf of an older SciPy is now and then one below what its cdf says.
    **since_scipy("1.16", lambda: {"wide": stats.poisson(1e7)}),
    "too wide to list": stats.geom(1e-7),
    "own values": stats.rv_discrete(values=([1.5, 2, 7], [0.2, 0.3, 0.5])),
    **since_scipy("1.16", lambda: {"Binomial": stats.Binomial(n=10, p=0.3)}),
    "own staircase": Quantile(stats.nbinom(3, 0.2).ppf),
}


def quantiles(marginal, p):
    return marginal.ppf(p) if hasattr(marginal, "ppf") else marginal.icdf(p)


@pytest.mark.parametrize("marginal", CONTINUOUS.values(), ids=CONTINUOUS)
def test_continuous(marginal):
    expected = quantiles(marginal, grid(SIZE)[::49])
    np.testing.assert_allclose(column(marginal)[::49], expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("marginal", DISCRETE.values(), ids=DISCRETE)
def test_discrete(marginal):
    np.testing.assert_array_equal(column(marginal)[::7], quantiles(marginal, grid(SIZE)[::7]))


def test_a_ppf_that_takes_one_number_at_a_time():
    np.testing.assert_allclose(
        column(Quantile(lambda p: -math.log1p(-p))), stats.expon.ppf(grid(SIZE)), rtol=1e-7
    )


def test_a_ppf_too_rough_for_a_table_is_evaluated_directly():
    def ppf(p):
        return np.floor(p * 2e5)

    np.testing.assert_array_equal(column(Quantile(ppf)), ppf(grid(SIZE)))


def test_a_root_finder_that_gives_up():
    class Stubborn(OwnFamily):
        def _ppf_single(self, q):
            if 0.2 < q < 0.3:
                raise RuntimeError("Failed to converge")
            return q ** (1 / 3)

    np.testing.assert_allclose(column(Stubborn(a=0, b=1)), grid(SIZE) ** (1 / 3), rtol=1e-8)


@pytest.mark.parametrize("wrap", [np.array, list, pd.Series, vr.Empirical])
def test_observations_are_drawn_in_proportion(wrap):
    values, counts = np.unique(column(wrap([3, 0, 0, 7.5, 0])), return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([0, 3, 7.5], [3000, 1000, 1000])


def test_smooth_observations_keep_their_atoms(rng):
    rain = np.r_[np.zeros(570), rng.gamma(0.8, 8, 430)]
    x = column(vr.Empirical(rain, smooth=True))
    np.testing.assert_allclose(x, np.quantile(rain, grid(SIZE)), atol=1e-11)
    assert (x == 0).mean() == pytest.approx(0.57, abs=1e-3)
    assert len(np.unique(x)) > 2000


@pytest.mark.parametrize(("smooth", "method"), [(False, "inverted_cdf"), (True, "linear")])
def test_empirical(smooth, method, rng):
    data = rng.poisson(20, 64).astype(float)
    marginal = vr.Empirical(data, smooth=smooth)
    p = np.r_[rng.random(100), np.arange(65) / 64]
    expected = np.quantile(data, p, method=method)
    data[:] = 0
    np.testing.assert_allclose(marginal.ppf(p), expected, rtol=1e-13)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(marginal)).ppf(p), marginal.ppf(p))
    assert repr(marginal) == f"Empirical(64 observations, smooth={smooth})"
    with pytest.raises(ValueError, match="read-only"):
        marginal.data[0] = 1
    with pytest.raises(ValueError, match="between 0 and 1"):
        marginal.ppf(1.5)


def test_containers(rng):
    data = rng.gamma(2, size=(50, 3))

    def run(marginals):
        return vr.match(marginals, 0.3, size=1000, rng=0).sample

    expected = run(list(data.T))
    for marginals in (data, tuple(data.T), iter(data.T)):
        np.testing.assert_array_equal(run(marginals), expected)
    for marginals in (
        pd.DataFrame(data, columns=list("xyz")),
        dict(zip("xyz", data.T, strict=True)),
    ):
        pd.testing.assert_frame_equal(run(marginals), pd.DataFrame(expected, columns=list("xyz")))


@pytest.mark.parametrize("marginal", [stats.expon(), np.arange(100.0), list(range(100))])
def test_one_marginal_for_every_column(marginal):
    sample = vr.match(marginal, np.eye(3), size=1000, rng=0).sample
    np.testing.assert_array_equal(sample, vr.match([marginal] * 3, 0, size=1000, rng=0).sample)
    with pytest.raises(ValueError, match="number of variables open"):
        vr.match(marginal, 0.5, size=10)


def test_marginals_that_differ_only_slightly_are_kept_apart():
    marginals = [
        stats.norm(1, 2),
        stats.norm(2, 1),
        stats.norm(scale=1, loc=2),
        stats.norm(loc=1, scale=2),
    ]
    sample = vr.match(marginals, 0, size=SIZE, rng=0).sample
    np.testing.assert_allclose(sample.mean(axis=0), [1, 2, 2, 1])


HEAVY = [
    stats.cauchy(),
    stats.t(2),
    stats.pareto(1.9),
    stats.yulesimon(1.5),
    *since_scipy("1.15", lambda: [stats.make_distribution(stats.t)(df=2.0)]),
    Quantile(stats.t(2).ppf),
]


@pytest.mark.parametrize("marginal", HEAVY)
@pytest.mark.filterwarnings("ignore:Marginal .* has a tail that its quantiles")
def test_infinite_variance_needs_rank_correlation(marginal):
    marginals = {"wind": stats.norm(), "loss": marginal}
    with pytest.raises(ValueError, match=r"'loss' has no finite variance.*kind=\"spearman\""):
        vr.match(marginals, 0.5, size=SIZE)
    assert (
        miss(vr.match(marginals, 0.5, size=SIZE, kind="spearman", rng=0).sample, 0.5, spearman)
        < 1e-3
    )


@pytest.mark.filterwarnings("ignore:Marginal .* has a tail that its quantiles")
def test_scipys_stable_law_needs_rank_correlation():
    marginals = [stats.levy_stable(1.5, 0.3), stats.norm()]
    with pytest.raises(ValueError, match='kind="spearman"'):
        vr.match(marginals, 0.5, size=200)
    assert (
        miss(vr.match(marginals, 0.5, size=200, kind="spearman", rng=0).sample, 0.5, spearman)
        < 1e-3
    )


@pytest.mark.parametrize(
    "marginal", [stats.t(2.2), Quantile(stats.pareto(2.5).ppf), stats.lognorm(1.5)]
)
def test_a_heavy_tail_with_finite_variance_is_accepted(marginal):
    assert miss(vr.match([marginal] * 2, 0.3, size=SIZE, rng=0).sample, 0.3) < 1e-3


@pytest.mark.parametrize(
    ("marginal", "error", "message"),
    [
        (stats.gamma, TypeError, r"unfrozen family gamma.*stats.gamma\(a\)"),
        (stats.norm, TypeError, "unfrozen"),
        (stats.poisson, TypeError, "unfrozen"),
        *since_scipy("1.15", lambda: [(stats.Normal, TypeError, "the class Normal")]),
        (stats.gamma(-1), ValueError, "invalid parameters"),
        (stats.norm(0, -1), ValueError, "invalid parameters"),
        (stats.poisson(np.nan), ValueError, "invalid parameters"),
        *since_scipy("1.15", lambda: [(stats.Normal(sigma=-1), ValueError, "invalid parameters")]),
        (stats.norm([0, 1]), ValueError, r"parameters of shape \(2,\)"),
        (stats.zipf(1.5), ValueError, "millions of values"),
        (stats.multivariate_normal([0, 0]), TypeError, "must be a frozen"),
        ("normal", TypeError, "must be a frozen"),
        (None, TypeError, "must be a frozen"),
        (["low", "high"], TypeError, "not real numbers"),
        ([1.0, np.nan], ValueError, "nan at position 1"),
        ([], ValueError, "not empty"),
        ([[1, 2], [3, 4]], ValueError, r"shape \(2, 2\)"),
        (Quantile(stats.norm.isf), ValueError, "quantiles that fall"),
        (Quantile(lambda p: p + 0.2 * np.sin(40 * p) * (abs(p - 0.7) < 0.15)), ValueError, "fall"),
        (Quantile(lambda p: np.where(abs(p - 0.3) < 0.05, np.nan, p)), ValueError, "quantile nan"),
        (Quantile(lambda p: np.c_[p, p]), ValueError, "one number"),
        (stats.bernoulli(1), ValueError, "constant at 1"),
    ],
)
def test_bad_marginals_are_named(marginal, error, message):
    with pytest.raises(error, match=f"'odd'.*{message}"):
        vr.match({"fine": stats.norm(), "odd": marginal}, 0.2, size=SIZE, kind="spearman")


def test_an_exception_in_a_ppf_reaches_the_caller():
    failure = KeyError("mine")

    def ppf(p):
        raise failure

    with pytest.raises(KeyError) as caught:
        column(Quantile(ppf))
    assert caught.value is failure


def test_a_constant_marginal_with_zero_targets():
    r = vr.match(
        [stats.norm(), [4.0], stats.expon()],
        [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]],
        size=SIZE,
        rng=0,
    )
    assert (r.sample[:, 1] == 4).all()
    assert miss(r.sample[:, ::2], 0.5) <= 1e-4


def test_scale_and_offset_cost_no_accuracy():
    marginals = [stats.expon(scale=1e-9), stats.gamma(2, scale=1e12), stats.norm(1e9, 1)]
    sample = vr.match(marginals, 0.5, size=50_000, tol=1e-6, rng=0).sample
    assert miss(sample - [0, 0, 1e9], 0.5) <= 1e-6


def test_sizes():
    def shape(size, n=2):
        return vr.match([stats.norm()] * n, 0.5, size=size, rng=0).sample.shape

    assert shape(1e5) == (100_000, 2)
    assert shape(np.int32(10), n=1) == (10, 1)
    assert shape(0) == (0, 2)
    with pytest.warns(vr.AccuracyWarning):
        assert shape(1) == (1, 2)
    with pytest.raises(MemoryError, match="needs 16000000000000000 bytes"):
        shape(10**15)
    with pytest.raises(MemoryError, match="bytes"):
        shape(10**400)
    for size, error in [
        (-1, ValueError),
        (2.5, ValueError),
        (np.inf, ValueError),
        ("9", TypeError),
    ]:
        with pytest.raises(error, match="size = "):
            shape(size)


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="needs rows to start from"):
        vr.match([stats.norm()] * 2, 0.5, size=10, init="given")
    with pytest.raises(ValueError, match="rng = -1"):
        vr.match([stats.norm()] * 2, 0.5, size=10, rng=-1)
    with pytest.raises(ValueError, match="no variables"):
        vr.match([], 0.5, size=10)
    with pytest.raises(TypeError, match="marginals = 3"):
        vr.match(3, 0.5, size=10)
    with pytest.raises(ValueError, match="3 x 3, but there are 1 variables"):
        vr.match({"only": stats.norm()}, np.eye(3), size=10)
