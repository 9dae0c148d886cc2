"""TimeSeries and match_series, set-up included, beside SciPy, Numba and SynHydro."""

import logging
import warnings
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import synhydro
from numpy.typing import NDArray
from scipy import fft, stats

import variates as vr
from bench.peers import stationary
from bench.timing import peak_bytes, race, table

Floats = NDArray[np.float64]
GAMMA: Any = stats.gamma(0.8)
HURST = vr.kernels.Hurst(0.8)


def sample_acf(x: Floats, lags: int) -> Floats:
    power = np.abs(fft.rfft(x - x.mean(), 2 * len(x))) ** 2
    covariances: Floats = fft.irfft(power)[: lags + 1]
    return covariances / float(covariances[0])


def ours(acf: Any, length: int, threads: int | None = None) -> Any:
    return vr.TimeSeries(GAMMA, acf).sample(length, 1, threads=threads)


def one_path() -> None:
    rows = []
    for name, acf, peer in [
        ("Autoregression", 0.7, partial(stationary.numba_autoregression, GAMMA, 0.7)),
        ("Long memory", HURST, partial(stationary.long_memory, GAMMA, 0.8)),
    ]:
        for length in 1000, 2**22:
            jobs = {
                "all": partial(ours, acf, length),
                "one": partial(ours, acf, length, 1),
                "peer": partial(peer, length),
            }
            own, one, other = (1e3 * timed.seconds for timed in race(jobs, 7).values())
            rows.append(
                [
                    name,
                    f"{length:,}",
                    f"{own:.1f}",
                    f"{one:.1f}",
                    f"{other:.1f}",
                    f"{other / own:.1f}",
                ]
            )
    table(
        "One gamma series", ["Model", "Length", "ms", "On one thread", "Peer's ms", "Ratio"], rows
    )


def matched(law: Any, acf: Any, length: int) -> Any:
    return vr.match_series(law, acf, length=length, max_iter=10, rng=1).sample


def matching() -> None:
    cases: dict[str, tuple[Any, Any, int]] = {
        "Exponential, 0.9ᵏ": (stats.expon(), lambda k: 0.9**k, 100_000),
        "Uniform, exp(−k/20) cos(k/3)": (
            stats.uniform(),
            lambda k: np.exp(-k / 20) * np.cos(k / 3),
            100_000,
        ),
        "Gamma(0.5), H = 0.8": (stats.gamma(0.5), HURST, 100_000),
        "Lognormal(0, 1), exp(−(k/10)²)": (
            stats.lognorm(1),
            lambda k: np.exp(-((k / 10) ** 2)),
            100_000,
        ),
        "Exponential, 0.9ᵏ, 2,000 values": (stats.expon(), lambda k: 0.9**k, 2000),
    }
    rows = []
    for name, case in cases.items():
        own, peer = race(
            {"own": partial(matched, *case), "peer": partial(stationary.iaaft, *case)}, 7
        ).values()
        errors = [
            f"{np.abs(sample_acf(t.result, 100) - case[1](np.arange(101))).max():.0e}"
            for t in (own, peer)
        ]
        rows.append(
            [
                name,
                f"{1e3 * own.seconds:.1f}",
                f"{1e3 * peer.seconds:.1f}",
                f"{peer.seconds / own.seconds:.1f}",
                *errors,
            ]
        )
    header = ["Marginal, autocorrelation", "ms", "IAAFT's ms", "Ratio", "Error", "IAAFT's error"]
    table("match_series: 100,000 values, 100 lags, up to ten iterations", header, rows)


def miss_by_season(result: Any, season_of: Any) -> float:
    frame = pd.DataFrame(np.asarray(result.sample))
    groups = frame.groupby(season_of)
    z, d = ((frame - groups.transform("mean")) / groups.transform("std")).to_numpy(), frame.shape[1]
    target, worst = result.target.reshape(12, -1, d, d), 0.0
    for season, lag in np.ndindex(target.shape[:2]):
        steps = lag + np.flatnonzero(season_of[lag:] == season)
        own = np.corrcoef(z[steps].T, z[steps - lag].T)[:d, d:]
        worst = max(worst, np.abs(own - target[season, lag]).max())
    return worst


def seasonal_matching() -> None:
    wave = np.cos(np.arange(12) * np.pi / 6)
    gammas = [stats.gamma(2 + 1.5 * x) for x in wave]
    skewed = [stats.lognorm(1 + 0.4 * x) for x in wave]
    lag_one = np.column_stack([np.ones(12), 0.55 + 0.2 * wave])
    linked = [0.6**k * (0.6 * np.eye(3) + 0.4) for k in range(4)]
    three = [[a, b, stats.norm()] for a, b in zip(gammas, skewed, strict=True)]
    days = pd.date_range("1900-01-01", periods=120_000, unit="s")
    cases: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        "Gamma, lag 1": (gammas, lag_one, {}),
        "Lognormal, 24 lags": (skewed, lag_one, {"lags": 24}),
        "Gamma, H = 0.8, 100 lags": (gammas, HURST, {}),
        "Three variables, 3 lags": (three, linked, {}),
        "Gamma, days by month, 10 lags": (
            gammas,
            lag_one,
            {"lags": 10, "length": days, "seasons": "month"},
        ),
    }
    rows = []
    for name, (laws, acf, own) in cases.items():
        options: dict[str, Any] = {"length": 120_000, "seasons": 12, "rng": 1} | own
        timed = race({name: partial(vr.match_series, laws, acf, **options)}, 5)[name]
        season_of = days.month.to_numpy() - 1 if "length" in own else np.arange(120_000) % 12
        miss = miss_by_season(timed.result, season_of)
        rows.append([name, f"{1e3 * timed.seconds:.0f}", f"{miss:.0e}"])
    table("match_series: 120,000 steps in 12 seasons", ["Job", "ms", "Error"], rows)


def seasonal_surrogates() -> None:
    rows = []
    for step in "monthly", "daily":
        flows = synhydro.load_example_data(f"usgs_{step}_streamflow_cms")
        for name, record in ("one gauge", flows.iloc[:, 0]), ("four gauges", flows):
            row = [f"{step.capitalize()}, {name}"]
            for kind in "pearson", "spearman":
                job = partial(vr.reorder_series, record, seasons="month", lags=1, kind=kind, rng=1)
                timed = race({kind: job}, 1)[kind]
                row += [f"{1e3 * timed.seconds:.0f}", f"{timed.result.max_error:.0e}"]
            rows.append(row)
    header = ["Record", "Pearson's: ms", "Error", "Spearman's: ms", "Error"]
    table("reorder_series by month, at lag 1", header, rows)


def monthly_acf(paths: Floats) -> Floats:
    """At the lags 0 and 1, of paths that start in the same month."""
    years = paths[:, : paths.shape[1] // 12 * 12].reshape(len(paths), -1, 12, paths.shape[-1])
    z = ((years - years.mean((0, 1))) / years.std((0, 1))).reshape(len(paths), -1, paths.shape[-1])
    tables = []
    for month in range(12):
        steps = np.arange(month or 12, z.shape[1], 12)
        pairs = np.concatenate([z[:, steps], z[:, steps - 1]], -1).reshape(-1, 2 * z.shape[-1])
        tables.append(np.corrcoef(pairs.T)[: z.shape[-1]])
    return np.array(tables)


def our_flows(flows: pd.DataFrame, years: int) -> Any:
    months = pd.date_range("2000-01-01", periods=12 * years, freq="MS", unit="s")
    return vr.TimeSeries.from_data(flows, seasons="month").sample(months, 1, paths=1000)


def sparta(flows: pd.DataFrame, years: int) -> tuple[float, Floats]:
    """It takes minutes, so its time for 1,000 realisations is scaled up from 100."""
    generator = synhydro.SPARTAGenerator()
    draw = partial(generator.generate, n_realizations=100, n_years=years, seed=1)
    fit, drawn = race({"fit": partial(generator.fit, flows), "draw": draw}, 1).values()
    return fit.seconds + 10 * drawn.seconds, np.array(
        list(drawn.result.data_by_realization.values())
    )


def more_sites(flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Noisy mixtures of the gauges."""
    rng = np.random.default_rng(1)
    mixed = flows.to_numpy() @ rng.dirichlet(np.ones(4), count).T
    return pd.DataFrame(mixed * rng.lognormal(0, 0.2, mixed.shape), flows.index)


def rivers() -> None:
    flows = synhydro.load_example_data("usgs_monthly_streamflow_cms")
    flows = flows[flows.groupby(flows.index.year).transform("size") == 12]
    years, real = len(flows) // 12, monthly_acf(flows.to_numpy()[None])
    by_hand = partial(stationary.monthly_flows, flows.to_numpy(), years, 1000)
    own, numba = race({"own": partial(our_flows, flows, years), "numba": by_hand}).values()
    peer, theirs = sparta(flows, years)
    rows = [
        [name, time, f"{np.abs(monthly_acf(paths) - real).max():.3f}"]
        for name, time, paths in [
            (f"Four gauges, {years} years", f"{1e3 * own.seconds:.0f}", own.result),
            ("The same in Numba", f"{1e3 * numba.seconds:.0f}", numba.result),
            ("Our first 100 realisations", "", own.result[:100]),
            (f"SPARTA: {peer / own.seconds:.0f} times as long", f"{1e3 * peer:.0f}", theirs),
        ]
    ]
    for name, data, length in [
        ("Ten times the length", flows, 10 * years),
        ("40 sites", more_sites(flows, 40), years),
        ("100 sites", more_sites(flows, 100), years),
    ]:
        timed = race({name: partial(our_flows, data, length)}, 1)[name]
        miss = np.abs(monthly_acf(timed.result) - monthly_acf(data.to_numpy()[None])).max()
        rows.append([name, f"{1e3 * timed.seconds:.0f}", f"{miss:.3f}"])
    table(
        "Monthly flows: fitting, and 1,000 realisations",
        ["Job", "ms", "Largest error of a correlation"],
        rows,
    )


def streamed(pieces: int) -> None:
    for _ in islice(vr.TimeSeries(GAMMA, 0.7).stream(2**16, 1), pieces):
        pass


def memory() -> None:
    rows = [
        [
            name,
            f"{peak_bytes(partial(ours, acf, 1000), partial(ours, acf, 2**22)) / 2**25:.2f} times "
            "the output",
        ]
        for name, acf in [("Autoregression", 0.7), ("Long memory", HURST)]
    ]
    rows.append(
        [
            "A stream of 2²⁸ values",
            f"{peak_bytes(partial(streamed, 2), partial(streamed, 2**12)) / 2**20:.1f} MiB",
        ]
    )
    table("Growth of the peak memory, for 2²² values", ["Model", "Growth"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    one_path()
    matching()
    seasonal_matching()
    seasonal_surrogates()
    rivers()
    memory()
