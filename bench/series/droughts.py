"""Daily rivers with a long memory and a smooth year, beside SynHydro's Kirsch-Nowak generator."""

import logging
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import synhydro
from numpy.typing import NDArray
from synhydro.pipelines import KirschNowakPipeline

import variates as vr
from bench.timing import peak_bytes, race, table

Floats = NDArray[np.float64]
YIELD = 0.8
TRACES = 100


def gauges() -> pd.DataFrame:
    flows: pd.DataFrame = synhydro.load_example_data("usgs_daily_streamflow_cms")
    return flows.loc[:"2024"]


def days_of(years: int) -> pd.DatetimeIndex:
    return pd.date_range("2001-01-01", periods=round(years * 365.2425), unit="s")


def means_by(paths: Floats, keys: NDArray[Any]) -> Floats:
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    sizes = np.diff(starts, append=len(keys))
    return np.asarray(np.add.reduceat(paths, starts, axis=1) / sizes[:, None])


def longest_run(is_low: NDArray[np.bool_]) -> Floats:
    counts = is_low.cumsum(axis=1)
    return np.asarray((counts - np.maximum.accumulate(counts * ~is_low, axis=1)).max(axis=1), float)


def statistics(paths: Floats, dates: pd.DatetimeIndex) -> dict[str, Floats]:
    """Of each path and gauge. The paths cover whole years."""
    years, months = dates.year.to_numpy(), dates.month.to_numpy()
    mean = paths.mean(axis=1, keepdims=True)
    monthly = means_by(paths, 12 * years + months).reshape(len(paths), -1, 12, paths.shape[-1])
    departures = monthly - monthly.mean(axis=1, keepdims=True)
    yearly = means_by(paths, years) - mean
    five = means_by(yearly, np.arange(yearly.shape[1]) // 5)
    deficits = np.cumsum(YIELD - paths / mean, axis=1)
    daily = paths - monthly.mean(axis=1)[:, months - 1]
    others = np.roll(daily, 1, axis=2)
    return {
        "Mean flow": mean[:, 0],
        "Deviation of days": daily.std(axis=1),
        "Deviation of monthly means": departures.std(axis=(1, 2)),
        "Deviation of yearly means": yearly.std(axis=1),
        "Deviation of five-year means": five.std(axis=1),
        "Daily lag 1": (daily[:, 1:] * daily[:, :-1]).mean(axis=1) / daily.var(axis=1),
        "Daily correlation between gauges": (daily * others).mean(axis=1)
        / (daily.std(axis=1) * others.std(axis=1)),
        "Yearly lag 1": (yearly[:, 1:] * yearly[:, :-1]).mean(axis=1) / yearly.var(axis=1),
        "Storage, in years": (deficits - np.minimum.accumulate(deficits, axis=1)).max(axis=1) / 365,
        "Longest drought, in months": longest_run(departures.reshape(len(paths), -1, 4) < 0),
        "Mean yearly maximum": np.maximum.reduceat(
            paths, np.flatnonzero(np.diff(years, prepend=0)), axis=1
        ).mean(axis=1),
        "Share of rising days": (np.diff(paths, axis=1) > 0).mean(axis=1),
    }


def kirsch_nowak(flows: pd.DataFrame) -> Any:
    pipeline = KirschNowakPipeline()
    pipeline.preprocessing(flows)
    pipeline.fit()
    return pipeline


def fitted(flows: pd.DataFrame, memory: bool = True) -> vr.TimeSeries:
    return vr.TimeSeries.from_data(flows, seasons="year", memory=memory)


def realism(flows: pd.DataFrame) -> None:
    dates = pd.DatetimeIndex(flows.index)
    real = statistics(flows.to_numpy()[None], dates)
    ensemble = kirsch_nowak(flows).generate(TRACES, n_years=dates.year.nunique(), seed=1)
    traces = list(ensemble.data_by_realization.values())
    by_month = vr.TimeSeries.from_data(flows, seasons="month")
    found = [
        statistics(fitted(flows).sample(dates, 1, paths=TRACES), dates),
        statistics(np.array(traces), traces[0].index),
        statistics(by_month.sample(dates, 1, paths=TRACES), dates),
    ]
    rows = []
    for name, own in real.items():
        row = [name, f"{own[0, 0]:.3g}"]
        for each in found:
            misses = np.abs(np.median(each[name], axis=0) / own[0] - 1)
            low, middle, high = np.quantile(each[name][:, 0], [0.05, 0.5, 0.95])
            row += [f"{middle:.3g} ({low:.3g} to {high:.3g})", f"{misses.mean():.0%}"]
            row[-1] += f", {misses.max():.0%}"
        rows.append(row)
    table(
        f"The first gauge's median and 90% range in {TRACES} traces, and the mean and largest miss "
        "of the four gauges' medians",
        ["", "Record", "With memory", "Miss", "Kirsch-Nowak", "Miss", "By month", "Miss"],
        rows,
    )


def more_sites(flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Noisy mixtures of the gauges."""
    rng = np.random.default_rng(1)
    mixed = flows.to_numpy() @ rng.dirichlet(np.ones(4), count).T
    return pd.DataFrame(mixed * rng.lognormal(0, 0.2, mixed.shape), flows.index)


def drawn(model: vr.TimeSeries, paths: int) -> None:
    model.sample(days_of(50), 1, paths=paths)


def speed(flows: pd.DataFrame) -> None:
    pipeline = race({"fit": partial(kirsch_nowak, flows)}, 1)["fit"]
    theirs = race({"draw": partial(pipeline.result.generate, 20, n_years=50, seed=1)}, 1)["draw"]
    peer = pipeline.seconds + 50 * theirs.seconds
    rows = []
    for name, data, paths in [
        ("Four gauges", flows, 1000),
        ("Ten times the record", fitted(flows).sample(days_of(800), 1), 1000),
        ("40 sites", more_sites(flows, 40), 100),
        ("100 sites", more_sites(flows, 100), 40),
    ]:
        fits = race({"with": partial(fitted, data), "without": partial(fitted, data, False)}, 3)
        draws = race({key: partial(drawn, fit.result, paths) for key, fit in fits.items()}, 3)
        model, seconds = fits["with"].result, draws["with"].seconds
        peak = peak_bytes(partial(drawn, model, 1), partial(drawn, model, paths))
        rows.append(
            [
                name,
                paths,
                f"{fits['with'].seconds:.2f}",
                f"{seconds:.2f}",
                f"{seconds / draws['without'].seconds:.1f}",
                f"{peak / (8 * paths * len(days_of(50)) * data.shape[1]):.2f}",
                f"{peer / (fits['with'].seconds + seconds):.0f}" if data is flows else "",
            ]
        )
    table(
        f"Traces of 50 years. Kirsch-Nowak takes {peer:.0f} s for 1,000, scaled up from 20",
        ["Record", "Traces", "Fit, s", "Draw, s", "Over no memory", "Peak over output", "Ratio"],
        rows,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    realism(gauges())
    speed(gauges())
