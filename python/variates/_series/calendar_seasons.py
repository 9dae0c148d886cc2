"""Seasons that are cycles of the calendar: the year or its months, the week and the day."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

from variates._inputs.arguments import brief
from variates._inputs.dates import Dates
from variates._inputs.spacings import NANOS_A_DAY, WEEKDAYS, YEAR, Fixed, Months, Spacing
from variates._series.seasons import Seasons

_CYCLES = ("year", "month", "week", "day")

_PARTS = 24
"""Of a smooth year. With an inner cycle of over `_LONG_PERIOD` steps, it has half as many."""
_LONG_PERIOD = 48
_MOST_SEASONS = 100_000

_AMPLE_YEARS = 30
"""With so many years of monthly values, a month needs no help from its neighbours."""


def seasons_of(seasons: object, marginals: Any) -> Seasons:
    """Cycles of the calendar get their count later, from a record or from the marginals."""
    if not isinstance(seasons, str | tuple | list | set | frozenset):
        return Seasons.of(seasons, marginals)
    names = [seasons] if isinstance(seasons, str) else list(seasons)
    if not names or not all(isinstance(name, str) and name in _CYCLES for name in names):
        raise ValueError(
            f"seasons = {brief(seasons)} must be 'month', 'year', 'week' or 'day', several of "
            "those such as ('year', 'day'), or a count such as 12."
        )
    cycles = tuple(name for name in _CYCLES if name in names)
    if cycles[:2] == ("year", "month"):
        raise ValueError(
            f"seasons = {brief(seasons)} has the year twice. Keep 'year' for a law that changes "
            "smoothly, or 'month' for a law for each month."
        )
    if cycles == ("month",):
        return Seasons.of("month")
    by_column = marginals.values() if isinstance(marginals, Mapping) else ()
    are_monthly = any(_entries(each) == 12 for each in (marginals, *by_column))
    return Seasons(12 if are_monthly else 1, True, cycles=cycles)


def _entries(marginals: Any) -> int | None:
    is_listed = isinstance(marginals, Sized) and getattr(marginals, "ndim", 1) == 1
    return len(marginals) if is_listed else None


def for_marginals(seasons: Seasons, marginals: Any) -> Seasons:
    """With as many seasons as a stated list has. A single marginal stands for 12 months."""
    if not seasons.cycles:
        return seasons
    count = _entries(marginals) or (12 if seasons.inner is None else 0)
    parts = count if seasons.inner is None else 12 if seasons.has_year else 1
    if not (1 < count <= _MOST_SEASONS and count % parts == 0 and parts <= 365) or (
        seasons.inner and count == parts
    ):
        wanted = f"each step of the {seasons.inner}" + " in each of 12 months" * seasons.has_year
        raise ValueError(
            f"With seasons = {seasons.given!r}, marginals must be a list with an entry for "
            f"{wanted if seasons.inner else 'each of 2 to 365 equal parts of the year'}, but it "
            f"has {count or 'just one'}. To fit them to a record, use TimeSeries.from_data."
        )
    days = 365 if "year" in seasons.cycles else 0
    return replace(seasons, count=count, period=count // parts, year_days=days)


def for_record(seasons: Seasons, spacing: Spacing, dates: Dates) -> Seasons:
    """With the count that suits a record's step. It is 12 so far if marginals are by month."""
    period, parts, days = period_of(seasons, "data", spacing), 12 if seasons.has_year else 1, 0
    year = dates.calendar.fixed_year or 365
    if "year" in seasons.cycles and 2 * spacing.days > YEAR:
        raise ValueError(
            f"seasons = 'year' needs two or more steps a year, but the dates of data are "
            f"{spacing} apart. Leave seasons out."
        )
    if "year" in seasons.cycles and isinstance(spacing, Months) and 12 % spacing.size == 0:
        parts = 12 // spacing.size
        days = 0 if len(dates) >= _AMPLE_YEARS * parts else parts
    elif "year" in seasons.cycles:
        parts = 12 if period > _LONG_PERIOD or seasons.count == 12 else _PARTS
        parts, days = min(parts, max(int(year / spacing.days), 2)), year
    if parts * period > _MOST_SEASONS:
        raise ValueError(
            f"With steps of {spacing}, seasons = {seasons.given!r} makes {parts * period:,} "
            f"seasons, but at most {_MOST_SEASONS:,} are allowed. Resample data to a longer step."
        )
    return replace(seasons, count=parts * period, period=period, year_days=days)


def period_of(seasons: Seasons, name: str, spacing: Spacing) -> int:
    """The steps of the week or the day."""
    if seasons.inner is None:
        return 1
    if spacing == WEEKDAYS and "day" not in seasons.cycles:
        return 5
    nanos = spacing.nanos if isinstance(spacing, Fixed) else 0
    shortest = seasons.cycles[-1]
    if nanos == 0 or NANOS_A_DAY % nanos or (nanos == NANOS_A_DAY and shortest == "day"):
        raise ValueError(
            f"seasons = {seasons.given!r} needs a {shortest} to be two or more whole steps"
            f"{', of at most a day' * (shortest == 'week')}, but the dates of {name} are {spacing} "
            f"apart. Leave {shortest!r} out, or resample {name}."
        )
    return (7 if seasons.inner == "week" else 1) * NANOS_A_DAY // nanos


def stated_spacing(seasons: Seasons, name: str, spacing: Spacing, dates: Dates) -> Spacing:
    """Checks the step of a request to a model without a record. One date has the seasons' step."""
    if seasons.inner is None:
        return spacing
    if len(dates) == 1:
        nanos = (7 if seasons.inner == "week" else 1) * NANOS_A_DAY // seasons.period
        is_by_weekday = (seasons.inner, seasons.period) == ("week", 5)
        spacing = WEEKDAYS if is_by_weekday else Fixed(nanos, nanos >= NANOS_A_DAY)
    if (period := period_of(seasons, name, spacing)) != seasons.period:
        raise ValueError(
            f"The dates of {name} are {spacing} apart, which makes {period} steps a "
            f"{seasons.inner}, but the model has marginals for {seasons.period}. Use their step."
        )
    return spacing
