"""Model functions in the habits of tutorials. Each is traced, and its tape is the function."""

import cmath
import collections
import dataclasses
import enum
import functools
import math
from math import cos, exp, pi, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse, special, stats

import variates as vr
from variates._tracing.branches import record
from variates._tracing.calls import Layout

HOURS = np.arange(25.0)
LOAD = 5 + 3 * np.sin(HOURS / 24 * 2 * np.pi) + np.cos(HOURS) / 2
HOURLY = LOAD[:24].tolist()
SERIES = pd.Series(LOAD)
FRAME = pd.DataFrame({"inflow": LOAD, "demand": LOAD[::-1]})
CUBIC = interpolate.CubicSpline(HOURS, LOAD)
PERIODIC = interpolate.CubicSpline(HOURS, np.r_[LOAD[:-1], LOAD[0]], bc_type="periodic")
TCK = interpolate.splrep(HOURS, LOAD, s=1)
SURFACE = interpolate.RectBivariateSpline(HOURS, HOURS / 6 - 1, np.outer(LOAD, LOAD[::-1]) / 99)
LAPLACIAN = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(3, 3), format="csr")
MASS = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]])
LIFE = stats.weibull_min(2.5, scale=20)
PARAMETERS = {"beta": 0.4, "gamma": 0.1, "steps": [0.2, 0.5, 0.1]}
Rates = collections.namedtuple("Rates", "birth death")
RATES = Rates(0.3, 0.1)


class Season(enum.Enum):
    DRY = 1
    WET = 2


def season(t):
    return Season.WET if 3 <= t % 12 < 9 else Season.DRY


def cir(t, v):
    return 0.3 * math.sqrt(max(v, 0.0))


def tariff(t, y):
    if t < 6:
        price = 1
    elif t < 18:
        price = 3 if y > 0 else 2
    elif t >= 18:
        price = 1.5
    return price - y


def guarded(t, y):
    if t < 0:
        raise ValueError(f"t = {t} is negative")
    return -y


def relu(x):
    return x if x > 0 else 0


@dataclasses.dataclass
class Reservoir:
    capacity: float = 2.0
    inflow: np.ndarray = dataclasses.field(default_factory=lambda: LOAD)

    @property
    def spill(self):
        return 0.8 * self.capacity

    def release(self, level):
        return min(relu(level - self.spill), 1) + 0.1 * level

    def __call__(self, t, level):
        return self.inflow[int(t)] / 9 - self.release(level)


class Leaky(Reservoir):
    def release(self, level):
        return super().release(level) + 0.01 * math.tanh(level)


def discount(t):
    return np.exp(-0.03 * t - 0.001 * t**2)


def forward(t, h=1e-4):
    return -(np.log(discount(t + h)) - np.log(discount(t - h))) / (2 * h)


def hull_white(t, r, h=1e-4):
    return (forward(t + h) - forward(t - h)) / (2 * h) + 0.1 * (forward(t) - r)


def pulse(t, y):
    try:
        return interpolate.interp1d([4, 9], [1, 2])(t)
    except ValueError:
        return 0


def safe_log(t, y):
    try:
        return math.log(y)
    except ValueError:
        return -y


def imports_inside(t, y):
    import math as m

    return m.cos(t) - y


def reverting(t, y, speed, level):
    return speed * (level - math.atan(y))


def by_interp1d(kind):
    f = interpolate.interp1d(HOURS[3:20], LOAD[3:20], kind, bounds_error=False, fill_value=(1, 2))
    return lambda t, y: f(t) - y


SCALAR = {
    "max and math.sqrt": cir,
    "elif": tariff,
    "a guard that raises": guarded,
    "a conditional": lambda t, y: -y if y > 1 else 0.5,
    "a chained comparison": lambda t, y: (1 if 2 <= t <= 12 else 0) - y,
    "and, or, not": lambda t, y: 1.0 if (y < 2 and t > 3) or not t > 1 else -1.0,
    "a callable object": Reservoir(),
    "a method with super": Leaky().__call__,
    "an enum": lambda t, y: (2 if season(t) is Season.WET else 0) - y,
    "from math import": lambda t, y: cos(2 * pi * t) * exp(-abs(y)) + sqrt(1 + y**2) / 9,
    "an import inside": imports_inside,
    "math's rounding": lambda t, y: math.floor(t) % 3 + round(y) - math.copysign(1, y) * 3,
    "float()": lambda t, y: float(np.sin(t)) - float(y),
    "a partial": functools.partial(reverting, speed=2, level=0.3),
    "an array by int(t)": lambda t, y: LOAD[int(t)] - y,
    "a list by the hour": lambda t, y: HOURLY[int(3 * t) % 24] - y,
    "a list in a dict": lambda t, y: PARAMETERS["steps"][min(int(t // 8), 2)] - y,
    "a dict by number": lambda t, y, shifts={0: 1.0, 1: 2.5}: shifts.get(int(t) // 6, 0) - y,
    "functions in a list": lambda t, y, pick=(math.sin, math.cos): pick[int(t) % 2](y),
    "iloc": lambda t, y: SERIES.iloc[int(t)] - FRAME["demand"].iloc[int(t)] - y,
    "a Series": lambda t, y: SERIES[int(t)] - FRAME.iloc[int(t), 1] - FRAME.inflow.values[int(t)],
    "searchsorted": lambda t, y: LOAD[np.searchsorted(HOURS, t) - 1] - y,
    "np.interp": lambda t, y: np.interp(t, np.linspace(0, 20, 5000), np.sin(np.arange(5000))) - y,
    "np.interp with a period": lambda t, y: np.interp(5 * t, [1, 2, 5], [3, 1, 2], period=7) - y,
    "CubicSpline": lambda t, y: CUBIC(t) + CUBIC(t, 1) + PERIODIC(9 * t) - y,
    "Pchip": lambda t, y, f=interpolate.PchipInterpolator(HOURS, LOAD): float(f(t)) - y,
    "B-spline": lambda t, y, f=interpolate.make_interp_spline(HOURS, LOAD): f(t) - y,
    "UnivariateSpline": lambda t, y, f=interpolate.UnivariateSpline(HOURS, LOAD, ext=3): f(9 * y),
    "splev": lambda t, y: interpolate.splev(t, TCK) - y,
    "RectBivariateSpline": lambda t, y: SURFACE(t, y)[0, 0] - SURFACE.ev(t / 2, 1) - y,
    "an except around interp1d": pulse,
    "an except around math.log": safe_log,
    "a hazard": lambda t, y: LIFE.pdf(t) / LIFE.sf(t) - y,
    "an unfrozen law": lambda t, y: stats.norm.pdf(t, 12, 3) + stats.norm.cdf(-y),
    "a gamma density": lambda t, y, law=stats.gamma(3, scale=2): law.pdf(t) - y,
    "poly1d": lambda t, y, p=np.poly1d([-0.1, 0, 0.3, 1]): p(y),
    "np.vectorize": lambda t, y, f=np.vectorize(relu, otypes=[float]): 1 - f(y),
    "np.piecewise": lambda t, y: np.piecewise(y, [y < 0, y > 1], [lambda x: -x, 0, 2]),
    "a Piecewise": lambda t, y, shift=vr.Piecewise([0, 8, 30], [1, 3]): shift(t) - y,
    "complex numbers": lambda t, y: (cmath.exp(1j * t) / (y + 2j)).imag,
    "nested differences": hull_white,
    "isscalar": lambda t, y: -y if np.isscalar(y) and isinstance(t, float) else 9.0,
    "SciPy's ufuncs": lambda t, y: special.erf(t / 9) - special.xlogy(abs(y), 2),
    **{
        f"interp1d, {kind}": by_interp1d(kind)
        for kind in ("linear", "previous", "next", "nearest", "zero", "cubic")
    },
}


def lorenz(t, y):
    dy = np.zeros(3)
    dy[0] = y[1] - y[0]
    dy[1] = y[0] * (2 - y[2]) - y[1]
    dy[2] = y[0] * y[1] - y[2]
    return dy / 9


def chain(t, y):
    dy = np.empty(len(y))
    for i in range(len(y)):
        dy[i] = -RATES.death * y[i]
        if i > 0 and y[i - 1] > 0:
            dy[i] += RATES.birth * y[i - 1]
    return dy


def sir(t, y):
    s, i, _ = y
    beta = PARAMETERS["beta"] * (0.5 if 5 < t < 15 else 1)
    return [-beta * s * i / 9, beta * s * i / 9 - PARAMETERS["gamma"] * i, PARAMETERS["gamma"] * i]


def masked(t, y):
    flow = np.array(y, dtype=float)
    flow[flow < 0] = 0
    out = np.array([0.0, 0.0, 1.0])
    out -= flow
    return out


def oscillator(t, y):
    z = complex(y[0], y[1])
    dz = (0.1 + 1j - 0.1 * abs(z) ** 2) * z
    return np.array([dz.real, dz.imag, -y[2]])


VECTOR = {
    "np.zeros, filled in": lorenz,
    "a loop with a branch": chain,
    "a lockdown": sir,
    "a mask": masked,
    "a complex state": oscillator,
    "a sparse matrix": lambda t, y: LAPLACIAN @ y + LAPLACIAN.dot(y) / 2,
    "np.r_": lambda t, y: np.r_[y[1:], -y[0]] / 9 - y,
    "a mass matrix": lambda t, y: np.linalg.solve(MASS, -y),
    "a comprehension": lambda t, y: [sum(math.sin(b - a) for b in y) for a in y],
    "a row of a table": lambda t, y, rows=np.outer(LOAD, [1, 2, 3]): rows[int(t)] / 9 - y,
    "any": lambda t, y: -y if np.any(y > 1) or all(y < 0) else y / 9,
    "a count": lambda t, y: np.sum(y > 0) - np.mean(y > 1) - (y > 0).sum() * y,
}
START = np.array([0.5, -1.0, 2.0])


def euler(drift, y):
    for t in np.arange(0, 23, 0.25):
        y = y + 0.25 * np.asarray(drift(t + 1e-12, y))  # Just inside the step.
    return y


@pytest.mark.parametrize("name", SCALAR | VECTOR)
def test_the_run_is_that_of_a_plain_loop(name):
    drift, y0 = (SCALAR[name], np.float64(0.5)) if name in SCALAR else (VECTOR[name], START)
    out = vr.SDE(drift, 0).simulate(y0, [0, 23], dt=0.25)  # A TracingWarning would be an error.
    np.testing.assert_allclose(out.y[0, 1], euler(drift, y0), rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("name", SCALAR | VECTOR)
def test_the_tape_is_the_function_everywhere(name, rng):
    function, shape = (SCALAR[name], ()) if name in SCALAR else (VECTOR[name], (3,))
    layout = Layout(((), shape))
    times = np.r_[rng.uniform(0, 24, 150), HOURS[:-1], HOURS[:-1] + 0.5]
    points = np.vstack([times, rng.normal(0, 3, (layout.size(1), times.size))])
    truth = [np.ravel(function(*layout.split(point.copy()))) for point in points.T]
    values = record(function, layout).function.evaluate(points)
    allowed = 1e-6 if name == "nested differences" else 1e-9
    np.testing.assert_allclose(values.T, truth, rtol=1e-9, atol=allowed)


def test_a_compiled_function():
    numba = pytest.importorskip("numba")
    helper = numba.njit(relu)
    drift = numba.njit(lambda t, y: math.cos(t) - helper(y))
    out = vr.SDE(drift, 0).simulate(0.5, [0, 23], dt=0.25)
    assert out.y[0, 1] == pytest.approx(euler(drift, 0.5))


RATES_OF_TIME = {
    "a branch": lambda t: 3 if 2 <= t <= 12 else 0.5,
    "math": lambda t: 2 + math.sin(t),
    "a table": lambda t: HOURLY[int(t) % 24],
    "iloc": lambda t: SERIES.iloc[int(t)],
    "a spline": CUBIC,
    "interp1d": interpolate.interp1d(HOURS, LOAD),
    "a hazard": lambda t: LIFE.pdf(t) / LIFE.sf(t),
    "a guard": lambda t: 1 - guarded(t, t),
}


@pytest.mark.parametrize("rate", RATES_OF_TIME.values(), ids=RATES_OF_TIME)
def test_rates_get_their_bounds(rate):
    events = vr.PoissonProcess(rate).simulate((0, 24), 4000, rng=1)
    expected = 4000 * 24 * np.mean([rate(t) for t in (np.arange(2400) + 0.5) / 100])
    assert abs(events.counts.sum() - expected) < 4.9 * math.sqrt(expected)
    assert events.candidates < 1.5 * expected


@pytest.mark.parametrize("scheme", ["milstein", "rosenbrock"])
def test_derivatives_pass_through_tables_and_branches(scheme):
    curve = interpolate.CubicSpline(np.linspace(-9, 9, 3000), np.sin(np.linspace(-9, 9, 3000)))
    options = {"paths": 40, "dt": 0.1, "scheme": scheme, "rng": 1}
    plain = vr.SDE(lambda t, y: -curve(y), lambda t, y: y if y > 0 else -y / 2)
    truth = vr.SDE(lambda t, y: -np.sin(y), lambda t, y: np.where(y > 0, y, -y / 2))
    np.testing.assert_allclose(
        plain.simulate(0.5, [0, 1], **options).y,
        truth.simulate(0.5, [0, 1], **options).y,
        atol=1e-7,
    )
