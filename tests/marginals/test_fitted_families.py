"""SciPy's families as the marginals of `from_data`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr


def drawn(law, size=2000, seed=1):
    return law.rvs(size, random_state=np.random.default_rng(seed)).astype(float)


def fitted(family, values):
    return vr.Norta.from_data({"x": values}, "spearman", marginals=family).marginals["x"]


@pytest.mark.parametrize(
    "truth",
    [
        stats.gamma(0.7, scale=1e-6),
        stats.gamma(6, loc=-8),
        stats.lognorm(0.8, scale=3e7),
        stats.weibull_min(2, scale=7),
        stats.genextreme(-0.15, loc=5e4, scale=9e3),
        stats.genpareto(0.2, scale=40),
        stats.norm(-3, 2),
        stats.uniform(0.3, 7),
        stats.beta(2, 5),
        stats.poisson(3.5),
        stats.nbinom(2.5, 0.2),
        stats.binom(12, 0.6),
        stats.geom(0.3),
        stats.geom(0.3, loc=-1),
        stats.logser(0.8),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_fit_is_at_least_as_likely_as_the_truth_and_not_much_more(truth):
    values = drawn(truth)
    law = fitted(getattr(stats, truth.dist.name), values)
    method = "logpmf" if hasattr(truth.dist, "pmf") else "logpdf"
    gain = (getattr(law, method)(values) - getattr(truth, method)(values)).sum()
    assert law.dist.name == truth.dist.name
    assert -1e-6 < 2 * gain < stats.chi2(3).isf(1e-6)


def test_each_season_is_fitted_with_its_dry_days_and_a_constant_stays(tmp_path):
    rain = (
        drawn(stats.gamma(0.8), (1500, 3))
        * [2, 9, 0]
        * (drawn(stats.uniform(), (1500, 3), 2) > 0.6)
    )
    frame = pd.DataFrame({"rain": rain.ravel(), "wind": drawn(stats.weibull_min(2), 4500, 3)})
    model = vr.TimeSeries.from_data(frame, seasons=3, marginals={"rain": stats.gamma}, tails="gpd")
    for law, values in zip(model.marginals["rain"][:2], rain.T, strict=False):
        shape, _, scale = stats.gamma.fit(values[values > 0], floc=0)
        assert law.p == pytest.approx((values == 0).mean())
        assert law.law.ppf([0, 0.9]) == pytest.approx(stats.gamma(shape, 0, scale).ppf([0, 0.9]))
    assert not model.sample(300, rng=1).rain[2::3].any()
    assert model.marginals["wind"][0].tails == "gpd"
    model.save(tmp_path / "model.zip")
    assert "ZeroInflated(law=gamma(a=0." in vr.load(tmp_path / "model.zip").summary()


def test_families_and_tails_follow_a_smooth_year():
    days = pd.date_range("2001", "2012-12-31")
    means, rng = (
        200 + 100 * np.cos(days.day_of_year.to_numpy() * np.pi / 182.6),
        np.random.default_rng(1),
    )
    frame = pd.DataFrame({"calls": rng.poisson(means)}, days)
    frame["flow"], frame["own"] = rng.gamma(9, means / 9, (2, len(days)))
    given = {"calls": stats.poisson, "flow": stats.gamma}
    model = vr.TimeSeries.from_data(frame, seasons="year", marginals=given, tails="gpd")
    draws = model.sample(days[:365], rng=1, paths=1000)
    assert np.abs(draws.mean(axis=0) / means[:365, None] - 1).max() < 0.12
    assert not (draws[..., 0] % 1).any()
    assert (draws.max(axis=(0, 1)) > frame.max().to_numpy()).all()
    assert 0 < draws[..., 2].min() < frame.own.min()


def test_a_table_takes_families_and_laws_by_name_or_in_order():
    frame = pd.DataFrame({"a": drawn(stats.gamma(2)), "b": drawn(stats.norm(), seed=2)})
    own = stats.norm(0, 2)
    for given in [stats.gamma, own], {"b": own, "a": stats.gamma}:
        laws = vr.Norta.from_data(frame, marginals=given).marginals
        assert (laws["a"].dist.name, laws["b"]) == ("gamma", own)
    with pytest.raises(ValueError, match="There are 3 marginals, but 2 variables"):
        vr.Norta.from_data(frame, marginals=[own] * 3)
    with pytest.raises(ValueError, match="no column named 'c'"):
        vr.Norta.from_data(frame, marginals={"c": stats.gamma})


def test_counts_that_vary_too_little_get_the_limit_of_the_negative_binomial():
    assert fitted(stats.nbinom, drawn(stats.binom(30, 0.2))).dist.name == "poisson"


def test_a_family_that_cannot_fit_or_fits_badly_is_named_with_its_season():
    days = pd.date_range("2001", periods=2000)
    counts = pd.Series(drawn(stats.poisson(30)), days, name="calls")
    with pytest.warns(vr.AccuracyWarning, match=r"'calls' in \w+ is far from any expon law"):
        vr.TimeSeries.from_data(counts, seasons="month", marginals=stats.expon)
    counts.iloc[40] = 2.5
    with pytest.raises(ValueError, match=r"'calls' in February can't be fitted by poisson.*2\.5"):
        vr.TimeSeries.from_data(counts, seasons="month", marginals=stats.poisson)


@pytest.mark.parametrize("top", [1, 8, 100])
@pytest.mark.parametrize("seasons", [None, "year"])
def test_beta_ends_where_the_record_piles_up(top, seasons):
    days = pd.date_range("2001", periods=3000)
    shares = drawn(stats.norm(0.75, 0.12), 3000) + 0.05 * np.cos(np.arange(3000) / 58.13)
    record = pd.Series(top * shares.clip(max=1), days)
    model = vr.TimeSeries.from_data(record, seasons=seasons, marginals=stats.beta)
    paths = model.sample(days, rng=1, paths=20)
    assert 0.99 * top < paths.max() <= top
    assert (paths.mean(), paths.std()) == pytest.approx((record.mean(), record.std()), rel=0.03)


@pytest.mark.parametrize(
    ("family", "values", "end"),
    [
        (stats.norm, drawn(stats.norm(1)).clip(0), 0),
        (stats.gamma, drawn(stats.lognorm(0.6)).clip(0.4), 0.4),
        (stats.poisson, drawn(stats.poisson(6)).clip(max=9), 9),
    ],
)
def test_a_law_that_passes_a_pile_is_warned_of(family, values, end):
    with pytest.warns(vr.AccuracyWarning, match=f"'x' piles up at {end} and never passes it"):
        fitted(family, values)


def test_rounding_is_no_pile_and_an_unnamed_column_has_a_number():
    fitted(stats.norm, drawn(stats.norm(20, 2)).round())
    with pytest.raises(ValueError, match="Column 0 can't be fitted"):
        vr.TimeSeries.from_data(pd.Series(drawn(stats.norm())), marginals=stats.poisson)


def test_one_slightly_negative_reading_counts_as_a_dry_day(rng):
    rain = rng.gamma(0.8, 5, 3000) * (rng.random(3000) < 0.5)
    clean = vr.Norta.from_data(rain[:, None], marginals=stats.gamma).marginals[0]
    rain[np.argmin(rain)] = -0.01
    law = vr.Norta.from_data(rain[:, None], marginals=stats.gamma).marginals[0]
    assert (law.p, law.mean()) == pytest.approx((clean.p, clean.mean()))


def test_negative_data_are_fitted_as_the_mirror_image(rng):
    values = 0.5 + rng.weibull(0.9, (500, 1))
    law = vr.Norta.from_data(values, marginals=stats.weibull_min).marginals[0]
    mirror = vr.Norta.from_data(-values, marginals=stats.weibull_max).marginals[0]
    assert mirror.support()[1] == 0
    assert mirror.mean() == pytest.approx(-law.mean(), rel=1e-3)
