"""Every kind of table, as data, marginals, target, mean and generator."""

import pickle
from collections import namedtuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import counts_fit, miss, pearson

NAMES = ["a", "b", "c"]
TARGET = pd.DataFrame([[1, 0.7, 0.1], [0.7, 1, -0.3], [0.1, -0.3, 1]], NAMES, NAMES)
SHUFFLED = ["c", "a", "b"]
LAWS = {"c": stats.norm(30), "a": stats.norm(10), "b": stats.norm(20)}
DATA = pd.DataFrame({name: law.rvs(2000, np.random.default_rng(1)) for name, law in LAWS.items()})
GENERATOR = pd.DataFrame([[0, 3.0, 0], [0, 0, 1.0], [0.5, 0, 0]], NAMES, NAMES)

TABLES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "pyarrow": pa.table,
    "Dataset": lambda frame: frame.to_xarray(),
    "DataArray": lambda frame: xr.DataArray(frame, dims=["day", "site"]),
    "turned DataArray": lambda frame: frame.to_xarray().to_dataarray(),
    "records": lambda frame: frame.to_records(index=False),
}
MATRICES = {
    "pandas": lambda frame: frame,
    "pandas from a file": lambda frame: frame.reset_index(),
    "polars": pl.from_pandas,
    "polars from a file": lambda frame: pl.from_pandas(frame.reset_index()),
    "pyarrow": pa.table,
    "xarray": lambda frame: xr.DataArray(frame, dims=["i", "j"]),
    "nested dict": lambda frame: frame.to_dict(),
}
WITH_ROW_NAMES = {name: make for name, make in MATRICES.items() if name != "polars"}


def each(makers):
    return pytest.mark.parametrize("make", makers.values(), ids=makers)


def in_order(table, names=NAMES):
    if isinstance(table, xr.DataArray):
        dim = "site" if "site" in table.dims else "variable"
        table = table.to_dataset(dim if dim in table.dims else table.dims[-1])
    return np.array([np.asarray(table[name]) for name in names]).T


def assert_is_right(sample, tolerance=1e-4):
    assert miss(in_order(sample), TARGET.to_numpy()) <= tolerance
    np.testing.assert_allclose(in_order(sample).mean(axis=0), [10, 20, 30], atol=0.2)


@each(TABLES)
def test_data_is_aligned_and_comes_back_in_kind(make):
    data = make(DATA)
    for r in vr.reorder(data, TARGET, rng=0), vr.match(data, TARGET, size=2000, rng=0):
        assert type(r.sample) is type(data)
        assert_is_right(r.sample)
        assert "(2000 x 3," in repr(r)
    model = pickle.loads(pickle.dumps(vr.Norta(data, TARGET)))
    assert type(model.sample(5)) is type(data)
    assert_is_right(model.sample(50_000, rng=0), 0.03)
    fitted = vr.Norta.from_data(make(vr.reorder(DATA, TARGET, rng=0).sample))
    assert_is_right(fitted.sample(50_000, rng=0), 0.03)


@pytest.mark.parametrize(
    "data", [pl.from_pandas(DATA).lazy(), dd.from_pandas(DATA, 2), pa.record_batch(DATA)]
)
def test_other_tables(data):
    assert_is_right(vr.reorder(data, TARGET, rng=0).sample)


def test_a_table_that_cannot_be_read_is_refused():
    class Opaque:
        columns = NAMES

    with pytest.raises(TypeError, match="data is a Opaque, whose columns can't be read"):
        vr.reorder(Opaque(), TARGET)


@each(MATRICES)
def test_a_target_is_aligned(make):
    assert_is_right(vr.match(LAWS, make(TARGET), size=2000, rng=0).sample)
    with pytest.raises(ValueError, match="corr has no column named 'd'"):
        vr.match({"a": stats.norm(), "b": stats.norm(), "d": stats.norm()}, make(TARGET), size=9)


@each(WITH_ROW_NAMES)
@given(rows=st.permutations(NAMES), columns=st.permutations(NAMES))
def test_no_order_of_rows_or_columns_matters(make, rows, columns):
    model = vr.Norta(LAWS, make(TARGET.loc[rows, columns]))
    pd.testing.assert_frame_equal(model.target.loc[NAMES, NAMES], TARGET)


@pytest.mark.parametrize(
    "marginals",
    [pd.Series(LAWS), xr.DataArray(pd.Series(LAWS), dims="site"), pd.DataFrame([LAWS])],
    ids=["Series", "DataArray", "one row"],
)
def test_labelled_marginals(marginals):
    assert_is_right(vr.match(marginals, TARGET, size=2000, rng=0).sample)


@pytest.mark.parametrize(
    "marginals", [namedtuple("Laws", SHUFFLED)(**LAWS), [DATA[name] for name in SHUFFLED]]
)
def test_names_that_come_along_align_but_give_arrays(marginals):
    sample = vr.match(marginals, TARGET, size=2000, rng=0).sample
    assert miss(sample, TARGET.loc[SHUFFLED, SHUFFLED].to_numpy()) <= 1e-4
    unrelated = TARGET.set_axis(list("xyz")).set_axis(list("xyz"), axis=1)
    assert miss(vr.match(marginals, unrelated, size=2000, rng=0).sample, TARGET.to_numpy()) <= 1e-4


def test_default_names_go_by_position():
    for data, target in [
        (pl.DataFrame(DATA.to_numpy()), TARGET),
        (DATA, pl.DataFrame(TARGET.to_numpy())),
        (xr.DataArray(DATA.to_numpy()), xr.DataArray(TARGET.to_numpy())),
    ]:
        assert miss(np.asarray(vr.reorder(data, target, rng=0).sample), TARGET.to_numpy()) <= 1e-4


def test_numbers_find_their_text():
    years = TARGET.set_axis([2020, 2021, 2022]).set_axis(["2020", "2021", "2022"], axis=1)
    model = vr.Norta({2022: stats.norm(), 2020: stats.norm(), 2021: stats.norm()}, years)
    assert model.target.loc[2020, 2021] == 0.7


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table, pd.DataFrame, dict])
def test_large_integers_are_kept(make):
    big = 2**60 + np.arange(300)
    r = vr.reorder(make({"id": big, "x": np.arange(300.0)}), 0.5, rng=0)
    assert np.asarray(r.sample["id"]).tolist() == big[r.indices[:, 0]].tolist()
    assert miss(np.c_[np.asarray(r.sample["id"]) - 2**60, r.sample["x"]], 0.5) <= 1e-4


def test_large_integers_beside_floats_in_an_array_of_objects():
    rows = [[2**60 + k, k / 7] for k in range(300)]
    sample = vr.reorder(np.array(rows, object), 0.5, rng=0).sample
    assert sorted(sample[:, 0]) == [row[0] for row in rows]


def test_dtypes_are_kept(rng):
    k = rng.integers(0, 50, (4, 500))
    columns = {
        "nullable": pd.Series(k[0], dtype="Int16"),
        "category": pd.Series(pd.Categorical(k[1], ordered=True)),
        "array": pd.array(k[2] > 20, "boolean"),
        "plain": k[3].astype("f4"),
    }
    sample = vr.reorder(columns, 0.3, rng=0).sample
    pd.testing.assert_series_equal(sample.dtypes, pd.DataFrame(columns).dtypes)
    frame = pl.DataFrame(k.T).cast({"column_0": pl.UInt8, "column_1": pl.Decimal(9, 2)})
    assert vr.reorder(frame, 0.3, rng=0).sample.schema == frame.schema


def test_the_index_is_kept():
    dated = DATA.set_axis(pd.date_range("2020", periods=len(DATA), name="day"))
    assert vr.reorder(pa.table(dated), TARGET, rng=0).sample.to_pandas().index.equals(dated.index)
    assert vr.reorder(dated.to_xarray(), TARGET, rng=0).sample.indexes["day"].equals(dated.index)


def test_a_mixed_frame_as_an_array_has_a_variable_in_each_column(rng):
    frame = pd.DataFrame(rng.normal(size=(40, 2)))
    frame[2] = rng.random(40) < 0.5
    sample = vr.match(frame.to_numpy(), 0.2, size=4000, rng=0).sample
    np.testing.assert_allclose(sample.mean(axis=0), frame.mean())


@pytest.mark.parametrize("wrap", [lambda series: series, xr.DataArray, dict])
def test_series_in_a_dict_are_paired_by_index(wrap, rng):
    x = pd.Series(rng.normal(size=300))
    y = x + rng.normal(size=300)
    model = vr.Norta.from_data({"x": wrap(x), "y": wrap(y.sort_values())})
    assert model.target.loc["x", "y"] == pytest.approx(x.corr(y))


def test_series_that_do_not_pair_up():
    data = {"x": DATA["a"][:1000], "y": DATA["b"][1000:]}
    with pytest.raises(ValueError, match=r"Columns 'x' and 'y' have the indexes .* don't pair up"):
        vr.Norta.from_data(data)
    with pytest.raises(ValueError, match="don't pair up"):
        vr.reorder(data, 0.5, init="given")
    assert miss(vr.reorder(data, 0.5, rng=0).sample, 0.5) <= 1e-4


def test_a_multiindex_is_kept():
    index = pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)], names=["site", "depth"])
    matrix = pd.DataFrame(TARGET.to_numpy(), index, index)
    pd.testing.assert_frame_equal(vr.nearest_correlation(matrix), matrix)
    pd.testing.assert_index_equal(vr.Gaussian(matrix).sample(3).columns, index)
    r = vr.match(pd.Series([stats.norm()] * 3, index[::-1]), matrix, size=100, rng=0)
    pd.testing.assert_frame_equal(r.target, matrix.iloc[::-1, ::-1])


@pytest.mark.parametrize("name", ["pandas", "polars", "polars from a file", "pyarrow", "xarray"])
def test_a_matrix_comes_back_in_kind(name):
    matrix = MATRICES[name](TARGET)
    for result in vr.nearest_correlation(matrix), vr.Gaussian(matrix).cov:
        assert type(result) is type(matrix)
        np.testing.assert_array_equal(in_order(result), TARGET)


@pytest.mark.parametrize(
    "mean",
    [
        DATA.mean(),
        DATA.mean().to_dict(),
        DATA.mean().to_frame(),
        pl.from_pandas(DATA).mean(),
        pa.table(DATA.mean().to_frame().T),
        xr.DataArray(DATA.mean()),
        DATA.to_xarray().mean(),
        namedtuple("Means", SHUFFLED)(*DATA.mean()),
    ],
    ids=lambda mean: type(mean).__name__,
)
def test_means_are_aligned(mean):
    np.testing.assert_allclose(vr.Gaussian(TARGET, mean).mean, DATA.mean()[NAMES])


@pytest.mark.parametrize("wrap", [dict, pd.Series])
@given(labels=st.permutations([0, 1, 2]), keys=st.permutations([0, 1, 2]))
def test_numbers_are_labels_too(wrap, labels, keys):
    cov = pd.DataFrame(np.diag(np.add(labels, 1.0)), labels, labels)
    model = vr.Gaussian(cov, wrap({key: 10 * key for key in keys}))
    assert [(model.mean[k], model.cov.loc[k, k]) for k in range(3)] == [(0, 1), (10, 2), (20, 3)]


def test_uniforms_are_aligned(rng):
    u = pd.DataFrame(rng.random((5, 3)), columns=SHUFFLED)
    model = vr.Norta(LAWS, TARGET)
    expected = model.transform(u.to_numpy())
    for table in u[NAMES], pl.from_pandas(u[NAMES]), u.set_axis(["u1", "u2", "u3"], axis=1):
        pd.testing.assert_frame_equal(model.transform(table), expected)
    with pytest.raises(ValueError, match="u has no column named 'b'"):
        model.transform(u.rename(columns={"b": "B"}))


def regimes_of(chain, **options):
    return chain.simulate([0, 1, 2], 500, rng=0, **options).regime


@each({name: make for name, make in WITH_ROW_NAMES.items() if name != "nested dict"})
def test_the_columns_of_a_generator_follow_its_rows(make):
    chain = vr.MarkovChain(make(GENERATOR[SHUFFLED]))
    expected = regimes_of(vr.MarkovChain(GENERATOR.to_numpy()), regime0=1)
    np.testing.assert_array_equal(regimes_of(chain, regime0=1), expected)
    np.testing.assert_array_equal(
        regimes_of(pickle.loads(pickle.dumps(chain)), regime0="b"), expected
    )


def test_a_generator_whose_axes_are_named_apart():
    spelt = GENERATOR[SHUFFLED].add_prefix("to ").add_prefix("from ", axis=0)
    np.testing.assert_array_equal(
        regimes_of(vr.MarkovChain(spelt)), regimes_of(vr.MarkovChain(GENERATOR))
    )
    with pytest.raises(ValueError, match="rates has no column named 'c'"):
        vr.MarkovChain(GENERATOR.rename(columns={"c": "d"}))


@pytest.mark.parametrize(
    ("generator", "shares"),
    [(GENERATOR, {"c": 0.8, "a": 0.2}), (GENERATOR.to_numpy(), {2: 0.8, 0: 0.2, 1: 0})],
)
def test_labelled_starting_probabilities(generator, shares):
    first = regimes_of(vr.MarkovChain(generator), regime0=pd.Series(shares))[:, 0]
    assert counts_fit(np.bincount(first), 500, [0.2, 0, 0.8])
    assert not counts_fit(np.bincount(first), 500, [0.8, 0.2, 0])


def test_named_regimes_order_the_generator():
    regimes = {name: vr.SDE(drift, 0) for drift, name in enumerate(SHUFFLED)}
    model = pickle.loads(pickle.dumps(vr.SwitchingSDE(regimes, GENERATOR)))
    plain = vr.SwitchingSDE(regimes.values(), GENERATOR.loc[SHUFFLED, SHUFFLED].to_numpy())
    np.testing.assert_array_equal(
        model.simulate(0, [0, 2], paths=50, regime0="a", rng=0).y,
        plain.simulate(0, [0, 2], paths=50, regime0=1, rng=0).y,
    )


def test_the_tests_notice_a_target_applied_by_position():
    sample = vr.match(LAWS, TARGET.to_numpy(), size=2000, rng=0).sample
    assert np.abs(pearson(in_order(sample)) - TARGET.to_numpy()).max() > 0.5
