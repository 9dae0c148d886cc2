"""The pictures of a field's sample and of its correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._plots import _pyplot

_MOST_MAPS = 5
_MOST_DOTS = 50_000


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


def sample(ax: Any, where: Where, values: Floats, observed: Floats | None, title: str) -> None:
    """Of a grid with three axes, it shows the middle layer. Longitude goes to the right."""
    ax.set_title(title)
    if len(where.columns) == 1:
        order = np.argsort(where.columns[0])
        ax.plot(where.columns[0][order], values[order], lw=1)
        ax.set_xlabel(where.names[0])
        for place in () if observed is None else observed[:, 0]:
            ax.axvline(place, color="0.8", lw=0.8, zorder=0)
        return
    across, up = (1, 0) if where.latlon else (0, 1)
    x, y = where.columns[across], where.columns[up]
    if where.is_grid:
        layer = values[..., values.shape[-1] // 2] if values.ndim == 3 else values
        (x, columns), (y, rows) = np.unique(x, return_index=True), np.unique(y, return_index=True)
        cells = (layer if where.latlon else layer.T)[np.ix_(rows, columns)]
        colours = ax.pcolormesh(x, y, cells, shading="nearest")
    else:
        count = min(len(x), _MOST_DOTS)
        dots = np.sort(np.random.default_rng(0).choice(len(x), count, replace=False))
        colours = ax.scatter(x[dots], y[dots], c=values[dots], s=min(12, 1e5 / count))
    if observed is not None:
        ax.scatter(*observed[:, [across, up]].T, s=14, facecolors="none", edgecolors="red")
    middle = np.radians(y.min() + y.max()) / 2
    ax.set_aspect(1 / max(np.cos(middle), 0.2) if where.latlon else "equal")
    ax.set(xlabel=where.names[across], ylabel=where.names[up])
    ax.figure.colorbar(colours, ax=ax)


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
