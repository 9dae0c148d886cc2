"""The correlations that Archimedean copulas give, and their parameters as solved from targets."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

import variates as vr
from helpers import dry_days, equicorrelated, symmetric
from reference import frailty_pairs as plain
from reference import norta as laws
from variates.copulas import Clayton, Frank, Gumbel, Joe

FAMILIES = [Clayton, Gumbel, Frank, Joe]
NORMAL, EXPON = stats.norm(), stats.expon()


def table(law):
    values = np.arange(law.isf(1e-13) + 1)
    return values, law.pmf(values)


def truth_of(law):
    if isinstance(law.dist, stats.rv_discrete):
        values, _ = table(law)
        return laws.from_steps(values, law.cdf(values))
    return laws.from_sides(law.ppf, law.isf)


def lognormal(sigma):
    return stats.lognorm(sigma), laws.Law(lambda z: np.exp(sigma * z))


def rain():
    wet = stats.gamma(0.8, scale=8)
    edge = special.ndtri(0.57)
    truth = laws.Law(
        lambda z: wet.isf(np.minimum(special.ndtr(-z) / 0.43, 1)),
        atoms=((-np.inf, edge),),
        breaks=tuple(edge + 0.3 ** np.arange(1, 8)),
    )
    return dry_days(), truth


def with_truth(law):
    return law, truth_of(law)


PAIRS = {
    "continuous": (lognormal(1), with_truth(NORMAL)),
    "counts": (with_truth(stats.poisson(2)), with_truth(stats.bernoulli(0.3))),
    "mixed": (rain(), with_truth(stats.poisson(2))),
}


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_pearson_targets_are_met(family, flipped, pair):
    marginals, truths = zip(*PAIRS[pair], strict=True)
    model = vr.Norta(marginals, 0.4, copula=family(flipped=flipped))
    assert plain.pearson(*truths, model.copula) == pytest.approx(0.4, abs=2e-8)
    assert model.corr[0, 1] == pytest.approx(0.4, abs=1e-9)
    assert model.max_error < 1e-9
    if pair == "counts" and family is not Frank:
        mirror = family(model.copula.theta, flipped=not flipped)
        assert abs(plain.pearson(*truths, mirror) - 0.4) > 0.01


@pytest.mark.parametrize(("kind", "allowed"), [("spearman", 1e-8), ("kendall", 1e-4)])
@pytest.mark.parametrize("copula", [Clayton(), Joe(flipped=True)])
def test_rank_targets_are_met_with_ties(copula, kind, allowed):
    marginals, truths = zip(*PAIRS["mixed"], strict=True)
    model = vr.Norta(marginals, 0.4, kind=kind, copula=copula)
    assert getattr(plain, kind)(*truths, model.copula) == pytest.approx(0.4, abs=allowed)


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("family", FAMILIES)
def test_long_tables_at_any_theta(family, kind):
    rng = np.random.default_rng(1)
    data = [np.round(rng.gamma(2, 30, 2000)), np.round(rng.lognormal(3, 1, 2000))]
    counted = [np.unique(column, return_counts=True) for column in data]
    tables = [(values, counts / 2000) for values, counts in counted]
    for theta in (1.001, 3, 300, 1e6):
        copula = family(theta, flipped=theta == 3)
        corr = vr.Norta(data, kind=kind, copula=copula).corr[0, 1]
        assert corr == pytest.approx(plain.of_tables(*tables, copula, kind), abs=2e-8)


@pytest.mark.parametrize("tau", [1e-9, 0.5, 0.9999])
def test_kendalls_closed_forms(tau):
    def solved(family):
        return vr.Norta([stats.cauchy(), EXPON], tau, kind="kendall", copula=family()).copula.theta

    assert solved(Clayton) == pytest.approx(2 * tau / (1 - tau), rel=1e-6)
    assert solved(Gumbel) - 1 == pytest.approx(tau / (1 - tau), rel=1e-6)


@pytest.mark.parametrize("kind", ["pearson", "kendall"])
def test_rare_events_keep_their_digits(kind):
    p = 1e-12
    corr = vr.Norta([stats.bernoulli(p)] * 2, kind=kind, copula=Gumbel(2)).corr[0, 1]
    assert corr == pytest.approx(2 - np.sqrt(2), abs=1e-9)


def test_a_power_tail_is_followed_to_its_end():
    # Flipped, Clayton's copula with θ = 1 / α makes Pareto variables Mardia's, correlated by 1 / α.
    for index in (2.05, 3):
        model = vr.Norta([stats.pareto(index)] * 2, 1 / index, copula=Clayton(flipped=True))
        assert model.copula.theta == pytest.approx(1 / index, abs=1e-6)


def test_a_tail_beyond_reach_is_counted():
    with pytest.warns(vr.AccuracyWarning, match="further out"):
        model = vr.Norta([stats.pareto(2.001)] * 2, 0.5, copula=Gumbel())
    assert model.max_error > 0.01


def test_frank_meets_a_negative_target():
    marginals, truths = zip(*PAIRS["mixed"], strict=True)
    model = vr.Norta(marginals, -0.3, copula=Frank())
    assert plain.pearson(*truths, model.copula) == pytest.approx(-0.3, abs=2e-8)


@pytest.mark.parametrize(("family", "theta"), list(zip(FAMILIES, [0, 1, 0, 1], strict=True)))
def test_zero_is_independence(family, theta):
    model = vr.Norta([stats.cauchy(), EXPON, NORMAL], 0, copula=family())
    assert (model.copula.theta, model.max_error) == (theta, 0)


def test_a_matrix_is_met_by_least_squares():
    marginals = [stats.poisson(1), stats.bernoulli(0.4), stats.poisson(1), stats.binom(5, 0.7)]
    target = symmetric(
        np.array([[1, 0.3, 0.6, 0.2], [0, 1, 0.4, np.nan], [0, 0, 1, 0.5], [0] * 3 + [1]])
    )
    stated = [pair for pair in itertools.combinations(range(4), 2) if pair != (1, 3)]
    tables = [table(law) for law in marginals]

    def misses(theta):
        attained = [plain.of_tables(tables[i], tables[j], Joe(theta), "pearson") for i, j in stated]
        return attained - target[tuple(np.transpose(stated))]

    best = optimize.least_squares(lambda x: misses(x[0]), [2], xtol=1e-12, ftol=1e-14).x[0]
    with pytest.warns(vr.AccuracyWarning, match="columns 0 and 3.*One parameter"):
        model = vr.Norta(marginals, target, copula=Joe())
    assert model.copula.theta == pytest.approx(best, abs=1e-5)
    assert model.max_error == pytest.approx(abs(misses(model.copula.theta)).max(), abs=1e-9)


def test_a_models_own_matrix_gives_back_its_theta():
    marginals = [EXPON, NORMAL, stats.poisson(3)]
    corr = vr.Norta(marginals, copula=Gumbel(1.7)).corr
    deviations = np.sqrt([1, 1, 3])
    for target in ({"corr": corr}, {"cov": corr * np.outer(deviations, deviations)}):
        assert vr.Norta(marginals, copula=Gumbel(), **target).copula.theta == pytest.approx(1.7)


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize(
    "factors",
    [
        lambda: vr.Factors(np.linspace(0.3, 0.7, 30)),
        lambda: vr.Factors.from_groups(np.arange(30) % 4 // 3, [[0.4, 0.1], [0.1, 0.3]]),
    ],
)
def test_factors_are_their_matrix(factors):
    marginals = [EXPON, NORMAL, stats.bernoulli(0.4)] * 10
    a, b = (vr.Norta(marginals, each, copula=Clayton()) for each in (factors(), factors().matrix()))
    assert a.copula.theta == pytest.approx(b.copula.theta, abs=1e-7)
    assert a.max_error == pytest.approx(b.max_error, abs=1e-7)


def test_many_variables_make_no_matrix():
    pair = vr.Norta([EXPON] * 2, 0.3, copula=Gumbel())
    model = vr.Norta(EXPON, vr.Factors.from_groups(np.zeros(200_000, int), 0.3), copula=Gumbel())
    assert (model.copula, model.max_error) == (pair.copula, pair.max_error)


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
def test_a_sample_of_many_marginals_has_the_extreme_ones():
    chances = np.random.default_rng(2).uniform(0.05, 0.2, 400)
    chances[[100, 333]] = 0.001, 0.002
    marginals = [stats.bernoulli(p) for p in chances]
    model = vr.Norta(marginals, 0.05, copula=Frank(), on_infeasible="nearest")
    misses = (model.corr - 0.05)[np.triu_indices(400, 1)]
    assert model.max_error == pytest.approx(abs(misses).max(), abs=1e-9)
    assert abs(misses.mean()) < 0.003


def test_a_given_theta_is_kept():
    with pytest.warns(vr.AccuracyWarning, match="Leave out either theta or the target"):
        model = vr.Norta([EXPON] * 2, 0.3, kind="kendall", copula=Clayton(2))
    assert (model.copula.theta, model.max_error) == (2, pytest.approx(0.2))
    assert vr.Norta([stats.cauchy()] * 2, copula=Clayton(2)).max_error == 0


def test_the_nearest_to_a_target_out_of_reach():
    with pytest.warns(vr.AccuracyWarning, match="No such copula reaches"):
        low = vr.Norta([EXPON, NORMAL], -0.3, copula=Gumbel(), on_infeasible="nearest")
    with pytest.warns(vr.AccuracyWarning, match="No such copula reaches"):
        high = vr.Norta([EXPON, NORMAL], 0.95, copula=Gumbel(), on_infeasible="nearest")
    assert (low.copula.theta, low.max_error) == (1, 0.3)
    assert high.corr[0, 1] == pytest.approx(vr.correlation_bounds(EXPON, NORMAL)[1], abs=1e-8)


@pytest.mark.parametrize(
    ("marginals", "corr", "options", "error", "words"),
    [
        ([EXPON, NORMAL], -0.3, {}, vr.InfeasibleError, r"\[0.0000, 0.9032\].*Frank.*nearest"),
        ([EXPON, NORMAL], 0.95, {}, vr.InfeasibleError, r"\[0.0000, 0.9032\].*nearest"),
        ([EXPON] * 3, -0.1, {"copula": Frank()}, vr.InfeasibleError, "two variables"),
        ([EXPON] * 2, -0.7, {"copula": Frank()}, vr.InfeasibleError, r"\[-0.6449, 1.0000\]"),
        ([stats.lognorm(4)] * 2, 0.5, {}, vr.InfeasibleError, "to its limit"),
        ([EXPON, np.ones(3)], 0.3, {}, vr.InfeasibleError, "constant at 1"),
        ([EXPON, stats.cauchy()], 0.3, {}, ValueError, "no finite variance"),
        ([EXPON, stats.cauchy()], 0, {"copula": Joe(2)}, ValueError, "no finite variance"),
        ([EXPON] * 2, 0.3, {"kind": "copula"}, ValueError, "has none"),
        ([EXPON] * 2, 0.3, {"solver": "quadrature"}, ValueError, "Leave out solver"),
        ([EXPON] * 2, None, {}, ValueError, "no theta"),
        (EXPON, None, {"copula": Joe(2)}, ValueError, "number of variables open"),
    ],
)
def test_refusals(marginals, corr, options, error, words):
    with pytest.raises(error, match=words):
        vr.Norta(marginals, corr, **{"copula": Clayton()} | options)


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize("kind", ["pearson", "kendall"])
def test_threads_change_nothing(kind):
    marginals = [stats.poisson(mean) for mean in range(1, 7)]
    target = equicorrelated(6, 0.4)
    a, b = (vr.Norta(marginals, target, kind=kind, copula=Joe(), threads=t) for t in (1, 3))
    assert (a.copula, a.max_error) == (b.copula, b.max_error)


@pytest.mark.parametrize("odd", [stats.t(2.2), stats.beta(0.05, 0.05)])
def test_one_symmetric_law_that_is_unlike_many_others_counts_in_max_error(odd):
    laws = [stats.t(30 + k / 100) for k in range(340)]
    laws[10] = odd
    with pytest.warns(vr.AccuracyWarning, match="columns .*10"):
        model = vr.Norta(laws, 0.5, copula=Frank())
    pair = vr.Norta([odd, laws[0]], copula=model.copula)
    assert model.max_error > abs(pair.corr[0, 1] - 0.5) - 1e-4 > 0.01


def test_a_correlation_that_no_target_has_judged_warns_of_its_tail():
    model = vr.Norta([stats.lomax(2.001)] * 2, copula=Clayton(0.5, flipped=True))
    with pytest.warns(vr.AccuracyWarning, match="may be off"):
        assert model.corr[0, 1] > 0
