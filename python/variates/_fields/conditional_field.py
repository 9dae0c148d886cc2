"""A field that is given some observations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from variates._errors import warn_caller
from variates._fields.cross_validation import CrossValidation
from variates._fields.field import Field
from variates._fields.observations import Observations
from variates._fields.values_form import FORM_RECORD
from variates._inputs.arguments import RngLike, as_threads
from variates._models import summary
from variates._models.latent import GivenModel, State
from variates._models.saved_values import Codec


class ConditionalField(GivenModel, Field, state_type="ConditionalField"):
    """A `RandomField` given some observations. `RandomField.given` makes it.

    Examples
    --------
    >>> f = vr.RandomField(stats.gamma(2), vr.kernels.Exponential(5), grid=np.arange(50))
    >>> f.given([10], [4.0]).given([30], [0.5]).sample(rng=1)[[10, 30]]
    array([4. , 0.5])
    """

    __module__ = "variates"

    _RECORDS = Field._RECORDS | {"values form": FORM_RECORD}

    def __init__(self, prior: Any, observations: Observations, threads: int | None) -> None:
        self._set_model(prior)
        self._observations = observations
        self._threads = as_threads(threads)
        for message in self._native.warnings:
            warn_caller(message)

    def _set_model(self, model: Any) -> None:
        super()._set_model(model)
        self._sites, self._terms, self._kind = model._sites, model._terms, model._kind
        self._trend, self._name = model._trend, model._name

    def _annotate(self, state: State, *, for_file: bool) -> None:
        """A file does without row labels that it can't hold."""
        super()._annotate(state, for_file=for_file)
        form, codec = self._observations.form, Codec(self._RECORDS)
        try:
            state["annotations"] = {"form": codec.encoded(form) if for_file else form}
        except TypeError:
            state["annotations"] = {"form": codec.encoded(replace(form, names=None, index=None))}

    def _read(self, state: State) -> None:
        super()._read(state)
        self._observations = Observations.of_state(state)

    def _summary(self) -> Iterator[str]:
        given = self._observations
        count = given.low.shape[1]
        if count == 1:
            yield f"Given {self._described(0)}"
        else:
            names = summary.variable_names(self._labels, count)
            rows = [[name, self._described(j)] for j, name in enumerate(names)]
            yield from summary.table(f"Given {summary.counted(len(given.low), 'row')}", rows)
        if steps := self._native.chain_steps:
            yield (
                f"Each draw takes the intervals, categories and atoms from a Markov chain of its "
                f"own, of {steps:,} steps"
            )
        for message in self._native.warnings:
            yield f"Warning: {message}"
        yield "The field before conditioning:"
        yield from self._model._summary()

    def _described(self, variable: int) -> str:
        given = self._observations
        rows = given.is_observed[:, variable]
        low, high, errors = (x[rows, variable] for x in (given.low, given.high, given.errors))
        values, categories = low[low == high], self._labels.categories_at(variable)
        parts = [summary.counted(len(low), "observation")]
        if len(values) and (categories is None or categories.are_numbers):
            parts.append(f"from {values.min():.10g} to {values.max():.10g}")
        if len(values) < len(low):
            parts.append(f"{len(low) - len(values):,} of them as intervals")
        if errors.any():
            parts.append(f"{np.count_nonzero(errors):,} with errors of up to {errors.max():.4g}")
        return ", ".join(parts)

    def _fit(self, threads: int) -> Any:
        return self._model._fitted(threads).given(self._observations.native(), threads)

    def given(
        self, points: Any, values: Any, error: Any = None, *, threads: int | None = None
    ) -> "ConditionalField":
        """The field with these observations as well. See `RandomField.given`."""
        count = self._terms.variables
        more = Observations.of(self._sites, self._labels, count, points, values, error, self._name)
        return ConditionalField(self._model, self._observations.then(more, self._labels), threads)

    def cross_validate(self, *, threads: int | None = None) -> CrossValidation:
        """Predict each row of the observations from all the others, without fitting anew.

        Examples
        --------
        >>> f = vr.RandomField(stats.norm(), vr.kernels.Exponential(5), grid=np.arange(50))
        >>> f.given([10, 12, 30], [1.0, 0.5, -1.0]).cross_validate()
        CrossValidation(3 observations, 90% bands cover 100.0%, rms error 0.7056)
        """
        return CrossValidation(self, threads)

    def plot(self, axes: Any = None, *, rng: RngLike = 0) -> Any:
        """As `RandomField.plot`, with the observations marked."""
        given = self._observations
        return self._plot(axes, rng, self._model, given.points[given.is_observed.any(axis=1)])

    def __repr__(self) -> str:
        count = np.count_nonzero(self._observations.is_observed)
        return f"RandomField({self._where()}, given {count} observations)"
