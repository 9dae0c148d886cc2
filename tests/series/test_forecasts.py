"""Forecasts after more observations than are conditioned on at once."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors
from reference import series as plain
from variates._series.fit import Recipe

K = vr.kernels
NORMAL = stats.norm()


def shift(model, length, after):
    """With one seed, two forecasts of normal values differ by the conditional mean alone."""
    return np.asarray(
        model.sample(length, 1, after=after) - model.sample(length, 1, after=0 * after)
    )


@pytest.mark.parametrize("rows", [14, 20, 200])
def test_a_site_with_only_an_old_observation(rows):
    model, after = vr.TimeSeries([NORMAL] * 100, 0.98), np.zeros((rows, 100))
    after[:, 7] = [2] + [np.nan] * (rows - 1)
    assert shift(model, 1, after)[0, 7] == pytest.approx(2 * 0.98**rows, abs=1e-6)
    drawn = model.sample(1, 1, paths=2000, after=after)[:, 0, 7]
    squares = (drawn - 2 * 0.98**rows) ** 2
    assert within_errors(squares.mean(), squares.std() / 2000**0.5, 1 - 0.98 ** (2 * rows))


def test_a_long_gap_since_the_last_observation():
    after = np.append([0.5, 2], np.full(2000, np.nan))
    assert shift(vr.TimeSeries(NORMAL, 0.9995), 1, after) == pytest.approx(2 * 0.9995**2001)
    slow = vr.TimeSeries(NORMAL, K.Exponential(2000))
    assert shift(slow, 1, after) == pytest.approx(2 * np.exp(-2001 / 2000), abs=1e-3)


def test_older_rows_across_months():
    """With a score for each variable, a change of month leaves the state as it is."""
    lag_one = np.linspace(0.97, 0.995, 12)
    model = vr.TimeSeries([[NORMAL] * 50] * 12, [[1, r] for r in lag_one], seasons="month")
    days = pd.date_range("2001-01-20", periods=81)
    after = pd.DataFrame(0.0, days[:-1], range(50))
    after[3] = [2] + [np.nan] * 79
    truth = 2 * lag_one[days[1:].month - 1].prod()
    assert shift(model, days[-1:], after)[0, 3] == pytest.approx(truth, abs=1e-6)


def test_a_kernel_warns_of_older_rows_that_matter():
    model, after = vr.TimeSeries([NORMAL] * 100, K.Exponential(50)), np.zeros((20, 100))
    model.sample(1, 1, after=after)
    after[:, 7] = [2] + [np.nan] * 19
    with pytest.warns(vr.AccuracyWarning, match="last 15 of the 20 rows.* by about 1.3 "):
        model.sample(1, 1, after=after)


def test_a_dry_spell_longer_than_is_drawn_exactly():
    law, rho = plain.LAWS["rain"], 0.995
    model, edge = (
        vr.TimeSeries(law, float(plain.output_corr("rain", "rain", rho))),
        special.ndtri(0.6),
    )
    wet = (model.sample(1, 1, paths=20_000, after=np.zeros(400)) > 0).sum()
    scores, weights = plain.filtered(rho, edge, [-np.inf] * 400, [edge] * 400)
    assert counts_fit(wet, 20_000, weights @ (scores > edge))
    scores, weights = plain.filtered(rho, edge, [-np.inf] * 10, [edge] * 10)
    assert not counts_fit(wet, 20_000, weights @ (scores > edge))


def test_many_dry_sites_are_warned_of():
    model = vr.TimeSeries([plain.LAWS["rain"]] * 120, 0.8)
    with pytest.warns(vr.AccuracyWarning, match="last 1 of the 5 rows.* dry days"):
        model.sample(1, 1, after=np.zeros((5, 120)))


def test_readings_that_are_too_rough_for_the_kernel(rng):
    model, smooth = vr.TimeSeries(NORMAL, K.SquaredExponential(5)), np.sin(np.arange(20) / 6)
    model.sample(1, 1, after=smooth)
    with pytest.warns(vr.AccuracyWarning, match="too smooth for these data"):
        model.sample(1, 1, after=smooth + 1e-3 * rng.normal(size=20))


def test_a_forecast_that_rests_on_the_last_digits_of_a_kernel():
    model, smooth = vr.TimeSeries(NORMAL, K.SquaredExponential(10)), np.sin(np.arange(50) / 12)
    with pytest.warns(vr.AccuracyWarning, match="wider than the exact"):
        model.sample(30, 1, after=smooth)
    model.sample(30, 1, after=smooth[:3])


def test_a_repaired_fit_does_not_forecast_with_certainty(rng):
    """Pearson's correlations of a short, skewed record ask too much of the scores."""
    scores = signal.lfilter([0.8], [1, -0.6], rng.normal(size=360))
    record = np.exp(1.2 * scores)
    model = vr.TimeSeries.from_data(record, 12, seasons=12)
    bands = [
        np.quantile(model.sample(1, 1, paths=200, after=record[:t]), [0.05, 0.95])
        for t in range(120, 360, 2)
    ]
    covered = sum(low <= x <= high for (low, high), x in zip(bands, record[120::2], strict=True))
    assert covered > stats.binom(120, 0.8).ppf(SIGNIFICANCE)


def test_values_beyond_the_record(rng):
    record = rng.gamma(2, size=500)
    model = vr.TimeSeries.from_data(record)
    model.sample(1, after=1.1 * record.max())
    for value in 5 * record.max(), -9999:
        with pytest.warns(vr.AccuracyWarning, match=r"after\[1\] = .* far outside its marginal"):
            model.sample(1, after=[1, value])


def test_an_unpickled_model_is_fitted_on_the_threads_given(monkeypatch):
    model, counts, fit = pickle.dumps(vr.TimeSeries(NORMAL, 0.5)), [], Recipe.fit
    monkeypatch.setattr(Recipe, "fit", lambda *args: counts.append(args[-1]) or fit(*args))
    pickle.loads(model).sample(10, threads=1)
    next(pickle.loads(model).stream(10, threads=1))
    assert counts == [1, 1]


def test_a_stream_of_monthly_steps_warns_of_their_miss():
    laws, months = [NORMAL, stats.lognorm(2)] * 6, pd.date_range("2001", periods=3, freq="MS")
    model = vr.TimeSeries(laws, 0.8, seasons="month", on_infeasible="nearest")
    with pytest.warns(vr.AccuracyWarning, match="misses its target by 0.53"):
        model.stream(5, start=months)


def test_months_that_suit_only_daily_steps():
    model = vr.TimeSeries([NORMAL, stats.lognorm(2)] * 6, 0.8, seasons="month")
    assert len(model.sample(pd.date_range("2001", periods=50))) == 50
    with pytest.raises(vr.InfeasibleError, match="For monthly steps"):
        model.sample(pd.date_range("2001", periods=50, freq="MS"))
