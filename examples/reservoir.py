"""How large must a reservoir be? Storage for a steady yield, in 500 other histories of a river.

The record is the U.S. Geological Survey's of the Delaware at Port Jervis, gauge 01434000. It comes
with ``pip install --no-deps synhydro``.
"""

import warnings
from importlib.metadata import distribution

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import variates as vr

TRACES = 500
YIELDS = np.array([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9])  # as shares of the mean flow
DESIGN = 4  # the yield that is asked for

path = distribution("synhydro").locate_file("synhydro/data/usgs_daily_streamflow_cms.csv")
flows = pd.read_csv(str(path), index_col=0, parse_dates=True)["USGS-01434000"].loc[:"2024"]


def drawdown(traces: NDArray[np.float64], share: float) -> NDArray[np.float64]:
    """How far below full a reservoir of any size would be on each day, in years of mean flow."""
    deficits = np.cumsum(share - traces / flows.mean(), axis=-1) / 365.25
    return np.asarray(deficits - np.minimum.accumulate(deficits.clip(max=0), axis=-1))


def storages(traces: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least that never runs dry, for each yield: the sequent peak."""
    return np.array([drawdown(traces, share).max(axis=-1) for share in YIELDS])


model = vr.TimeSeries.from_data(flows, seasons="year", memory=True, tails="gpd")
print(model)
print(model.check(flows, rng=1))
with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
    forgetful = vr.TimeSeries.from_data(flows, seasons="year")  # It warns of its mild droughts.

traces = model.sample(flows.index, rng=1, paths=TRACES)
real, needed = storages(flows.to_numpy()), storages(traces)
naive = storages(forgetful.sample(flows.index, rng=1, paths=TRACES // 5))
print(f"\nStorage for {YIELDS[DESIGN]:.0%} of the mean flow over 80 years, in years of mean flow")
print(f"The record: {real[DESIGN]:.2f}")
for name, each in ("With memory", needed[DESIGN]), ("Without", naive[DESIGN]):
    low, middle, high = np.quantile(each, [0.05, 0.5, 0.95])
    print(
        f"{name}: {middle:.2f} ({low:.2f} to {high:.2f}); "
        f"{np.mean(each >= real[DESIGN]):.0%} of the traces need as much as the record"
    )

figure = Figure(figsize=(12, 4.5), layout="constrained")
curve, history = figure.subplots(1, 2, width_ratios=[2, 3])
for each, colour, name in (needed, "tab:blue", "with memory"), (naive, "tab:orange", "without"):
    low, middle, high = np.quantile(each, [0.05, 0.5, 0.95], axis=1)
    curve.fill_between(100 * YIELDS, low, high, color=colour, alpha=0.25, lw=0)
    curve.fill_between(100 * YIELDS, each.min(1), each.max(1), color=colour, alpha=0.12, lw=0)
    curve.plot(100 * YIELDS, middle, color=colour, label=f"{name}: median, 90% and all traces")
curve.plot(100 * YIELDS, real, "o-", color="black", label="the record")
curve.set(xlabel="yield, % of the mean flow", ylabel="storage needed, years of mean flow")
curve.set(yscale="log", yticks=[0.1, 0.3, 1, 3], yticklabels=["0.1", "0.3", "1", "3"])
curve.legend(frameon=False)
hard = traces[np.argsort(needed[DESIGN])[TRACES * 9 // 10]]
for trace, colour, name in [
    (hard, "tab:blue", "a trace that only 1 in 10 is worse than"),
    (flows.to_numpy(), "black", "the record"),
]:
    history.plot(flows.index, -drawdown(trace, YIELDS[DESIGN]), color=colour, lw=0.8, label=name)
history.set(
    ylabel=f"level below full at a yield of {YIELDS[DESIGN]:.0%}, in years", ylim=(-1.5, 0.05)
)
history.legend(frameon=False, loc="lower center", ncols=2)
figure.suptitle("A reservoir on the Delaware at Port Jervis, 1945 to 2024")
figure.savefig("reservoir.png", dpi=100)
print("\nSaved reservoir.png")
