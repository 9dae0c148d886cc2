"""Models with noise or jumps whose means and variances are known, in units of their own time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, stats

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of
from reference.diffusions import linear_moments, moments_on_grid, polynomial_moments


@dataclass
class Known:
    name: str
    model: Any
    y0: Any
    moments: Any
    """From the times to the means and the variances."""
    forgets: float = np.inf
    """After so long a time, the state is as good as independent of its past."""
    longest: float = 1e5
    """The span beyond which no sample can show the moments."""
    options: dict = field(default_factory=dict)
    is_timed: bool = False
    """Whether the moments are those of the time up to the stop."""


def polynomial(name, model, y0, drift, square, **rest):
    return Known(name, model, y0, lambda t: polynomial_moments(drift, square, y0, t), **rest)


def reverting(rng):
    level, size, y0 = rng.normal(0, 10), log_uniform(rng, 0.03, 10), rng.normal(0, 3)
    model = vr.SDE(lambda t, y: level - y, size)
    name = f"OU to {level:.3g} with {size:.3g}"
    return polynomial(name, model, y0, (level, -1), (size**2, 0, 0), forgets=15)


def geometric(rng):
    rate, size = rng.normal(0, 0.3), log_uniform(rng, 0.03, 1)
    calculus = one_of(rng, "ito", "stratonovich")
    given = rate - (calculus != "ito") * size**2 / 2
    model = vr.SDE(lambda t, y: given * y, lambda t, y: size * y, calculus=calculus)
    name, longest = f"GBM {rate:.3g}, {size:.3g}, {calculus}", min(0.6 / size**2, 8 / abs(rate))
    return polynomial(name, model, 100, (0, rate), (0, 0, size**2), longest=longest)


def square_root(rng):
    feller, y0 = log_uniform(rng, 0.15, 20), one_of(rng, 0, 1, log_uniform(rng, 0.01, 10))
    size = (2 / feller) ** 0.5
    model = vr.SDE(lambda t, y: 1 - y, lambda t, y: size * np.sqrt(y), bounds=(0, None))
    name = f"CIR with Feller's ratio {feller:.3g} from {y0:.3g}"
    return polynomial(name, model, y0, (1, -1), (0, size**2, 0), forgets=12)


def alleles(rng):
    y0, pull = rng.uniform(0.05, 0.95), one_of(rng, 0, log_uniform(rng, 0.3, 3))
    model = vr.SDE(lambda t, y: pull * (0.3 - y), lambda t, y: np.sqrt(y * (1 - y)), bounds=(0, 1))
    rest = {"forgets": 10 / pull} if pull else {"longest": 100}
    name = f"Wright-Fisher {pull:.3g} from {y0:.3g}"
    return polynomial(name, model, y0, (0.3 * pull, -pull), (0, 1, -1), **rest)


def hawkes(rng):
    leap, base = rng.uniform(0.1, 0.8), log_uniform(rng, 0.2, 3)
    event = vr.Jump(lambda t, y: y, lambda t, y: y + leap)
    model = vr.SDE(lambda t, y: base - y, 0, jumps=[event])
    name, forgets = f"Hawkes {base:.3g}, {leap:.3g}", 10 / (1 - leap)
    return polynomial(name, model, base, (base, leap - 1), (0, leap**2, 0), forgets=forgets)


def shots(rng):
    rate, size = log_uniform(rng, 0.1, 5), one_of(rng, 0, 0.5)
    shot = vr.Jump(rate, vr.Reset(lambda t, y, z: y + z, noise=stats.expon()))
    model = vr.SDE(lambda t, y: -y, size, jumps=[shot])
    name = f"shot noise {rate:.3g}, {size}"
    return polynomial(name, model, 1, (rate, -1), (size**2 + 2 * rate, 0, 0), forgets=12)


def linear(rng):
    d = int(rng.integers(2, 5))
    turns = rng.normal(size=(d, d))
    matrix = turns - turns.T - np.diag(log_uniform(rng, 0.3, 3, d))
    noise, y0 = rng.uniform(0.3, 1, d) * (np.arange(d) < rng.integers(1, d + 1)), rng.normal(size=d)
    model = vr.SDE(lambda t, y: matrix @ y, noise)
    return Known(
        f"linear in {d} with noise {noise.round(2)}",
        model,
        y0,
        lambda t: linear_moments(matrix, np.zeros(d), np.diag(noise**2), y0, t),
        forgets=12 / -np.linalg.eigvals(matrix).real.max(),
    )


def landscape(rng):
    size, reach = rng.uniform(0.6, 1.5), 8
    name, drift = one_of(
        rng,
        ("wells", lambda t, y: y - y**3),
        ("tanh", lambda t, y: -3 * np.tanh(y)),
        ("bang-bang", lambda t, y: -2 * np.sign(y)),
        ("exponential", lambda t, y: 1 - np.exp(y) - 0.5 * y),
    )
    reach = 4 if name == "wells" else reach
    states, first = np.linspace(-reach, min(reach, 5), 40 * (reach + min(reach, 5)) + 1), 40 * reach
    first += int(rng.integers(-60, 60))
    return Known(
        f"{name} with {size:.3g} from {states[first]:.3g}",
        vr.SDE(drift, size),
        states[first],
        lambda t: moments_on_grid(drift, size, states, first, np.minimum(t, 300)),
        forgets=100 if name == "wells" else 15,
    )


def walls(rng):
    push, states, first = rng.normal(0, 2), (np.arange(200) + 0.5) / 200, int(rng.integers(200))
    return Known(
        f"between walls with the drift {push:.3g}",
        vr.SDE(push, 1, bounds=(0, 1), boundary="reflect"),
        states[first],
        lambda t: moments_on_grid(lambda t, y: push + 0 * y, 1, states, first, np.minimum(t, 9)),
        forgets=3,
    )


def population(rng):
    """Its law settles on a gamma law, whatever the start."""
    size, y0 = rng.uniform(0.05, 0.7), log_uniform(rng, 1e-3, 3)
    model = vr.SDE(lambda t, y: y * (1 - y), lambda t, y: size * y, bounds=(0, None))
    settled = stats.gamma(2 / size**2 - 1, scale=size**2 / 2).stats()
    return Known(
        f"logistic with {size:.3g} from {y0:.3g}",
        model,
        y0,
        lambda t: [np.where(t > 30, each, np.nan) for each in settled],
        forgets=30,
    )


def regimes(rng):
    speeds, levels = np.array([1, log_uniform(rng, 0.3, 30)]), rng.normal(0, 2, 2)
    rates = log_uniform(rng, 0.1, 3, 2)
    generator = np.array([[-rates[0], rates[1]], [rates[0], -rates[1]]])

    def toward(k):
        return vr.SDE(lambda t, y: speeds[k] * (levels[k] - y), 1)

    def moments(times):
        inflow, decay, none = np.diag(speeds * levels), np.diag(speeds), np.zeros((2, 2))
        whole = np.block(
            [
                [generator, none, none],
                [inflow, generator - decay, none],
                [np.eye(2), 2 * inflow, generator - 2 * decay],
            ]
        )
        raw = np.array([linalg.expm(whole * t)[:, 0].reshape(3, 2).sum(1) for t in times])
        return raw[:, 1], raw[:, 2] - raw[:, 1] ** 2

    model = vr.SwitchingSDE([toward(0), toward(1)], {(0, 1): rates[0], (1, 0): rates[1]})
    name = f"regimes with speeds {speeds.round(2)} and rates {rates.round(2)}"
    return Known(name, model, 0, moments, forgets=12 / min(*speeds, rates.sum()))


def ball(rng):
    """The time that a Brownian motion takes to leave the unit ball from its centre."""
    d = int(rng.integers(1, 5))
    stop = vr.Above(1, lambda t, y: np.linalg.norm(y)) if d > 1 else [vr.Above(1), vr.Below(-1)]
    settled = 1 / d, 2 / (d * d * (d + 2))
    return Known(
        f"ball in {d}",
        vr.SDE(0, 1),
        np.zeros(d) if d > 1 else 0,
        lambda t: [np.where(t > 12, each, np.nan) for each in settled],
        options={"stop": stop},
        is_timed=True,
    )


MODELS = (
    *(reverting, geometric, square_root, alleles, hawkes, shots, linear, landscape, walls),
    *(population, regimes, ball),
)
