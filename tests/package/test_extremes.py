"""Odd shapes, dtypes and extreme values give a finite result or a clear error, and nothing else.

Each test says which of its inputs must work and which must be refused. The rest may do either.
"""

import contextlib
import inspect
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats

import variates as vr


def by_turns(tame, wild):
    """In about half of the examples, all that is drawn this way is tame."""
    return st.shared(st.booleans(), key="wild").flatmap(lambda is_wild: wild if is_wild else tame)


EXTREMES = st.sampled_from([0, 1, -1, 1e-308, 1e308, 1e-160, 1e160])
WILD = st.one_of(st.floats(), st.floats(-3, 3), EXTREMES)
NUMBERS = by_turns(st.integers(-300, 300).map(lambda k: k / 100), WILD)
POSITIVE = by_turns(st.integers(1, 300).map(lambda k: k / 100), WILD.map(abs))
CORRELATIONS = by_turns(st.integers(-90, 90).map(lambda k: k / 100), st.floats(-1, 1))

DTYPES = st.sampled_from(["?", "i1", "u8", "i8", "f2", "f4", "f8", ">f8"])
TABLES = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7))
COLUMNS = arrays.arrays(DTYPES, st.tuples(st.integers(1, 40), st.integers(1, 3)), fill=st.nothing())


@st.composite
def measurements(draw):
    shape = draw(st.integers(20, 40)), draw(st.integers(1, 3))
    values = np.random.default_rng(draw(st.integers(0, 999))).uniform(0, 100, shape)
    return values.astype(draw(DTYPES))


MEASURED = np.random.default_rng(0).uniform(0, 100, (30, 2))
DATA = by_turns(measurements(), st.one_of(TABLES, COLUMNS))


def finite(*values):
    return all(np.isfinite(np.asarray(value, float)).all() for value in values)


def moderate(*values, reach=1e3):
    """Whether each is 0, or within a factor `reach` of 1 in size."""
    sizes = np.abs(np.concatenate([np.ravel(value).astype(float) for value in values]))
    return bool(((sizes == 0) | ((sizes >= 1 / reach) & (sizes <= reach))).all())


def is_table(data, rows=1, levels=1):
    """Of numbers far from the limits of a double, with so many rows and values in each column."""
    if data.ndim != 2 or data.size == 0 or len(data) < rows or not moderate(data, reach=1e100):
        return False
    return all(len(np.unique(column)) >= levels for column in data.T.astype(float))


DEMANDS = {}
"""For each line that calls `expecting` in the running test, whether some input had to work."""


@pytest.fixture(autouse=True)
def _every_call_must_work_for_some_input():
    DEMANDS.clear()
    yield
    assert [line for line, demanded in DEMANDS.items() if not demanded] == []


@contextlib.contextmanager
def expecting(works, refused=False):
    """The block must run if `works`, must end in one of our errors if `refused`, or else may do
    either."""
    assert not (works and refused)
    line = inspect.currentframe().f_back.f_back.f_lineno
    DEMANDS[line] = DEMANDS.get(line, False) or works
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        try:
            yield
        except (ValueError, TypeError, MemoryError, RuntimeError) as error:
            # Ours are sentences; NumPy's and pybind11's are not.
            if works or not str(error).endswith("."):
                raise
        else:
            assert not refused, "This input should have been refused."


def test_a_wrong_verdict_fails():
    def run(fails, **verdict):
        with expecting(**verdict):
            if fails:
                raise ValueError("No.")

    run(fails=True, works=False)
    with pytest.raises(ValueError, match="No"):
        run(fails=True, works=True)
    with pytest.raises(AssertionError, match="should have been refused"):
        run(fails=False, works=False, refused=True)


def assert_finite(*results):
    assert finite(*results)


@given(DATA, CORRELATIONS, st.sampled_from(["pearson", "spearman", "kendall", "copula"]))
@example(MEASURED, 0.5, "spearman")
def test_data(data, corr, kind):
    before = data.copy()
    is_infinite = bool(np.isinf(data).any())
    with expecting(is_table(data), refused=data.ndim in (0, 3) or not finite(data)):
        result = vr.reorder(data, corr, kind=kind, on_infeasible="nearest", rng=1)
        assert_finite(result.corr, result.history)
        np.testing.assert_array_equal(np.sort(result.sample, axis=0), np.sort(data, axis=0))
    with expecting(is_table(data, rows=3) and kind != "copula", is_infinite or kind == "copula"):
        model = vr.Norta.from_data(data, kind=kind)
        assert_finite(model.corr, model.sample(9, rng=1))
    with expecting(is_table(data, rows=20, levels=15) and moderate(data), refused=is_infinite):
        column = data[:, 0] if is_table(data) else data
        assert_finite(vr.Stable.fit(column, form="S0").logpdf(column))
    np.testing.assert_array_equal(data, before)


@given(NUMBERS, POSITIVE, CORRELATIONS | NUMBERS, st.integers(0, 30))
@example(1, 2, 0.5, 30)
def test_marginals(loc, scale, corr, size):
    laws = [stats.logistic(loc, scale), stats.poisson(2)]
    works = moderate(loc, scale) and scale > 0 and abs(corr) <= 0.9  # The bounds are ±0.96.
    refused = not finite(loc, scale) or not abs(corr) < 0.98
    with expecting(works, refused):
        result = vr.match(laws, corr, size=size, rng=1)
        assert_finite(result.sample, result.corr)
    with expecting(works, refused):
        model = vr.Norta(laws, corr)
        assert_finite(model.corr, model.transform([[0, 1], [1, 0]]))


@given(POSITIVE, NUMBERS, POSITIVE, NUMBERS)
@example(1, 2, 1, 0)
def test_matrices(a, b, c, mean):
    with expecting(moderate(a, c) and abs(b) <= 1e6, refused=abs(b) > 1e7):
        assert_finite(vr.nearest_correlation([[a, b], [b, c]]))
    works = moderate(a, c) and min(a, c) > 0 and abs(b) <= 100 and finite(mean)
    with expecting(works, refused=not finite(a, c, mean) or abs(b) == np.inf):
        assert_finite(vr.Gaussian([[a, b], [b, c]], mean, on_infeasible="nearest").sample(9, 1))


@given(
    NUMBERS, NUMBERS, NUMBERS, NUMBERS, POSITIVE, st.sampled_from(["euler", "weak2", "rosenbrock"])
)
@example(-1, 1, 1, 0, 1, "weak2")
def test_sdes(a, b, y0, start, length, scheme):
    sde = vr.SDE(lambda t, y: a * y, lambda t, y: b * np.sin(y), scheme=scheme)
    model = vr.SwitchingSDE([sde, sde], [[0, 1 / (1 + np.nan_to_num(length))], [0, 0]])
    works = moderate(y0, start, length) and 0 < length <= 3 and abs(a) <= 3 and abs(b) <= 3
    refused = not finite(a, b, y0, start, length)
    with expecting(works, refused):
        assert_finite(model.simulate(y0, [start, start + length], paths=3, rng=1).y)
    with expecting(works, refused):
        assert_finite(model.moments(y0, [start, start + length], paths=3, rng=1).stderr)


@given(POSITIVE, NUMBERS, st.sampled_from([1, 50, 0, 1e-300, 1e30]))
@example(2, 0, 50)
def test_events(rate, start, expected):
    span = start, start + (expected / rate if rate else 1)
    works = moderate(rate, start) and (expected in (1, 50) or rate == 0)
    refused = not finite(rate, span) or (moderate(rate, start) and rate > 0 and expected == 1e30)
    with expecting(works, refused):
        assert_finite(vr.PoissonProcess(rate).simulate(span, 3, rng=1).times)
    with expecting(works, refused):
        assert_finite(vr.MarkovChain([[0, rate], [rate, 0]]).simulate(span, 3, rng=1).switches.time)


@given(
    by_turns(st.floats(0.5, 2), st.floats(0, 2)),
    st.floats(-1, 1),
    NUMBERS,
    POSITIVE,
    st.sampled_from(["S1", "S0"]),
)
@example(0.7, 0.5, 0, 1, "S1")
def test_stable_laws(alpha, beta, loc, scale, form):
    is_plain = alpha >= 0.3 and moderate(scale) and scale > 0
    is_no_law = alpha == 0 or not 0 < scale < np.inf
    with expecting(is_plain and moderate(loc), refused=is_no_law or not finite(loc)):
        law = vr.Stable(alpha, beta, loc=loc, scale=scale, form=form)
        x = law.sample(60, rng=1)
        assert not np.isnan([x, law.cdf(x), law.logpdf(x), law.ppf(law.cdf(x))]).any()
    with expecting(is_plain and alpha < 0.95, refused=is_no_law):
        own = vr.ParetoSum(alpha, 5, scale=scale)
        assert not np.isnan(own.sample(9, rng=1)).any()
        assert_finite(own.mae, own.b, own.shift)


GAMMA = stats.gamma(0.5)
# Each takes the values 1 and 2.
LAWS = st.sampled_from([GAMMA, stats.poisson(0.3), vr.ZeroInflated(stats.expon(), 0.5)])
NEAREST = {"on_infeasible": "nearest"}


@st.composite
def kernels(draw):
    kind = draw(st.sampled_from(["Exponential", "SquaredExponential", "Spherical", "Matern"]))
    numbers = [draw(POSITIVE) for _ in range(1 + (kind == "Matern"))]
    return kind, numbers, draw(st.sampled_from([0, 0, 1e-300, 0.3, 1]))


def made(kernel):
    kind, numbers, nugget = kernel
    return getattr(vr.kernels, kind)(*numbers, nugget=nugget)


def is_usual(kernel):
    return all(0.05 <= number <= 3 for number in kernel[1])


def is_void(kernel):
    return not all(number > 0 for number in kernel[1])


@given(
    LAWS,
    st.lists(CORRELATIONS, max_size=3),
    st.lists(by_turns(st.sampled_from([1.0, 2.0]), WILD), max_size=3),
    st.integers(0, 9),
)
@example(GAMMA, [0.3], [1.0], 9)
def test_series_from_lags(law, lags, after, length):
    with expecting(works=True):
        model = vr.TimeSeries(law, [1, *lags], **NEAREST)
        assert_finite(model.acf(5), model.sample(length, rng=1), next(model.stream(3, rng=1)))
    # Strong correlations can leave a series no freedom, and so rule out a past.
    is_free = np.abs(lags).sum() < 0.4 and min(lags, default=0) >= 0
    with expecting(is_free and set(after) <= {1, 2}, refused=bool(np.isinf(after).any())):
        assert_finite(model.sample(length, rng=1, after=after))
    with expecting(works=length >= 3):
        result = vr.match_series(law, [1, *lags], length=5 * length, rng=1, **NEAREST)
        assert_finite(result.sample, result.acf)


@given(LAWS, kernels(), st.integers(0, 40))
@example(GAMMA, ("Exponential", [2.0], 0), 40)
def test_series_from_kernels(law, kernel, length):
    with expecting(is_usual(kernel), refused=is_void(kernel)):
        model = vr.TimeSeries(law, made(kernel), **NEAREST)
        assert_finite(model.acf(5), model.sample(length, rng=1, after=[2.0, 1.0]))


@given(DATA, st.integers(0, 3), st.sampled_from([None, 1, 3]))
@example(MEASURED, 2, 3)
def test_records(data, lags, seasons):
    before = data.copy()
    works = is_table(data, rows=20, levels=15)
    refused = data.ndim == 0 or data.size == 0 or bool(np.isinf(data).any())
    with expecting(works, refused):
        model = vr.TimeSeries.from_data(data, lags, seasons=seasons)
        assert_finite(model.sample(9, rng=1, after=data))
    with expecting(works, refused=data.ndim == 0 or not finite(data)):
        result = vr.reorder_series(data, lags=lags, rng=1)
        np.testing.assert_array_equal(np.sort(result.sample, axis=0), np.sort(data, axis=0))
    np.testing.assert_array_equal(data, before)


@given(LAWS, kernels(), st.lists(st.integers(1, 9), min_size=1, max_size=3), NUMBERS, NUMBERS)
@example(GAMMA, ("Matern", [2.0, 1.5], 0), [4, 5], 1, 0.5)
def test_fields(law, kernel, shape, step, place):
    with np.errstate(all="ignore"):
        grid = tuple(np.arange(count) * step for count in shape)
        points = np.outer(grid[0], np.ones(len(shape)))
    works = is_usual(kernel) and 0.1 <= abs(step) <= 1e3 and moderate(place)
    for sites in {"grid": grid}, {"points": points}:
        with expecting(works, refused=is_void(kernel) or not finite(step, place)):
            field = vr.RandomField(law, made(kernel), **sites, **NEAREST)
            assert_finite(field.sample(2, rng=1), field.corr([0, 1]))
            assert_finite(field.given([[place] * len(shape)], [1.0]).sample(2, rng=1))


@given(LAWS, POSITIVE, CORRELATIONS, NUMBERS, NUMBERS)
@example(GAMMA, 3, 0.5, -1, 1)
def test_copulas_and_conditions(law, df, corr, low, high):
    def model():
        copula = vr.TCopula(df)
        return vr.Norta([law, stats.norm()], corr, kind="copula", copula=copula, **NEAREST)

    is_valid = 1 <= df < np.inf
    with expecting(is_valid, refused=not df >= 1):
        assert_finite(model().sample(9, rng=1))
    with expecting(is_valid and abs(corr) <= 0.9 and abs(low) <= 3 and law.cdf(0) == 0):
        assert not np.isnan(model().logpdf([[1.0, np.nan_to_num(low)]]))
    with expecting(is_valid and -3 <= low <= high - 0.01 <= 3, refused=low > high):
        assert_finite(model().given({1: (low, high)}).sample(9, rng=1))


@given(NUMBERS, NUMBERS, CORRELATIONS, st.sampled_from([None, vr.TCopula(3)]))
@example(1, 1, 0.5, None)
def test_the_normal_space(a, b, corr, copula):
    model = vr.Norta([stats.gamma(0.5), stats.norm()], corr, kind="copula", copula=copula)
    works, refused = abs(corr) <= 0.9 and abs(a) <= 3 and abs(b) <= 3, bool(np.isnan([a, b]).any())
    with expecting(works, refused):
        assert not np.isnan(model.from_normal([a, b])).any()
    with expecting(works and a >= 0.01, refused):
        assert not np.isnan(model.to_normal([a, b])).any()


@given(by_turns(measurements(), COLUMNS))
@example(MEASURED)
def test_a_t_copula_from_data(data):
    data = data[:8]
    works = is_table(data, levels=8) and data.shape[1] > 1
    with expecting(works, refused=bool(np.isinf(data).any())):
        model = vr.Norta.from_data(data, "spearman", copula="t")
        assert 1 <= model.copula.df <= 200
        assert_finite(model.sample(9, rng=1))


def symmetric(pairs, diagonal):
    a, b, c = pairs
    return np.array([[diagonal, a, b], [a, diagonal, c], [b, c, diagonal]])


@given(
    st.tuples(*[CORRELATIONS | st.just(np.nan)] * 3),
    st.tuples(*[POSITIVE] * 3),
    st.tuples(*[st.booleans()] * 3),
)
def test_weighted_and_partial_matrices(pairs, weights, fixed):
    matrix, mask = symmetric(pairs, 1.0), symmetric(fixed, False)
    kept = mask & ~np.isnan(matrix)
    # Any two entries of a 3 x 3 matrix can be completed.
    least = (
        np.linalg.eigvalsh(matrix)[0]
        if kept.sum() == 6
        else 1 - np.abs(matrix[kept]).max(initial=0)
    )
    for options, works, refused in [
        ({}, True, False),
        ({"weights": symmetric(weights, 1.0)}, moderate(weights), not finite(weights)),
        ({"fixed": mask}, least > 0.01 and (kept == mask).all(), least < -0.01),
    ]:
        with expecting(works, refused):
            nearest = vr.nearest_correlation(matrix, **options)
            assert np.linalg.eigvalsh(nearest).min() > -1e-6
            if "fixed" in options:
                np.testing.assert_allclose(nearest[kept], matrix[kept], atol=1e-6)


@given(NUMBERS, NUMBERS, POSITIVE, st.sampled_from(["clip", "reflect", "absorb"]))
@example(2, 0, 1, "reflect")
def test_barriers_and_walls(level, wall, rate, boundary):
    works = moderate(level, wall, rate) and wall < 1
    with expecting(works, refused=not wall <= 1 or bool(np.isnan([level, rate]).any())):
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
