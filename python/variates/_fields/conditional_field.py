"""A field that is given some observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from variates import _core
from variates._errors import warn_caller
from variates._fields.field import ALLOWED, Field
from variates._fields.observations import observations_of
from variates._inputs.arguments import Floats, RngLike, as_threads
from variates._models import summary
from variates._models.latent import GivenModel, State


class ConditionalField(GivenModel, Field, state_type="ConditionalField"):
    """A `RandomField` given some observations. `RandomField.given` makes it.

    Examples
    --------
    >>> f = vr.RandomField(stats.gamma(2), vr.kernels.Exponential(5), grid=np.arange(50))
    >>> f.given([10], [4.0]).given([30], [0.5]).sample(rng=1)[[10, 30]]
    array([4. , 0.5])
    """

    __module__ = "variates"

    def __init__(self, prior: Any, points: Floats, values: Floats, threads: int | None) -> None:
        self._set_model(prior)
        self._points, self._values = points, values
        self._threads = as_threads(threads)
        for message in self._native.warnings:
            warn_caller(message)
        if self.max_error > max(2 * prior.max_error, ALLOWED):
            warn_caller(
                "With the places of these observations, the field misses its kernel by up to "
                f"{self.max_error:.2g}. The nearest was taken."
            )

    def _set_model(self, model: Any) -> None:
        super()._set_model(model)
        self._sites, self._terms, self._kind = model._sites, model._terms, model._kind
        self._trend = model._trend

    def _read(self, state: State) -> None:
        super()._read(state)
        self._points, self._values = state["points"], state["values"]

    def _summary(self) -> Iterator[str]:
        values = self._values
        spread = f", from {values.min():.10g} to {values.max():.10g}" if len(values) else ""
        yield f"Given {summary.counted(len(values), 'observation')}{spread}"
        for message in self._native.warnings:
            yield f"Warning: {message}"
        yield "The field before conditioning:"
        yield from self._model._summary()

    def _fit(self, threads: int) -> Any:
        values = self._values.reshape(-1, self._terms.variables)
        observations = _core.FieldObservations(self._points, values, values, np.empty((0, 0)))
        return self._model._fitted(threads).given(observations, threads)

    def given(self, points: Any, values: Any, *, threads: int | None = None) -> "ConditionalField":
        """The field with these observations as well. See `RandomField.given`."""
        rows, observed = observations_of(self._sites, self._labels, points, values)
        return ConditionalField(
            self._model, np.vstack([self._points, rows]), np.append(self._values, observed), threads
        )

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """As `RandomField.plot`, with the observations marked."""
        return self._plot(axes, rng, self._model, self._points)

    def __repr__(self) -> str:
        return f"RandomField({self._where()}, given {len(self._values)} observations)"
