"""What `aggregate` gives, against the rows of `sample` and against closed forms."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from helpers import equicorrelated, within_errors
from reference.aggregate import EllipticalLaw

NORMAL, DEFAULT = stats.norm(), stats.bernoulli(0.05)
MIXED = [NORMAL, DEFAULT, stats.gamma(2), stats.poisson(3), DEFAULT]
WEIGHTS = np.array([1.5, -2, 0, 0.3, 4])
LOADINGS = np.array([[0.6, 0.1], [0.3, -0.5], [0.2, 0.2], [-0.4, 0.6], [0.7, 0]])
MATRIX = LOADINGS @ LOADINGS.T + np.diag(1 - (LOADINGS**2).sum(axis=1))


def model_of(marginals, corr, df=None):
    return vr.Norta(marginals, corr, kind="copula", copula=df and vr.TCopula(df))


MODELS = {
    "dense": lambda: model_of(MIXED, MATRIX),
    "factors": lambda: model_of(MIXED, vr.Factors(LOADINGS), 5),
    "dense, given": lambda: model_of(MIXED, MATRIX, 5).given({0: 1.0, 3: (4, None)}),
    "factors, given": lambda: model_of(MIXED, vr.Factors(LOADINGS)).given({0: (1, 2)}),
}


@pytest.fixture(scope="module")
def named():
    return model_of(dict(zip("abcde", MIXED, strict=True)), MATRIX)


@pytest.mark.parametrize("name", MODELS)
def test_estimates_are_those_of_the_sample(name):
    model = MODELS[name]()
    parts = model.sample(5000, rng=1) * WEIGHTS
    totals, out = parts.sum(axis=1), model.aggregate(WEIGHTS, 5000, rng=1)
    np.testing.assert_allclose(out.totals, totals, atol=1e-12)
    ranked = np.sort(totals)
    np.testing.assert_allclose(out.quantile([0.1, 0.9, 0.99]).value, ranked[[499, 4499, 4949]])
    assert out.shortfall(0.99).value == pytest.approx(ranked[-50:].mean())
    assert out.mean().value == pytest.approx(totals.mean())
    assert out.mean().stderr == pytest.approx(stats.sem(totals))
    assert out.sf(3.1).value == pytest.approx(np.mean(totals > 3.1))
    assert out.sf(3.1).stderr == pytest.approx(stats.sem(totals > 3.1))
    assert out.contributions(0.99).sum() == pytest.approx(out.shortfall(0.99).value, rel=1e-12)
    assert out.effective_size == 5000


@pytest.mark.parametrize("tail", [None, 0.99])
def test_an_atom_is_shared_among_totals_that_differ_by_rounding(tail):
    """0.1 + 0.2 is not 0.3, but the result must be a tenth of that for whole weights."""
    model, whole = model_of([DEFAULT] * 12, 0.3), np.tile([1.0, 2, 3], 4)
    out = model.aggregate(whole / 10, 20_000, 2, tail)
    assert len(np.unique(out.totals)) > len(np.unique(out.totals.round(9)))
    parts = out.contributions(0.99)
    assert parts.sum() == pytest.approx(out.shortfall(0.99).value, rel=1e-12)
    if tail is None:
        rows = model.sample(20_000, 2) * whole
        totals = rows.sum(axis=1)
        quantile = np.sort(totals)[-201]
        beyond, tied = rows[totals > quantile], rows[totals == quantile]
        expected = (beyond.sum(axis=0) + (200 - len(beyond)) * tied.mean(axis=0)) / 2000
        np.testing.assert_allclose(parts, expected, rtol=1e-10)
        assert out.sf(0.3).value == np.mean(totals > 3)


@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.parametrize("corr", [MATRIX, vr.Factors(LOADINGS)], ids=["dense", "factors"])
def test_importance_sampling_gives_the_normal_and_t_laws(corr, df):
    law = EllipticalLaw(MATRIX, WEIGHTS, df)
    out = model_of([law.standard] * 5, corr, df).aggregate(WEIGHTS, 20_000, 4, 0.9999)
    for p in (0.05, 0.5, 0.99, 0.9999):
        for name in ("quantile", "shortfall", "contributions"):
            found = getattr(out, name)(p)
            assert within_errors(found.value, found.stderr, getattr(law, name)(p), 1e-9)
    far = out.shortfall(0.9999)
    assert not within_errors(far.value, far.stderr, 1.03 * law.shortfall(0.9999))
    assert within_errors(out.mean().value, out.mean().stderr, 0)
    assert out.weights.sum() == pytest.approx(1)
    assert out.weights.max() < 11 / out.size


@pytest.mark.parametrize("corr", [MATRIX, vr.Factors(LOADINGS)], ids=["dense", "factors"])
def test_importance_sampling_under_a_condition(corr):
    link = MATRIX[0]
    law = EllipticalLaw(MATRIX - np.outer(link, link), WEIGHTS, centres=2 * link)
    out = model_of([NORMAL] * 5, corr).given({0: 2.0}).aggregate(WEIGHTS, 10_000, 4, 0.999)
    parts = out.contributions(0.999)
    assert within_errors(parts.value, parts.stderr, law.contributions(0.999), 1e-9)
    assert not within_errors(parts[4], parts.stderr[4], 1.06 * law.contributions(0.999)[4])


@pytest.mark.parametrize("tail", [None, 0.999])
def test_threads_and_pickles_change_no_bit(tail):
    model = model_of([DEFAULT] * 200, vr.Factors(np.tile(LOADINGS, (40, 1))))
    one, three = (model.aggregate(1, 20_000, 5, tail, threads=k) for k in (1, 3))
    copy = pickle.loads(pickle.dumps(one))
    parts = one.contributions(0.99)
    for other in (three, copy):
        np.testing.assert_array_equal(one.totals, other.totals)
        np.testing.assert_array_equal(one.weights, other.weights)
        np.testing.assert_array_equal(parts.stderr, other.contributions(0.99).stderr)
    assert repr(copy) == repr(one)


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(1), vr.ZeroInflated(stats.expon(), 0.97), stats.poisson(0.1)],
    ids=range(3),
)
def test_a_twist_keeps_each_kind_of_marginal(law):
    """Little is shared here, so the tail comes from the variables' own noise."""
    model, weights = model_of([law] * 6, vr.Factors(np.full((6, 1), 0.3))), [1, 2, 3, 4, -1, -2]
    plain, out = model.aggregate(weights, 500_000, 14), model.aggregate(weights, 10_000, 15, 0.999)
    for p in (0.5, 0.999):
        ours, theirs = out.contributions(p), plain.contributions(p)
        errors = np.hypot(ours.stderr, theirs.stderr)
        assert within_errors(ours.value, errors, theirs.value)
    assert not within_errors(ours.value, errors, 1.4 * theirs.value)
    assert out.shortfall(0.999).stderr < plain.shortfall(0.999).stderr


def test_an_archimedean_copula_has_its_frailty_shifted():
    model = vr.Norta([stats.expon()] * 20, copula=vr.copulas.Gumbel(1.5))
    plain, out = model.aggregate(1, 200_000, 16), model.aggregate(1, 10_000, 17, 0.999)
    np.testing.assert_allclose(plain.totals[:500], model.sample(500, 16).sum(axis=1))
    ours, theirs = out.shortfall(0.999), plain.shortfall(0.999)
    assert within_errors(ours.value, np.hypot(ours.stderr, theirs.stderr), theirs.value)
    assert ours.stderr < theirs.stderr
    with pytest.raises(ValueError, match="has none under conditions"):
        model.given({0: 1.0}).aggregate(1, 1000, tail=0.999)


def test_weights_go_by_name(named):
    expected = named.aggregate(WEIGHTS, 1000, 6).totals
    series = pd.Series(WEIGHTS, list("abcde"))[::-1]
    for weights in (series, series.to_dict(), series.to_frame()):
        np.testing.assert_array_equal(named.aggregate(weights, 1000, 6).totals, expected)
    by_position = dict(reversed(list(enumerate(WEIGHTS))))
    np.testing.assert_array_equal(
        MODELS["dense"]().aggregate(by_position, 1000, 6).totals, expected
    )


def test_contributions_are_a_series_or_an_array(named):
    parts = named.aggregate(WEIGHTS, 1000, 7).contributions(0.9)
    assert isinstance(parts, pd.Series)
    assert parts.nlargest(1).index[0] == parts.value.idxmax() == "a"
    assert parts["c"] == parts.stderr["c"] == 0
    assert type(parts / parts.sum()) is pd.Series
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(parts)).stderr, parts.stderr)
    plain = MODELS["dense"]().aggregate(WEIGHTS, 1000, 7).contributions(0.9)
    assert type(plain[:2]) is type(2 * plain) is np.ndarray
    assert isinstance(plain.sum(), float)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(plain)).stderr, parts.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1, 2]}, "2 entries, but needs one for each of 5"),
        ({"weights": np.ones((5, 2))}, "shape"),
        ({"weights": [1, np.nan, 1, 1, 1]}, r"weights\['b'\] = nan"),
        ({"weights": dict.fromkeys("abcd", 1)}, "no entry named 'e'"),
        ({"weights": dict.fromkeys("abcdez", 1)}, "'z', which is no variable"),
        ({"weights": 1e300}, "overflows"),
        ({"size": 1}, "size = 1"),
        ({"size": 1e10}, "between 2 and 2000000000"),
        ({"tail": 0.001}, "-weights and tail = 0.999"),
        ({"tail": 1}, "tail = 1 must"),
        ({"tail": np.nan}, "tail = nan must"),
    ],
)
def test_bad_arguments(named, arguments, message):
    with pytest.raises(ValueError, match=message):
        named.aggregate(**{"weights": 1, "size": 100} | arguments)


@pytest.mark.parametrize("name", ["quantile", "shortfall", "contributions"])
@pytest.mark.parametrize("p", [0, 1, 99, np.nan])
def test_bad_probabilities(named, name, p):
    with pytest.raises(ValueError, match="between 0 and 1"):
        getattr(named.aggregate(1, 100), name)(p)


def test_few_rows_are_warned_of(named):
    out = named.aggregate(WEIGHTS, 10_000, 8)
    out.quantile([0.001, 0.999]), out.shortfall(0.999), out.sf([-np.inf, np.inf])
    for call in (out.quantile, out.shortfall, out.contributions):
        with pytest.warns(vr.AccuracyWarning, match="Only 5 of 10000 rows.*pass tail"):
            call(0.9995)
    with pytest.warns(vr.AccuracyWarning, match="Only 0 of 10000 rows"):
        out.sf(17)


def test_a_tail_within_the_largest_total_is_certain():
    out = model_of([stats.bernoulli(0.5)] * 2, 0.3).aggregate(1, 1000, 9)
    assert out.quantile(0.9999).value == out.shortfall(0.9999).value == 2
    assert out.sf(2).value == 0


def test_heavy_weights_are_warned_of():
    """The rows that aim at one tail weigh next to nothing beside the few that reach another."""
    out = model_of([NORMAL] * 2, 0.9).aggregate(1, 3000, 10, 1 - 1e-12)
    with pytest.warns(vr.AccuracyWarning, match="A few weights dominate"):
        out.shortfall(0.99)


@pytest.mark.parametrize(
    ("law", "weight", "message"),
    [
        (stats.pareto(0.9), 1, "no finite shortfall"),
        (stats.cauchy(), -1, "no finite shortfall"),
        (stats.t(2), 1, r"x\^-2, so the shortfall's stderr"),
        (stats.lognorm(3), 1, "very heavy"),
        (stats.pareto(0.9), -1, None),
        (stats.pareto(0.9), 0, None),
        (stats.pareto(2.5), 1, None),
        (stats.lognorm(1.5), 1, None),
    ],
)
def test_heavy_tails_are_warned_of(law, weight, message):
    out = model_of([NORMAL, law], equicorrelated(2, 0.3)).aggregate([1, weight], 10_000, 11)
    out.quantile(0.99)
    with pytest.warns(vr.AccuracyWarning, match=message) if message else contextlib.nullcontext():
        found = out.shortfall(0.99)
    assert np.isinf(found.stderr) == (message == "no finite shortfall")


def test_the_picture_shows_the_tail(named):
    plt = pytest.importorskip("matplotlib.pyplot")
    out = named.aggregate(WEIGHTS, 5000, 12, 0.999)
    curve, _, quantile, _ = out.plot().lines
    levels, chances = curve.get_data()
    np.testing.assert_allclose(chances[::50], out.sf(levels[::50]).value)
    assert quantile.get_xdata()[0] == out.quantile(0.999).value
    plt.close("all")


@pytest.mark.parametrize("tail", [None, 0.99])
def test_dask_gives_the_same_numbers(named, tail):
    vd = pytest.importorskip("variates.dask")
    model = named.given({"c": (1, None)})
    local = model.aggregate(WEIGHTS, 5000, 13, tail)
    lazy = vd.aggregate(model, WEIGHTS, 5000, 1234, 13, tail)
    out = lazy.compute()
    np.testing.assert_array_equal(out.totals, local.totals)
    np.testing.assert_array_equal(out.weights, local.weights)
    for totals in (lazy, out):
        parts = vd.contributions(totals, 0.99, tasks=9).compute()
        pd.testing.assert_series_equal(parts.value, local.contributions(0.99).value)
        pd.testing.assert_series_equal(parts.stderr, local.contributions(0.99).stderr)
