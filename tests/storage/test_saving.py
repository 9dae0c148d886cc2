"""A saved model comes back whole, and its file is what the manual says."""

import copy
import datetime as dt
import decimal
import errno
import hashlib
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import variates as vr
from saved_models import GRID, LENGTHS, MAKERS, draw, members_of, model, table, waves, write_members
from variates import dask as vd

FORMAT_1 = Path(__file__).parent / "format1"
# pandas 2.0 can't read every file of zones through dateutil.
PARIS = "dateutil/" * (not pd.__version__.startswith("2.")) + "Europe/Paris"
each_model = pytest.mark.parametrize("name", MAKERS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.zip"


@pytest.fixture
def again(path):
    def saved_and_loaded(own):
        own.save(path)
        return vr.load(path)

    return saved_and_loaded


def assert_same(first, second):
    assert type(first) is type(second)
    if isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_exact=True)
    elif isinstance(first, np.ndarray):
        assert first.dtype == second.dtype
        assert np.array_equal(first, second)
    else:
        assert getattr(first, "identical", first.equals)(second)
        assert getattr(first, "schema", None) == getattr(second, "schema", None)


@each_model
def test_the_same_bits_and_the_same_model(name, again, path):
    own = model(name)
    loaded = again(own)
    saved = path.read_bytes()
    for twin in loaded, pickle.loads(pickle.dumps(loaded)), pickle.loads(pickle.dumps(own)):
        assert type(twin) is type(own)
        assert_same(draw(name, twin), draw(name, own, threads=1))
        assert_same(
            draw(name, twin, None if "series" in name else 3, xarray=True),
            draw(name, own, None if "series" in name else 3, xarray=True),
        )
        assert twin.max_error == own.max_error
        assert "function" in name or twin.summary() == own.summary()
        twin.save(path)
        assert path.read_bytes() == saved


@each_model
def test_a_loaded_model_on_dask(name, again):
    length = {"length": LENGTHS.get(name, 60)} if "series" in name else {}
    parts = [
        vd.sample(each, 5, chunk_size=size, rng=1, **length).compute(scheduler="synchronous")
        for each, size in [(pickle.loads(pickle.dumps(again(model(name)))), 2), (model(name), 5)]
    ]
    assert np.array_equal(*parts)


def test_the_same_bits_in_a_new_process(tmp_path):
    for name in MAKERS:
        model(name).save(tmp_path / name)
    script = """
import pickle, sys
import variates as vr
from saved_models import MAKERS, draw
pickle.dump({name: draw(name, vr.load(name)) for name in MAKERS}, sys.stdout.buffer)
"""
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    output = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", script], cwd=tmp_path, env=env
    )
    for name, theirs in pickle.loads(output).items():
        assert_same(theirs, draw(name, model(name)))


def laws_of(own):
    entries = own.marginals.values() if isinstance(own.marginals, dict) else own.marginals
    return [law for each in entries for law in (each if isinstance(each, tuple) else [each]) if law]


@each_model
def test_files_of_format_1_keep_their_law(name):
    stored, fresh = vr.load(FORMAT_1 / f"{name}.zip"), model(name)
    assert type(stored) is type(fresh)
    assert stored.max_error == pytest.approx(fresh.max_error, abs=1e-5)
    p = np.linspace(0.013, 0.987, 15)
    for ours, theirs in zip(laws_of(stored), laws_of(fresh), strict=True):
        np.testing.assert_allclose(ours.ppf(p), theirs.ppf(p), rtol=1e-8, atol=1e-8)
    # Both draw from the same random numbers, so only rounding and the fit's tolerance part them.
    ours, theirs = (draw(name, each, 20, xarray=True) for each in (stored, fresh))
    assert ours.coords.to_dataset().identical(theirs.coords.to_dataset())
    if ours.dtype == object:
        assert ours.values.ravel().tolist() == pytest.approx(
            theirs.values.ravel().tolist(), abs=1e-6
        )
    else:
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)


@each_model
def test_other_tools_read_and_write_the_format(name, path, tmp_path):
    model(name).save(path)
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None
        listed = dict(
            line.split()[::-1] for line in archive.read("SHA256SUMS").decode().splitlines()
        )
        others = set(archive.namelist()) - {"SHA256SUMS"}
        assert listed == {each: hashlib.sha256(archive.read(each)).hexdigest() for each in others}
    description, arrays = members_of(path)
    assert (description["version"], description["release"]) == (1, vr.__version__)
    write_members(tmp_path / "rewritten", description, arrays)
    assert_same(draw(name, vr.load(tmp_path / "rewritten")), draw(name, model(name)))


def test_the_description_and_the_arrays_are_the_models(path):
    model("norta").save(path)
    description, _ = members_of(path)
    assert description["names"] == ["rain", "wind"]
    assert description["copula"] == {"family": "t", "parameters": {"df": 4}}
    assert description["marginals"][1]["family"] == "scipy.stats.weibull_min"
    with np.load(path) as arrays:
        assert np.array_equal(arrays["gaussian_corr"], model("norta").gaussian_corr)


@pytest.mark.parametrize(
    "name",
    [
        *["norta", "gaussian", "series", "series_months"],
        *["field_given", "field_points", "field_periodic", "field_pair_function"],
    ],
)
def test_a_file_from_cpp_has_no_annotations(name, path):
    model(name).save(path)
    description, arrays = members_of(path)
    part = description.get("model", description)
    del part["annotations"]
    part["marginals"] = [{"table": each["table"]} for each in part.get("marginals", [])]
    write_members(path, description, {k: v for k, v in arrays.items() if "annotations" not in k})
    loaded = vr.load(path)
    assert np.array_equal(draw(name, loaded), draw(name, model(name)))
    assert "max_error" in loaded.summary()
    assert laws_of(loaded)[0].ppf(0.7) == pytest.approx(laws_of(model(name))[0].ppf(0.7), 1e-8)


def test_a_loaded_model_goes_on_as_the_saved_one(again):
    own = model("norta")
    loaded, u = again(own), waves(9, 2) / 4.5
    for use in (
        lambda m: m.transform(u),
        lambda m: m.given({"wind": 2}).sample(9, 1),
        lambda m: m.corr,
    ):
        assert_same(use(loaded), use(own))
    own, days = model("series_months"), LENGTHS["series_months"]
    loaded, past = again(own), own.sample(days[:9], 2)
    for use in (
        lambda m: m.sample(days[9:], 1, after=past),
        lambda m: next(m.stream(40, 1, start=days[0])),
        lambda m: m.acf(3),
    ):
        assert_same(use(loaded), use(own))
    own = vr.TimeSeries([stats.gamma(k + 1) for k in range(12)], 0.5, seasons="month")
    months = pd.date_range("2030", periods=30, freq="MS")
    assert_same(again(own).sample(months, 1), own.sample(months, 1))
    own = model("field_given")
    assert_same(again(own).given([1, 5.5], 1.0).sample(2, 1), own.given([1, 5.5], 1.0).sample(2, 1))
    assert again(own).kernel == own.kernel


NAMES = [
    pd.Index([3, 1], name="site"),
    pd.Index([0.5, np.inf]),
    pd.RangeIndex(2, 6, 2),
    pd.Index(['é "x"\n\\', "🌧"]),
    pd.Index([2**70, None], dtype=object),
    pd.Index([b"a", decimal.Decimal("1.10")]),
    pd.Index([dt.date(2020, 1, 1), dt.time(6)]),
    pd.MultiIndex.from_tuples([("a", 1), ("a", 2)], names=["kind", "number"]),
    pd.DatetimeIndex(["2021-10-31 00:30", "2021-10-31 01:30"], tz="UTC").tz_convert("Europe/Paris"),
    pd.to_timedelta([1, 5], "D"),
    pd.period_range("2020-01", periods=2, freq="M"),
    pd.interval_range(0, 2),
    pd.CategoricalIndex(["x", "y"], ["y", "z", "x"]),
]


@pytest.mark.parametrize("names", NAMES, ids=lambda names: names.inferred_type)
def test_names_of_any_kind(names, again):
    own = vr.Norta.from_data(pd.DataFrame(waves(30, 2), columns=names))
    assert_same(again(own).sample(5, 1), own.sample(5, 1))


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.astype({"late": "boolean"}),
        lambda frame: frame.assign(grade=pd.qcut(frame.loss, 3)),
        lambda frame: (
            pl.from_pandas(frame)
            .cast({"grade": pl.String})
            .cast({"grade": pl.Enum(["low", "middle", "high"])})
        ),
        pa.Table.from_pandas,
        lambda frame: frame[["loss", "late"]].to_xarray(),
        lambda frame: xr.DataArray(waves(30, 2), {"site": ["a", "b"]}, ["row", "site"]),
        lambda frame: frame[["loss", "late"]].to_records(index=False),
    ],
)
def test_tables_of_any_library(convert, again):
    own = vr.Norta.from_data(convert(table()), keep_dtypes=True)
    assert_same(again(own).sample(5, 1), own.sample(5, 1))


@pytest.mark.parametrize(
    ("index", "seasons"),
    [
        (pd.period_range("1990-04", periods=120, freq="M"), 12),
        (pd.bdate_range("2020-01-08", periods=120), 5),
        (pd.timedelta_range("1h", periods=120, freq="15min"), 4),
        (pd.date_range("2021-03-25 05:00", periods=120, freq="h", tz=PARIS), 24),
        (pd.date_range("2021", periods=120, freq="6h", tz=dt.timezone(dt.timedelta(hours=5.5))), 4),
        (pd.Index([200001 + k // 12 * 100 + k % 12 for k in range(120)]), 12),
        (
            lambda: xr.date_range(
                "2001-03", periods=120, freq="MS", calendar="360_day", use_cftime=True
            ),
            12,
        ),
    ],
)
def test_calendars(index, seasons, again):
    if callable(index):
        pytest.importorskip("cftime")
        index = index()
    record = pd.Series(waves(120) + np.arange(120) % 4, index)
    own = vr.TimeSeries.from_data(record, 0, seasons=seasons)
    loaded = again(own)
    assert_same(loaded.sample(9, 1, after=record[:-7]), own.sample(9, 1, after=record[:-7]))
    if index.dtype.kind != "i":
        assert_same(loaded.sample(index[7:50], 1), own.sample(index[7:50], 1))


@pytest.mark.parametrize("zone", ["+01:00", "-08:00", dateutil.tz.tzoffset(None, 3600)])
@pytest.mark.parametrize("other", ["UTC", "Asia/Tokyo"])
def test_hours_at_a_fixed_offset_drawn_in_another_zone(zone, other, again):
    hours = pd.date_range("2021", periods=240, freq="h", tz=zone)
    own = vr.TimeSeries.from_data(pd.Series(hours.hour + waves(240) / 9, hours), 0, seasons=24)
    for each in own, again(own):
        path = each.sample(pd.date_range("2030", periods=48, freq="h", tz=other), 1)
        assert np.array_equal(path.astype(int), path.index.tz_convert(hours.tz).hour)


def test_a_season_that_the_record_lacks_is_never_a_value(path):
    model("series_spring").save(path)
    description, arrays = members_of(path)
    del description["annotations"]
    write_members(path, description, arrays)
    loaded = vr.load(path)
    with pytest.raises(ValueError, match=r"in May.*no rows"):
        loaded.sample(pd.date_range("2030-04-29", periods=5))
    assert [law is not None for law in loaded.marginals] == [k in (2, 3) for k in range(12)]
    assert "January  " not in loaded.summary()
    out, options = np.empty((4, 1)), vr._core.DrawOptions([1, 2], 0, 1)
    loaded._native.sample_into(out, 4, 0, np.array([3, 3, 4, 4]), np.empty((0, 1)), options)
    assert np.isnan(out[:, 0]).tolist() == [False, False, True, True]


def test_a_name_that_no_file_can_hold(path):
    own = vr.Norta({frozenset("a"): stats.norm(), "b": stats.norm()}, 0.5)
    with pytest.raises(TypeError, match=r"frozenset.*text, numbers"):
        own.save(path)
    assert not path.exists()
    assert_same(pickle.loads(pickle.dumps(own)).sample(5, 1), own.sample(5, 1))


KERNELS = [
    lambda r: np.where(r == 0, 1, 0.8 * np.exp(-r / 3)),
    lambda r: np.maximum(1 - r / 6, 0) ** 2,
    lambda r: np.exp(-r / 8) * np.cos(r / 9),
    lambda r: (1 + r * r / 4) ** -0.4,
    lambda r: np.exp(-np.float32(r / 3)),
]


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize(
    "where", [{"grid": (np.arange(50), np.arange(40))}, {"points": 5 * waves(40, 2)}]
)
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_that_is_a_function(kernel, where, again):
    own = vr.RandomField(stats.gamma(3), kernel, **where)
    seen = [[2.5, 3.25], [60, 1]], [1, 4]
    loaded, distances = again(own), np.linspace(0, 90, 301)
    assert_same(loaded.sample(2, 1), own.sample(2, 1))
    close = 2e-6 if kernel is KERNELS[-1] else 1e-10
    np.testing.assert_allclose(loaded.kernel(distances), kernel(distances), rtol=0, atol=close)
    conditional = own.given(*seen)
    np.testing.assert_allclose(
        loaded.given(*seen).sample(2, 1), conditional.sample(2, 1), 1e4 * close + 1e-4
    )
    assert_same(again(conditional).sample(2, 1), conditional.sample(2, 1))
    with pytest.raises(ValueError, match="table of a function, and ends at the distance"):
        loaded.kernel(1e9)


def test_a_function_of_the_lag(again):
    own = vr.TimeSeries(stats.norm(), lambda k: (1 + k) ** -0.9)
    loaded = again(own)
    assert_same(loaded.sample(50_000, 1), own.sample(50_000, 1))
    with pytest.raises(ValueError, match=r"ends at lag 26[23].*before saving"):
        loaded.sample(300_000)
    assert_same(own.sample(300_000, 1), again(own).sample(300_000, 1))
    own = vr.TimeSeries(stats.expon(), lambda k: 0.5**k)
    assert_same(again(own).sample(300_000, 1), own.sample(300_000, 1))
    own = vr.TimeSeries(
        [stats.norm()] * 2, lambda k: np.array([[1, 0.5], [0.5, 1]]) * 0.5 ** k[:, None, None]
    )
    assert_same(again(own).sample(500, 1), own.sample(500, 1))


def test_a_function_that_has_changed_is_refused(path):
    length = [3]

    def kernel(r):
        return np.exp(-r / length[0])

    models = [vr.RandomField(stats.norm(), kernel, grid=GRID), vr.TimeSeries(stats.norm(), kernel)]
    length[0] = 4
    for own in models:
        with pytest.raises(ValueError, match="other values now"):
            own.save(path)
        assert "other values now" in own.summary()


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_a_failed_save_leaves_the_earlier_file(path):
    import resource

    model("gaussian").save(path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    large = vr.Gaussian(np.eye(1500))
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, limits[1]))
    try:
        with pytest.raises(OSError, match=r"model\.zip") as failure:
            large.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.errno == errno.EFBIG
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(sys.platform == "win32", reason="uses links and pipes")
def test_paths(tmp_path):
    own, file, link = model("gaussian"), tmp_path / "modèle 1", tmp_path / "latest"
    model("series").save(str(file))
    file.chmod(0o600)
    link.symlink_to(file.name)
    own.save(link)
    assert link.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o600
    assert isinstance(vr.load(os.fsencode(file)), vr.Gaussian)
    os.mkfifo(tmp_path / "pipe")
    for call in own.save, vr.load:
        for name, error in (
            ("no/such", FileNotFoundError),
            (".", IsADirectoryError),
            ("pipe", ValueError),
        ):
            with pytest.raises(error, match=name):
                call(tmp_path / name)
        with pytest.raises(TypeError, match="path = 3 must be"):
            call(3)


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: vr.Norta(stats.norm(), cov=[[1, 1.3], [1.3, 1]], on_infeasible="nearest"),
        lambda: vr.Norta([stats.beta(0.01, 5), vr.Pert(0, 0, 1, 1e12)], 0.01),
        lambda: vr.Norta([stats.uniform(0, 1e307), stats.norm()], 0.1),
    ],
)
def test_models_at_the_limits(make, again):
    own = make()
    assert_same(again(own).sample(99, 1), own.sample(99, 1))


def test_a_late_echo_is_kept_or_refused(again):
    def acf(k):
        return (k == 0) + 0.4 * (k == 8760)

    sites = vr.TimeSeries([stats.norm()] * 16, lambda k: acf(k)[:, None, None] * np.eye(16))
    with pytest.raises(ValueError, match="is the saved table of a function, and ends at lag 8"):
        again(sites).sample(10_000)
    own = vr.TimeSeries(stats.norm(), acf)
    assert_same(again(own).sample(9000, 1), own.sample(9000, 1))


class Scaled(vr.TimeSeries):
    scale = 1


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_copies_keep_what_was_added(copied):
    own = Scaled(stats.norm(), 0.5)
    own.scale = 100
    other = copied(copied(own))
    assert (type(other), other.scale) == (Scaled, 100)
    assert_same(other.sample(5, 1), own.sample(5, 1))
    other.scale = 5
    assert own.scale == 100
