"""Archimedean copulas with a given parameter."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit
from reference.archimedean import Copula, least_p_value
from variates.copulas import Clayton, Frank, Gumbel, Joe

USUAL = [Copula("Clayton", 2), Copula("Gumbel", 1.7, True), Copula("Frank", 6), Copula("Joe", 2.2)]
EXTREME = [
    *(Copula(family, theta) for family in ("Clayton", "Frank") for theta in (1e-10, 900)),
    *(Copula(family, theta) for family in ("Gumbel", "Joe") for theta in (1 + 1e-12, 900)),
    Copula("Clayton", 0.4, True),
    Copula("Joe", 1e6, True),
]


def wrong(copula):
    return replace(copula, theta=1.3 * copula.theta)


def fits_maximum(rows, copula, values=(), ranges=()):
    def cdf(x):
        return copula.chance([(-np.inf, x)] * rows.shape[1], values, ranges)

    return least_p_value(rows.max(axis=1), cdf) > SIGNIFICANCE


@pytest.mark.parametrize("copula", USUAL + EXTREME, ids=str)
def test_draws_have_the_copula_and_the_marginal(copula):
    rows = copula.model(3).sample(100_000, rng=1)
    assert len(np.unique(rows[:, 2])) == len(rows)
    assert least_p_value(rows[:, 2], special.ndtr, np.linspace(1e-4, 1 - 1e-4, 30)) > SIGNIFICANCE
    assert fits_maximum(rows, copula)
    assert copula not in USUAL or not fits_maximum(rows, wrong(copula))


@pytest.mark.parametrize("copula", [*USUAL, Copula("Gumbel", 15), Copula("Frank", 200)], ids=str)
def test_tables_give_each_marginal_the_quantile_of_the_same_score(copula):
    scores = copula.model(1).sample(20_000, rng=2)[:, 0]
    histogram = stats.rv_histogram(([3, 1, 4], [0, 1, 1.001, 2]), density=False)()
    for law in stats.uniform(), stats.lognorm(1), stats.beta(0.5, 3), histogram:
        values = copula.model(1, law).sample(20_000, rng=2)[:, 0]
        assert np.abs(law.cdf(values) - special.ndtr(scores)).max() < 2e-10
    for law in stats.bernoulli(0.02), stats.poisson(4):
        values = copula.model(1, law).sample(20_000, rng=2)[:, 0]
        assert np.array_equal(values, law.ppf(special.ndtr(scores)))


def test_franks_negative_theta_mirrors_the_second_variable():
    model = vr.Norta([stats.norm()] * 2, copula=Frank(-6))
    same, mirror = Copula("Frank", 6), np.array([1, -1])
    assert fits_maximum(model.sample(50_000, rng=3) * mirror, same)
    point = np.array([0.3, -1.2])
    assert model.logpdf(point) == pytest.approx(same.model(2).logpdf(point * mirror))
    assert model.from_normal(point) == pytest.approx(
        same.model(2).from_normal(point * mirror) * mirror
    )
    first = model.given({1: (1, None)}).sample(20_000, rng=3)[:, :1]
    assert fits_maximum(first, same, ranges=[(-np.inf, -1)])


@pytest.mark.parametrize("copula", [Clayton(0), Gumbel(1), Frank(0), Joe(1)], ids=str)
def test_the_independent_end(copula):
    model = vr.Norta([stats.norm()] * 3, copula=copula)
    rows = model.given({0: (2, None)}).sample(20_000, rng=4)
    assert least_p_value(rows[:, 1:].max(axis=1), lambda x: special.ndtr(x) ** 2) > SIGNIFICANCE
    assert model.logpdf(rows[:5]) == pytest.approx(stats.norm.logpdf(rows[:5]).sum(axis=1))


@pytest.mark.parametrize("copula", USUAL + EXTREME[:8], ids=str)
def test_transforms_and_densities_far_in_both_tails(copula):
    for normals in np.array([[7.1, -7.1]]), np.array([[-7.1, 7.1, 0.3], [7.1, 7.1, -7.1]]):
        model = copula.model(normals.shape[1])
        rows = model.from_normal(normals)
        allowed = 1e-8 * (10 + copula.theta)
        assert np.abs(model.to_normal(rows) - normals).max() < allowed
        for row, normal, density in zip(rows, normals, model.logpdf(rows), strict=True):
            assert copula.normal_of(row[-1], row[:-1]) == pytest.approx(normal[-1], abs=allowed)
            exact = copula.log_density(row) + stats.norm.logpdf(row).sum()
            assert density == pytest.approx(exact, abs=10 * allowed)


@pytest.mark.parametrize("copula", USUAL, ids=str)
def test_many_variables_go_back_to_independent_normals(copula):
    model = copula.model(150)
    rows = model.sample(30, rng=5)
    normals = model.to_normal(rows)
    assert stats.kstest(normals[:, 75:].ravel(), "norm").pvalue > SIGNIFICANCE
    assert np.abs(model.transform(special.ndtr(normals[:3])) - rows[:3]).max() < 1e-7

    # The last variable's density is the slope of its conditional probability.
    step = np.eye(150)[-1] * 1e-4
    ends = special.ndtr(model.to_normal([rows[0] - step, rows[0] + step])[:, -1])
    last = model.logpdf(rows[0]) - copula.model(149).logpdf(rows[0, :-1])
    assert np.exp(last) == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-4)


@pytest.mark.parametrize("copula", USUAL, ids=str)
@pytest.mark.parametrize(
    ("values", "ranges"),
    [([0.5, 1.0], []), ([-7.0], []), ([], [(7.0, np.inf)]), ([0.2], [(-np.inf, 1.0), (0.4, 0.9)])],
)
def test_given(copula, values, ranges):
    known = len(values) + len(ranges)
    rows = copula.model(known + 2).given(dict(enumerate(values + ranges))).sample(20_000, rng=6)
    assert fits_maximum(rows[:, known:], copula, values, ranges)
    if values == [0.5, 1.0]:
        assert not fits_maximum(rows[:, known:], wrong(copula), values, ranges)


def test_given_defaults():
    copula, level = Copula("Gumbel", 1.5), stats.norm.isf(0.01)
    rows = copula.model(5, stats.bernoulli(0.01)).given({0: 1, 1: 1, 2: 0}).sample(20_000, rng=7)
    assert (rows[:, :3] == [1, 1, 0]).all()
    chance = copula.chance([(level, np.inf)], [], [(level, np.inf)] * 2 + [(-np.inf, level)])
    assert counts_fit(rows[:, 3:].sum(axis=0), len(rows), chance)
    assert not counts_fit(rows[:, 3:].sum(axis=0), len(rows), 0.01)


@pytest.mark.parametrize("copula", USUAL, ids=str)
def test_rows_depend_on_neither_their_number_nor_the_threads(copula):
    model = copula.model(19, stats.poisson(4))
    for source in model, model.given({3: 2, 18: (5, None)}):
        rows = source.sample(3000, rng=8, threads=1)
        assert np.array_equal(source.sample(1301, rng=8, threads=3), rows[:1301])


def test_the_classes():
    copula = Gumbel(1.5, flipped=True)
    assert (copula.theta, copula.flipped, Clayton().theta) == (1.5, True, None)
    assert repr(copula) == "Gumbel(theta=1.5, flipped=True)"
    assert [repr(Clayton()), repr(Joe(1 + 1e-9))] == ["Clayton()", "Joe(theta=1.000000001)"]
    assert pickle.loads(pickle.dumps(copula)) == copula
    assert len({copula, Gumbel(1.5), Joe(1.5), Gumbel(), Gumbel(1.5, flipped=True)}) == 4
    assert vr.Norta([stats.norm()] * 2, copula=copula).copula == copula


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Clayton(-0.5), r"theta = -0.5 is outside .* use Frank's"),
        (lambda: Gumbel(0.9), r"theta = 0.9 is outside \[1, "),
        (lambda: Joe(np.inf), "theta"),
        (lambda: Frank(np.nan), "theta"),
        (lambda: vr.Norta([stats.norm()] * 3, copula=Frank(-2)), "two variables"),
        (lambda: vr.Norta([stats.norm()] * 2, copula=Joe()), "theta"),
        (lambda: Copula("Joe", 2).model(2001).logpdf(np.zeros(2001)), "at most 2,?000 variables"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
