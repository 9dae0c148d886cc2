"""Observations as a marginal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._inputs.arguments import Floats, as_flag, as_real_array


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


class Empirical:
    """The distribution of some observations, for use as a marginal.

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
    """

    __module__ = "variates"

    def __init__(self, data: ArrayLike, smooth: bool = False) -> None:
        self._smooth = as_flag("smooth", smooth)
        self._data = as_observations("data", data)
        self._data.flags.writeable = False
        self._native = _core.Marginal.empirical(self._data, self._smooth, threads=0)

    @property
    def data(self) -> Floats:
        """The observations, read-only."""
        return self._data.view()

    @property
    def smooth(self) -> bool:
        """Whether values between the observations are drawn."""
        return self._smooth

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantiles at the probabilities `q`."""
        return self._native.quantile(as_real_array("q", q))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._data, self._smooth)

    def __repr__(self) -> str:
        return f"Empirical({self._data.size} observations, smooth={self._smooth})"


def count_observations(marginal: Any) -> float:
    """Infinite for a law."""
    if isinstance(marginal, Empirical):
        return marginal.data.size
    return (
        len(marginal) if hasattr(marginal, "__len__") and not hasattr(marginal, "ppf") else np.inf
    )
