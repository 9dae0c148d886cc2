"""The tape's values, derivatives and intervals, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from variates._tracing.branches import record
from variates._tracing.calls import Layout

ANY = (-30, 30)
UNARY = {
    np.negative: ANY, np.absolute: ANY, np.floor: ANY, np.ceil: ANY, np.trunc: ANY, np.rint: ANY,
    np.sign: ANY, np.square: ANY, np.reciprocal: (0.1, 9), np.sqrt: (0.01, 99), np.cbrt: (0.1, 99),
    np.exp: ANY, np.exp2: ANY, np.expm1: (-3, 3), np.log: (0.01, 99), np.log2: (0.01, 99),
    np.log10: (0.01, 99), np.log1p: (-0.9, 9), np.sin: ANY, np.cos: ANY, np.tan: (-1.5, 1.5),
    np.sinh: ANY, np.cosh: ANY, np.tanh: (-5, 5), np.arcsin: (-0.99, 0.99),
    np.arccos: (-0.99, 0.99), np.arctan: ANY, np.arcsinh: ANY, np.arccosh: (1.01, 9),
    np.arctanh: (-0.99, 0.99), special.erf: (-3, 3), special.erfc: (-3, 9), special.expit: ANY,
    special.ndtr: (-9, 3),
}  # fmt: skip
BINARY = [
    np.add, np.subtract, np.multiply, np.divide, np.power, np.remainder, np.floor_divide, np.fmod,
    np.arctan2, np.hypot, np.logaddexp, np.minimum, np.maximum, np.fmin, np.fmax, np.heaviside,
    np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal,
]  # fmt: skip


def tape(function, arguments=1):
    return record(function, Layout(((),) * arguments)).function


def name(function):
    return function.__name__


@pytest.mark.parametrize("function", UNARY, ids=name)
def test_unary(function, rng):
    x = rng.uniform(*UNARY[function], size=(1, 1003))
    recorded = tape(function)
    values = recorded.evaluate(x)
    np.testing.assert_allclose(values, function(x), rtol=2e-14, atol=0)
    step = 1e-7
    slope = (function(x + step) - function(x - step)) / (2 * step)
    np.testing.assert_allclose(recorded.evaluate(x, by=0), slope, rtol=1e-5, atol=1e-7)
    for low, high in np.sort(rng.uniform(*UNARY[function], size=(30, 2))):
        bottom, top = recorded.enclose([(low, high)])
        inside = values[(x >= low) & (x <= high)]
        assert np.all((inside >= bottom) & (inside <= top))


@pytest.mark.parametrize("function", BINARY, ids=name)
def test_binary(function, rng):
    a, b = x = rng.uniform(0.1 if function is np.power else -5, 5, size=(2, 1003))
    recorded = tape(function, 2)
    np.testing.assert_allclose(recorded.evaluate(x)[0], function(a, b), rtol=1e-13, atol=1e-15)
    for by, step in enumerate(1e-8 * np.eye(2)[:, :, None]):
        slope = (1.0 * function(*(x + step)) - function(*(x - step))) / 2e-8
        np.testing.assert_allclose(recorded.evaluate(x, by=by)[0], slope, rtol=1e-4, atol=1e-6)
    for fixed, truth in (lambda y: function(y, 1.7), (a, 1.7)), (lambda y: function(2, y), (2, a)):
        np.testing.assert_allclose(
            tape(fixed).evaluate(x[:1])[0], function(*truth), rtol=1e-13, atol=1e-15
        )


@pytest.mark.parametrize(
    "function",
    [np.exp, np.expm1, np.log, np.log1p, np.sin, np.cos, np.tanh, np.sqrt, np.floor,
     lambda x: x**0.3, lambda x: x**-2, lambda x: 2.0**x, lambda x: np.maximum(x, 1)],
)  # fmt: skip
def test_extreme_arguments(function):
    sizes = [0, 1e-310, 1e-300, 1e-17, 1, 700, 720, 1e6, 1e17, 1e150, np.inf, np.nan]
    x = np.array([sizes + [-size for size in sizes[1:]]])
    with np.errstate(all="ignore"):
        truth = function(x)
    np.testing.assert_allclose(tape(function).evaluate(x), truth, rtol=1e-12, atol=1e-307)


@pytest.mark.parametrize("function", [np.exp, np.log, np.sin, np.tanh, lambda x: x**1.3])
def test_a_value_does_not_depend_on_its_neighbours(function, rng):
    x = np.exp(rng.normal(size=(1, 200)) * 8)
    recorded = tape(function)
    alone = [recorded.evaluate([[value]])[0, 0] for value in x[0]]
    np.testing.assert_array_equal(recorded.evaluate(x)[0], alone)


def combined(parts):
    unary = st.sampled_from([np.sin, np.cos, np.tanh, np.abs, np.exp, np.sqrt, np.floor, np.square])
    binary = st.sampled_from([np.add, np.subtract, np.multiply, np.divide, np.maximum, np.power])
    return st.one_of(
        st.builds(lambda f, a: lambda x, y: f(a(x, y)), unary, parts),
        st.builds(lambda f, a, b: lambda x, y: f(a(x, y), b(x, y)), binary, parts, parts),
        st.builds(lambda a, b: lambda x, y: np.where(a(x, y) < y, b(x, y), x), parts, parts),
    )


FORMULAS = st.recursive(
    st.sampled_from([lambda x, y: x, lambda x, y: y, lambda x, y: x * 0 + 1.5]), combined
)


@given(FORMULAS, st.lists(st.floats(-9, 9), min_size=4, max_size=4))
def test_intervals_hold_every_value(formula, ends):
    ranges = np.sort(np.reshape(ends, (2, 2)))
    x = np.array(np.meshgrid(*(np.linspace(*pair, 20) for pair in ranges))).reshape(2, -1)
    recorded = tape(formula, 2)
    values = recorded.evaluate(np.clip(x, ranges[:, :1], ranges[:, 1:]))
    low, high = recorded.enclose(ranges.tolist())
    assert not np.any((values < low) | (values > high))


def test_intervals_are_tight_for_a_wave():
    assert tape(lambda t: 2 + np.sin(t)).enclose([(0, 1)]) == pytest.approx((2, 2 + np.sin(1)))
    assert tape(lambda t: 2 + np.sin(t)).enclose([(1, 5)]) == (1, 3)
