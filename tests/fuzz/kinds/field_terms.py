"""Several variables, sums of kernels, directions and the sphere, on points and uneven axes."""

import pickle

import numpy as np
from scipy import stats
from scipy.spatial.transform import Rotation

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of
from fuzz.kinds._field_models import BUILT_IN
from reference import field_terms as dense
from reference.fields import cells

SHARE = 14
ALLOWED = 1e-4


def random_places(rng):
    """RandomField's arguments, and the places in a flat space."""
    d, latlon = rng.choice([1, 2, 3], p=[0.15, 0.55, 0.3]), rng.random() < 0.2
    d = 2 if latlon else d
    spans = log_uniform(rng, 1e-6, 1e6) * log_uniform(rng, 0.3, 3, d)
    origin = spans * one_of(rng, 0, -0.5, 1e3)
    if latlon:
        spans = np.array([180, 360]) * one_of(rng, 1, 0.1, 1e-3)
        origin = np.array([90 - spans[0], one_of(rng, 0, -180, 170)])
    if rng.random() < 0.3:
        inner = [np.sort(rng.random(round(50 ** (1 / d)) - 2)) for _ in range(d)]
        grid = tuple(origin[a] + spans[a] * np.r_[0, inner[a], 1] for a in range(d))
        where, points = {"grid": grid}, cells(grid)
    else:
        shares = rng.random((rng.integers(2, 60), d)) ** one_of(rng, 1, 1, 4)
        points = origin + spans * shares[[*range(len(shares)), *[0] * rng.integers(2)]]
        where = {"points": points}
    return where | {"latlon": latlon}, dense.on_sphere(points) if latlon else points


def random_factor(rng, places, latlon):
    """The library's kernel, and the reference's matrix."""
    d, name = places.shape[1], one_of(rng, *BUILT_IN)
    lengths = np.ptp(places, axis=0).max() * log_uniform(rng, 0.02, 3)
    nugget = log_uniform(rng, 1e-3, 0.6) if rng.random() < 0.25 else 0.0
    shape = {"nu": one_of(rng, 0.3, 1, 2.5)} if name == "Matern" else {}
    turn, directions = {}, None
    if d > 1 and not latlon and rng.random() < 0.6:
        lengths = lengths * log_uniform(rng, 0.1, 3, d)
        angles = rng.uniform(-3, 3, 3) * [1, d == 3, d == 3]
        directions = Rotation.from_euler("ZYX", angles).as_matrix().T[:d, :d]
        turn = one_of(rng, {"angle": angles if d == 3 else angles[0]}, {"axes": 3 * directions})
    kernel = getattr(vr.kernels, name)(lengths, **shape, **turn, nugget=nugget)
    return kernel, dense.factor_matrix(
        lambda r: BUILT_IN[name](r, **shape), places, lengths, directions, nugget
    )


def random_kernel(rng, places, latlon):
    (a, first), (b, second) = (random_factor(rng, places, latlon) for _ in range(2))
    w = rng.random()
    return one_of(
        rng,
        (a, first),
        (a * b, first * second),
        (w * a + (1 - w) * b, w * first + (1 - w) * second),
        (a * (w * a + (1 - w) * b), first * (w * first + (1 - w) * second)),
    )


def random_matrices(rng, variables, terms):
    """Of any rank, with diagonals that add up to 1."""
    roots = [rng.normal(size=(variables, rng.integers(1, variables + 4))) for _ in range(terms)]
    matrices = np.array([root @ root.T for root in roots])
    deviations = np.sqrt(matrices.sum(0).diagonal())
    return matrices / np.outer(deviations, deviations)


def attempt(rng, trial):
    where, places = random_places(rng)
    p, terms = one_of(rng, 1, 2, 2, 3), one_of(rng, 1, 1, 2)
    kernels, matrices = zip(
        *(random_kernel(rng, places, where["latlon"]) for _ in range(terms)), strict=True
    )
    weights, kind = random_matrices(rng, p, terms), one_of(rng, "pearson", "pearson", "copula")
    sigmas = log_uniform(rng, 0.1, 1.2, p)
    laws = [stats.lognorm(s) for s in sigmas]
    policy = one_of(rng, "raise", "nearest", "nearest")
    how = {"kernel": list(zip(weights, kernels, strict=True))}
    if terms == 1 and rng.random() < 0.7:
        how = {"kernel": kernels[0], "corr": weights[0]}
    trial.model = f"{sigmas}, {how}, {kind}, {policy} on {places.shape}, {where['latlon']}"

    target, each = sum(map(np.kron, matrices, weights)), np.tile(sigmas, len(places))
    needed = dense.gaussian_corr(target, each) if kind == "pearson" else target
    if not np.abs(needed).max() < 1 + 1e-9 or np.linalg.eigvalsh(needed)[0] < -2e-5:
        trial.excuse("No Gaussian field gives the target.")
    with trial.library():
        field = vr.RandomField(laws, **how, **where, kind=kind, on_infeasible=policy)
    gaussian = dense.covariance_of_draws(
        lambda size, seed: np.log(field.sample(size, seed)) / sigmas,
        p * len(np.unique(places, axis=0)),
    )
    variance = np.abs(gaussian.diagonal() - 1).max()
    trial.require(variance < 1e-6, f"A score's variance is off by {variance:.3g}.")
    attained = dense.lognormal_corr(gaussian, each) if kind == "pearson" else gaussian
    miss = np.abs(attained - target).max()
    trial.compare("A correlation", miss, ALLOWED)
    is_true = miss - 2e-6 <= field.max_error <= max(miss + 2e-6, 1e-5)
    trial.require(is_true, f"max_error is {field.max_error:.4g}, but the miss is {miss:.4g}.")
    if rng.random() < 0.2:
        twin = pickle.loads(pickle.dumps(field))
        is_same = np.array_equal(twin.sample(3, 1, threads=1), field.sample(3, 1))
        trial.require(is_same, "A pickle draws other bits.")
