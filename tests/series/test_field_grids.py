"""Large grids with sums, dips, periods and several variables, against their dense formulas."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import variates as vr
from fuzz.kinds._field_models import deviation_miss
from helpers import within_errors
from reference import fields as dense

K = vr.kernels
ONE = np.ones((1, 1))
PAIR = np.array([[1, 0.5], [0.5, 1]])
DIP = (0.5, 0.3, -0.2)


def both(family, lengths, angle=0.0, nugget=0.0):
    """The library's kernel and the reference's."""
    formulas = {K.Exponential: dense.exponential, K.Spherical: dense.spherical}
    shape = {"nu": 1.5} if family is K.Matern else {}
    formula = formulas.get(family, partial(dense.matern, **shape))
    kernel = family(lengths, **shape, angle=angle, nugget=nugget)
    return kernel, dense.Kernel(formula, np.array(lengths, float), angle, nugget)


def model(shape, terms, skews=None, periodic=False):
    """A field with steps of 1, and its reference. A term is a matrix and one or two kernels."""
    given = [(w, k[0] * others[0][0] if others else k[0]) for w, k, *others in terms]
    count = len(terms[0][0])
    laws = [stats.norm()] * count if skews is None else list(map(stats.lognorm, skews))
    field = vr.RandomField(laws, given, grid=tuple(map(np.arange, shape)), periodic=periodic)
    formulas = [(w, [k[1] for k in kernels]) for w, *kernels in terms]
    skews = None if skews is None else np.array(skews)
    return field, dense.Nested(formulas, np.multiply(shape, periodic), skews)


def scores_of(reference, draws):
    """With a row for each draw, and a column for each cell and variable."""
    draws = draws.reshape(len(draws), -1, reference.variables)
    scores = draws if reference.skews is None else np.log(draws) / reference.skews
    return scores.reshape(len(draws), -1)


def is_white(scores, cov):
    """Whether the errors of predicting each column from those before it have their variances."""
    white = np.linalg.solve(np.linalg.cholesky(cov), scores.T).T
    squares = (white**2).mean()
    return deviation_miss(white, 1) < 0 and within_errors(squares, (2 / white.size) ** 0.5, 1)


NESTED = [(0.6 * ONE, both(K.Exponential, (20, 3), 0.5)), (0.4 * ONE, both(K.Spherical, (9, 9)))]
LONG = [(0.1 * ONE, both(K.Spherical, (8, 3), 0.4)), (0.9 * ONE, both(K.Exponential, (900, 3000)))]
LINKED = [
    (np.array([[0.5, 0.4], [0.4, 0.4]]), both(K.Exponential, (9, 3), -0.5, nugget=0.3)),
    (np.array([[0.5, -0.1], [-0.1, 0.6]]), both(K.Exponential, (5, 5))),
]
FREE = {
    "nested": ((70, 60), NESTED, [0.5]),
    "a long term": ((70, 60), LONG),
    "a long term, skewed": ((70, 60), LONG, [0.7]),
    "a product": ((70, 60), [(ONE, both(K.Exponential, (90, 9)), both(K.Spherical, (20, 50)))]),
    "a dip": ((17, 16, 16), [(ONE, both(K.Spherical, (30, 10, 2), DIP))]),
    "a long dip": ((17, 16, 16), [(ONE, both(K.Exponential, (300, 100, 20), DIP))]),
    "primes": ((67, 53), [(ONE, both(K.Exponential, (2, 1), 0.5))], [0.5], True),
    "a circle": ((1009,), [(ONE, both(K.Matern, (20,)))], None, True),
    "a cylinder": ((70, 62), [(PAIR, both(K.Spherical, (90, 20)))], None, [False, True]),
    "linked": ((50, 45), LINKED),
    "linked, long and skewed": ((50, 45), [(PAIR, both(K.Exponential, (500, 200), 1))], [1, 0.5]),
}


@pytest.mark.parametrize("name", FREE)
def test_a_large_grid_has_its_covariance(name):
    field, reference = model(*FREE[name])
    assert field.max_error < 1e-5
    sites, rng = dense.cells(field.grid), np.random.default_rng(1)
    nearest = np.argsort(-reference.target(sites)[:, 0, 0])[:40]
    chosen = np.unique([*nearest, *rng.integers(len(sites), size=60), len(sites) - 1])
    places = (chosen[:, None] * reference.variables + np.arange(reference.variables)).ravel()
    scores = scores_of(reference, field.sample(30 if "long dip" in name else 100, 1))[:, places]
    assert is_white(scores, reference.between(sites[chosen], sites[chosen]))
    wrong = sites[chosen] * [1, 0.5, -1][: sites.shape[1]] * 0.7
    assert not is_white(scores, reference.between(wrong, wrong) + 1e-3 * np.eye(len(places)))


def test_equal_variables_are_equal():
    x = np.arange(80)
    for law in stats.norm(), stats.lognorm(0.5):
        field = vr.RandomField([law, law], K.Exponential(200), corr=1.0, grid=(x, x))
        draws = field.sample(2, 1)
        assert field.max_error < 1e-5
        np.testing.assert_allclose(draws[..., 0], draws[..., 1], atol=1e-3)


def test_a_kernel_that_is_too_long_for_its_period():
    """The nearest covariance has the spectrum max(power - level, 0), and kriging goes by that."""
    with pytest.warns(vr.AccuracyWarning, match="half way round"):
        field, reference = model((23, 20), [(ONE, both(K.Exponential, (9, 9)))], None, True)
    sites = dense.cells(field.grid)
    target = reference.target(sites)[:, 0, 0].reshape(23, 20)
    powers, level = np.fft.fft2(target).real, 0
    for _ in range(30):
        level += ((powers - level).clip(0).mean() - 1) / (powers > level).mean()
    attained = np.fft.ifft2((powers - level).clip(0)).real
    assert field.max_error == pytest.approx(np.abs(attained - target).max(), rel=1e-3)

    lags = (sites[:, None] - sites[[0, 130, 459]]).astype(int)
    cov = attained[lags[..., 0], lags[..., 1]]
    points, values = sites[[0, 130, 459]], np.array([1, -1, 0.7])
    moved = field.given(points, values).sample(rng=1) - field.given(points, 0 * values).sample(
        rng=1
    )
    assert np.abs(moved.ravel() - cov @ np.linalg.solve(cov[[0, 130, 459]], values)).max() < 1e-3
    near = field.given(points + 1e-4, values).sample(50, 1).reshape(50, -1)[:, [0, 130, 459]]
    assert np.abs(near - values).max() < 0.05


GIVEN = {
    "nested": ((42, 40), NESTED, [0.5]),
    "a long term": ((42, 40), LONG),
    "a dip": ((12, 12, 11), [(ONE, both(K.Spherical, (30, 10, 2), DIP))]),
    "periodic": ((41, 43), [(ONE, both(K.Spherical, (18, 9), 0.5))], None, True),
    "linked": ((30, 30), LINKED),
    "linked and skewed": ((30, 30), LINKED, [0.6, 0.4]),
}


def conditional_case(name, size):
    """Centred draws at the cells next to the readings, the miss of their mean, and their law."""
    field, reference = model(*GIVEN[name])
    sites, rng, p = dense.cells(field.grid), np.random.default_rng(2), reference.variables
    points = sites.max(0) * rng.uniform(-0.03, 1.03, (24, sites.shape[1]))
    points[:4] = points[4:8] + 0.2
    points[8] = sites[0] - 0.4
    cov = reference.between(points, points)
    scores = (np.linalg.cholesky(cov) @ rng.normal(size=len(cov))).reshape(-1, p)
    scores[::3, 1:] = scores[1::3, : p - 1] = np.nan
    chosen = np.unique(np.argsort(-reference.target(points[:, None] - sites)[..., 0, 0])[:, :3])
    places = (chosen[:, None] * p + np.arange(p)).ravel()
    mean, cov = dense.kriging(reference, points, scores, sites[chosen])

    def draws(scores, size):
        values = scores if reference.skews is None else np.exp(reference.skews * scores)
        seen = field.given(points, values if p > 1 else values[:, 0])
        return scores_of(reference, seen.sample(size, 1))[:, places]

    # With one seed, two conditionings differ by the difference of their means.
    centred = draws(0 * scores, size)
    return centred, np.abs(draws(scores, 1)[0] - centred[0] - mean).max(), cov


@pytest.mark.parametrize("name", GIVEN)
def test_readings_off_a_large_grid_give_dense_cokriging(name):
    centred, miss, cov = conditional_case(name, 400)
    assert miss < 1e-3
    assert is_white(centred, cov)
    assert not is_white(centred, 1.1 * cov)


def test_samples_at_one_position_each_have_their_nugget():
    x = np.arange(45)
    kernel = K.Exponential(8, nugget=0.4)
    field = vr.RandomField([stats.norm()] * 2, kernel, corr=0.5, grid=(x, x))
    points = np.array([[10.5, 10.5]] * 3 + [[12, 10]] * 2)
    values = np.array([[1, 0.5], [2, np.nan], [1.5, 1], [0, np.nan], [1, -1]])
    # Positions that differ by next to nothing share no nugget.
    apart = points + 1e-9 * np.arange(1, 6)[:, None]
    reference = dense.Nested([(PAIR, [both(K.Exponential, (8, 8), nugget=0.4)[1]])], np.zeros(2))
    mean, cov = dense.kriging(reference, apart, values, dense.cells((x[10:13], x[9:12])))
    draws = field.given(points, values).sample(600, 1)[:, 10:13, 9:12].reshape(600, -1)
    assert is_white(draws - mean, cov)
    assert not is_white(draws, cov)


def test_threads_change_no_bit_of_a_linked_periodic_grid():
    x, laws = np.arange(257), [stats.lognorm(0.5), stats.norm()]
    draws = []
    for threads in 1, 3:
        kernel = [(w, k[0]) for w, k in LINKED]
        field = vr.RandomField(laws, kernel, grid=(x, x), periodic=[True, False], threads=threads)
        seen = field.given([[0.3, 5], [256.6, 7]], [[1, 0], [2, np.nan]], threads=threads)
        draws.append(seen.sample(rng=1, threads=threads))
    assert np.array_equal(*draws)
