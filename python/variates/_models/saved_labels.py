"""How a file holds the names of variables, their categories, and the kind of table they came in."""

import contextlib
import importlib
import importlib.util
import re
from collections.abc import Callable, Sequence
from typing import Any

from variates._inputs.categories import Categories
from variates._inputs.frames import ColumnarLabels, PandasLabels, XarrayLabels
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from, pandas_or_none
from variates._models.saved_values import VALUE_RECORDS, Record

_PLAIN = {"object", "float32", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32))}


def _pandas() -> Any:
    return importlib.import_module("pandas")


def _of_library(
    library: str, kind: str, parts: Callable[[Any], dict[str, Any]], make: Callable[..., Any]
) -> Record:
    return Record(lambda value: is_from(value, library, kind), parts, make)


def _optional(library: str, make: Callable[..., Any]) -> Callable[..., Any]:
    """For a type or an index, which results can do without where the library is not installed."""

    def made(**parts: Any) -> Any:
        if importlib.util.find_spec(library) is None:
            return None
        return make(importlib.import_module(library), **parts)

    return made


def _index_parts(index: Any) -> dict[str, Any]:
    """Its "kind" is None if pandas can tell the type from the items."""
    parts = {"names": list(index.names), "items": index.tolist()}
    if isinstance(index, _pandas().MultiIndex):
        return parts | {"kind": "levels"}
    if isinstance(index, _pandas().CategoricalIndex):
        return parts | {"kind": index.dtype}
    if is_from(index, "xarray", "CFTimeIndex"):
        return parts | {"kind": "cftime"}
    return parts | {"kind": index.dtype.name if index.dtype.name in _PLAIN else None}


def _index(pandas: Any, names: list[Any], items: list[Any], kind: Any) -> Any:
    if isinstance(kind, str) and kind not in _PLAIN:
        if kind == "levels":
            return pandas.MultiIndex.from_tuples(items, names=names)
        with contextlib.suppress(ImportError):
            return importlib.import_module("xarray").CFTimeIndex(items, name=names[0])
        kind = object
    return pandas.Index(items, kind, name=names[0], tupleize_cols=False)


def _timestamp(time: Any, zone: Any) -> Any:
    """A named zone gets the class that this pandas gives it."""
    stamp, zone = _pandas().Timestamp(time), getattr(zone, "key", zone)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def _frequency(period: Any) -> str:
    """As every pandas reads it. Before 2.2, pandas wrote units that it has since dropped."""
    newer = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
    return re.sub(r"^(\d*)([AHTSLUN])\b", lambda found: found[1] + newer[found[2]], period.freqstr)


def _dictionary_type(pyarrow: Any, indices: str, values: str) -> Any:
    return pyarrow.dictionary(*map(pyarrow.type_for_alias, (indices, values)), ordered=True)


def _dictionary_parts(dtype: Any) -> dict[str, Any]:
    try:
        importlib.import_module("pyarrow").type_for_alias(str(dtype.value_type))
    except ValueError:
        raise TypeError(
            f"This model has categories of the type {dtype.value_type}, which a file can't hold. "
            "Cast them to text or numbers, and fit it again."
        ) from None
    return {"indices": str(dtype.index_type), "values": str(dtype.value_type)}


def _columnar(library: str, name_column: str | None, **common: Any) -> Labels:
    """pandas stands in for a library that is not installed."""
    if library not in ("numpy", "polars", "pyarrow"):
        raise ValueError(f"{library!r} is no library of tables.")
    if importlib.util.find_spec(library) is None:
        return PandasLabels(**common)
    return ColumnarLabels(library=library, name_column=name_column, **common)


def _of_xarray(dims: Any, as_dataset: bool, **common: Any) -> Labels:
    if importlib.util.find_spec("xarray") is None:
        return PandasLabels(**common) if common["names"] else Labels(**common)
    return XarrayLabels(dims=dims, as_dataset=as_dataset, **common)


_COMMON = {"names": Sequence | None, "binding": bool, "categories": tuple}

LABEL_RECORDS: dict[str, Record] = VALUE_RECORDS | {
    "array labels": Record.of(Labels, **_COMMON),
    "pandas labels": Record.of(PandasLabels, **_COMMON, index=object),
    "columnar labels": Record.of(
        ColumnarLabels, _columnar, **_COMMON, library=str, name_column=str | None
    ),
    "xarray labels": Record.of(XarrayLabels, _of_xarray, **_COMMON, dims=tuple, as_dataset=bool),
    "categories": Record.of(Categories, values=tuple, dtype=object, is_boolean=bool),
    "range index": _of_library(
        "pandas",
        "RangeIndex",
        lambda v: {"numbers": range(v.start, v.stop, v.step), "name": v.name},
        _optional("pandas", lambda pandas, numbers, name: pandas.RangeIndex(numbers, name=name)),
    ),
    "index": _of_library("pandas", "Index", _index_parts, _optional("pandas", _index)),
    "timestamp": _of_library(
        "pandas", "Timestamp", lambda v: {"time": v.asm8, "zone": v.tz}, _timestamp
    ),
    "duration": _of_library(
        "pandas", "Timedelta", lambda v: {"time": v.asm8}, lambda time: _pandas().Timedelta(time)
    ),
    "period": _of_library(
        "pandas",
        "Period",
        lambda v: {"ordinal": v.ordinal, "freq": _frequency(v)},
        lambda ordinal, freq: _pandas().Period(ordinal=ordinal, freq=freq),
    ),
    "interval": _of_library(
        "pandas",
        "Interval",
        lambda v: {"left": v.left, "right": v.right, "closed": v.closed},
        lambda left, right, closed: _pandas().Interval(left, right, closed),
    ),
    "categorical type": _of_library(
        "pandas",
        "CategoricalDtype",
        lambda v: {"categories": v.categories, "ordered": v.ordered},
        _optional("pandas", lambda pandas, **parts: pandas.CategoricalDtype(**parts)),
    ),
    "nullable boolean type": _of_library(
        "pandas",
        "BooleanDtype",
        lambda _: {},
        _optional("pandas", lambda pandas: pandas.BooleanDtype()),
    ),
    "arrow boolean type": _of_library(
        "pandas",
        "ArrowDtype",
        lambda _: {},
        _optional(
            "pyarrow", lambda pyarrow: pandas_or_none() and _pandas().ArrowDtype(pyarrow.bool_())
        ),
    ),
    "dictionary type": _of_library(
        "pyarrow", "DictionaryType", _dictionary_parts, _optional("pyarrow", _dictionary_type)
    ),
}
