"""A model for each part of the file format. `tests/storage/format1` has the file of each.

`python tests/saved_models.py FOLDER` writes the files that a folder lacks. It replaces none, as
the files of a released format must stay as they are.
"""

import functools
import json
import sys
import warnings
import zipfile
from hashlib import sha256
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import variates as vr
from variates import kernels as K

DAYS = pd.date_range("2001-01-01", periods=800)
HOURS = pd.date_range("2021-03-20", periods=400, freq="h", tz="Europe/Paris")
GRID = np.arange(24.0), np.linspace(5, 9, 21)


class Logistic:
    def ppf(self, p):
        return np.log(p) - np.log1p(-p)


def waves(count, columns=1):
    """Irregular, and the same with any NumPy."""
    steps = np.arange(count)[:, None]
    own = np.arange(1, columns + 1)
    return (np.sin(0.3 * steps) + np.sin(own * steps**2 % 1009) + 2).round(2).squeeze()


def table():
    frame = pd.DataFrame(waves(60, 3), columns=["loss", "late", "grade"])
    grades = pd.cut(frame.grade, 3, labels=["low", "middle", "high"])
    return frame.assign(late=frame.late > 2, grade=grades)


def storms():
    laws = {"rain": vr.ZeroInflated(stats.gamma(0.8, scale=5), 0.4), "wind": stats.weibull_min(2)}
    return vr.Norta(laws, 0.5, copula=vr.TCopula(4))


def fitted_field():
    sites = 10 * waves(40, 2)
    values = np.sin(sites[:, 0] / 4) + sites[:, 1] / 5 + waves(40) ** 2 / 50
    model = vr.RandomField.from_data(sites, values, points=sites[:9] + 0.5, trend=lambda p: p[:, 1])
    return model.given(sites[:1] + 1, values[:1])


def field():
    return vr.RandomField(
        stats.lognorm(0.5), K.Matern((6, 2), 1.5, angle=0.4, nugget=0.1), grid=GRID
    )


def ores():
    """Terms with labelled matrices, a sum of products, directions, and categories."""
    names = ["grade", "zinc"]
    near = pd.DataFrame([[0.3, -0.1], [-0.1, 0.6]], names, names)
    bed = K.Exponential((3, 2, 1), angle=(0.3, 0.2, -0.4))
    dyke = K.Matern((1, 4, 2), 1.5, axes=[[0, 3, 4], [0, 4, -3], [1, 0, 0]], nugget=0.1)
    terms = [(near, bed), ([[0.4, 0.3], [0.3, 0.7]], 0.25 * bed * dyke + 0.75 * K.Spherical(5))]
    laws = {"zinc": stats.lognorm(0.5), "grade": table().grade}
    return vr.RandomField(laws, terms, points=waves(12, 3), kind="copula")


def many_laws():
    laws = [
        vr.Pert(1, 2, 6),
        stats.poisson(3, loc=1),
        stats.geom(1e-8),
        stats.truncnorm(0, np.inf, 1e6),
        vr.Stable(1.5, 0.5, loc=3),
        vr.Empirical(waves(20), smooth=True),
        waves(30),
        Logistic(),
        7,
    ]
    return vr.Norta(laws, {(0, 1): 0.3, (2, 7): -0.4}, kind="spearman")


def book():
    loadings = pd.DataFrame(waves(12, 2) / 10, list("abcdefghijkl"), ["world", "region"])
    laws = stats.bernoulli(np.linspace(0.05, 0.4, 12))
    return vr.Norta(laws, vr.Factors(loadings, 0.3), kind="copula", copula=vr.TCopula(5))


def large_book():
    """Its marginals are saved as arrays, and its last few with a table each."""
    chances, exposures = (waves(600) / 10).clip(0.01), 1 + waves(400)
    laws = [stats.bernoulli(chances), stats.gamma(2, scale=exposures), stats.poisson(2), Logistic()]
    return vr.Norta(laws, vr.Factors.from_groups([0] * 1002, [[0.2]]), kind="copula")


def weekdays():
    days = DAYS[DAYS.day_of_week != 6][:120]
    return vr.TimeSeries.from_data(pd.Series(waves(120), days, name="sales"), seasons=6)


def spring():
    days = DAYS[(DAYS.month > 2) & (DAYS.month < 5)]
    return vr.TimeSeries.from_data(pd.Series(waves(len(days)), days), seasons="month")


def droughts():
    swings = sum(np.sin(np.arange(3000) / scale + scale) for scale in (3, 7, 17, 41, 97))
    return vr.TimeSeries.from_data(waves(3000, 2) + swings[:, None] / 3, seasons=2, memory=True)


MAKERS = {
    "norta": storms,
    "norta_given": lambda: storms().given({"rain": 0, "wind": (1.5, None)}),
    "norta_factors": book,
    "norta_factors_given": lambda: book().given({"b": 1, "k": 0}),
    "norta_frailty": lambda: vr.Norta(
        [stats.gamma(2), stats.poisson(3)], 0.5, copula=vr.copulas.Clayton(flipped=True)
    ),
    "norta_frailty_given": lambda: vr.Norta(
        [stats.expon()] * 3, copula=vr.copulas.Gumbel(1.5)
    ).given({1: 2.0}),
    "norta_groups": lambda: vr.Norta(
        [stats.gamma(2), stats.poisson(3)] * 5,
        vr.Factors.from_groups(list("aaabbbbbbb"), [[0.4, 0.1], [0.1, 0.3]]),
    ),
    "norta_joe_given": lambda: vr.Norta(
        [stats.poisson(3), stats.expon(), stats.norm()], copula=vr.copulas.Joe(2, flipped=True)
    ).given({0: 5, 1: 0.4}),
    "norta_laws": many_laws,
    "norta_many": large_book,
    "norta_table": lambda: vr.Norta.from_data(table(), "kendall", keep_dtypes=True),
    "norta_chosen": lambda: vr.Norta.from_data(waves(40, 2), copula=["gaussian", "frank"]),
    "norta_tails": lambda: vr.Norta(
        [
            vr.Empirical(waves(50), tails="gpd"),
            vr.Empirical(waves(40) - 2, smooth=True, tails="gpd"),
            vr.Empirical((10 * waves(60)).round(), tails="gpd"),
        ],
        0.4,
    ),
    "gaussian": lambda: vr.Gaussian([[4, 1], [1, 1]], {"a": 10, ("b", 2): 0}),
    "gaussian_repaired": lambda: vr.Gaussian(
        [[1, 1, 0], [1, 1, 1], [0, 1, 1]], on_infeasible="nearest"
    ),
    "series": lambda: vr.TimeSeries(stats.gamma(2), [1, 0.6, 0.5]),
    "series_hurst": lambda: vr.TimeSeries([stats.norm(), stats.expon()], K.Hurst(0.7)),
    "series_sum": lambda: vr.TimeSeries(
        stats.expon(), 0.7 * K.Exponential(2) + 0.3 * K.Hurst(0.8) * K.Exponential(90)
    ),
    "series_function": lambda: vr.TimeSeries(stats.expon(), lambda k: 0.5**k),
    "series_months": lambda: vr.TimeSeries.from_data(
        pd.DataFrame(waves(800, 2), DAYS, ["up", "down"]), seasons="month"
    ),
    "series_hours": lambda: vr.TimeSeries.from_data(pd.Series(waves(400), HOURS), seasons=24),
    "series_weeks": lambda: vr.TimeSeries.from_data(
        pd.Series(waves(400), pd.date_range("2001", periods=400, freq="7D")),
        0,
        seasons=52,
        marginals=stats.norm(),
    ),
    "series_smooth": lambda: vr.TimeSeries.from_data(
        pd.DataFrame((waves(800, 2) - [3, 2]).clip([-9, 0]), DAYS, ["heat", "rain"])[:100],
        seasons="year",
    ),
    "series_cycles": lambda: vr.TimeSeries.from_data(
        pd.Series(waves(400), HOURS)[::8], seasons=("year", "day")
    ),
    "series_weekdays": weekdays,
    "series_spring": spring,
    "series_memory": droughts,
    "series_years": lambda: vr.TimeSeries.from_data(pd.Series(waves(50), range(1950, 2000))),
    "field": field,
    "field_given": lambda: field().given([[3, 6], [10.5, 7.1]], [2.5, 0.4]),
    "field_readings": lambda: ores().given(
        waves(4, 3) + 0.1,
        pd.DataFrame({"zinc": [1.2, (None, 0.8), None, (1, 2)]}, list("abcd")),
        [0.2, 0, 0, 0],
    ),
    "field_points": lambda: vr.RandomField(
        vr.Pert(0, 1, 3),
        K.Spherical(2),
        points=pd.DataFrame(waves(30, 2), columns=["east", "north"]),
    ),
    "field_function": lambda: vr.RandomField(stats.norm(), lambda r: np.exp(-r / 3), grid=GRID),
    "field_terms": ores,
    "field_fitted": fitted_field,
    "field_sphere": lambda: vr.RandomField(
        stats.gamma(2), K.Exponential(900), grid=([90, 70, 65], [0, 120, 240, 360]), latlon=True
    ),
    "field_periodic": lambda: vr.RandomField(
        stats.norm(), K.Spherical(3), grid=(np.arange(8), np.arange(5)), periodic=(True, False)
    ),
    "field_pair_function": lambda: vr.RandomField(
        [stats.norm(), stats.uniform()], lambda r: np.exp(-r / 3), corr=0.5, points=waves(9, 2)
    ),
}
LENGTHS = {
    "series_spring": DAYS[60:120],
    "series_smooth": DAYS[20:80],
    "series_cycles": HOURS[:320:8],
    "series_months": DAYS[20:80],
    "series_hours": HOURS[170:230],
    "series_weeks": pd.date_range("2030-06-03", periods=60, freq="7D"),
    "series_weekdays": DAYS[DAYS.day_of_week != 6][3:63],
}


@functools.cache
def model(name):
    return MAKERS[name]()


def draw(name, own, count=5, **options):
    """`count` draws of the model called `name`, or of a copy."""
    if isinstance(own, vr.TimeSeries):
        return own.sample(LENGTHS.get(name, 60), 1, paths=count, **options)
    return own.sample(count, 1, **options)


def members_of(path):
    """The description and the arrays, read without variates."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name: np.load(BytesIO(archive.read(name))) for name in names}
        return json.loads(archive.read("model.json")), arrays


def write_members(path, description, arrays, sums=None):
    """A file as the manual describes it, written without variates. Bytes are stored as they are."""
    members = {
        "model.json": description
        if isinstance(description, bytes)
        else json.dumps(description).encode()
    }
    for name, array in arrays.items():
        if not isinstance(array, bytes):
            np.save(file := BytesIO(), np.ascontiguousarray(array))
        members[name] = array if isinstance(array, bytes) else file.getvalue()
    lines = [f"{sha256(members[name]).hexdigest()}  {name}\n" for name in sorted(members)]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"SHA256SUMS": sums or "".join(lines)}).items():
            archive.writestr(name, content)


if __name__ == "__main__":
    warnings.simplefilter("error")
    for name in MAKERS:
        if not (path := Path(sys.argv[1], f"{name}.zip")).exists():
            model(name).save(path)
