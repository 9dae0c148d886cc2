"""Turns `acf` into what the core takes, and its tables into what the user gave."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates import _core
from variates._draws import check_fits
from variates._inputs.arguments import Floats, as_count, as_real_array, brief
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_matrix
from variates._inputs.records import SeriesLayout
from variates._series.functions import SavedLags, UserFunction, as_function, kernel_of
from variates.kernels import _Kernel

MOST_WINDOW = 3000
"""The core's limit on (lags + 1) × variables."""


@dataclass(frozen=True)
class SeriesTarget:
    """A table has the axes (season, lag, variable, variable), of which some may have length 1."""

    given: Floats | _Kernel | UserFunction | SavedLags
    variables: int | None
    """None if it is for one variable, without axes for it."""
    errors: Floats | None = None
    """The standard errors of a table of estimates. They are infinite where no pairs tell one."""

    @classmethod
    def of(cls, acf: Any, labels: Labels, *, has_seasons: bool) -> Self:
        function = as_function("acf", acf)
        if isinstance(function, UserFunction) and function.shape:
            if function.shape != function.shape[:1] * 2:
                raise ValueError(
                    f"acf gives the shape {function.shape} for each lag, but must give a number "
                    "or a square matrix."
                )
            return cls(function, function.shape[0])
        if function is not None:
            return cls(function, None)
        table = np.array(_by_name(acf, labels), np.float64)
        if np.isnan(table).any():
            place = ", ".join(map(str, np.argwhere(np.isnan(table))[0]))
            raise ValueError(f"acf{f'[{place}]' if place else ''} is missing. Give a correlation.")
        if table.ndim == 0:
            table = np.array([1, table])
        has_matrices = table.ndim > 2
        lag_axes = table.ndim - 2 * has_matrices
        if (
            table.size == 0
            or lag_axes > 1 + has_seasons
            or (has_matrices and table.shape[-1] != table.shape[-2])
        ):
            raise ValueError(
                f"acf has shape {table.shape}, but must hold lags 0 to p, with the shape (p + 1,) "
                "for one variable or (p + 1, d, d) for d. With seasons, their axis may come first."
            )
        table = table if has_matrices else table[..., None, None]
        return cls(
            table if lag_axes == 2 else table[None], table.shape[-1] if has_matrices else None
        )

    @classmethod
    def of_state(cls, acf: dict[str, Any], function: UserFunction | None) -> Self:
        """From the entry "acf" of a model's state, and the function that a pickle carries."""
        if "lags" in acf:
            return cls(acf["lags"], acf["lags"].shape[-1])
        if "kernel" in acf:
            return cls(kernel_of(acf["kernel"]), None)
        if function is not None:
            return cls(function, function.shape[0] if function.shape else None)
        return cls(SavedLags(acf["table"]["values"]), acf["table"]["values"].shape[-1])

    @property
    def function(self) -> UserFunction | None:
        return self.given if isinstance(self.given, UserFunction) else None

    def native(self) -> _core.Autocorrelation | _core.AcfFunction:
        if isinstance(self.given, np.ndarray):
            return _core.Autocorrelation(self.given)
        if isinstance(self.given, _Kernel):
            return _core.AcfFunction(self.given._native)
        assert isinstance(self.given, UserFunction)
        return _core.AcfFunction(self.variables or 1, self.given.at_lags)

    @property
    def sampling_error(self) -> float:
        """The median standard error at the last lag, or 0 for a target that is stated."""
        return 0 if self.errors is None else min(float(np.median(self.errors[:, -1])), 1)

    @property
    def lags(self) -> int | None:
        return self.given.shape[1] - 1 if isinstance(self.given, np.ndarray) else None

    def table(self, lags: int, variables: int) -> Floats:
        """Up to `lags`, or to the last that it has."""
        if isinstance(self.given, np.ndarray):
            table = self.given[:, : lags + 1]
        else:
            size = self.variables or 1
            table = self.given(np.arange(lags + 1.0)).reshape(1, lags + 1, size, size)
        return table * np.eye(variables) if table.shape[-1] == 1 else table


def as_lags(lags: object) -> int:
    return as_count("lags", lags, 0, 2**40)


def check_model_size(name: str, lags: int, variables: int, seasons: int) -> None:
    """The core's limits on an autoregression, checked before marginals or estimates are made."""
    window = (lags + 1) * variables
    if window > MOST_WINDOW:
        raise ValueError(
            f"{name} has {variables} variable{'s' * (variables > 1)} at the lags 0 to {lags}, but "
            f"(lags + 1) × variables must be at most {MOST_WINDOW}. Use fewer lags or variables, "
            "or give TimeSeries a function of the lag."
        )
    check_fits(f"A model of {seasons} seasons", 6 * seasons * window**2)


def _by_name(acf: Any, labels: Labels) -> Any:
    """Matrices that carry labels are put in the order of the variables."""
    if is_from(acf, "pandas", "Series"):
        if acf.index.dtype.kind in "iu" and sorted(acf.index) != list(range(len(acf))):
            raise ValueError(
                f"acf has the index {brief(acf.index.tolist())}, but must have each lag from 0 on."
            )
        return as_real_array("acf", acf.sort_index() if acf.index.dtype.kind in "iu" else acf)
    if is_from(acf, "xarray", "DataArray") and acf.ndim > 2:
        acf = list(acf)
    if isinstance(acf, dict):
        raise TypeError(
            f"acf = {brief(acf)} must be a number, an array of lags 0 to p, or a function."
        )
    if not isinstance(acf, list | tuple):
        return as_real_array("acf", acf)
    entries = []
    for entry in acf:
        if read_frame("acf", entry, is_matrix=True) is None:
            entries.append(entry if np.isscalar(entry) else _by_name(entry, labels))
            continue
        matrix, own = as_matrix("acf", entry)
        if labels.names is None and own.names is not None:
            labels = Labels(own.names)
        order = labels.order_in("acf", "column", own.names)
        entries.append(matrix if order is None else matrix[np.ix_(order, order)])
    return as_real_array("acf", entries)


def layout_for(labels: Labels, count: int | None, target: SeriesTarget) -> SeriesLayout:
    """`count` is that of the marginals, or None if one stands for all."""
    is_single = count is None and target.variables is None
    if count == 0:
        raise ValueError("marginals is empty. Give one for each variable.")
    return SeriesLayout(labels.for_draws(False), count or target.variables or 1, is_single)


def as_given(table: Floats, layout: SeriesLayout, *, has_seasons: bool = False) -> Floats:
    table = table[..., 0, 0] if layout.is_single else table
    return table if has_seasons else table[0]


def entry_name(place: Any, layout: SeriesLayout, seasons: Any = None) -> str:
    """For a warning. `seasons` has their names."""
    season, lag, i, j = map(int, place)
    quoted = layout.labels.quoted
    who = (
        "the autocorrelation"
        if layout.count == 1
        else f"the correlation of {quoted(i)} with {quoted(j)}"
    )
    return f"{who} at lag {lag}" + (f" in {seasons[season]}" if seasons else "")


def worst_entry(target: Floats, attained: Floats, layout: SeriesLayout, seasons: Any = None) -> str:
    misses = np.abs(target - attained)
    place = np.unravel_index(np.nanargmax(misses), misses.shape)
    wanted = np.broadcast_to(target, misses.shape)[place]
    name = entry_name(place, layout, seasons)
    return f"{name} is {attained[place]:.6g}, against a target of {wanted:.6g}"
