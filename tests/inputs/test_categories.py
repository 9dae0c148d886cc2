"""Booleans and ordered categories go in as numbers, and come back as they were."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import variates as vr
from helpers import counts_fit, miss

GRADES = ["low", "mid", "unused", "high"]
GRADE = pd.CategoricalDtype(GRADES, ordered=True)


def make_data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    codes = np.array([0, 1, 3])[np.digitize(x + rng.normal(size=1000), [-1, 0.5])]
    grade = pd.Categorical.from_codes(codes, dtype=GRADE)
    return pd.DataFrame({"x": x, "grade": grade, "flag": x + rng.normal(size=1000) > 0.5})


DATA = make_data()


def as_polars(frame):
    return pl.from_pandas(frame).cast({"grade": pl.String}).cast({"grade": pl.Enum(GRADES)})


KINDS = {
    "pandas": lambda frame: frame,
    "series": lambda frame: dict(frame.items()),
    "polars series": lambda frame: as_polars(frame).to_dict(),
    "polars": as_polars,
    "pyarrow": pa.table,
    "chunks": lambda frame: pa.concat_tables([pa.table(frame[:9]), pa.table(frame[9:])]),
    "pandas on pyarrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "xarray": lambda frame: xr.Dataset({name: ("row", frame[name].values) for name in frame}),
}


def coded(table):
    """After a check that the columns are what they were."""
    if isinstance(table, pl.DataFrame):
        assert table.schema == as_polars(DATA).schema
        table = table.to_pandas()
    elif isinstance(table, pa.Table):
        assert table.schema.equals(pa.table(DATA).schema)
        table = table.to_pandas()
    elif isinstance(table, xr.Dataset):
        table = table.to_dataframe()
    elif isinstance(table["grade"].dtype, pd.ArrowDtype):
        table = pa.table(table).replace_schema_metadata().to_pandas()
    assert list(table["grade"].cat.categories) == GRADES
    assert table["grade"].cat.ordered
    assert table["flag"].dtype.kind == "b"
    return table.assign(grade=table["grade"].cat.codes).to_numpy(float)


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_they_come_back_as_such(make):
    data, truth = make(DATA), coded(DATA)
    for result in vr.match(data, 0.4, size=1000, rng=0), vr.reorder(data, 0.4, rng=0):
        np.testing.assert_array_equal(np.sort(coded(result.sample), 0), np.sort(truth, 0))
        assert miss(coded(result.sample), 0.4) < 5e-3
        assert np.asarray(result.corr)[0, 1] == pytest.approx(0.4, abs=5e-3)
    for model in vr.Norta(data, 0.4), vr.Norta.from_data(data, smooth=True):
        model = pickle.loads(pickle.dumps(model))  # noqa: PLW2901
        sample = coded(model.sample(20_000, rng=0))
        for j in 1, 2:
            counts, shares = (np.bincount(each[:, j].astype(int)) for each in (sample, truth))
            assert counts_fit(counts, 20_000, shares / 1000)
        ends = coded(model.transform([[1e-9] * 3, [1 - 1e-9] * 3]))
        assert ends[:, 1:].tolist() == [[0, 0], [3, 1]]
        assert len(coded(model.sample(0, rng=0))) == 0
    np.testing.assert_allclose(np.asarray(model.target), np.corrcoef(truth.T))


@pytest.mark.parametrize("make", [make for name, make in KINDS.items() if name != "xarray"])
def test_with_gaps(make):
    data = DATA.astype({"flag": "boolean"})
    data.loc[::3, "grade"], data.loc[::4, "flag"] = np.nan, pd.NA
    truth = pd.DataFrame(coded(DATA)).mask(data.isna().to_numpy())
    model = vr.Norta.from_data(make(data), "spearman")
    np.testing.assert_allclose(np.asarray(model.target), truth.corr("spearman"))
    assert set(coded(model.sample(500, rng=0))[:, 1]) == {0, 1, 3}


def test_beside_laws():
    marginals = {"x": stats.norm(), "grade": DATA["grade"].array, "flag": [True, False, False]}
    assert miss(coded(vr.match(marginals, 0.3, size=3000, rng=0).sample), 0.3) < 1e-3
    assert vr.correlation_bounds(DATA["grade"], DATA["grade"].cat.codes)[1] == pytest.approx(1)


def test_an_array_holds_objects_only_if_it_must():
    sample = vr.match([stats.norm(), DATA["grade"]], 0.3, size=1000, rng=0).sample
    assert sorted(sample[:, 1]) == sorted(DATA["grade"])
    assert set(vr.Norta(DATA["grade"], np.eye(2)).sample(99, rng=0)[:, 1]) == set(DATA["grade"])
    assert vr.Norta([stats.norm(), DATA["flag"]], 0.3).sample(9, rng=0).dtype == float


def test_categories_that_are_numbers_count_as_those(rng):
    values = rng.choice([1, 2, 50], 500)
    frame = pd.DataFrame({"x": values + rng.normal(0, 30, 500), "k": values})
    for ordered in False, True:
        dtype = pd.CategoricalDtype([50, 1, 2], ordered)
        model = vr.Norta.from_data(frame.astype({"k": dtype}), keep_dtypes=True)
        pd.testing.assert_frame_equal(model.target, frame.corr())
        column = model.sample(99, rng=0)["k"]
        assert column.dtype == (dtype if ordered else float)
        np.testing.assert_array_equal(column, vr.Norta.from_data(frame).sample(99, rng=0)["k"])


def test_a_table_of_numbers_gives_floats_unless_asked():
    frame = DATA.assign(grade=pd.Categorical(DATA["grade"].cat.codes, ordered=True))
    for draw in (
        lambda **more: vr.Norta.from_data(frame, **more).sample(99, rng=0),
        lambda **more: vr.Norta(frame, 0.2, **more).given({"flag": True}).sample(99, rng=0),
        lambda **more: vr.match(frame, 0.2, size=500, rng=0, **more).sample,
    ):
        pd.testing.assert_series_equal(draw(keep_dtypes=True).dtypes, frame.dtypes)
        pd.testing.assert_frame_equal(draw(), draw(keep_dtypes=True).astype(float))


def test_intervals_and_records():
    bins = pd.qcut(DATA["x"], 4)
    assert vr.Norta.from_data(DATA.assign(x=bins)).sample(9, rng=0)["x"].dtype == bins.dtype
    records = DATA[["x", "flag"]].to_records(index=False)
    assert vr.Norta.from_data(records, keep_dtypes=True).sample(9, rng=0).dtype == records.dtype


def test_codes():
    labels = vr.Norta.from_data(DATA)._labels
    assert [labels.code(0, 2), labels.code(1, "high"), labels.code(2, np.True_)] == [2, 3, 1]
    with pytest.raises(ValueError, match=r"'grade' has no category 'top'.*\['low', 'mid'"):
        labels.code(1, "top")
    with pytest.raises(ValueError, match="'grade' has no category 1"):
        labels.code(1, 1)
    with pytest.raises(ValueError, match=r"'flag' has no category 0\.5"):
        labels.code(2, 0.5)
    with pytest.raises(TypeError, match="'x' holds numbers"):
        labels.code(0, "low")


def test_chunks_that_disagree_on_the_order():
    chunks = [pa.DictionaryArray.from_arrays([0, 1], list(x), ordered=True) for x in ("ab", "ba")]
    with pytest.raises(ValueError, match=r"'g' .* order is unclear"):
        vr.Norta.from_data(pa.table({"g": pa.chunked_array(chunks)}))
