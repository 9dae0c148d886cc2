"""The pictures of a field's sample and of its correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.categories import Categories
from variates._plots import _pyplot

_MOST_MAPS = 5
_MOST_DOTS = 50_000
_MOST_NAMES = 20


@dataclass(frozen=True)
class Where:
    """`columns` are the axes of a grid, or else the coordinates of points."""

    columns: Sequence[Floats]
    names: Sequence[str]
    is_grid: bool
    latlon: bool


def panels(axes: Any, variables: int) -> Any:
    """Axes for the maps of the first variables, and a last one for the correlations."""
    if axes is not None:
        given = np.ravel(np.array(axes, object))
        if len(given) < 2:
            raise ValueError("axes must hold two Axes or more, as plt.subplots(1, 2) gives them.")
        return axes if len(given) == len(axes) <= variables + 1 else given[: variables + 1]
    count = min(variables, _MOST_MAPS) + 1
    rows, columns = (1, count) if count < 4 else (2, (count + 1) // 2)
    figure = _pyplot().figure(figsize=(5 * columns, 4 * rows), layout="constrained")
    return np.array([figure.add_subplot(rows, columns, k + 1) for k in range(count)], object)


def sample(
    ax: Any,
    where: Where,
    values: Floats,
    observed: Floats | None,
    title: str,
    categories: Categories | None,
) -> None:
    """Of a grid with three axes, it shows the middle layer. Longitude goes to the right."""
    ax.set_title(title)
    names, scale = [], {}
    if categories is not None and len(categories.values) <= _MOST_NAMES:
        names = [str(value) for value in categories.values]
        values = np.select([values == code for code in categories.codes], range(len(names)))
        colour_map = _pyplot().get_cmap("viridis", len(names))
        scale = {"cmap": colour_map, "vmin": -0.5, "vmax": len(names) - 0.5}
    if len(where.columns) == 1:
        order = np.argsort(where.columns[0])
        ax.plot(where.columns[0][order], values[order], lw=1)
        ax.set_xlabel(where.names[0])
        if names:
            ax.set_yticks(range(len(names)), names)
        for place in () if observed is None else observed[:, 0]:
            ax.axvline(place, color="0.8", lw=0.8, zorder=0)
        return
    across, up = (1, 0) if where.latlon else (0, 1)
    x, y = where.columns[across], where.columns[up]
    marks = np.empty((0, 2)) if observed is None else observed[:, [across, up]]
    if where.latlon:
        x, marks[:, 0] = _centred(ax, x, marks[:, 0])
    if where.is_grid:
        layer = values[..., values.shape[-1] // 2] if values.ndim == 3 else values
        (x, columns), (y, rows) = np.unique(x, return_index=True), np.unique(y, return_index=True)
        cells = (layer if where.latlon else layer.T)[np.ix_(rows, columns)]
        colours = ax.pcolormesh(x, y, cells, shading="nearest", **scale)
        size = min(14, 1e4 / max(len(marks), 1))
    else:
        count = min(len(x), _MOST_DOTS)
        dots = np.sort(np.random.default_rng(0).choice(len(x), count, replace=False))
        size = min(12, 1e5 / count)
        colours = ax.scatter(x[dots], y[dots], size, values[dots], linewidths=0, zorder=2, **scale)
        size = 2 * size + 4
    if observed is not None:
        # Rings go around the dots and below them, unless the dots are so many as to hide them.
        layer_of_rings = 1.5 if len(x) <= max(2000, 2 * len(marks)) or where.is_grid else 3
        ring = "red" if where.is_grid or 2 * len(marks) < len(x) else "0.7"
        ax.scatter(
            *marks.T, s=size, facecolors="none", edgecolors=ring, lw=0.6, zorder=layer_of_rings
        )
    middle = np.radians(y.min() + y.max()) / 2
    ax.set_aspect(1 / max(np.cos(middle), 0.2) if where.latlon else "equal")
    ax.set(xlabel=where.names[across], ylabel=where.names[up])
    bar = ax.figure.colorbar(colours, ax=ax)
    if names:
        bar.set_ticks(range(len(names)), labels=names)


def _centred(ax: Any, longitudes: Floats, marked: Floats) -> tuple[Floats, Floats]:
    """Cuts the globe at the widest gap, if that narrows the map. Ticks keep the user's numbers."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    if 360 - gaps.max() < np.ptp(longitudes) - 45:
        west, lowest = around[gaps.argmax()] - gaps.max() / 2, -180 if longitudes.min() < 0 else 0
        longitudes = (longitudes - west) % 360 + west
        ax.xaxis.set_major_formatter(lambda x, _: f"{(x - lowest) % 360 + lowest:.8g}")
    middle = (longitudes.min() + longitudes.max()) / 2
    return longitudes, marked - 360 * np.rint((marked - middle) / 360)


def correlations(
    ax: Any, distances: Floats, target: Floats, attained: Floats, names: Sequence[str], latlon: bool
) -> None:
    """The tables have the axes (distance, variable, variable). The named variables are shown."""
    for i, j in combinations_with_replacement(range(len(names)), 2):
        label = "attained" if target.shape[-1] == 1 else f"{names[i]}, {names[j]}"
        is_first = i == j == 0
        ax.plot(distances, target[:, i, j], "0.75", lw=4, zorder=1, label="target" * is_first)
        ax.plot(distances, attained[:, i, j], "-" if i == j else "--", label=label)
    ax.set(xlabel="distance (km)" if latlon else "distance", ylabel="correlation")
    ax.legend(ncols=1 + (len(names) > 3))
