"""Correlation as a function of distance, for `TimeSeries` and `RandomField`.

The spatial kernels share these parameters.

length
    The scale of the distances, or for a series of the lags. A field may have one for each axis.
nugget
    The share of the variance that no two distinct points have in common.
angle
    In two dimensions, with two lengths: the direction of the first length, in radians from the
    first axis towards the second. In three, that is the yaw of (yaw, pitch, roll). The first length
    then dips by the pitch, and the second turns by the roll towards the third.
axes
    In place of `angle`: a row with the direction of each length. They must be at right angles.

Kernels can be multiplied, and added with weights that sum to 1: see `Sum`.
"""

import math
import numbers
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._inputs.arguments import Floats, as_number, as_real_array, brief
from variates._model import Model

__all__ = ["Exponential", "Hurst", "Matern", "Spherical", "SquaredExponential", "Sum"]

_Length: TypeAlias = float | Sequence[float] | Floats
_Angle: TypeAlias = _Length
_Terms: TypeAlias = tuple[tuple[float, tuple["_Kernel", ...]], ...]

# Collects the anisotropic kernels that are called while a field calls a user's function.
_directed_calls: ContextVar[list["_Kernel"] | None] = ContextVar("directed_calls", default=None)


class _Kernel(Model):
    _native: _core.Kernel
    _given: dict[str, Any]

    __array_ufunc__ = None  # So that a NumPy number times a kernel comes to __rmul__.

    def __call__(self, distances: ArrayLike) -> Any:
        """The correlation at each distance, taken along the direction of the first length."""
        values = np.array(as_real_array("distances", distances), np.float64, order="C")
        self._native.apply(values.reshape(-1))
        return values[()]

    def at(self, offsets: ArrayLike) -> Any:
        """The correlation at each offset between two points. The last axis is the coordinates."""
        values = np.array(as_real_array("offsets", offsets), np.float64, ndmin=1)
        rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
        return self._native.at(rows).reshape(values.shape[:-1])[()]

    def _as_terms(self) -> _Terms:
        return ((1.0, (self,)),)

    def __mul__(self, other: "float | _Kernel") -> "Sum":
        if isinstance(other, np.ndarray) and other.ndim == 0:
            other = other.item()
        if not isinstance(other, _Kernel | numbers.Real):
            raise _no_operand("multiplied by", other)
        others = other._as_terms() if isinstance(other, _Kernel) else ((float(other), ()),)
        return Sum((a * b, left + right) for a, left in self._as_terms() for b, right in others)

    __rmul__ = __mul__

    def __truediv__(self, other: float) -> "Sum":
        divisor = as_number("The divisor of a kernel", other)
        if not divisor > 0:
            raise ValueError(f"A kernel can't be divided by {divisor}. Use a positive number.")
        return Sum((weight / divisor, factors) for weight, factors in self._as_terms())

    def __add__(self, other: "_Kernel") -> "Sum":
        if not isinstance(other, _Kernel):
            raise _no_operand("added to", other)
        return Sum(self._as_terms() + other._as_terms())

    def __radd__(self, other: Any) -> "Sum":
        """The built-in `sum` starts from 0."""
        return self * 1 if isinstance(other, int) and other == 0 else self + other

    def _arguments(self) -> dict[str, Any]:
        return self._given

    def _key(self) -> tuple[Any, ...]:
        """What equal kernels share."""
        return tuple(self._given.values())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._key() == self._key()

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._given.items() if value)
        return f"{type(self).__name__}({', '.join(shown)})"


def _no_operand(verb: str, other: object) -> TypeError:
    way_out = "or write one function for the whole"
    if isinstance(other, numbers.Real):
        way_out = "and give a share of noise as Exponential(10, nugget=0.1)"
    elif isinstance(other, np.ndarray | list) or hasattr(other, "columns"):
        way_out = "and give a field its matrices as kernel=[(matrix, kernel), ...]"
    return TypeError(
        f"A kernel can't be {verb} {brief(other)}. Combine built-in kernels and weights, as in "
        f"0.6 * Exponential(10) + 0.4 * Spherical(50), {way_out}."
    )


class _Spatial(_Kernel):
    def __call__(self, distances: ArrayLike) -> Any:
        """The correlation at each distance, taken along the direction of the first length."""
        calls = _directed_calls.get()
        if calls is not None and np.ptp(self.length) > 0:
            calls.append(self)
        return super().__call__(distances)

    def _shape(self, length: _Length, nugget: float, angle: _Angle, axes: Any) -> _core.KernelShape:
        self._given = {
            "length": _one_or_each("length", length),
            "nugget": as_number("nugget", nugget),
            "angle": _one_or_each("angle", angle),
            "axes": None,
        }
        if len(self._angles()) != 3:
            raise ValueError(f"angle = {brief(angle)} must be one angle, or (yaw, pitch, roll).")
        rows = np.empty((0, 0))
        if axes is not None:
            rows = as_real_array("axes", axes).astype(np.float64)
            if rows.ndim != 2 or rows.size == 0:
                raise ValueError(f"axes has shape {rows.shape}, but needs a row for each length.")
            self._given["axes"] = tuple(map(tuple, rows.tolist()))
        return _core.KernelShape(self._lengths(), self._angles(), self.nugget, rows)

    def _lengths(self) -> tuple[float, ...]:
        return self.length if isinstance(self.length, tuple) else (self.length,)

    def _angles(self) -> Any:
        angles = self.angle if isinstance(self.angle, tuple) else (self.angle,)
        return (*angles, 0.0, 0.0) if len(angles) == 1 else angles

    def _key(self) -> tuple[Any, ...]:
        return tuple((self._given | {"length": self._lengths(), "angle": self._angles()}).values())

    @property
    def length(self) -> Any:
        """The scale of distances: a number, or a tuple with one for each axis."""
        return self._given["length"]

    @property
    def nugget(self) -> float:
        """The share of the variance that no two distinct points have in common."""
        return float(self._given["nugget"])

    @property
    def angle(self) -> Any:
        """The direction of the first length in radians, or (yaw, pitch, roll)."""
        return self._given["angle"]

    @property
    def axes(self) -> Floats | None:
        """A row with the direction of each length, if they were given that way."""
        return self._given["axes"] and np.array(self._given["axes"])


def _one_or_each(name: str, value: Any) -> float | tuple[float, ...]:
    if not isinstance(value, Sequence) and np.ndim(value) == 0:
        return as_number(name, value)
    return tuple(as_number(name, each) for each in value)


class Exponential(_Spatial):
    """The correlation ``exp(-r / length)`` at the distance r. It gives rough fields.

    See `variates.kernels` for `length`, `nugget`, `angle` and `axes`.

    Examples
    --------
    >>> vr.kernels.Exponential(10, nugget=0.2)([0, 10]).round(4)
    array([1.    , 0.2943])
    """

    def __init__(
        self,
        length: _Length,
        *,
        nugget: float = 0.0,
        angle: _Angle = 0.0,
        axes: ArrayLike | None = None,
    ) -> None:
        self._native = _core.Kernel.exponential(self._shape(length, nugget, angle, axes))


class SquaredExponential(_Spatial):
    """The correlation ``exp(-r² / (2 length²))`` at the distance r. It gives very smooth fields.

    See `variates.kernels` for `length`, `nugget`, `angle` and `axes`.

    Examples
    --------
    >>> vr.kernels.SquaredExponential(10)([0, 10]).round(4)
    array([1.    , 0.6065])
    """

    def __init__(
        self,
        length: _Length,
        *,
        nugget: float = 0.0,
        angle: _Angle = 0.0,
        axes: ArrayLike | None = None,
    ) -> None:
        self._native = _core.Kernel.squared_exponential(self._shape(length, nugget, angle, axes))


class Matern(_Spatial):
    """Matérn's correlation, of ``√(2 nu) r / length`` at the distance r, as in scikit-learn.

    `nu` sets the smoothness: 0.5 gives `Exponential`, and infinity `SquaredExponential`. See
    `variates.kernels` for `length`, `nugget`, `angle` and `axes`.

    Examples
    --------
    >>> vr.kernels.Matern(10, 1.5)([0, 10]).round(4)
    array([1.    , 0.4834])
    """

    def __init__(
        self,
        length: _Length,
        nu: float,
        *,
        nugget: float = 0.0,
        angle: _Angle = 0.0,
        axes: ArrayLike | None = None,
    ) -> None:
        shape = self._shape(length, nugget, angle, axes)
        self._given["nu"] = as_number("nu", nu)
        self._native = _core.Kernel.matern(shape, self.nu)

    @property
    def nu(self) -> float:
        """The smoothness."""
        return float(self._given["nu"])


class Spherical(_Spatial):
    """The correlation ``1 - 1.5 x + 0.5 x³`` of ``x = r / length``, and 0 from ``r = length`` on.

    See `variates.kernels` for `length`, `nugget`, `angle` and `axes`.

    Examples
    --------
    >>> vr.kernels.Spherical(10)([0, 5, 10])
    array([1.    , 0.3125, 0.    ])
    """

    def __init__(
        self,
        length: _Length,
        *,
        nugget: float = 0.0,
        angle: _Angle = 0.0,
        axes: ArrayLike | None = None,
    ) -> None:
        self._native = _core.Kernel.spherical(self._shape(length, nugget, angle, axes))


class Hurst(_Kernel):
    """The autocorrelation of fractional Gaussian noise, for series only.

    Parameters
    ----------
    h
        The Hurst exponent, between 0 and 1. At 0.5 the steps are uncorrelated, and above it the
        series has long memory.

    Examples
    --------
    >>> vr.kernels.Hurst(0.8)([0, 1, 1000]).round(4)
    array([1.    , 0.5157, 0.0303])
    """

    def __init__(self, h: float) -> None:
        self._given = {"h": as_number("h", h)}
        self._native = _core.Kernel.hurst(self.h)

    @property
    def h(self) -> float:
        """The Hurst exponent."""
        return float(self._given["h"])


class Sum(_Kernel):
    """A weighted sum of products of kernels, each with its own lengths and directions.

    The operators ``*`` and ``+`` make it. A model needs weights that add up to 1. Called with
    distances, it takes them along the first length of its first kernel that has several.

    Parameters
    ----------
    terms
        Pairs of a weight and the kernels that it is multiplied by.

    Examples
    --------
    >>> k = 0.6 * vr.kernels.Exponential((40, 4)) + 0.4 * vr.kernels.Spherical(100)
    >>> k.at([[10, 0], [0, 10]]).round(4)
    array([0.8075, 0.3895])
    """

    def __init__(self, terms: Iterable[tuple[float, Iterable[_Kernel] | _Kernel]]) -> None:
        own = tuple(
            (as_number("A kernel's weight", w), (each,) if callable(each) else tuple(each))
            for w, each in terms
        )
        for factor in (factor for _, factors in own for factor in factors):
            if not isinstance(factor, _Kernel):
                raise _no_operand("multiplied by", factor)
        self._given = {"terms": own}
        self._native = _core.Kernel.sum([(w, [k._native for k in each]) for w, each in own])

    @property
    def terms(self) -> _Terms:
        """Pairs of a weight and the kernels that it is multiplied by."""
        terms: _Terms = self._given["terms"]
        return terms

    @property
    def nugget(self) -> float:
        """The share of the variance that no two distinct points have in common."""
        return self._native.nugget

    def _as_terms(self) -> _Terms:
        return self.terms

    def __call__(self, distances: ArrayLike) -> Any:
        """The correlation at each distance."""
        calls = _directed_calls.get()
        factors = (factor for _, each in self.terms for factor in each)
        if calls is not None and any(np.ptp(getattr(k, "length", 0)) > 0 for k in factors):
            calls.append(self)
        return super().__call__(distances)

    def __repr__(self) -> str:
        return " + ".join(
            " * ".join([f"{weight:.12g}"] * (weight != 1) + list(map(repr, factors)))
            for weight, factors in self.terms
        )
