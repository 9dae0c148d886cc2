from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]

compiler: str
eigen_version: str
simd_bits: int

def default_threads() -> int: ...
def check_finite(name: str, values: _Floats) -> None: ...
def checked_symmetric(name: str, matrix: _Floats, names: Sequence[str]) -> _Floats: ...

class _Enum:
    __members__: ClassVar[Mapping[str, Self]]

class CorrelationKind(_Enum): ...
class OnInfeasible(_Enum): ...
class Transform(_Enum): ...
class Init(_Enum): ...

class Marginal:
    @staticmethod
    def tabulate(
        ppf: Callable[[_Floats], _Floats],
        isf: Callable[[_Floats], _Floats] | None,
        smallest_probability: float,
        follow_tails: bool,
        noisy: bool,
        name: str,
    ) -> Marginal: ...
    @staticmethod
    def discrete(values: _Floats, weights: _Floats) -> Marginal: ...
    @staticmethod
    def empirical(data: _Floats, smooth: bool, threads: int) -> Marginal: ...
    def quantile(self, probability: ArrayLike) -> _Floats: ...
    @property
    def table_error(self) -> float: ...

def refuse_infinite_variance(name: str) -> NoReturn: ...
def correlation_bounds(a: Marginal, b: Marginal) -> tuple[float, float]: ...

class Target:
    def __init__(self, matrix: _Floats, is_covariance: bool) -> None: ...

class MatchOptions:
    def __init__(
        self,
        kind: CorrelationKind,
        transform: Transform,
        init: Init,
        tol: float | None,
        max_iter: int,
        on_infeasible: OnInfeasible,
        seed: Sequence[int],
        names: Sequence[str],
        on_iteration: Callable[[int, float], None] | None,
        threads: int,
    ) -> None: ...

class MatchReport:
    target: _Floats
    corr: _Floats
    error: float
    max_error: float
    history: list[float]
    converged: bool

def check_size(rows: int, columns: int, reordering: bool) -> None: ...
def match_into(
    sample: _Floats, marginals: Sequence[Marginal], target: Target, options: MatchOptions
) -> MatchReport: ...
def reorder_in_place(
    data: _Floats, indices: NDArray[np.int64], target: Target, options: MatchOptions
) -> MatchReport: ...
def nearest_correlation(
    matrix: _Floats, min_eigenvalue: float, names: Sequence[str], threads: int
) -> _Floats: ...
