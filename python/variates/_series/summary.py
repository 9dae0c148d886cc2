"""The summary of a `TimeSeries`."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from variates._inputs.calendars import Calendar
from variates._models import summary
from variates._models.laws import has_names
from variates._series.fit import Fit
from variates._series.functions import described_function
from variates._series.seasons import Seasons
from variates._series.timeline import Timeline

_LAGS_OF_A_FUNCTION = [0, 1, 2, 5, 10, 100, 1000]


def series_lines(fit: Fit) -> Iterator[str]:
    recipe = fit.recipe
    layout, seasons = recipe.layout, recipe.timeline.seasons
    names = summary.variable_names(layout.labels, layout.count)
    if seasons.cycles:
        yield f"Seasons: {_cycles_text(seasons)}"
    elif seasons.are_given:
        kind = "months" if seasons.are_months else f"a cycle of {seasons.count} steps"
        yield f"Seasons: {kind}" + ", of many steps each" * (seasons.are_months and fit.in_runs)
    yield from _calendar_lines(recipe.timeline)
    if absent := [seasons.names[s] for s in recipe.timeline.absent]:
        yield f"Not in the record, and never drawn: {', '.join(absent)}"
    is_nameless = layout.is_single and not has_names(layout.labels)
    each = [
        s if is_nameless else f"{name} in {s}" for s in seasons.names for name in names
    ] or names
    drawn = [k for k in range(len(each)) if k // layout.count not in recipe.timeline.absent]
    laws = [recipe.laws.descriptions[k] for k in drawn]
    yield from summary.marginal_lines(laws, layout.labels, [each[k] for k in drawn])
    if recipe.target.lags is None:
        yield f"acf: {described_function(recipe.target.given)}"
    yield from _correlation_lines(fit, names)
    if scales := ", ".join(f"{float(f'{scale:.2g}'):,g}" for scale in fit.usual.memory_scales):
        yield f"Memory: slow components that decay in {scales} steps"
    for message in fit.usual.warnings:
        yield f"Warning: {message}"


def _cycles_text(seasons: Seasons) -> str:
    year = f"a smooth year in {seasons.parts} parts" if seasons.year_days else None
    year = year or (f"a year in {seasons.parts} parts" if seasons.has_year else None)
    inner = seasons.inner and f"a {seasons.inner} of {seasons.period} steps"
    return ", each with ".join(filter(None, (year, inner)))


def _calendar_lines(timeline: Timeline) -> Iterator[str]:
    record = timeline.recorded
    if record is None or record.origin is None:
        return
    origin, seasons = record.origin, timeline.seasons
    yield f"Step: {record.spacing}"
    start = [origin.text(0)]
    if origin.offsets is not None:
        zone = dt.timezone(dt.timedelta(seconds=int(origin.offsets[0])))
        start.append(f"at {zone}" + ", with the rules of its zone" * origin.has_zone_rules)
    if origin.calendar != Calendar():
        start.append(f"in the calendar {origin.calendar.name}")
    if seasons.are_given and not seasons.are_months:
        start.append(f"which is in {seasons.names[record.at(np.zeros(1, np.int64), origin)[0]]}")
    yield f"Start of the record: {', '.join(start)}"


def _correlation_lines(fit: Fit, names: list[str]) -> Iterator[str]:
    """All the entries in their order, or of many those that are missed most."""
    recipe = fit.recipe
    lags = _LAGS_OF_A_FUNCTION if recipe.target.lags is None else range(recipe.target.lags + 1)
    attained = fit.usual.acf(lags[-1])[:, lags]
    target = np.broadcast_to(
        recipe.target.table(lags[-1], len(names))[:, lags], attained.shape
    ).copy()
    target[:, 0, ~np.tri(len(names), k=-1, dtype=bool)] = np.nan
    target[list(recipe.timeline.absent)] = np.nan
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
