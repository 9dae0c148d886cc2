"""A field's kernel and cross-correlations, as a sum of matrices times kernels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_matrix
from variates._inputs.targets import aligned, as_target
from variates._series.functions import UserFunction, as_function, field_kernel


@dataclass(frozen=True)
class Terms:
    """The matrices are in the order of the variables. The core checks their values."""

    weights: tuple[Floats, ...]
    kernels: tuple[Any, ...]
    is_list: bool = False
    """Whether they were given as a list of (matrix, kernel)."""

    @classmethod
    def of(cls, kernel: Any, corr: Any, count: int | None, labels: Labels) -> Self:
        """`count` is that of the variables, or None if one marginal stands for them all."""
        if not isinstance(kernel, list | tuple) or not any(map(_is_term, kernel)):
            return cls((_cross_correlations(corr, count, labels),), (_one_kernel(kernel),))
        if corr is not None:
            raise ValueError("kernel has its own matrices, and corr was given too. Leave corr out.")
        weights = []
        for k, term in enumerate(kernel):
            if not _is_term(term):
                raise TypeError(f"kernel[{k}] = {brief(term)} must be a pair (matrix, kernel).")
            name = f"kernel[{k}][0]"
            matrix = [[term[0]]] if np.isscalar(term[0]) else term[0]
            weights.append(np.array(aligned(name, *as_matrix(name, matrix), labels), np.float64))
            if count not in (None, size := len(weights[k])):
                raise ValueError(
                    f"{name} is {size} x {size}, but there are {count} variables. It needs a row "
                    "and a column for each."
                )
        return cls(tuple(weights), tuple(_one_kernel(term[1]) for term in kernel), is_list=True)

    @property
    def variables(self) -> int:
        return len(self.weights[0])

    def given(self, labels: Labels) -> Any:
        """As the argument `kernel`."""
        kernels = [k.function if isinstance(k, UserFunction) else k for k in self.kernels]
        if not self.is_list:
            return kernels[0]
        return [(labels.matrix(w.copy()), k) for w, k in zip(self.weights, kernels, strict=True)]

    def native(self, dimensions: int) -> list[tuple[Floats, _core.Kernel]]:
        pairs = zip(self.weights, self.kernels, strict=True)
        return [(weights, field_kernel(kernel, dimensions)) for weights, kernel in pairs]


def _is_term(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2


def _one_kernel(kernel: Any) -> Any:
    function = as_function("kernel", kernel)
    if function is None or (isinstance(function, UserFunction) and function.shape):
        raise TypeError(
            f"kernel = {brief(kernel)} must give a correlation for each distance. Pass one "
            "such as vr.kernels.Exponential(10)."
        )
    return function


def _cross_correlations(corr: Any, count: int | None, labels: Labels) -> Floats:
    if corr is not None:
        matrix = as_target(corr, None, count, labels)[0]
        return np.array(_core.checked_symmetric("corr", matrix, labels.texts()), np.float64)
    if count not in (None, 1):
        raise ValueError(
            f"marginal has {count} entries, but corr was not given. Pass the correlations between "
            "the variables, such as corr=0.5, or else one marginal."
        )
    return np.ones((1, 1))
