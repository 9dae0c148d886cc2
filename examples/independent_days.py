"""For `weather.py`: days without dates, which keep their marginals and correlations."""

import time
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import variates as vr

REAL, SYNTHETIC = "#1f5fa8", "#e07b1a"
MOST_PLOTTED = 6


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


def independent_days(table: pd.DataFrame, days: int) -> Figure:
    real = table.dropna()
    real = real.loc[:, real.nunique() > 1]
    if real.shape[1] < 2:
        raise ValueError("it needs a header and at least two columns of numbers")
    if len(real) < len(table):
        print(f"Left out, for missing values: {len(table) - len(real)} of {len(table)} days")
    target = real.corr()
    started = time.perf_counter()
    result = vr.match(real, target, size=days, rng=1)
    seconds = time.perf_counter() - started

    print(f"\n{days:,} days from {len(real):,} real ones in {seconds:.3f} s: {result}\n")
    print(compare_marginals(real, result.sample).to_string(float_format="{:.3f}".format), "\n")
    print(compare_correlations(target, result.sample).to_string(float_format="{:.5f}".format))
    return draw(real, result.sample)
