"""Many marginals without an object for each: a family's members are the rows of its parameters."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.frames import Indices
from variates._marginals.distributions import is_own
from variates._marginals.scipy_laws import Named, as_named

FEW = 100
"""Up to so many members of a family are objects, and each gets a table of its own."""


@dataclass(frozen=True, eq=False)
class Many:
    """Laws that are made when they are asked for."""

    count: int
    make: Callable[[int], Any]


@dataclass(frozen=True, eq=False)
class Members(Many):
    """Those of one of SciPy's families."""

    named: Named
    """With an array of floats for each parameter."""
    zeros: Floats | None = None
    """The probabilities of added zeros, if each is a `ZeroInflated`."""


class InParts(Sequence[Any]):
    """A sequence in which each position belongs to a part, and is the next row of that part."""

    def __init__(self, parts: list[Any], part_of: Indices) -> None:
        self.parts, self.part_of = parts, part_of

    @cached_property
    def positions(self) -> list[Indices]:
        """Those of each part, in ascending order."""
        if len(self.parts) == 1:
            return [np.arange(len(self))]
        order = np.argsort(self.part_of, kind="stable")
        ends = np.bincount(self.part_of, minlength=len(self.parts)).cumsum().tolist()
        return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def row_of(self, position: int) -> int:
        return int(self.positions[self.part_of[position]].searchsorted(position))

    def _at(self, part: Any, position: int) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.part_of)

    def __getitem__(self, key: Any) -> Any:
        at = range(len(self))[key]
        if isinstance(at, range):
            return [self[k] for k in at]
        return self._at(self.parts[self.part_of[at]], at)

    def __iter__(self) -> Iterator[Any]:
        return map(self._at, map(self.parts.__getitem__, self.part_of.tolist()), range(len(self)))


class LawList(InParts):
    """Each part is `Many`, or one marginal that all its positions have."""

    by_name: Any = None
    """The same laws as a mapping, once one has been made."""

    @classmethod
    def of(cls, items: Sequence[Any]) -> Self:
        """An item that is `Many` stands for so many marginals."""
        if isinstance(items, cls):
            return items
        distinct = dict(zip(map(id, items), items, strict=True))
        numbers = {key: k for k, key in enumerate(distinct)}
        part_of = np.fromiter(map(numbers.__getitem__, map(id, items)), np.int64, len(items))
        parts = list(distinct.values())
        if any(isinstance(part, Many) for part in parts):
            counts = np.array([part.count if isinstance(part, Many) else 1 for part in parts])
            part_of = np.repeat(part_of, counts[part_of])
        return cls(*_by_family(parts, part_of)) if len(parts) > FEW else cls(parts, part_of)

    def _at(self, part: Any, position: int) -> Any:
        return part.make(self.row_of(position)) if isinstance(part, Many) else part

    def __add__(self, others: Iterable[Any]) -> tuple[Any, ...]:
        return *self, *others

    def __radd__(self, others: Iterable[Any]) -> tuple[Any, ...]:
        return *others, *self

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)

    def __mul__(self, times: int) -> Sequence[Any]:
        return self if times == 1 else list(self) * times

    def __repr__(self) -> str:
        return f"<{len(self):,} marginals>"


def joined(runs: Iterable[Sequence[Any]]) -> list[Any]:
    """The items of each run in turn, for `LawList.of`. A run may come more than once."""
    return [
        item
        for run in runs
        for item in ([copy.copy(run.parts[0])] if isinstance(run, LawList) else run)
    ]


def _by_family(laws: list[Any], law_of: Indices) -> tuple[list[Any], Indices]:
    """The parts and each position's, once the members of each large family are one part."""
    families: dict[Hashable, list[tuple[int, Named, float | None]]] = {}
    for k, law in enumerate(laws):
        inner, zeros = law._without_zeros() if is_own(law) else (law, None)
        if (named := as_named(inner)) is not None:
            families.setdefault((*named.key[:2], zeros is None), []).append((k, named, zeros))
    parts, leader_of = list(laws), np.arange(len(laws))
    for found in families.values():
        if len(found) > FEW:
            own = np.array([k for k, _, _ in found])
            leader_of[own] = own[0]
            order = law_of[leader_of[law_of] == own[0]]
            parts[own[0]] = _gathered(found, own.searchsorted(order), laws, order)
    leaders, part_of = np.unique(leader_of, return_inverse=True)
    return [parts[k] for k in leaders.tolist()], part_of[law_of]


def _gathered(
    found: list[tuple[int, Named, float | None]], rows: Indices, laws: list[Any], order: Indices
) -> Members:
    table = [(zeros or 0, named.loc, named.scale, *named.shapes) for _, named, zeros in found]
    zeros, loc, scale, *shapes = np.array(table, float).T[:, rows]
    _, first, first_zeros = found[0]
    named = Named(first.family, tuple(shapes), loc, scale)
    return Members(
        len(rows), lambda row: laws[order[row]], named, None if first_zeros is None else zeros
    )
