"""Stable laws."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._draws import drawn_numbers
from variates._inputs.arguments import (
    Floats,
    RngLike,
    as_choice,
    as_number,
    as_real_array,
    as_threads,
)

Form: TypeAlias = Literal["S1", "S0", "A", "M"]

_IS_S0 = {"S1": False, "S0": True, "A": False, "M": True}
_FUNCTIONS = "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"


def _as_points(name: str, points: ArrayLike) -> Floats:
    return np.asarray(as_real_array(name, points), dtype=np.float64, order="C")


def characteristic(law: _core.Stable | _core.ParetoSum, t: ArrayLike, threads: int | None) -> Any:
    points = _as_points("t", t)
    out = np.empty(points.shape, np.complex128)
    law.cf_into(out, points, as_threads(threads))
    return out[()]


class Stable:
    """A stable law, with exact draws and functions that keep their relative accuracy in the tails.

    The functions take a number or an array of any shape. `threads` never changes a result.

    Parameters
    ----------
    alpha
        Above 0 and at most 2. The tails fall as ``|x|**-alpha``; 2 gives a normal law.
    beta
        The skew, from -1 to 1.
    loc, scale
        As in SciPy. At ``alpha=2`` the variance is ``2 * scale**2``.
    form
        ``"S1"`` (or ``"A"``) is SciPy's default. ``"S0"`` (or ``"M"``) is continuous in `alpha`.

    Examples
    --------
    >>> d = vr.Stable(1.5)
    >>> print(f"{d.sf(1000):.5e} {d.isf(6.30815e-6):.1f}")
    6.30815e-06 1000.0
    >>> round(vr.Stable.fit(d.sample(20_000, rng=1)).alpha, 1)
    1.5
    """

    __module__ = "variates"
    __slots__ = ("_native",)

    def __init__(
        self,
        alpha: float,
        beta: float = 0.0,
        *,
        loc: float = 0.0,
        scale: float = 1.0,
        form: Form = "S1",
    ) -> None:
        self._native = _core.Stable(
            as_number("alpha", alpha),
            as_number("beta", beta),
            as_number("loc", loc),
            as_number("scale", scale),
            as_choice("form", form, _IS_S0),
        )

    @classmethod
    def _of(cls, native: _core.Stable) -> Self:
        law = cls.__new__(cls)
        law._native = native
        return law

    @classmethod
    def one_sided(cls, alpha: float, scale: float = 1.0) -> Self:
        """The positive law with ``E exp(-s X) = exp(-(scale s)**alpha)``, for `alpha` below 1.

        Its attributes are those of form S1, whose `scale` is smaller than this one.
        """
        return cls._of(_core.Stable.one_sided(as_number("alpha", alpha), as_number("scale", scale)))

    @classmethod
    def fit(
        cls,
        data: ArrayLike,
        *,
        form: Form = "S1",
        alpha: float | None = None,
        beta: float | None = None,
        threads: int | None = None,
    ) -> Self:
        """The law of greatest likelihood. `alpha` and `beta` are held fixed if they are given.

        Near ``alpha=1`` only form ``"S0"`` has a `loc` that data can pin down.
        """
        values = _as_points("data", data)
        if sum(length > 1 for length in values.shape) > 1:
            raise ValueError(f"data has shape {values.shape}, but must be 1-D. Fit each column.")
        native = _core.Stable.fit(
            values,
            as_choice("form", form, _IS_S0),
            None if alpha is None else as_number("alpha", alpha),
            None if beta is None else as_number("beta", beta),
            as_threads(threads),
        )
        return cls._of(native)

    @property
    def alpha(self) -> float:
        """The index."""
        return self._native.parameters()[0]

    @property
    def beta(self) -> float:
        """The skew."""
        return self._native.parameters()[1]

    @property
    def loc(self) -> float:
        """The location, in the law's own `form`."""
        return self._native.parameters()[2]

    @property
    def scale(self) -> float:
        """The scale."""
        return self._native.parameters()[3]

    @property
    def form(self) -> Form:
        """``"S1"`` or ``"S0"``."""
        return "S0" if self._native.parameters()[4] else "S1"

    def sample(
        self,
        size: int | float | Sequence[int],
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        """Exact draws. Below about ``alpha=0.04`` some exceed any float, and are infinite."""
        return drawn_numbers(self._native.sample_into, size, rng, threads, progress)

    def log_sample(
        self,
        size: int | float | Sequence[int],
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        """The logarithms of the same draws, which never overflow. For a one-sided law."""
        return drawn_numbers(self._native.log_sample_into, size, rng, threads, progress)

    def _evaluate(self, function: str, name: str, at: ArrayLike, threads: int | None) -> Any:
        points = _as_points(name, at)
        out = np.empty(points.shape)
        self._native.evaluate_into(out, _FUNCTIONS.index(function), points, as_threads(threads))
        return out[()]

    def pdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The density."""
        return self._evaluate("pdf", "x", x, threads)

    def logpdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The logarithm of the density, also where that underflows."""
        return self._evaluate("logpdf", "x", x, threads)

    def cdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The probability of at most `x`."""
        return self._evaluate("cdf", "x", x, threads)

    def logcdf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The logarithm of `cdf`, also where that underflows."""
        return self._evaluate("logcdf", "x", x, threads)

    def sf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The probability of more than `x`."""
        return self._evaluate("sf", "x", x, threads)

    def logsf(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """The logarithm of `sf`, also where that underflows."""
        return self._evaluate("logsf", "x", x, threads)

    def ppf(self, p: ArrayLike, *, threads: int | None = None) -> Any:
        """The inverse of `cdf`."""
        return self._evaluate("ppf", "p", p, threads)

    def isf(self, p: ArrayLike, *, threads: int | None = None) -> Any:
        """The inverse of `sf`."""
        return self._evaluate("isf", "p", p, threads)

    def cf(self, t: ArrayLike, *, threads: int | None = None) -> Any:
        """The characteristic function."""
        return characteristic(self._native, t, threads)

    def mean(self) -> float:
        """For `alpha` up to 1 it is infinite if only one tail is heavy, and otherwise NaN."""
        return self._native.mean()

    def median(self) -> float:
        """``ppf(0.5)``."""
        return float(self.ppf(0.5))

    def var(self) -> float:
        """Infinite, unless `alpha` is 2."""
        return self._native.variance()

    def std(self) -> float:
        """The square root of `var`."""
        return math.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return self._native.support()

    def __getstate__(self) -> tuple[float, float, float, float, bool]:
        return self._native.parameters()

    def __setstate__(self, state: tuple[float, float, float, float, bool]) -> None:
        self._native = _core.Stable(*state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stable) and self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash(self.__getstate__())

    def __repr__(self) -> str:
        return (
            f"Stable({self.alpha!r}, {self.beta!r}, loc={self.loc!r}, scale={self.scale!r}, "
            f"form={self.form!r})"
        )
