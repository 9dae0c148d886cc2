"""The families and parameters of a model's marginals, and how a state holds them."""

from collections.abc import Iterator
from typing import Any, Self, TypeAlias

import numpy as np

from variates._inputs.frames import Indices
from variates._marginals.law_list import InParts

Description: TypeAlias = dict[str, Any]
"""A "family" and its "parameters", of which one may be a description in turn."""


def described(family: str, /, **parameters: Any) -> Description:
    return {"family": family, "parameters": parameters}


def arrays_in(description: Description) -> Iterator[Any]:
    for value in description["parameters"].values():
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, dict) and "parameters" in value:
            yield from arrays_in(value)


def _at_row(value: Any, row: int) -> Any:
    if isinstance(value, dict):
        return {key: _at_row(each, row) for key, each in value.items()}
    return value.item(row) if isinstance(value, np.ndarray) else value


def count_in(state: dict[str, Any]) -> int:
    """The number of marginals in a model's state."""
    entries = state["marginals"]
    return len(entries["table"] if isinstance(entries, dict) else entries)


class Descriptions(InParts):
    """A part is a description, in which a parameter may be an array with an entry for each row."""

    @classmethod
    def of_each(cls, descriptions: list[Description]) -> Self:
        return cls(descriptions, np.arange(len(descriptions)))

    @classmethod
    def read(cls, entries: Any) -> Self:
        """From the entry "marginals" of a state."""
        is_compact = isinstance(entries, dict)
        parts = [
            described(str(each.get("family", "table")), **each.get("parameters", {}))
            for each in (entries.get("families", [{}]) if is_compact else entries)
        ]
        if not is_compact:
            return cls.of_each(parts)
        count = len(entries["table"])
        part_of = np.asarray(entries.get("family", np.zeros(count)), float)
        if part_of.shape != (count,) or not np.isin(part_of, np.arange(len(parts))).all():
            raise ValueError("Its marginals don't each have one of its families.")
        found = cls(parts, part_of.astype(np.int64))
        for part, positions in zip(parts, found.positions, strict=True):
            if not positions.size or any(a.shape != positions.shape for a in arrays_in(part)):
                raise ValueError(f"Its family {part['family']} lacks members or their parameters.")
        return found

    def write(self, entries: Any) -> None:
        """Adds them to the entry "marginals" that the core has made."""
        if isinstance(entries, dict):
            entries["families"] = self.parts
            if len(self.parts) > 1:
                entries["family"] = self.part_of.astype(float)
            return
        for entry, description in zip(entries, self, strict=True):
            entry.update(description)

    def _at(self, part: Description, position: int) -> Any:
        has_rows = next(arrays_in(part), None) is not None
        return _at_row(part, self.row_of(position)) if has_rows else part

    def starts(self) -> Indices:
        """The positions whose description may differ from the one before, 0 among them."""
        is_new = np.diff(self.part_of, prepend=-1) != 0
        for part, positions in zip(self.parts, self.positions, strict=True):
            for array in arrays_in(part):
                is_new[positions[1:][array[1:] != array[:-1]]] = True
        return np.flatnonzero(is_new)
