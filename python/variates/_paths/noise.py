"""Laws that a simulation draws from: random starts, and the noise of resets."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, brief
from variates._marginals.distributions import is_distribution
from variates._marginals.native import Use, to_native
from variates._model import Model, function_name
from variates._tracing.signatures import arguments_of, as_model_function, warn_of_names
from variates._tracing.tracer import PROBES
from variates._vectors.conditional import Conditional
from variates._vectors.gaussian import Gaussian
from variates._vectors.norta import Norta


def is_multivariate_normal(value: object) -> bool:
    return type(value).__name__ == "multivariate_normal_frozen"


def _has_sampler(value: Any) -> bool:
    return hasattr(getattr(value, "_native", None), "sampler")


def is_law(value: Any) -> bool:
    """Whether it is a distribution, or a list with some among its entries."""
    if isinstance(value, list | tuple):
        return any(is_law(entry) for entry in value if not isinstance(entry, float | int))
    return is_distribution(value) or _has_sampler(value) or is_multivariate_normal(value)


class Noise(Model):
    def __init__(self, name: str, law: Any) -> None:
        self._name, self.law = name, law
        self.sampler = _sampler(name, law)
        is_vector = isinstance(
            law, list | tuple | Gaussian | Norta | Conditional
        ) or is_multivariate_normal(law)
        self.shape = (self.sampler.variables,) if is_vector else ()

    def examples(self) -> Floats:
        """A column for each probe."""
        return self.sampler.examples(PROBES).T

    def _arguments(self) -> dict[str, Any]:
        return {"name": self._name, "law": self.law}


def _sampler(name: str, law: Any) -> _core.Sampler:
    if is_multivariate_normal(law):
        law = Gaussian(law.cov, law.mean)
    if _has_sampler(law):
        sampler: _core.Sampler = law._native.sampler()
        return sampler
    if isinstance(law, list | tuple) and is_law(law):
        entries = [[entry] if isinstance(entry, numbers.Real) else entry for entry in law]
        return _core.Sampler.joined([_sampler(f"{name}[{k}]", x) for k, x in enumerate(entries)])
    return to_native(name, law, Use(needs_variance=False, threads=0)).sampler()


class Reset(Model):
    """The state after a switch, as a function of the state before it and of fresh noise.

    Parameters
    ----------
    function
        A function of ``(t, y, z)``; or without noise, of ``(t, y)``.
    noise
        The law of z: a marginal, such as a SciPy distribution or a `Stable`. For a vector z, a list
        of marginals, a `Gaussian` or a `Norta`.

    Examples
    --------
    Claims of mean 2 arrive at rate 3, as switches from a regime to itself:

    >>> claim = vr.Reset(lambda t, y, z: y + z, noise=stats.expon(scale=2))
    >>> model = vr.SwitchingSDE([vr.SDE(0, 0)], {(0, 0): 3}, {(0, 0): claim})
    >>> round(float(model.moments(0, [0, 1], paths=1_000_000, rng=1).mean[-1]), 1)
    6.0
    """

    __module__ = "variates"

    def __init__(self, function: Callable[..., Any], noise: Any = None) -> None:
        if not callable(function):
            raise TypeError(f"function = {brief(function)} must be a function of (t, y, z).")
        self._function = function
        self._noise = None if noise is None else Noise("noise", noise)
        least, most = (1, 2) if noise is None else (3, 3)
        self._count = arguments_of(
            f"A reset {'without' if noise is None else 'with'} noise", function, least, most
        )
        warn_of_names("A reset", function)

    def _arguments(self) -> dict[str, Any]:
        return {"function": self._function, "noise": self._noise and self._noise.law}

    def __repr__(self) -> str:
        noise = self._noise and type(self._noise.law).__name__
        return f"Reset({function_name(self._function)}, noise={noise})"


def as_reset(name: str, value: Any) -> Any:
    """A Reset, a Noise that replaces the state, or a constant state."""
    if isinstance(value, Reset | Noise):
        return value
    if is_law(value):
        return Noise(name, value)
    value = as_model_function(name, value, 1, 2)
    return value if isinstance(value, np.ndarray) else Reset(value)
