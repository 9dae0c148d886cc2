"""Odd shapes, dtypes and extreme values give a finite result or a clear error, and nothing else."""

import contextlib
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats

import variates as vr

NUMBERS = st.one_of(
    st.floats(), st.floats(-3, 3), st.sampled_from([0, 1, -1, 1e-308, 1e308, 1e-160, 1e160])
)
POSITIVE = NUMBERS.map(abs)
DTYPES = st.sampled_from(["?", "i1", "u8", "i8", "f2", "f4", "f8", ">f8"])
TABLES = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7))
COLUMNS = arrays.arrays(DTYPES, st.tuples(st.integers(1, 40), st.integers(1, 3)), fill=st.nothing())


@contextlib.contextmanager
def or_refused():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vr.AccuracyWarning)
        try:
            yield
        except (ValueError, TypeError, MemoryError) as error:
            if not str(error).endswith("."):  # Ours are sentences; NumPy's and pybind11's are not.
                raise


def assert_finite(*results):
    assert all(np.isfinite(result).all() for result in results)


@given(st.one_of(TABLES, COLUMNS), st.floats(-1, 1), st.sampled_from(["pearson", "spearman"]))
def test_data(data, corr, kind):
    before = data.copy()
    with or_refused():
        result = vr.reorder(data, corr, kind=kind, on_infeasible="nearest", rng=1)
        assert_finite(result.corr, result.history)
        np.testing.assert_array_equal(np.sort(result.sample, axis=0), np.sort(data, axis=0))
    with or_refused():
        model = vr.Norta.from_data(data, kind=kind)
        assert_finite(model.corr, model.sample(9, rng=1))
    with or_refused():
        assert_finite(vr.Stable.fit(data, form="S0").logpdf(data))
    np.testing.assert_array_equal(data, before)


@given(NUMBERS, POSITIVE, NUMBERS, st.integers(0, 30))
def test_marginals(loc, scale, corr, size):
    laws = [stats.logistic(loc, scale), stats.poisson(2)]
    with or_refused():
        result = vr.match(laws, corr, size=size, rng=1)
        assert_finite(result.sample, result.corr)
    with or_refused():
        model = vr.Norta(laws, corr)
        assert_finite(model.corr, model.transform([[0, 1], [1, 0]]))


@given(POSITIVE, NUMBERS, POSITIVE, NUMBERS)
def test_matrices(a, b, c, mean):
    with or_refused():
        assert_finite(vr.nearest_correlation([[a, b], [b, c]]))
    with or_refused():
        assert_finite(vr.Gaussian([[a, b], [b, c]], mean, on_infeasible="nearest").sample(9, 1))


@given(
    NUMBERS, NUMBERS, NUMBERS, NUMBERS, POSITIVE, st.sampled_from(["euler", "weak2", "rosenbrock"])
)
def test_sdes(a, b, y0, start, length, scheme):
    sde = vr.SDE(lambda t, y: a * y, lambda t, y: b * np.sin(y), scheme=scheme)
    model = vr.SwitchingSDE([sde, sde], [[0, 1 / (1 + np.nan_to_num(length))], [0, 0]])
    with or_refused():
        assert_finite(model.simulate(y0, [start, start + length], paths=3, rng=1).y)
    with or_refused():
        assert_finite(model.moments(y0, [start, start + length], paths=3, rng=1).stderr)


@given(POSITIVE, NUMBERS, st.sampled_from([0, 1e-300, 1, 50, 1e30]))
def test_events(rate, start, expected):
    span = start, start + (expected / rate if rate else 1)
    with or_refused():
        assert_finite(vr.PoissonProcess(rate).simulate(span, 3, rng=1).times)
    with or_refused():
        assert_finite(vr.MarkovChain([[0, rate], [rate, 0]]).simulate(span, 3, rng=1).switches.time)


@given(st.floats(0, 2), st.floats(-1, 1), NUMBERS, POSITIVE, st.sampled_from(["S1", "S0"]))
def test_stable_laws(alpha, beta, loc, scale, form):
    with or_refused():
        law = vr.Stable(alpha, beta, loc=loc, scale=scale, form=form)
        x = law.sample(60, rng=1)
        assert not np.isnan([x, law.cdf(x), law.logpdf(x), law.ppf(law.cdf(x))]).any()
    with or_refused():
        own = vr.ParetoSum(alpha, 5, scale=scale)
        assert not np.isnan(own.sample(9, rng=1)).any()
        assert_finite(own.mae, own.b, own.shift)


LAWS = st.sampled_from([stats.gamma(0.5), stats.poisson(0.3), vr.ZeroInflated(stats.expon(), 0.5)])
NEAREST = {"on_infeasible": "nearest"}


@st.composite
def kernels(draw):
    kind = draw(st.sampled_from(["Exponential", "SquaredExponential", "Spherical", "Matern"]))
    numbers = [draw(POSITIVE) for _ in range(1 + (kind == "Matern"))]
    nugget = draw(st.sampled_from([0, 0, 1e-300, 0.3, 1]))
    return lambda: getattr(vr.kernels, kind)(*numbers, nugget=nugget)


@given(
    LAWS, st.lists(st.floats(-1, 1), max_size=3), st.lists(NUMBERS, max_size=3), st.integers(0, 9)
)
def test_series_from_lags(law, lags, after, length):
    with or_refused():
        model = vr.TimeSeries(law, [1, *lags], **NEAREST)
        assert_finite(model.acf(5), model.sample(length, rng=1), next(model.stream(3, rng=1)))
        assert_finite(model.sample(length, rng=1, after=after))
    with or_refused():
        result = vr.match_series(law, [1, *lags], length=5 * length, rng=1, **NEAREST)
        assert_finite(result.sample, result.acf)


@given(LAWS, kernels(), st.integers(0, 40))
def test_series_from_kernels(law, kernel, length):
    with or_refused():
        model = vr.TimeSeries(law, kernel(), **NEAREST)
        assert_finite(model.acf(5), model.sample(length, rng=1, after=[0.0, 1.0]))


@given(st.one_of(TABLES, COLUMNS), st.integers(0, 3), st.sampled_from([None, 1, 3]))
def test_records(data, lags, seasons):
    before = data.copy()
    with or_refused():
        model = vr.TimeSeries.from_data(data, lags, seasons=seasons)
        assert_finite(model.sample(9, rng=1, after=data))
    with or_refused():
        result = vr.reorder_series(data, lags=lags, rng=1)
        np.testing.assert_array_equal(np.sort(result.sample, axis=0), np.sort(data, axis=0))
    np.testing.assert_array_equal(data, before)


@given(LAWS, kernels(), st.lists(st.integers(1, 9), min_size=1, max_size=3), NUMBERS, NUMBERS)
def test_fields(law, kernel, shape, step, place):
    with np.errstate(all="ignore"):
        grid = tuple(np.arange(count) * step for count in shape)
    for sites in {"grid": grid}, {"points": np.outer(grid[0], np.ones(len(shape)))}:
        with or_refused():
            field = vr.RandomField(law, kernel(), **sites, **NEAREST)
            assert_finite(field.sample(2, rng=1), field.corr([0, 1]))
            assert_finite(field.given([[place] * len(shape)], [1.0]).sample(2, rng=1))


@given(LAWS, POSITIVE, st.floats(-1, 1), NUMBERS, NUMBERS)
def test_copulas_and_conditions(law, df, corr, low, high):
    with or_refused():
        model = vr.Norta([law, stats.norm()], corr, kind="copula", copula=vr.TCopula(df), **NEAREST)
        assert_finite(model.sample(9, rng=1))
        with or_refused():
            assert not np.isnan(model.logpdf([[1.0, np.nan_to_num(low)]]))
        assert_finite(model.given({1: (low, high)}).sample(9, rng=1))


@given(NUMBERS, NUMBERS, st.floats(-1, 1), st.sampled_from([None, vr.TCopula(3)]))
def test_the_normal_space(a, b, corr, copula):
    with or_refused():
        model = vr.Norta([stats.gamma(0.5), stats.norm()], corr, kind="copula", copula=copula)
        with or_refused():
            assert not np.isnan(model.from_normal([a, b])).any()
        assert not np.isnan(model.to_normal([a, b])).any()


@given(COLUMNS)
def test_a_t_copula_from_data(data):
    with or_refused():
        model = vr.Norta.from_data(data[:8], "spearman", copula="t")
        assert 1 <= model.copula.df <= 200
        assert_finite(model.sample(9, rng=1))


def symmetric(pairs, diagonal):
    a, b, c = pairs
    return np.array([[diagonal, a, b], [a, diagonal, c], [b, c, diagonal]])


@given(
    st.tuples(*[st.floats(-1, 1) | st.just(np.nan)] * 3),
    st.tuples(*[POSITIVE] * 3),
    st.tuples(*[st.booleans()] * 3),
)
def test_weighted_and_partial_matrices(pairs, weights, fixed):
    matrix, mask = symmetric(pairs, 1.0), symmetric(fixed, False)
    for options in {}, {"weights": symmetric(weights, 1.0)}, {"fixed": mask}:
        with or_refused():
            nearest = vr.nearest_correlation(matrix, **options)
            assert np.linalg.eigvalsh(nearest).min() > -1e-6
            if "fixed" in options:
                kept = mask & ~np.isnan(matrix)
                np.testing.assert_allclose(nearest[kept], matrix[kept], atol=1e-6)


@given(NUMBERS, NUMBERS, POSITIVE, st.sampled_from(["clip", "reflect", "absorb"]))
def test_barriers_and_walls(level, wall, rate, boundary):
    with or_refused():
        jumps = [vr.Jump(min(rate, 50), lambda t, y: y / 2)]
        sde = vr.SDE(0.1, 1, bounds=(wall, np.inf), boundary=boundary, jumps=jumps)
        track = {"peak": vr.Maximum(), "low": vr.Minimum(), "area": vr.Integral()}
        out = sde.simulate(1, [0, 1], paths=3, dt=0.1, stop=vr.Above(level), track=track, rng=1)
        assert_finite(out.y, *out.tracked.values())


def test_correlations_whose_squares_underflow():
    data = np.full((6, 7), 5.0)
    data[[0, 2, 5], [6, 3, 4]] = 9, 1, 2
    for corr in -np.logspace(-170, -150, 200):
        with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
            result = vr.reorder(data, corr, kind="spearman", on_infeasible="nearest", rng=1)
        assert result.error == pytest.approx(np.linalg.norm(result.corr - np.eye(7), 2))


def misaligned(values):
    values = np.asarray(values)
    array = np.frombuffer(bytearray(1) + values.tobytes(), values.dtype, offset=1)
    assert not array.flags.aligned
    return array.reshape(values.shape)


def test_arrays_need_not_be_aligned(rng):
    """Packed records and Dask's messages hold such arrays. UBSan objects if the core reads one."""
    u = rng.random((200, 2))
    model = vr.Norta([stats.gamma(2), [1, 5, 9]], 0.4)
    field = vr.RandomField(stats.gamma(2), vr.kernels.Exponential(1), points=u[:9])
    models = [
        model,
        model.given({0: 1.5}),
        vr.Gaussian([[2, 1], [1, 1]]),
        vr.TimeSeries(stats.gamma(2), [1, 0.5, 0.3]),
        field.given(u[9:12], [1, 2, 3]),
    ]

    def results(given):
        buffers = []
        message = pickle.dumps(models, 5, buffer_callback=buffers.append)
        arrived = pickle.loads(message, buffers=[given(np.frombuffer(b.raw())) for b in buffers])
        sde = vr.SDE(lambda t, y: given(-np.asarray(y, float)), 0.1)
        return [
            *(each.sample(50, 1) for each in arrived),
            model.transform(given(u)),
            vr.reorder(given(u), 0.5, rng=1).sample,
            vr.Empirical(given(u[:, 0])).ppf(given(u)),
            vr.Stable(1.5).cdf(given(u[:5])),
            vr.Stable(1.5).cf(given(u[:5])),
            sde.simulate(given(u[:, 0]), given(np.array([0.0, 1])), paths=200, dt=0.5, rng=1).y,
            vr.MarkovChain([[0, 1], [1, 0]])
            .simulate([0, 1], 3, regime0=given(np.int32([0, 1, 0])), rng=1)
            .regime,
        ]

    with warnings.catch_warnings(action="ignore", category=vr.TracingWarning):
        for got, expected in zip(results(misaligned), results(np.asarray), strict=True):
            np.testing.assert_array_equal(got, expected)
