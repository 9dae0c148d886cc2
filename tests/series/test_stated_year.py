"""A smooth year through stated marginals keeps their means and bounds, and has no step."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr

YEAR = pd.date_range("2030", "2030-12-31")
MONSOON = np.array([0.6, 1.3, 0.2, 0.7, 12.5, 523, 800, 530, 312, 56, 17, 5.3])
SNOWMELT = np.array([5, 5, 8, 100, 60, 10, 3, 2, 2, 3, 4, 5.0])
WAVE = 1 + 0.6 * np.cos(np.arange(12) * np.pi / 6)
PATHS = 2000

YEARS = {
    "gamma(2)": [stats.gamma(2, scale=m / 2) for m in MONSOON],
    "gamma(10)": [stats.gamma(10, scale=m / 10) for m in MONSOON],
    "lognormal": [stats.lognorm(0.3, scale=m) for m in SNOWMELT],
    "a floor of 5": [stats.gamma(3, 5, m) for m in SNOWMELT],
    "losses": [stats.weibull_max(3, scale=m) for m in SNOWMELT],
    "shares": [stats.beta(m, 101 - m) for m in SNOWMELT],
    "uniform": [stats.uniform(m, 2) for m in 10 * WAVE],
    "rain": [vr.ZeroInflated(stats.gamma(0.8, scale=m), 0.9 - m / 1000) for m in MONSOON],
    "large counts": [stats.poisson(1000 * m) for m in WAVE],
    "small and large counts": [stats.poisson(m) for m in MONSOON],
}


def steps_at_month_ends(paths):
    """Beyond twice the changes on the days beside them, in standard errors."""
    changes = np.abs(paths.mean(0) - np.roll(paths.mean(0), 1))
    firsts = np.flatnonzero(YEAR.day == 1)
    beside = np.maximum(changes[firsts - 1], changes[firsts + 1])
    errors = np.hypot(paths[:, firsts].std(0), paths[:, firsts - 1].std(0)) / np.sqrt(len(paths))
    return (changes[firsts] - 2 * beside) / errors


@pytest.mark.parametrize("name", YEARS)
def test_means_and_bounds_are_kept_without_a_step(name):
    laws = YEARS[name]
    paths = vr.TimeSeries(laws, 0.0, seasons="year").sample(YEAR, 1, paths=PATHS)
    for month, law in enumerate(laws, 1):
        means = paths[:, YEAR.month == month].mean(1)
        assert abs(means.mean() - law.mean()) < 5 * means.std() / PATHS**0.5 + 0.01 * law.std()
    assert steps_at_month_ends(paths).max() < 5
    if "counts" in name or name == "rain":
        assert paths.min() >= 0
        assert name == "rain" or not (paths % 1).any()
    else:
        assert min(law.ppf(0) for law in laws) < paths.min()
        assert paths.max() < max(law.ppf(1) for law in laws)


def test_months_have_the_steps_that_a_smooth_year_lacks():
    paths = vr.TimeSeries(YEARS["gamma(2)"], 0.0, seasons="month").sample(YEAR, 1, paths=PATHS)
    assert steps_at_month_ends(paths).max() > 20


def test_an_amount_fades_into_a_dry_season():
    laws = [stats.gamma(2)] * 6 + [vr.Empirical([0])] * 6
    paths = vr.TimeSeries(laws, 0.0, seasons="year").sample(YEAR, 1, paths=PATHS)
    assert not paths[:, YEAR.month > 6].any()
    assert paths[:, YEAR.month == 6].mean() == pytest.approx(2, rel=0.03)
    assert paths[:, 180].mean() < 0.05


def test_a_step_that_must_stay_is_told_and_the_months_keep_their_means():
    laws = [stats.randint(0, 3)] * 6 + [stats.randint(10, 13)] * 6
    with pytest.warns(vr.AccuracyWarning, match=r"variable 0 jumps by -?8\.1\d at the start of J"):
        model = vr.TimeSeries(laws, 0.0, seasons="year")
    paths = model.sample(YEAR, 1, paths=PATHS)
    assert set(np.unique(paths)) == {0, 1, 2, 10, 11, 12}
    assert paths[:, YEAR.month == 6].mean() == pytest.approx(1, abs=0.02)
