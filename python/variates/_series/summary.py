"""The summary of a `TimeSeries`."""

from collections.abc import Iterator

import numpy as np

from variates._models import summary
from variates._models.laws import has_names
from variates._series.fit import Fit

_LAGS_OF_A_FUNCTION = [0, 1, 2, 5, 10, 100, 1000]


def series_lines(fit: Fit) -> Iterator[str]:
    recipe = fit.recipe
    layout, seasons = recipe.layout, recipe.timeline.seasons
    names = summary.variable_names(layout.labels, layout.count)
    if seasons.are_given:
        kind = "months" if seasons.are_months else f"a cycle of {seasons.count} steps"
        yield f"Seasons: {kind}" + ", of many steps each" * (seasons.are_months and fit.in_runs)
    if recipe.timeline.spacing is not None:
        yield f"Step: {recipe.timeline.spacing}"
    if absent := [seasons.names[s] for s in recipe.timeline.absent]:
        yield f"Not in the record, and never drawn: {', '.join(absent)}"
    is_nameless = layout.is_single and not has_names(layout.labels)
    each = [s if is_nameless else f"{name} in {s}" for s in seasons.names for name in names]
    yield from summary.marginal_lines(recipe.laws.descriptions, layout.labels, each or names)
    if recipe.target.lags is None:
        yield f"acf: {recipe.target.given!r}"
    yield from _correlation_lines(fit, names)
    for message in fit.usual.warnings:
        yield f"Warning: {message}"


def _correlation_lines(fit: Fit, names: list[str]) -> Iterator[str]:
    """All the entries in their order, or of many those that are missed most."""
    recipe = fit.recipe
    lags = _LAGS_OF_A_FUNCTION if recipe.target.lags is None else range(recipe.target.lags + 1)
    attained = fit.usual.acf(lags[-1])[:, lags]
    target = np.broadcast_to(
        recipe.target.table(lags[-1], len(names))[:, lags], attained.shape
    ).copy()
    target[:, 0, ~np.tri(len(names), k=-1, dtype=bool)] = np.nan
    stated = np.flatnonzero(~np.isnan(target)).tolist()
    is_whole = len(stated) <= summary.MOST_ROWS
    rows = [["season", "lag", "pair", " target", " attained"]]
    for flat in stated if is_whole else summary.worst_first(target, attained, summary.MISSES_SHOWN):
        s, k, i, j = place = np.unravel_index(flat, target.shape)
        season = recipe.timeline.seasons.names[s] if recipe.timeline.seasons.are_given else ""
        numbers = summary.number(target[place]), summary.number(attained[place])
        rows.append([season, str(lags[k]), f"{names[i]}, {names[j]}", *numbers])
    is_shown = [recipe.timeline.seasons.are_given, True, len(names) > 1, True, True]
    title = "Correlations" if is_whole else f"The largest misses of {len(stated):,} correlations"
    cells = [[cell for cell, shown in zip(row, is_shown, strict=True) if shown] for row in rows]
    return summary.table(f"{title} ({recipe.kind})", cells)
