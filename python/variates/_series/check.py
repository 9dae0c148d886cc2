"""Lays a record out for the core's check: its columns, its steps, and its calendar."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from variates import _core
from variates._draws import drawing
from variates._inputs.arguments import RngLike, as_count, as_threads
from variates._inputs.date_texts import DAY_NAMES, MONTHS
from variates._inputs.dates import DAY, Dates
from variates._inputs.frames import Indices
from variates._inputs.records import Record, Rows, SeriesLayout
from variates._inputs.spacings import YEAR, spacing_of
from variates._models.check_report import CheckReport, Row, in_codes_of_model
from variates._series.check_advice import Features, advice, capped_variables
from variates._series.fit import Fit
from variates._series.timeline import Steps


def check(
    fit: Fit, data: Any, rng: RngLike, records: Any, threads: int | None, progress: bool | None
) -> CheckReport:
    layout, timeline = fit.recipe.layout, fit.recipe.timeline
    count, workers = as_count("records", records), as_threads(threads)
    record = Record.of("record", data, only=layout.labels.names)
    if record.table.rows < 3:
        raise ValueError(f"record has {record.table.rows} rows, but needs at least three.")
    order = _column_order(record, layout)
    if timeline.numbering is not None and timeline.numbering.per_year is not None:
        record = record.with_months(False)
    rows, steps, step_of = record.with_months(timeline.seasons.are_months or None).read_with(
        "record", lambda rows: _placed(fit, rows)
    )
    values = np.ascontiguousarray(rows.values[:, order])
    in_codes_of_model(values, record.table.labels, order, layout.labels)
    cycles, periods, by_season = [], [], True
    if rows.dates is not None:
        step = (timeline.spacing or spacing_of(rows.dates)).days
        cycles, periods = list(_cycles(rows.dates, step)), _periods(rows.dates, step)
        by_season = not (
            steps.in_runs or _is_of_calendar(timeline.seasons.count * step, rows.dates)
        )
    native = fit.native(steps.in_runs, workers)
    with drawing(count, rng, threads, progress, "check") as options:
        found = _core.check_series(
            native,
            values,
            count,
            steps.length,
            steps.first_season,
            steps.seasons,
            steps.days,
            step_of,
            cycles,
            by_season,
            periods,
            options,
        )
    names = _names(layout, record, order)
    judged = [Row.of(row) for row in found.rows]
    features = Features.of(native, layout.count, _own_cycles(fit, rows.dates), fit.has_memory)
    capped = capped_variables(features, values, judged)
    return CheckReport(judged, count, names, advice(judged, names, capped, features))


def _own_cycles(fit: Fit, dates: Dates | None) -> set[str]:
    """Those of the calendar that the model has, by name or by its count of seasons."""
    timeline = fit.recipe.timeline
    seasons = timeline.seasons
    own = {"year" if name == "month" else name for name in seasons.cycles}
    if seasons.are_months:
        return {"year"}
    if own or dates is None or seasons.count == 1:
        return own
    days = seasons.count * (timeline.spacing or spacing_of(dates)).days
    lengths = {"year": YEAR, "week": 7, "day": 1}
    return {name for name, length in lengths.items() if math.isclose(days, length, rel_tol=0.02)}


def _column_order(record: Record, layout: SeriesLayout) -> list[int]:
    """The record's column for each of the model's variables."""
    labels = layout.labels
    has_names = not record.is_single and labels.names != [None]
    if has_names and (order := labels.order_in("record", "column", record.table.labels.names)):
        return order
    if record.table.count != layout.count:
        raise ValueError(
            f"record has {record.table.count} columns, but there are {layout.count} variables. "
            "Give a row for each step, and a column for each variable."
        )
    return list(range(layout.count))


def _names(layout: SeriesLayout, record: Record, order: list[int]) -> list[str]:
    """The model's, or else the record's, or else positions."""
    own, given = layout.labels.names, record.table.labels.names
    if own is None or list(own) == [None]:
        own = [None if given is None else given[j] for j in order]
    return [str(j if name is None else name) for j, name in enumerate(own)]


def _placed(fit: Fit, rows: Rows) -> tuple[Rows, Steps, Indices]:
    """The rows that count, the steps that they span, and the step of each."""
    timeline = fit.recipe.timeline
    if rows.dates is None:
        return rows, *_placed_by_number(fit, rows)
    if timeline.absent:
        kept = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
        rows = Rows(rows.values[kept], rows.dates[kept]) if len(kept) else rows
    assert rows.dates is not None
    steps = _steps(fit, rows.dates.index)
    return rows, steps, np.arange(steps.length) if steps.kept is None else steps.kept


def _steps(fit: Fit, length: Any) -> Steps:
    """The timeline's errors speak of the argument of `sample`, so they are reworded."""
    try:
        return fit.steps(length, None)
    except (TypeError, ValueError) as error:
        message = str(error).replace("length", "record").replace("the result", "the record")
    if isinstance(length, int):
        message = (
            "The model's seasons go by the calendar, but record has no dates. Give it a "
            "DatetimeIndex or a column of dates."
        )
    raise ValueError(message)


def _placed_by_number(fit: Fit, rows: Rows) -> tuple[Steps, Indices]:
    """The first row starts a cycle, unless its index goes by that of the model's own record."""
    timeline, own = fit.recipe.timeline, fit.recipe.timeline.recorded
    numbering, step_of = rows.numbered("record", timeline.numbering)
    if own is not None and own.holes is not None and numbering is timeline.numbering is not None:
        own.check_known("record", seasons := own.at(step_of, None), None, are_drawn=False)
        step_of = step_of // own.cycle.count * timeline.seasons.count + seasons
    step_of = step_of - (step_of[0] - step_of[0] % timeline.seasons.count)
    length = int(step_of[-1]) + 1
    steps = _steps(fit, 0 if timeline.absent else length)
    return replace(steps, length=length), step_of


def _span(dates: Dates, step: float) -> float:
    """In days, as `step` is."""
    return float(dates.seconds[-1] - dates.seconds[0]) / DAY + step


def _cycles(dates: Dates, step: float) -> Iterator[_core.RecordCycle]:
    has_calendar, span = not dates.are_durations, _span(dates, step)
    if has_calendar and step < 200 and span > 45:
        yield _core.RecordCycle("month", MONTHS, dates.months % 12)
    if has_calendar and not dates.calendar.fixed_year and step < 1.5 and span >= 14:
        yield _core.RecordCycle("weekday", DAY_NAMES, (dates.days + 3) % 7)
    if step < 0.75 and span >= 2:
        hours = [f"hour {hour}" for hour in range(24)]
        yield _core.RecordCycle("hour", hours, dates.seconds % DAY // 3600)


def _is_of_calendar(days: float, dates: Dates) -> bool:
    """Whether a cycle of so many days is among those of `_cycles`."""
    lengths = [1] if dates.are_durations else [1, YEAR] + [7] * (not dates.calendar.fixed_year)
    return any(math.isclose(days, length, rel_tol=0.02) for length in lengths)


def _periods(dates: Dates, step: float) -> list[_core.RecordPeriods]:
    """Those of at least two steps, that come at least three times. The core has its own if none do.

    The maxima are those of the longest, up to a year.
    """
    clock = dates.clock(on_wall=False)
    kinds = [
        ("one-minute", 1 / 1440, clock, 60),
        ("hourly", 1 / 24, clock, 3600),
        ("daily", 1, dates.seconds, DAY),
        ("weekly", 7, dates.days + 3 * (not dates.are_durations), 7),
    ]
    if dates.are_durations:
        kinds += [(f"{days}-day", days, dates.days, days) for days in (30, 365, 1826)]
    else:
        months = dates.months - dates.months[0] // 12 * 12
        kinds += [("monthly", YEAR / 12, months, 1), ("yearly", YEAR, months, 12)]
        kinds += [("five-year", 5 * YEAR, months, 60)]
        kinds += [("25-year", 25 * YEAR, months, 300)] * (step > 200)
    kinds = [kind for kind in kinds if 1.9 * step <= kind[1] <= _span(dates, step) / 2.9]
    highest = max((days for _, days, _, _ in kinds if days <= YEAR), default=None)
    return [
        _core.RecordPeriods(name, counts // size, days == highest)
        for name, days, counts, size in kinds
    ]
