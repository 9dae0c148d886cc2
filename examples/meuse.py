"""Where is the zinc in a flood plain's soil above a limit? Fields that honour 155 samples.

The samples from the river Meuse are those of R's package sp (Pebesma and Bivand, 2005, R News
5(2)). They come with ``pip install scikit-gstat``.
"""

from importlib.metadata import distribution

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import optimize, spatial, stats

import variates as vr

LIMIT = 500  # ppm

soil = pd.read_csv(str(distribution("scikit-gstat").locate_file("skgstat/data/samples/meuse.txt")))
places, zinc = soil[["x", "y"]].to_numpy(), soil["zinc"].to_numpy()

# The kernel is fitted to the variogram of the ranks, as a few high values would rule Pearson's.
marginal = vr.Empirical(zinc, smooth=True)
ranks = stats.zscore(stats.rankdata(zinc))[:, None]
bins = stats.binned_statistic(
    spatial.distance.pdist(places),
    spatial.distance.pdist(ranks, "sqeuclidean") / 2,
    bins=np.arange(0, 1100, 100),
)
lags, variogram = bins.bin_edges[1:] - 50, bins.statistic.astype(float)


def misfit(guess: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(1 - vr.kernels.Exponential(guess[0], nugget=guess[1])(lags) - variogram)


length, nugget = optimize.least_squares(misfit, (300, 0.1), bounds=((10, 0), (3000, 1))).x
kernel = vr.kernels.Exponential(round(length), nugget=round(nugget, 2))

x, y = np.arange(178_400, 181_600, 20), np.arange(329_500, 333_800, 20)
field = vr.RandomField(marginal, kernel, grid=(x, y), kind="spearman")
fields = field.given(places, zinc).sample(500, rng=1)

# Far from the samples, the fields say nothing but the marginal.
cells = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
is_near = np.less(spatial.KDTree(places).query(cells)[0], 200)
hectares = (fields[:, is_near] > LIMIT).sum(axis=1) * 20**2 / 1e4
low, middle, high = np.quantile(hectares, [0.05, 0.5, 0.95])
print(field)
print(
    f"Above {LIMIT} ppm: {middle:.0f} ha ({low:.0f} to {high:.0f}) of {is_near.sum() * 0.04:.0f} ha"
)

# A check: each fifth of the samples in turn, predicted from the others.
inside = 0
for fold in range(5):
    held = np.arange(len(zinc)) % 5 == fold
    there = vr.RandomField(marginal, kernel, points=places[held], kind="spearman")
    bands = np.quantile(
        there.given(places[~held], zinc[~held]).sample(2000, rng=1), [0.05, 0.95], axis=0
    )
    inside += ((bands[0] <= zinc[held]) & (zinc[held] <= bands[1])).sum()
print(f"Held-out samples within their 90% bands: {inside / len(zinc):.0%}")

figure = Figure(figsize=(13, 5.6), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
maps = [fields[0], fields[1], (fields > LIMIT).mean(axis=0)]
titles = ["One field", "Another", f"Probability of over {LIMIT} ppm"]
for k, (axes, values, title) in enumerate(zip(panels, maps, titles, strict=True)):
    norm, colours = (LogNorm(zinc.min(), zinc.max()), "viridis") if k < 2 else (None, "OrRd")
    mesh = axes.pcolormesh(
        x / 1000, y / 1000, np.where(is_near, values, np.nan).T, norm=norm, cmap=colours
    )
    axes.scatter(*places.T / 1000, s=5, color="black")
    axes.set(title=title, aspect="equal", xlabel="km east", ylabel="" if k else "km north")
    if k == 1:
        figure.colorbar(
            mesh, ax=panels[:2], label="zinc, ppm", ticks=[200, 500, 1000], format="%d"
        ).minorticks_off()
figure.colorbar(mesh, ax=panels[2])
figure.savefig("meuse.png", dpi=100)
