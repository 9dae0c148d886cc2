"""Correlation as a function of distance, for `TimeSeries` and `RandomField`.

The spatial kernels share these parameters.

length
    The scale of the distances, or for a series of the lags. A field may have one for each axis.
nugget
    The share of the variance that no two distinct points have in common.
angle
    In two dimensions, with two lengths: the direction of the first length, in radians from the
    first axis towards the second.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._inputs.arguments import Floats, as_number, as_real_array
from variates._model import Model

__all__ = ["Exponential", "Hurst", "Matern", "Spherical", "SquaredExponential"]

_Length: TypeAlias = float | Sequence[float] | Floats

# Collects the anisotropic kernels that are called while a field calls a user's function.
_directed_calls: ContextVar[list["_Kernel"] | None] = ContextVar("directed_calls", default=None)


class _Kernel(Model):
    _native: _core.Kernel
    _given: dict[str, Any]

    def __call__(self, distances: ArrayLike) -> Any:
        """The correlation at each distance, taken along the direction of the first length."""
        values = np.array(as_real_array("distances", distances), np.float64, order="C")
        self._native.apply(values.reshape(-1))
        return values[()]

    def _arguments(self) -> dict[str, Any]:
        return self._given

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._given == self._given

    def __hash__(self) -> int:
        return hash((type(self), *self._given.values()))

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._given.items() if value)
        return f"{type(self).__name__}({', '.join(shown)})"


class _Spatial(_Kernel):
    def __call__(self, distances: ArrayLike) -> Any:
        """The correlation at each distance, taken along the direction of the first length."""
        calls = _directed_calls.get()
        if calls is not None and np.ptp(self.length) > 0:
            calls.append(self)
        return super().__call__(distances)

    def _shape(self, length: _Length, nugget: float, angle: float) -> _core.KernelShape:
        is_one = not isinstance(length, Sequence) and np.ndim(length) == 0
        lengths = [as_number("length", each) for each in ([length] if is_one else length)]  # type: ignore[union-attr]
        self._given = {
            "length": lengths[0] if is_one else tuple(lengths),
            "nugget": as_number("nugget", nugget),
            "angle": as_number("angle", angle),
        }
        return _core.KernelShape(lengths, self.angle, self.nugget)

    @property
    def length(self) -> Any:
        """The scale of distances: a number, or a tuple with one for each axis."""
        return self._given["length"]

    @property
    def nugget(self) -> float:
        """The share of the variance that no two distinct points have in common."""
        return float(self._given["nugget"])

    @property
    def angle(self) -> float:
        """The direction of the first length, in radians from the first axis towards the second."""
        return float(self._given["angle"])


class Exponential(_Spatial):
    """The correlation ``exp(-r / length)`` at the distance r. It gives rough fields.

    See `variates.kernels` for `length`, `nugget` and `angle`.

    Examples
    --------
    >>> vr.kernels.Exponential(10, nugget=0.2)([0, 10]).round(4)
    array([1.    , 0.2943])
    """

    def __init__(self, length: _Length, *, nugget: float = 0.0, angle: float = 0.0) -> None:
        self._native = _core.Kernel.exponential(self._shape(length, nugget, angle))


class SquaredExponential(_Spatial):
    """The correlation ``exp(-r² / (2 length²))`` at the distance r. It gives very smooth fields.

    See `variates.kernels` for `length`, `nugget` and `angle`.

    Examples
    --------
    >>> vr.kernels.SquaredExponential(10)([0, 10]).round(4)
    array([1.    , 0.6065])
    """

    def __init__(self, length: _Length, *, nugget: float = 0.0, angle: float = 0.0) -> None:
        self._native = _core.Kernel.squared_exponential(self._shape(length, nugget, angle))


class Matern(_Spatial):
    """Matérn's correlation, of ``√(2 nu) r / length`` at the distance r, as in scikit-learn.

    `nu` sets the smoothness: 0.5 gives `Exponential`, and infinity `SquaredExponential`. See
    `variates.kernels` for `length`, `nugget` and `angle`.

    Examples
    --------
    >>> vr.kernels.Matern(10, 1.5)([0, 10]).round(4)
    array([1.    , 0.4834])
    """

    def __init__(
        self, length: _Length, nu: float, *, nugget: float = 0.0, angle: float = 0.0
    ) -> None:
        shape = self._shape(length, nugget, angle)
        self._given["nu"] = as_number("nu", nu)
        self._native = _core.Kernel.matern(shape, self.nu)

    @property
    def nu(self) -> float:
        """The smoothness."""
        return float(self._given["nu"])


class Spherical(_Spatial):
    """The correlation ``1 - 1.5 x + 0.5 x³`` of ``x = r / length``, and 0 from ``r = length`` on.

    See `variates.kernels` for `length`, `nugget` and `angle`.

    Examples
    --------
    >>> vr.kernels.Spherical(10)([0, 5, 10])
    array([1.    , 0.3125, 0.    ])
    """

    def __init__(self, length: _Length, *, nugget: float = 0.0, angle: float = 0.0) -> None:
        self._native = _core.Kernel.spherical(self._shape(length, nugget, angle))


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
