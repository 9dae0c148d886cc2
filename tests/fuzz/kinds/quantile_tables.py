"""What `Norta` draws and what `match` puts in a column, against the law's own quantiles."""

import numpy as np
from scipy import special, stats

import variates as vr
from helpers import Quantile, grid
from reference.quantiles import probability_error

SHARE = 150

# For each shape parameter, the range from which it is drawn evenly in its logarithm.
FAMILIES = {
    "norm": [],
    "expon": [],
    "uniform": [],
    "logistic": [],
    "laplace": [],
    "gumbel_r": [],
    "cauchy": [],
    "gamma": [(0.1, 300)],
    "lognorm": [(0.02, 3)],
    "weibull_min": [(0.3, 20)],
    "beta": [(0.3, 50), (0.3, 50)],
    "t": [(1, 50)],
    "pareto": [(0.5, 10)],
    "genpareto": [(0.01, 1)],
    "genextreme": [(0.01, 1)],
    "fisk": [(1, 10)],
    "burr12": [(0.7, 8), (0.5, 5)],
    "triang": [(0.01, 1)],
    "trapezoid": [(0.02, 0.4), (0.4, 1)],
    "truncexpon": [(0.1, 30)],
    "dweibull": [(0.5, 4)],
    "johnsonsu": [(0.1, 3), (0.5, 3)],
    "laplace_asymmetric": [(0.2, 5)],
}
COUNTS = {
    "poisson": [(0.05, 300)],
    "geom": [(0.01, 0.9)],
    "nbinom": [(0.3, 20), (0.1, 0.9)],
    "bernoulli": [(0.01, 0.99)],
}


def decades(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def member(rng, families, **placing):
    name = rng.choice(list(families))
    shapes = [decades(rng, *ends) for ends in families[name]]
    return getattr(stats, name)(*shapes, **placing), f"{name}{tuple(shapes)} {placing}"


def snapped(rng, ppf):
    """Values near a favourite one become it. The atom has at least the mass that is promised."""
    mass = decades(rng, 0.0011, 0.1)
    start = rng.uniform(0, 1 - mass)
    low, value, high = ppf(start + mass * np.array([0, rng.uniform(), 1]))
    return lambda p: np.where(((x := ppf(p)) >= low) & (x <= high), value, x)


def with_gap(rng, ppf):
    place, size = rng.uniform(), decades(rng, 1e-4, 10)
    return lambda p: ppf(p) + size * (p > place)


def with_kink(rng, ppf):
    (corner,), slope = ppf(rng.uniform(size=1)), decades(rng, 0.05, 20)
    return lambda p: np.where((x := ppf(p)) > corner, corner + slope * (x - corner), x)


def capped(rng, ppf):
    low, high = ppf(np.array([decades(rng, 1e-6, 0.4), 1 - decades(rng, 1e-6, 0.4)]))
    return lambda p: ppf(p).clip(low, high)


def with_floor_atom(rng, ppf):
    mass = decades(rng, 1e-3, 0.95)
    return lambda p: ppf(((p - mass) / (1 - mass)).clip(1e-4))


def mixed(rng, ppf):
    """A second, uniform component lies in a gap of the first."""
    mass, width = decades(rng, 1e-3, 0.5), decades(rng, 1e-3, 10)
    start = rng.uniform(0, 1 - mass)

    def mixture(p):
        within = (p - start).clip(0, mass)
        return ppf((p - within) / (1 - mass)) + width * within / mass

    return mixture


def rounded(rng, ppf):
    """To a unit, within limits, so that it has up to a few hundred values."""
    low, high = ppf(np.array([0.002, 0.998]))
    unit = (high - low) / decades(rng, 3, 300) or 1
    return lambda p: np.round(ppf(p).clip(low, high) / unit) * unit


def tabled(rng, ppf):
    """Linear between some percentiles."""
    knots = np.r_[0, np.sort(rng.uniform(size=rng.integers(1, 30))), 1]
    values = ppf(knots.clip(1e-3, 1 - 1e-3))
    return lambda p: np.interp(p, knots, values)


CHANGES = [snapped, snapped, with_gap, with_kink, capped, with_floor_atom, mixed, rounded, tabled]


def draw_marginal(rng):
    """A marginal, and its description."""
    scale = decades(rng, 1e-12, 1e12) if rng.random() < 0.6 else 1.0
    loc = rng.choice([0, 1, -1]) * scale * decades(rng, 0.1, 1e6)
    if rng.random() < 0.3:
        law, text = member(rng, *([COUNTS] if rng.random() < 0.2 else [FAMILIES]))
        if text.split("(")[0] in FAMILIES:
            law, text = law.dist(*law.args, loc, scale), f"{loc} + {scale} {text}"
        if rng.random() < 0.2:
            zeros = rng.uniform(0, 0.95)
            return vr.ZeroInflated(law, zeros), f"{text} with {zeros} zeros"
        return law, text
    is_count = rng.random() < 0.07
    law, text = member(rng, COUNTS if is_count else FAMILIES)
    ppf = law.ppf
    changes = list(rng.choice(CHANGES, 0 if is_count else rng.integers(3)))
    if with_floor_atom in changes or mixed in changes:
        # These two would shrink an earlier atom below the mass that is promised to be kept.
        changes.sort(key=lambda change: change is snapped)
    for change in changes:
        ppf, text = change(rng, ppf), f"{change.__name__} {text}"
    return Quantile(lambda p: loc + scale * ppf(p)), f"the ppf of {loc} + {scale} {text}"


def attempt(rng, trial):
    laws, texts = zip(*(draw_marginal(rng) for _ in range(rng.integers(1, 3))), strict=True)
    # Pearson's kind follows the tails further, and needs a variance.
    kind = "pearson" if rng.random() < 0.5 and all(map(has_light_tails, laws)) else "spearman"
    if rng.random() < 0.5:
        trial.model = f"Norta, {kind}, of {texts}"
        p = np.r_[rng.random(2500), special.ndtr(rng.uniform(-6, 6, 500))]
        with trial.library():
            model = vr.Norta(laws, np.eye(len(laws)), kind=kind)
            columns = model.transform(np.tile(p[:, None], len(laws))).T
    else:
        size = round(decades(rng, 20, 50_000))
        trial.model = f"match, {kind}, {size} rows of {texts}"
        with trial.library():
            options = {"size": size, "kind": kind, "rng": 0, "tol": 0, "max_iter": 0}
            sample = vr.match(laws, np.eye(len(laws)), **options).sample
        ranks = rng.permutation(size)[:3000]
        p, columns = grid(size)[ranks], np.sort(sample, axis=0)[ranks].T
    for law, column in zip(laws, columns, strict=True):
        # Where a law is nearly flat and far from 0, the fit's own rounding spans much probability.
        trial.compare("A probability", probability_error(law.ppf, p, column, ulps=64), 1e-10)


def has_light_tails(law):
    p = np.array([1e-4, 1e-8, 1e-12])
    return all(abs(x[2] - x[1]) <= 20 * abs(x[1] - x[0]) for x in (law.ppf(p), law.ppf(1 - p)))
