"""`match` and `reorder` under Archimedean copulas: the target is met, and the tails are kept."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import miss, pearson, spearman
from reference.frailty_pairs import cdf
from variates.copulas import Clayton, Frank, Gumbel, Joe

EXPON = stats.expon()
MARGINALS = [EXPON, stats.poisson(3)]
MEASURES = {
    "pearson": lambda x: pearson(x)[0, 1],
    "spearman": lambda x: spearman(x)[0, 1],
    "kendall": lambda x: stats.kendalltau(*x.T).statistic,
}


def joint_lows(sample, rows):
    """The mean over the pairs of columns, for the `rows` lowest values of each."""
    is_low = sample <= np.sort(sample, axis=0)[rows - 1]
    return (is_low.T.astype(float) @ is_low)[np.triu_indices(sample.shape[1], 1)].mean()


def tails_fit(sample, copula, rows=200):
    mirror = type(copula)(copula.theta, flipped=not copula.flipped)
    level = rows / len(sample)
    return all(
        stats.binomtest(round(joint_lows(x, rows)), rows, cdf(each, level, level) / level).pvalue
        > 1e-6
        for x, each in ((sample, copula), (-sample, mirror))
    )


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("copula", [Clayton(), Joe(flipped=True), Gumbel()])
def test_theta_is_solved_and_the_tails_are_kept(copula, kind):
    marginals = [EXPON, stats.uniform()]
    result = vr.match(marginals, 0.5, size=10_000, kind=kind, copula=copula, rng=1)
    model = vr.Norta(marginals, 0.5, kind=kind, copula=copula)
    assert MEASURES[kind](result.sample) == pytest.approx(0.5, abs=2e-4)
    assert result.copula.theta == pytest.approx(model.copula.theta, rel=3e-3)
    assert tails_fit(result.sample, model.copula)
    assert not tails_fit(-result.sample, model.copula)


def test_a_tail_at_a_bound_survives_many_columns():
    copula = Gumbel(1.8, flipped=True)
    start, end = (
        vr.match([EXPON] * 40, size=2000, copula=copula, rng=1, **options)
        for options in ({"max_iter": 0, "tol": 0}, {})
    )
    assert end.max_error < 2e-4
    assert joint_lows(end.sample, 20) > 0.7 * joint_lows(start.sample, 20)


@pytest.mark.parametrize("kind", MEASURES)
def test_with_no_target_the_copulas_own_is_met(kind):
    own = vr.Norta(MARGINALS, kind=kind, copula=Gumbel(2)).corr[0, 1]
    result = vr.match(MARGINALS, size=5000, kind=kind, copula=Gumbel(2), rng=1)
    assert result.target[0, 1] == pytest.approx(own, abs=1e-8)
    assert MEASURES[kind](result.sample) == pytest.approx(own, abs=2e-4)

    data = np.column_stack([law.rvs(5000, random_state=2) for law in MARGINALS])
    own = vr.Norta(data, kind=kind, copula=Gumbel(2)).corr[0, 1]
    result = vr.reorder(data, kind=kind, copula=Gumbel(2), rng=1)
    assert MEASURES[kind](result.sample) == pytest.approx(own, abs=2e-4)


def test_unstated_pairs_get_the_copulas():
    result = vr.match([EXPON] * 3, {(0, 1): 0.5}, size=5000, copula=Clayton(), rng=1)
    assert miss(result.sample, 0.5) < 0.02


def test_frank_matches_a_negative_target():
    result = vr.match([EXPON] * 2, -0.3, size=5000, copula=Frank(), rng=1)
    assert result.copula.theta < 0
    assert miss(result.sample, -0.3) < 2e-4


def test_a_target_that_destroys_the_tail_warns():
    with pytest.warns(vr.AccuracyWarning, match=r"changed a tail.*lowest.*Clayton\(theta=3\)"):
        result = vr.match([stats.norm()] * 2, 0.1, size=5000, copula=Clayton(3), rng=1)
    assert miss(result.sample, 0.1) < 2e-4
    assert not tails_fit(result.sample, Clayton(3))


def test_threads_change_no_row():
    a, b = (
        vr.match(MARGINALS * 2, 0.4, size=20_000, copula=Joe(), rng=1, threads=t) for t in (1, 3)
    )
    assert np.array_equal(a.sample, b.sample)


@pytest.mark.parametrize(
    ("corr", "options", "words"),
    [
        (-0.2, {}, "For negative dependence"),
        (None, {}, "no theta"),
        (None, {"copula": vr.TCopula(4)}, "Neither corr nor cov"),
        (0.3, {"kind": "copula"}, "has none"),
        (0.3, {"init": "independent"}, "Leave out init"),
        (None, {"copula": Frank(-2)}, "two variables"),
    ],
)
def test_matching_refusals(corr, options, words):
    options = {"copula": Clayton()} | options
    with pytest.raises(ValueError, match=words):
        vr.match([EXPON] * 3, corr, size=100, **options)
    with pytest.raises(ValueError, match=words):
        vr.reorder(np.random.default_rng(1).random((100, 3)), corr, **options)
