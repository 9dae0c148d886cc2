"""The state of an SDE at its first time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_real_array
from variates._paths.noise import Noise, is_law
from variates._tracing.tracer import PROBES


@dataclass(slots=True)
class Start:
    shape: tuple[int, ...]
    """Of one path's state."""
    source: Noise | Floats
    """An array has one row for all paths, or one for each."""

    @classmethod
    def of(cls, y0: Any, paths: int, is_scalar_at: Callable[[float], bool]) -> Self:
        """`is_scalar_at` says whether the model gives numbers for a state that is one."""
        if type(y0) in (float, int) and abs(y0) < 1e300:
            return cls((), np.array([[float(y0)]]))
        if is_law(y0):
            noise = Noise("y0", y0)
            return cls(noise.shape, noise)
        values = np.array(as_real_array("y0", y0), dtype=np.float64, order="C")
        _core.check_finite("y0", values)
        if values.ndim > 2 or values.shape[-1:] == (0,):
            raise ValueError(
                f"y0 has shape {values.shape}. Give a number, a vector, or a row for each path."
            )
        if values.ndim == 0 or (values.shape == (paths,) and paths > 1 and is_scalar_at(values[0])):
            return cls((), values.reshape(-1, 1))
        if values.ndim == 2 and len(values) not in (1, paths):
            raise ValueError(
                f"y0 has {len(values)} rows, but paths = {paths}. Give one state for all paths, "
                "or one for each."
            )
        return cls(values.shape[-1:], np.atleast_2d(values))

    def numbers_by_path(self) -> Floats | None:
        if self.shape or isinstance(self.source, Noise) or len(self.source) == 1:
            return None
        return self.source.ravel()

    @property
    def variables(self) -> int:
        return self.shape[0] if self.shape else 1

    def part(self, first: int, paths: int) -> Self:
        if isinstance(self.source, Noise) or len(self.source) == 1:
            return self
        return replace(self, source=self.source[first : first + paths])

    def native(self) -> _core.Start:
        return _core.Start(self.source.sampler if isinstance(self.source, Noise) else self.source)

    def examples(self) -> Floats:
        """States to try functions at, one a column: the start, and then others around it."""
        if isinstance(self.source, Noise):
            centres = self.source.examples()
        else:
            centres = np.resize(self.source, (PROBES, self.variables)).T
        spread = np.random.default_rng(0).normal(size=centres.shape) * np.linspace(0, 1, PROBES)
        with np.errstate(over="ignore"):
            return np.asarray(centres + spread * np.where(centres == 0, 1, np.abs(centres)))
