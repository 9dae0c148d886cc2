"""Seasons, and the marginals that each of them has."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from variates._errors import warn_caller
from variates._inputs.arguments import as_count, brief
from variates._inputs.date_texts import DAY_NAMES, MONTHS
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels, Names, are_numbers
from variates._inputs.libraries import is_from
from variates._inputs.spacings import Months, Spacing
from variates._marginals.distributions import is_distribution
from variates._marginals.given import Marginals

Period = Literal["year", "week"]


@dataclass(frozen=True)
class Seasons:
    count: int = 1
    are_given: bool = False
    are_months: bool = False
    labels_of: Period | None = None
    """The period whose parts the marginals' labels name."""
    cycles: tuple[str, ...] = ()
    """Those of the calendar, the longest first, unless they are just the months."""
    period: int = 1
    """The steps of their week or day."""
    year_days: int = 0
    """The places in a year at which the law is adjusted, or 0 if it keeps to its seasons."""

    @classmethod
    def of(cls, seasons: object, marginals: Any = None) -> Self:
        if seasons is None:
            return cls()
        if isinstance(seasons, str):
            if seasons != "month":
                raise ValueError(f"seasons = {seasons!r} must be 'month', or a count such as 12.")
            return cls(12, True, True)
        plain = cls(as_count("seasons", seasons, 1, 100_000), True)
        by_column = marginals.values() if isinstance(marginals, Mapping) else ()
        for each in marginals, *by_column:
            if found := plain._read_labels(_labels_of(each)):
                return replace(plain, labels_of=found[1])
        return plain

    @property
    def given(self) -> Any:
        """As the argument `seasons`."""
        if self.cycles:
            return self.cycles if len(self.cycles) > 1 else self.cycles[0]
        return "month" if self.are_months else self.count

    @property
    def has_year(self) -> bool:
        """Whether a step's season is its date's part of the year, so that steps need dates."""
        return self.are_months or self.cycles[:1] in (("year",), ("month",))

    @property
    def inner(self) -> str | None:
        """The calendar's cycle within the parts of the year."""
        return next((name for name in self.cycles if name in ("week", "day")), None)

    @property
    def parts(self) -> int:
        return self.count // self.period

    def in_runs(self, spacing: Spacing | None) -> bool:
        """Whether a part of the year lasts many steps."""
        if self.cycles:
            is_by_part = isinstance(spacing, Months) and spacing.size * self.count == 12
            return self.has_year and not is_by_part
        if not self.are_months or spacing is None or spacing == Months(1):
            return False
        if spacing.days >= 28:
            raise ValueError(
                f"seasons = 'month' needs steps of at most a month, but the dates are {spacing} "
                "apart. Pass the number of steps in a year as seasons."
            )
        return True

    @cached_property
    def names(self) -> list[str]:
        if self.are_months:
            return MONTHS
        if self.cycles:
            parts = _part_names(self.parts) if self.has_year else [""]
            phases = _phase_names(self.inner, self.period)
            return [", ".join(filter(None, (part, phase))) for part in parts for phase in phases]
        return [f"season {s}" for s in range(self.count)] if self.are_given else []

    def _read_labels(self, labels: Names | None) -> tuple[list[int], Period | None] | None:
        """The position of each season among `labels`, if those name the seasons."""
        if labels is None or len(labels) != self.count or not self.are_given:
            return None
        places = {_key(label): k for k, label in enumerate(labels)}
        spellings: list[tuple[Any, Period | None]] = [
            (range(self.count), None),
            (range(1, self.count + 1), "year"),
            (self.names, None),
            ([f"Q{k}" for k in (1, 2, 3, 4)], "year"),
            (["DJF", "MAM", "JJA", "SON"], None),
        ]
        for names, period in (MONTHS, "year"), (DAY_NAMES[: self.count], "week"):
            spellings += [(names, period), ([name[:3] for name in names], period)]  # type: ignore[list-item]
        for names, named in spellings:
            if len(names) == self.count and all(_key(name) in places for name in names):
                return [places[_key(name)] for name in names], named
        return None

    def _order(self, name: str, labels: Names | None) -> list[int] | None:
        """None to go by position, which labels that name no seasons do unless those are months."""
        if found := self._read_labels(labels):
            return found[0]
        if self.are_months and labels is not None and len(labels) == 12 and not are_numbers(labels):
            dated = [getattr(label, "month", None) for label in labels]
            if found := self._read_labels(dated):
                return found[0]
            warn_caller(
                f"{name} has the labels {brief(list(labels))}, which are not known as months, so "
                "the first is taken for January. Label them 1 to 12, or pass a list."
            )
        return None

    def in_order(self, acf: Any) -> Any:
        """With its first axis sorted by its labels, if that is one of seasons."""
        is_table = is_from(acf, "pandas", "DataFrame") or is_from(acf, "xarray", "DataArray")
        if not self.are_given or not is_table or acf.ndim not in (2, 4):
            return acf
        if is_from(acf, "pandas", "DataFrame"):
            order = self._order("acf", acf.index.tolist())
            return acf if order is None else acf.iloc[order]
        labels = acf.indexes.get(acf.dims[0])
        order = self._order("acf", None if labels is None else labels.tolist())
        return acf if order is None else acf[order]

    def entries(self, name: str, marginals: Any) -> list[Any]:
        """One for each season. A single marginal serves them all."""
        if not self.are_given:
            return [marginals]
        if isinstance(marginals, Mapping):
            found = self._read_labels(list(marginals))
            if found is None:
                raise ValueError(
                    f"{name} has the keys {brief(list(marginals))}, but with seasons it must be a "
                    "list with an entry for each. For the same in all, pass [marginals] * "
                    f"{self.count}."
                )
            entries = list(marginals.values())
            return [entries[k] for k in found[0]]
        given = Marginals.of(marginals) if not _is_nested(marginals) else None
        if given is not None and given.count is None:
            return [given.items[0]] * self.count
        entries = list(marginals) if given is None else given.items
        if len(entries) != self.count:
            raise ValueError(
                f"{name} has {len(entries)} entries, but there are {self.count} seasons. Give an "
                "entry for each: one marginal, or a list or dict of them for several variables."
            )
        order = self._order(name, _labels_of(marginals))
        return entries if order is None else [entries[k] for k in order]

    def marginals(self, marginals: Any) -> list[Marginals]:
        """Each season's, with the variables in the order of the first."""
        first, *rest = [
            _one_entry(entry, self.are_given) for entry in self.entries("marginals", marginals)
        ]
        return [first] + [
            aligned_marginals(f"marginals for {name}", each, first.labels, first.count)
            for name, each in zip(self.names[1:], rest, strict=True)
        ]


def _part_names(parts: int) -> list[str]:
    if parts == 24:
        return [f"{half} {month}" for month in MONTHS for half in ("early", "late")]
    return MONTHS if parts == 12 else [f"part {k + 1} of the year" for k in range(parts)]


def _phase_names(inner: str | None, period: int) -> list[str]:
    if inner is None or (inner == "week" and period <= 7):
        return DAY_NAMES[:period] if inner else [""]
    days = [f"{day} " for day in DAY_NAMES] if inner == "week" else [""]
    names = []
    for k in range(period):
        day, seconds = divmod(k * len(days) * 86_400 // period, 86_400)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
        names.append(days[day] + clock + f":{seconds % 60:02}" * (seconds % 60 > 0))
    return names


def _key(label: Any) -> str:
    is_whole = isinstance(label, numbers.Real) and float(label).is_integer()
    return str(int(label)) if is_whole else str(label).strip().casefold().lstrip("0") or "0"


def _labels_of(marginals: Any) -> Names | None:
    """Those of its entries, without reading any observations."""
    if isinstance(marginals, Mapping):
        return list(marginals)
    if isinstance(marginals, list | tuple):
        return getattr(marginals, "_fields", None)
    is_labelled = is_distribution(marginals) or read_frame("marginals", marginals) is not None
    is_labelled |= getattr(marginals, "dtype", None) == np.dtype(object)
    return Marginals.of(marginals).labels.names if is_labelled else None


def _is_nested(marginals: Any) -> bool:
    return isinstance(marginals, list | tuple) and not all(
        isinstance(each, int | float) for each in marginals
    )


def _one_entry(entry: Any, may_be_constant: bool) -> Marginals:
    return Marginals.of([entry] if may_be_constant and isinstance(entry, int | float) else entry)


def aligned_marginals(name: str, given: Marginals, labels: Labels, count: int | None) -> Marginals:
    """For the variables `labels`, by name if both have names."""
    if given.count is None:
        return Marginals(given.items * (count or 1), labels, count)
    order = labels.order_in(name, "entry", given.labels.names)
    if given.count != (count or 1):
        raise ValueError(
            f"There are {given.count} {name}, but {count or 1} variables. Give one for each."
        )
    return Marginals(
        given.items if order is None else [given.items[k] for k in order], labels, count
    )
