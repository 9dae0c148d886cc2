"""Draws as xarray's labelled arrays."""

import importlib
from collections.abc import Hashable, Sequence
from typing import Any

from variates._inputs.arguments import Floats, as_flag
from variates._inputs.labels import Labels


def wants_xarray(xarray: object) -> bool:
    """It is asked before any drawing, so that a missing library costs no time."""
    if not as_flag("xarray", xarray):
        return False
    try:
        importlib.import_module("xarray")
    except ImportError as error:
        raise ImportError("xarray=True needs xarray. Install it with pip.") from error
    return True


def data_array(
    values: Floats, labels: Labels, dims: Sequence[Hashable], coords: dict[Hashable, Any]
) -> Any:
    """The variables are along the last axis, if that is called "variable". Otherwise there is one.

    As in a plain array, categories that are no numbers make the values objects.
    """
    has_axis = dims[-1] == "variable"
    rows = values.reshape(-1, values.shape[-1] if has_axis else 1)
    cells = Labels(categories=labels.categories).rows(rows).reshape(values.shape)
    if has_axis and labels.names is not None:
        index = importlib.import_module("pandas").Index(labels.names, tupleize_cols=False)
        coords = coords | {"variable": ("variable", index)}
    name = labels.names[0] if labels.names and not has_axis else None
    return importlib.import_module("xarray").DataArray(cells, coords, dims, name)
