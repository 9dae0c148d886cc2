"""Where a function raises, its tape takes the same handler, or the run ends."""

import contextlib
import gc
import math
import weakref

import numpy as np
import pytest
from scipy import special

import variates as vr
from tracing.test_exactness import plainly, values_of

POINTS = np.arange(-2.0, 7)
TABLE = np.array([1.0, 2.0, 3.0, 4.0])

RISKS = {
    "a division": (lambda y: min(5, 1 / math.fabs(y - 3)), ZeroDivisionError),
    "NumPy's division": (lambda y: min(5, 1 / abs(y - 3)), ZeroDivisionError),
    "a division by a choice": (lambda y: min(5, 1 / max(y, 0.0)), ZeroDivisionError),
    "0 / 0": (lambda y: math.sin(y) / float(y), ZeroDivisionError),
    "//": (lambda y: 7 // int(y) + 7 % (float(y) - 2), ZeroDivisionError),
    "a power of zero": (lambda y: min(5, float(y) ** -2), ZeroDivisionError),
    "a large power": (lambda y: min(5, 10.0 ** float(100 * y)), OverflowError),
    "exp": (lambda y: 1 / (1 + math.exp(200 * y)), OverflowError),
    "int of NaN": (lambda y: int(np.sqrt(y)), ValueError),
    "int of infinity": (lambda y: math.floor(1 / y), OverflowError),
    "a base": (lambda y: math.log(8, y), (ValueError, ZeroDivisionError)),
    "fmod": (lambda y: math.fmod(7, y), ValueError),
    "sin": (lambda y: math.sin(1 / y), ValueError),
    "a constant": (lambda y: math.sqrt(-1.0) if y > 4 else y, ValueError),
    "an index": (lambda y: max(0, TABLE[int(y)]), IndexError),
}


@pytest.mark.parametrize("name", RISKS)
def test_a_handler_is_taken(name):
    risky, error = RISKS[name]

    def catching(y):
        try:
            return risky(y)
        except error:
            return -9.0

    def suppressing(y):
        with contextlib.suppress(error):
            return risky(y)
        return -9.0

    truth = plainly(catching, POINTS)
    assert (-9 in truth) == (name != "NumPy's division")
    for function in catching, suppressing:
        np.testing.assert_allclose(values_of(function, POINTS), truth, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("mode", ["divide", "invalid", "over", "under", "all"])
def test_numpy_raises_when_it_is_told_to(mode):
    def function(y):
        try:
            with np.errstate(**{mode: "raise"}):
                parts = np.sqrt(y + 1), 1 / (y - 1), np.exp(-800.0 * (y == 3)), np.exp(120 * y)
                return np.nan_to_num(np.minimum(parts[0] + parts[1] + parts[2], parts[3]))
        except FloatingPointError:
            return -9.0

    truth = plainly(function, POINTS)
    assert -9 in truth
    np.testing.assert_allclose(values_of(function, POINTS), truth, rtol=1e-12)


def test_errstate_catches_nothing():
    def drift(t, y):
        with np.errstate(all="ignore"):
            return [math.sqrt(each) for each in y]

    y = np.linspace(0, 1, 300)
    np.testing.assert_allclose(
        vr.SDE(drift, 0).simulate(y, [0, 1e-3], dt=1).y[0, 1], y + 1e-3 * y**0.5
    )


HIDING = [
    lambda t: max(0.0, math.sqrt(3 - t)),
    lambda t: 1.0 * (math.log(3.01 - t) > 0),
    lambda t: 1.0 if math.acos(t / 3) > 1 else 2.0,
    lambda t: np.where(t < 3, math.sqrt(3 - t), 0),
    lambda t: 1 + 0 * math.sqrt(3 - t),
    lambda t: min(1, int(np.sqrt(3 - t))),
]


@pytest.mark.parametrize("function", HIDING)
def test_no_number_stands_for_an_error(function):
    for run in (
        lambda end: vr.SDE(lambda t, y: function(t), 0).simulate(0, [0, end], dt=0.25),
        lambda end: vr.SDE(0, 0).moments(0, [0, end], paths=2, of=lambda t, y: function(t)),
        lambda end: vr.PoissonProcess(function).simulate((0, end), rng=1),
    ):
        run(3)
        with pytest.raises(ValueError, match="nan"):
            run(5)


def test_a_root_at_a_bound_is_no_error():
    options = {"paths": 200, "dt": 0.01, "rng": 1}
    own, truth = (
        vr.SDE(lambda t, y: 0.1 - y, root, bounds=(0, None)).simulate(0.1, [0, 3], **options).y
        for root in (lambda t, y: max(0.0, math.sqrt(y)), lambda t, y: np.sqrt(y))
    )
    assert (truth == 0).any()
    np.testing.assert_array_equal(own, truth)


def test_an_overflow_takes_its_limit_and_warns():
    model = vr.SDE(lambda t, y: 1 / (1 + math.exp(-1000 * (t - 2.9))), 0)
    with pytest.warns(vr.TracingWarning, match="raises OverflowError.* with an infinity"):
        assert model.simulate(0, [0, 5], dt=0.25).y[0, 1] == pytest.approx(2)


class Owner:
    def bessel(self, t, y):
        return special.j0(y)

    def guarded(self, t, y):
        if t < 0:
            return TABLE[9 * int(t)] + {0: 1}[0] / 0
        return -y

    def catching(self, t, y):
        try:
            return math.sqrt(y)
        except ValueError:
            return 0.0

    def printing(self, t, y):
        return float(f"{y}")


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
@pytest.mark.parametrize("method", ["bessel", "guarded", "catching", "printing"])
def test_a_trace_leaves_nothing_behind(method):
    owner = Owner()
    owner.model = vr.SDE(getattr(owner, method), 0)
    owner.model.simulate(0.5, [0, 1], dt=0.5)
    reference = weakref.ref(owner)
    del owner
    gc.collect()
    assert reference() is None
