"""How a file holds a series' seasons, and the step and the calendar of its record."""

from dataclasses import replace
from typing import Any

import numpy as np

from variates._inputs.calendars import Calendar
from variates._inputs.dates import Dates
from variates._inputs.spacings import Fixed, Months, Numbering, SetDays, Spacing
from variates._models.saved_values import Record
from variates._series.calendar_cycle import CalendarCycle
from variates._series.cycles import ClockCycle, Cycle, Holes, MonthCycle, YearCycle
from variates._series.season_map import SeasonMap
from variates._series.seasons import Seasons
from variates._series.timeline import Timeline


def _season_map(**parts: Any) -> SeasonMap:
    found = SeasonMap(**parts)
    cycles = [found.cycle, *([found.holes.cycle] if found.holes else [])]
    needs_dates = not all(each.counts_steps for each in cycles)
    has_origin = found.origin is not None
    if has_origin != (found.spacing is not None) or (needs_dates and not has_origin):
        raise ValueError("Its calendar needs both a step and an origin, or neither.")
    return found


def _calendar_seasons(**parts: Any) -> Seasons:
    found = Seasons(are_given=True, **parts)
    is_known = found.cycles and set(found.cycles) <= {"year", "month", "week", "day"}
    is_whole = 1 <= found.period <= found.count <= 100_000 and found.count % found.period == 0
    if not (is_known and is_whole and 0 <= found.year_days <= 366):
        raise ValueError("Its cycles of the calendar don't fit together.")
    return found


# These names, and those of the parts, belong to the file format.
TIMELINE_RECORDS: dict[str, Record] = {
    "timeline": Record.of(
        Timeline,
        seasons=Seasons,
        recorded=SeasonMap | None,
        numbering=Numbering | None,
        last_step=int,
    ),
    "seasons of the calendar": replace(
        Record.of(Seasons, _calendar_seasons, count=int, cycles=tuple, period=int, year_days=int),
        holds=lambda value: isinstance(value, Seasons) and bool(value.cycles),
    ),
    "seasons": Record.of(Seasons, count=int, are_given=bool, are_months=bool, labels_of=str | None),
    "season map": Record.of(
        SeasonMap,
        _season_map,
        seasons=Seasons,
        cycle=Cycle,
        spacing=Spacing | None,
        origin=Dates | None,
        holes=Holes | None,
        shift=int,
        absent=tuple,
    ),
    "numbering": Record.of(Numbering, first=int | float, size=int | float, per_year=int | None),
    "cycle": Record.of(Cycle, count=int),
    "cycle of months": Record.of(MonthCycle, count=int),
    "cycle of the clock": Record.of(ClockCycle, count=int, nanos=int, origin=Dates),
    "cycle of the year": Record.of(
        YearCycle, count=int, step_days=int | float, origin=Dates, on_wall=bool
    ),
    "cycle of the calendar": Record.of(
        CalendarCycle, count=int, seasons=Seasons, months=int, delay=int | float, offset=int | None
    ),
    "holes": Record.of(Holes, cycle=Cycle, seasons=np.ndarray),
    "fixed step": Record.of(Fixed, nanos=int, on_wall=bool),
    "step of months": Record.of(Months, size=int),
    "set days": Record.of(SetDays, period=str, places=tuple),
    "dates": Record.of(
        Dates,
        seconds=np.ndarray,
        nanos=np.ndarray,
        offsets=np.ndarray | None,
        calendar=Calendar,
        index=object,
    ),
    "calendar": Record.of(Calendar, name=str),
}


def timeline_of(state: dict[str, Any]) -> Timeline:
    """For a model that C++ saved. Of runs, Python knows only the months and a smooth year."""
    seasons, order, absent = state["seasons"], state["order"], state["absent_seasons"]
    parts = [own.get(key) for own in state.get("drift", []) for key in ("loc", "scale", "shift")]
    days = next((len(part) for part in parts if part is not None), 0)
    if state.get("period", 1) > 1 or (days and (order != "runs" or not 360 <= days <= 366)):
        raise ValueError(
            "This model has an inner cycle or a drift, but its file does not say how their steps "
            "lie in the calendar. Load it in C++."
        )
    if days:
        own = Seasons(seasons, True, cycles=("year",), year_days=days)
        return Timeline(own, SeasonMap(own, Cycle(seasons), absent=tuple(absent)))
    if order == "runs" and seasons not in (1, 12):
        raise ValueError(
            f"This model has {seasons} seasons that come in runs, but Python can only give runs of "
            "12 months their dates. Load it in C++."
        )
    own = Seasons(seasons, seasons > 1, order == "runs" and seasons == 12)
    return Timeline(own, SeasonMap(own, Cycle(seasons), absent=tuple(absent)) if absent else None)
