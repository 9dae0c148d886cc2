"""Seasons, and the marginals that each of them has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from variates._inputs.arguments import as_count, brief
from variates._inputs.labels import Labels
from variates._marginals.given import Marginals

_MONTHS = "January February March April May June July August September October November December"


@dataclass(frozen=True)
class Seasons:
    count: int = 1
    are_given: bool = False
    are_months: bool = False

    @classmethod
    def of(cls, seasons: object) -> Self:
        if seasons is None:
            return cls()
        if isinstance(seasons, str):
            if seasons != "month":
                raise ValueError(f"seasons = {seasons!r} must be 'month', or a count such as 12.")
            return cls(12, True, True)
        return cls(as_count("seasons", seasons, 1, 100_000), True)

    @property
    def names(self) -> list[str]:
        if self.are_months:
            return _MONTHS.split()
        return [f"season {s}" for s in range(self.count)] if self.are_given else []

    def entries(self, name: str, marginals: Any) -> list[Any]:
        """One for each season. A single marginal serves them all."""
        if not self.are_given:
            return [marginals]
        if isinstance(marginals, Mapping):
            numbers = range(1, self.count + 1), range(self.count)
            keys = next(
                (each for each in (*numbers, self.names) if set(marginals) == set(each)), None
            )
            if keys is None:
                raise ValueError(
                    f"{name} has the keys {brief(list(marginals))}, but with seasons it must be a "
                    "list with an entry for each. For the same in all, pass [marginals] * "
                    f"{self.count}."
                )
            return [marginals[key] for key in keys]
        given = Marginals.of(marginals) if not _is_nested(marginals) else None
        if given is not None and given.count is None:
            return given.items * self.count
        entries = list(marginals) if given is None else given.items
        if len(entries) != self.count:
            raise ValueError(
                f"{name} has {len(entries)} entries, but there are {self.count} seasons. Give an "
                "entry for each: one marginal, or a list or dict of them for several variables."
            )
        return entries

    def marginals(self, marginals: Any) -> list[Marginals]:
        """Each season's, with the variables in the order of the first."""
        first, *rest = [
            _one_entry(entry, self.are_given) for entry in self.entries("marginals", marginals)
        ]
        return [first] + [
            aligned_marginals(f"marginals for {name}", each, first.labels, first.count)
            for name, each in zip(self.names[1:], rest, strict=True)
        ]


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
