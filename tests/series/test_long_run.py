"""Repaired series, whose later lags must die out as their targets imply."""

import numpy as np
import pytest
from scipy import linalg, special, stats
from vega_datasets import local_data

import variates as vr
from helpers import SIGNIFICANCE
from reference import series as plain

RAIN = local_data.seattle_weather().precipitation.to_numpy()


def estimated(record, lags):
    return np.array([1, *(np.corrcoef(record[k:], record[:-k])[0, 1] for k in range(1, lags + 1))])


@pytest.mark.parametrize("lags", [30, 85, 90, 120, 180])
def test_the_means_of_paths_vary_as_the_record_implies(lags):
    model = vr.TimeSeries.from_data(RAIN, lags)
    assert model.max_error < 0.01  # A standard error is 0.026.
    length, paths = 50 * 365, 60
    means = model.sample(length, 1, paths=paths).mean(axis=1)
    implied = plain.long_run_variance(estimated(RAIN, 30)) * RAIN.var() / length
    squares = ((means - RAIN.mean()) ** 2).sum() / implied
    assert squares < stats.chi2(paths).isf(SIGNIFICANCE)
    assert squares > stats.chi2(paths).ppf(SIGNIFICANCE) / 2


def test_a_smooth_target_that_is_out_of_reach():
    target = np.exp(-((np.arange(31) / 10) ** 2))
    with pytest.warns(vr.AccuracyWarning, match="got no nearer"):
        model = vr.TimeSeries(stats.lognorm(1), target)
    assert model.max_error < 0.008
    assert plain.variance_of_mean(model.acf(20_000)) < 2.5 * (2 * target.sum() - 1)


def test_a_lasting_cycle_is_kept_and_warned_of(rng):
    record = np.exp(np.sin(np.pi * np.arange(2000) / 6) + 0.3 * rng.normal(size=2000))
    with pytest.warns(vr.AccuracyWarning) as caught:
        model = vr.TimeSeries.from_data(record, 48)
    assert any("give it seasons" in str(each.message) for each in caught)
    assert np.abs(model.acf(48) - estimated(record, 48)).max() < 0.08


def test_an_invalid_target_leaves_no_mode_undamped():
    with pytest.warns(vr.AccuracyWarning):
        model = vr.TimeSeries(stats.norm(), [1, 0.9, 0, 0.5, 0.5], on_infeasible="nearest")
    assert np.abs(model.acf(20_000)[-100:]).max() < 1e-3


def test_stated_lags_are_met_but_their_ringing_is_warned_of(rng):
    """The scores are all but singular, and the smaller correlations of the values are not."""
    noise = np.append(0, rng.normal(size=40))
    scores = noise * (1 - 1e-6) / -np.linalg.eigvalsh(linalg.toeplitz(noise))[0]
    with pytest.warns(vr.AccuracyWarning, match="hardly die out"):
        model = vr.TimeSeries(stats.lognorm(1), np.append(1, np.expm1(scores[1:]) / np.expm1(1)))
    assert model.max_error < 1e-7


@pytest.mark.parametrize("law", ["norm", "bernoulli"])
@pytest.mark.parametrize(("lag", "corr"), [(24, 0.9), (12, 0.95), (52, 0.85)])
def test_a_correlation_at_one_far_lag_is_left_alone(law, lag, corr):
    model = vr.TimeSeries(plain.LAWS[law], [1, *np.zeros(lag - 1), corr])
    assert model.max_error < 1e-7


@pytest.mark.parametrize("seasons", [None, 2])
def test_max_error_counts_a_bound_that_is_reached_early(seasons):
    """The correlation of two Poisson counts is at its least long before their scores' is -1."""

    def cycle(k):
        return np.cos(k * np.pi / 6) * np.exp(-k / 100)

    laws = stats.poisson(0.5) if seasons is None else [stats.poisson(0.5), stats.poisson(0.6)]
    with pytest.raises(vr.InfeasibleError, match="least that the marginals allow"):
        vr.TimeSeries(laws, cycle, seasons=seasons)
    with pytest.warns(vr.AccuracyWarning, match="at lag 6"):
        model = vr.TimeSeries(laws, cycle, seasons=seasons, on_infeasible="nearest")
    miss = np.abs(model.acf(1023) - cycle(np.arange(1024))).max()
    assert miss > 0.4
    assert model.max_error == pytest.approx(miss, abs=1e-6)


def test_a_valid_target_that_is_missed_is_blamed_on_the_method():
    with pytest.warns(vr.AccuracyWarning, match="The method, .* circulant embedding"):
        model = vr.TimeSeries(stats.norm(), lambda k: special.j0(0.002 * np.pi * k))
    assert model.max_error < 1e-3


def test_rare_events_that_never_met_do_not_alternate_for_ever():
    record = np.isin(np.arange(730), [5, 60, 200, 333, 400, 512, 600, 700]).astype(float)
    acf = vr.TimeSeries.from_data(record).acf(4)
    assert np.abs(acf[1:]).max() < 0.012
