"""The core's estimates against pandas, and an embedder's models against those of `from_data`."""

import numpy as np
import pandas as pd
import pytest

import variates as vr
from variates import _core
from variates._inputs.arguments import as_seed
from variates._inputs.targets import as_kind

KINDS = ["pearson", "spearman", "kendall"]


def record(rng, rows):
    values = rng.normal(size=(rows + 1, 3)).cumsum(axis=1)
    values = np.exp((values[1:] + 0.6 * values[:-1]) / 4).round(1)
    values[:, 1:][rng.random((rows, 2)) < 0.15] = np.nan
    return values


@pytest.mark.parametrize("kind", KINDS)
def test_lags_by_season_with_gaps(kind, rng):
    steps = np.flatnonzero(rng.random(500) < 0.8)
    frame = pd.DataFrame(record(rng, len(steps)), steps)
    times = _core.RecordTimes(3, False, steps, steps % 3)
    table, errors = _core.sample_autocorrelation(frame.to_numpy(), 2, times, as_kind(kind), 2)
    for season, lag, i, j in np.ndindex(table.shape):
        own = steps[steps % 3 == season]
        pairs = pd.DataFrame(
            {"now": frame[i][own].values, "then": frame[j].reindex(own - lag).values}
        )
        r, count = pairs.corr(kind).iloc[0, 1], len(pairs.dropna())
        assert table[season, lag, i, j] == pytest.approx(r, abs=1e-13)
        assert errors[season, lag, i, j] == pytest.approx(max((1 - r**2) / count**0.5, 1 / count))


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize(
    ("kind", "smooth", "copula"),
    [("pearson", False, None), ("spearman", True, None), ("kendall", False, "t")],
)
def test_an_embedder_gets_the_same_norta(kind, smooth, copula, rng):
    data = record(rng, 120)
    model = vr.Norta.from_data(data, kind, smooth=smooth, copula=copula, keep_dtypes=False)
    own = _core.draw_norta_from_data(data, as_kind(kind), smooth, bool(copula), 200, as_seed(1))
    np.testing.assert_array_equal(own, model.sample(200, rng=1))


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize(("kind", "smooth"), [("pearson", True), ("spearman", False)])
@pytest.mark.parametrize("by_month", [False, True])
def test_an_embedder_gets_the_same_series(kind, smooth, by_month, rng):
    data = record(rng, 730)
    if by_month:
        days, length = pd.date_range("2001-01-01", periods=730), pd.date_range("2030", periods=90)
        given, times = pd.DataFrame(data, days), _core.RecordTimes(12, True, [], days.month - 1)
        seasons, drawn = "month", length.month - 1
    else:
        given, times, length = data, _core.RecordTimes(4, False, [], []), 90
        seasons, drawn = 4, np.arange(90) % 4
    model = vr.TimeSeries.from_data(given, 2, seasons=seasons, kind=kind, smooth=smooth)
    own = _core.draw_series_from_data(
        data, 2, times, as_kind(kind), smooth, list(drawn), as_seed(1)
    )
    np.testing.assert_array_equal(own, model.sample(length, rng=1))
