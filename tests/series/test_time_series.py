"""TimeSeries against quadrature, closed forms and its own long samples."""

import pickle
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, special, stats

import variates as vr
from helpers import SIGNIFICANCE, within_errors

K = vr.kernels
NORMAL = stats.norm()


def agrees(products, truth):
    """For values from independent paths, along the first axis."""
    return within_errors(products.mean(0), products.std(0) / np.sqrt(len(products)), truth)


def lagged(paths, t, lags):
    """x[t, i] x[t - k, j] for each path."""
    return np.einsum("ni,nkj->nkij", paths[:, t], paths[:, t - np.arange(lags + 1)])


def pearson_by_quadrature(law, rho, start=-8.0):
    """For a law that is 0 up to the score `start`, and smooth from there."""
    nodes, weights = special.roots_legendre(300)
    z = start + (8 - start) * (nodes + 1) ** 2 / 4
    masses = law.isf(special.ndtr(-z)) * weights * (8 - start) * (nodes + 1) / 2
    density = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).pdf(
        np.stack(np.meshgrid(z, z), -1)
    )
    return (masses @ density @ masses - law.mean() ** 2) / law.var()


def pearson_of_counts(law, rho):
    """By Plackett's identity."""
    a = stats.norm.isf(law.sf(np.arange(25)))

    def slope(r):
        squares = a[:, None] ** 2 - 2 * r * np.outer(a, a) + a**2
        return np.exp(-squares / (2 - 2 * r * r)).sum() / (2 * np.pi * np.sqrt(1 - r * r))

    return integrate.quad(slope, 0, rho, epsabs=1e-12)[0] / law.var()


@pytest.mark.parametrize(
    ("law", "pearson"),
    [
        (stats.gamma(0.8), pearson_by_quadrature),
        (stats.poisson(1.5), pearson_of_counts),
        (
            vr.ZeroInflated(stats.gamma(0.7), 0.6),
            lambda law, r: pearson_by_quadrature(law, r, special.ndtri(0.6)),
        ),
    ],
)
@pytest.mark.parametrize("target", [0.7, -0.15])
def test_attained_correlations_by_quadrature(law, pearson, target):
    model = vr.TimeSeries(law, target)
    rho = optimize.brentq(lambda r: pearson(law, r) - target, -0.9, 0.9)
    truth = [1, target, pearson(law, rho**2), pearson(law, rho**3)]
    np.testing.assert_allclose(model.acf(3), truth, atol=1e-7)
    assert model.max_error < 1e-7
    x = (model.sample(4, 1, paths=400_000) - law.mean()) / np.sqrt(law.var())
    assert agrees(x[:, :1] * x, truth)
    assert not agrees(x[:, :1] * x, [1, rho, rho**2, rho**3])


def var_acf(lags, count=3):
    rng = np.random.default_rng(count + 1)
    link = rng.normal(size=(count, count))
    link *= 0.8 / np.abs(np.linalg.eigvals(link)).max()
    cov = linalg.solve_discrete_lyapunov(link, np.eye(count))
    scale = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    return np.array([np.linalg.matrix_power(link, k) @ cov / scale for k in range(lags + 1)])


@pytest.mark.parametrize(("count", "p"), [(2, 1), (3, 2), (5, 1), (14, 1)])
def test_a_vector_autoregression_starts_from_its_stationary_law(count, p):
    truth = var_acf(4, count)
    model = vr.TimeSeries([NORMAL] * count, truth[: p + 1])
    np.testing.assert_allclose(model.acf(4), truth, atol=1e-8)
    products = lagged(model.sample(5, 1, paths=20_003), 4, 4)
    assert agrees(products, truth)
    assert not agrees(products, truth.swapaxes(1, 2))


def test_many_lags_of_one_variable():
    truth = K.Hurst(0.8)(np.arange(41))
    x = vr.TimeSeries(NORMAL, truth).sample(60, 1, paths=50_000)
    assert agrees(x[:, -1:] * x[:, :-42:-1], truth)


def test_a_function_of_matrices():
    truth = var_acf(5000)
    model = vr.TimeSeries(NORMAL, lambda k: truth[k])
    np.testing.assert_allclose(model.acf(30), truth[:31], atol=1e-6)
    products = lagged(model.sample(12, 1, paths=20_000), 11, 11)
    assert agrees(products, truth[:12])
    assert not agrees(products, truth[:12].swapaxes(1, 2))


@pytest.mark.parametrize("acf", [[[1, 0.8], [1, 0.1], [1, -0.3]], K.Exponential(3)])
def test_a_cycle_meets_each_seasons_target(acf):
    laws = [stats.gamma(2), stats.uniform(5), stats.poisson(4)]
    model = vr.TimeSeries(laws, acf, seasons=3)
    truth = np.array([acf(1)] * 3) if callable(acf) else np.array(acf)[:, 1]
    np.testing.assert_allclose(model.acf(1)[:, 1], truth, atol=1e-6)
    x = model.sample(7, 1, paths=100_000)
    x = (x - [laws[t % 3].mean() for t in range(7)]) / [laws[t % 3].std() for t in range(7)]
    assert agrees(x**2, 1)
    assert agrees(x[:, 1:] * x[:, :-1], truth[np.arange(1, 7) % 3])
    assert agrees(x[:, 6] * x[:, 4], model.acf(2)[0, 2])


def test_the_first_day_of_a_month_has_its_marginal():
    tables = [[1, 0.9, 0.65], [1, -0.5, -0.3]] * 6
    days = pd.date_range("2001-01-28", "2001-02-05")
    x = vr.TimeSeries(NORMAL, tables, seasons="month").sample(days, 1, paths=100_000)
    assert agrees(x**2, 1)
    assert stats.kstest(x[:, 4], NORMAL.cdf).pvalue > SIGNIFICANCE
    assert agrees(x[:, -1:] * x[:, :-4:-1], tables[1])

    february = linalg.solve_toeplitz(tables[1][:2], tables[1][1:])
    noise = np.sqrt(1 - february @ tables[1][1:]) * np.random.default_rng(1).normal(size=len(x))
    assert not agrees((x[:, [3, 2]] @ february + noise) ** 2, 1)


def test_months_go_by_the_dates():
    model = vr.TimeSeries([stats.uniform(m) for m in range(1, 13)], 0.5, seasons="month")
    for freq in "D", "MS", pd.offsets.MonthEnd(), "W", "B", "6h":
        x = model.sample(pd.date_range("2003-05-17", periods=400, freq=freq), 1)
        assert (np.floor(x) == x.index.month).all()


@pytest.mark.parametrize("h", [0.3, 0.8, 0.99])
def test_the_mean_of_fractional_noise(h):
    model = vr.TimeSeries(NORMAL, K.Hurst(h))
    np.testing.assert_allclose(model.acf(2**20 - 1), K.Hurst(h)(np.arange(2**20)), atol=1e-6)
    sizes = np.array([1, 2**10, 2**20])
    means = np.array(
        [[x[:n].mean() for n in sizes] for x in map(model.sample, [2**20] * 60, range(60))]
    )
    squares = (means**2 / sizes ** (2 * h - 2)).sum(0)
    low, high = stats.chi2(60).interval(1 - SIGNIFICANCE)
    assert ((low < squares) & (squares < high)).all()
    assert not low < (means[:, -1] ** 2 * 2**20).sum() < high


@pytest.mark.parametrize(
    "kernel", [K.Exponential(500), K.SquaredExponential(300), K.Spherical(9, nugget=0.3)]
)
def test_kernels_hold_from_end_to_end(kernel):
    x = vr.TimeSeries(NORMAL, kernel).sample(200, 1, paths=20_000)
    assert agrees((x[:, :1] - x[:, 1:]) ** 2 / 2, 1 - kernel(np.arange(1, 200)))


def test_a_target_beyond_any_gaussian_process():
    def smooth(k):
        return np.exp(-((k / 10) ** 2))

    for acf in smooth, smooth(np.arange(31)):
        with pytest.warns(vr.AccuracyWarning, match="at lag"):
            model = vr.TimeSeries(stats.lognorm(1), acf)
        miss = np.abs(model.acf(30) - smooth(np.arange(31))).max()
        assert miss == pytest.approx(model.max_error, rel=1e-3)
        assert miss < 0.012  # Clipping the spectrum misses by 0.016.
        z = np.log(model.sample(31, 1, paths=50_000))
        assert agrees(z[:, :1] * z, np.log1p(model.acf(30) * (np.e - 1)))


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
def test_rank_correlations(kind):
    z = np.log(vr.TimeSeries(stats.lognorm(1), 0.6, kind=kind).sample(2, 1, paths=200_000))
    assert agrees(
        z[:, 0] * z[:, 1], 2 * np.sin(0.1 * np.pi) if kind == "spearman" else np.sin(0.3 * np.pi)
    )


@pytest.mark.parametrize("acf", [K.Hurst(0.8), K.Hurst(0.8)(np.arange(4))])
def test_forecasts_follow_the_dense_formula(acf):
    model = vr.TimeSeries(NORMAL, acf)
    past = np.array([0.3, 2.0, 1.0, np.nan, -1.5, 2.5])
    cov, known = linalg.toeplitz(model.acf(10)), np.flatnonzero(~np.isnan(past))
    gain = np.linalg.solve(cov[np.ix_(known, known)], cov[known, 6:]).T
    x = model.sample(5, 1, paths=50_000, after=past) - gain @ past[known]
    assert agrees(x, 0)
    assert agrees(x[:, :, None] * x[:, None], cov[6:, 6:] - gain @ cov[known, 6:])


def test_a_forecast_after_dry_days_agrees_with_rejection():
    model = vr.TimeSeries(vr.ZeroInflated(stats.expon(), 0.6), 0.6)
    free = model.sample(4, 1, paths=400_000)
    kept = free[(free[:, :3] == 0).all(1), 3]
    assert (
        stats.ks_2samp(model.sample(1, 2, paths=100_000, after=[0, 0, 0])[:, 0], kept).pvalue
        > SIGNIFICANCE
    )
    assert (
        stats.ks_2samp(model.sample(1, 2, paths=100_000, after=0)[:, 0], kept).pvalue < SIGNIFICANCE
    )


def test_a_forecast_by_dates_and_names():
    model = vr.TimeSeries({"a": NORMAL, "b": NORMAL}, 0.8)
    past = pd.DataFrame(
        {"note": "x", "b": [0, -2], "a": [0, 1]}, pd.date_range("2020-01-01", periods=2)
    )
    x = model.sample(pd.date_range("2020-01-05", periods=3), 1, paths=20_000, after=past)
    assert agrees(x, np.outer(0.8 ** np.arange(3, 6), [1, -2]))
    with pytest.raises(ValueError, match="Start later"):
        model.sample(past.index, after=past)


def test_a_cycle_goes_on_after_the_observations():
    model = vr.TimeSeries([stats.uniform(s) for s in range(4)], 0.3, seasons=4)
    assert np.floor(model.sample(4, 1, after=[0.5, 1.5])).tolist() == [2, 3, 0, 1]


@settings(max_examples=25)
@given(st.integers(1, 30_000), st.integers(1, 4), st.integers(0, 3), st.sampled_from([None, 3]))
def test_a_streams_pieces_are_one_sample(chunk, count, p, seasons):
    laws = {j: stats.norm(j) for j in range(count)}
    model = vr.TimeSeries([laws] * 3 if seasons else laws, var_acf(p, count), seasons=seasons)
    joined = pd.concat(islice(model.stream(chunk, 5), 3))
    assert joined.equals(model.sample(3 * chunk, 5))


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
def test_a_stream_by_months(freq):
    model = vr.TimeSeries(
        [stats.norm(m) for m in range(12)], [[1, m / 13] for m in range(12)], seasons="month"
    )
    dates = pd.date_range("2250-03-01", periods=5000, freq=freq, unit="s")
    joined = pd.concat(islice(model.stream(1000, 5, start=dates[:3]), 5))
    assert joined.equals(model.sample(dates, 5))


@pytest.mark.parametrize("acf", [0.7, var_acf(2), K.Hurst(0.7)])
@pytest.mark.parametrize(("length", "paths"), [(300_000, None), (50, 3001)])
def test_threads_and_pickles_change_no_bit(acf, length, paths):
    model = vr.TimeSeries(NORMAL, acf)
    first = model.sample(length, 1, paths=paths, threads=1)
    assert np.array_equal(first, model.sample(length, 1, paths=paths, threads=5))
    assert np.array_equal(first, pickle.loads(pickle.dumps(model)).sample(length, 1, paths=paths))


def test_labelled_matrices_go_by_name():
    names, truth = list("abc"), var_acf(1)
    frames = [pd.DataFrame(m, names, names).loc[list("cab"), list("bca")] for m in truth]
    np.testing.assert_allclose(
        vr.TimeSeries(dict.fromkeys(names, NORMAL), frames).acf(1), truth, atol=1e-8
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vr.TimeSeries(NORMAL, [0.5, 0.2]), ValueError, "starts at lag 0"),
        (lambda: vr.TimeSeries(NORMAL, [1, 1.2]), ValueError, r"acf\[1\] = 1.2"),
        (lambda: vr.TimeSeries(NORMAL, [1, np.nan]), ValueError, "missing"),
        (lambda: vr.TimeSeries(NORMAL, [1, 0.9, 0]), vr.InfeasibleError, "No series"),
        (lambda: vr.TimeSeries(NORMAL, lambda k: 1.0 * (k < 5)), vr.InfeasibleError, "No series"),
        (lambda: vr.TimeSeries(stats.expon(), -0.9), vr.InfeasibleError, "-0.6449"),
        (lambda: vr.TimeSeries(stats.cauchy(), 0.5), ValueError, "variance"),
        (lambda: vr.TimeSeries([NORMAL] * 2, np.eye(2)), ValueError, r"\(p \+ 1, d, d\)"),
        (lambda: vr.TimeSeries([NORMAL] * 2, var_acf(1)), ValueError, "for 3 variables"),
        (lambda: vr.TimeSeries([NORMAL] * 2, 0.5, seasons=3), ValueError, "3 seasons"),
        (lambda: vr.TimeSeries(NORMAL, 0.5, seasons="decade"), ValueError, "'month'"),
        (lambda: vr.TimeSeries(NORMAL, K.Hurst), TypeError, "class"),
        (lambda: vr.TimeSeries(NORMAL, np.eye(1, 4000)[0]), ValueError, "at most 3000"),
        (lambda: vr.TimeSeries(NORMAL, 0.5, seasons="month").sample(9), TypeError, "date_range"),
        (lambda: vr.TimeSeries(NORMAL, K.Hurst(0.7)).stream(9), ValueError, "can't stream"),
        (lambda: vr.TimeSeries(NORMAL, 0.5).sample(1e15), MemoryError, "needs"),
        (
            lambda: vr.TimeSeries(stats.expon(), 0.5).sample(3, after=[-1]),
            ValueError,
            r"after\[0\]",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
