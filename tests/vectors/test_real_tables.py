"""Norta.from_data with missing values, and with columns that can't be used."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from vega_datasets import local_data

import variates as vr
from helpers import counts_fit, decaying
from variates._vectors.data_correlation import correlation_of

KINDS = ["pearson", "spearman", "kendall"]


@pytest.fixture
def gappy(rng):
    values = rng.multivariate_normal(np.zeros(5), decaying(5, 0.5), 600)
    values[:, 1] = values[:, 1].round()
    values[:, :3][rng.random((600, 3)) < 0.3] = np.nan
    return pd.DataFrame(values, columns=list("abcde"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "make",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object).where(frame.notna(), None).to_dict("list"),
        lambda frame: np.ma.masked_equal(frame.fillna(-999).to_numpy(), -999),
        lambda frame: {k: np.ma.masked_equal(frame[k].fillna(-999).values, -999) for k in frame},
        lambda frame: pl.from_pandas(frame.convert_dtypes()),
        pa.table,
    ],
)
def test_every_pair_that_is_there_counts(gappy, make, kind):
    before = gappy.copy()
    model = vr.Norta.from_data(make(gappy), kind)
    np.testing.assert_allclose(np.asarray(model.target), gappy.corr(kind), atol=1e-13)
    np.testing.assert_allclose(np.asarray(model.corr), gappy.corr(kind), atol=1e-7)
    pd.testing.assert_frame_equal(gappy, before)


def test_a_marginal_uses_all_its_own_values(gappy):
    sample = vr.Norta.from_data(gappy).sample(100_000, rng=0)
    counts = sample["b"].value_counts().sort_index()
    for rows, fits in (gappy, True), (gappy.dropna(), False):
        shares = rows["b"].value_counts(normalize=True).reindex(counts.index, fill_value=0)
        assert counts_fit(counts.to_numpy(), 100_000, shares.to_numpy()) == fits


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_that_say_nothing_are_unstated(kind):
    nan = np.nan
    columns = np.array(
        [
            [1, 2, 4, 3, nan, nan, nan, nan],
            [nan, nan, 1, 2, 5, 3, 4, 9],
            [7, 7, 7, 7, 1, 2, 3, 5],
            [nan, 6, 6, 6, 6, 6, 6, 6],
        ]
    ).T
    tie = pd.DataFrame(columns).corr(kind).iloc[1, 2]
    expected = [[1, nan, nan, 0], [nan, 1, tie, 0], [nan, tie, 1, 0], [0, 0, 0, 1]]
    np.testing.assert_allclose(correlation_of(columns, kind, 1), expected)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_common_rows_far_from_the_others(scale, rng):
    x = rng.normal(size=50)
    a, b = x + 1e9, x + rng.normal(size=50)
    columns = np.c_[np.r_[a, rng.normal(size=200)], np.r_[b, np.full(200, np.nan)]]
    found = correlation_of(scale * columns, "pearson", 1)[0, 1]
    assert found == pytest.approx(np.corrcoef(a - 1e9, b)[0, 1], abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_that_contradict_each_other_are_repaired(kind, rng):
    values = np.full((300, 3), np.nan)
    for k, (pair, r) in enumerate([([0, 1], 0.9), ([1, 2], 0.9), ([0, 2], -0.9)]):
        values[100 * k : 100 * k + 100, pair] = rng.multivariate_normal([0, 0], decaying(2, r), 100)
    with pytest.warns(vr.AccuracyWarning, match="against a target"):
        model = vr.Norta.from_data(values, kind)
    assert np.linalg.eigvalsh(model.gaussian_corr).min() > -1e-12
    np.testing.assert_allclose(
        pd.DataFrame(model.sample(4000, rng=0)).corr(kind), model.corr, atol=0.08
    )


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
def test_cars():
    cars = pd.DataFrame(json.loads(local_data.cars.raw())).astype({"Year": "datetime64[s]"})
    with pytest.raises(TypeError, match=r"Column 'Name' holds .* leave it out.*ordered=True"):
        vr.Norta.from_data(cars)
    with pytest.raises(TypeError, match=r"Column 'Year' holds datetime.*leave it out"):
        vr.Norta.from_data(cars.drop(columns="Name"))
    table = cars.select_dtypes("number").assign(American=cars["Origin"] == "USA")
    assert table.isna().any().sum() == 2
    model = vr.Norta.from_data(table, "spearman")
    pd.testing.assert_frame_equal(model.target, table.corr("spearman"))
    sample = model.sample(50_000, rng=0)
    assert sample.notna().all().all()
    assert sample["American"].dtype == bool
    np.testing.assert_allclose(sample.corr("spearman"), table.corr("spearman"), atol=0.04)


def test_seattle():
    days = local_data.seattle_weather().drop(columns="date")
    skies = pd.CategoricalDtype(["sun", "fog", "drizzle", "rain", "snow"], ordered=True)
    days = days.astype({"weather": skies})
    model = vr.Norta.from_data(days, "kendall")
    truth = days.assign(weather=days["weather"].cat.codes).corr("kendall")
    pd.testing.assert_frame_equal(model.corr, truth, atol=1e-7)
    counts = model.sample(50_000, rng=0)["weather"].value_counts(sort=False)
    assert counts_fit(counts, 50_000, days["weather"].value_counts(True, sort=False))


def test_booleans_with_gaps_from_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("x,ok\n1,True\n2,\n3,False\n4,True\n5,False\n6,False\n")
    table = pd.read_csv(tmp_path / "a.csv")
    assert vr.Norta.from_data(table).sample(9, rng=0)["ok"].dtype == bool


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        (["a", None, "b"], TypeError, "leave it out.*ordered=True"),
        (pl.Series(["a", "c", "b"]), TypeError, "leave it out.*pl.Enum"),
        (pd.Categorical(["a", "c", "b"]), TypeError, "no order.*ordered=True"),
        (pl.Series(["a", "c", "b"], dtype=pl.Categorical), TypeError, "no order"),
        (pa.array(["a", "c", "b"]).dictionary_encode(), TypeError, "no order"),
        (pd.date_range("2020", periods=3), TypeError, "Convert it to numbers"),
        (pd.date_range("2020", periods=3, tz="UTC"), TypeError, "Convert it to numbers"),
        (pd.to_timedelta([1, 2, None], "D"), TypeError, "Convert it to numbers"),
        ([None] * 3, ValueError, "only missing values. Leave it out"),
        (pa.nulls(3), ValueError, "only missing values"),
        (pd.Categorical([None] * 3, ["a"], ordered=True), ValueError, "only missing values"),
        ([np.nan, 1, -np.inf], ValueError, "-inf at position 2. Replace it"),
    ],
)
def test_a_column_that_cannot_be_used(column, error, message):
    with pytest.raises(error, match=f"Column 'odd' .*{message}"):
        vr.Norta.from_data({"fine": [1, 2, 3], "odd": column})


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_long_table_is_summed_in_blocks(missing, rng):
    data = rng.gamma(2, size=(50_000, 3)).cumsum(axis=1)
    data[rng.random(data.shape) < missing] = np.nan
    found = correlation_of(data, "pearson", 1)
    np.testing.assert_allclose(found, pd.DataFrame(data).corr(), atol=1e-13)
