"""Dates that are spelled as text or packed in numbers, as read_csv leaves them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import brief

MONTHS = (
    "January February March April May June July August September October November December"
).split()

DAY_NAMES = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()

_MONTH_NUMBERS = {key.lower(): k + 1 for k, full in enumerate(MONTHS) for key in (full, full[:3])}
_MONTH_NUMBERS |= {"sept": 9} | {f"q{k + 1}": 3 * k + 1 for k in range(4)}

_TIME = (
    r"(?:[T ,]+(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d(?::\d\d)?)?)?)?"
)
_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)"
_MONTH, _NAME = r"(?P<month>\d\d?|[a-z]{3,9})", r"(?P<month>[a-z]{3,9}|Q[1-4])"
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE)
    for spelling in (
        rf"{_YEAR}[-/. ]{_MONTH}[-/. ]{_DAY}{_TIME}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=T){_TIME}",
        rf"{_YEAR}[-/M](?P<month>\d\d?)",
        rf"{_YEAR}[-/ ]?{_NAME}",
        rf"{_DAY}[-/. ]+{_MONTH}[-/., ]+{_YEAR}{_TIME}",
        rf"{_MONTH}[-/. ]+{_DAY}[-/., ]+{_YEAR}{_TIME}",
        rf"(?P<month>\d\d?|[a-z]{{3,9}}|Q[1-4])[-/ ]{_YEAR}",
    )
]
_ISO_START = re.compile(r"\d{4}-")
_ANY_DATE = re.compile(r"\d+([-/.])\w+\1\d+|\d{4}\W?W\d|[a-z]{3}-\d\d$", re.IGNORECASE)

Times = tuple[NDArray[np.datetime64], NDArray[np.timedelta64] | None]
"""The wall clock, and how far it is ahead of UTC if that is stated."""


def resembles_date(label: Any) -> bool:
    return isinstance(label, str) and bool(
        _ANY_DATE.match(label) or any(each.fullmatch(label) for each in _SPELLINGS)
    )


def starts_as_iso(label: Any) -> bool:
    return isinstance(label, str) and bool(_ISO_START.match(label))


def times_of_texts(name: str, texts: Any) -> Times | None:
    """None unless exactly one spelling reads them best."""
    readings = [times for each in _SPELLINGS if (times := _read(each, texts)) is not None]
    first = texts[0]
    is_iso = starts_as_iso(first) and _SPELLINGS[0].fullmatch(first)
    if not readings and is_iso:
        bad = next(text for text in texts if _read(_SPELLINGS[0], [first, text]) is None)
        raise ValueError(
            f"{name} has {brief(bad)} among dates such as {brief(first)}. Correct it, or convert "
            "the text with pd.to_datetime."
        )
    if len(readings) < 2 or np.array_equal(readings[0][0], readings[1][0]):
        return readings[0] if readings else None
    # 01/02/2000 is in January or in February. Only the wrong order leaves long gaps.
    one, other = (_span_in_steps(wall) for wall, _ in readings)
    return None if max(one, other) <= 2 * min(one, other) else readings[int(other < one)]


def _span_in_steps(times: NDArray[np.datetime64]) -> float:
    gaps = np.diff(np.unique(times)).astype(np.float64)
    return float(gaps.sum() / np.median(gaps)) if len(gaps) else 0


def _read(spelling: re.Pattern[str], texts: Any) -> Times | None:
    rows = []
    for text in texts:
        match = spelling.fullmatch(text.strip()) if isinstance(text, str) else None
        if match is None:
            return None
        rows.append(match.groups())
    fields = dict(zip(spelling.groupindex, zip(*rows, strict=True), strict=True))

    def numbers(field: str, read: Any = int, default: int = 0) -> NDArray[np.int64]:
        cells = fields.get(field, [None] * len(rows))
        known = {cell: default if cell is None else read(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], np.int64)

    days = _days(numbers("year"), numbers("month", _month_number), numbers("day", default=1))
    hours, minutes, seconds = numbers("hour"), numbers("minute"), numbers("second")
    halves = numbers("half", lambda half: 12 * (half.upper() == "PM"), -1)
    hours = np.where(halves < 0, hours, hours % 12 + halves)
    zones = numbers("zone", _offset, 1)
    is_zoned = zones != 1
    is_time = (hours <= 24) & (minutes < 60) & (seconds <= 60) & (is_zoned == is_zoned[0])
    if days is None or not is_time.all():
        return None
    wall = days + (hours * 3600 + minutes * 60 + seconds).astype("m8[s]")
    nanos = numbers("part", lambda part: int(part[:9].ljust(9, "0")))
    if nanos.any():
        wall = wall + (
            nanos.astype("m8[ns]").astype("m8[ns]" if (nanos % 1000).any() else "m8[us]")
        )
    return wall, zones.astype("m8[s]") if is_zoned[0] else None


def _month_number(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS.get(text.lower(), 0)


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(6, "0")
    seconds = int(digits[:2]) * 3600 + int(digits[2:4]) * 60 + int(digits[4:])
    return -seconds if zone[0] == "-" else seconds


def _days(years: Any, months: Any, days: Any) -> NDArray[np.datetime64] | None:
    """None unless all are dates."""
    starts = ((years - 1970) * 12 + months - 1).astype("M8[M]")
    dates: NDArray[np.datetime64] = starts.astype("M8[D]") + (days - 1).astype("m8[D]")
    are_valid = (months >= 1) & (months <= 12) & (dates.astype("M8[M]") == starts)
    return dates if are_valid.all() else None


def are_clearly_months(parts: NDArray[Any]) -> bool:
    """For numbers within years. From 1 up to fewer than 12, they may be quarters or weeks."""
    most = parts.max()
    return bool(most == 12 or (4 < most < 12 and len(np.unique(parts)) < most))


def times_of_numbers(numbers: NDArray[Any] | None) -> NDArray[np.datetime64] | None:
    """For ascending numbers that all read as YYYYMM, YYYYMMDD or YYYYMMDDHH."""
    if numbers is None:
        return None
    if not (1e5 <= numbers[0] <= numbers[-1] < 1e10 and (numbers[1:] > numbers[:-1]).all()):
        return None
    whole = numbers.astype(np.int64)
    digits = len(str(whole[0]))
    if digits % 2 or len(str(whole[-1])) != digits or (whole != numbers).any():
        return None
    whole = whole * 10 ** (10 - digits) + 100 * (digits == 6)
    days = _days(whole // 10**6, whole // 10**4 % 100, whole // 100 % 100)
    hours = whole % 100
    return None if days is None or hours.max() > 24 else days + hours.astype("m8[h]")
