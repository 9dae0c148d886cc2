"""Observations as a marginal."""

import numbers
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from variates import _core
from variates._inputs.arguments import Floats, as_flag, as_real_array, brief
from variates._inputs.categories import as_codes
from variates._inputs.table import Table
from variates._marginals.own_law import TableLaw


def as_observations(name: str, data: Any) -> Floats:
    """A copy of one variable's observations, which must all be finite."""
    values = as_real_array(name, data).astype(np.float64)
    if values.ndim != 1 or values.size == 0:
        raise ValueError(
            f"{name} has shape {values.shape}, but observations must be a 1-D array that is not "
            "empty."
        )
    _core.check_finite(name, values)
    return values


def observed(name: str, marginal: Any) -> Floats:
    """The values of a marginal that is not a law: a constant, or a column of any kind."""
    is_number = isinstance(marginal, numbers.Number | np.bool_)
    if is_number or (isinstance(marginal, np.ndarray) and marginal.ndim == 0):
        constant = as_real_array(name, marginal).astype(np.float64).reshape(1)
        if not np.isfinite(constant[0]):
            raise ValueError(f"{name} is {marginal}, but a constant must be finite.")
        return constant
    if isinstance(marginal, str | bytes) or not hasattr(marginal, "__len__"):
        raise TypeError(
            f"{name} is {brief(marginal)}. It must be a frozen SciPy distribution, a 1-D array of "
            "observations, a number, or an object with a ppf method. For a quantile function f, "
            "pass types.SimpleNamespace(ppf=f)."
        )
    return as_observations(name, as_codes(name, marginal))


class Empirical(TableLaw):
    """The distribution of some observations, for use as a marginal.

    Its methods describe the law that is drawn, so `var` divides by the number of observations.

    Parameters
    ----------
    data
        A 1-D array of finite observations. It is copied.
    smooth
        If false, only observed values are drawn. If true, the quantile function is linear between
        the sorted observations, as in ``numpy.quantile``. A repeated value, such as the 0 of a dry
        day, stays an atom.

    Examples
    --------
    >>> rain = [0, 0, 0, 2, 10]
    >>> vr.Empirical(rain).ppf([0.3, 0.875])
    array([ 0., 10.])
    >>> vr.Empirical(rain, smooth=True).ppf([0.3, 0.875])
    array([0., 6.])
    >>> vr.Empirical(rain).mean(), float(vr.Empirical(rain).cdf(2))
    (2.4, 0.8)
    """

    __module__ = "variates"

    def __init__(self, data: ArrayLike, smooth: bool = False) -> None:
        self._smooth = as_flag("smooth", smooth)
        self._data = as_observations("data", data)
        self._data.flags.writeable = False
        self._native = _core.Marginal.empirical(self._data, self._smooth, threads=0)

    @classmethod
    def _of_native(cls, native: _core.Marginal) -> Self:
        """Its `data` are in ascending order, as the table does not keep the order given."""
        if not native.observations:
            raise ValueError("This table was not made of observations, so it is no Empirical.")
        law = cls.__new__(cls)
        law._native = native
        law._smooth = not native.is_discrete
        return law

    @cached_property
    def _data(self) -> Floats:
        data = self._native.sorted_observations()
        data.flags.writeable = False
        return data

    @property
    def data(self) -> Floats:
        """The observations, read-only."""
        return self._data.view()

    @property
    def smooth(self) -> bool:
        """Whether values between the observations are drawn."""
        return self._smooth

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._data, self._smooth)

    def __repr__(self) -> str:
        return f"Empirical({self._native.observations} observations, smooth={self._smooth})"


def present_values(name: str, column: NDArray[Any]) -> Floats:
    """Those that are not missing."""
    present = column[~np.isnan(column)]
    if column.size and not present.size:
        raise ValueError(f"{name} has only missing values. Leave it out.")
    if np.isinf(present).any():
        row = int(np.isinf(column).argmax())
        raise ValueError(
            f"{name} has {column[row]} at position {row}. Replace it by a finite value, or by "
            "NaN to count it as missing."
        )
    return as_observations(name, present)


def of_present_values(table: Table, smooth: bool) -> list[Empirical]:
    """A marginal for each column. There is nothing between two categories to smooth over."""
    smooth, labels = as_flag("smooth", smooth), table.labels
    return [
        Empirical(
            present_values(f"Column {labels.quoted(j)}", column),
            smooth and labels.categories_at(j) is None,
        )
        for j, column in enumerate(table.columns)
    ]


def count_observations(marginal: Any) -> float:
    """Infinite for a law."""
    if isinstance(marginal, Empirical):
        return marginal._native.observations
    is_column = hasattr(marginal, "__len__") and getattr(marginal, "ndim", 1) > 0
    return len(marginal) if is_column and not hasattr(marginal, "ppf") else np.inf
