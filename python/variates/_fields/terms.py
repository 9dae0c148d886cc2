"""A field's kernel and cross-correlations, as a sum of matrices times kernels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import read_frame
from variates._inputs.labels import Labels, are_numbers
from variates._inputs.matrices import as_matrix
from variates._inputs.pairs import read_pairs
from variates._inputs.targets import as_target
from variates._series.functions import UserFunction, as_function, field_kernel, kernel_of
from variates._vectors.norta import Norta
from variates.kernels import Sum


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
        if not _is_list(kernel):
            return cls((_cross_correlations(corr, count, labels),), (_one_kernel(kernel),))
        if corr is not None:
            raise ValueError("kernel has its own matrices, and corr was given too. Leave corr out.")
        weights = []
        for k, term in enumerate(kernel):
            if not _is_term(term):
                raise TypeError(f"kernel[{k}] = {brief(term)} must be a pair (matrix, kernel).")
            weights.append(_term_weights(f"kernel[{k}][0]", term[0], count, labels))
            count = len(weights[0])
        return cls(tuple(weights), tuple(_one_kernel(term[1]) for term in kernel), is_list=True)

    @classmethod
    def of_state(cls, state: dict[str, Any]) -> Self:
        annotations = state.get("annotations", {})
        terms = state.get("terms") or [{"weights": np.ones((1, 1)), "kernel": state["kernel"]}]
        return cls(
            tuple(term["weights"] for term in terms),
            tuple(annotations.get("function") or kernel_of(term["kernel"]) for term in terms),
            len(terms) > 1 or annotations.get("is_list", False),
        )

    def annotations(self) -> dict[str, Any]:
        return {"is_list": True} if self.is_list else {}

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

    def directed(self) -> Any:
        """The first kernel that has several lengths, if any. Distances are along its first."""
        sums = [k.terms if isinstance(k, Sum) else [(1, [k])] for k in self.kernels]
        factors = (k for terms in sums for _, product in terms for k in product)
        return next((k for k in factors if np.size(getattr(k, "length", 1)) > 1), None)

    def along(self, distances: Floats) -> Floats:
        """The target, with the axes (distance, variable, variable)."""
        kernels, directed = self.kernels, self.directed()
        if directed is not None and len(kernels) > 1:
            kernels = tuple(0 * directed + kernel for kernel in kernels)
        target: Floats = np.tensordot(
            [kernel(distances) for kernel in kernels], self.weights, (0, 0)
        )
        return target


def variable_labels(kernel: Any, corr: Any, labels: Labels) -> Labels:
    """Those of the marginals, or if they have no names, those of the first matrix that has any."""
    matrices = [term[0] for term in kernel if _is_term(term)] if _is_list(kernel) else [corr]
    name = "kernel's matrix" if _is_list(kernel) else "corr"
    for matrix in matrices if labels.names is None else ():
        if read_pairs(matrix) is None and read_frame(name, matrix, is_matrix=True):
            own = as_matrix(name, matrix)[1]
            if own.names is not None and not are_numbers(own.names):
                return replace(own, categories=labels.categories)
    return labels


def _is_list(kernel: Any) -> bool:
    return isinstance(kernel, list | tuple) and any(map(_is_term, kernel)) and not _is_one(kernel)


def _is_one(kernel: Any) -> bool:
    """Whether it is a bare (matrix, kernel)."""
    return len(kernel) == 2 and callable(kernel[1])


def _term_weights(name: str, value: Any, count: int | None, labels: Labels) -> Floats:
    if read_pairs(value) is not None:
        raise TypeError(f"{name} = {brief(value)} must be a whole matrix, with its diagonal.")
    if not read_frame(name, value, is_matrix=True) and as_real_array(name, value).ndim == 0:
        value = [[value]]
    matrix, own = as_matrix(name, value)
    if count not in (None, size := len(matrix)):
        raise ValueError(
            f"{name} is {size} x {size}, but there are {count} variables. It needs a row and a "
            "column for each."
        )
    order = labels.order_in(name, "column", own.names)
    return np.array(matrix if order is None else matrix[np.ix_(order, order)], np.float64)


def _is_term(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2


def _one_kernel(kernel: Any) -> Any:
    function = as_function("kernel", kernel)
    if function is None or (isinstance(function, UserFunction) and function.shape):
        raise TypeError(
            f"kernel = {brief(kernel)} must give a correlation for each distance. Pass one "
            "such as vr.kernels.Exponential(10), or a list of pairs (matrix, kernel)."
        )
    return function


def _cross_correlations(corr: Any, count: int | None, labels: Labels) -> Floats:
    if corr is not None:
        matrix = as_target(corr, None, count, labels)[0]
        if not np.isnan(matrix).any():
            return np.array(_core.checked_symmetric("corr", matrix, labels.texts()), np.float64)
        from scipy import stats

        # Pairs that are not stated get the values that they have in a Norta of normal variables.
        names = labels.names if labels.binding and labels.names else range(len(matrix))
        normals = dict.fromkeys(names, stats.norm())
        return np.array(Norta(normals, matrix, kind="copula").corr, np.float64)
    if count not in (None, 1):
        raise ValueError(
            f"marginal has {count} entries, but corr was not given. Pass the correlations between "
            "the variables, such as corr=0.5, or else one marginal."
        )
    return np.ones((1, 1))
