"""A tape never differs from its function."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, special

import variates as vr
from helpers import within_errors
from variates._tracing.branches import record
from variates._tracing.calls import Layout
from variates._tracing.recording import UntraceableError
from variates._tracing.symbols import FUNCTIONS, UFUNCS

SPECIAL = np.array([0, 1, -1, 2, -3, 0.5, -2.5, 1e-3, 77.7, 0.5 - 2**-54, np.inf, -np.inf, np.nan])
PAIRS = np.array(np.meshgrid(SPECIAL, SPECIAL)).reshape(2, -1)
PAIRS = PAIRS[:, (PAIRS[0] != -np.inf) | (PAIRS[1] != 0.5)]  # NumPy's powers disagree there.
LISTED = {
    name: getattr(np, name, None) or getattr(special, name)
    for name in UFUNCS
    if not name.startswith("complex") and name != "clip"
}
KINDS = {"float": lambda x: x, "bool": lambda x: x > 0, "int": lambda x: 2 * (x > 0) - 3 * (x < 1)}


def assert_equal_where_traced(function, layout, points):
    """Returns whether it is traced. Where NumPy itself refuses, there is nothing to be equal to."""
    with np.errstate(all="ignore"):
        try:
            truth = [np.ravel(function(*layout.split(p.copy()))).astype(float) for p in points.T]
        except (TypeError, ValueError):
            return False
        try:
            tape = record(function, layout).function
        except UntraceableError:
            return False
    np.testing.assert_allclose(tape.evaluate(points).T, truth, rtol=1e-12, atol=1e-15)
    return True


@pytest.mark.parametrize("ufunc", LISTED.values(), ids=LISTED)
def test_each_ufunc_at_special_values(ufunc):
    traced = []
    for first in KINDS.values():
        for second in KINDS.values() if ufunc.nin == 2 else [first]:

            def function(a, b, first=first, second=second):
                return ufunc(*(first(a), second(b))[: ufunc.nin])

            traced.append(assert_equal_where_traced(function, Layout(((), ())), PAIRS))
    takes_floats = any(types.startswith("d" * ufunc.nin) for types in ufunc.types)
    assert traced[0] if takes_floats else any(traced)


M = np.array([[1, 2, 0.5], [-1, 0.25, 3], [2, 1, 1]])
ARGUMENTS = {
    "append correlate convolve cross dot inner kron matmul outer polyval vdot divmod": lambda x: (
        x,
        x[::-1],
    ),
    "block column_stack concatenate dstack hstack multi_dot stack vstack": lambda x: (
        [x, x[::-1]],
    ),
    "rot90 diagonal fliplr flipud trace tril triu transpose": lambda x: (
        np.stack([x, x[::-1], x]),
    ),
    "pad resize delete repeat roll take tile expand_dims round around": lambda x: (x, 1),
    "split array_split reshape broadcast_to full_like": lambda x: (x, 3),
    "moveaxis swapaxes": lambda x: (x[None], 0, 1),
    "insert": lambda x: (x, 1, 2.5),
    "einsum": lambda x: ("ij,j", M, x),
    "tensordot": lambda x: (M, x, 1),
    "solve": lambda x: (M, x),
    "where": lambda x: (x, x[::-1], 2),
    "clip": lambda x: (x, -1, x[::-1]),
    "select": lambda x: ([x > 1, x < 0], [x, 5], -1),
    "piecewise": lambda x: (x, [x < 1, x < 0], [np.negative, 5, 7]),
    "interp": lambda x: (x, [-1, 0, 0, 2], [3, 1, 4, 0], 8),
    "searchsorted": lambda x: ([-1, 0, 0, 2], x),
    "digitize": lambda x: (x, [-1, 0, 2]),
}


def with_diagonal(x):
    matrix = np.ones((3, 3))
    np.fill_diagonal(matrix, x)
    return matrix


CALLS = {name: make for names, make in ARGUMENTS.items() for name in names.split()}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_each_function_at_special_values(function, rng):
    function = {np.empty_like: np.zeros_like, np.fill_diagonal: with_diagonal}.get(
        function, function
    )
    # A zero factor leaves its term out of a tape, and solve multiplies by the inverse.
    values = SPECIAL[:-3] if function in (np.polyval, np.linalg.solve, np.divmod) else SPECIAL
    points = rng.choice(values, (4, 300))
    make = CALLS.get(function.__name__, lambda x: (x,))
    traced = [
        assert_equal_where_traced(
            lambda t, y, kind=kind: np.ravel(function(*make(kind(y)))), Layout(((), (3,))), points
        )
        for kind in KINDS.values()
    ]
    assert traced[0]


TABLE = np.array([0.5, -2.0, 3.0, 1.0])
CURVE = interpolate.CubicSpline([-2, 0, 1, 4], TABLE)
NUMBERS = [
    "({} + 1.0 * {})", "(1.0 * {} - {})", "({} * {})", "max({}, {})", "min({}, 2, {})",
    "math.tanh({})", "math.atan({})", "abs({})", "float({} > {})", "({} >= {})",
    "({} if {} > {} else {})", "({} > 0 and {})", "({} < 0 or {})", "int(9 * math.tanh({}) + 0.1)",
    "TABLE[int(math.atan({}) + 0.01)]", "CURVE(math.atan({}) * 3)[()]", "np.sum({v} > {})",
    "np.mean({v} < 0)", "({v}).max()", "np.dot({v}, 1.0 * {v})", "np.cumsum({v} > 0)[1]",
    "np.where({}, {}, {})[()]", "np.nan_to_num(np.sqrt(1.0 * {}))", "np.any({v} > 9)",
    "np.sign(1.0 * {})", "sum(x > 1 for x in {v})",
]  # fmt: skip
VECTORS = ["y", "y[::-1]", "np.array([{}, 1.0, {}])", "(y * {})", "(y > {})", "np.clip(y, -1, {})"]


@st.composite
def expressions(draw, depth=3, forms=NUMBERS):
    if depth <= 0 and forms is NUMBERS:
        return draw(st.sampled_from(["t", "y[0]", "y[1]", "y[2]", "np.float64(1.5)"]))
    text = draw(st.sampled_from(forms))
    while "{v}" in text:
        text = text.replace("{v}", draw(expressions(depth - 1, VECTORS)), 1)
    return text.format(*(draw(expressions(depth - 1)) for _ in range(text.count("{}"))))


@settings(max_examples=150)
@given(expressions())
def test_any_composition_far_from_the_probes(text):
    function = eval(f"lambda t, y: {text}")
    points = np.random.default_rng(0).normal(size=(4, 60)) * np.geomspace(0.1, 1e4, 60)
    layout = Layout(((), (3,)))
    with np.errstate(all="ignore"):
        truth = [float(function(*layout.split(point.copy()))) for point in points.T]
        values = record(function, layout).function.evaluate(points)[0]
    np.testing.assert_allclose(values, truth, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "count", [np.sum, lambda x: x.sum(), lambda x: 3 * np.mean(x), lambda x: np.cumsum(x)[-1], sum]
)
def test_comparisons_are_counted(count):
    out = vr.SDE(1, 1).moments(
        [0, 0, 0], [0, 10], paths=20_000, dt=10, of=lambda t, y: count(y > 10) >= 2, rng=0
    )
    assert within_errors(out.mean[1], out.stderr[1], 0.5)


def test_a_sum_of_two_comparisons():
    with pytest.raises(ValueError, match=r"rate adds comparisons.*1 \* \(t > 2\)"):
        vr.PoissonProcess(lambda t: (t > 2) + (t > 5)).simulate((0, 10))
    for rate, mean in [
        (lambda t: 1 * (t > 2) + (t > 5), 13),
        (lambda t: (float(t) > 2) + (float(t) > 5), 13),
        (lambda t: (t < 2) + (t > 5), 7),
    ]:
        counts = vr.PoissonProcess(rate).simulate((0, 10), 10_000, rng=0).counts
        assert within_errors(counts.mean(), math.sqrt(mean) / 100, mean)


def test_nan_to_num():
    out = vr.SDE(0, 3).moments(
        1, [0, 1], paths=20_000, dt=1, of=lambda t, y: np.nan_to_num(np.sqrt(y + 1)) < 0.5, rng=0
    )
    assert within_errors(out.mean[1], out.stderr[1], special.ndtr(-1.75 / 3))


def test_an_except_cannot_hide_a_failure():
    def drift(t, y):
        try:
            return 100 * special.j0(0 * t) if 0.4 <= t < 0.45 else 0
        except Exception:
            return 0

    with pytest.warns(vr.TracingWarning, match="it calls j0"):
        assert vr.SDE(drift, 0).simulate(0, [0, 1], dt=2**-10).y[0, 1] == pytest.approx(5, abs=0.1)


def differs_beyond(level):
    """A function that tells symbols from numbers by a way that no stand-in can cover."""

    def drift(t, y):
        is_traced = hasattr(y, "recording")
        return 1e6 + is_traced * np.clip(y - level, 0, 1e6)

    return drift


def test_a_tape_is_checked_where_the_run_goes():
    options = {"paths": 3, "dt": 0.01}
    assert vr.SDE(differs_beyond(5e6), 0).simulate(0, [0, 1], **options).y[0, 1] == 1e6
    with pytest.warns(vr.TracingWarning, match="does not give the value of a direct call at t = 0"):
        assert vr.SDE(differs_beyond(5e5), 0).simulate(0, [0, 1], **options).y[0, 1] == 1e6
    with pytest.warns(vr.TracingWarning, match="does not give the value"):
        assert vr.SDE(differs_beyond(5e5), 0).moments(0, [0, 1], **options).mean[1] == 1e6


def test_a_draw_on_a_rare_branch_is_not_frozen():
    def drift(t, y):
        return np.random.normal() if y > 1e5 else 1e6  # noqa: NPY002

    with pytest.warns(vr.TracingWarning, match="random numbers of its own"):
        ends = vr.SDE(drift, 0).simulate(0, [0, 1], paths=5, dt=0.5).y[:, 1]
    assert np.unique(ends).size == 5


def bessel(t, y):
    scale = 2.0
    return special.j0(scale * y)


def halving(t, y):
    while y > 1:
        y = y / 2
    return y


def printing(t, y):
    print(f"{y:.3f}")
    return y


BUFFER = np.zeros(1)


def buffered(t, y):
    BUFFER[0] = y
    return BUFFER[0]


@pytest.mark.parametrize(
    ("drift", "line", "message"),
    [
        (bessel, 2, "it calls j0, which a tape lacks. Write it with"),
        (halving, 1, "it loops for as long as a value says. Give the loop"),
        (printing, 1, "it turns a value into text. Leave out"),
        (buffered, 1, "it needs a plain number .* with np.zeros inside the function"),
        (lambda t, y: np.median([y, t, 1]), 0, "it calls median"),
    ],
)
def test_a_warning_names_the_line_the_cause_and_the_remedy(drift, line, message):
    place = f"test_equality.py, line {drift.__code__.co_firstlineno + line}, "
    with pytest.warns(vr.TracingWarning, match=place + message):
        out = vr.SDE(drift, 0).simulate(0.5, [0, 1], dt=1)
    assert out.y[0, 1] == 0.5 + drift(0, 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vr.SDE(lambda y, t: -y, 1), r"drift takes \(y, t\), but its first argument, 'y'"),
        (lambda: vr.SwitchingSDE([vr.SDE(0, 1)], {(0, 0): lambda y: 0.01 * y}), r"rates.* \(y\)"),
        (lambda: vr.SwitchingSDE([vr.SDE(0, 1)], {(0, 0): 1}, {(0, 0): lambda S: S}), r"\(S\)"),
    ],
)
def test_a_state_in_the_place_of_the_time_warns(make, message):
    with pytest.warns(UserWarning, match=message) as caught:
        make()
    assert caught[0].filename == __file__


def test_a_start_that_can_be_read_two_ways_warns():
    model = vr.SDE(lambda t, y: np.mean(y) - y, 0)
    with pytest.warns(
        UserWarning, match=r"pass \[y0\]; for a number on each path, pass np.reshape"
    ):
        assert model.simulate([0, 1, 5], [0, 1], paths=3).y.shape == (3, 2)
    assert model.simulate([[0, 1, 5]], [0, 9], paths=3).y[0, 1] == pytest.approx(2, abs=1e-3)
    assert vr.SDE(lambda t, y: -y, 0).simulate([0, 1, 5], [0, 1], paths=3).y.shape == (3, 2)


class Thermostat:
    is_on = True

    def __call__(self, t, y):
        if y > 1e4 or y < 0:
            self.is_on = bool(y < 0)
        return 1e4 if self.is_on else -1e4


def remembering(box):
    def drift(t, y):
        if y > 1e4 or y < 0:
            box[0] = 1e4 if y < 0 else -1e4
        return box[0]

    return drift


def rebinding():
    speed = 1e4

    def drift(t, y):
        nonlocal speed
        if y > 1e4 or y < 0:
            speed = 1e4 if y < 0 else -1e4
        return speed

    return drift


@pytest.mark.parametrize(
    "drift",
    [Thermostat(), rebinding(), *map(remembering, [[1e4], {0: 1e4}, np.array([1e4])])],
)
def test_a_function_with_a_memory_is_called_back(drift):
    with pytest.warns(vr.TracingWarning, match="keeps a value from one call to the next"):
        end = vr.SDE(drift, 0).simulate(5000, [0, 1], dt=0.001).y[0, 1]
    assert end == pytest.approx(5000, abs=30)


@pytest.mark.parametrize("wrap", [float, lambda value: max(0, value)])
def test_an_index_out_of_range_is_the_functions_own_error(wrap):
    model = vr.SDE(lambda t, y: wrap(TABLE[int(t)]), 0)
    assert model.simulate(0, [0, 4], dt=0.5).y.shape == (1, 2)
    with pytest.warns(vr.TracingWarning), pytest.raises(IndexError):
        model.simulate(0, [0, 6], dt=0.5)
    with pytest.warns(vr.TracingWarning), pytest.raises(IndexError):
        vr.PoissonProcess(vr.Rate(lambda t: abs(TABLE[int(t)]), 3)).simulate((0, 6), 50, rng=0)


def test_writes_of_plain_numbers_into_a_fresh_array_are_kept(rng):
    def drift(t, y):
        matrix, shift = np.zeros((3, 3)), np.zeros(3)
        np.fill_diagonal(matrix, -2.0)
        np.put(matrix, 1, 0.5)
        np.add(M[0], 1, out=shift)
        return matrix @ y + shift

    assert assert_equal_where_traced(drift, Layout(((), (3,))), rng.normal(size=(4, 5)))


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.add.at(x, [0, 0, 1], 1.0),
        lambda x: np.dot(M, np.ones(3), out=x),
        lambda x: np.multiply(np.ones(3), 2, x),
    ],
)
def test_other_changes_in_place_are_not_lost(change):
    def drift(t, y):
        factors = np.zeros(3)
        change(factors)
        return factors * y

    with pytest.raises(UntraceableError, match="in place"):
        record(drift, Layout(((), (3,))))
