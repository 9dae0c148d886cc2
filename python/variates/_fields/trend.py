"""Covariates that shift a field's scores: the user's function, and what was fitted for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_rows
from variates._model import Model, function_name
from variates._models import summary
from variates._models.latent import State


@dataclass(frozen=True, eq=False)
class Trend:
    """A score is ``intercept + covariates @ coefficients + deviation * z``, and z has the kernel.

    Several variables add a last axis to each. A covariate that adds nothing to those before it
    has the coefficient 0.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> scores = 0.02 * x - 1 + np.random.default_rng(1).normal(0, 0.1, 100)
    >>> f = vr.RandomField.from_data(x, scores, marginal=stats.norm(), trend=lambda p: p)
    >>> f.trend.coefficients.round(2), round(f.trend.deviation, 1)
    (array([0.02]), 0.1)
    """

    intercept: Any
    coefficients: Any
    deviation: Any


class Covariates(Model):
    """The user's function, with its result as a matrix. `names` are those of its columns."""

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        if not callable(function):
            raise TypeError(
                f"trend = {brief(function)} must be a function from coordinates to covariates, "
                "such as lambda points: points for a linear trend. To use a column of the samples' "
                "table, interpolate it, as with scipy.interpolate.NearestNDInterpolator."
            )
        self.function = function
        self.names: list[str] = []

    def __call__(self, points: Floats) -> Floats:
        name, result = "The result of trend", self.function(np.array(points, order="C"))
        if frame := read_frame(name, result):
            self.names = frame.labels.texts()
        rows = as_rows(name, frame, Labels()) if frame else as_real_array(name, result)
        if (rows.ndim == 0 and len(points) > 1) or rows.ndim > 2:
            raise ValueError(
                f"trend gave the shape {rows.shape} for {len(points)} points. It must give a "
                "number, or a row of numbers, for each."
            )
        if rows.ndim < 2:  # A function that squeezes its result gives one point's row this way.
            rows = rows.reshape((1, -1) if len(points) == 1 else (-1, 1))
        return rows.astype(np.float64)

    def _arguments(self) -> dict[str, Any]:
        return {"function": self.function}

    def __repr__(self) -> str:
        return function_name(self.function)


@dataclass(frozen=True)
class FittedTrend:
    """The coefficients have a column for each variable, and the intercept in their first row."""

    coefficients: Floats
    deviations: Floats
    names: Sequence[str]
    covariates: Covariates | None
    """None if the model was loaded from a file."""

    @classmethod
    def of_state(cls, state: State) -> Self | None:
        if "trend" not in state:
            return None
        annotations, own = state.get("annotations", {}), state["trend"]
        function = annotations.get("trend")
        return cls(
            own["coefficients"],
            own["deviations"],
            list(map(str, annotations.get("covariates", ()))),
            function if isinstance(function, Covariates) else None,
        )

    def public(self, labels: Labels) -> Trend:
        table, deviations = self.coefficients.copy(), self.deviations.copy()
        if len(deviations) == 1:
            return Trend(float(table[0, 0]), table[1:, 0], float(deviations[0]))
        plain = replace(labels, categories=())
        return Trend(plain.vector(table[0]), plain.rows(table[1:]), plain.vector(deviations))

    def lines(self, variables: Sequence[str]) -> Iterator[str]:
        count = len(self.coefficients) - 1
        own = self.names if len(self.names) == count else [f"covariate {k}" for k in range(count)]
        table = np.vstack([self.coefficients, self.deviations])
        rows = [
            [name, *map(summary.number, row)]
            for name, row in zip(["intercept", *own, "deviation"], table, strict=True)
        ]
        heading = [["", *(f" {name}" for name in variables)]] * (len(variables) > 1)
        return summary.table("Trend of the scores", heading + rows)
