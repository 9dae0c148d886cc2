"""The kind of table that a field's observed values came in."""

import importlib
import importlib.util
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.frames import ColumnarLabels
from variates._inputs.labels import Labels
from variates._models.saved_values import Record


@dataclass(frozen=True)
class ValuesForm:
    """Results for each of the values take the same form."""

    variables: tuple[int, ...]
    """Those of its columns."""
    is_vector: bool
    library: str = "numpy"
    names: tuple[Any, ...] | None = None
    index: Any = None

    def table(self, array: Floats, labels: Labels) -> Any:
        """`array` has a column for each of the field's variables. `labels` have any categories."""
        columns = [_with_categories(array[:, j], labels, j) for j in self.variables]
        if self.library == "numpy" or not importlib.util.find_spec(self.library):
            return columns[0] if self.is_vector else np.column_stack(columns)
        library, names = importlib.import_module(self.library), self.names or self.variables
        if self.library != "pandas":
            lists = [column.tolist() if column.dtype == object else column for column in columns]
            if self.is_vector:
                return library.Series(str(names[0]), lists[0])
            own = dict(zip(map(str, names), lists, strict=True))
            return ColumnarLabels(library=self.library).table(own)
        if self.is_vector:
            return library.Series(columns[0], self.index, name=self.names and self.names[0])
        return library.DataFrame(dict(zip(names, columns, strict=True)), self.index)

    def then(self, later: Self, labels: Labels, count: int) -> Self:
        """That of both tables, one below the other. The field has `count` variables."""
        index = (
            None if self.index is None or later.index is None else self.index.append(later.index)
        )
        if (self.variables, self.is_vector) == (later.variables, later.is_vector):
            return replace(self, index=index)
        if count == 1:
            return replace(self if self.is_vector else later, index=index)
        names = None if labels.names is None else tuple(labels.names)
        return replace(self, variables=tuple(range(count)), names=names, index=index)


def _saved_form(**parts: Any) -> ValuesForm:
    if parts["library"] not in ("numpy", "pandas", "polars", "pyarrow"):
        raise ValueError(f"{parts['library']!r} is no library of tables.")
    return ValuesForm(**parts)


FORM_RECORD = Record.of(
    ValuesForm,
    _saved_form,
    variables=tuple,
    is_vector=bool,
    library=str,
    names=tuple | None,
    index=object,
)


def _with_categories(codes: Floats, labels: Labels, variable: int) -> Any:
    categories = labels.categories_at(variable)
    if categories is None or categories.are_numbers:
        return codes.copy()
    cells, is_known = np.full(len(codes), None), ~np.isnan(codes)
    cells[is_known] = categories.column("numpy", codes[is_known])
    return cells
