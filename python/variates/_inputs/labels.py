"""Labels in, labels out. pandas is imported only to build a labelled result."""

import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from variates._inputs.arguments import brief

Labels: TypeAlias = Sequence[Hashable] | None


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def is_series(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def pandas_or_none() -> Any:
    try:
        import pandas as pd
    except ImportError:
        return None
    return pd


def names_of(labels: Labels) -> list[str]:
    """What the core calls the variables in its messages."""
    return [] if labels is None else [str(label) for label in labels]


def name_of(labels: Labels, position: int) -> str:
    return str(position) if labels is None else f"'{labels[position]}'"


def check_unique(name: str, labels: Sequence[Hashable]) -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise ValueError(f"{name} has the label {brief(label)} {count} times. Rename them.")


def labelled(array: Any, columns: Labels, index: Any = None) -> Any:
    """A DataFrame over `array` if there are labels and pandas; otherwise the array."""
    pandas = None if columns is None else pandas_or_none()
    if pandas is None:
        return array
    return pandas.DataFrame(array, index=index, columns=columns, copy=False)
