"""The tables that users hand to from_data and given, and the pictures that they get."""

import functools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from variates import kernels as K

NORMAL, TRUTH = stats.norm(), K.Exponential(15, nugget=0.15)
XY = pd.DataFrame(np.random.default_rng(1).uniform(0, 100, (60, 2)), columns=["x", "y"])
ZINC = pd.Series(vr.RandomField(NORMAL, TRUTH, points=XY).sample(rng=2), name="zinc")
SOME = ZINC.drop([3, 17])
AXIS = np.linspace(0, 100, 4)
ACROSS = np.c_[XY.x / 10, (XY.y / 10 + 355) % 360 - 180]


def fit(sites=XY, values=ZINC, **options):
    return vr.RandomField.from_data(sites, values, **{"kernel": "exponential"} | options)


@functools.cache
def model():
    return fit(grid=(AXIS, AXIS))


def pair_of_axes():
    return pytest.importorskip("matplotlib.figure").Figure().subplots(1, 2)


def test_a_field_far_from_its_samples_is_doubted():
    x, y = AXIS + 2000, AXIS + 5000
    for where in {"grid": (x / 1000, y / 1000)}, {"grid": (y, x)}, {"points": np.c_[y, x]}:
        with pytest.warns(vr.AccuracyWarning, match="far from the samples.*same units"):
            fit(XY + np.array([2000, 5000]), **where)
    with pytest.warns(vr.AccuracyWarning, match="far from the samples"):
        fit(ACROSS, grid=(AXIS / 10, AXIS / 10), latlon=True)
    fit(ACROSS, grid=(AXIS / 10, AXIS / 50 + 181), latlon=True)
    fit(np.arange(60), np.cumsum(ZINC), grid=np.arange(130, 140))
    fit(grid=(AXIS + 120, AXIS))


def test_a_variable_is_found_by_its_name(tmp_path):
    table, expected = pd.DataFrame({"lead": ZINC - 1, "zinc": ZINC}), model().given(XY, ZINC)
    model().save(tmp_path / "model.zip")
    for own in model(), vr.load(tmp_path / "model.zip"), pickle.loads(pickle.dumps(model())):
        seen = own.given(XY[:9], table[:9]).given(XY[9:], table[9:].assign(more=1))
        np.testing.assert_array_equal(seen.sample(rng=1), expected.sample(rng=1))
    named = vr.RandomField({"zinc": NORMAL}, TRUTH, points=XY)
    np.testing.assert_allclose(named.given(XY, table).sample(rng=1), ZINC)
    assert "60 of them as intervals" in named.given(XY, table.add_suffix("_end")).summary()


def test_a_flat_list_is_no_interval():
    field = vr.RandomField(NORMAL, TRUTH, grid=np.arange(5))
    for values in [1.0, 2.0], np.array([1.0, 2.0]), pd.Series([1.0, 2.0]), {"a": [1.0, 2.0]}:
        with pytest.raises(ValueError, match=r"2 entries.*pass a tuple"):
            field.given([3], values)
    for values in (1.0, 2.0), [(1.0, 2.0)], np.array([[1.0, 2.0]]), {"a": (1.0, 2.0)}:
        assert 1 < field.given([3], values).sample(rng=1)[3] < 2


def test_the_fit_refuses_intervals():
    cells = [(None, -1) if x < -1 else x for x in ZINC]
    for values in (
        cells,
        pd.Series(cells),
        {"zinc": ZINC, "lead": cells},
        pd.DataFrame({"lead": cells}),
        list(zip(ZINC, cells, strict=True)),
        pd.arrays.IntervalArray.from_arrays(ZINC, ZINC + 1),
    ):
        with pytest.raises(ValueError, match=r"takes no intervals.*limit itself.*given"):
            fit(values=values)


def test_labels_that_values_lack_are_missing():
    gaps = SOME.reindex(XY.index)
    assert fit(values=SOME[::-1]).kernel == fit(values=gaps.to_numpy()).kernel
    assert fit(values={"zinc": SOME}).kernel == fit(values=gaps).kernel
    line = vr.RandomField(NORMAL, TRUTH, grid=AXIS)
    for field, points in (model(), XY), (line, XY.x):
        expected = field.given(points, gaps.to_numpy(), 0.1).sample(rng=1)
        for values in SOME[::-1], SOME.to_frame(), {"zinc": SOME}:
            seen = field.given(points, values, 0 * SOME + 0.1)
            np.testing.assert_array_equal(seen.sample(rng=1), expected)
    for call in fit, model().given:
        with pytest.raises(ValueError, match=r"only values has \[99\], and only \w+ has \[40\]"):
            call(XY, ZINC.rename({40: 99}))
        with pytest.raises(ValueError, match=r"values repeats \[41\]"):
            call(XY, ZINC.rename({40: 41}))
    with pytest.warns(vr.AccuracyWarning, match="index was reset"):
        model().given(XY, SOME.reset_index(drop=True))


def test_a_rounded_copy_is_a_copy():
    sites, values = XY.to_numpy(), ZINC.to_numpy()
    for more_sites, more_values in (
        (sites[:1] + 1e-9, values[:1]),
        (sites.astype(np.float32), values),
        (sites[:5].astype(np.float32), values[:5].astype(np.float32)),
    ):
        found = fit(np.r_[sites, more_sites], np.r_[values, more_values], points=sites[:2]).kernel
        assert found([1, 10]) == pytest.approx(model().kernel([1, 10]), abs=1e-4)


def test_close_time_stamps_are_no_copies():
    times, values = np.r_[:30, 10**6 : 10**6 + 30], np.cumsum(ZINC).round()
    late, early = (fit(times + start, values, points=[start]).kernel for start in (1.7e9, 0))
    assert late(1) == pytest.approx(early(1), abs=1e-3)


def test_a_summary_rounds_a_fitted_kernel():
    length = re.search(r"length=([\d.]+)", model().summary())[1]
    assert length == f"{model().kernel.length:.4g}"


def test_very_many_binary_values_keep_their_length():
    days, truth = np.arange(4100.0), K.Exponential(30, nugget=0.4)
    wet = vr.RandomField(NORMAL, truth, grid=days).sample(rng=1) > 0
    found = fit(days, wet, points=days[:2]).kernel
    assert 15 < found.length < 60
    assert found.nugget == pytest.approx(0.4, abs=0.15)


def test_a_map_is_centred_across_the_date_line():
    field = vr.RandomField(NORMAL, K.Exponential(200), points=ACROSS, latlon=True)
    ax = field.given(ACROSS, ZINC).plot(pair_of_axes())[0]
    dots, rings = ax.collections
    assert np.ptp(ax.get_xlim()) < 12
    np.testing.assert_allclose(dots.get_offsets(), rings.get_offsets())
    assert rings.get_zorder() < dots.get_zorder()
    assert ax.xaxis.get_major_formatter()(182, 0) == "-178"


def test_categories_are_named_and_counted():
    names = ["clay", "silt", "sand"]
    rocks = pd.cut(ZINC, [-9, -0.5, 0.5, 9], labels=names)
    seen = fit(values=rocks).given(XY, rocks)
    bar = seen.plot(pair_of_axes())[0].collections[0].colorbar
    assert [label.get_text() for label in bar.ax.get_yticklabels()] == names
    left_out = seen.cross_validate()
    counts = [int(text.get_text()) for text in left_out.plot(pair_of_axes())[0].texts]
    assert counts == [((rocks == a) & (left_out.median == b)).sum() for a in names for b in names]
