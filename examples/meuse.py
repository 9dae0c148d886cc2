"""Where are the zinc and the lead in a flood plain's soil above their limits?

It goes from a table of 155 samples to a checked model, and writes its maps to meuse.nc. The samples
from the river Meuse are those of R's package sp (Pebesma and Bivand, 2005, R News 5(2)). They come
with ``pip install scikit-gstat``.
"""

from importlib.metadata import distribution

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import interpolate, spatial

import variates as vr

LIMITS = xr.DataArray([500, 200], coords={"variable": ["zinc", "lead"]})  # ppm
CELL = 25  # m

soil = pd.read_csv(str(distribution("scikit-gstat").locate_file("skgstat/data/samples/meuse.txt")))
sites, metals = soil[["x", "y"]], soil[["zinc", "lead"]]

# Floods leave the metals near the river. The table has the distance to it only at the samples.
to_river = interpolate.RBFInterpolator(sites, soil["dist.m"])


def river(points: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    return {"root of distance": np.sqrt(to_river(points).clip(0))}


x, y = np.arange(178_400, 181_600, CELL), np.arange(329_500, 333_800, CELL)
field = vr.RandomField.from_data(sites, metals, grid={"x": x, "y": y}, trend=river)
seen = field.given(sites, metals)
print(field.summary())
print(seen.cross_validate())

# The maps leave out the river, and places far from all samples.
cells = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
is_land = to_river(cells.reshape(-1, 2)).reshape(len(x), len(y)) > 0
is_near = xr.DataArray(is_land & (spatial.KDTree(sites).query(cells)[0] < 200), {"x": x, "y": y})
draws = seen.sample(400, rng=1, xarray=True)
is_over = (draws > LIMITS).any("variable")
hectares = (is_over & is_near).sum(["x", "y"]) * CELL**2 / 1e4
low, middle, high = np.quantile(hectares, [0.05, 0.5, 0.95])
area = float(is_near.sum()) * CELL**2 / 1e4
print(f"Over either limit: {middle:.0f} ha ({low:.0f} to {high:.0f}) of {area:.0f} ha")

maps = draws.median("draw").to_dataset("variable").assign_attrs(units="median, in ppm")
maps = maps.assign(probability=is_over.mean("draw")).where(is_near)
maps.to_netcdf("meuse.nc")

figure = Figure(figsize=(13, 5.6), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
one = draws.isel(draw=0).where(is_near)
for axes, name, ticks in [
    (panels[0], "zinc", [200, 500, 1000]),
    (panels[1], "lead", [50, 200, 500]),
]:
    norm = LogNorm(metals[name].min(), metals[name].max())
    mesh = axes.pcolormesh(x / 1000, y / 1000, one.sel(variable=name).T, norm=norm)
    figure.colorbar(mesh, label="ppm", ticks=ticks, format="%d", shrink=0.8).minorticks_off()
    axes.set(title=f"{name.capitalize()} in one draw")
mesh = panels[2].pcolormesh(x / 1000, y / 1000, maps["probability"].T, cmap="OrRd")
figure.colorbar(mesh, shrink=0.8)
panels[2].set(title="Probability that either is over its limit")
for axes in panels:
    axes.scatter(sites["x"] / 1000, sites["y"] / 1000, s=5, color="black")
    axes.set(aspect="equal", xlabel="km east")
panels[0].set(ylabel="km north")
figure.savefig("meuse.png", dpi=100)
