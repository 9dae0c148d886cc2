"""Random places and kernels for fields, and a test of a sample's variances."""

import operator
from dataclasses import dataclass
from functools import partial, reduce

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


@dataclass
class NestedModel:
    """RandomField's arguments, and the same model for the reference."""

    arguments: dict
    reference: dense.Nested

    def to_values(self, scores):
        skews = self.reference.skews
        return scores if skews is None else np.exp(skews * scores)

    def to_scores(self, values):
        skews = self.reference.skews
        return values if skews is None else np.log(values) / skews

    def __str__(self):
        kernel, periodic = self.arguments["kernel"], self.arguments["periodic"]
        return f"skews {self.reference.skews}, {kernel}, periodic {periodic}"


def random_grid(rng, counts):
    places = random_places(rng, counts)
    return places if places.corners is not None else random_grid(rng, counts)


def random_factor(rng, places, longest):
    """A built-in kernel in any direction, with lengths up to `longest`; and the reference's."""
    d, name = len(places.steps), rng.choice(list(BUILT_IN), p=[0.4, 0.1, 0.3, 0.2])
    longest = longest * (5 if name == "Spherical" else 1)
    length = log_uniform(rng, min(places.steps.mean(), longest / 2), longest)
    lengths, angle = np.full(d, length), 0.0
    if d > 1 and rng.random() < 0.7:
        lengths[1:] /= log_uniform(rng, 1, rng.choice([5, 150]), d - 1)
        angles = rng.uniform(-1, 1, 3) * rng.choice([0, 0.1, 1.5], 3)
        angle = angles[0].item() if d == 2 else tuple(angles.tolist())
    nugget = log_uniform(rng, 1e-4, 0.6) if rng.random() < 0.25 else 0.0
    shape = {"nu": rng.choice([0.3, 1, 1.5, 2.5]).item()} if name == "Matern" else {}
    kernel = getattr(vr.kernels, name)(lengths, **shape, nugget=nugget, angle=angle)
    return kernel, dense.Kernel(partial(BUILT_IN[name], **shape), lengths, angle, nugget)


def random_matrices(rng, terms, variables):
    """Of any rank. Their diagonals add up to 1."""
    ranks = rng.choice([1, variables, 3 * variables], terms, p=[0.2, 0.3, 0.5])
    roots = [rng.normal(size=(variables, rank)) / np.sqrt(rank) for rank in ranks]
    matrices = np.array([root @ root.T for root in roots])
    scales = np.sqrt(matrices.sum(0).diagonal())
    return matrices / np.outer(scales, scales)


def random_nested(rng, places):
    """Sums and products, of up to three variables, on a grid that may be periodic."""
    d, variables = len(places.steps), rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15])
    periodic = (rng.random(d) < 0.7) & (rng.random() < 0.4)
    periods = periodic * (places.span + places.steps)
    longest = rng.choice([0.2, 0.2, 5 if d < 3 else 0.5]) * places.span.max()
    if periodic.any():
        longest = rng.choice([0.04, 0.04, 0.3]) * periods[periodic].min()
    given, terms = [], []
    for matrix in random_matrices(rng, rng.integers(1, 4), variables):
        factors = [random_factor(rng, places, longest) for _ in range(1 + (rng.random() < 0.2))]
        given.append((matrix, reduce(operator.mul, [kernel for kernel, _ in factors])))
        terms.append((matrix, [reference for _, reference in factors]))
    if variables == 1:
        given = reduce(operator.add, [matrix.item() * kernel for matrix, kernel in given])
    skews = log_uniform(rng, 0.1, 0.8, variables) if rng.random() < 0.4 else None
    laws = [stats.norm()] * variables if skews is None else list(map(stats.lognorm, skews))
    arguments = {"marginal": laws if variables > 1 else laws[0], "kernel": given}
    arguments |= {"periodic": periodic.tolist(), "on_infeasible": "nearest", **places.where}
    return NestedModel(arguments, dense.Nested(terms, periods, skews))


def excuse_nested(rng, trial, places, model):
    """Notes why no torus may have the model."""
    reference, sites = model.reference, places.sites
    halves = np.diag(reference.periods / 2)[reference.periods > 0]
    far = np.abs(
        reference.target(halves[:, None] + (sites - sites.mean(0)) * (halves == 0)[:, None])
    )
    if far.max(initial=0) > 1e-5:
        trial.excuse("The kernel meets itself half way round.")
    for _, factors in reference.terms:
        has_smooth_part = len(factors) == 1 and factors[0].formula.func is not dense.spherical
        is_long = min(k.lengths.max() for k in factors) > places.span.min()
        if is_long and not (has_smooth_part and reference.skews is None):
            trial.excuse("A long term can only be padded for.")
    if reference.skews is None:
        return
    count = 300 // reference.variables
    order = np.argsort(-reference.target(sites - sites[len(sites) // 2])[:, 0, 0])
    for chosen in order[:count], order[::5][:count], rng.permutation(order)[:count]:
        if np.linalg.eigvalsh(reference.between(sites[chosen], sites[chosen]))[0] < -1e-4:
            trial.excuse("No Gaussian field gives the kernel.")
            return


def deviation_miss(centred, least, most=None):
    """By how much some column's standard deviation is off, beyond all sampling error.

    Its variance should be `least`, or from that up to `most`.
    """
    n = len(centred)
    low, high = np.sqrt(stats.chi2.ppf([1e-11, 1 - 1e-11], n) / n)
    found = np.sqrt((centred**2).mean(0))
    least, most = np.sqrt(np.maximum([least, least if most is None else most], 0))
    return np.maximum(found / high - most, least - found / low).max()
