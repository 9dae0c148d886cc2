"""A user's function of lags or distances, called on whole arrays if it takes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from variates import _core, kernels
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._model import Model, function_name
from variates.kernels import _directed_calls, _Kernel

# More than a series has variables, so that a matrix can't broadcast against it.
_PROBE = np.arange(67.0)


class UserFunction(Model):
    """`shape` is that of its value at one argument."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if isinstance(function, type):
            raise TypeError(
                f"{name} is the class {function.__name__}. Call it with its parameters."
            )
        self._name, self._function = name, function
        self._dtype: type = np.float64
        self._takes_arrays = True
        with np.errstate(all="ignore"):
            self._takes_arrays = self._try_arrays(np.float64) or self._try_arrays(np.int64)
        self.shape = self(_PROBE[:2] if not self._takes_arrays else _PROBE).shape[1:]

    def _try_arrays(self, dtype: type) -> bool:
        if dtype is np.int64 and self._name != "acf":
            return False
        try:
            values = np.asarray(self._function(_PROBE.astype(dtype)))
        except (TypeError, ValueError, IndexError):
            return False
        self._dtype = dtype
        return values.shape[:1] == _PROBE.shape

    def __call__(self, arguments: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays:
                result = self._function(arguments.astype(self._dtype))
            else:
                each = arguments.astype(np.int64 if self._name == "acf" else np.float64)
                result = [self._function(x) for x in each.tolist()]
        values = as_real_array(f"The result of {self._name}", result).astype(np.float64, copy=False)
        if values.shape != arguments.shape + getattr(self, "shape", values.shape[1:]):
            raise ValueError(
                f"{self._name} gave the shape {values.shape} for {len(arguments)} arguments. It "
                "must give a value for each."
            )
        return values

    @property
    def function(self) -> Callable[..., Any]:
        return self._function

    def at_lags(self, first: int, count: int) -> Floats:
        return self(np.arange(first, first + count, dtype=np.float64))

    def _arguments(self) -> dict[str, Any]:
        return {"name": self._name, "function": self._function}

    def __repr__(self) -> str:
        return function_name(self._function)


class SavedKernel(_Kernel):
    """The table that was saved of a user's function of distance."""

    def __init__(self, state: dict[str, Any]) -> None:
        self._given = {"state": state}
        self._native = _core.restore_kernel(state)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return "the saved table of a function"


class SavedLags:
    """The table that was saved of a user's function of the lag, with the axes (lag, d, d)."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __call__(self, lags: Floats) -> Floats:
        """Lags beyond the table are 0, wherever the core draws from them."""
        places = lags.astype(np.intp)
        known = self.values[np.minimum(places, len(self.values) - 1)]
        return np.where((places < len(self.values))[:, None, None], known, 0)

    def __repr__(self) -> str:
        return "the saved table of a function"


def described_function(function: object) -> str:
    """For a summary. A method, as of a GSTools model, is shown with its object."""
    owner = getattr(getattr(function, "function", None), "__self__", None)
    return repr(function) if owner is None else f"{function!r} of {brief(owner)}"


def kernel_of(state: dict[str, Any]) -> _Kernel:
    """From the entry "kernel" of a model's state."""
    family = state["family"]
    if family == "function":
        return SavedKernel(state)
    if family == "hurst":
        return kernels.Hurst(state["h"])
    if family == "sum":
        return kernels.Sum((t["weight"], map(kernel_of, t["factors"])) for t in state["terms"])
    cls = {
        "exponential": kernels.Exponential,
        "squared exponential": kernels.SquaredExponential,
        "matern": kernels.Matern,
        "spherical": kernels.Spherical,
    }[family]
    own: dict[str, Any] = {name: float(state[name]) for name in ("nu", "nugget") if name in state}
    angles = tuple(float(state.get(name, 0)) for name in ("angle", "pitch", "roll"))
    own |= {"angle": angles if any(angles[1:]) else angles[0], "axes": state.get("axes")}
    kernel: _Kernel = cls(
        state["lengths"] if len(state["lengths"]) > 1 else state["lengths"][0], **own
    )
    return kernel


def as_function(name: str, value: Any) -> _Kernel | UserFunction | None:
    """None for anything that is not meant as one."""
    if isinstance(value, _Kernel) and not (name == "acf" and isinstance(value, SavedKernel)):
        return value
    if callable(getattr(value, "correlation", None)) and not callable(value):
        raise TypeError(f"{name} = {brief(value)} is a model. Pass its method, model.correlation.")
    if type(value).__module__.startswith("sklearn."):
        raise TypeError(
            f"{name} = {brief(value)} is a function of points, not of distances. Use "
            "vr.kernels, whose Matern and SquaredExponential take the same lengths."
        )
    return UserFunction(name, value) if callable(value) else None


def field_kernel(kernel: _Kernel | UserFunction, dimensions: int) -> _core.Kernel:
    """A function sees only distances, so it may not call a kernel that has a direction."""
    if isinstance(kernel, _Kernel) or dimensions == 1:
        return native_kernel(kernel)

    def checked(distances: Floats) -> Floats:
        calls: list[_Kernel] = []
        token = _directed_calls.set(calls)
        try:
            values = kernel(distances)
        finally:
            _directed_calls.reset(token)
        if calls:
            raise ValueError(
                f"kernel = {kernel!r} calls {calls[0]!r}, but a function gets only distances, so "
                "the field would be the same in all directions. Pass that kernel itself, or "
                "combine kernels without a function, as in 0.5 * a + 0.5 * b."
            )
        return values

    return _core.Kernel(checked)


def native_kernel(kernel: _Kernel | UserFunction) -> _core.Kernel:
    return kernel._native if isinstance(kernel, _Kernel) else _core.Kernel(kernel)
