"""`summary`, `marginals`, `max_error` and `xarray=True` on every model."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from saved_models import GRID, LENGTHS, MAKERS, Logistic, draw, model, waves


@pytest.mark.parametrize("name", MAKERS)
def test_xarray_holds_the_same_draws(name):
    labelled = draw(name, model(name), xarray=True)
    assert np.array_equal(labelled, np.asarray(draw(name, model(name))))
    assert set(labelled.dims) <= {
        "draw",
        "path",
        "time",
        "x",
        "y",
        "lat",
        "lon",
        "point",
        "variable",
    }
    assert vr.__version__ in model(name).summary()


def test_dimensions_and_coordinates():
    rows = model("norta").sample(4, 1, xarray=True)
    assert rows.dims == ("draw", "variable")
    assert np.array_equal(rows.sel(variable="wind"), model("norta").sample(4, 1).wind)
    days = LENGTHS["series_months"]
    paths = model("series_months").sample(days, 1, paths=2, xarray=True)
    assert paths.dims == ("path", "time", "variable")
    assert paths.indexes["time"].equals(days)
    assert model("series").sample(9, xarray=True).dims == ("time",)
    seen = model("field_given").sample(3, 1, xarray=True)
    assert seen.dims == ("draw", "x", "y")
    assert (seen.sel(x=3, y=6) == 2.5).all()
    points = model("field_points").sample(xarray=True)
    assert points.dims == ("point",)
    assert np.array_equal(points.north, waves(30, 2)[:, 1])
    turned = vr.RandomField(
        stats.norm(), vr.kernels.Exponential(3), grid={"y": GRID[0], "x": GRID[1]}
    )
    assert turned.sample(xarray=True).sizes == {"y": 24, "x": 21}
    axes = pd.Index(GRID[0], name="y"), pd.Index(GRID[1], name="x")
    turned = vr.RandomField(stats.norm(), vr.kernels.Exponential(3), grid=axes)
    assert turned.sample(xarray=True).sizes == {"y": 24, "x": 21}
    wells = pd.DataFrame(waves(3, 2), ["a", "b", "c"])
    own = vr.RandomField(stats.norm(), vr.kernels.Exponential(3), points=wells)
    assert own.sample(rng=1, xarray=True).sel(point="b") == own.sample(rng=1)[1]


def test_xarray_must_be_there_and_a_flag(monkeypatch):
    with pytest.raises(TypeError, match="xarray"):
        model("norta").sample(1, xarray="yes")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="Install it"):
        model("norta").sample(1, xarray=True)


def test_marginals_by_name_and_position():
    wind, data = stats.weibull_min(2), waves(30)
    own = vr.Norta({"wind": wind, "seen": data, 5: 1.5}, 0)
    data[:] = 0
    assert own.marginals["wind"] is own.marginals[0] is own.given({"wind": 1}).marginals[0] is wind
    assert np.array_equal(own.marginals["seen"].data, np.sort(waves(30)))
    assert own.marginals[5].mean() == own.marginals[-1].mean() == 1.5
    with pytest.raises(KeyError, match=r"'rain'.*'wind'"):
        own.marginals["rain"]
    assert np.array_equal(vr.Norta(own.marginals, 0).sample(9, 1), own.sample(9, 1))
    assert vr.Norta(wind, np.eye(3)).marginals == (wind,) * 3
    assert vr.Gaussian([[4, 0], [0, 0]], [1, 2]).marginals[0].std() == 2
    assert vr.Gaussian([[4, 0], [0, 0]], [1, 2]).marginals[1].ppf(0.3) == 2
    assert vr.TimeSeries([wind, stats.norm()], 0.5, seasons=2).marginals[0] is wind


def test_marginals_by_season():
    record = pd.DataFrame(waves(120, 2) + np.arange(120)[:, None] % 3, columns=["a", "b"])
    laws = vr.TimeSeries.from_data(record, 0, seasons=3).marginals
    assert laws["b"][2].mean() == pytest.approx(record.b[2::3].mean())


def test_loaded_marginals_are_of_their_families(tmp_path):
    model("norta_laws").save(tmp_path / "laws")
    laws = vr.load(tmp_path / "laws").marginals
    assert laws[0] == vr.Pert(1, 2, 6)
    assert (laws[1].dist.name, laws[1].mean(), laws[3].support()) == ("poisson", 4, (1e6, np.inf))
    assert laws[4] == vr.Stable(1.5, 0.5, loc=3)
    assert [law.smooth for law in laws[5:7]] == [True, False]
    assert isinstance(laws[7], vr.Tabulated)
    assert laws[7].ppf(0.9) == pytest.approx(Logistic().ppf(0.9), 1e-9)


def test_a_summary_has_the_laws_the_target_and_what_is_attained():
    with pytest.warns(vr.AccuracyWarning):
        own = vr.Norta(
            {"a": stats.lognorm(1, scale=3), "b": stats.lognorm(1)}, -0.9, on_infeasible="nearest"
        )
    text = own.summary()
    assert re.search(r"a +lognorm\(s=1, scale=3\)", text)
    assert re.search(r"Target.*-0\.9\b.*Attained.*-0\.367879.*max_error: 0\.53", text, re.DOTALL)
    assert re.search(
        r"rain += 0\n +wind +>= 1.5.*ZeroInflated\(law=gamma\(a=0.8, scale=5\), p=0.4\).*TCopula",
        model("norta_given").summary(),
        re.DOTALL,
    )
    assert re.search(r"\n +2 +0.5 +0.5\n", model("series").summary())
    assert re.search(
        r"Step: 1 day.*down in March +Empirical\(observations=73,",
        model("series_months").summary(),
        re.DOTALL,
    )
    assert re.search(
        r"Given 2 observations.*24 x 21 grid.*Matern", model("field_given").summary(), re.DOTALL
    )


def test_a_summary_says_where_a_cycle_starts():
    start = "Start of the record: 2021-03-20, at UTC+01:00, with the rules of its zone"
    assert f"{start}, which is in season 0\n" in model("series_hours").summary()


def test_the_summary_of_a_large_model_is_short():
    laws = [stats.norm(k // 2) for k in range(300)]
    lines = vr.Norta(laws, 0.2).summary().splitlines()
    assert len(lines) < 90
    assert "  and 180 more" in lines


def test_max_error_of_a_gaussian():
    own = model("gaussian_repaired")
    assert own.max_error == pytest.approx(0.23931, abs=1e-5)  # Higham's example, with 0.7607.
    assert model("gaussian").max_error == 0


def test_a_field_keeps_its_places_to_itself():
    own = model("field_given")
    own.grid[0][:] = 0
    assert np.array_equal(own.grid[0], GRID[0])
    assert (own.points, model("field_points").grid) == (None, None)
