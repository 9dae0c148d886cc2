"""A thousand years of synthetic daily weather, with the seasons and persistence of real weather.

Run it as ``python examples/weather.py [table.csv]``. Without a path it takes four years of NOAA's
daily records for Seattle, from the `vega_datasets` package. A table without dates gives
independent days.
"""

import argparse
import calendar
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import variates as vr

sys.path.insert(0, str(Path(__file__).parent))

from independent_days import MOST_PLOTTED, REAL, SYNTHETIC, independent_days
from saved_tables import read_table

THOUSAND_YEARS = 365_243


def dates_of(days: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.index)


def monthly_means(days: pd.DataFrame) -> pd.DataFrame:
    return days.groupby(dates_of(days).month).mean().rename(lambda m: calendar.month_abbr[m])


def rains_of(days: pd.DataFrame) -> list[str]:
    return [
        name for name in days.columns if days[name].min() == 0 and (days[name] == 0).mean() > 0.1
    ]


def ceilings_of(days: pd.DataFrame) -> dict[str, str]:
    """The column that is just above each of some others, as the day's highest temperature is above
    its least. The highest come first."""
    names = list(days.mean().sort_values(ascending=False).index)
    found = {}
    for k, low in enumerate(names):
        for high in names[:k]:
            overlap = days[low].max() > days[high].min() and days[low].corr(days[high]) > 0.5
            if overlap and not (days[low] > days[high]).any():
                found[low] = high
    return found


def wet_and_dry(rain: pd.Series) -> pd.Series:
    """A missing day ends a spell."""
    is_dry = rain == 0
    spells = is_dry[is_dry].groupby((~is_dry).cumsum()).size()
    return pd.Series(
        {
            "share of wet days": (rain.dropna() > 0).mean(),
            "mean dry spell, days": spells.mean(),
            "dry spell exceeded 1 time in 20": spells.quantile(0.95),
            "share wet after a wet day": (rain[rain.shift() > 0].dropna() > 0).mean(),
        }
    )


def lagged_correlations(days: pd.DataFrame) -> pd.DataFrame:
    """Of the departures from each month's mean, in that month's deviations."""
    months = days.groupby(dates_of(days).month)
    z = (days - months.transform("mean")) / months.transform("std")
    return pd.DataFrame({f"lag {k}": z.corrwith(z.shift(k)) for k in (1, 2, 3, 7)}).T


def whole_years(days: pd.DataFrame) -> pd.DataFrame:
    """The totals of the years that lack at most a few days."""
    years = days.groupby(dates_of(days).year)
    return (years.mean() * 365.25).where(years.count() >= 350).dropna(how="all")


def spread_of_totals(days: pd.DataFrame) -> pd.DataFrame:
    return whole_years(days).agg(["mean", "std", "min", "max", "count"])


def print_comparison(real: pd.DataFrame, synthetic: pd.DataFrame) -> None:
    rains = rains_of(real)
    parts: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "Monthly means": monthly_means,
        "Wet days and dry spells": lambda days: days[rains].apply(wet_and_dry),
        "Correlations with earlier days": lagged_correlations,
        "Yearly totals": spread_of_totals,
        "Extremes": lambda days: days.agg(["min", "max"]),
    }
    for title, measure in parts.items():
        if title.startswith("Wet") and not rains:
            continue
        both = pd.concat({"real": measure(real), "synthetic": measure(synthetic)}, axis=1)
        both = both.swaplevel(axis=1)[list(both["real"])].rename_axis(None)
        print(f"\n{title}\n{both.to_string(float_format='{:.2f}'.format)}")
    ratios = (whole_years(synthetic).std() / whole_years(real).std()).dropna()
    if len(ratios):
        shares = ", ".join(f"{name} {ratio:.0%}" for name, ratio in ratios.items())
        print(f"\nSpread of yearly totals, as a share of the real: {shares}")


def draw(real: pd.DataFrame, synthetic: pd.DataFrame) -> Figure:
    """A real year above a synthetic one."""
    names = real.columns[:MOST_PLOTTED]
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    grid = figure.subplots(2, len(names), sharex=True, sharey="col", squeeze=False)
    for row, days, colour, kind in [
        (0, real, REAL, "real"),
        (1, synthetic, SYNTHETIC, "synthetic"),
    ]:
        years = dates_of(days).year
        year = days[
            years
            == days.groupby(years).count().sum(axis=1).clip(upper=365 * days.shape[1]).idxmax()
        ]
        for axes, name in zip(grid[row], names, strict=True):
            if (real[name] == 0).mean() > 0.1:
                axes.vlines(dates_of(year).day_of_year, 0, year[name], color=colour, lw=0.9)
            else:
                axes.plot(dates_of(year).day_of_year, year[name], color=colour, lw=0.9)
            axes.set_xticks([1, 91, 182, 274], ["Jan", "Apr", "Jul", "Oct"])
            axes.set_title(name if row == 0 else "")
        grid[row, 0].set_ylabel(f"a {kind} year", fontsize=13)
    return figure


def print_scenarios(model: vr.TimeSeries, real: pd.DataFrame, rain: str) -> None:
    """Other days for the first year's monthly rain, and the record's own days in a new order."""
    months = pd.date_range(real.index[0], periods=13, freq="MS")
    year = real[rain].reindex(pd.date_range(months[0], months[-1], inclusive="left"))
    totals = year.resample("MS").sum().where(year.notna().resample("MS").min())
    days = model.sample(year.index, rng=2, totals=totals.to_frame())
    miss = (days[rain].resample("MS").sum() - totals).abs().max()
    print(f"\nNew days for a real year's monthly {rain}: the totals are met to {miss:.0e}")
    shuffled = vr.reorder_series(real[rain].dropna(), lags=1, seasons="month", rng=3)
    print(f"Each month's real {rain} in a new order: lag 1 is kept to {shuffled.max_error:.0e}")


def seasonal_days(table: pd.DataFrame, days: int) -> Figure:
    real = table.set_axis(dates_of(table).normalize()).asfreq("D")
    by_month = real.groupby(dates_of(real).month).count()
    has_seasons = len(by_month) == 12 and by_month.min().min() >= 10
    if not has_seasons:
        print("No seasons: that takes ten values of each variable in every month.")
    # Nothing in a model keeps one variable below another, but a range stays positive.
    ceilings = ceilings_of(real)
    ranges = {f"{high} - {low}": real[high] - real[low] for low, high in ceilings.items()}
    record = real.drop(columns=list(ceilings)).assign(**ranges)
    dates = pd.date_range("2000-01-01", periods=days, unit="s")
    started = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = vr.TimeSeries.from_data(
            record, seasons="year" if has_seasons else None, memory=True, tails="gpd"
        )
    synthetic = model.sample(dates, rng=1)
    for low, high in ceilings.items():
        synthetic[low] = synthetic[high] - synthetic[f"{high} - {low}"]
    synthetic = synthetic[real.columns]
    seconds = time.perf_counter() - started

    print(f"\n{days:,} days from {len(table):,} real ones in {seconds:.3f} s: {model}")
    for warning in caught or ():
        print(warning.message)
    print_comparison(real, synthetic)
    for low, high in ceilings.items():
        print(f"Days with {low} above {high}: {(synthetic[low] > synthetic[high]).sum()}")
    print(f"\n{model.check(record, rng=1)}")
    if has_seasons and (rains := rains_of(record)):
        print_scenarios(model, record, rains[0])
    return draw(real, synthetic)


def has_daily_dates(table: pd.DataFrame) -> bool:
    if not isinstance(table.index, pd.DatetimeIndex):
        return False
    gaps = np.diff(table.index.normalize()) / np.timedelta64(1, "D")
    if (gaps == 1).sum() < 10 or gaps.min() == 0:
        print("The dates are not those of successive days, one a row, so the days are independent.")
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", type=Path, help="daily weather, one day a row")
    parser.add_argument("--days", type=int, help="by default 1,000 years, or 100,000 without dates")
    parser.add_argument("--picture", type=Path, default=Path("weather.png"))
    parser.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="for dates such as 01/02/2024"
    )
    parser.add_argument("--decimal", choices=".,", help="for numbers such as 1,234")
    arguments = parser.parse_args()
    vr.show_config()
    try:
        if arguments.csv is None:
            from vega_datasets import local_data

            table = local_data.seattle_weather().set_index("date").select_dtypes("number")
        else:
            table = read_table(arguments.csv, arguments.day_first, arguments.decimal)
        if constant := [str(name) for name in table if table[name].nunique() < 2]:
            print(f"Left out, as constant: {', '.join(constant)}")
        table = table.drop(columns=constant)
        is_dated = has_daily_dates(table)
        usual = THOUSAND_YEARS if is_dated else 100_000
        days = usual if arguments.days is None else arguments.days
        figure = seasonal_days(table, days) if is_dated else independent_days(table, days)
    except (OSError, ValueError) as error:
        parser.error(f"can't use {arguments.csv}: {error}")
    figure.savefig(arguments.picture, dpi=100)
    print(f"\nSaved {arguments.picture}")


if __name__ == "__main__":
    main()
