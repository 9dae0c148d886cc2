"""Drifts as users write them, each in the units of its own time scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzz.kinds._draws import log_uniform, one_of


@dataclass
class Drift:
    name: str
    function: Any
    y0: Any
    bounds: Any = None
    """Bounds that the solution keeps by itself."""
    fastest: float = 1
    """The rate of the fastest mode that lasts."""
    turns_for: float = 0
    """For how long it oscillates freely, so that its phase matters."""
    exact: Any = None
    """The solution as a function of t, where LSODA can't follow the drift."""


def logistic(rng):
    y0 = one_of(rng, log_uniform(rng, 1e-6, 1), rng.uniform(0.1, 5))
    return Drift(f"logistic from {y0:.3g}", lambda t, y: y * (1 - y), y0, (0, None))


def uptake(rng):
    half, inflow = log_uniform(rng, 1e-3, 1), one_of(rng, 0, 0, rng.uniform(0, 0.9))
    return Drift(
        f"uptake {half:.3g}, {inflow:.3g}",
        lambda t, y: inflow - y / (half + y),
        1.0,
        (0, None),
        1 / half if inflow else 1,
    )


def flame(rng):
    y0 = log_uniform(rng, 1e-4, 0.1)
    return Drift(f"flame from {y0:.3g}", lambda t, y: y * y - y**3, y0)


def wells(rng):
    tilt, y0 = rng.uniform(-0.5, 0.5), rng.normal() * one_of(rng, 1, 10)
    return Drift(f"wells {tilt:.3g} from {y0:.3g}", lambda t, y: y - y**3 + tilt, y0, fastest=3)


def gompertz(rng):
    y0 = log_uniform(rng, 1e-5, 100)
    return Drift(f"Gompertz from {y0:.3g}", lambda t, y: -y * np.log(y), y0, (1e-12, None))


def hill(rng):
    n, gain, y0 = int(rng.integers(2, 9)), rng.uniform(1.5, 4), rng.uniform(0, 3)
    return Drift(
        f"Hill {n}, {gain:.3g} from {y0:.3g}",
        lambda t, y: 0.05 + gain * y**n / (1 + y**n) - y,
        y0,
        (0, None),
    )


def saturating(rng):
    width, goal = log_uniform(rng, 0.01, 1), rng.uniform(-3, 3)
    shape = one_of(rng, np.tanh, np.arctan, np.sin, lambda x: np.clip(x, -1, 1))
    return Drift(
        f"{shape.__name__} {width:.3g} to {goal:.3g}",
        lambda t, y: shape((goal - y) / width),
        0.0,
        fastest=1 / width,
    )


def cooling(rng):
    ambient, y0 = rng.uniform(0.1, 1), rng.uniform(0.5, 4)
    return Drift(
        f"cooling {y0:.3g} to {ambient:.3g}", lambda t, y: ambient**4 - y**4, y0, fastest=4
    )


def tank(rng):
    y0 = rng.uniform(0.2, 3)
    return Drift(
        f"tank from {y0:.3g}",
        lambda t, y: -np.sqrt(np.maximum(y, 0)),
        y0,
        (0, None),
        exact=lambda t: np.maximum(y0**0.5 - t / 2, 0) ** 2,
    )


def filling(rng):
    full = rng.uniform(0.5, 2)
    return Drift(
        f"filling to {full:.3g}",
        lambda t, y: 1.0 if y < full else 0.0,
        0.0,
        exact=lambda t: np.minimum(t, full),
    )


def forced(rng):
    rate, pace = log_uniform(rng, 0.1, 3), log_uniform(rng, 0.01, 1)
    gain = 1 / (rate + 1j * pace)
    return Drift(
        f"forced {rate:.3g} at {pace:.3g}",
        lambda t, y: np.sin(pace * t) - rate * y,
        0.0,
        fastest=10 * max(rate, pace),
        exact=lambda t: (gain * (np.exp(1j * pace * t) - np.exp(-rate * t))).imag,
    )


def spring(rng):
    damping, rest = log_uniform(rng, 0.01, 3), one_of(rng, 0, 0, log_uniform(rng, 1, 1000))
    return Drift(
        f"spring {damping:.3g} about {rest:.3g}",
        lambda t, y: [y[1], rest - y[0] - 2 * damping * y[1]],
        [rest + 1, 0],
        fastest=max(2 * damping, 0.3 / damping),
        turns_for=5 / damping,
    )


def predators(rng):
    crowding = log_uniform(rng, 0.02, 0.5)
    return Drift(
        f"predators {crowding:.3g}",
        lambda t, y: [y[0] * (1 - crowding * y[0] - y[1]), y[1] * (y[0] - 1)],
        rng.uniform(0.3, 2, 2).tolist(),
        (0, None),
        0.5 / crowding,
        10 / crowding,
    )


def van_der_pol(rng):
    mu = log_uniform(rng, 0.3, 5)
    return Drift(
        f"van der Pol {mu:.3g}",
        lambda t, y: [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]],
        [log_uniform(rng, 1e-3, 2), 0],
        fastest=3 * mu,
        turns_for=np.inf,
    )


def epidemic(rng):
    spread, seed = rng.uniform(1.2, 6), log_uniform(rng, 1e-7, 0.01)

    def seir(t, y):
        return [-spread * y[0] * y[2], spread * y[0] * y[2] - 2 * y[1], 2 * y[1] - y[2], y[2]]

    return Drift(f"SEIR {spread:.3g}, {seed:.3g}", seir, [1, seed, 0, 0], (0, None), 3)


def chain(rng):
    rates = log_uniform(rng, 1, one_of(rng, 10, 1e4), int(rng.integers(2, 6)))
    matrix = np.diag(rates[:-1], -1) - np.diag(rates)
    return Drift(
        f"decay chain {rates.round(1)}",
        lambda t, y: matrix @ y,
        np.eye(len(rates))[0],
        fastest=rates.max(),
    )


def competition(rng):
    n = one_of(rng, 3, 6, 20)
    matrix = np.eye(n) + rng.uniform(0, 1 / n, (n, n))
    growth, y0 = rng.uniform(0.7, 1, n), log_uniform(rng, 1e-3, 2, n)
    return Drift(f"{n} species", lambda t, y: y * (growth - matrix @ y), y0, (0, None), 2)


def robertson(rng):
    fast = log_uniform(rng, 1e3, 1e9)

    def kinetics(t, y):
        back, on = (fast * 100) ** 0.5 * y[1] * y[2], fast * y[1] ** 2
        return [back - y[0], y[0] - back - on, on]

    return Drift(f"Robertson {fast:.3g}", kinetics, [1, 0, 0], fastest=10 * fast**0.5)


DRIFTS = (
    *(logistic, uptake, flame, wells, gompertz, hill, saturating, cooling, tank, filling, forced),
    *(spring, predators, van_der_pol, epidemic, chain, competition, robertson),
)
