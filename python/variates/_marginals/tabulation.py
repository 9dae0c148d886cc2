"""Turns a model's marginals into the core's, with as few tables as will do."""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, Protocol

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats
from variates._inputs.frames import Indices
from variates._marginals.distributions import identity_of
from variates._marginals.law_list import LawList, Many, Members
from variates._marginals.scipy_laws import bernoulli_chance, is_discrete
from variates._marginals.vectorised import standard_member

# Within this factor of 1, a scale takes no digits from a table's values or from their squares.
_WIDEST_SCALE = 1e100
_LARGEST_VALUE = 1e300

# The size of so many tables is measured, when as many have been made, and twice as many, and so on.
_MEASURED_TABLES = 16
_UNMEASURED_TABLES = 1000


class TableMaker(Protocol):
    def __call__(self, position: int, law: Any, *, is_correlated: bool) -> _core.Marginal: ...


def few_natives(
    laws: Sequence[Any], uncorrelated: Collection[int], make: TableMaker
) -> _core.MarginalList:
    """What `Tabulation` gives for laws that are objects, without the fixed cost of its arrays."""
    keys = [identity_of(law) for law in laws]
    correlated = {key for position, key in enumerate(keys) if position not in uncorrelated}
    made: dict[Hashable, _core.Marginal] = {}
    for position, (key, law) in enumerate(zip(keys, laws, strict=True)):
        if key not in made:
            made[key] = make(position, law, is_correlated=key in correlated)
    return _core.MarginalList([made[key] for key in keys])


class Tabulation:
    """Collects lists of the core's marginals, and the place of each position's among them."""

    def __init__(self, laws: LawList, uncorrelated: Collection[int], make: TableMaker) -> None:
        self._laws, self._make = laws, make
        self._lists: list[_core.MarginalList] = []
        self._list_of, self._place_of = np.empty((2, len(laws)), np.int64)
        spared = np.fromiter(uncorrelated, np.int64, len(uncorrelated))
        self._is_correlated = np.ones(len(laws), bool)
        self._is_correlated[spared[spared < len(laws)]] = False

    def natives(self) -> _core.MarginalList:
        """One for each position. Equal laws share one."""
        self._add_objects()
        for part, positions in zip(self._laws.parts, self._laws.positions, strict=True):
            if isinstance(part, Members):
                self._add_members(part, positions)
            elif isinstance(part, Many):
                self._add_own(part, positions, np.arange(part.count), [positions])
        return _core.MarginalList.gathered(self._lists, self._list_of, self._place_of)

    def _add(self, natives: _core.MarginalList, positions: Indices, places: Indices) -> None:
        self._list_of[positions], self._place_of[positions] = len(self._lists), places
        self._lists.append(natives)

    def _add_objects(self) -> None:
        laws = self._laws
        numbers: dict[Hashable, int] = {}
        number_of = [
            -1 if isinstance(part, Many) else numbers.setdefault(identity_of(part), len(numbers))
            for part in laws.parts
        ]
        if numbers:
            places = np.array(number_of)[laws.part_of]
            positions = np.flatnonzero(places >= 0)
            places = places[positions]
            tables = self._tables(laws.__getitem__, positions, positions, places)
            self._add(_core.MarginalList(tables), positions, places)

    def _add_members(self, members: Members, positions: Indices) -> None:
        """A Bernoulli law needs no table, and one shape shares one. Invalid laws get their own."""
        named, zeros = members.named, [] if members.zeros is None else [members.zeros]
        columns = [named.scale, named.loc, *named.shapes, *zeros]
        is_left = np.ones(members.count, bool)
        if (chance := bernoulli_chance(named)) is not None and not zeros:
            rows = np.flatnonzero((chance >= 0) & (chance <= 1) & np.isfinite(named.loc))
            firsts, places = _distinct([chance, named.loc], rows)
            natives = _core.MarginalList.bernoulli(chance[firsts], named.loc[firsts])
            self._add(natives, positions[rows], places)
            is_left[rows] = False
        elif not is_discrete(named.family):
            is_left[self._add_rescaled(members, positions, [*named.shapes, *zeros])] = False
        if is_left.any():
            self._add_own(members, positions, np.flatnonzero(is_left), columns)

    def _add_own(
        self, laws: Many, positions: Indices, rows: Indices, columns: Sequence[Any]
    ) -> None:
        places = _distinct(columns, rows)[1]
        tables = self._tables(laws.make, rows, positions[rows], places)
        self._add(_core.MarginalList(tables), positions[rows], places)

    def _add_rescaled(self, members: Members, positions: Indices, shapes: list[Floats]) -> Indices:
        """Returns the rows that could share a table."""
        loc, scale = members.named.loc, members.named.scale
        is_plain = (scale > 1 / _WIDEST_SCALE) & (scale < _WIDEST_SCALE)
        # Added zeros stay at 0, so they can't be shifted along with the rest.
        is_plain &= np.abs(loc) < _LARGEST_VALUE if members.zeros is None else loc == 0
        rows = np.flatnonzero(is_plain)
        shape_of = np.zeros(members.count, np.int64)
        shape_of[rows] = _distinct(shapes, rows)[1]
        firsts = _distinct([scale, loc, shape_of], rows)[0]
        rows = rows[np.bincount(shape_of[firsts])[shape_of[rows]] > 1]
        if not rows.size:
            return rows

        shape_of[rows] = _distinct([shape_of], rows)[1]
        tables = self._tables(
            lambda row: standard_member(members.make(row)), rows, positions[rows], shape_of[rows]
        )
        reach = [np.inf if t.is_discrete else np.abs(t.quantile([0, 1])).max() for t in tables]
        rows = rows[np.array(reach)[shape_of[rows]] / _LARGEST_VALUE * scale[rows] < 1]
        firsts, places = _distinct([scale, loc, shape_of], rows)
        natives = _core.MarginalList(tables).rescaled(shape_of[firsts], loc[firsts], scale[firsts])
        self._add(natives, positions[rows], places)
        return np.asarray(rows, np.int64)

    def _tables(
        self, law_at: Callable[[int], Any], keys: Indices, positions: Indices, places: Indices
    ) -> list[_core.Marginal]:
        """For each place from 0 on, that of the first key that has it."""
        firsts = _firsts(places)
        needs = np.bincount(places, self._is_correlated[positions]) > 0
        tables: list[_core.Marginal] = []
        for key, position, is_correlated in zip(
            keys[firsts].tolist(), positions[firsts].tolist(), needs.tolist(), strict=True
        ):
            tables.append(self._make(position, law_at(key), is_correlated=is_correlated))
            is_due = len(tables) >= _MEASURED_TABLES and len(tables).bit_count() == 1
            if is_due and len(firsts) > _UNMEASURED_TABLES:
                _check_memory(len(firsts), tables[-_MEASURED_TABLES:])
        return tables


def _firsts(codes: Indices) -> Indices:
    """Where each number from 0 to the highest is first found. None may be missing."""
    firsts = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def _distinct(columns: Sequence[Any], rows: Indices) -> tuple[Indices, Indices]:
    """The first of `rows` with each set of values, in order, and each row's place among those."""
    codes = np.zeros(len(rows), np.int64)
    for column in columns:
        values = column[rows]
        if (values == values[:1]).all():
            continue
        ascending = np.sort(values)
        if (ascending[1:] != ascending[:-1]).all():
            return rows, np.arange(len(rows))
        own = np.unique(values, return_inverse=True)[1]
        codes = np.unique(codes * len(rows) + own, return_inverse=True)[1] if codes.any() else own
    firsts = _firsts(codes)
    return rows[np.sort(firsts)], np.argsort(np.argsort(firsts))[codes]


def _doubles_in(state: Any) -> int:
    return sum(map(_doubles_in, state.values())) if isinstance(state, dict) else np.size(state)


def _check_memory(count: int, some: list[_core.Marginal]) -> None:
    """The guide by which a list is drawn has three times its size, and a table's about 2 kB."""
    sizes = [_doubles_in(_core.marginal_state(t)) * (4 if t.is_discrete else 1) for t in some]
    doubles = sum(sizes) // len(sizes) + 256
    try:
        _core.check_draws(count, doubles)
    except MemoryError as error:
        raise type(error)(
            f"marginals has {count:,} laws that need a table each, which would take about "
            f"{8 * doubles * count / 2**30:,.1f} GiB, more than there is. Round their shape "
            "parameters, so that fewer laws differ. Bernoulli laws need no table, and members of "
            "a continuous family of SciPy's share one if only their loc and scale differ."
        ) from None
