"""The weights with which `aggregate` adds up a row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import PandasLabels
from variates._inputs.labels import Labels, find
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_named_vector


def as_weights(weights: Any, variables: Labels, count: int) -> tuple[Floats, Labels]:
    """A weight for each variable, and the labels for results: the model's, or else the weights'."""
    if weights is None:
        raise TypeError("weights = None must be a number, or one for each variable.")
    values, own = _read(weights)
    if values.ndim == 0:
        values = np.full(count, values)
    if values.ndim != 1:
        raise ValueError(
            f"weights has shape {values.shape}, but must be a number, or one for each of {count} "
            "variables."
        )
    order = variables.order_in("weights", "entry", own.names)
    if variables.names is None and isinstance(weights, Mapping):
        order = find(list(weights), range(count))
        own = own if order is None else Labels()
    if order is not None and len(values) > count and own.names is not None:
        extra = own.names[min(set(range(len(values))) - set(order))]
        raise ValueError(f"weights has {brief(extra)}, which is no variable. Leave it out.")
    if len(values) != count:
        raise ValueError(
            f"weights has {len(values)} entries, but needs one for each of {count} variables."
        )
    values = np.array(values if order is None else values[order], np.float64)
    labels = own if variables.names is None else variables
    _check_entries(values, variables, labels)
    return values, labels


def _read(weights: Any) -> tuple[Any, Labels]:
    if is_from(weights, "pandas", "Series"):  # Entry by entry, a million would take a second.
        labels = PandasLabels(weights.index.tolist(), index=weights.index)
        return as_real_array("weights", weights.to_numpy()), labels
    return as_named_vector("weights", weights)


def _check_entries(values: Floats, variables: Labels, labels: Labels) -> None:
    if not np.isfinite(values).all():
        j = int(np.isfinite(values).argmin())
        raise ValueError(
            f"weights[{labels.quoted(j)}] = {values[j]} must be finite. Give 0 to a variable that "
            "does not count."
        )
    if variables._are_numbers():
        return
    for j in np.flatnonzero(values).tolist():
        categories = variables.categories_at(j)
        if categories is not None and not categories.are_numbers:
            raise ValueError(
                f"Column {variables.quoted(j)} holds categories, which can't be added up. Give it "
                "the weight 0, or numbers for its values."
            )
