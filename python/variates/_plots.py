"""The pictures of results. matplotlib is imported only here, when one is drawn."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from variates._inputs.arguments import Floats

Names: TypeAlias = Sequence[str] | None
"""Of the regimes, for a legend."""


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plot() needs matplotlib. Install it with pip.") from None
    return plt


def _axes(ax: Any, **labels: Any) -> Any:
    if ax is None:
        ax = _pyplot().subplots(figsize=(7, 4), layout="constrained")[1]
    ax.set(**labels)
    return ax


def _legend_of_regimes(ax: Any, regimes: Any, names: Names) -> None:
    if 1 < len(regimes) <= 10:
        lines = [_pyplot().Line2D([], [], color=f"C{k}", linewidth=3) for k in regimes]
        labels = [f"regime {k}" if names is None else names[k] for k in regimes]
        ax.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)


def _history(ax: Any, history: Floats, label: str) -> None:
    ax.semilogy(np.maximum(history, 1e-17), marker="o")
    ax.set(xlabel="iteration", ylabel=label, title="Convergence")
    ax.locator_params(axis="x", integer=True)


def convergence(axes: Any, history: Floats, target: Floats, corr: Floats) -> Any:
    axes = _two_axes(axes)
    left, right = axes
    _history(left, history, "relative error")
    pairs = np.triu_indices(len(target), 1)
    right.axline((0, 0), slope=1, color="0.8", zorder=0)
    right.scatter(target[pairs], corr[pairs], s=16)
    right.set(xlabel="target", ylabel="result", title="Correlation of each pair")
    return axes


def raster(ax: Any, paths: Sequence[Floats], span: tuple[float, float]) -> Any:
    ax = _axes(ax, xlabel="t", ylabel="path")
    for path, times in enumerate(paths):
        ax.vlines(times, path - 0.4, path + 0.4, linewidth=0.8)
    if span[0] < span[1]:
        ax.set_xlim(span)
    ax.locator_params(axis="y", integer=True)
    return ax


def regime_bars(ax: Any, t: Floats, regime: Any, switches: Any, names: Names) -> Any:
    """The bars change at the exact times if there is a log, and else at the output times."""
    ax = _axes(ax, xlabel="t", ylabel="path")
    if switches is not None:
        switches = switches[: np.searchsorted(switches.path, len(regime))]
    seen: set[int] = set()
    for path, row in enumerate(regime):
        starts, states = t, row
        if switches is not None:
            own = switches[switches.path == path]
            starts, states = np.append(t[0], own.time), np.append(row[0], own.target)
        stretches = np.column_stack([starts, np.diff(starts, append=t[-1])])
        ax.broken_barh(stretches, (path - 0.4, 0.8), facecolors=[f"C{k}" for k in states])
        seen.update(states.tolist())
    ax.locator_params(axis="y", integer=True)
    _legend_of_regimes(ax, sorted(seen), names)
    return ax


def coloured_paths(ax: Any, t: Floats, y: Floats, regime: Any, label: str, names: Names) -> Any:
    ax = _axes(ax, xlabel="t", ylabel=label)
    from matplotlib.collections import LineCollection

    points = np.stack(np.broadcast_arrays(t, y), axis=-1)
    segments = np.stack([points[:, :-1], points[:, 1:]], axis=2)
    regimes = np.unique(regime)
    for k in regimes:
        ax.add_collection(LineCollection(segments[regime[:, :-1] == k], color=f"C{k}", linewidth=1))
    ax.autoscale_view()
    _legend_of_regimes(ax, regimes, names)
    return ax


def bands(ax: Any, t: Floats, mean: Floats, stderr: Floats) -> Any:
    ax = _axes(ax, xlabel="t", ylabel="mean, with 95% confidence band")
    means, errors = mean.reshape(len(t), -1).T, 1.96 * stderr.reshape(len(t), -1).T
    for k, (middle, error) in enumerate(zip(means, errors, strict=True)):
        (line,) = ax.plot(t, middle, label=f"[{k}]")
        ax.fill_between(t, middle - error, middle + error, color=line.get_color(), alpha=0.25, lw=0)
    if 1 < len(means) <= 10:
        ax.legend()
    return ax


def _two_axes(axes: Any) -> Any:
    return (
        _pyplot().subplots(1, 2, figsize=(10, 4), layout="constrained")[1] if axes is None else axes
    )


def autocorrelations(ax: Any, target: Floats, attained: Floats, names: Sequence[str]) -> Any:
    """The tables have the axes (season, lag, variable, variable). Each season has its own line."""
    ax = _axes(ax, xlabel="lag", ylabel="autocorrelation")
    count = min(attained.shape[-1], 10)
    for i in range(count):
        lines = ax.plot(
            attained[:, :, i, i].T, color=f"C{i}", lw=1.6 if len(attained) == 1 else 0.8
        )
        lines[0].set_label("attained" if count == 1 else str(names[i] if names else i))
        dots = ax.plot(target[:, :, i, i].T, "o", color=f"C{i}", ms=4, mfc="none")
        dots[0].set_label("target" if i == count - 1 else "_")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def series_convergence(axes: Any, history: Floats, target: Floats, acf: Floats) -> Any:
    axes = _two_axes(axes)
    _history(axes[0], history, "max_error")
    autocorrelations(axes[1], target, acf, ())
    return axes


def field(
    axes: Any,
    grid: Sequence[Floats],
    points: Floats | None,
    values: Floats,
    observed: Floats | None,
) -> Any:
    """On the first of two Axes. Of three dimensions, it shows the middle layer."""
    axes = _two_axes(axes)
    ax = _axes(axes[0], title="A sample")
    columns = list(grid) if points is None else list(points.T)
    if len(columns) == 1:
        order = np.argsort(columns[0])
        ax.plot(columns[0][order], values[order], lw=1)
        for place in () if observed is None else observed[:, 0]:
            ax.axvline(place, color="0.8", lw=0.8, zorder=0)
        return axes
    if points is None:
        layer = values[..., values.shape[-1] // 2] if values.ndim == 3 else values
        colours = ax.pcolormesh(columns[0], columns[1], layer.T, shading="nearest")
    else:
        colours = ax.scatter(columns[0], columns[1], c=values, s=12)
    if observed is not None:
        ax.scatter(observed[:, 0], observed[:, 1], s=14, facecolors="none", edgecolors="red")
    ax.set_aspect("equal")
    ax.figure.colorbar(colours, ax=ax)
    return axes


def kernel(ax: Any, distances: Floats, target: Floats, attained: Floats) -> None:
    ax.plot(distances, target, color="0.75", lw=4, label="target")
    ax.plot(distances, attained, label="attained")
    ax.set(xlabel="distance", ylabel="correlation")
    ax.legend()
