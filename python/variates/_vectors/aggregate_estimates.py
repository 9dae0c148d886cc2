"""Values that carry their standard errors."""

import functools
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.frames import PandasLabels
from variates._inputs.labels import Labels
from variates._inputs.libraries import pandas_or_none


@dataclass(frozen=True, eq=False)
class Estimate:
    """A Monte Carlo estimate from an `Aggregate`: two numbers, or two arrays of one shape.

    Examples
    --------
    >>> out = vr.Norta([stats.norm()] * 2, 0).aggregate(1, 10_000, rng=1)
    >>> median = out.quantile(0.5)
    >>> abs(median.value) < 4 * median.stderr
    True
    """

    __module__ = "variates"

    value: Any
    """The estimate itself, which ``float`` also gives."""
    stderr: Any
    """Its standard error."""

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.stderr:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        if np.ndim(self.value) > 0:
            return f"{self.value} ± {self.stderr}"
        digits = 6
        if self.value != 0 and 0 < self.stderr < math.inf:
            places = math.floor(math.log10(abs(self.value))), math.floor(math.log10(self.stderr))
            digits = min(max(places[0] - places[1] + 2, min(places[0] + 1, 9), 1), 12)
        return f"{self.value:.{digits}g} ± {float(f'{self.stderr:.2g}'):.9g}"

    def __repr__(self) -> str:
        return f"Estimate({self})"


class _Estimates:
    """Gives an array or a Series `value` and `stderr`. What is computed from one is plain."""

    _estimated: tuple[Floats, Floats, Labels]

    @property
    def value(self) -> Any:
        values, _, labels = self._estimated
        return labels.vector(values.copy())

    @property
    def stderr(self) -> Any:
        _, errors, labels = self._estimated
        return labels.vector(errors.copy())

    def __reduce_ex__(self, protocol: Any) -> Any:
        if "_estimated" in vars(self):
            return with_errors, self._estimated
        return np.asarray(self).__reduce_ex__(protocol)


class _EstimatedArray(_Estimates, np.ndarray):
    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@functools.cache
def _series_type(series: Any) -> Any:
    return type("Series", (_Estimates, series), {"_constructor": property(lambda _: series)})


def _leave_to_pickle(*_: Any) -> None:
    raise NotImplementedError


def with_errors(values: Floats, errors: Floats, labels: Labels) -> Any:
    """The values as a Series if they have names and pandas is installed, and else as an array."""
    pandas = None if labels.names is None else pandas_or_none()
    if pandas is None:
        result = values.copy().view(_EstimatedArray)
        if protocol := sys.modules.get("distributed.protocol"):  # It would send a bare array.
            protocol.dask_serialize.register(_EstimatedArray)(_leave_to_pickle)
    else:
        named = labels if isinstance(labels, PandasLabels) else PandasLabels(labels.names)
        result = _series_type(pandas.Series)(named.vector(values.copy()))
    object.__setattr__(result, "_estimated", (values, errors, labels))
    return result
