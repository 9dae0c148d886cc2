"""The names of variables: matching them up, and putting them on results."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, Self, TypeAlias

import numpy as np

from variates._inputs.arguments import Floats, as_flag, brief
from variates._inputs.categories import Categories, categories_of

Names: TypeAlias = Sequence[Hashable]


@dataclass(frozen=True)
class Labels:
    """Gives plain arrays. `frames.py` has a subclass for each kind of table."""

    names: Names | None = None

    binding: bool = True
    """False for names that came along unasked, which count only if the other side has them all."""

    categories: tuple[Categories | None, ...] = field(default=(), kw_only=True)
    """For each variable, or one for all. Empty if all are plain numbers."""

    def with_categories_of(self, columns: Iterable[Any]) -> Self:
        found = tuple(map(categories_of, columns))
        return replace(self, categories=found) if any(found) else self

    def for_draws(self, keep_dtypes: object) -> Self:
        """Draws are floats wherever floats can hold them, unless the caller asks otherwise."""
        if as_flag("keep_dtypes", keep_dtypes) or not self.categories:
            return self
        return replace(self, categories=()) if self._are_numbers() else self

    def _are_numbers(self) -> bool:
        return all(each is None or each.are_numbers for each in self.categories)

    def categories_at(self, position: int) -> Categories | None:
        if not self.categories:
            return None
        return self.categories[position if len(self.categories) > 1 else 0]

    def code(self, position: int, value: Any) -> float:
        """The number by which the core knows a value of this variable."""
        name = f"Column {self.quoted(position)}"
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if categories := self.categories_at(position):
            return categories.code(name, value)
        if isinstance(value, complex) or not isinstance(value, numbers.Number | np.bool_):
            raise TypeError(f"{name} holds numbers, so it can't be {brief(value)}. Pass a number.")
        return float(value)  # type: ignore[arg-type]

    def restored(self, position: int, codes: Any) -> Any:
        """One column of `rows`. Booleans and categories come back as such."""
        categories = self.categories_at(position)
        return codes if categories is None else categories.column(self._library(), codes)

    def _library(self) -> str:
        return "numpy"

    def rows(self, array: Floats) -> Any:
        """A table with a column for each variable.

        An array has one dtype, so it stays one of floats unless a category is no number.
        """
        if self._are_numbers():
            return array
        cells = np.empty(array.shape, object)
        for j, codes in enumerate(array.T):
            categories = self.categories_at(j)
            cells[:, j] = codes if categories is None else categories.column("numpy", codes)
        return cells

    def matrix(self, array: Floats) -> Any:
        return array

    def vector(self, array: Floats) -> Any:
        return array

    def texts(self) -> list[str]:
        """What the core calls the variables in its messages."""
        return [] if self.names is None else [str(name) for name in self.names]

    def quoted(self, position: int) -> str:
        name = None if self.names is None else self.names[position]
        return str(position) if name is None else f"'{name}'"

    def order_in(self, name: str, axis: str, own: Names | None) -> list[int] | None:
        """Where each variable is among the names `own` of an argument, or None to go by position.

        That is so if either has no names, or only the numbers that a table gets by default.
        """
        wanted = self.names
        if own is None or wanted is None or list(own) == list(wanted):
            return None
        if find(own, wanted) is None and (are_numbers(own) or not self.binding):
            return None
        if not self.binding and len(own) != len(set(wanted)):
            return None
        check_unique("data", wanted)
        return positions(name, axis, own, wanted)


def are_numbers(names: Names) -> bool:
    """Whether they only count the positions, as pandas and polars do by default."""
    if len(names) > 0 and type(names[0]) is type(names[-1]) is int:
        return list(names) == list(range(len(names)))
    return all(str(name) in (str(k), f"column_{k}") for k, name in enumerate(names))


def find(available: Names, wanted: Names) -> list[int] | None:
    """The position of each name. Most kinds of table turn names into text, so 7 finds '7' too."""
    for key in (lambda name: name), str:
        position = {key(name): k for k, name in enumerate(available)}
        if all(key(name) in position for name in wanted):
            return [position[key(name)] for name in wanted]
    return None


def positions(name: str, axis: str, available: Names, wanted: Names) -> list[int]:
    check_unique(name, available)
    found = find(available, wanted)
    if found is not None:
        return found
    missing = next((each for each in wanted if find(available, [each]) is None), wanted[0])
    raise ValueError(
        f"{name} has no {axis} named {brief(missing)}; it has {brief(list(available))}. "
        f"Use the same names, or pass {name} as an array to go by position."
    )


def are_disjoint(first: Names, second: Names) -> bool:
    return set(map(str, first)).isdisjoint(map(str, second))


def stems(names: Names) -> list[str]:
    """Without what all share at their start or end, so that 'from A' can find 'to A'."""
    texts = [str(name).casefold() for name in names]
    for _ in range(2):
        shared = len(list(takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False))))
        texts = [text[shared:][::-1] for text in texts]
    return texts


def check_unique(name: str, names: Names) -> None:
    for label, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name} has the label {brief(label)} {count} times. Rename them.")
