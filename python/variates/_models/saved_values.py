"""Python's part of a saved model as plain data, and back. Only listed classes are ever made."""

import datetime as dt
import decimal
import fractions
import importlib
import math
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import brief
from variates._inputs.libraries import is_from

_LONGEST_LIST = 1000


@dataclass(frozen=True)
class Record:
    """How the values of one class are stored: as a map of their parts, with their name as "is"."""

    holds: Callable[[Any], bool]
    parts: Callable[[Any], dict[str, Any]]
    make: Callable[..., Any]

    @classmethod
    def of(cls, kind: type, make: Callable[..., Any] | None = None, /, **fields: Any) -> Self:
        """For a class whose parts are these attributes, which have these types."""

        def checked(**parts: Any) -> Any:
            for name, value in parts.items():
                if name not in fields:
                    raise ValueError(f"A {kind.__name__} has no part {name!r} in this release.")
                if not isinstance(value, fields[name]):
                    raise ValueError(f"The {name} of a {kind.__name__} can't be {brief(value)}.")
            return (make or kind)(**parts)

        return cls(
            lambda value: type(value) is kind,
            lambda value: {name: getattr(value, name) for name in fields},
            checked,
        )


class Codec:
    def __init__(self, records: Mapping[str, Record], names: list[str] | None = None) -> None:
        """`names` are those that the state has as text, which a long list need not repeat."""
        self._records, self._names = records, names

    def encoded_entries(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.encoded(value) for name, value in entries.items()}

    def encoded(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, str) or (kind is int and abs(value) < 2**63):
            return value
        if (kind is float and math.isfinite(value)) or (
            kind is np.ndarray and value.dtype == float
        ):
            return value
        if kind is list:
            return self._encoded_list(value)
        if isinstance(value, np.number | np.bool_ | np.str_) and kind is not np.timedelta64:
            return self.encoded(float(value) if isinstance(value, np.floating) else value.item())
        for name, record in self._records.items():
            if record.holds(value):
                return {"is": name} | self.encoded_entries(record.parts(value))
        raise TypeError(
            f"This model has the label {brief(value)}, and a file can't hold a {kind.__name__}. "
            "Name the variables and their categories with text, numbers, dates, or tuples of those."
        )

    def _encoded_list(self, items: list[Any]) -> Any:
        kinds = set(map(type, items)) if len(items) > _LONGEST_LIST else None
        if kinds == {str} and items == self._names:
            return {"is": "names"}
        if kinds == {int} and max(map(abs, items)) <= 2**53:
            return {"is": "many whole numbers", "items": np.array(items, float)}
        return list(map(self.encoded, items))

    def decoded_entries(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.decoded(value) for name, value in entries.items() if name != "is"}

    def decoded(self, plain: Any) -> Any:
        if isinstance(plain, list):
            return list(map(self.decoded, plain))
        if isinstance(plain, dict) and plain["is"] == "names" and self._names is not None:
            return self._names
        if isinstance(plain, dict):
            return self._records[plain["is"]].make(**self.decoded_entries(plain))
        return plain


def _as_text(kind: type, write: Callable[[Any], str], read: Callable[[str], Any]) -> Record:
    return Record(
        lambda v: type(v) is kind, lambda v: {"text": write(v)}, lambda text: read(str(text))
    )


def _zone_name(zone: Any) -> str | float:
    """Its name in the IANA's database, or its fixed offset in seconds."""
    path = str(getattr(zone, "_filename", ""))  # dateutil knows its zones only by their files.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or path.split("zoneinfo/")[-1]
    offset = zone.utcoffset(None)
    if name and (offset is None or getattr(zone, "key", None)) and not name.startswith("/"):
        return str(name)
    if offset is None:
        raise TypeError(
            f"This model's dates are in the zone {zone!r}, which has no name that a file can hold. "
            "Convert them to a named zone, as with tz_convert('Europe/Paris'), and fit it again."
        )
    return float(offset.total_seconds())


def _zone(name: str | float) -> dt.tzinfo:
    if isinstance(name, str):
        return zoneinfo.ZoneInfo(name)
    return dt.timezone(dt.timedelta(seconds=name))


def _numpy_time(dtype: str, count: int) -> Any:
    if np.dtype(dtype).kind not in "mM":
        raise ValueError(f"{dtype!r} is no type of dates.")
    return np.array(count, np.int64).view(dtype)[()]


def _whole_numbers(items: Any) -> list[int]:
    if not (np.abs(items) <= 2**53).all() or (items % 1).any():
        raise ValueError("Its labels have numbers that must be whole, but are not.")
    return list(items.astype(np.int64).tolist())


_CLOCK = "year", "month", "day", "hour", "minute", "second", "microsecond"

VALUE_RECORDS: dict[str, Record] = {
    "tuple": Record(
        lambda v: isinstance(v, tuple), lambda v: {"items": list(v)}, lambda items: (*items,)
    ),
    "range": Record.of(
        range,
        lambda **own: range(own["start"], own["stop"], own["step"]),
        start=int,
        stop=int,
        step=int,
    ),
    "whole numbers": Record(
        lambda v: type(v) is np.ndarray and v.dtype.kind == "i" and v.ndim == 1,
        lambda v: {"items": v.tolist()},
        lambda items: np.array(items, np.int64),
    ),
    "many whole numbers": Record(lambda _: False, lambda _: {}, _whole_numbers),
    "int": _as_text(int, str, int),
    "float": _as_text(float, str, float),
    "bytes": _as_text(bytes, bytes.hex, bytes.fromhex),
    "decimal": _as_text(decimal.Decimal, str, decimal.Decimal),
    "fraction": Record.of(fractions.Fraction, numerator=int, denominator=int),
    "date": _as_text(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": _as_text(dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "datetime": Record.of(
        dt.datetime, **dict.fromkeys(_CLOCK, int), tzinfo=dt.tzinfo | None, fold=int
    ),
    "timedelta": Record.of(dt.timedelta, days=int, seconds=int, microseconds=int),
    # Unlike datetime's own, such an offset is known to hold all year.
    "fixed zone": Record(
        lambda v: (
            isinstance(v, dt.tzinfo)
            and type(v) is not dt.timezone
            and isinstance(_zone_name(v), float)
        ),
        lambda v: {"seconds": _zone_name(v)},
        lambda seconds: importlib.import_module("dateutil.tz").tzoffset(None, seconds),
    ),
    "zone": Record(lambda v: isinstance(v, dt.tzinfo), lambda v: {"name": _zone_name(v)}, _zone),
    "numpy time": Record(
        lambda v: isinstance(v, np.datetime64 | np.timedelta64),
        lambda v: {"dtype": v.dtype.name, "count": v.astype(np.int64)},
        _numpy_time,
    ),
    "cftime": Record(
        lambda v: is_from(v, "cftime", "datetime"),
        lambda v: {
            "clock": [getattr(v, name) for name in _CLOCK],
            "calendar": v.calendar,
            "has_year_zero": v.has_year_zero,
        },
        lambda clock, calendar, has_year_zero: importlib.import_module("cftime").datetime(
            *clock, calendar=calendar, has_year_zero=has_year_zero
        ),
    ),
}
