"""Observations as a marginal."""

import numbers
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from variates import _core
from variates._inputs.arguments import Floats, as_flag, as_real_array, brief
from variates._inputs.categories import as_codes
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


def as_tails(tails: object) -> Literal["gpd"] | None:
    if tails is None:
        return None
    if isinstance(tails, str) and tails == "gpd":
        return "gpd"
    error = ValueError if isinstance(tails, str) else TypeError
    raise error(f"tails = {brief(tails)} must be 'gpd', for generalised Pareto tails, or None.")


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
    tails
        With ``"gpd"``, generalised Pareto laws replace the extremes, so that values beyond them are
        drawn. The mean and the variance stay about as they are, unless the tail is too heavy for a
        variance. No tail crosses 0 if the data don't, or passes an end at which they pile up. Whole
        numbers stay whole without `smooth`.

    Examples
    --------
    >>> rain = [0, 0, 0, 2, 10]
    >>> vr.Empirical(rain).ppf([0.3, 0.875])
    array([ 0., 10.])
    >>> vr.Empirical(rain, smooth=True).ppf([0.3, 0.875])
    array([0., 6.])
    >>> vr.Empirical(rain).mean(), float(vr.Empirical(rain).cdf(2))
    (2.4, 0.8)
    >>> flows = vr.Empirical([1.9, 2.4, 3.1, 3.3, 4.0, 5.2, 6.8, 9.5, 14.1], tails="gpd")
    >>> bool(0 < flows.ppf(0.001) < 1.9), bool(flows.isf(0.001) > 14.1)
    (True, True)
    """

    __module__ = "variates"

    def __init__(
        self, data: ArrayLike, smooth: bool = False, *, tails: Literal["gpd"] | None = None
    ) -> None:
        self._smooth, self._tails = as_flag("smooth", smooth), as_tails(tails)
        self._data = as_observations("data", data)
        self._data.flags.writeable = False
        self._native = _core.Marginal.empirical(self._data, self._smooth, threads=0)
        if self._tails:
            (self._native,), *_ = _core.fit_tails([self._native], False, threads=0)

    @classmethod
    def _of_native(cls, native: _core.Marginal, tails: object = None) -> Self:
        """Its `data` are in ascending order, as the table does not keep the order given.

        `tails` are those that were asked for, which the observations may have had no room for.
        """
        if not native.observations:
            raise ValueError("This table was not made of observations, so it is no Empirical.")
        law = cls.__new__(cls)
        law._native = native
        table = _core.marginal_state(native)
        has_tails = table["form"] == "tailed"
        law._smooth = (
            table["base"]["form"] == "interpolated" if has_tails else not native.is_discrete
        )
        law._tails = "gpd" if has_tails or tails == "gpd" else None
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

    @property
    def tails(self) -> Literal["gpd"] | None:
        """``"gpd"`` if the law goes on beyond the observations where it can, or else None."""
        return self._tails

    def __reduce__(self) -> tuple[Any, ...]:
        """Tails may rest on other seasons' observations too, so they are not fitted again."""
        if self._tails is None:
            return type(self), (self._data, self._smooth)
        return type(self), (self._data, self._smooth), _core.marginal_state(self._native)

    def __setstate__(self, table: dict[str, Any]) -> None:
        self._native, self._tails = _core.restore_marginal(table), "gpd"

    def __repr__(self) -> str:
        tails = f", tails={self._tails!r}" if self._tails else ""
        return f"Empirical({self._native.observations} observations, smooth={self._smooth}{tails})"


def with_tails(
    seasons: list[Empirical], needs_variance: bool, threads: int
) -> tuple[list[Empirical], float, float]:
    """One variable's laws, with tails of one shape; and `TailFit`'s refused and heavy shapes."""
    plains = [law._native for law in seasons]
    natives, refused, heavy = _core.fit_tails(plains, needs_variance, threads)
    tailed = [Empirical.__new__(Empirical) for _ in seasons]
    for law, plain, native in zip(tailed, seasons, natives, strict=True):
        vars(law).update(vars(plain), _native=native, _tails="gpd")
    return tailed, refused, heavy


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


def count_observations(marginal: Any) -> float:
    """Infinite for a law."""
    if isinstance(marginal, Empirical):
        return marginal._native.observations
    is_column = hasattr(marginal, "__len__") and getattr(marginal, "ndim", 1) > 0
    return len(marginal) if is_column and not hasattr(marginal, "ppf") else np.inf
