"""RandomField against closed forms, the dense formulas and rejection sampling."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, within_errors
from versions import needs_gstools

K = vr.kernels
NORMAL = stats.norm()


def agrees(products, truth):
    return within_errors(products.mean(0), products.std(0) / np.sqrt(len(products)), truth, 1e-4)


def places(grid):
    return np.stack(np.meshgrid(*grid, indexing="ij"), -1).reshape(-1, len(grid))


def between(kernel, a, b):
    offsets = a[:, None] - b
    if kernel.angle:
        c, s = np.cos(kernel.angle), np.sin(kernel.angle)
        offsets = offsets @ [[c, -s], [s, c]]
    return kernel(np.linalg.norm(offsets / kernel.length, axis=-1) * np.ravel(kernel.length)[0])


@pytest.mark.parametrize(
    ("kernel", "grid"),
    [
        (K.Exponential(3), [np.arange(30)]),
        (K.Exponential(3), [np.arange(13), np.linspace(5, -5, 17)]),
        (K.Exponential(200), [np.arange(13), np.arange(11)]),
        (K.Matern((9, 2), 1.5, angle=0.6), [np.arange(14), np.arange(15)]),
        (K.Matern((90, 20), 1, angle=-1), [np.arange(14), -np.arange(9)]),
        (K.Spherical(6, nugget=0.3), [np.arange(12), np.arange(2)]),
        (K.Exponential((2, 4, 30)), [np.arange(6), np.arange(5), np.arange(7)]),
        (K.Exponential((2, 9, 3)), [np.arange(9), [4], np.arange(7)]),
    ],
)
def test_a_lognormal_field_has_its_kernel_from_corner_to_corner(kernel, grid):
    law, sites = stats.lognorm(0.7), places(grid)
    field = vr.RandomField(law, kernel, grid=tuple(grid))
    assert field.max_error < 1e-4
    z = np.log(field.sample(20_000, 1)).reshape(-1, len(sites)) / 0.7
    for corner in 0, len(grid[-1]) - 1:
        target = between(kernel, sites[[corner]], sites)[0]
        gaussian = np.log1p(target * np.expm1(0.49)) / 0.49
        assert agrees((z[:, [corner]] - z) ** 2 / 2, 1 - gaussian)
        assert not agrees((z[:, [corner]] - z) ** 2 / 2, 1 - target)
    assert stats.kstest(z[:, -1], NORMAL.cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("kernel", "shape"),
    [
        (K.Exponential(9000), [5000]),
        (K.Exponential(150), [70, 60]),
        (K.SquaredExponential(90), [70, 60]),
        (K.Exponential((300, 2)), [60, 70]),
        (K.Matern((2, 300), 1.5), [60, 70]),
        (K.Matern((300, 10), 1.5, angle=0.7), [70, 60]),
        (K.Matern((300, 10), 1, angle=-0.2), [70, 60]),
        (K.Matern((30, 20, 10), 2.5), [17, 16, 16]),
    ],
)
def test_a_correlation_that_is_longer_than_a_large_grid(kernel, shape):
    grid = tuple(map(np.arange, shape))
    field, sites = vr.RandomField(NORMAL, kernel, grid=grid), places(grid)
    assert field.max_error < 1e-4
    # In three dimensions, the coarse grids take most of the time.
    size, wrong = (1000, 0.65) if len(shape) < 3 else (200, 0.3)
    z = field.sample(size, 1).reshape(-1, len(sites))
    assert agrees(z[:, ::97] ** 2, 1)
    for corner in 0, shape[-1] - 1:
        target = between(kernel, sites[[corner]], sites[::3])[0]
        halves = (z[:, [corner]] - z[:, ::3]) ** 2 / 2
        assert agrees(halves, 1 - target)
        assert not agrees(halves, wrong * (1 - target))


@pytest.mark.parametrize("kernel", [K.Spherical(900), K.Spherical((1500, 150), angle=0.5)])
def test_a_large_torus_is_taken_where_it_is_needed(kernel):
    x = np.arange(600)
    field = vr.RandomField(NORMAL, kernel, grid=(x, x))
    assert field.max_error < 1e-4
    assert np.abs(field.corr(x) - kernel(x)).max() < 1e-4


def test_a_large_torus_is_taken_where_it_comes_much_closer():
    x, law = np.arange(600), stats.lognorm(1)
    with pytest.warns(vr.AccuracyWarning, match="nearest"):
        field = vr.RandomField(law, K.SquaredExponential(300), grid=(x, x))
    assert field.max_error < 0.02


def test_rounding_does_not_blur_an_indicator():
    # Neighbours have a Gaussian correlation of 1 - 5e-8, and a change of 1e-8 in it shows as 1e-5.
    x, kernel = np.arange(5000), K.Exponential(5000)
    field = vr.RandomField(stats.bernoulli(0.3), kernel, grid=(x,))
    assert np.abs(field.corr(x) - kernel(x)).max() < 1e-6


@needs_gstools
def test_a_gstools_model():
    import gstools

    model, x = gstools.Stable(dim=2, len_scale=12, alpha=1.2), np.arange(80)
    field = vr.RandomField(stats.lognorm(0.5), model.correlation, grid=(x, x))
    np.testing.assert_allclose(field.corr(x), model.correlation(x), atol=1e-4)
    z = (field.sample(3000, 1)[:, 0] - np.exp(0.125)) / stats.lognorm(0.5).std()
    assert agrees(z[:, :1] * z[:, 1:], model.correlation(x[1:]))


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 24), min_size=1, max_size=3),
    st.floats(0.1, 1000),
    st.sampled_from([0.3, 0.5, 1.5, np.inf]),
    st.sampled_from([0, 0.2]),
)
def test_any_length_is_embedded(shape, length, nu, nugget):
    kernel, grid = K.Matern(length, nu, nugget=nugget), tuple(map(np.arange, shape))
    field = vr.RandomField(NORMAL, kernel, grid=grid)
    distances = np.linalg.norm(places(grid), axis=1)
    assert np.abs(field.corr(distances) - kernel(distances)).max() <= field.max_error + 1e-9 < 1e-4
    assert field.sample(2, 1).shape == (2, *shape)


def test_scattered_points(rng):
    points = rng.uniform(0, 9, (30, 2))[[*range(30), 4]]
    kernel = K.Matern((4, 1), 0.8, angle=1, nugget=0.1)
    x = vr.RandomField(stats.gamma(2), kernel, points=points).sample(100_000, 1)
    assert np.array_equal(x[:, 4], x[:, 30])
    x = (x - 2) / np.sqrt(2)
    assert agrees(x[:, :5, None] * x[:, None], between(kernel, points[:5], points))


@pytest.mark.parametrize("on_grid", [True, False])
def test_a_kernel_beyond_any_gaussian_field(on_grid):
    grid, kernel = (np.arange(20), np.arange(20)), K.SquaredExponential(4)
    where = {"grid": grid} if on_grid else {"points": places(grid)}
    with pytest.warns(vr.AccuracyWarning, match="nearest"):
        field = vr.RandomField(stats.lognorm(1), kernel, **where)
    attained = field.corr(np.arange(20))
    assert 1e-3 < np.abs(attained - kernel(np.arange(20))).max() <= field.max_error < 0.02
    z = np.log(field.sample(40_000, 1)).reshape(-1, 400)[:, :20]
    assert agrees((z[:, :1] - z) ** 2 / 2, 1 - np.log1p(attained * (np.e - 1)))


@pytest.mark.parametrize(
    "where", [{"grid": np.arange(n)} for n in (50, 900, 5000)] + [{"points": np.arange(50)}]
)
def test_max_error_is_the_true_miss_of_a_kernel_that_is_out_of_reach(where):
    def kernel(r):
        return np.cos(r * np.pi / 6) * np.exp(-r / 100)

    law, count = stats.poisson(0.5), len(*where.values())
    with pytest.warns(vr.AccuracyWarning, match="nearest"):
        field = vr.RandomField(law, kernel, **where, on_infeasible="nearest")
    misses = np.abs(field.corr(np.arange(count)) - kernel(np.arange(count)))
    assert field.max_error == pytest.approx(misses.max(), abs=1e-8)
    lag = misses.argmax()
    z = (field.sample(2_000_000 // count, 1) - 0.5) / law.std()
    products = (z[:, lag:] * z[:, :-lag]).mean(1)
    assert agrees(products, kernel(lag) + np.sign(products.mean() - kernel(lag)) * field.max_error)
    assert not agrees(products, kernel(lag) + 0.8 * field.max_error)


def test_a_kernel_may_be_out_of_reach_at_distances_that_the_grid_lacks():
    x, law = np.arange(411), stats.lognorm(1.15)
    field = vr.RandomField(law, lambda r: np.exp(-r / 3200) * np.cos(r / 400), grid=x)
    assert field.max_error < 1e-4
    with pytest.raises(vr.InfeasibleError, match="marginals allow"):
        vr.RandomField(law, lambda r: np.exp(-r / 800) * np.cos(r / 100), grid=x)


def test_a_function_may_call_only_kernels_without_a_direction():
    grid, flat = (np.arange(9),) * 2, K.Exponential((20, 2), angle=0.3)
    with pytest.raises(ValueError, match=r"calls Exponential\(length=\(20.0, 2.0.*combine kernels"):
        vr.RandomField(NORMAL, lambda r: 0.5 * K.Spherical(9)(r) + 0.5 * flat(r), grid=grid)
    parts = K.Exponential((5, 5)), K.Spherical(9)
    field = vr.RandomField(NORMAL, lambda r: 0.5 * parts[0](r) + 0.5 * parts[1](r), grid=grid)
    assert field.corr(3) == pytest.approx((np.exp(-0.6) + 14 / 27) / 2)
    assert vr.RandomField(NORMAL, flat.__call__, grid=grid[0]).corr(2) == pytest.approx(
        np.exp(-0.1)
    )


def test_the_constructor_shows_progress(capsys):
    vr.RandomField(NORMAL, K.Exponential(3), grid=np.arange(9), progress=True)
    assert "RandomField: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("side", [9, 45])
@pytest.mark.parametrize(
    "kernel",
    [
        K.Exponential(7),
        K.Matern((12, 4), 2.5, angle=1),
        K.Spherical(20, nugget=0.3),
        K.Exponential(300),
    ],
)
def test_conditioning_follows_the_dense_formulas(side, kernel):
    grid = (np.arange(side) + 100.0, np.arange(side))
    points = np.array([[102, 3], [104.5, 4.5], [104.7, 4.4], [107, 6.3], [97, 2], [105, -9]])
    values = np.linalg.cholesky(between(kernel, points, points)) @ [1, -2, 1, 2, -1, 1.5]
    x = vr.RandomField(NORMAL, kernel, grid=grid).given(points, values).sample(12_000, 1)
    assert (x[:, 2, 3] == values[0]).all()
    chosen = [0, 2, 4 * side + 4, 5 * side + 5, 7 * side + 6, 5 * side, side * side - 1]
    sites, x = places(grid)[chosen], x.reshape(len(x), -1)[:, chosen]
    gain = np.linalg.solve(between(kernel, points, points), between(kernel, points, sites)).T
    x = x - gain @ values
    assert agrees(x, 0)
    assert agrees(
        x[:, :, None] * x[:, None],
        between(kernel, sites, sites) - gain @ between(kernel, points, sites),
    )


@pytest.mark.parametrize(
    "where", [{"grid": np.arange(8)}, {"grid": np.arange(1600)}, {"points": np.arange(8)}]
)
def test_dry_gauges_agree_with_rejection(where):
    law, kernel = vr.ZeroInflated(stats.gamma(0.8), 0.5), K.Exponential(4)
    free = vr.RandomField(law, kernel, points=[1, 4.5, 3]).sample(300_000, 1)
    kept = free[(free[:, :2] == 0).all(1), 2]
    field = vr.RandomField(law, kernel, **where)
    x = field.given([1, 4.5], [0, 0]).sample(10_000, 2)
    assert (x[:, 1] == 0).all()
    assert stats.ks_2samp(x[:, 3], kept).pvalue > SIGNIFICANCE
    at_the_edge = field.given([1, 4.5], [1e-9, 1e-9]).sample(10_000, 2)
    assert stats.ks_2samp(at_the_edge[:, 3], kept).pvalue < SIGNIFICANCE


def test_observations_go_by_name_and_survive_rounding():
    east, north = np.linspace(0, 1, 50, dtype=np.float32), 5e6 + 0.1 * np.arange(40)
    field = vr.RandomField(
        stats.gamma(2), K.Exponential(0.3, nugget=0.5), grid={"e": east, "n": north}
    )
    table = pd.DataFrame({"v": [0.3, 7.0], "n": north[[3, 30]], "e": east[[47, 11]]})
    x = field.given(table, table.v[::-1]).given([east[1], north[1]], 2).sample(rng=1)
    assert x[[47, 11, 1], [3, 30, 1]].tolist() == [0.3, 7, 2]


@pytest.mark.parametrize(
    "where",
    [
        {"grid": (np.arange(400), np.arange(350))},
        {"grid": (np.arange(9),) * 2},
        {"points": places([np.arange(20)] * 2)},
    ],
)
def test_threads_and_pickles_change_no_bit(where):
    free = vr.RandomField(stats.gamma(2), lambda r: math.exp(-r / 9), **where)
    for field in free, free.given([[1, 2], [3.5, 4]], [1, 3]):
        first = field.sample(5, 1, threads=1)
        assert np.array_equal(first, field.sample(7, 1, threads=4)[:5])
        assert np.array_equal(first, pickle.loads(pickle.dumps(field)).sample(5, 1))


X = np.arange(30)


def line(kernel=None, law=NORMAL):
    return vr.RandomField(law, kernel or K.Exponential(3), grid=X)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vr.RandomField(NORMAL, K.Exponential(3)), ValueError, "Neither"),
        (lambda: vr.RandomField(NORMAL, K.Exponential(3), grid=(30, 30)), ValueError, "arange"),
        (lambda: vr.RandomField(NORMAL, K.Exponential(3), grid=(X,) * 4), ValueError, "axes"),
        (
            lambda: vr.RandomField(NORMAL, K.Exponential(3), points=(X, X)),
            ValueError,
            "column_stack",
        ),
        (
            lambda: vr.RandomField(NORMAL, K.Exponential(3), points=[1, np.nan]),
            ValueError,
            "finite",
        ),
        (
            lambda: vr.RandomField(NORMAL, K.Exponential(3), points=np.arange(2_000_001)),
            ValueError,
            "2000000",
        ),
        (
            lambda: vr.RandomField(NORMAL, K.Exponential(3), grid=(np.arange(1e5),) * 3),
            MemoryError,
            "grid",
        ),
        (
            lambda: vr.RandomField(NORMAL, np.cos, grid=(X, X)),
            vr.InfeasibleError,
            "No field",
        ),
        (lambda: line(K.Exponential((3, 4))), ValueError, "2 lengths"),
        (lambda: line(K.Hurst(0.7)), ValueError, "series only"),
        (lambda: line(lambda r: 2 * np.exp(-r)), ValueError, "variance"),
        (lambda: line(np.cos, stats.expon()), vr.InfeasibleError, "marginals allow"),
        (lambda: line(0.5), TypeError, "kernel = 0.5"),
        (lambda: line().given([3, 3], [1, 2]), ValueError, "contradict"),
        (lambda: line(K.SquaredExponential(9)).given([3, 3.00001], [1, 2]), ValueError, "nugget"),
        (lambda: line().given([3, 4], [1]), ValueError, "shape"),
        (lambda: line().given([3], [np.inf]), ValueError, r"values\[0\]"),
        (lambda: line(law=stats.expon()).given([3], [-1]), ValueError, r"values\[0\] = -1"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
