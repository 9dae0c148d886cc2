"""Where the last bit or the type of a number decides, a tape has Python's."""

import math
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import variates as vr
from variates._tracing.branches import record
from variates._tracing.calls import Layout

WHOLE = np.r_[1:300, 10.0 ** np.arange(3, 16), 2.0 ** np.arange(9, 50)]
TENTHS = np.arange(1, 400) / 10
TABLE = np.arange(64.0)


def values_of(function, points):
    """Those of a drift in one step from each point. A TracingWarning would be an error."""
    y0 = np.column_stack([points, 0 * points])
    model = vr.SDE(lambda t, y: [0, function(y[0])], 0)
    return model.simulate(y0, [0, 1], paths=len(y0), dt=1).y[:, 1, 1]


def plainly(function, points):
    with np.errstate(all="ignore"):
        return np.array([float(function(x)) for x in points])


JUMPS = {
    "2 ** y": (lambda y: 1.0 if 2**y < 8 else 0.0, WHOLE[:50]),
    "floor of a power": (lambda y: math.floor(2**y) % 7 + int(3.0**y) % 5, WHOLE[:30]),
    "negative powers": (lambda y: 10**-y < 0.001 or 0.1**y <= 1e-6, WHOLE[:20]),
    "roots": (lambda y: int(y ** (1 / 3)) + math.floor(math.cbrt(y)) + int(y**0.25), WHOLE),
    "log10": (lambda y: math.floor(math.log10(y)) + math.ceil(math.log10(1 / y)), WHOLE),
    "log2 as an index": (lambda y: TABLE[int(math.log2(y))], WHOLE),
    "a base": (lambda y: int(math.log(y, 3)) + int(math.log(y, 10)) + math.log(y, 2) // 1, WHOLE),
    "exp2": (lambda y: math.exp2(y) % 3, WHOLE[:50]),
    "exp of log": (lambda y: math.floor(math.exp(math.log(y))), WHOLE),
    "hypot": (lambda y: int(math.hypot(3 * y, 4 * y)) + int(math.hypot(y, 2 * y, 2 * y)), WHOLE),
    "a cube": (lambda y: y**3 < y * y * y, TENTHS),
    "a product and a sum": (lambda y: math.floor(10 * y + -1) + (y * 0.1 + 0.2 > 0.3), TENTHS),
    "a multiple of pi": (
        lambda y: (math.sin(math.pi * y) > 0) + int(math.tan(y * math.pi / 4) % 9),
        WHOLE[:99],
    ),
    "// and %": (lambda y: y // 0.1 + (y % 0.1 < 0.05) + divmod(y, 0.3)[0] + np.fix(-y), TENTHS),
    "round": (
        lambda y: round(float(y) / 2, 1) + round(y / 2, 1) + round(float(y) * 50, -1),
        TENTHS,
    ),
    "a long sum": (lambda y: np.sum(np.ones(30) * y) < 30 * y, TENTHS),
    "fsum": (lambda y: math.fsum([y] * 10) < 10 * y, TENTHS),
    "a zero factor": (lambda y: min(5, 0 * np.sqrt(y - 3)), WHOLE[:9]),
    "an integer's zero": (lambda y: math.atan2(-int(y / 3), -1), WHOLE[:9]),
}
if sys.version_info >= (3, 12):
    JUMPS["sumprod"] = lambda y: math.sumprod([y, 2], [0.5, y]) // 1, TENTHS
if sys.version_info >= (3, 13):
    JUMPS["fma"] = lambda y: math.fma(y, 0.1, -(y * 0.1)) > 0, TENTHS


@pytest.mark.filterwarnings("ignore:numpy.fix is deprecated")
@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_is_where_python_has_it(name):
    function, points = JUMPS[name]
    np.testing.assert_allclose(values_of(function, points), plainly(function, points), rtol=1e-15)


def test_a_smooth_function_keeps_its_fast_kernels():
    """They differ from the standard library's in the last bit, here and there."""
    curve = interpolate.CubicSpline([0, 1, 9], [0, 1, 9])
    for smooth in (
        lambda x: max(0.0, x),
        lambda x: np.fmin(x, 1e9),
        lambda x: np.interp(x, [0, 8, 16], [0, 8, 16]),
        lambda x: x + 0 * curve(x),
        lambda x: math.sqrt(x * x),
    ):
        tapes = [
            record(lambda y, f=smooth: f(y**0.37), Layout(((),)), exact=exact).function
            for exact in ("at jumps", "throughout")
        ]
        fast, exact = (tape.evaluate(TENTHS[None])[0] for tape in tapes)
        assert exact.tolist() == [smooth(y**0.37) for y in TENTHS.tolist()]
        assert (fast != exact).any()


def counting(rate, reset=lambda t, y: y + 1):
    return vr.SDE(0, 0, jumps=[vr.Jump(rate, reset)])


@pytest.mark.parametrize(
    ("rate", "last"),
    [
        (lambda t, y: 1.0 if 2**y < 8 else 0.0, 3),
        (lambda t, y: 128 - 2**y, 7),
        (lambda t, y: 1e4 * (3 - math.log10(y)), 1000),
        (lambda t, y: 13 - np.hypot(y, 5), 12),
        (lambda t, y: -0.1 * y + 1, 10),
        (lambda t, y: 1e3 * (0.3**3 - (y / 10) ** 3), 3),
    ],
)
def test_a_count_ends_where_its_rate_is_zero(rate, last):
    assert (counting(rate).simulate(1, [0, 1000], paths=9, rng=1).y[:, 1] == last).all()


def test_a_reset_lands_on_a_level():
    model = counting(1, lambda t, y: math.exp(math.log(y)) + 0.1 * y)
    states = [7.0]
    for _ in range(20):
        states.append(math.exp(math.log(states[-1])) + 0.1 * states[-1])
    for state in states[1:]:
        stop = vr.Above(math.log(state), of=lambda t, y: math.log(y))
        assert model.simulate(7, [0, 999], stop=stop, rng=1).y[0, 1] == state


def test_regimes_that_share_a_program_stay_exact():
    regimes = [vr.SDE(lambda t, y, k=k: [0, y[0] ** k < y[0] ** 2 * y[0]], 0) for k in (3, 3.0 + 1)]
    y0 = np.column_stack([TENTHS, 0 * TENTHS])
    out = vr.SwitchingSDE(regimes, {}).simulate(y0, [0, 1], paths=len(y0), dt=1)
    assert out.y[:, 1, 1].tolist() == [y**3 < y * y * y for y in TENTHS.tolist()]


USES = {
    "a difference": lambda table, k: max(table[k] - 5, 0),
    "a product": lambda table, k: table[k] * table[k - 1] + table[k] * 3,
    "a negative": lambda table, k: -table[k] + k,
    "a comparison": lambda table, k: table[k] / 10 <= 0.7,
    "a choice": lambda table, k: max(k / 2 - 2, 0) + table[k] - 7,
    "a bound": lambda table, k: max(table[k], -9) + table[k - 1],
    "a row": lambda table, k: np.diff(np.tile(table, (8, 1))[k]).max(),
    "where": lambda table, k: np.where(k > 3, table[k], 1) - 9,
    "an index": lambda table, k: TABLE[(table[k] > 9) * 9 - 1],
    "a list": lambda table, k: list(table)[0] - table[k],  # noqa: RUF015
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("dtype", "uint8 int8 uint16 int32 uint32 float16 float32".split())
def test_a_table_keeps_its_type(dtype, use):
    table, points = np.array([0, 3, 7, 12, 100, 120, 1, 5], dtype), np.arange(8.0)

    def function(y):
        return USES[use](table, int(y))

    np.testing.assert_array_equal(values_of(function, points), plainly(function, points))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_tables_of_pandas_and_of_truths():
    frame = pd.DataFrame({"a": np.array([1, 9, 3], np.uint8), "b": [0.5, 1, 2]})
    flags, points = np.array([True, False, True]), np.arange(3.0)
    for function in (
        lambda y: frame.a.iloc[int(y)] - 5,
        lambda y: frame.iloc[int(y), 0] - 5,
        lambda y: flags[int(y)] + flags[int(y) - 1],
    ):
        np.testing.assert_array_equal(values_of(function, points), plainly(function, points))


def test_a_choice_of_pythons_float_is_rounded_to_half_precision():
    table, points = np.array([28.5, 3], np.float16), np.array([0.0, 10.0])

    def function(y):
        return min(y, 0.002) + table[int(y) % 2]

    np.testing.assert_array_equal(values_of(function, points), plainly(function, points))


def test_integers_beyond_a_double_are_called_back():
    def function(y):
        return (int(y) ** 9 + 1) % 7

    points = np.array([2.0, 99.0, 101.0])
    with pytest.warns(vr.TracingWarning):
        np.testing.assert_array_equal(values_of(function, points), plainly(function, points))


STRIKES = np.array([0.5, 1, 2, 4, 8])
SMILES = np.random.default_rng(0).uniform(0.1, 0.5, (10, 5))


def on_grid(method, **options):
    f = interpolate.RegularGridInterpolator((np.arange(10) / 9, STRIKES), SMILES, method, **options)
    return lambda t, y: f((t, y)) + f([t, y])[0] + f([[t, y], [0.5, y]]).sum()


SURFACES = {
    "a row": lambda t, y: np.interp(y, STRIKES, SMILES[int(t * 10)]),
    "a blend": lambda t, y: np.interp(y, STRIKES, t * SMILES[0] + (1 - t) * SMILES[1], 0, 1),
    "moving knots": lambda t, y: np.interp(y, STRIKES * (1 + t), SMILES[0]),
    "a fixed point": lambda t, y: np.interp(3, STRIKES, SMILES[int(t * 10)]) * y,
    "linear": on_grid("linear", bounds_error=False, fill_value=None),
    "nearest": on_grid("nearest", bounds_error=False, fill_value=0.3),
}


@pytest.mark.parametrize("name", SURFACES)
def test_surfaces_are_traced(name, rng):
    points = np.array([rng.random(200), np.r_[rng.uniform(0, 10, 194), STRIKES, 3]])
    values = record(SURFACES[name], Layout(((), ()))).function.evaluate(points)[0]
    np.testing.assert_allclose(values, [SURFACES[name](*point) for point in points.T], rtol=1e-13)
