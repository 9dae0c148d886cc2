"""Random places and kernels for fields, and a test of a sample's variances."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import fields as dense

BUILT_IN = {
    "Exponential": dense.exponential,
    "SquaredExponential": dense.squared_exponential,
    "Spherical": dense.spherical,
    "Matern": dense.matern,
}

# Each is valid in up to so many dimensions.
FUNCTIONS = {
    "Cauchy": (lambda r: 1 / (1 + r * r), 3),
    "stable": (lambda r: np.exp(-(r**1.5)), 3),
    "nested": (lambda r: 0.6 * np.exp(-r) + 0.4 * np.exp(-((r / 7) ** 2)), 3),
    "damped wave": (lambda r: np.exp(-r / 8) * np.cos(r), 1),
    "damped Bessel": (lambda r: np.exp(-r / 4) * special.j0(r), 2),
    "triangle": (lambda r: np.maximum(1 - r, 0), 1),
}


@dataclass
class Places:
    """`where` is RandomField's argument, and `sites` has a row for each value."""

    where: dict
    sites: np.ndarray
    steps: np.ndarray
    corners: np.ndarray | None = None

    @property
    def span(self):
        return np.maximum(np.ptp(self.sites, axis=0), self.steps)

    def __str__(self):
        shape = [len(x) for x in self.where.get("grid", ())] or f"{self.sites.shape} points"
        return f"{shape} with steps {self.steps}"


def random_places(rng, counts):
    """`counts` are the sizes around which the number of sites lies."""
    d = rng.choice([1, 2, 3], p=[0.25, 0.55, 0.2])
    unit = log_uniform(rng, 1e-9, 1e9) if rng.random() < 0.4 else 1.0
    steps = unit * (log_uniform(rng, 0.3, 3, d) if rng.random() < 0.4 else np.ones(d))
    origin = steps * rng.choice([0, 0, -80.123, 1e5])
    count = rng.choice(counts) * log_uniform(rng, 0.8, 1.25)
    aspect = log_uniform(rng, 0.5, 2, d)
    shape = np.maximum(aspect * (count / aspect.prod()) ** (1 / d), 2).round().astype(int)
    if rng.random() < 0.15:
        points = origin + steps * shape * rng.random((int(min(count, 300)) + 4, d))
        return Places({"points": points}, points, steps)
    signs = rng.choice([1, -1], d, p=[0.85, 0.15])
    grid = tuple(origin[a] + signs[a] * steps[a] * np.arange(shape[a]) for a in range(d))
    sites, corners = dense.cells(grid), dense.cells([axis[[0, -1]] for axis in grid])
    return Places({"grid": grid}, sites, steps, corners)


def as_stored(rng, places, points):
    """The places and some of their sites, at times in single precision or printed to six digits."""
    if places.corners is None or np.abs(places.corners / places.steps).max() > 300:
        return places.where, points
    double, single = np.asarray, np.float32

    def printed(coordinates):
        return np.char.mod("%g", coordinates).astype(float)

    ways = [(double, double), (double, single), (single, double), (printed, printed)]
    of_axis, of_points = ways[rng.integers(len(ways))]
    return {"grid": tuple(map(of_axis, places.where["grid"]))}, of_points(points)


def random_kernel(rng, places, *, may_be_invalid=False):
    """The library's kernel, the reference's, and its name."""
    d = len(places.steps)
    # In three dimensions, long kernels make each draw slow.
    longest = 3 if d < 3 or rng.random() < 0.2 else 0.2
    length = log_uniform(
        rng, places.steps.mean(), max(longest * places.span.max(), 2 * places.steps.max())
    )
    if rng.random() < 0.2:
        name = rng.choice([k for k, (_, most) in FUNCTIONS.items() if may_be_invalid or d <= most])
        formula = FUNCTIONS[name][0]
        reference = dense.Kernel(formula, np.full(d, length))
        return (lambda r: formula(r / length)), reference, f"{name}({length:.4g})"
    name = rng.choice(list(BUILT_IN))
    lengths, angle = np.full(d, length), 0.0
    if d > 1 and rng.random() < 0.6:
        lengths = lengths * log_uniform(rng, 0.2, 5, d)
        lengths[rng.integers(d)] = length / rng.choice([1, 10, 100])
        if d == 2 and rng.random() < 0.7:
            angle = rng.choice([-1, 1]) * log_uniform(rng, 0.01, 3)
    nugget = log_uniform(rng, 1e-4, 0.6) if rng.random() < 0.25 else 0.0
    shape = {"nu": rng.choice([0.3, 1, 1.5, 2.5, 6]).item()} if name == "Matern" else {}
    kernel = getattr(vr.kernels, name)(lengths, **shape, nugget=nugget, angle=angle)
    formula = partial(BUILT_IN[name], **shape)
    return kernel, dense.Kernel(formula, lengths, angle, nugget), repr(kernel)


def deviation_miss(centred, least, most=None):
    """By how much some column's standard deviation is off, beyond all sampling error.

    Its variance should be `least`, or from that up to `most`.
    """
    n = len(centred)
    low, high = np.sqrt(stats.chi2.ppf([1e-11, 1 - 1e-11], n) / n)
    found = np.sqrt((centred**2).mean(0))
    least, most = np.sqrt(np.maximum([least, least if most is None else most], 0))
    return np.maximum(found / high - most, least - found / low).max()
