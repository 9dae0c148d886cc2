"""Generalised Pareto tails on observations, alone and in models that are fitted to data."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import variates as vr

DAYS = pd.date_range("1990-01-01", "2009-12-31")


def drawn(law, size, seed=1):
    return law.rvs(size, random_state=np.random.default_rng(seed)).astype(float)


SAMPLES = {
    "flows": drawn(stats.lognorm(0.9, scale=30), 1500),
    "temperatures": drawn(stats.norm(2, 5), 400).round(1),
    "rain": np.maximum(drawn(stats.gamma(0.7, scale=8), 900) - 4, 0).round(1),
    "losses": -drawn(stats.gamma(2), 300),
    "counts": drawn(stats.poisson(4), 500),
    "births": drawn(stats.norm(9000, 700), 600).round(),
}


def shape_of(law, p=1e-6):
    """Over equal steps in log p, the quantiles of a generalised Pareto law grow geometrically."""
    low, middle, high = law.isf([p, p / 10, p / 100])
    return np.log10((high - middle) / (middle - low))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_methods_agree_with_each_other_and_with_the_sample(name, smooth):
    data = SAMPLES[name]
    law = vr.Empirical(data, smooth, tails="gpd")
    assert law.mean() == pytest.approx(data.mean(), abs=0.01 * data.std())
    assert law.std() == pytest.approx(data.std(), rel=0.015)
    assert 0.05 < law.sf(data.max()) * len(data) < 8

    z = np.linspace(-9, 9, 200_001)
    x = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
    assert (np.diff(x) >= 0).all()
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    assert weights @ x == pytest.approx(law.mean(), abs=1e-4 * law.std())
    assert weights @ (x - law.mean()) ** 2 == pytest.approx(law.var(), rel=3e-4)

    draws = law.sample(200_000, rng=2)
    for level in law.ppf([1e-4, 0.003, 0.03, 0.5, 0.97, 0.997, 0.9999]):
        assert law.cdf(level) + law.sf(level) == pytest.approx(1)
        assert stats.binomtest(int((draws > level).sum()), len(draws), law.sf(level)).pvalue > 1e-6
    if name in ("counts", "births") and not smooth:
        assert (draws == draws.round()).all()
        return
    far = law.isf([1e-3, 1e-5, 1e-8])
    assert law.sf(far) == pytest.approx([1e-3, 1e-5, 1e-8], rel=1e-6)
    assert integrate.quad(law.pdf, far[0], far[1])[0] == pytest.approx(1e-3 - 1e-5, rel=1e-6)


def test_the_middle_is_the_observations_and_the_tail_joins_it():
    data = SAMPLES["flows"]
    law, p = vr.Empirical(data, tails="gpd"), np.linspace(0.2, 0.8, 999)
    assert np.array_equal(law.ppf(p), vr.Empirical(data).ppf(p))
    quantiles = law.ppf(np.linspace(0.8, 0.9999, 200_000))
    first = np.flatnonzero(~np.isin(quantiles, data))[0]
    assert quantiles[first] == pytest.approx(quantiles[first - 1], rel=1e-4)


@pytest.mark.parametrize("shape", [0, 0.25, 0.8])
def test_a_known_tail_is_found(shape):
    truth = stats.genpareto(shape, loc=1)
    law = vr.Empirical(drawn(truth, 200_000), tails="gpd")
    assert shape_of(law) == pytest.approx(shape, abs=0.12)
    assert 0.5 < law.isf(1e-6) / truth.isf(1e-6) < 2
    assert np.isinf(law.var()) == (shape > 0.5)


def test_natural_bounds_and_atoms_are_not_passed():
    flows, rain, losses = (
        vr.Empirical(SAMPLES[name], tails="gpd") for name in ("flows", "rain", "losses")
    )
    assert 0 < flows.ppf(1e-12) < flows.data.min()
    assert losses.data.max() < losses.isf(1e-12) < 0
    assert (rain.ppf(0), rain.cdf(0)) == (0, (rain.data == 0).mean())
    humidity = np.minimum(drawn(stats.norm(75, 12), 800), 100).round(1)
    law = vr.Empirical(humidity, tails="gpd")
    assert law.ppf(1) == 100
    assert law.sf(99.95) == (humidity == 100).mean()
    assert vr.Empirical(SAMPLES["temperatures"] + 9, tails="gpd").ppf(1e-6) < -7


@pytest.mark.parametrize("data", [[3.5], [2, 2, 2], [0, 1, 0, 0, 0, 0], [1, 2, 3, 4, 5, 6] * 50])
def test_constants_flags_and_dice_get_no_tails(data):
    law = vr.Empirical(data, tails="gpd")
    assert (law.ppf(0), law.ppf(1)) == (min(data), max(data))


def test_seasons_share_a_shape_and_a_bound_and_keep_their_moments():
    scales = 20 + 15 * np.cos(DAYS.month.to_numpy() * np.pi / 6)
    frame = pd.DataFrame({"flow": scales * drawn(stats.lognorm(0.9), len(DAYS))}, DAYS)
    frame["humid"] = np.minimum(2 * scales + drawn(stats.norm(20, 6), len(DAYS), 2), 100)
    frame["grade"] = pd.cut(drawn(stats.expon(), len(DAYS), 3), [0, 2, 4, 6, 99], labels=[*"abcd"])
    model = vr.TimeSeries.from_data(frame, seasons="month", tails="gpd")
    alone = [vr.Empirical(own, tails="gpd") for _, own in frame.flow.groupby(DAYS.month)]
    assert np.ptp([shape_of(law) for law in alone]) > 0.1
    assert np.ptp([shape_of(law) for law in model.marginals["flow"]]) < 1e-6
    for law in model.marginals["flow"]:
        assert (law.mean(), law.std()) == pytest.approx((law.data.mean(), law.data.std()), rel=0.02)
        assert law.data.max() < law.isf(1e-6) < 30 * law.data.max()
    assert max(law.ppf(1) for law in model.marginals["humid"]) == 100
    assert {law.tails for law in model.marginals["grade"]} == {None}


def test_pearson_holds_a_heavy_tail_back_and_says_so():
    frame = drawn(stats.pareto(1.1), (6000, 1))
    with pytest.warns(vr.AccuracyWarning, match=r"Column 0 has a tail of shape about 0\.[89]"):
        assert shape_of(vr.Norta.from_data(frame, tails="gpd").marginals[0]) < 0.5
    with pytest.warns(vr.AccuracyWarning, match="Column 0 was given a tail .* no variance"):
        assert shape_of(vr.Norta.from_data(frame, "spearman", tails="gpd").marginals[0]) > 0.7


def test_tails_without_a_mean_share_one_warning():
    with pytest.warns(vr.AccuracyWarning, match="no mean. Such tails leave 3 columns") as caught:
        vr.Norta.from_data(drawn(stats.pareto(0.6), (2000, 3)), "spearman", tails="gpd")
    assert len(caught) == 1


def test_a_few_outliers_in_a_short_record_make_no_heavy_tail():
    for seed in range(100):
        data = np.r_[drawn(stats.norm(0, 0.3), 60, seed), 1.87, 4.7, 4.96, 5.01]
        assert np.isfinite(vr.Empirical(data, tails="gpd").var())


def correlation_by_quadrature(a, b, rho, kind):
    """On a grid of scores, each of whose cells holds its mean value."""
    edges = np.linspace(-9, 9, 1201)
    z = (edges[:-1, None] + (np.arange(100) + 0.5) / 100 * (edges[1] - edges[0])).ravel()
    centres, scores = z.reshape(-1, 100).mean(axis=1), []
    for law in a, b:
        x = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
        if kind == "spearman":
            x = law.cdf(x) + law.cdf(np.nextafter(x, -np.inf))
        x -= np.average(x, weights=stats.norm.pdf(z))
        x /= np.average(x**2, weights=stats.norm.pdf(z)) ** 0.5
        scores.append(x.reshape(-1, 100).mean(axis=1))
    u, v = centres[:, None], centres
    density = np.exp(-(u * u - 2 * rho * u * v + v * v) / (2 - 2 * rho**2))
    return scores[0] @ density @ scores[1] / density.sum()


@pytest.mark.parametrize(
    ("names", "smooth", "kind", "target"),
    [
        (("flows", "rain"), False, "pearson", 0.7),
        (("flows", "counts"), False, "pearson", -0.4),
        (("losses", "rain"), True, "pearson", 0.3),
        (("losses", "rain"), False, "spearman", 0.7),
        (("temperatures", "counts"), False, "spearman", 0.9),
        (("temperatures", "temperatures"), False, "pearson", 0.9985),
    ],
)
def test_correlations_are_solved_for_the_tails(names, smooth, kind, target):
    laws = [vr.Empirical(SAMPLES[name][:60], smooth, tails="gpd") for name in names]
    rho = vr.Norta(laws, target, kind=kind).gaussian_corr[0, 1]
    assert correlation_by_quadrature(*laws, rho, kind) == pytest.approx(target, abs=3e-4)


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_correlations_are_solved_under_a_t_copula(kind):
    laws = [vr.Empirical(SAMPLES[name][:30], tails="gpd") for name in ("losses", "temperatures")]
    tables = [vr.Tabulated(SimpleNamespace(ppf=law.ppf, isf=law.isf)) for law in laws]
    own, plain = (vr.Norta(each, 0.6, kind=kind, copula=vr.TCopula(4)) for each in (laws, tables))
    assert own.gaussian_corr == pytest.approx(plain.gaussian_corr, abs=1e-6)


def test_conditions_and_densities_reach_beyond_the_observations():
    law = vr.Empirical(SAMPLES["flows"], smooth=True, tails="gpd")
    model = vr.Norta([law, stats.norm()], 0.6, kind="copula")
    for value in 2 * law.data.max(), law.data.min() / 1.2:
        score = stats.norm.isf(law.sf(value))
        other = model.given({0: value}).sample(4000, rng=1)[:, 1]
        assert stats.kstest(other, stats.norm(0.6 * score, 0.8).cdf).pvalue > 1e-6
        expected = np.log(law.pdf(value)) + stats.norm(0.6 * score, 0.8).logpdf(1)
        assert model.logpdf([[value, 1]]) == pytest.approx(expected)
        assert model.to_normal([[value, 1]])[0, 0] == pytest.approx(score)


def test_a_forecast_follows_a_new_record_and_warns_of_a_code_for_missing():
    law = vr.Empirical(SAMPLES["flows"], tails="gpd")
    model, flood = vr.TimeSeries(law, 0.8, kind="spearman"), 3 * law.data.max()
    scores = stats.norm.isf(law.sf(model.sample(1, rng=1, paths=4000, after=[flood])))
    expected = 2 * np.sin(0.8 * np.pi / 6) * stats.norm.isf(law.sf(flood))
    assert scores.mean() == pytest.approx(expected, abs=0.05)
    with pytest.warns(vr.AccuracyWarning, match="far outside"):
        model.sample(1, rng=1, after=[-9999])


def test_it_serves_in_match_fields_and_added_zeros():
    law, counts = (vr.Empirical(SAMPLES[name][:100], tails="gpd") for name in ("flows", "counts"))
    sample = vr.match([law, counts], 0.5, size=20_000, rng=1).sample
    assert np.corrcoef(sample.T)[0, 1] == pytest.approx(0.5, abs=1e-3)
    assert sample[:, 0].max() > law.data.max()
    field = vr.RandomField(law, vr.kernels.Exponential(3), grid=[np.arange(20.0)])
    flood = 2 * law.data.max()
    assert field.given([[4.0]], [flood]).sample(rng=1)[4] == pytest.approx(flood)
    for own in law, counts:
        draws = vr.ZeroInflated(own, 0.5).sample(100_000, rng=1)
        hits = int((draws > own.data.max()).sum())
        assert stats.binomtest(hits, len(draws), own.sf(own.data.max()) / 2).pvalue > 1e-6


@pytest.mark.parametrize(("name", "smooth"), [("flows", False), ("flows", True), ("counts", False)])
def test_pooled_tails_survive_pickles_and_files(name, smooth, tmp_path):
    model = vr.TimeSeries.from_data(SAMPLES[name], seasons=3, smooth=smooth, tails="gpd")
    model.save(tmp_path / "model.zip")
    loaded, law = vr.load(tmp_path / "model.zip"), model.marginals[1]
    assert np.array_equal(loaded.sample(5000, rng=1), model.sample(5000, rng=1))
    assert loaded.summary() == model.summary()
    assert f"smooth={smooth}, tails='gpd')" in model.summary()
    for copy in loaded.marginals[1], pickle.loads(pickle.dumps(loaded.marginals[1])):
        assert repr(copy) == repr(law)
        assert np.array_equal(copy.data, np.sort(law.data))
        assert (copy.isf(1e-7), copy.var()) == (law.isf(1e-7), law.var())


def test_unknown_tails_are_refused():
    with pytest.raises(ValueError, match="tails = 'pareto' must be 'gpd'"):
        vr.Empirical([1, 2, 3], tails="pareto")
    with pytest.raises(TypeError, match="tails = True must be 'gpd'"):
        vr.TimeSeries.from_data(SAMPLES["flows"], tails=True)


def test_a_few_ties_at_the_maximum_are_no_bound_but_a_pile_is():
    record = pd.Series(drawn(stats.gamma(2), len(DAYS)), DAYS)
    top = np.ceil(record.max())
    for ties, is_bound in (5, False), (25, True):
        record.iloc[:ties] = top
        laws = vr.TimeSeries.from_data(record.to_frame("x"), seasons="month", tails="gpd").marginals
        assert (laws["x"][0].ppf(1) == top) == is_bound
    assert vr.Empirical(np.r_[drawn(stats.gamma(2), 497), 12, 12, 12], tails="gpd").ppf(1) > 12
    assert vr.Empirical(np.r_[drawn(stats.uniform(), 497), 1, 1, 1], tails="gpd").ppf(1) == 1
