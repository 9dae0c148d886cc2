"""Synthetic daily weather with the marginals and correlations of real weather.

Run it as ``python examples/weather.py [table.csv]``. Without a path it takes four years of NOAA's
daily records for Seattle, from the `vega_datasets` package.
"""

import argparse
import codecs
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import variates as vr

REAL, SYNTHETIC = "#1f5fa8", "#e07b1a"
MOST_PLOTTED = 6


def read_table(path: Path) -> pd.DataFrame:
    """A table as spreadsheets save it: UTF-8 or UTF-16, with commas, semicolons or tabs."""
    if not path.is_file():  # A pipe can be read only once.
        return pd.read_csv(path)
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    encoding = "utf-16" if is_wide else "utf-8"

    def read(sep: str, decimal: str = ".", nrows: int | None = None) -> pd.DataFrame:
        return pd.read_csv(
            path, sep=sep, decimal=decimal, nrows=nrows, encoding=encoding, skipinitialspace=True
        )

    try:
        separator = max(",;\t", key=lambda mark: read(sep=mark, nrows=0).shape[1])
        readings = [
            read(sep=separator, decimal=mark) for mark in (".," if separator == ";" else ".")
        ]
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not in UTF-8, so save it as that ({error})") from None
    table = max(readings, key=lambda each: each.select_dtypes("number").shape[1])
    return table.rename(columns=str.strip)


def read_weather(path: Path | None) -> pd.DataFrame:
    """The numeric columns that vary, on the days that have a value for each."""
    if path is None:
        from vega_datasets import local_data

        table: pd.DataFrame = local_data.seattle_weather()
    else:
        table = read_table(path)
    numeric = table.select_dtypes("number").replace([np.inf, -np.inf], np.nan)
    numeric = numeric.loc[:, numeric.nunique() > 1].dropna()
    weather = numeric.loc[:, numeric.nunique() > 1]
    if left_out := [str(name) for name in table if name not in weather]:
        print(f"Left out, as not numeric or constant: {', '.join(left_out)}")
    if weather.shape[1] < 2:
        raise ValueError("it needs a header and at least two columns of numbers")
    if len(weather) < len(table):
        print(f"Left out, for missing values: {len(table) - len(weather)} of {len(table)} days")
    if len(weather) > 3 and np.allclose(weather.iloc[-1], weather.iloc[:-1].sum()):
        print("Left out, as the total of the others: the last row")
        return weather.iloc[:-1]
    return weather


def compare_marginals(real: pd.DataFrame, synthetic: pd.DataFrame) -> pd.DataFrame:
    def summary(days: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {"mean": days.mean(), "sd": days.std(ddof=0), "zeros": (days == 0).mean()}
        )

    return pd.concat({"real": summary(real), "synthetic": summary(synthetic)}, axis=1)


def compare_correlations(target: pd.DataFrame, synthetic: pd.DataFrame) -> pd.DataFrame:
    first, second = np.triu_indices(len(target), 1)
    wanted, got = target.to_numpy()[first, second], synthetic.corr().to_numpy()[first, second]
    pairs = [f"{a} ~ {b}" for a, b in combinations(target.index, 2)]
    return pd.DataFrame({"target": wanted, "result": got, "difference": got - wanted}, index=pairs)


def draw(real: pd.DataFrame, synthetic: pd.DataFrame) -> Figure:
    """The marginals, and the most correlated pairs: real days above synthetic ones."""
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    figure.suptitle(f"{len(real):,} real days and {len(synthetic):,} synthetic ones")
    top, bottom = figure.subfigures(2, 1, height_ratios=[1, 2], squeeze=False).flat

    names = real.columns[:MOST_PLOTTED]
    for axes, name in zip(top.subplots(1, len(names)), names, strict=True):
        bins = np.linspace(real[name].min(), real[name].max(), 25)
        axes.hist(real[name], bins, density=True, color=REAL, alpha=0.45, label="real")
        axes.hist(
            synthetic[name],
            bins,
            density=True,
            color=SYNTHETIC,
            histtype="step",
            lw=1.6,
            label="synthetic",
        )
        axes.set(xlabel=name, yticks=[])
    top.axes[0].legend()

    pairs = sorted(combinations(real.columns, 2), key=lambda p: -abs(real[p[0]].corr(real[p[1]])))
    pairs = pairs[:MOST_PLOTTED]
    grid = bottom.subplots(2, len(pairs), sharex="col", sharey="col", squeeze=False)
    shown = min(len(real), len(synthetic), 2000)
    for row, days, colour, kind in [
        (0, real, REAL, "real"),
        (1, synthetic, SYNTHETIC, "synthetic"),
    ]:
        some = days.sample(shown, random_state=0)
        for axes, (y, x) in zip(grid[row], pairs, strict=True):
            axes.scatter(some[x], some[y], s=5, color=colour, alpha=0.4, linewidths=0)
            axes.set_title(f"{kind}, r = {days[x].corr(days[y]):.3f}", fontsize=10)
            axes.set(xlabel=x if row else None, ylabel=y)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", type=Path, help="daily weather, one day a row")
    parser.add_argument("--days", type=int, default=100_000, help="how many days to make")
    parser.add_argument("--picture", type=Path, default=Path("weather.png"))
    arguments = parser.parse_args()
    try:
        real = read_weather(arguments.csv)
    except (OSError, ValueError) as error:
        parser.error(f"can't use {arguments.csv}: {error}")

    target = real.corr()
    started = time.perf_counter()
    result = vr.match(real, target, size=arguments.days, rng=1)
    seconds = time.perf_counter() - started

    vr.show_config()
    print(f"\n{arguments.days:,} days from {len(real):,} real ones in {seconds:.3f} s: {result}\n")
    print(compare_marginals(real, result.sample).to_string(float_format="{:.3f}".format), "\n")
    print(compare_correlations(target, result.sample).to_string(float_format="{:.5f}".format))
    draw(real, result.sample).savefig(arguments.picture, dpi=100)
    print(f"\nSaved {arguments.picture}")


if __name__ == "__main__":
    main()
